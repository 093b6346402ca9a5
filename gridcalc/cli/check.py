"""gridcalc check"""

from gridcalc.cli.options import CaseName, Overrides, ProjectPath


def check(project: ProjectPath, overrides: Overrides = None, case: CaseName = None) -> None:
    """Read and validate all inputs and cases, and estimate time and disk."""
    from gridcalc.cli.check_text import describe_project
    from gridcalc.project import load_project

    for line in describe_project(load_project(project, overrides or ()), case):
        print(line, flush=True)
