"""Contours, GeoTIFFs, pictures and the QGIS project: with a result, or later for a version that lacks them."""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyogrio

from gridcalc.catalogue.calibration import Calibration, calibration_in_short
from gridcalc.catalogue.emission import EMISSION
from gridcalc.catalogue.indicators import INDICATORS
from gridcalc.catalogue.shown import asked_to_show, leading_indicator
from gridcalc.catalogue.traffic import traffic_in_words
from gridcalc.cluster.jobs import usable_cores
from gridcalc.maps.files import Writing, scratch_in, write_files
from gridcalc.maps.overlay import HeldOutlines, Outlines, Overlay
from gridcalc.maps.qgis.layers import QGIS_PROJECT, write_qgis_project
from gridcalc.maps.site_layers import SITE, site_of
from gridcalc.model import Model
from gridcalc.model.outlines import ModelOutlines
from gridcalc.model.snapshot import read_outlines
from gridcalc.pipeline.produce import Produced, naming_the_folder
from gridcalc.pipeline.read import Scenario
from gridcalc.pipeline.summary import counting_seconds
from gridcalc.progress import say
from gridcalc.stages import IN_TURN, Stages
from gridcalc.store.formats.run import Summary
from gridcalc.store.overview import OVERVIEW
from gridcalc.store.result import Result
from gridcalc.store.storage import Files, LocalStorage, copy_all

if TYPE_CHECKING:
    from gridcalc.maps.windows import Quantity

SECONDS_A_RECEIVER = 3e-6  # to read its levels


def draw_results(results: list[Produced], stages: Stages) -> None:
    """The project's result comes first."""
    base = results[0].summary
    for scenario, folder, summary in results:
        if scenario.plan.grid:
            say("Drawing contours and the map" + f" of {scenario.name}" * (summary is not base) + ".")
        among_cases = nullcontext() if summary is base else counting_seconds("cases", base)
        with among_cases, counting_seconds("write", summary), naming_the_folder(folder):
            draw_maps(folder, scenario.model, summary, stages)


def drawing_names(scenario: Scenario) -> list[str]:
    """Without `output.shown`, there is also a picture of each indicator that a limit or a method goes by."""
    model, settings = scenario.model, scenario.model.project.model_dump()
    if not model.project.grid:
        return [QGIS_PROJECT, SITE]
    checks = [terms for criterion in scenario.by_step.get("criteria", []) for terms in criterion.terms]
    matter = {EMISSION[layer.emission].indicator for layer in model.project.sources}
    matter |= {name for terms in checks for name in terms["indicators"]}
    matter |= {rule.indicator for zoning in model.project.noise_zones for rule in zoning.rules}
    shown = asked_to_show(settings, model.indicators) or [name for name in model.indicators if name in matter]
    pictures = [name for name, each in _pictures(settings, model.indicators).items() if each in shown]
    levels = [*model.indicators, *(each.name for each in _by_kind(settings, model.indicators))]
    tiffs = [f"{name}.tif" for name in levels]
    return list(dict.fromkeys(["map.png", *pictures, QGIS_PROJECT, SITE, "contours.gpkg", *tiffs]))


def draw_maps(folder: Path, model: Model, summary: Summary, stages: Stages = IN_TURN) -> None:
    """Of the result in the folder."""
    remark, settings = _remark(model.inputs.traffic, model.inputs.calibration), model.project.model_dump()
    if model.project.grid:
        _draw(folder, summary["files"], ModelOutlines(model), settings, model.indicators, remark, stages)
    _draw_for_qgis(folder, LocalStorage(folder), summary, remark, stages)


def draw_version(result: Result, folder: Path) -> None:
    """Makes the files that a version's run.json lists as `undrawn`, beside a copy of its grid."""
    summary, files, stages = result.summary, result.files, Stages()
    stages.threads = usable_cores()
    remark = _remark(summary.get("traffic", {}), summary.get("calibration"))
    if summary["settings"]["grid"]:
        if not (folder / "map.zarr").exists():
            copy_all(files, LocalStorage(folder), files.sizes("map.zarr") | files.sizes(OVERVIEW))
        outlines = HeldOutlines(Overlay(**read_outlines(files)))
        _draw(folder, summary["undrawn"], outlines, summary["settings"], summary["indicators"], remark, stages)
    if QGIS_PROJECT in summary["undrawn"]:
        _draw_for_qgis(folder, files, summary, remark, stages)


def _draw_for_qgis(folder: Path, files: Files, summary: Summary, remark: str, stages: Stages) -> None:
    with scratch_in(folder) as scratch:
        [site] = write_files({SITE: site_of(files)}, scratch, stages)
        write = partial(write_qgis_project, files, summary, pyogrio.list_layers(site)[:, 0].tolist(), remark)
        seconds = 0 if summary["settings"]["grid"] else SECONDS_A_RECEIVER * summary["receivers"]
        write_files({QGIS_PROJECT: Writing(write, seconds)}, scratch, stages)


def _remark(traffic: dict[str, Any], calibration: Calibration | None) -> str:
    return ", ".join(filter(None, [traffic_in_words(traffic), calibration_in_short(calibration)]))


def _pictures(settings: dict[str, Any], indicators: list[str]) -> dict[str, str]:
    """The indicator of each that there can be."""
    first = leading_indicator(settings, indicators)
    return {"map.png" if name == first else f"map_{name}.png": name for name in indicators}


def _by_kind(settings: dict[str, Any], indicators: list[str]) -> list["Quantity"]:
    """Each equivalent level of each kind of source, if there are several kinds."""
    from gridcalc.maps.windows import Quantity

    kinds = [layer.get("kind") or EMISSION[layer["emission"]].kind for layer in settings["sources"]]
    return [
        Quantity(f"{name}_{kind}", name, tuple(number for number, own in enumerate(kinds) if own == kind))
        for kind in dict.fromkeys(kinds)
        for name in indicators
        if len(set(kinds)) > 1 and INDICATORS[name].kind == "equivalent"
    ]


def _draw(
    folder: Path,
    names: list[str],
    outlines: Outlines,
    settings: dict[str, Any],
    indicators: list[str],
    remark: str,
    stages: Stages,
) -> None:
    from gridcalc.maps.picture import Look  # slow to load, and points need no map
    from gridcalc.maps.products import write_maps

    pictures = {name: indicator for name, indicator in _pictures(settings, indicators).items() if name in names}
    sums = [quantity for quantity in _by_kind(settings, indicators) if f"{quantity.name}.tif" in names]
    write_maps(folder, outlines, Look(settings["name"], remark, settings["output"]), pictures, sums, stages)
