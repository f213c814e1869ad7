"""The lines above an answer: how the data were read, and how far to trust the level."""

from collections.abc import Sequence

from lifepivot.lifedata.life_test import LifeTest


def data_lines(tests: Sequence[LifeTest]) -> list[str]:
    return [line for test in tests for line in (str(test), *test.notes)]


def level_line(is_exact: bool, tests: Sequence[LifeTest]) -> str:
    if not any(test.failures for test in tests):
        return "approximate, and cautious: the usual limit for a test with no failure"
    return "exact" if is_exact else "approximate; no method is exact here"
