"""What every result can do: print as a report, show in a notebook, become a DataFrame, and give its rows."""

import html
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Generic, TypeVar

from lifepivot.common.errors import LifepivotError, import_extra
from lifepivot.common.spelling import counted

_LABEL_WIDTH = 9
_MOST_HTML_ROWS = 200

Row = TypeVar("Row")

_MOST_KEYS_LISTED = 8


@dataclass(frozen=True, kw_only=True)
class Report:
    """A cell of None shows as a dash, and a column that has nothing else is left out."""

    heading: Mapping[str, Sequence[str]] = field(default_factory=dict)
    opening: Sequence[str] = ()
    rows: Sequence[Mapping[str, object]] = ()
    left: Collection[str] = ()  # the columns that are aligned as words, not as numbers
    closing: Sequence[str] = ()

    def heading_lines(self) -> list[str]:
        lines = []
        for label, texts in self.heading.items():
            for number, text in enumerate(texts):
                prefix = "" if number else f"{label}:"
                lines.append(f"{prefix:{_LABEL_WIDTH}}{text}")
        return lines

    def text(self) -> str:
        blocks = self.heading_lines(), self.opening, self._table_lines(), self.closing
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def html(self) -> str:
        """Every text is escaped, and marked so that a notebook does not take a $ for mathematics."""
        parts = ['<div class="tex2jax_ignore mathjax_ignore">']
        for label, texts in self.heading.items():
            if texts:
                parts.append(
                    f"<div><b>{html.escape(label)}:</b> {'<br>'.join(map(html.escape, texts))}</div>"
                )
        parts += _html_lines(self.opening)
        if self.rows:
            header, *body = self._cells()
            parts += ["<table>", f"<thead>{self._html_row('th', header, header)}</thead>", "<tbody>"]
            parts += [self._html_row("td", header, cells) for cells in body[:_MOST_HTML_ROWS]]
            parts.append("</tbody></table>")
            if len(body) > _MOST_HTML_ROWS:
                parts.append(f"<div>The first {_MOST_HTML_ROWS} of {len(body):,} rows.</div>")
        return "\n".join([*parts, *_html_lines(self.closing), "</div>"])

    def _cells(self) -> list[list[str]]:
        """The header, and then each row."""
        names = [name for name in self.rows[0] if any(row[name] is not None for row in self.rows)]
        body = [["-" if row[name] is None else str(row[name]) for name in names] for row in self.rows]
        return [names, *body]

    def _table_lines(self) -> list[str]:
        if not self.rows:
            return []
        cells = self._cells()
        widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
        lines = []
        for row in cells:
            padded = []
            for name, text, width in zip(cells[0], row, widths, strict=True):
                padding = " " * (width - _width(text))
                padded.append(text + padding if name in self.left else padding + text)
            lines.append("  ".join(padded).rstrip())
        return lines

    def _html_row(self, tag: str, names: list[str], cells: list[str]) -> str:
        sides = ["left" if name in self.left else "right" for name in names]
        tagged = (
            f'<{tag} style="text-align: {side}">{html.escape(text)}</{tag}>'
            for side, text in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(tagged)}</tr>"


def _html_lines(lines: Sequence[str]) -> list[str]:
    text = html.escape("\n".join(lines))
    return [f"<pre>{text}</pre>"] if lines else []


def _width(text: str) -> int:
    """In a terminal, where a Chinese or Japanese character takes two columns."""
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in text)


class Result:
    """A subclass gives `printout`; and `_frame_rows`, unless its fields are its one row."""

    def printout(self) -> Report:
        raise NotImplementedError

    def _frame_rows(self) -> list[dict[str, Any]]:
        return [{name: value for name, value in vars(self).items() if not name.startswith("_")}]

    def to_frame(self) -> Any:
        """The rows, as a `pandas.DataFrame`."""
        return import_extra("pandas", "pandas", "to_frame").DataFrame(self._frame_rows())

    def __str__(self) -> str:
        return self.printout().text()

    def _repr_html_(self) -> str:
        report = self.printout()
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


@dataclass(frozen=True, eq=False, repr=False)
class Rows(Tabular, Generic[Row]):
    """A sequence of rows. An integer picks one by position; anything else picks the one that it names."""

    _rows: Sequence[Row]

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

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {counted(len(self), 'row')}>"

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary for each row. It has `of` and `group` only if some row does."""
        unused = [name for name in ("of", "group") if not any(getattr(row, name, None) for row in self)]
        return [{name: cell for name, cell in vars(row).items() if name not in unused} for row in self]

    def _named(self, key: object) -> list[Row]:
        parts = key if isinstance(key, tuple | list) else [key]
        found = [row for row in self._rows if all(part in self._key_of(row) for part in parts)]
        return [row for row in found if len(self._key_of(row)) == len(parts)] or found
