"""Ordinary files are asked nothing, in any layout, however they were saved."""

import csv
import io
from datetime import date, timedelta

import numpy as np
import pytest

import lifepivot as lp

FILES_OF_EACH = 300


class Sample:
    """Lives of any shape and scale, to three or four digits, and the ages at which units were last seen."""

    def __init__(self, rng):
        self.rng = rng
        self.n = int(rng.integers(6, 60))
        self.shape = rng.uniform(0.7, 4)
        self.scale = 10 ** rng.uniform(2.3, 4)
        self.lives = np.ceil(self.scale * rng.weibull(self.shape, self.n)).astype(int)
        ages = [self.scale * rng.uniform(0.2, 2, self.n), np.full(self.n, np.quantile(self.lives, 0.7))]
        ages = np.ceil(ages[rng.integers(2)]).astype(int)
        ages[:2] = self.lives[:2]
        self.failed = self.lives <= ages
        self.seen = np.minimum(self.lives, ages)
        self.edges = np.round(self.scale * np.arange(7) / 4).astype(int)
        self.found = np.histogram(self.lives, self.edges + 0.5)[0]

    def counts(self):
        return self.n, int(self.failed.sum())


def times(sample):
    return [["Hours"], *([life] for life in sample.lives)], {}, (sample.n, sample.n)


def statuses(sample):
    pairs = zip(sample.seen, sample.failed, strict=True)
    rows = [
        [f"SN{at:03}", time, "Failed" if failed else "Suspended"] for at, (time, failed) in enumerate(pairs)
    ]
    return [["Serial", "Hours", "Status"], *rows], {}, sample.counts()


def marks(sample):
    rows = [
        [f"{time}{'' if failed else '+'}"] for time, failed in zip(sample.seen, sample.failed, strict=True)
    ]
    return [["Cycles"], *rows], {}, sample.counts()


def bounds(sample):
    rows = [*zip(sample.edges, sample.edges[1:], sample.found, strict=False)]
    rows.append([sample.edges[-1], "", sample.n - sample.found.sum()])
    return [["Lower", "Upper", "Count"], *rows], {}, (sample.n, sample.found.sum())


def two_lists(sample):
    lists = [[*sample.seen[which], *[""] * sample.n] for which in (sample.failed, ~sample.failed)]
    return [["Failure times", "Suspension times"], *zip(*lists, strict=False)], {}, sample.counts()


def life_table(sample):
    at_risk = sample.n - sample.found.cumsum() + sample.found
    rows = zip(sample.edges, sample.edges[1:], at_risk, sample.found, strict=False)
    return [["From", "To", "At risk", "Failures"], *rows], {}, (sample.n, sample.found.sum())


def cohorts(sample):
    sold = sample.rng.integers(200, 900, 6)
    failed = sample.rng.binomial(sold, -np.expm1(-((np.arange(1, 7) / 12) ** sample.shape)))
    rows = zip(range(1, 7), sold, failed, strict=True)
    return [["Age", "Units sold", "Failed so far"], *rows], {}, (sold.sum(), failed.sum())


def warranty(sample):
    months = int(sample.rng.integers(4, 13))
    shares = np.diff(-np.expm1(-0.05 * (np.arange(months + 1) / months) ** sample.shape))
    rows = [["Month", "Shipped", *(f"2024-{month:02}" for month in range(1, months + 1))]]
    for at, units in enumerate(sample.rng.integers(500, 3000, months)):
        returns = sample.rng.poisson(units * shares[: months - at])
        rows.append([f"2024-{at:02}" if at else "2023-12", units, *[""] * at, *returns])
    return rows, {}, (sum(row[1] for row in rows[1:]), sum(cell or 0 for row in rows[1:] for cell in row[2:]))


def dates(sample):
    today = date(2025, 6, 30)
    ages = sample.rng.integers(100, 900, sample.n)
    lives = np.ceil(600 * sample.lives / sample.scale)
    lives[:2] = ages[0] // 2, 1000
    rows = [
        [today - timedelta(int(age)), today - timedelta(int(age - life)) if life <= age else ""]
        for age, life in zip(ages, lives, strict=True)
    ]
    return [["Installed", "Failed on"], *rows], {"as_of": today}, (sample.n, (lives <= ages).sum())


def side_by_side(sample):
    rows = sample.lives[: sample.n // 2 * 2].reshape(-1, 2)
    options = {"layout": "side-by-side", "columns": ["Group"]}
    return [["Design P", "Design Q"], *rows], options, (rows.size, rows.size)


def modes(sample):
    names = np.where(sample.failed, sample.rng.choice(["Wear", "Seal"], sample.n), "Censored")
    return [["Hours", "Mode"], *zip(sample.seen, names, strict=True)], {}, sample.counts()


LAYOUTS = [
    times,
    statuses,
    marks,
    bounds,
    two_lists,
    life_table,
    cohorts,
    warranty,
    dates,
    side_by_side,
    modes,
]


def text_of(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_under_one_clean_file_in_a_hundred_is_refused(read, layout):
    rng = np.random.default_rng(0)
    refusals = []
    for _ in range(FILES_OF_EACH):
        rows, options, expected = layout(Sample(rng))
        try:
            test = read(text_of(rows), **options)
        except lp.LifepivotError as error:
            refusals.append(str(error))
        else:
            assert (test.n, test.failures) == expected
    assert len(refusals) < FILES_OF_EACH / 100, refusals


@pytest.mark.parametrize("layout", LAYOUTS)
def test_how_a_file_was_saved_changes_nothing(read, layout):
    def outcome(content, options):
        try:
            return read(content, **options).records.rows()
        except lp.AmbiguousData:
            return "a question"

    rng = np.random.default_rng(1)
    for _ in range(25):
        rows, options, _ = layout(Sample(rng))
        case = rng.choice([str, str.upper, str.lower])
        title = rng.choice(["", "Prüfstand café\r\n\r\n", "Endurance test, rig B\r\n"])
        saved = title + case(text_of(rows, rng.choice([",", ";", "\t"])))
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        assert outcome(saved.encode(encoding), options) == outcome(text_of(rows), options), saved
