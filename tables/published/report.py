"""The comparison with print, as a summary and as a report in the papers' own layout."""

from collections import Counter
from collections.abc import Iterator

from lifepivot.reports.digits import supported_digits
from lifepivot.reports.typeset import markdown_table
from lifepivot.tables.published.agreement import AGREES, UNEXPLAINED, Comparison
from lifepivot.tables.published.printed import ERRATA

_PREAMBLE = """\
# The published tables, computed afresh

Each cell gives the computed value, to the digits that its standard error supports, and then the printed
one in brackets. A cell that does not agree is in bold, with the reason. To agree is to lie within the
print's rounding plus four standard errors, the paper's own simulation error included.

The printed figures are those of Chiu, Lu, Wu and Lu (2006), Wu (2016) and Colangelo and Patel (1992).
Colangelo and Patel write m and n where these tables have n and future_n.
The basis factors are those of the Composite Materials Handbook (CMH-17), by way of the matstats and cmstatr
projects. The table for 4 of 10 is Schmee, Gladstein and Nelson's (1985), by way of the manual of EnvStats.
Stephens' values (1977, 1979) are percentiles times his correction for n, by way of SciPy.
The 10% points of r-squared are those of Abernethy's practice, by way of WeibullR.
"""


def by_table(comparisons: list[Comparison]) -> dict[str, list[Comparison]]:
    tables: dict[str, list[Comparison]] = {}
    for comparison in comparisons:
        tables.setdefault(comparison.printed.table, []).append(comparison)
    return tables


def verdicts(comparisons: list[Comparison]) -> dict[str, dict[str, int]]:
    return {
        table: dict(Counter(cell.verdict for cell in cells)) for table, cells in by_table(comparisons).items()
    }


def summary(counts: dict[str, dict[str, int]]) -> str:
    lines = []
    width = max(map(len, counts))
    for table, found in counts.items():
        rest = ", ".join(
            f"{count} {verdict}" for verdict, count in sorted(found.items()) if verdict != AGREES
        )
        lines.append(
            f"{table:{width}}  {found.get(AGREES, 0):3} of {sum(found.values()):3} agree  {rest}".rstrip()
        )
    reasons = ERRATA | {UNEXPLAINED: "differs by more than chance allows, and is no known erratum"}
    seen = {verdict for found in counts.values() for verdict in found}
    return "\n".join([*lines, "", *(f"{name}: {reason}" for name, reason in reasons.items() if name in seen)])


def report(comparisons: list[Comparison]) -> str:
    lines = [_PREAMBLE, "```", summary(verdicts(comparisons)), "```"]
    for table, cells in by_table(comparisons).items():
        lines += ["", *_section(table, cells)]
    return "\n".join(lines) + "\n"


def _section(table: str, cells: list[Comparison]) -> Iterator[str]:
    pivotals = {cell.printed.case.pivotal for cell in cells}
    shares = {cell.printed.case.share for cell in cells}
    dists = {cell.printed.case.dist for cell in cells}
    grid: dict[tuple[str, ...], dict[str, str]] = {}
    order: dict[str, tuple[float, ...]] = {}
    for cell in cells:
        case = cell.printed.case
        p = cell.printed.p
        identity: dict[str, object] = {
            name: value for name, value in case.columns().items() if isinstance(value, int)
        }
        if len(dists) > 1:
            identity = {"dist": case.dist, "n": case.scheme.n}
        column = case.pivotal if len(pivotals) > 1 else " / ".join(map(str, reversed(p)))
        column = f"share {case.share}" if len(shares) > 1 else column
        text = f"{supported_digits(cell.computed, cell.se)} ({cell.printed.text})"
        grid.setdefault(tuple(map(str, identity.values())), {})[column] = (
            text if cell.verdict == AGREES else f"**{text}** {cell.verdict}"
        )
        order[column] = p[::-1]
    columns = sorted(order, key=order.__getitem__)
    yield f"## {table}" + (f": {pivotals.pop()}" if len(pivotals) == 1 else "")
    yield ""
    yield from markdown_table(
        [*identity, *columns], ([*key, *(row.get(c, "") for c in columns)] for key, row in grid.items())
    )
