"""The failures' times beside the survivors', in lists that need not be equally long."""

from operator import ne

from lifepivot.lifedata.assembly import Entry
from lifepivot.lifedata.columns.column import Column
from lifepivot.lifedata.columns.roles import Roles
from lifepivot.lifedata.layouts.rows import entry_at, status_of_survivors
from lifepivot.lifedata.layouts.values import Values
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.vocabulary import Status, names_a_time, names_those_left


def two_lists(failures: Column, survivors: Column, roles: Roles, values: Values) -> list[Entry]:
    if beside := roles.status or roles.mode or roles.rank or (None if roles.survivor_count else roles.counts):
        raise values.origin.error(
            f"column {beside} cannot describe two lists of times; give each unit a row of its own"
        )
    failed = _listed(failures, roles.counts, Status.FAILED, values)
    survived = _listed(survivors, roles.survivor_count, status_of_survivors(survivors), values)
    if len(survived) == len(values.places) and not roles.survivor_count:
        _check_full_list(failures, survivors, values)
    _warn_of_lost_times(failures, survivors, values)
    return failed + survived


def _warn_of_lost_times(failures: Column, survivors: Column, values: Values) -> None:
    """A hole in a list is a lost time, unless each row is one unit with a time in one column."""
    lists = [[time is not None for time in values.times(column)] for column in (failures, survivors)]
    if all(map(ne, *lists)):
        return
    for column, filled in zip((failures, survivors), lists, strict=True):
        if filled != sorted(filled, reverse=True):
            values.origin.warn(
                f"column {column} has no time here, so no unit is counted. "
                "If it was lost, fill it in. If each "
                "row is one unit, leave it one time, since a row with both is read as two units",
                values.places[filled.index(False)],
            )


def _listed(times: Column, counts: Column | None, status: Status, values: Values) -> list[Entry]:
    entries = []
    for place, time, units in zip(
        values.places, values.times(times), values.counts(counts, empty=-1), strict=True
    ):
        if counts and (units > 0 if time is None else units < 0):
            raise values.origin.error(f"only one of {times} and {counts} is filled in; give both", place)
        if time is not None:
            entries.append(entry_at(place, time, status, units, values.origin))
    return entries


def _check_full_list(failures: Column, survivors: Column, values: Values) -> None:
    """A column of survivors that fills every row may describe the rows, and be no list of its own."""
    times, ages = values.times(failures), [age or 0.0 for age in values.times(survivors)]
    pairs = sorted((time, age) for time, age in zip(times, ages, strict=True) if time is not None)
    if not names_a_time(survivors.heading) and all(age.is_integer() for age in ages):
        _check_counts(pairs, ages, survivors, values.origin)


def _check_counts(
    pairs: list[tuple[float, float]], ages: list[float], survivors: Column, origin: Origin
) -> None:
    left = [age for _, age in pairs]
    falls = len(left) == len(ages) and len(set(left)) > 1 and left == sorted(left, reverse=True)
    if falls and names_those_left(survivors.heading):
        raise origin.error(
            f"column {survivors} could be the number of units left at each time, or the survivors' times; "
            "for the first add a column 'Failures' with the number that failed in each row, and for the "
            "second head it 'Survivor times'"
        )
    if pairs and max(ages) < pairs[0][0]:
        origin.warn(
            f"column {survivors} is read as the survivors' times; if it counts the units taken off test at "
            "each failure, head it 'Number removed'"
        )
