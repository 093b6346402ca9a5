"""gridcalc report"""

from pathlib import Path
from typing import Annotated

import typer

from gridcalc.cli.compare import RESULT


def report(
    result: Annotated[str, typer.Argument(metavar="RESULT", help=RESULT)],
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Default: the result's folder, or reports/N in a store.")
    ] = None,
    validate: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Also run this file or folder of cases for the conformity table."),
    ] = None,
) -> None:
    """Write a result's report: report.pdf, report.docx and report.xlsx."""
    from gridcalc.report import write_report

    print(*write_report(result, out, case_files=validate or ()), sep="\n")
