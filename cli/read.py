"""The `read` command."""

from typing import Any

import click

from lifepivot.cli import options
from lifepivot.cli.data_files import FILE_HELP, data, how_to_read, read_files, reading, stop_time
from lifepivot.cli.help import Command
from lifepivot.cli.options import example
from lifepivot.cli.output import print_result
from lifepivot.cli.terminal import say
from lifepivot.common.paths import as_path


@click.command(
    cls=Command,
    epilog=example(
        "read examples/pumps.csv", "read examples/inspections.csv -o clean.csv", after=(FILE_HELP,)
    ),
)
@data
@stop_time
@how_to_read
@reading(
    "--keep-column",
    "columns",
    metavar="NAME",
    multiple=True,
    help="A stress or a group to keep. One whose values repeat is kept anyway.",
)
@options.output("-o", "--output", metavar="FILE", help="Also write the records, as CSV that needs no flag.")
@options.output_format
def read(output: str | None, format: str, **asked: Any) -> None:
    """Show how a file is understood: each column's role, and the records."""
    from lifepivot.cli.understanding import Understanding
    from lifepivot.common.drafts import check_writable, replacing
    from lifepivot.lifedata.reading.clean import clean_text

    if output is not None:
        check_writable(as_path(output))
    read_files(asked, None, keeps_groups=True)
    if output is not None:
        text = clean_text(asked["data"])
        with replacing(as_path(output)) as file:
            file.write(text.encode())
    print_result(Understanding(asked["data"]), format)
    if output is not None:
        say(f"Wrote {output}")
