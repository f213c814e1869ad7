"""Which survivors can still fail."""

from typing import NamedTuple

import numpy as np

from lifepivot.common.arrays import Floats
from lifepivot.common.checks import one_of
from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import command, counted, option, options
from lifepivot.lifedata.life_test import LifeTest, Running

_CHOICES = ("all", "last")


class Fleet(NamedTuple):
    """The running units at each age, youngest first."""

    ages: Floats
    units: Floats
    warranty: float = np.inf  # the age past which no failure counts
    shipments: tuple[tuple[float, float], ...] = ()  # units still to come, and how long until they start

    @property
    def size(self) -> int:
        return int(self.units.sum())

    def __str__(self) -> str:
        youngest, oldest = self.ages[[0, -1]]
        aged = f"{youngest:g} to {oldest:g}" if oldest > youngest else f"{youngest:g}"
        text = f"{counted(self.size, 'running unit')} aged {aged}"
        to_come = sum(units for units, _ in self.shipments)
        return f"{text}, and {to_come:.0f} to be shipped" if to_come else text


def new_units(count: int) -> Fleet:
    return Fleet(np.array([-np.inf]), np.array([float(count)]))


def fleet_of(test: LifeTest, running: str | None) -> Fleet:
    """A unit that was removed, or that failed by another mode, is never running."""
    if running is not None:
        one_of("choice of running units", running, _CHOICES)
    records = test.records
    possible = records.survived & (records.running != Running.NO)
    for_others = f"for other units, use {command('predict new')}"
    if not records.survived.any():
        raise LifepivotError(
            f"{test.name}: all {test.n} units have failed, so no unit is running and none is left to "
            f"predict; if more were on test, give their total with {option('n')}; {for_others}"
        )
    if not possible.any():
        raise LifepivotError(
            f"{test.name}: no unit is running, since every survivor was removed, "
            "failed by another mode or is out of warranty; "
            f"{for_others}"
        )
    ages, group = np.unique(records.lower[possible], return_inverse=True)
    fleet = Fleet(ages, np.bincount(group, records.count[possible]).astype(float))
    oldest = Fleet(ages[-1:], fleet.units[-1:])
    last_failure = records.upper[~records.survived].max(initial=-np.inf)
    is_plain = ages[0] == ages[-1] >= last_failure or (records.running[possible] == Running.YES).all()
    if running is None and not is_plain:
        advice = f"Give {options(running='all')} if every one is in service, at its own age"
        if len(ages) > 1:
            advice += f"; or {options(running='last')} if only the {oldest.size:,} aged {ages[-1]:g} are"
        raise LifepivotError(
            f"{test.name}: nothing says whether the survivors were withdrawn or can still fail. {advice}. "
            f"If none is, use {command('predict new')}"
        )
    listing = test.listing
    chosen = oldest if running == "last" else fleet
    return chosen._replace(warranty=listing.warranty, shipments=listing.shipments or ())
