"""gridcalc run"""

from typing import Annotated

import typer

from gridcalc import api
from gridcalc.cli.findings import describe_findings
from gridcalc.cli.options import CaseName, Overrides, ProjectPath, Scheduler, Workers


def run(
    project: ProjectPath,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="A folder or s3:// URL. Default: the project's output.path.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overrides: Overrides = None,
    force: Annotated[bool, typer.Option("--force", help="Compute every tile again.")] = False,
    case: CaseName = None,
    report: Annotated[bool, typer.Option("--report", help="Then write the report, as gridcalc report does.")] = False,
) -> None:
    """Compute a project with its cases and assessments, reusing every finished tile whose inputs are unchanged."""
    if report:
        from gridcalc.report import require_extra, write_report

        require_extra()
    result = api.run(
        project, out=out, workers=workers, scheduler=scheduler, overrides=overrides or (), force=force, case=case
    )
    print(result, *describe_findings(result.assessment), sep="\n")
    if report:
        print("\n".join(write_report(str(result.files))))
