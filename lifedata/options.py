"""What a user can say about how a file is laid out."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

Name = str | int  # a column's heading, or its number from 1
Codes = Sequence[str | int] | str | int


class ReadingOptions(NamedTuple):
    """`read_life_test` describes each."""

    time_column: Name | None = None
    status_column: Name | None = None
    count_column: Name | None = None
    lower_column: Name | None = None
    upper_column: Name | None = None
    mode_column: Name | None = None
    ignore_columns: Sequence[Name] = ()
    failed: Codes = ()
    failed_before: Codes = ()
    censored: Codes = ()
    mode: Codes = ()
    where: Mapping[str, object] | None = None
    as_of: str | date | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    @property
    def has_codes(self) -> bool:
        return any(map(several, (self.failed, self.failed_before, self.censored)))


def several(values: object) -> list[object]:
    return list(values) if isinstance(values, list | tuple) else [] if values is None else [values]
