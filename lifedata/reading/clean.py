"""The clean file: a life test's records, written so that they give the same answers with no flag."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from lifepivot.common.errors import LifepivotError
from lifepivot.lifedata.life_test import LifeTest, listing_of
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.reading.sheet import CLEAN_HEADINGS, Sheet
from lifepivot.reports.typeset import csv_text

_CONSTANTS = ("warranty", "as_is", "gaps")  # columns that each stand for an option


def clean_text(test: LifeTest) -> str:
    """A repair log stays one, so that it is never taken for lives; and failures keep their order."""
    listing = listing_of(test)
    if listing.shipments:
        raise LifepivotError(
            f"{test.name}: shipments that are still to come are no records, so a clean file would give other "
            "forecasts; use the table itself, or delete those rows"
        )
    rows = test.rows()
    in_order = (test.times if listing.in_order is None else listing.in_order).tolist()
    if whole := listing.whole:
        rows = [row | {"studied": row["mode"] in listing_of(whole).studied} for row in whole.rows()]
    elif len(rows[0]) == len(CLEAN_HEADINGS) and len(in_order) == test.failures:
        runs = [(time, len(list(run))) for time, run in groupby(in_order)]
        failures = [{"lower": time, "upper": time, "count": count, "running": False} for time, count in runs]
        rows = failures + [row for row in rows if row["upper"] is None]
    elif listing.are_gaps:
        raise LifepivotError(
            f"{test.name}: a clean file would lose the order of the gaps; use the file itself"
        )
    if listing.is_repair_log:
        events = [(0.0, "Start"), *((time, "Repair") for time in in_order)]
        events += [(time, "End") for time in test.records.lower[test.records.survived].tolist()]
        return csv_text(["time between failures" if listing.are_gaps else "time", "event"], events)
    values = listing.warranty < np.inf and listing.warranty, listing.as_is, listing.are_gaps
    constants = {name: value for name, value in zip(_CONSTANTS, values, strict=True) if value}
    return csv_text([*rows[0], *constants], ([*row.values(), *constants.values()] for row in rows))


def with_its_options(sheet: Sheet, origin: Origin) -> Origin:
    """Those that a clean file's last columns stand for."""
    constants = {
        each.heading: each for each in sheet.columns if each.heading in _CONSTANTS and len(each.values) == 1
    }
    if "warranty" in constants and origin.warranty is None:
        origin = replace(origin, warranty=float(constants["warranty"].numbers[0]))
    columns = {each.heading: each for each in sheet.columns}
    if "studied" in columns and "mode" in columns:
        studied = columns["mode"].of_rows(np.flatnonzero(columns["studied"].each("True".__eq__)))
        origin = replace(origin.adding({"ignore_columns": ["studied"]}), mode=origin.mode or studied.values)
    return replace(origin, as_is=origin.as_is or "as_is" in constants)
