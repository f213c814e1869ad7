"""A heading or a word that resembles a role takes it only where the cells agree."""

import numpy as np
import pytest
from conftest import records_of

import lifepivot as lp

pytestmark = pytest.mark.usefixtures("at_a_terminal")

INF = np.inf
THREE = [(41, 41, 1), (87, 87, 1), (93, 93, 1)]
ONE_LEFT = [*THREE[:2], (93, INF, 1)]


@pytest.mark.parametrize("heading", ["Hours", "Value", "End time", "Time between failures"])
@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("Location", "left"),
        ("Side", "Right"),
        ("Risk", "low"),
        ("Inspected", "yes"),
        ("On test", "3"),
        ("Gap", "0.5"),
        ("High", "125"),
        ("Low", "-40"),
        ("End", "DE"),
        ("Start", "0"),
    ],
)
def test_a_constant_column_changes_nothing(read, heading, name, cell):
    found = read(f"{heading},{name}\n41,{cell}\n87,{cell}\n93,{cell}")
    assert records_of(found) == THREE


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("41 87 93+", {}, ONE_LEFT),
        ("Failure times,Suspension times\n,41\n,87", {}, [(41, INF, 1), (87, INF, 1)]),
        ("Hours,Failures,Suspensions\n41,,3\n87,,9", {}, [(41, INF, 3), (87, INF, 9)]),
        ("From,To,Failed,Censored\n0,41,,3\n41,87,,9", {}, [(41, INF, 3), (87, INF, 9)]),
        ("Failures,Suspensions\n41,\n,93\n87,", {}, ONE_LEFT),
        ('"","x"\n"1","41"\n"2","87"\n"3","93+"', {}, ONE_LEFT),
        ("X,C,N\n41,F,1\n87,F,1\n93,C,1", {"count_column": "N"}, ONE_LEFT),
        ("C1,C2-T\nTemp80,Cens80\n41,F\n87,F\n93,C", {}, ONE_LEFT),
        ("Hours,Mode\n41,Seal\n87,Seal\n93,OK", {}, ONE_LEFT),
        ("Load 500 N, 3000 rpm, 12 volts\nUnit,Hours\n1,41\n2,87\n3,93", {}, THREE),
        ("Hours,Is failed\n41,Yes\n87,Yes\n93,No", {}, ONE_LEFT),
        (
            "Ship,Qty,M1,M2\nA,9,2,1\nB,8,1,\nAll,17,3,1",
            {},
            [(-INF, 1, 3), (1, 2, 1), (1, INF, 7), (2, INF, 6)],
        ),
        ("Hours,Failed\n41,Yes\n87,Yes\n93,No", {}, ONE_LEFT),
        ("Hours,Censored\n41,N\n87,N\n93,Y", {}, ONE_LEFT),
        ("Hours,Type,Action\n41,F,repair\n87,F,repair\n93,S,repair", {}, ONE_LEFT),
        ("Hours,Mode\n41,Seal\n87,Wear\n93,No failure", {}, ONE_LEFT),
        ("Hours,Failures\n41,1\n87,1\n93,0", {"status_column": "Failures", "censored": 0}, ONE_LEFT),
        (
            "failures,number of failures,right censored,number of right censored\n41,2,93,5\n87,1,,",
            {},
            [(41, 41, 2), (87, 87, 1), (93, INF, 5)],
        ),
        (
            "In,Out\n2024-01-01,2024-01-11\n2024-01-01,9999-12-31",
            {"as_of": "2024-01-31"},
            [(10, 10, 1), (30, INF, 1)],
        ),
    ],
)
def test_these_are_read(read, text, options, expected):
    assert records_of(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Hours,Failures\n41,1\n87,1\n93,0", "row 4: column 'Failures' has only 0 and 1"),
        ("Hours,Side\n41,Left\n87,Right\n93,Left", "--where Side=Left"),
        ("Hours,Cum %\n41,5\n87,10\n93,15", "what is the column"),
        ("Hours,% failed\n41,5\n87,10\n93,15", "what is the column"),
        ("Hours,Survival\n41,0.9\n87,0.8\n93,0.7", "what is the column"),
        ("Hours,Survivors\n41,99\n87,95\n93,80", "these are left +--layout units-left"),
        ("Unit,Hours\nA,41\nB,87\nGrand Total,128", "row 4: 'Grand Total'"),
        ("Hours,Comment\n41,cracked\n87,it did not fail", "row 3: column 'Comment'"),
        ("Hours,Failed on\n41,2024-01-05\n87,\n93,2024-02-01", "what is the column 'Failed on'"),
        ("In,Out,Scrapped\n2024-01-01,2024-01-11,\n2024-01-01,,2024-01-20", "Scrapped"),
        ("Hours,Status\n41,F\n87+,F", "row 3: .*still running"),
        ("Failed,Number failed,Censored,Number censored\n41,2,93,\n87,1,95,3", "row 2: only one of"),
    ],
)
def test_these_are_refused(read, text, message):
    with pytest.raises(lp.LifepivotError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("41\n87\n93\n221", {}, "row 4: .*the sum"),
        ("41\n87\n93\n73.6667", {}, "row 4: .*the mean"),
        ("Hours,Failures\n41,2\n87,1\n93,0", {"n": 9}, "--stop-time 93"),
        ("Test stopped at 100 h\nHours\n41\n87", {"n": 9}, "--stop-time 100"),
        ("Install year,Status\n2019,F\n2015,S", {}, "calendar years"),
        ("Serial,Failure date\nA,45100\nB,45200", {}, "dates or calendar"),
        ("41\n87\n93\n221\n74", {}, "row 4: .*the sum"),
        ("Sample,Hours\nA1,41\nA2,87\nA3,93\nTarget,100", {}, "row 5: 'Target'"),
        ("3 of 12 failed\nHours\n41\n87\n93", {}, "--n 12"),
        ("# 12 gearboxes on the rig\nHours\n41\n87\n93", {}, "--n 12"),
        ("Hours (12 on test)\n41\n87\n93", {}, "--n 12"),
        ("1200 h endurance test\nHours\n41\n87\n93", {}, "--stop-time 1200"),
        ("Hours,Test end\n41,1200\n87,1200", {"n": 9}, "--stop-time 1200"),
        ("Warranty: 2 months\nShip,Qty,M1,M2\n2024-01,900,5,8\n2024-02,870,4,", {}, "--warranty"),
        ("Nf\n231000\n560000\n890000\n10000012\n10000340\n10000007", {}, "3 failures tie"),
        ("Nf\n231000\n560000\n890000\n2000000\n2000000", {}, "2 failures tie"),
        ("Result,Note\n0.5,below LOD\n1.3,\n2.2,", {}, "write those times with <"),
        ("Arsenic,Censored\n0.5,yes\n2,yes\n0.8,no\n2.2,no\n4.1,no", {}, "limit of detection"),
        ("From,To\n0,410\n410,655\n655,1190\n1190,1420", {}, "meter"),
        ("Suspensions\n41\n87", {}, "speaks of survivors"),
        ("t,status\n1,F\n2,F\n,S", {}, "row 4: a survivor has no time"),
        ("Sample size: 8\nHours\n41\n87\n93", {}, "--n 8"),
        ("Hours,On test\n41,20\n87,20", {}, "--n 20"),
        ("Temperature,85\nA1,41\nA2,87\nA3,93", {}, "row 1: 'Temperature' may name no unit"),
        ("Dauer,Stück,Ausfälle\n1000,231,2", {}, "an unknown word over it"),
        ("Inspection time,Failures\n100,2\n200,5", {}, "moments of failure"),
        ("Failures,Suspensions\nn/a,93\n41,95\n87,", {}, "row 2: column 'Failures' has a hole"),
        ("Month,Failures\n1,3\n2,7", {}, "moments of failure"),
        ("Lower,Upper\n10,20\n20,999999", {}, "row 3: the greatest time is 999999"),
        ("Start hours,End hours\n1000,1500\n200,1800", {}, "meter"),
        ("Failure time,Censoring time\n41,93\n,93\n87,93", {}, "each row is one unit"),
        ("Installed,Removed\n2024-01-01,2024-01-11", {}, "does not say that units failed"),
    ],
)
def test_a_check_asks_and_as_is_waives_it(read, text, options, message):
    with pytest.raises(lp.AmbiguousData, match=message) as asked:
        read(text, **options)
    assert asked.value.readings[-1].options == options | {"as_is": True}
    assert read(text, as_is=True, **options).failures


def test_one_refusal_lists_every_check_and_as_is_gives_no_role(read):
    with pytest.raises(lp.AmbiguousData, match=r"(?s)the sum.*--n 9"):
        read("9 units on test\nHours\n41\n87\n93\n221")
    with pytest.raises(lp.AmbiguousData, match="what is the column 'Rig'"):
        read("Hours,Rig\n41,A\n87,B\n93,A", as_is=True)
