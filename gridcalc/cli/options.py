"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

ProjectPath = Annotated[Path, typer.Argument(metavar="PROJECT", help="A project.toml, or the folder that holds it.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in calculation.reflection_order=1."),
]
CaseName = Annotated[
    str | None, typer.Option("--case", metavar="NAME", help="Only this case, or case file, in place of the project.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, max=1024, metavar="N", help="Local worker processes. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Compute on this dask cluster, such as tls://host:8786.")
]
