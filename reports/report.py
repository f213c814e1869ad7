"""What a command prints: labelled lines, a table, and a few closing lines."""

import html
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

_LABEL_WIDTH = 9
_MOST_HTML_ROWS = 200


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
