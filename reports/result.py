"""What every result can do: print, show in a notebook, become a DataFrame, and give its rows by name."""

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any, Generic, TypeVar

from lifepivot.common.errors import LifepivotError, import_extra
from lifepivot.reports.report import Report

Row = TypeVar("Row")

_MOST_KEYS_LISTED = 8


class Result:
    """A subclass gives `_report`; and `_frame_rows`, unless its fields are its one row."""

    def _report(self) -> Report:
        raise NotImplementedError

    def _frame_rows(self) -> list[dict[str, Any]]:
        return [{name: value for name, value in vars(self).items() if not name.startswith("_")}]

    def to_frame(self) -> Any:
        """The rows, as a `pandas.DataFrame`."""
        return import_extra("pandas", "pandas", "to_frame").DataFrame(self._frame_rows())

    def __str__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        report = self._report()
        if not report.rows:
            report = Report(rows=self._frame_rows())
        return report.html()


class Tabular(Result):
    """A result whose rows are what `--format json` prints."""

    def rows(self) -> list[dict[str, Any]]:
        raise NotImplementedError

    def _frame_rows(self) -> list[dict[str, Any]]:
        return self.rows()


class NoSuchRow(LifepivotError, KeyError):
    __str__ = LifepivotError.__str__  # a KeyError would put the message in quotes


class Rows(Tabular, Generic[Row]):
    """A sequence of rows. An integer picks one by position; anything else picks the one that it names."""

    @property
    def _rows(self) -> Sequence[Row]:
        raise NotImplementedError

    def _key_of(self, row: Row) -> tuple[object, ...]:
        """All that names a row. Any part of it will do, if no other row has that too."""
        raise NotImplementedError

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, key: Any) -> Row:
        if isinstance(key, Integral | slice):
            return self._rows[key]  # type: ignore[index, return-value]
        found = self._named(key)
        if len(found) == 1:
            return found[0]
        keys = [repr([*self._key_of(row)]) for row in (found or self._rows)[: _MOST_KEYS_LISTED + 1]]
        listed = ", ".join([*keys[:_MOST_KEYS_LISTED], "..."] if len(keys) > _MOST_KEYS_LISTED else keys)
        problem = "several rows are" if found else "no row is"
        raise NoSuchRow(f"{problem} named {key!r:.60}; index by one of {listed}")

    def __contains__(self, key: object) -> bool:
        return key in self._rows or bool(self._named(key))

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each row."""
        return [dict(vars(row)) for row in self._rows]

    def _named(self, key: object) -> list[Row]:
        parts = key if isinstance(key, tuple | list) else [key]
        found = [row for row in self._rows if all(part in self._key_of(row) for part in parts)]
        return [row for row in found if len(self._key_of(row)) == len(parts)] or found


def report_of(result: Result) -> Report:
    return result._report()
