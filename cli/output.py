"""What goes to standard output: rows as an aligned table, CSV or JSON."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import click

from lifepivot.tables.lookup.layout import supported_digits

Row = Mapping[str, Any]

_ERRORS = ("se", "error", "p_error", "lower_se", "upper_se", "length_se", "coverage_se")


def print_rows(
    rows: Sequence[Row], format: str, hidden: Sequence[str] = (), digits: int = 6, left: Sequence[str] = ()
) -> None:
    """CSV and JSON carry every column and digit. The table drops empty and `hidden` columns."""
    if format == "json":
        finite = [{key: _in_json(value) for key, value in row.items()} for row in rows]
        click.echo(json.dumps(finite, indent=2))
    elif format == "csv":
        text = io.StringIO()
        writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        click.echo(text.getvalue(), nl=False)
    else:
        names = [
            name for name in rows[0] if name not in hidden and any(row[name] is not None for row in rows)
        ]
        lines = [names, *([_text(row, name, digits) for name in names] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        layout = "  ".join(
            f"{{:{'<' if name in left else '>'}{width}}}" for name, width in zip(names, widths, strict=True)
        )
        click.echo("\n".join(layout.format(*line) for line in lines))


def _in_json(value: Any) -> Any:
    """JSON has no infinity or NaN."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(row: Row, name: str, digits: int) -> str:
    value = row[name]
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    if name in _ERRORS:
        return f"{value:.2g}"
    if name in ("p", "level", "share"):
        return f"{value:.6g}" if row.get("p_error") is not None or name == "level" else str(value)
    if name in ("mean_length", "coverage"):
        return supported_digits(value, row["coverage_se" if name == "coverage" else "length_se"])
    return f"{value:.7g}" if name == "quantile" else f"{value:.{digits}g}"


def duration(seconds: float) -> str:
    for unit, size in ("days", 86_400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{max(seconds, 0.1):.1f} seconds"


def size(count: float) -> str:
    unit, scale = next((pair for pair in (("GB", 1e9), ("MB", 1e6)) if count >= pair[1]), ("kB", 1e3))
    return f"{count / scale:.1f} {unit}"
