"""The Python interface. Its imports wait for the call, so that `import gridcalc` stays quick."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridcalc.catalogue.calibration import Calibration, calibration_in_short
from gridcalc.catalogue.emission import usual_indicator
from gridcalc.errors import InputError

if TYPE_CHECKING:
    from gridcalc.model import Model
    from gridcalc.pipeline.cases import CasesAndSteps
    from gridcalc.pipeline.refresh.nightly import Refreshed
    from gridcalc.project import Project
    from gridcalc.store.result import Result
    from gridcalc.tiles.pool import Resources
    from gridcalc.tiles.session import Draw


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
    from gridcalc.model import read_case_model
    from gridcalc.pipeline.run import run_model
    from gridcalc.tiles.pool import Pools, Resources

    with Pools(Resources(workers, scheduler)) as pools:
        model = read_case_model(_as_project(project, overrides), case)
        return run_model(model, out, pools, partial(draw_maps, threads=workers), sequel_of(model), force=force)


def refresh(
    project: "Project",
    store: str | Path,
    resources: "Resources",
    draw: "Draw | None",
    *,
    force: bool = False,
    recompute: bool = False,
) -> "Refreshed":
    from gridcalc.pipeline.refresh.nightly import refresh_store

    return refresh_store(project, store, resources, draw, sequel_of, force=force, recompute=recompute)


def sequel_of(model: "Model") -> "CasesAndSteps | None":
    """The cases and assessments, read and checked. A project that has none does not load their code."""
    from gridcalc.project.variants import cases_of

    project = model.project
    sections = (project.criteria, project.screening, project.measurements, project.exposure, project.treatments)
    if not (any(sections) or cases_of(project)):
        return None
    from gridcalc.pipeline.cases import prepare_sequel

    return prepare_sequel(model)


def describe_assessment(result: "Result") -> list[str]:
    """The main findings, for the terminal."""
    if not (findings := result.assessment):
        return []
    from gridcalc.assess.steps import STEPS

    described = [step.describe(findings[step.key]) for step in STEPS if step.describe and step.key in findings]
    return [line for lines in described for line in lines]


def draw_maps(folder: Path, model: "Model", threads: int | None = None) -> None:
    """Contours, GeoTIFFs and the picture of folder/map.zarr."""
    remark = _remark(model.inputs.traffic, model.inputs.calibration)
    _draw(folder, model.outlines, model.project.model_dump(), model.indicators, remark, threads)


def draw_version(result: "Result", folder: Path) -> None:
    """Makes the files that a version's run.json lists as `undrawn`, beside a copy of its map.zarr."""
    from gridcalc.store.outlines import read_outlines
    from gridcalc.store.storage import LocalStorage, copy_all

    if not (folder / "map.zarr").exists():
        copy_all(result.files, LocalStorage(folder), result.files.sizes("map.zarr"))
    summary = result.summary
    remark = _remark(summary.get("traffic", {}), summary.get("calibration"))
    _draw(folder, read_outlines(result.files), summary["settings"], summary["indicators"], remark)


def _remark(traffic: dict[str, Any], calibration: Calibration | None) -> str:
    from gridcalc.catalogue.traffic import traffic_in_words

    return ", ".join(filter(None, [traffic_in_words(traffic), calibration_in_short(calibration)]))


def _draw(
    folder: Path,
    outlines: dict[str, Any],
    settings: dict[str, Any],
    indicators: list[str],
    remark: str,
    threads: int | None = None,
) -> None:
    from gridcalc.cluster.jobs import usable_cores
    from gridcalc.maps import Overlay, Smoothing, write_maps

    smoothing = Smoothing(settings["output"]["smoothing_cells"], settings["output"]["smoothing_sigma"])
    write_maps(
        folder,
        overlay=Overlay(**outlines),
        title=settings["name"],
        remark=remark,
        smoothing=smoothing,
        threads=threads or usable_cores(),
        shown=usual_indicator(indicators, [layer["emission"] for layer in settings["sources"]]),
    )


def _as_project(project: "str | Path | Project", overrides: Sequence[str]) -> "Project":
    from gridcalc.project import Project, load_project

    if not isinstance(project, Project):
        return load_project(project, [overrides] if isinstance(overrides, str) else overrides)
    if overrides:
        raise InputError("overrides apply to a project file. Pass its path, or pass them to load_project.")
    return project
