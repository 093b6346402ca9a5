"""Contours, GeoTIFFs and the picture: with a result, or later for a version that was published without them."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

from gridcalc.catalogue.calibration import Calibration, calibration_in_short
from gridcalc.catalogue.emission import usual_indicator
from gridcalc.catalogue.traffic import traffic_in_words
from gridcalc.cluster.jobs import usable_cores
from gridcalc.maps.overlay import HeldOutlines, Outlines, Overlay
from gridcalc.model import Model
from gridcalc.model.outlines import ModelOutlines
from gridcalc.model.snapshot import read_outlines
from gridcalc.pipeline.produce import Produced, naming_the_folder
from gridcalc.pipeline.summary import counting_seconds
from gridcalc.progress import say
from gridcalc.stages import IN_TURN, Stages
from gridcalc.store.overview import OVERVIEW
from gridcalc.store.result import Result
from gridcalc.store.storage import LocalStorage, copy_all


def draw_results(results: list[Produced], stages: Stages) -> None:
    """The project's result comes first."""
    base = results[0].summary
    for scenario, folder, summary in results:
        if scenario.plan.grid:
            say("Drawing contours and the map" + f" of {scenario.name}" * (summary is not base) + ".")
            among_cases = nullcontext() if summary is base else counting_seconds("cases", base)
            with among_cases, counting_seconds("write", summary), naming_the_folder(folder):
                draw_maps(folder, scenario.model, stages)


def draw_maps(folder: Path, model: Model, stages: Stages = IN_TURN) -> None:
    """Contours, GeoTIFFs and the picture of folder/map.zarr."""
    remark = _remark(model.inputs.traffic, model.inputs.calibration)
    _draw(folder, ModelOutlines(model), model.project.model_dump(), model.indicators, remark, stages)


def draw_version(result: Result, folder: Path) -> None:
    """Makes the files that a version's run.json lists as `undrawn`, beside a copy of its grid."""
    if not (folder / "map.zarr").exists():
        copy_all(result.files, LocalStorage(folder), result.files.sizes("map.zarr") | result.files.sizes(OVERVIEW))
    summary = result.summary
    remark = _remark(summary.get("traffic", {}), summary.get("calibration"))
    outlines, stages = HeldOutlines(Overlay(**read_outlines(result.files))), Stages()
    stages.threads = usable_cores()
    _draw(folder, outlines, summary["settings"], summary["indicators"], remark, stages)


def _remark(traffic: dict[str, Any], calibration: Calibration | None) -> str:
    return ", ".join(filter(None, [traffic_in_words(traffic), calibration_in_short(calibration)]))


def _draw(
    folder: Path, outlines: Outlines, settings: dict[str, Any], indicators: list[str], remark: str, stages: Stages
) -> None:
    from gridcalc.maps.contours import Contouring  # slow to load, and points need no map
    from gridcalc.maps.picture import Caption
    from gridcalc.maps.products import write_maps

    shown = usual_indicator(indicators, [layer["emission"] for layer in settings["sources"]])
    contouring, caption = Contouring.of(settings["output"]), Caption(settings["name"], remark)
    write_maps(folder, outlines, contouring, caption, {"map.png": shown}, stages=stages)
