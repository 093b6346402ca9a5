"""Contours, GeoTIFFs and the picture: with a result, or later for a version that was published without them."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

from gridcalc.catalogue.calibration import Calibration, calibration_in_short
from gridcalc.catalogue.emission import usual_indicator
from gridcalc.catalogue.traffic import traffic_in_words
from gridcalc.cluster.jobs import usable_cores
from gridcalc.model import Model
from gridcalc.model.snapshot import read_outlines
from gridcalc.pipeline.produce import Produced, naming_the_folder
from gridcalc.pipeline.summary import counting_seconds
from gridcalc.progress import say
from gridcalc.store.result import Result
from gridcalc.store.storage import LocalStorage, copy_all


def draw_results(results: list[Produced], threads: int) -> None:
    """The project's result comes first."""
    base = results[0].summary
    for scenario, folder, summary in results:
        if scenario.plan.grid:
            say("Drawing contours and the map" + f" of {scenario.name}" * (summary is not base) + ".")
            among_cases = nullcontext() if summary is base else counting_seconds("cases", base)
            with among_cases, counting_seconds("write", summary), naming_the_folder(folder):
                draw_maps(folder, scenario.model, threads)


def draw_maps(folder: Path, model: Model, threads: int | None = None) -> None:
    """Contours, GeoTIFFs and the picture of folder/map.zarr."""
    remark = _remark(model.inputs.traffic, model.inputs.calibration)
    _draw(folder, model.outlines, model.project.model_dump(), model.indicators, remark, threads)


def draw_version(result: Result, folder: Path) -> None:
    """Makes the files that a version's run.json lists as `undrawn`, beside a copy of its map.zarr."""
    if not (folder / "map.zarr").exists():
        copy_all(result.files, LocalStorage(folder), result.files.sizes("map.zarr"))
    summary = result.summary
    remark = _remark(summary.get("traffic", {}), summary.get("calibration"))
    _draw(folder, read_outlines(result.files), summary["settings"], summary["indicators"], remark)


def _remark(traffic: dict[str, Any], calibration: Calibration | None) -> str:
    return ", ".join(filter(None, [traffic_in_words(traffic), calibration_in_short(calibration)]))


def _draw(
    folder: Path,
    outlines: dict[str, Any],
    settings: dict[str, Any],
    indicators: list[str],
    remark: str,
    threads: int | None = None,
) -> None:
    from gridcalc.maps import Overlay, Smoothing, write_maps  # slow to load, and points need no map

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
