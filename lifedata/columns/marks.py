"""Survivors marked in the column of times itself, as R prints them: 1010+."""

from dataclasses import replace

from lifepivot.lifedata.columns.column import Column
from lifepivot.lifedata.columns.roles import Roles
from lifepivot.lifedata.numerals import Cell, looks_numeric


def with_marks_as_status(roles: Roles) -> Roles:
    """Where another column speaks of survivors, the marks stay, and are refused."""
    time = roles.time
    if not time or roles.status or roles.mode or roles.survivor_time or roles.tallies:
        return roles
    bare = list(map(_unmarked, time.cells))
    if bare == time.cells:
        return roles
    words: list[Cell] = [
        "F" if cell == number else "S" for cell, number in zip(time.cells, bare, strict=True)
    ]
    return roles._replace(time=replace(time, cells=bare), status=Column(time.number, time.heading, words))


def _unmarked(cell: Cell) -> Cell:
    return (
        cell[:-1].rstrip()
        if isinstance(cell, str) and cell.endswith("+") and looks_numeric(cell[:-1])
        else cell
    )
