"""What a user says about their data, and the questions that the data may leave open."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any, NamedTuple, Self

from lifepivot.common.errors import LifepivotError
from lifepivot.common.spelling import option, options

Name = str | int  # a column's heading, or its number from 1
Codes = Sequence[str | int] | str | int
Choice = dict[str, Any]  # options to add
Place = Callable[[int], str]  # from an entry's position to where the user will find it: "row 7"

NAMED_ROLES = ("time", "lower", "upper", "status", "mode", "count", "survivors", "units")
LAYOUT_NAMES = (
    *("times", "bounds", "dates", "two-lists", "life-table", "units-left"),
    *("cohorts", "warranty", "side-by-side"),
)


@dataclass(frozen=True)
class Origin:
    """`read_life_test` describes the options. The last three fields are about who asks, for messages."""

    name: str = "the data"
    n: int | None = None
    stop_time: float | None = None
    stop_at_last_failure: bool = False
    rounded: float | str | None = None
    warranty: float | None = None
    as_is: bool = False
    pool_modes: bool = False
    layout: str | None = None
    time_column: Name | None = None
    status_column: Name | None = None
    count_column: Name | None = None
    lower_column: Name | None = None
    upper_column: Name | None = None
    mode_column: Name | None = None
    survivors_column: Name | None = None
    units_column: Name | None = None
    ignore_columns: Sequence[Name] = ()
    columns: Sequence[Name] = ()
    failed: Codes = ()
    failed_before: Codes = ()
    censored: Codes = ()
    mode: Codes = ()
    where: Mapping[str, object] | None = None
    as_of: str | date | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    prefix: str = ""  # of a second file's flags: "past_" makes past_n
    takes: tuple[str, ...] = ()  # which of "by", "stress" and "columns" the caller has for a further column
    keeps_groups: bool = False  # whether a column whose values repeat is kept without being named

    @property
    def has_codes(self) -> bool:
        return any(map(several, (self.failed, self.failed_before, self.censored)))

    def given(self) -> Choice:
        """As `read_life_test` takes them."""
        return {name: value for name in OPTIONS if (value := getattr(self, name)) != getattr(Origin, name)}

    def adding(self, choice: Choice) -> Self:
        """Columns, codes and conditions add to those there are, as repeated flags do. The rest replace."""
        added = dict(choice)
        for name in {"ignore_columns", "columns", "failed", "censored"} & choice.keys():
            added[name] = [*several(getattr(self, name)), *several(choice[name])]
        if "where" in choice:
            added["where"] = {**(self.where or {}), **choice["where"]}
        return replace(self, **added)

    def keyword(self, name: str) -> str:
        return self.prefix + name if name in ("n", "stop_time", "where") else name

    def flag(self, name: str) -> str:
        return option(self.keyword(name))

    def error(self, message: str, place: str = "") -> LifepivotError:
        return LifepivotError(located(self.name, message, place))


OPTIONS = tuple(each.name for each in fields(Origin))[1:-3]


class Way(NamedTuple):
    """A way out of a question: what it asserts, and the options that say so, or else what to do."""

    assertion: str
    choice: Choice | None = None
    advice: str = ""


class Question(NamedTuple):
    problem: str
    ways: Sequence[Way]
    place: str = ""

    def text(self, name: str) -> str:
        width = max(len(way.assertion) for way in self.ways)
        lines = (
            f"  if {way.assertion:{width}}    {way.advice or options(**way.choice or {})}"
            for way in self.ways
        )
        return "\n".join([located(name, self.problem, self.place), *lines])


class Unsettled(Exception):
    """Stops a reading. `files.py` tries the ways out, and makes one refusal of all the questions."""

    def __init__(self, *questions: Question) -> None:
        self.questions = questions


def ask(problem: str, *ways: Way, place: str = "") -> Unsettled:
    return Unsettled(Question(problem, ways, place))


def as_is_way(assertion: str) -> Way:
    return Way(assertion, {"as_is": True})


def located(name: str, message: str, place: str) -> str:
    return f"{name}, {place}: {message}" if place else f"{name}: {message}"


def several(values: object) -> list[Any]:
    if isinstance(values, list | tuple):
        return list(values)
    return [] if values is None else [values]
