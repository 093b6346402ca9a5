"""gridcalc run"""

from typing import Annotated

import typer

from gridcalc import api
from gridcalc.cli.options import Overrides, ProjectPath, Scheduler, Workers


def run(
    project: ProjectPath,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="A folder or s3:// URL. Default: the project's output.path.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overrides: Overrides = None,
    force: Annotated[bool, typer.Option("--force", help="Compute every tile again.")] = False,
) -> None:
    """Compute a project, reusing every finished tile whose inputs are unchanged."""
    print(api.run(project, out=out, workers=workers, scheduler=scheduler, overrides=overrides or (), force=force))
