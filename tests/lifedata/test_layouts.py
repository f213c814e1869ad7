"""Each layout gives the records that it stands for, and no cell that matters is passed over in silence."""

from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from conftest import FILES, records_of
from scipy import stats

import lifepivot as lp

pytestmark = pytest.mark.usefixtures("at_a_terminal")

INF = np.inf


def exact(*times):
    return [(time, time, 1) for time in times]


FIVE = exact(41, 87, 93, 116, 152)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("durations.xlsx", {}, exact(5.5, 17.25, 30, 52.5, 71)),
        ("with_notes_sheet.xlsx", {}, exact(410, 655, 820, 990)),
        ("times_with_units.csv", {}, FIVE[:4]),
        ("clock_times.csv", {}, exact(41 + 1 / 6, 87.5, 93 + 1 / 12, 116.75)),
        (
            "weights.csv",
            {"count_column": "weights"},
            [*exact(41), (87, 87, 2), (152, 152, 3), (152, INF, 40)],
        ),
        ("true_false.csv", {"failed": True}, [(1000 * a, 1000 * b, c) for a, b, c in [*FIVE, (152, INF, 3)]]),
        ("two_survivor_codes.csv", {"failed": 0, "censored": [1, 2]}, [*FIVE, (152, INF, 3)]),
        ("two_survivor_codes.csv", {"status_column": "Code", "censored": [1, 2]}, [*FIVE, (152, INF, 3)]),
        ("round_off.csv", {}, [*exact(0.1, 0.15, 0.22, 0.3), (0.3, INF, 2)]),
        (
            "spaced_header.txt",
            {"time_column": "Time to failure"},
            [*exact(410, 655, 820, 990), (990, INF, 2)],
        ),
        ("ages_and_gaps.csv", {"time_column": "Age"}, exact(14, 40, 54, 101, 127, 190)),
        ("modes_with_survivors.csv", {}, [*exact(18, 45, 90, 120, 175, 210, 260), (300, INF, 2)]),
        (
            "modes.csv",
            {"mode": "wear"},
            [(18, INF, 1), (45, INF, 1), (90, INF, 1), *exact(120, 175, 210, 260)],
        ),
        ("readouts.csv", {}, [(-INF, 100, 2), (100, 200, 5), (200, 400, 4), (400, INF, 19)]),
        ("two_lists.csv", {}, [*FIVE, (152, INF, 5)]),
        ("two_lists.csv", {"time_column": 1}, [*FIVE, (152, INF, 5)]),
        ("life_table.csv", {}, [*exact(41), (87, 87, 2), *FIVE[2:], (152, INF, 14)]),
        ("cumulative.csv", {}, [*exact(41), (87, 87, 2), *exact(93), (116, 116, 3), (152, 152, 2)]),
        ("start_end.csv", {}, [*FIVE, (152, INF, 3)]),
        (
            "dates.csv",
            {"as_of": "2024-12-31"},
            [*exact(66, 104, 133, 227), *((t, INF, 1) for t in (235, 305, 333))],
        ),
    ],
)
def test_files_that_are_easily_misread(name, options, expected):
    np.testing.assert_allclose(records_of(lp.read_life_test(FILES / name, **options)), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("uncalculated.xlsx", {}, "cell C6 was never calculated"),
        ("weights.csv", {}, r"--count-column weights +\(46 units, 6 failures"),
        ("weights.csv", {"time_column": "time"}, "--count-column weights"),
        ("true_false.csv", {}, r"--status-column fracture --failed True +\(8 units, 5"),
        ("two_survivor_codes.csv", {"status_column": "Code", "failed": 0}, "--censored 1 --censored 2"),
        ("late_entry.csv", {}, "row 3: .*truncation"),
        ("late_entry.csv", {"time_column": "Exit"}, "truncation"),
        ("dates.csv", {}, "row 4: .*--as-of"),
        ("modes.csv", {"mode": "Rust"}, "whose modes are Wear, Surge"),
    ],
)
def test_files_that_must_be_asked_about(name, options, message):
    with pytest.raises(lp.LifepivotError, match=message):
        lp.read_life_test(FILES / name, **options)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("labelled_row.txt", {}, "12 follows the label 'Lot'"),
        ("modes.csv", {"where": {"Mode": "Wear"}}, "give --mode instead"),
        ("true_false.csv", {"where": {"fracture": True}}, "looks like the status"),
        ("true_false.csv", {"ignore_columns": ["fracture"]}, "looks like the status"),
        ("late_entry.csv", {"ignore_columns": ["Entry"]}, "truncation"),
    ],
)
def test_a_flag_that_may_lead_astray_is_asked_about(name, options, message):
    with pytest.raises(lp.AmbiguousData, match=message):
        lp.read_life_test(FILES / name, **options)
    assert lp.read_life_test(FILES / name, as_is=True, **options).failures


SAMPLE = [(10, 10, 2), (20, 20, 1), (20, INF, 3), (30, 30, 1), (30, INF, 4)]
INSPECTED = [(-INF, 10, 2), (10, 20, 3), (20, INF, 5)]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("t,failed,censored\n10,2,0\n20,1,3\n30,1,4", {}, SAMPLE),
        ("time,n.risk,n.event,n.censor\n30,5,1,4\n20,9,1,3\n10,11,2,", {}, SAMPLE),
        ("Hours,Removed\n10,0\n10,0\n20,3\n30,4", {}, SAMPLE),
        ("Hours,Status,Count\n10,F,2\n15,F,0\n20,F,1\n20,S,3\n30,F,1", {"n": 11, "stop_time": 30}, SAMPLE),
        ("Failed,Suspended\n10,20\n10,20\n20,20\n30,30\n,30\n,30\n,30", {}, SAMPLE),
        (
            "```csv\nt,status,n\nh,-,-\n10,F,2\n20,F,1\n20,S,3\n30,F,1\n30,S,4\n```",
            {"count_column": "n"},
            SAMPLE,
        ),
        ("Time Status Count\n10 h F 2\n20 h F 1\n20 h S 3\n30 h F 1\n30 h S 4", {}, SAMPLE),
        ("Hours\tEvent\t\tCount\n10\tLeft\t2\n20\tRight\t5", {}, [INSPECTED[0], INSPECTED[2]]),
        ("Lower Upper Event Count\n10 10 Left 2\n10 20 Interval 3\n20 20 Right 5", {}, INSPECTED),
        ("left,right,count\nNA,10,2\n10,20,3\n20,Inf,5", {}, INSPECTED),
        ("a,b,qty\n0,10,2\n10,20,3\n20,,5", {"lower_column": "a", "upper_column": 2}, INSPECTED),
        ("From,To,At risk,Failures\n0,10,10,2\n10,20,8,3", {}, INSPECTED),
        ("Lower,Upper,Failures,Survivors\n0,10,2,8\n10,20,3,5", {}, INSPECTED),
        ("Lower,Upper,Event,Count\n10,10,2,2\n10,20,3,3\n20,20,0,5", {"failed": [2, 3]}, INSPECTED),
        (
            "Lower,Upper,Event,Count\n10,10,-1,2\n10,20,2,3\n20,20,1,5",
            {"failed": 2, "failed_before": -1},
            INSPECTED,
        ),
        ("Lower,Upper,Entry,Count\n0,10,0,2\n10,20,0,3\n20,,0,5", {}, INSPECTED),
        ("Start,End\n5,*\n7,*", {}, [(5, INF, 1), (7, INF, 1)]),
        ("Lower,Upper,Event,Count\n10,10,2,2\n10,20,3,3\n20,20,0,5", {}, INSPECTED),
        (",age\n0,41 days\n1,87 days\n2,93 days", {}, FIVE[:3]),
        (",age\n0,1 days 17:00:00\n1,3 days 15:00:00\n2,4 days", {}, exact(41, 87, 96)),
        (
            "In;Out\n25.01.2024;04.02.2024\n01.03.2024;",
            {"as_of": date(2024, 3, 31)},
            [(10, 10, 1), (30, INF, 1)],
        ),
        ("In,Out\n1/2/2024,3/2/2024", {"date_order": "dmy"}, exact(2)),
        ("Out,In\n5 Jan 2024 12:00,1 Jan 2024", {}, exact(4.5)),
        ("Hours,Tested on\n41,2024-01-05\n87,2024-01-05\n93,2024-02-01", {}, FIVE[:3]),
    ],
)
def test_other_layouts(read, text, options, expected):
    assert records_of(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Hours,Status\n", {}, "the header has no rows"),
        ("Lower,Upper\n1,2\n5,3", {}, "row 3: the lower bound, 5, is above the upper bound, 3"),
        ("Lower,Upper,Count\n1,2,1\n,,3", {}, "row 3: there is neither"),
        ("t,count\n1,1\n2,-1", {}, "row 3: the count '-1' is negative"),
        ("Start,End,Status\n0,9,F\n2,12,S", {}, "row 3: .*truncation"),
        ("start,stop,status\n0,9,F\n2,12,F", {}, "row 3: .*truncation"),
        ("Lower,Upper,Status\n1,2,F\n5,,F", {}, "row 3: the status says failed"),
        ("t,status\n1,Left\n2,Interval", {}, "row 3: .*--lower-column"),
        ("t,at risk,failures\n1,5,1\n2,9,1", {}, "row 2: .*truncation"),
        ("t,failures,survivors\n1,1,9\n2,1,5", {}, "all that are left after each row +--layout units-left"),
        ("t,cumulative failures\n1,3\n2,2", {}, "row 3: the running total"),
        ("In,Out\n1/2/2024,3/2/2024", {}, "--date-order dmy"),
        ("In,Out\n2024-01-05,2024-02-30\n2024-01-05,2024-03-01", {}, "row 2: '2024-02-30' is not a date"),
        ("Serial,Failed on\n1041,2024-03-11\n1187,2024-05-02", {}, "an age needs two"),
        ("Serial,Elapsed\n1041,about 40\n1187,about 90", {}, "row 2: 'about 40'"),
        ("Serial,Hours\n1041,#N/A\n1187,#N/A", {}, "row 2: '#N/A'"),
        ("Serial,Hours\n1041,\n1187,", {}, "row 2: the time is empty"),
        ("Serial,Maker\n1041,Acme\n1187,Apex", {}, "no column holds times"),
        ("t\n41 h\n87", {}, "row 3: .*mixed units"),
        ("Failures (h),Suspensions (days)\n41,9\n87,10", {}, "mixed units"),
        ("time,status,weights\n41,F,2\n87,F,2", {}, "--count-column weights"),
        ("t\n1\n5", {"n": 9, "stop_time": 4}, "before the last failure"),
        ("t\n1\n5", {"stop_time": 9}, "give the total with --n"),
        ("t,count\n1,30000000", {}, "past the limit of 20,000,000"),
    ],
)
def test_other_refusals(read, text, options, message):
    with pytest.raises(lp.LifepivotError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Hours,Status,Stueck\n41,F,3\n87,F,3\n90,S,3", "'Stueck' is a constant, and is not used"),
        ("t,at risk,failures\n1,9,1\n2,5,1", "units that leave the number at risk were removed"),
        ("t,status\n1,\n2,", "every unit failed"),
    ],
)
def test_a_default_is_never_silent(read, text, note):
    assert note in "; ".join(read(text).notes)


@pytest.mark.parametrize(
    ("name", "design"),
    [
        ("round_off.csv", "type II"),
        ("quarter_million.csv", "type II"),
        ("stopped_late.csv", r"(type I)"),
        ("withdrawals.csv", "progressive"),
        ("readouts.csv", "inspections"),
    ],
)
def test_the_design_is_named(name, design):
    assert design in str(lp.read_life_test(FILES / name))


def test_rounding_joins_only_what_is_one_time():
    times = np.array([0.1, 0.22, 1234.567])
    for survivor in np.float32(times[-1]), float(str(np.float32(times[-1]))), times[-1] * (1 + 2e-16):
        assert lp.life_test([*times, survivor], [1, 1, 1, 0]).scheme == lp.Scheme(4, k=3)
    assert lp.life_test([*np.float32(times), times[-1]], [1, 1, 1, 0]).scheme == lp.Scheme(4, k=3)
    assert lp.life_test([1e8 - 5, 1e8, 1e8 + 1], [1, 1, 0]).scheme is None


def test_every_container_gives_the_same_records():
    times, failed, counts = [10, 20, 20, 30, 30], [1, 1, 0, 1, 0], [2, 1, 3, 1, 4]
    frame = pd.DataFrame({"Hours": times, "failed": np.array(failed, bool), "Count": counts})
    for data in (
        lp.life_test(times, failed, counts),
        frame,
        frame.set_index("Hours"),
        frame.assign(Hours=pd.to_timedelta(times, unit="h")),
        dict(frame.assign(Hours=[Decimal(time) for time in times])),
        stats.CensoredData([10, 10, 20, 30], right=[20] * 3 + [30] * 4),
    ):
        assert records_of(lp.estimate(data).data[0]) == SAMPLE
    censored = stats.CensoredData(left=[10] * 2, interval=[[10, 20]] * 3, right=[20] * 5)
    assert records_of(lp.estimate(censored).data[0]) == INSPECTED
    for spans in [timedelta(hours=41), timedelta(hours=87)], np.array([41, 87], "timedelta64[h]"):
        assert lp.predict_next(spans, 5).data[0].times.tolist() == [41, 87]
    assert lp.predict_next([Decimal("4.1"), Decimal(9)], 5).data[0].times.tolist() == [4.1, 9]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lp.life_test([1, 2], [1, 2]), "value 2: failed must be true or false"),
        (lambda: lp.life_test([1, 2], counts=[1, 0.5]), "value 2: counts must be whole"),
        (lambda: lp.life_test([1, 2], [1, 0, 1]), "one for each"),
        (lambda: lp.read_life_test({"t": [1, 2], "status": ["F"]}), "equal length"),
        (lambda: lp.estimate(([1, 2], [1, 0])), "use `life_test`"),
    ],
)
def test_python_objects_are_checked(make, message):
    with pytest.raises(lp.LifepivotError, match=message):
        make()


def test_ignoring_the_stop_gives_no_limit_that_has_passed():
    cut = lp.read_life_test(FILES / "stopped_late.csv", stop_at_last_failure=True)
    with pytest.raises(lp.LifepivotError, match="known to have passed"):
        lp.predict_next(cut, j=7)
    [uncut] = lp.predict_next(cut.times, 500, j=60).rows()
    assert lp.predict_next(cut, j=60).rows() == [uncut | {"source": "approximate"}]


def test_dates_with_half_days_and_zones_give_the_time_between_them():
    installed = ["1/13/2020 3:00 pm +0200", "1/14/2020 12:30 am Z"]
    failed = ["1/14/2020 1:00 PM UTC", "1/15/2020 12:30 pm -06:00"]
    assert lp.read_life_test({"Installed": installed, "Failed on": failed}).times.tolist() == [1, 1.75]


def test_a_number_inspected_that_falls_by_the_failures_is_a_question():
    with pytest.raises(lp.AmbiguousData, match="the same units again"):
        lp.read_life_test({"Hours": [100, 200, 300], "Inspected": [50, 47, 42], "Failed": [3, 5, 4]})
