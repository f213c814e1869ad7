"""A unit that is named on several rows is refused, in logs of every style. Any other column is a question."""

import numpy as np
import pytest

import lifepivot as lp

STATUSES = [
    ("Status", "Running", "Failed"),
    ("Result", "Pass", "Fail"),
    ("Censored", "Yes", "No"),
    ("Censored", 1, 0),
    ("Status", "Stepped up", "Failed"),
    ("Zustand", "läuft", "defekt"),
]


def checks(rng, goes_on):
    """Each unit's rows: (hours, whether it is sound)."""
    life = 300 + 700 * rng.random()
    times = [250, 500, 750, 1000]
    if goes_on:
        return [(time, time < life) for time in times]
    return [*((time, True) for time in times if time < life), (round(life), False)]


def refusal(rows, headings, **options):
    with pytest.raises(lp.LifepivotError) as caught:
        lp.read_life_test(dict(zip(headings, map(list, zip(*rows, strict=True)), strict=True)), **options)
    assert not isinstance(caught.value, lp.AmbiguousData), rows
    return str(caught.value)


@pytest.mark.parametrize(("status", "sound", "failed"), STATUSES)
@pytest.mark.parametrize("ids", ["Serial", "Unit", "Machine ID"])
def test_logs_of_checks_and_of_steps_are_refused_in_any_order(ids, status, sound, failed):
    rng = np.random.default_rng(0)
    for is_by_unit in True, False:
        goes_on = bool(rng.integers(2)) and status != "Zustand"
        rows = [
            (f"B{unit}", time, sound if is_sound else failed)
            for unit in range(10)
            for time, is_sound in checks(rng, goes_on)
        ]
        rows.sort(key=lambda row: 0 if is_by_unit else row[1])
        assert "checks of one unit" in refusal(rows, [ids, "Hours", status], ignore_columns=[ids])

        # The hours of each step are counted from its own start.
        steps = [
            (f"B{unit}", time - 250 * step, sound if is_sound else failed, 100 + 25 * step)
            for unit in range(10)
            for step, (time, is_sound) in enumerate(checks(rng, False))
        ]
        steps.sort(key=lambda row: 0 if is_by_unit else row[3])
        assert "stress that changes" in refusal(steps, [ids, "Hours", status, "Temp"], columns=["Temp"])


@pytest.mark.parametrize(
    ("heading", "event", "end"),
    [("Event", "Breakdown", "End of observation"), ("Event", "Failure", "Suspension"), ("Cost", 1, 0)],
)
def test_histories_of_several_systems_are_refused(heading, event, end):
    rng = np.random.default_rng(1)
    rows = []
    for bus in range(700, 704):
        *repairs, last = rng.integers(20, 400, rng.integers(4, 8)).cumsum().tolist()
        rows += [*((bus, time, event) for time in repairs), (bus, last, end)]
    assert "predict_process" in refusal(rows, ["Engine no", "Km", heading], columns=["Engine no"])
    with pytest.raises(lp.LifepivotError, match=r"one system, repaired again +these are not lives"):
        lp.read_life_test(dict(zip(["Bus", "Km", heading], zip(*rows, strict=True), strict=True)))


@pytest.mark.parametrize("design", ["a clock", "a failure", "sudden death", "random ages"])
def test_groups_are_not_taken_for_units(design):
    rng = np.random.default_rng(2)
    for _ in range(40):
        lives = np.sort(np.ceil(1000 * rng.weibull(2, (rng.integers(2, 7), rng.integers(4, 9)))))
        ages = {
            "a clock": 1000,
            "a failure": lives[:, [2]],
            "sudden death": lives[:, [0]],
            "random ages": rng.integers(100, 2000, lives.shape),
        }[design]
        data = {
            "Fixture": np.indices(lives.shape)[0].ravel(),
            "Hours": np.minimum(lives, ages).ravel(),
            "Status": np.where(lives <= ages, "F", "S").ravel(),
        }
        assert lp.read_life_test(data, columns=["Fixture"]).n == lives.size


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "Serial,Hours,Status\nA1,41,F\nA2,87,F\nunknown,99,S\nunknown,120,S",
            {"ignore_columns": ["Serial"]},
        ),
        (
            "Resin,Unit,Hours,Status\nPU,1,41,F\nPU,2,99,S\nPE,1,87,F\nPE,2,52,F",
            {"ignore_columns": ["Resin"]},
        ),
    ],
)
def test_a_repeated_name_that_is_no_units_is_let_be(read, text, options):
    assert read(text, **options).n == 4
