"""gridcalc export"""

from enum import StrEnum
from typing import Annotated

import typer

from gridcalc.cli.compare import RESULT
from gridcalc.errors import InputError


class Format(StrEnum):
    gpkg = "gpkg"
    shp = "shp"
    dxf = "dxf"


def export(
    location: Annotated[str, typer.Argument(metavar="RESULT", help=RESULT)],
    out: Annotated[str, typer.Option(metavar="DIR", help="The folder for its files.")],
    kind: Annotated[Format, typer.Option("--format", case_sensitive=False)] = Format.gpkg,
    case: Annotated[str | None, typer.Option(metavar="NAME", help="One of its cases.")] = None,
) -> None:
    """Write a result's model and levels for another program, with a project file that reads them back."""
    from gridcalc.export.write import export_result
    from gridcalc.project.text import suggest
    from gridcalc.store.versions import open_result

    result = open_result(location)
    if case is not None and case not in result.cases:
        advice = suggest(case, list(result.cases), "cases") if result.cases else "Take --case out."
        raise InputError(f'{location} has no case "{case}". {advice}')
    names = export_result(result if case is None else result.cases[case], kind, out)
    print(f"{out}: {', '.join(names)}")
