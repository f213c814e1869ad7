"""Which column holds what. Where a wrong guess would change the answer, it asks."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from lifepivot.lifedata.cells import is_value, text_of
from lifepivot.lifedata.columns.column import Column, key_of, same
from lifepivot.lifedata.options import ReadingOptions, several
from lifepivot.lifedata.origin import Origin
from lifepivot.lifedata.vocabulary import (
    CODES,
    MAYBE_COUNTS,
    names_a_condition,
    names_a_number,
    names_a_time,
    names_failures,
    names_survivors,
    plain,
)

_MOST_SHOWN = 8
_FLAGGED = ("time", "status", "count", "lower", "upper", "mode")
_OTHER_READINGS = (
    ". Name a column of counts with --count-column, bounds with --lower-column and --upper-column, "
    "and head a column of ranks 'rank'; if they are all failure times of one test, put them in one "
    "row or column"
)


class Roles(NamedTuple):
    """Times come from `time`, from `lower` and `upper`, or from `date_in` and `date_out`."""

    time: Column | None = None
    lower: Column | None = None
    upper: Column | None = None
    date_in: Column | None = None
    date_out: Column | None = None
    survivor_time: Column | None = None  # a list of its own, beside that of the failures
    status: Column | None = None
    mode: Column | None = None
    counts: Column | None = None
    survivor_count: Column | None = None
    at_risk: Column | None = None
    inspected: Column | None = None
    rank: Column | None = None

    @property
    def times(self) -> list[Column]:
        return [column for column in (self.time, self.lower, self.upper, self.survivor_time) if column]

    @property
    def tallies(self) -> list[Column]:
        """Counts of other units than those that failed, as a life table has."""
        return [column for column in (self.survivor_count, self.at_risk, self.inspected) if column]

    def described(self) -> list[str]:
        names = {"counts": "count", "lower": "lower bound", "upper": "upper bound"}
        return [
            f"{names.get(role, role.replace('_', ' '))} in column {column}"
            for role, column in self._asdict().items()
            if column
        ]


class _Picker:
    """Hands each column out at most once. Those that the user named come first."""

    def __init__(self, columns: list[Column], chosen: Mapping[str, Column], origin: Origin) -> None:
        self.free = [column for column in columns if column not in chosen.values() and not column.is_empty]
        self.empty = [column for column in columns if column.is_empty]
        self.chosen, self.origin = chosen, origin

    def where(self, test: Callable[[Column], object]) -> list[Column]:
        return [column for column in self.free if test(column)]

    def headed(self, role: str) -> list[Column]:
        return self.where(lambda column: column.role == role and not column.has_dates)

    def take(self, role: str, candidates: list[Column]) -> Column | None:
        if role in self.chosen:
            return self.chosen[role]
        if len(candidates) > 1:
            names = " and ".join(map(str, candidates[:_MOST_SHOWN]))
            flag = f"--{role}-column" if role in _FLAGGED else "--ignore-column"
            hint = _OTHER_READINGS * (role == "time")
            raise self.origin.error(
                f"the columns {names} could each be the {role}; settle it with {flag} NAME{hint}"
            )
        self.free = [column for column in self.free if column not in candidates]
        return candidates[0] if candidates else None


def assign_roles(
    columns: list[Column], chosen: Mapping[str, Column], options: ReadingOptions, origin: Origin
) -> Roles:
    """`chosen` has the columns that the user named, by role."""
    picker = _Picker(columns, chosen, origin)
    bounds = _bounds(picker) or _dates(picker)
    is_alone = not bounds and not chosen and len(picker.free) == 1 and not _no_failures(picker)
    if is_alone and not any(column.role == "time" for column in picker.empty):
        return Roles(time=picker.free[0])
    found = _tallies(picker, has_bounds=bool(bounds)) | bounds
    has_time = bool(bounds) or "time" in chosen or "time" in found or bool(picker.headed("time"))
    status = picker.take("status", _statuses(picker, options, has_time and found.keys() <= bounds.keys()))
    mode = _mode(picker, status, options)
    # "Failures" counts them beside a column of times, and otherwise holds the times.
    counting = [each for each in picker.headed("count") if has_time or plain(each.heading) != "failures"]
    counts = found.pop("counts", None) or picker.take("count", counting or picker.headed("cumulative"))
    rank = picker.take("rank", picker.headed("rank"))
    if not bounds and "time" not in found:
        found["time"] = _time(picker, is_life_table="at_risk" in found)
    return Roles(**found, status=status, mode=mode, counts=counts, rank=rank)


def _bounds(picker: _Picker) -> dict[str, Column | None]:
    given = {"lower", "upper"} & picker.chosen.keys()
    if given and "time" in picker.chosen:
        raise picker.origin.error("give --time-column, or --lower-column and --upper-column, but not both")
    ends = {
        role: [each for each in picker.headed(role) if any(map(is_value, each.filled)) or role == "upper"]
        or [each for each in picker.empty if each.role == role][:1]
        for role in ("lower", "upper")
    }
    if "time" in picker.chosen or not all(ends[role] or role in given for role in ends):
        if given:
            raise picker.origin.error("bounds need two columns; give both --lower-column and --upper-column")
        return {}
    if not given and (picker.headed("time") or all(each.is_empty for pair in ends.values() for each in pair)):
        return {}
    if not given and _are_settings(ends["lower"][0], ends["upper"][0]):
        return {}
    lower, upper = (picker.take(role, candidates) for role, candidates in ends.items())
    dated = lower is not None and lower.has_dates
    return {"date_in": lower, "date_out": upper} if dated else {"lower": lower, "upper": upper}


def _are_settings(lower: Column, upper: Column) -> bool:
    """One start for every unit beside its end time, or the same low and high throughout, bounds nothing."""
    if lower.values == ["0"] and not upper.is_numeric:
        return True
    has_ends = len(upper.filled) == len(upper.cells) and all(map(is_value, upper.cells))
    return lower.is_constant and has_ends and (upper.is_constant or names_a_time(upper.heading))


def _dates(picker: _Picker) -> dict[str, Column | None]:
    """A date in and a date out, where no column is headed as the time. The one that is always there is in."""
    dated = picker.where(lambda column: column.has_dates)
    timed = picker.where(lambda column: _may_be_time(column) and names_a_time(column.heading))
    if not dated or "time" in picker.chosen or picker.headed("time") or timed:
        return {}
    if len(dated) == 1:
        dated += [column for column in picker.empty if re.search("fail|out|end", plain(column.heading))][:1]
    names = " and ".join(map(str, dated[:_MOST_SHOWN]))
    if len(dated) > 2:
        raise picker.origin.error(
            f"the columns {names} all hold dates; name the date in with --lower-column, "
            "and the date of failure with --upper-column"
        )
    if len(dated) == 1:
        if picker.where(_may_be_time):
            return {}
        raise picker.origin.error(
            f"column {names} holds dates, and an age needs two; add a column with the date that each unit "
            "went into service, or one of ages"
        )
    picker.free = picker.where(lambda column: column not in dated)
    return dict(zip(("date_in", "date_out"), sorted(dated, key=lambda each: -len(each.filled)), strict=True))


def _tallies(picker: _Picker, has_bounds: bool) -> dict[str, Column | None]:
    """Columns about the survivors: their times beside the failures', or their numbers beside each time."""
    if "status" in picker.chosen or picker.where(lambda column: column.has_status_words):
        return {}
    numeric = picker.where(lambda column: column.is_numeric)
    failures = [column for column in numeric if names_failures(column.heading)]
    survivors = [column for column in numeric if names_survivors(column.heading)]
    failures = failures or _no_failures(picker)
    times = [picker.chosen["time"]] if "time" in picker.chosen else picker.headed("time")
    times = [column for column in times if column not in survivors]
    numbered = [column for column in failures if (has_bounds or times) and column not in times]
    numbered = (
        [picker.chosen["count"]] if "count" in picker.chosen else numbered or picker.headed("cumulative")
    )
    if not has_bounds and (lists := _counted_lists(picker, failures, survivors)):
        return lists
    are_counted = bool(survivors) and _counts_units(survivors[0], beside_failures=bool(numbered))
    # With nothing to count the failures there is no life table, and such a column is judged as unused.
    found = {
        role: picker.take(role, [each for each in picker.headed(role.replace("_", " ")) if each.is_numeric])
        for role in ("at_risk", "inspected")
        if numbered or are_counted
    }
    failures = [column for column in failures if not column.is_row_number]
    if are_counted:
        found["survivor_count"] = picker.take("number of survivors", survivors)
    elif survivors and (times or failures) and not (has_bounds or numbered or _may_be_codes(survivors[0])):
        times_of_failure = picker.take("time", times or failures)
        return {"time": times_of_failure, "survivor_time": picker.take("survivors' times", survivors)}
    found = {role: column for role, column in found.items() if column}
    return found | {"counts": picker.take("count", numbered)} if found else {}


def _no_failures(picker: _Picker) -> list[Column]:
    """The column for failures, where it stands empty beside one of survivors."""
    if picker.where(
        lambda each: each.is_numeric and names_survivors(each.heading) and not _may_be_codes(each)
    ):
        return [column for column in picker.empty if names_failures(column.heading)][:1]
    return []


def _counted_lists(
    picker: _Picker, failures: list[Column], survivors: list[Column]
) -> dict[str, Column | None]:
    """Failures beside survivors, each with a count of its own."""
    pairs = [sorted(pair, key=lambda each: names_a_number(each.heading)) for pair in (failures, survivors)]
    if any([names_a_number(column.heading) for column in pair] != [False, True] for pair in pairs):
        return {}
    picker.free = picker.where(lambda column: column not in failures + survivors)
    return dict(zip(("time", "counts", "survivor_time", "survivor_count"), pairs[0] + pairs[1], strict=True))


def _may_be_codes(column: Column) -> bool:
    return not names_a_time(column.heading) and {key_of(value) for value in column.values} <= {-1, 0, 1, 2}


def _counts_units(survivors: Column, beside_failures: bool) -> bool:
    if names_a_time(survivors.heading):
        return False
    if beside_failures or names_a_number(survivors.heading):
        return True
    is_status = survivors.is_two_valued or (survivors.role == "status" and _may_be_codes(survivors))
    return not is_status and 0 in map(key_of, survivors.values)


def _statuses(picker: _Picker, options: ReadingOptions, by_values: bool) -> list[Column]:
    worded = picker.where(lambda column: column.has_status_words and column.role != "mode")
    headed = picker.headed("status")
    # A column headed "failure" may hold the times themselves.
    coded = [column for column in headed if not (column.is_numeric and len(column.values) > 3)]
    flags = picker.where(
        lambda column: (
            by_values
            and column.heading
            and len(column.values) == 2
            and column.is_two_valued
            and column.role in (None, "survivors")
            and not names_a_condition(column.heading)
        )
    )
    flags += picker.where(lambda column: plain(column.heading) in CODES and 1 < len(column.values) <= 4)
    modes = picker.headed("mode") if options.has_codes and not several(options.mode) else []
    return (
        [column for column in worded if column in headed]
        or [column for column in worded if not column.is_constant]
        or worded
        or coded
        or list(dict.fromkeys(flags))
        or modes
    )


def _mode(picker: _Picker, status: Column | None, options: ReadingOptions) -> Column | None:
    """Beside a status, and with no mode asked for, a mode column is judged as an unused one."""
    wanted = several(options.mode)
    if not wanted:
        modes = [] if status else picker.headed("mode")
        return picker.take("mode", [column for column in modes if not column.is_constant] or modes[:1])
    holding = picker.where(lambda each: any(same(value, wanted[0]) for value in each.values[:1000]))
    mode = picker.take("mode", picker.headed("mode") or [each for each in holding if not each.is_numeric])
    if not mode and not status:
        raise picker.origin.error(
            "--mode was given, but no column holds the modes; name it with --mode-column"
        )
    return mode or status


def _time(picker: _Picker, is_life_table: bool) -> Column:
    ends, gaps = (
        [each for each in picker.headed(role) if names_a_time(each.heading)] for role in ("upper", "gap")
    )
    timed = picker.headed("time") or ends or gaps
    timed = [column for column in timed if any(map(is_value, column.filled))] or timed
    plausible = picker.where(_may_be_time)
    # Beside a column headed as the time, another whose values never repeat could be the time as well.
    rivals = [
        column
        for column in plausible
        if column.role in (None, "status")
        and column.is_numeric
        and not is_life_table
        and plain(column.heading) not in MAYBE_COUNTS
        and len(column.values) == len(column.cells) > 1
    ]
    varied = [column for column in plausible if len(set(column.cells)) > 1]
    empty = [column for column in picker.empty if column.role == "time"]
    if empty and not timed and "time" not in picker.chosen:
        raise picker.origin.error(
            f"column {empty[0]} is empty; fill it in, or name another with --time-column"
        )
    time = picker.take("time", timed + rivals if timed else varied or plausible)
    if time is None:
        raise picker.origin.error("no column holds times; name one with --time-column NAME")
    return time


def _may_be_time(column: Column) -> bool:
    """An identifier never is. Text that starts like a number may be, so as to be refused, not skipped."""
    if column.is_row_number or column.has_dates or column.role in ("entry", "mode"):
        return False
    if column.role == "label" and column.heading:
        return False
    spoilt = sum(
        re.match(r"[-+~<>=#]|[0-9.,]+(\W|$|[a-z]+$)", text_of(cell)) is not None for cell in column.filled
    )
    return column.is_numeric or 2 * spoilt > len(column.filled)
