"""The lines above an answer: how the data were read, what was assumed, and how far to trust it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from lifepivot.lifedata.life_test import LifeTest

Lines = dict[str, list[str]]


def heading(tests: Sequence["LifeTest"], model: str, is_process: bool = False) -> Lines:
    read = [
        (f"{test.name}: {len(test.times)} failures of one system" if is_process else str(test), *test.notes)
        for test in tests
    ]
    return {"Data": [line for lines in read for line in lines], "Model": [model]}


def level_of(is_exact: bool, tests: Sequence["LifeTest"]) -> str:
    if not any(test.failures for test in tests):
        return "approximate, and cautious: the usual limit for a test with no failure"
    return "exact" if is_exact else "approximate; no method is exact here"


def print_heading(lines: Lines, level: str, notes: Sequence[str], format: str) -> None:
    """On standard error where the rows are for another program."""
    labelled = [
        f"{label + ':' if not at else '':9}{line}"
        for label, texts in (lines | {"Level": [level], "Notes": list(notes)}).items()
        for at, line in enumerate(texts)
    ]
    click.echo("\n".join([*labelled, ""]), err=format != "table")
