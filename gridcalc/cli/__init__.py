"""The command line. A command imports what it needs when it runs, so that --help stays quick."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from gridcalc.cli import (
    check,
    compare,
    criteria,
    demo,
    explain,
    export,
    init,
    refresh,
    report,
    run,
    serve,
    study,
    track,
    validate,
    versions,
)
from gridcalc.errors import InputError, RunError, explaining_lack_of_memory
from gridcalc.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(demo.demo)
app.command()(init.init)
app.command()(check.check)
app.command()(run.run)
app.command()(explain.explain)
app.command()(study.study)
app.command()(compare.compare)
app.command()(track.track)
app.command()(report.report)
app.command()(export.export)
app.command()(refresh.refresh)
app.command()(serve.serve)
app.command()(criteria.criteria)
app.command()(validate.validate)
app.add_typer(versions.app, name="versions")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gridcalc {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Road and rail noise maps with high reflection orders."""


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        with explaining_lack_of_memory():
            app(arguments, prog_name="gridcalc")
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
