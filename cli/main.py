"""The `lifepivot` command."""

import io
import os
import sys
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any, cast

import click

from lifepivot.cli.options import SCHEME_HELP, example
from lifepivot.cli.terminal import plain_messages, say
from lifepivot.common.errors import LifepivotError
from lifepivot.common.files import keeping_inputs
from lifepivot.common.spelling import command_line

_INTERRUPTED = 130


# Each command's module. Only the one that is run is imported.
_MODULES = {
    **dict.fromkeys(("read", "estimate", "goodness"), "answers"),
    **{name: name for name in ("predict", "plan")},
    **dict.fromkeys(("quantile", "lookup", "compare", "plot"), "percentiles"),
    **dict.fromkeys(("moments", "power", "assess", "p-value"), "studies"),
    **dict.fromkeys(("reproduce", "build", "info", "verify", "export"), "table_files"),
}


class _Loading(Mapping[str, click.Command]):
    """What click takes as a group's commands."""

    def __getitem__(self, name: str) -> click.Command:
        module = import_module(f"lifepivot.cli.{_MODULES[name]}")
        return cast(click.Command, getattr(module, name.replace("-", "_")))

    def __iter__(self) -> Iterator[str]:
        return iter(_MODULES)

    def __len__(self) -> int:
        return len(_MODULES)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a heading may be in any script
        try:
            with plain_messages(), command_line(), keeping_inputs():
                result = super().invoke(ctx)
                sys.stdout.flush()
                return result
        except LifepivotError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException(
                "out of memory; ask for less at once, or use fewer --threads"
            ) from None
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            raise click.ClickException(f"cannot write the output: {error.strerror or error}") from None
        except KeyboardInterrupt:
            if ctx.invoked_subcommand == "build":
                say("Interrupted. The same command carries on from the finished work.")
            else:
                say("Interrupted.")
            # Files are in order by now. A normal exit would wait for any thread that is still compiling.
            os._exit(_INTERRUPTED)


@click.group(
    cls=_Commands,
    commands=_Loading(),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=example(
        "estimate examples/pumps.csv",
        "predict next examples/components.csv",
        "quantile u1 --n 13 --k 10 --j 11 -p 0.95",
        after=(SCHEME_HELP,),
    ),
)
@click.version_option(package_name="lifepivot")
def main() -> None:
    """Percentile tables, power and p-values for any statistic; and limits that hold, from life data."""
