"""`--help`, with the options under headings."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]

_OUTPUT = "Output"
_ORDER = (
    "The question",
    "The scheme",
    "The model",
    "Stresses and groups",
    "The data",
    "Reading the file",
    "Simulation",
    _OUTPUT,
)


class Option(click.Option):
    """One that is listed under its `section`."""

    def __init__(self, *declarations: Any, section: str, **settings: Any) -> None:
        super().__init__(*declarations, **settings)
        self.section = section


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in _ORDER}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                unplaced = _OUTPUT if parameter.name == "help" else _ORDER[0]
                sections[getattr(parameter, "section", unplaced)].append(record)
        if not any(sections[name] for name in _ORDER[1:5]):  # a short list needs no headings
            super().format_options(ctx, formatter)
            return
        for name, records in sections.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)


def option_in(section: str) -> Callable[..., Decorator]:
    """Like `click.option`, for options that belong under this heading."""
    assert section in _ORDER

    def option(*declarations: str, **settings: Any) -> Decorator:
        return click.option(*declarations, cls=Option, section=section, **settings)

    return option
