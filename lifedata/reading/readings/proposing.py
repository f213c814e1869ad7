"""Proposing roles for the columns: those that headings and values speak for, and guesses to offer."""

from itertools import islice

import numpy as np

from lifepivot.common.spelling import joined
from lifepivot.lifedata.reading.columns.column import Column
from lifepivot.lifedata.reading.columns.side_by_side import SIDE_BY_SIDE, are_side_by_side
from lifepivot.lifedata.reading.layouts.catalogue import LAYOUTS
from lifepivot.lifedata.reading.layouts.layout import Layout, Pool
from lifepivot.lifedata.reading.layouts.roles import Roles
from lifepivot.lifedata.reading.layouts.rows import may_be_time
from lifepivot.lifedata.reading.options import NAMED_ROLES, Choice
from lifepivot.lifedata.reading.origin import Doubt, Origin
from lifepivot.lifedata.reading.readings.evidence import is_stress, likeliest_times, with_column
from lifepivot.lifedata.reading.readings.groups import distinct_groups

_MOST_PROPOSALS = 24


def proposed(pool: Pool, origin: Origin) -> tuple[Layout, Roles]:
    """The first layout that the columns speak for. If they do so in several ways, that is a doubt."""
    for layout in LAYOUTS:
        if pool.options.layout in (None, layout.name):
            proposals = list(islice(layout.proposals(pool), _MOST_PROPOSALS))
            if len(proposals) == 1:
                return layout, proposals[0]
            if proposals:
                raise _doubt_between(layout, proposals, pool)
    raise origin.error(_why_none(pool, origin))


def choices_for(roles: Roles, column: Column) -> list[Choice]:
    return [_choice_of(each, roles) for each in with_column(roles, column)]


def _doubt_between(layout: Layout, proposals: list[Roles], pool: Pool) -> Doubt:
    """What is left of the rivals is accounted for when a choice is tried."""
    rivals = {}
    for role in layout.roles:
        columns = list(dict.fromkeys(getattr(each, role.name) for each in proposals))
        if len(columns) > 1:
            rivals[role] = [column for column in columns if column]
    role, first = next(iter(rivals.items()))
    problem = f"the columns {joined([str(column) for column in first[:8]])} could each be the {role.label}"
    agreed = proposals[0]._replace(**{role.name: None for role in rivals})  # type: ignore[arg-type]
    times = next((columns for role, columns in rivals.items() if role.name == "time"), [])
    others = [column for role, columns in rivals.items() if role.name != "time" for column in columns]

    if times:
        proposals = [roles for time in likeliest_times(times) for roles in proposals if roles.time is time]
    choices = []
    for roles in proposals:
        ignored = [column.name for column in others if column not in roles.columns]
        choice = _choice_of(roles, agreed) | ({"ignore_columns": ignored} if ignored else {})
        left = [column for column in times if column not in roles.columns]
        if further := _with_the_rest(roles, left):
            choices.append(choice | further)
        if not further or "columns" in further or not roles.time or not roles.time.role:
            choices.append(choice)
    choices.sort(key=lambda choice: "lower_column" not in choice)
    are_alike = len(likeliest_times(times)) > 1 and not any("lower_column" in each for each in choices)
    if are_alike and are_side_by_side(pool.columns):
        choices = [{"layout": SIDE_BY_SIDE}]
    if ranks := [each for each in times if each.role == "status" and (np.diff(each.numbers) > 0).all()]:
        problem += f" (or if {ranks[0]} says which failure each is, head such ranks 'rank')"
    return Doubt(problem, "", choices)


def _with_the_rest(roles: Roles, columns: list[Column]) -> Choice:
    """The options that put each of these columns to its likeliest use."""
    fuller = roles
    for column in sorted(columns, key=lambda column: column.role is None):
        fuller = next(with_column(fuller, column), fuller)
    stresses = [column.name for column in distinct_groups(list(filter(is_stress, columns)), [])]
    return _choice_of(fuller, roles) | ({"columns": stresses} if stresses else {})


def _choice_of(roles: Roles, known: Roles) -> Choice:
    """The options that give these roles, beyond those that are known."""
    before = known.by_name()
    given = {role: column for role, column in roles.by_name().items() if before.get(role) is not column}
    choice: Choice = {f"{role}_column": column.name for role, column in given.items() if role in NAMED_ROLES}
    if roles.lower and known.time:
        choice["time_column"] = None
    return choice


def _why_none(pool: Pool, origin: Origin) -> str:
    flag = origin.flag
    bounds = {"lower", "upper"} & pool.named.keys()
    if bounds and "time" in pool.named:
        both = f"{flag('lower_column')} and {flag('upper_column')}"
        return f"give {flag('time_column')}, or {both}, but not both"
    if len(bounds) == 1:
        return f"bounds need two columns; give both {flag('lower_column')} and {flag('upper_column')}"
    if pool.options.layout or {"survivors", "units"} & pool.named.keys():
        layouts = [each for each in LAYOUTS if each.name == (pool.options.layout or "life-table")]
        names = [role.name for role in layouts[-1].roles if role.name in NAMED_ROLES]
        needs = [flag(f"{name}_column") for name in names if name != "mode"]
        return f"the columns do not make the layout {layouts[0].name}, which takes {joined(needs)}"
    if empty := pool.empty(lambda column: column.role == "time"):
        return f"column {empty[0]} is empty; fill it in, or name another with {flag('time_column')}"
    dated = pool.where(lambda column: column.has_dates)
    if dated and not pool.where(may_be_time):
        advice = "add a column with the date that each unit went into service, or one of ages"
        return f"column {dated[0]} holds dates, and an age needs two; {advice}"
    return f"no column holds times; name one with {flag('time_column')}"
