"""From a warranty table to a forecast of its claims."""

import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from conftest import FILES, assert_digits, records_of
from scipy import stats

import lifepivot as lp

ZEROS = FILES / "warranty_6_months_zeros.csv"


@pytest.mark.parametrize("path", [ZEROS, FILES / "warranty_6_months_blanks.csv"])
def test_returns_that_stop_name_the_flag_and_it_gives_the_worked_values(cli, path):
    assert "--warranty 6" in cli(["estimate", str(path)]).stderr
    model = lp.fit(path, warranty=6)
    assert_digits([model.shape, model.scale], "1.481870 46.84022")
    done = cli(
        [
            "predict",
            "count",
            str(path),
            *["--warranty", "6", "--within", "3", "--within", "12", "--format", "json"],
        ]
    )
    assert "Warning" not in done.stderr
    assert_digits([row["expected"] for row in json.loads(done.stdout)], "112.810 147.498")
    with pytest.raises(lp.AmbiguousData, match="warranty=6"):
        lp.read_life_test(path, warranty=12)


def table_of(rng, shipped, months, shape, scale, warranty):
    """The table after so many months, and the month in which each of the later claims comes."""
    columns = {"Month": list(range(1, len(shipped) + 1)), "Shipped": shipped}
    ages = [np.ceil(scale * rng.weibull(shape, units)) for units in shipped]
    claims = [month + each[each <= warranty] for month, each in enumerate(ages, 1)]
    for month in range(2, months + 1):
        columns[str(month)] = [
            int((each == month).sum()) if at < month else None for at, each in enumerate(claims, 1)
        ]
    later = np.concatenate(claims) - months
    return columns, later[later > 0]


def test_limits_on_claims_hold_with_shipments_still_to_come():
    rng = np.random.default_rng(0)
    misses = []
    for _ in range(150):
        table, later = table_of(rng, [600] * 10 + [2000] * 3, 10, 1.5, 40, warranty=5)
        for count in lp.predict_count(table, within=[2, 7], warranty=5, level=0.8):
            misses.append(not count.lower <= (later <= count.within).sum() <= count.upper)
    assert np.abs(np.reshape(misses, (-1, 2)).mean(axis=0) - 0.2).max() < 3 * (0.16 / 150) ** 0.5


@pytest.mark.parametrize("shape", [0.5, 1, 2])
def test_a_table_with_no_warranty_is_asked_nothing(shape):
    rng = np.random.default_rng(1)
    for _ in range(60):
        lp.read_life_test(table_of(rng, [300] * 14, 15, shape, 15 * 30 ** (1 / shape), np.inf)[0])


def test_shipments_still_to_come_start_at_their_own_dates():
    model = lp.fit(FILES / "future_shipments.csv")
    life = stats.weibull_min(model.shape, scale=model.scale)
    ages, alive = np.arange(5), np.array([2000, 1995, 1980, 1955, 1921])
    expected = alive @ (1 - life.sf(ages + 3) / life.sf(ages)) + 20_000 * life.cdf([2, 1]).sum()
    [count] = model.predict_count(within=3)
    assert count.expected == pytest.approx(expected, rel=1e-6) == pytest.approx(752, rel=0.005)
    with pytest.warns(lp.LifepivotWarning, match="still to be shipped are left out"):
        model.predict_next()


def test_units_of_many_ages_are_each_covered_until_their_own_expiry():
    rng = np.random.default_rng(2)
    lives, ages = 900 * rng.weibull(2, 3000), rng.uniform(1, 500, 3000)
    test = lp.life_test(np.minimum(lives, ages), lives < ages, running=True)
    model = lp.fit(test, warranty=365)
    assert model.data.failures == (lives < np.minimum(ages, 365)).sum()
    life = stats.weibull_min(model.shape, scale=model.scale)
    young = ages[(ages < lives) & (ages < 365)]
    expected = (1 - life.sf(np.minimum(young + 100, 365)) / life.sf(young)).sum()
    assert model.predict_count(within=100)[0].expected == pytest.approx(expected, rel=1e-6)


def test_a_total_is_skipped_and_a_same_month_is_read_in_one_way():
    with_total = lp.read_life_test(FILES / "total_row.csv")
    assert (with_total.n, with_total.failures) == (3000, 44)
    test = lp.read_life_test(FILES / "same_month.csv")
    assert records_of(test) == records_of(with_total)
    assert ["(i, i + 1]" in note for note in test.notes if "periods after" in note] == [True]


@pytest.mark.parametrize(("warranty", "message"), [(0, "positive"), (5.5, "whole number"), ("six", "number")])
def test_a_bad_warranty_is_refused(warranty, message):
    with pytest.raises(lp.LifepivotError, match=message):
        lp.estimate(ZEROS, warranty=warranty)


def test_the_next_claim_is_not_predicted():
    with pytest.raises(lp.LifepivotError, match="predict_count"):
        lp.fit(ZEROS, warranty=6).predict_next()


@pytest.mark.parametrize(
    "rearranged",
    [
        lambda row, is_header: [*row, "Remarks" if is_header else "checked"],
        lambda row, is_header: [*row, "Total" if is_header else "9", "Remarks" if is_header else ""],
        lambda row, _: [*row[:2], *row[:1:-1]],
        lambda row, _: row[::-1],
    ],
)
def test_the_returns_may_stand_anywhere_and_run_either_way(tmp_path, rearranged):
    path = rewritten(
        tmp_path, lambda header, rows: [rearranged(row, row is header) for row in [header, *rows]]
    )
    assert records_of(lp.read_life_test(path, warranty=6)) == records_of(lp.read_life_test(ZEROS, warranty=6))


def test_a_first_unit_whose_numbers_follow_one_another_is_no_header(tmp_path):
    path = tmp_path / "units.csv"
    path.write_text("Unit,Status,Count,Hours\nA,Failed,1,2\nB,Failed,1,7\nC,Failed,2,12\nD,Running,4,20\n")
    test = lp.read_life_test(path)
    assert (test.n, test.failures) == (8, 4)


def rewritten(tmp_path, rewrite):
    """`rewrite` takes the header and the rows of the worked table, and gives new rows."""
    header, *rows = [line.split(",") for line in ZEROS.read_text().splitlines()]
    path = tmp_path / "claims.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in rewrite(header, rows)))
    return path


def test_a_total_and_a_rate_are_neither_periods_nor_groups(tmp_path):
    def with_summaries(header, rows):
        yield *header[:2], "Total returns", *header[2:], "Return rate"
        for row in rows:
            total = sum(int(cell or 0) for cell in row[2:])
            yield *row[:2], total, *row[2:], f"{total / int(row[1]):.0%}"

    test = lp.read_life_test(rewritten(tmp_path, with_summaries), warranty=6)
    assert records_of(test) == records_of(lp.read_life_test(ZEROS, warranty=6))


def test_running_totals_are_asked_about(tmp_path):
    def accumulated(header, rows):
        yield header
        for row in rows:
            totals = np.cumsum([int(cell or 0) for cell in row[2:]])
            yield *row[:2], *(cell and total for cell, total in zip(row[2:], totals, strict=True))

    with pytest.raises(lp.AmbiguousData, match="running totals"):
        lp.read_life_test(rewritten(tmp_path, accumulated))


@pytest.mark.parametrize("options", [{}, {"as_of": "2026-04-30", "time_column": "Shipped in"}])
def test_a_shipment_on_several_rows_is_not_several_shipments(tmp_path, options):
    def lengthened(header, rows):
        yield "Shipped in", "Return month", "Units sold", "Returns"
        for row in rows:
            yield from ((row[0], header[at], row[1], row[at]) for at in range(2, len(row)) if row[at])

    with pytest.raises(lp.LifepivotError):
        lp.read_life_test(rewritten(tmp_path, lengthened), **options)
    with pytest.raises(lp.LifepivotError, match="a shipment is on several rows"):
        lp.read_life_test(
            rewritten(tmp_path, lengthened),
            as_of="2026-04-30",
            time_column=1,
            ignore_columns=["Return month"],
        )


@pytest.mark.parametrize("shipments", ["first", "last", "elsewhere"])
def test_a_table_on_its_side_is_refused(tmp_path, shipments):
    def turned(header, rows):
        periods, shipped, *returns = zip(header, *rows, strict=True)
        body = {"first": [shipped, *returns], "last": [*returns, shipped], "elsewhere": returns}
        return [periods, *body[shipments]]

    with pytest.raises(lp.LifepivotError, match="give each shipment a row"):
        lp.read_life_test(rewritten(tmp_path, turned))


def test_groups_that_are_headed_by_years_are_no_warranty_table(read):
    with pytest.raises(lp.AmbiguousData) as caught:
        read("No,2021,2022\n1,410,520\n2,670,910\n3,880,1300\n4,1400,1800")
    assert "side-by-side" in str(caught.value)


def test_a_clean_file_gives_the_same_forecast_or_is_not_written(cli):
    def forecast(*arguments):
        done = cli(["predict", "count", *arguments, "--within", "3", "--format", "json"])
        return json.loads(done.stdout)[0]["expected"]

    assert cli(["read", str(ZEROS), "--warranty", "6", "-o", "clean.csv"]).exit_code == 0
    assert forecast("clean.csv") == pytest.approx(forecast(str(ZEROS), "--warranty", "6"))
    refused = cli(["read", str(FILES / "future_shipments.csv"), "-o", "other.csv"])
    assert refused.exit_code == 1 and "still to come" in refused.stderr and not Path("other.csv").exists()


def by_age(columns, period="Month"):
    """The table of shipments still to come, with periods in service across it."""
    returns = [5, 15, 25, 34]
    table = {"Shipped in": [f"2030-0{month}" for month in range(1, 8)], "Shipped": [2000] * 5 + [20_000] * 2}
    for age in range(1, columns + 1):
        table[f"{period} {age}"] = [returns[age - 1] if row + age <= 4 else None for row in range(7)]
    return table


def forecast_of(data, **options):
    return lp.predict_count(data, within=3, **options)[0].expected


def test_periods_in_service_know_the_dates_of_their_shipments():
    assert forecast_of(by_age(4)) == pytest.approx(forecast_of(FILES / "future_shipments.csv"))
    with pytest.raises(lp.AmbiguousData, match=r"(?s)older than its last filled cell.*warranty=3"):
        lp.read_life_test(by_age(3))
    in_full = forecast_of(FILES / "future_shipments.csv", warranty=3)
    assert forecast_of(by_age(3), warranty=3) == pytest.approx(in_full)


def test_months_with_no_year_may_still_be_to_come(tmp_path):
    text = (FILES / "future_shipments.csv").read_text()
    for number, name in enumerate(["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul"], 1):
        text = text.replace(f"2030-0{number}", name)
    (tmp_path / "d.csv").write_text(text)
    assert forecast_of(tmp_path / "d.csv") == pytest.approx(forecast_of(FILES / "future_shipments.csv"))


def test_columns_for_periods_still_to_come_are_not_periods_without_returns(tmp_path):
    def with_later_columns(cell):
        later = ["2026-05", "2026-06"]
        return rewritten(
            tmp_path, lambda header, rows: [header + later, *([*row, cell, cell] for row in rows)]
        )

    assert_digits([forecast_of(with_later_columns(""), warranty=6)], "112.810")
    with pytest.raises(lp.AmbiguousData, match="no unit comes back in the last 2 periods"):
        lp.read_life_test(with_later_columns(0), warranty=6)


def test_goodwill_claims_do_not_move_the_end(tmp_path):
    def with_late_claims(header, rows):
        rows[0][10] = rows[1][12] = 1
        return [header, *rows]

    with pytest.raises(lp.AmbiguousData, match=r"(?s)hardly a unit.*warranty=6"):
        lp.read_life_test(rewritten(tmp_path, with_late_claims))


@pytest.mark.parametrize("heading", ["Returns", "Gesamt", "Cumulative"])
def test_the_sum_of_the_returns_is_not_the_shipment(tmp_path, heading):
    def with_sums(header, rows):
        yield header[0], "Volume", heading, *header[2:]
        yield from ((*row[:2], sum(int(cell or 0) for cell in row[2:]), *row[2:]) for row in rows)

    test = lp.read_life_test(rewritten(tmp_path, with_sums), warranty=6)
    assert records_of(test) == records_of(lp.read_life_test(ZEROS, warranty=6))


def test_periods_in_an_unknown_style_are_refused(tmp_path):
    path = tmp_path / "d.csv"
    path.write_text(ZEROS.read_text().replace("2025-", "FY25 P").replace("2026-", "FY26 P"))
    with pytest.raises(lp.LifepivotError, match="under periods like 2024-02"):
        lp.read_life_test(path)


def test_weeks_that_straddle_a_month_are_still_weeks():
    def starting(day):
        weeks = [str(date(2024, 1, day) + timedelta(weeks=week)) for week in range(7)]
        return forecast_of(by_age(4, "Week") | {"Shipped in": weeks})

    assert starting(29) == pytest.approx(starting(8)) == pytest.approx(forecast_of(by_age(4)))
