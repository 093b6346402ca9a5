"""The Python interface."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gridcalc.errors import InputError

if TYPE_CHECKING:
    from gridcalc.project import Project
    from gridcalc.store.result import Result


def run(
    project: "str | Path | Project",
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overrides: Sequence[str] = (),
    force: bool = False,
    case: str | None = None,
) -> "Result":
    """Compute a project as `gridcalc run` does. The arguments are that command's; `overrides` are its `--set`."""
    # These wait for the call, so that `import gridcalc` and `--help` stay quick.
    from gridcalc.pipeline.run import run_project
    from gridcalc.project import Project, load_project
    from gridcalc.tiles.pool import Resources

    resources = Resources(workers, scheduler)
    if not isinstance(project, Project):
        project = load_project(project, [overrides] if isinstance(overrides, str) else overrides)
    elif overrides:
        raise InputError("overrides apply to a project file. Pass its path, or pass them to load_project.")
    return run_project(project, out, resources, force=force, case=case)
