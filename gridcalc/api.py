"""The Python interface. Its imports wait for the call, so that `import gridcalc` stays quick."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gridcalc.errors import InputError

if TYPE_CHECKING:
    from gridcalc.project import Project
    from gridcalc.schedule.model import Model
    from gridcalc.store.result import Result


def run(
    project: "str | Path | Project",
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overrides: Sequence[str] = (),
    force: bool = False,
) -> "Result":
    """Compute a project as `gridcalc run` does. The arguments are that command's; `overrides` are its `--set`."""
    from gridcalc.schedule.model import read_model
    from gridcalc.schedule.pool import Pools, Resources
    from gridcalc.schedule.run import run_model

    with Pools(Resources(workers, scheduler)) as pools:
        return run_model(read_model(_as_project(project, overrides)), out, pools, draw_maps, force=force)


def draw_maps(folder: Path, model: "Model") -> None:
    """Contours, GeoTIFFs and the picture of folder/map.zarr."""
    import numpy as np

    from gridcalc.maps import Overlay, Smoothing, write_maps

    site, output = model.inputs.site, model.project.output
    sources = np.concatenate([layer.geometry for layer in model.inputs.layers])
    write_maps(
        folder,
        overlay=Overlay(site.buildings.geometry, site.barriers.geometry, sources),
        title=model.project.name,
        smoothing=Smoothing(output.smoothing_cells, output.smoothing_sigma),
    )


def _as_project(project: "str | Path | Project", overrides: Sequence[str]) -> "Project":
    from gridcalc.project import Project, load_project

    if not isinstance(project, Project):
        return load_project(project, [overrides] if isinstance(overrides, str) else overrides)
    if overrides:
        raise InputError("overrides apply to a project file. Pass its path, or pass them to load_project.")
    return project
