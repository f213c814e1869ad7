"""What a command prints: its result, or its rows; and on standard error, warnings and the progress bar."""

import io
import json
import logging
import math
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TextIO

import click

import lifepivot as lp
from lifepivot.cli.options import given
from lifepivot.common.errors import LifepivotWarning
from lifepivot.reports.result import Tabular
from lifepivot.reports.typeset import csv_text

_STEPS = 1000
_QUIET_SECONDS = 0.5


def say(text: str) -> None:
    clear = "\r\x1b[K" if sys.stderr.isatty() else ""  # over a progress bar
    click.echo(clear + text, err=True)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def _show_warning(
    message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: Any, **__: Any
) -> None:
    if issubclass(category, LifepivotWarning):
        say(f"Warning: {message}")
    elif sys.warnoptions:  # another library's is of use only to someone who asked, as with PYTHONWARNINGS
        say(warnings.formatwarning(message, category, filename, lineno).rstrip())


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show our warnings and the engine's notices as single lines."""
    logger = logging.getLogger("lifepivot")
    handler = _Notices()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", LifepivotWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    """A progress callback, or None off a terminal. The bar appears only once the work proves long."""
    if not sys.stderr.isatty():
        yield None
        return
    lock = threading.Lock()
    stack = ExitStack()
    bar: Any = None
    started = None
    finished = False

    def report(share: float) -> None:
        nonlocal bar, started
        with lock:
            started = started or time.monotonic()  # from the first report, so that compiling does not count
            if finished or (bar is None and (time.monotonic() - started < _QUIET_SECONDS or share > 0.9)):
                return
            if bar is None:
                bar = stack.enter_context(click.progressbar(length=_STEPS, label=label, file=sys.stderr))
                bar.pos = int(share * _STEPS)
                bar.start = bar.last_eta = time.time() - _QUIET_SECONDS
            if int(share * _STEPS) > bar.pos:
                bar.update(int(share * _STEPS) - bar.pos)

    try:
        yield report
    finally:
        with lock:
            finished = True
            stack.close()


def document_stream() -> TextIO:
    """Standard output, for what another program will read. Windows would write a file in its code page."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    return sys.stdout


def answer(
    ask: Callable[..., Tabular], drawing: str, format: str, plot: str | None, title: str | None, **asked: Any
) -> None:
    """`drawing` names the function that plots the result, which is loaded only if it is needed."""
    found = ask(**given(asked))
    if plot:
        getattr(lp, drawing)(found, plot, title=title)
    print_result(found, format)


def print_result(result: Tabular, format: str) -> None:
    """CSV and JSON carry every column and digit, and send the heading to standard error."""
    if format == "table":
        click.echo(str(result))
        return
    if heading := result.printout().heading_lines():
        click.echo("\n".join([*heading, ""]), err=True)
    print_rows(result.rows(), format)


def print_rows(rows: list[dict[str, Any]], format: str) -> None:
    if format == "json":
        plain = [{key: _in_json(value) for key, value in row.items()} for row in rows]
        click.echo(json.dumps(plain, indent=2, default=str))
    else:
        document_stream().write(csv_text(list(rows[0]), (row.values() for row in rows)))


def _in_json(value: Any) -> Any:
    """JSON has no infinity or NaN."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
