"""Which column holds what: by a flag, by a known heading, or by status words."""

import re
from collections.abc import Callable

from lifepivot.lifedata.origin import Origin, Way, ask, several
from lifepivot.lifedata.reading.cells import parse, same, serial_date
from lifepivot.lifedata.reading.periods import is_a_period, period_run
from lifepivot.lifedata.reading.sheet import Column, listing
from lifepivot.lifedata.reading.status import has_status_words
from lifepivot.lifedata.reading.vocabulary import (
    SUMMARY,
    names_a_last_inspection,
    names_a_number,
    names_a_time,
    names_failures,
    names_returns,
    names_survivors,
    names_survivors_times,
)

Roles = dict[str, Column]

_ARRIVAL = re.compile(r"install|ship|sold|sale|purchas|commission|deliver|start|service|\bin\b")
_ENDING = re.compile(r"fail|return|claim|remov|\bout\b|end")
_TABLES = ("life-table", "units-left", "cohorts")


class Casting:
    """The columns that are not set aside, and the roles that they have so far."""

    def __init__(self, columns: list[Column], named: Roles, origin: Origin) -> None:
        self.roles: Roles = {}
        self.returns: list[Column] = []  # of a warranty table
        self._columns = columns
        self._named = named
        self._layout = origin.layout
        self._origin = origin
        self.roles |= {role: each for role, each in named.items() if role not in ("survivors", "units")}
        if not self._cast_warranty():
            self._cast_when()
            self._cast_tallies()
            self._cast_fates()
            self._cast_what_is_left()

    def _spare(self, test: Callable[[Column], object], may_be_empty: bool = False) -> list[Column]:
        taken = [*self.roles.values(), *self._named.values(), *self.returns]
        found = [each for each in self._columns if each not in taken and test(each)]
        return [each for each in found if not each.is_empty] or (found[:1] if may_be_empty else [])

    def _headed(self, *roles: str) -> list[Column]:
        return self._spare(lambda column: column.role in roles and not column.has_dates)

    def _holding(self, label: object) -> list[Column]:
        """The columns of text in which a label that a flag names is found."""
        texts = self._spare(lambda each: not each.is_numeric)
        return [each for each in texts if any(same(cell, label) for cell in each.values[:1000])]

    def _give(self, role: str, candidates: list[Column], flag: str = "") -> None:
        """Several candidates are a question."""
        if role in self.roles or not candidates:
            return
        if len(candidates) > 1:
            flag = f"{flag or role}_column"
            ways = [Way(f"it is column {each}", {flag: each.name}) for each in candidates[:6]]
            if role in ("time", "status"):
                ways += _ways_of_several_times(candidates)
            raise ask(f"the columns {listing(list(map(str, candidates)))} could each be the {role}", *ways)
        self.roles[role] = candidates[0]

    def _cast_warranty(self) -> bool:
        """A run of periods among the headings, beside the units shipped."""
        headed = [column for column in self._columns if column.heading or not column.is_empty]
        run = period_run([column.heading or "" for column in headed])
        if not run or self._layout not in (None, "warranty") or self._named.keys() - {"units", "time"}:
            return False
        self.returns = [headed[at] for at in run.places]
        numeric = self._spare(lambda each: each.is_numeric and not sums_up(each) and not _is_an_id(each))
        shipped = [each for each in numeric if each.role in ("sold", "count") or each.words == "units"]
        self._give("shipped", self._by_flag("units") or shipped or numeric, "units")
        if "shipped" not in self.roles:
            self.returns = []
            return False
        periods = self._spare(
            lambda each: not each.is_empty and not sums_up(each) and is_a_period(each.sample[0])
        )
        self._give("time", [each for each in periods if not each.is_numeric][:1] or periods[:1])
        return True

    def _by_flag(self, role: str) -> list[Column]:
        return [self._named[role]] if role in self._named else []

    def _cast_when(self) -> None:
        """One time, two bounds, or two dates."""
        times = [each for each in self._headed("time") if not names_survivors_times(each.heading)]
        times = [each for each in times if each.is_numeric] or times
        has_a_time = "time" in self.roles or self._layout in ("times", "two-lists")
        wants_two = self.roles.keys() & {"lower", "upper"} or self._layout in ("bounds", "dates")
        if not has_a_time and (wants_two or all(each.is_constant for each in times)):
            self._cast_dates()
        if not has_a_time and "date in" not in self.roles:
            self._cast_bounds(times, is_told=bool(wants_two))
        if not self.roles.keys() & {"lower", "upper", "date in"} and "time" not in self.roles:
            varied = [each for each in times if not each.is_constant]
            self._give("time", varied or times)

    def _cast_dates(self) -> None:
        """A spreadsheet may have saved them as numbers, and then a heading or a flag must show it."""
        named = self._by_flag("lower") + self._by_flag("upper")
        dated = named + self._spare(lambda column: column.has_dates)
        serials = [each for each in named or self._spare(lambda each: each.is_numeric) if _has_serials(each)]
        is_headed = any(_ARRIVAL.search(each.words) and not each.role for each in serials)
        if self._layout == "dates" or self._origin.as_of is not None or is_headed:
            dated = list(dict.fromkeys(dated + serials))
        elif not all(each.has_dates or each.is_empty for each in named):
            return
        if len(dated) == 1:
            dated += self._spare(lambda each: each.is_empty and _ENDING.search(each.words), may_be_empty=True)
        if len(dated) < 2 or not any(each.has_dates or each in serials for each in dated):
            return
        self.roles.pop("lower", None)
        self.roles.pop("upper", None)
        arrivals = [each for each in dated if _ARRIVAL.search(each.words) and not _ENDING.search(each.words)]
        fullest = [max(dated, key=lambda each: each.is_filled.sum())] if len(dated) == 2 else dated
        self._give("date in", self._by_flag("lower") or arrivals or fullest, "lower")
        later = [each for each in dated if each is not self.roles["date in"]]
        endings = [each for each in later if _ENDING.search(each.words)]
        self._give("date out", self._by_flag("upper") or endings or later, "upper")

    def _cast_bounds(self, times: list[Column], is_told: bool) -> None:
        def headed(role: str) -> list[Column]:
            return self._by_flag(role) or self._spare(
                lambda each: each.role == role and (each.is_numeric or each.is_empty), True
            )

        lowers, uppers = headed("lower"), headed("upper")
        if lowers and times and names_a_last_inspection(lowers[0].heading) and not uppers:
            if not (lowers[0].is_filled & times[0].is_filled).any():  # so it is only the survivors' age
                self.roles["survivor time"] = lowers[0]
                return
            uppers = times
        elif not is_told and (times or _is_a_setting(lowers, uppers)):
            return
        if lowers and uppers:
            self._give("lower", lowers)
            self._give("upper", uppers)
            self._give("running", self._spare(lambda each: each.heading == "running", may_be_empty=True))

    def _cast_tallies(self) -> None:
        """Columns about the failures alone, or the survivors alone: of their times, or of their numbers."""
        survivors = self._by_flag("survivors") or self._spare(
            lambda each: each.is_numeric and names_survivors(each.heading)
        )
        if self._layout not in _TABLES:
            timed = [each for each in survivors if names_survivors_times(each.heading)]
            self._give("survivor time", timed, "survivors")
        survivors = [each for each in survivors if not names_a_time(each.heading)]
        has_a_status = "status" in self.roles or self._spare(has_status_words)
        if self._layout == "times" or (has_a_status and not self._named.keys() & {"survivors", "units"}):
            return
        failures = self._spare(_counts_failures, may_be_empty=bool(survivors)) or self._headed("count")
        has_failures = "count" in self.roles or any(_counts_failures(each) for each in failures)
        lists = [each for each in survivors if not names_a_number(each.heading)]
        if self._are_lists(lists):
            self._give("survivor time", lists, "survivors")
        if "survivor time" in self.roles:
            self._give("time", [each for each in failures if not names_a_number(each.heading)][:1])
            self._give("survivor count", [each for each in survivors if names_a_number(each.heading)])
            self._give("count", self._spare(lambda each: _counts_failures(each) and each.is_numeric))
            return
        units = self._by_flag("units") or [
            each for each in self._headed("at risk", "inspected", "sold") if each.is_numeric
        ]
        if has_failures or self._layout or self._by_flag("units") or self._by_flag("survivors"):
            self._give("survivors", survivors)
            self._give("units", units)
        else:
            self._give("survivors", [each for each in survivors if _counts_survivors(each)])
        if self.roles.keys() & {"survivors", "units"}:
            self._give("count", failures)

    def _are_lists(self, survivors: list[Column]) -> bool:
        """Whether a column such as "Suspensions" has their times. Beside a plain time it may count them."""
        if not survivors or self._layout or self.roles.keys() & {"lower", "date in", "count"}:
            return bool(survivors) and self._layout == "two-lists"
        if may_be_codes(survivors[0]) and not self._by_flag("survivors"):
            return False
        if "time" not in self.roles:
            return bool(self._spare(_counts_failures, may_be_empty=True))
        failures = self._spare(_counts_failures, may_be_empty=True)
        if any(not names_a_number(each.heading) for each in failures):
            return False
        if names_failures(self.roles["time"].heading) or _counts_survivors(survivors[0]):
            return not _counts_survivors(survivors[0])
        if self._spare(_counts_failures):
            return False
        raise ask(
            f"what does column {survivors[0]} say of the survivors?",
            Way("it has their times", {"layout": "two-lists"}),
            Way("it counts those that leave at each failure", {"layout": "life-table"}),
            Way("one fails at each time, and these are left", {"layout": "units-left"}),
            Way("these are alive at each inspection", advice="give Lower, Upper, At risk and Failures"),
        )

    def _cast_fates(self) -> None:
        wanted = several(self._origin.mode)
        if not self.roles.keys() & {"survivors", "units"}:
            worded = self._spare(has_status_words)
            headed = self._spare(lambda each: each.role in ("status", "survivors") and _may_be_a_status(each))
            worded_and_headed = [each for each in worded if each in headed]
            varied = [each for each in worded if not each.is_constant]
            self._give("status", worded_and_headed or varied or worded or headed)
        self._give("mode", self._headed("mode"))
        if wanted:
            self._give("mode", self._holding(wanted[0]))
        if wanted and "mode" not in self.roles and "status" in self.roles:
            self.roles["mode"] = self.roles.pop("status")
        origin = self._origin
        if origin.has_codes and not wanted and "status" not in self.roles and "mode" in self.roles:
            self.roles["status"] = self.roles.pop("mode")
        for code in [*several(origin.failed), *several(origin.censored)][:1]:
            self._give("status", self._holding(code))

    def _cast_what_is_left(self) -> None:
        """The count and the rank; and with no heading for the time, the one column that could be that."""
        self._give("rank", self._headed("rank"))
        counts = self._headed("count") or self._headed("cumulative")
        if not self.roles.keys() & {"time", "lower", "upper", "date in"}:
            self._give("time", self._possible_times(counts))
            if "time" not in self.roles and "survivor time" in self.roles:
                self.roles["time"] = self.roles.pop("survivor time")
        self._give("count", [each for each in counts if each not in self.roles.values()])

    def _possible_times(self, counts: list[Column]) -> list[Column]:
        spare = self._spare(lambda each: True)
        dated = list(filter(_has_periods, spare)) if "units" in self.roles else []  # as cohorts may be
        empty = self._spare(lambda each: each.role == "time", may_be_empty=True)
        numeric = [each for each in spare if each.is_numeric and not _is_an_id(each)]
        numeric = [each for each in numeric if each.role not in ("entry", "count", "cumulative")]
        varied = [each for each in numeric if not each.is_constant] or numeric
        timed = [each for each in varied if names_a_time(each.heading)]
        failures = [each for each in counts if names_failures(each.heading)]
        lone = spare if len(spare) == 1 and not spare[0].has_dates else []
        return dated or empty or timed or varied or failures or lone


def _has_periods(column: Column) -> bool:
    return column.has_dates or (not column.is_numeric and is_a_period(column.sample[0]))


def sums_up(column: Column) -> bool:
    """Whether it is worked out from a row's returns, as their total or their rate is."""
    summing_up = r"\b(totals?|sum|rate|percent\w*|cum\w*)\b|%|^(returns|claims)$"
    return bool(SUMMARY.fullmatch(column.words) or re.search(summing_up, (column.heading or "").casefold()))


def may_be_codes(column: Column) -> bool:
    return not names_a_time(column.heading) and column.has_only(-1, 0, 1, 2)


def _may_be_a_status(column: Column) -> bool:
    """A heading such as "Failure" or "Result" may stand over times."""
    is_few = len(column.values) <= 3 and column.rows > 3 and column.role == "status"
    return not column.has_dates and (not column.is_numeric or is_few or column.has_only(-1, 0, 1, 2, 3))


def _counts_failures(column: Column) -> bool:
    is_about_them = names_returns(column.heading) or column.role == "cumulative"
    return is_about_them and column.role != "time" and (column.is_numeric or column.is_empty)


def _counts_survivors(column: Column) -> bool:
    return names_a_number(column.heading) or (
        bool(re.match("remov|withdr", column.words)) and not column.has_only(0, 1)
    )


def _is_an_id(column: Column) -> bool:
    return (column.role == "label" and bool(column.heading)) or (
        column.is_row_number and column.role in (None, "label")
    )


def _is_a_setting(lowers: list[Column], uppers: list[Column]) -> bool:
    """One start for every unit, or one low and one high throughout, bounds no life."""
    if not (lowers and uppers and lowers[0].is_constant) or names_a_last_inspection(lowers[0].heading):
        return False
    return uppers[0].is_constant or (uppers[0].is_full and names_a_time(uppers[0].heading))


def _has_serials(column: Column) -> bool:
    if column.is_empty or column.role == "label" or names_a_time(column.heading):
        return False
    return all(serial_date(parse(cell, "point") or parse(cell, "comma")) for cell in column.sample)


def _ways_of_several_times(columns: list[Column]) -> list[Way]:
    ways = [Way("each group has columns of its own", {"layout": "side-by-side"})]
    if len(columns) == 2:
        bounds = {"lower_column": columns[0].name, "upper_column": columns[1].name}
        ways.append(Way("they are a meter's readings", advice="give their differences as the times"))
        ways.append(Way("one is for survivors", advice="give each unit one time, and a status"))
        return [*ways, Way("they are bounds on each life", bounds)]
    advice = (
        "give each shipment a row: its period, the number shipped, and its returns under periods like 2024-02"
    )
    return [*ways, Way("this is a warranty table", advice=advice)]
