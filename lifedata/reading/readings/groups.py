"""Columns that sort the units into groups, or give each its stress."""

from collections.abc import Sequence

from lifepivot.common.grouping import combinations
from lifepivot.common.spelling import options
from lifepivot.lifedata.reading.cells import is_blank, text_of
from lifepivot.lifedata.reading.columns.column import Column, distinct_texts, listing
from lifepivot.lifedata.reading.layouts.attempt import Attempt
from lifepivot.lifedata.reading.layouts.status import repeats_the_bounds
from lifepivot.lifedata.reading.layouts.warranty import sums_up
from lifepivot.lifedata.reading.options import Choice
from lifepivot.lifedata.reading.origin import Doubt
from lifepivot.lifedata.reading.readings.evidence import is_condition, is_stress, numbers_the_rows, restates
from lifepivot.lifedata.reading.vocabulary import NOTES

_MOST_GROUPS = 200  # more kinds than this are names or measurements, unless the heading says otherwise
_GROUPS_OFFERED = 3


def is_grouping(column: Column, attempt: Attempt) -> bool:
    kinds = len(column.values) + len(distinct_texts(filter(is_blank, column.distinct)))
    time = attempt.roles.time
    is_beside_the_point = column.words in NOTES or column.has_dates or repeats_the_bounds(column, attempt)
    if kinds in (1, column.rows) or is_beside_the_point:
        return False
    if attempt.roles.returns and sums_up(column):
        return False
    if column.role in ("gap", "lower", "upper", "at risk", "inspected", "cumulative") and column.is_numeric:
        return False
    # The same times in another unit repeat only where the times do.
    if column.role == "time" and time and kinds >= len(time.distinct):
        return False
    is_measured = column.is_numeric and column.role != "label" and kinds > max(2, column.rows / 2)
    return is_condition(column) or (not is_measured and kinds <= _MOST_GROUPS)


def distinct_groups(groups: list[Column], set_aside: Sequence[Column]) -> list[Column]:
    """Without those that restate another, or that only number the units afresh in each group."""
    kept: list[Column] = []
    # Of two that say the same, a stress as it was set has the fewest digits.
    by_digits = sorted(groups, key=lambda column: max(map(len, column.values), default=0))
    for column in sorted(by_digits, key=is_stress, reverse=True):
        others = [each.codes for each in [*groups, *set_aside] if not _names_units(each)]
        is_unique = len(combinations([column.codes, *others])[0]) == column.rows
        if not (_names_units(column) and is_unique) and not any(restates(column, each) for each in kept):
            kept.append(column)
    return [column for column in groups if column in kept]


def _names_units(column: Column) -> bool:
    return column.role == "label" or (numbers_the_rows(column) and not is_condition(column))


def doubt_of_groups(groups: list[Column], attempt: Attempt) -> Doubt:
    """All of them together; then one group alone; and last the groups pooled, as stresses never are."""
    found = "; ".join(f"column {column} has {listing(distinct_texts(column.distinct))}" for column in groups)
    problem = f"several groups are stacked in one file ({found})"
    stresses = [column.name for column in groups if is_stress(column)]
    pooled = [column.name for column in groups if not is_stress(column)]
    choices: list[Choice] = [{"columns": [column.name for column in groups]}]
    if stresses and pooled and all(is_condition(each) or not each.is_numeric for each in groups):
        choices.append({"columns": stresses, "ignore_columns": pooled})
    firsts, _ = combinations([column.codes for column in groups])
    for row in firsts[:_GROUPS_OFFERED] if 2 * len(firsts) <= attempt.rows + 2 else ():
        choices.append({"where": {str(each.name): text_of(each.cell(row)) for each in groups}})
    if not stresses:
        choices.append({"ignore_columns": pooled})

    unknown = [column for column in groups if len(column.distinct) == 2 and not is_condition(column)]
    if unknown and not attempt.roles.tells_of_survivors:
        status = options(status_column=unknown[0].name)
        problem += f"; if instead {unknown[0]} says which units failed, give {status}"
        if all(map(_is_a_word, unknown[0].values)):  # as likely a status as groups, so neither is offered
            problem += f", or else {options(by=unknown[0].name)} or {attempt.origin.flag('where')}"
            choices = []
    return attempt.ask(int((groups[0].codes > 0).argmax()), problem, *choices)


def _is_a_word(label: str) -> bool:
    """Unlike "A", "P2" and "Design B", which tell groups apart."""
    return all(part.isalpha() and (len(part) > 1 or not part.isascii()) for part in label.split())
