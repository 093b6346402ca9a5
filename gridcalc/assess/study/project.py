"""A study of a project, from its files to those of the results."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from gridcalc.assess.study.findings import findings
from gridcalc.assess.study.page import FILES, render_files
from gridcalc.assess.study.plan import Plan
from gridcalc.assess.study.run import conduct
from gridcalc.assess.study.sample import evenly
from gridcalc.catalogue.emission import EMISSION
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.doubts import texts
from gridcalc.errors import InputError
from gridcalc.inputs import read_inputs
from gridcalc.model import Model, read_model
from gridcalc.model.calibration import with_calibration
from gridcalc.progress import warn
from gridcalc.project import Project
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.sources import Sources
from gridcalc.store.documents import Documents
from gridcalc.store.storage import Storage
from gridcalc.tiles.plan import make_plan
from gridcalc.tiles.pool import Pools, Resources

MOST_GRID_TILES = 200  # from which the cells are drawn, so that a region's grid is never held whole
NOUNS = {"facades": "building", "points": "point"}


def study_project(project: Project, plan: Plan, output: Storage, resources: Resources) -> dict[str, Any]:
    """Writes the study's files beside any results of a run, and returns its figures."""
    documents = Documents.marked_by(output, "study", FILES[0], "engine_version", FILES)
    documents.check(FILES)
    model = read_model(project)
    unreflected = _without_reflections(model)
    receivers, labels, available, warnings = _receivers(model)
    warnings += unreflected
    for warning in warnings:
        warn(warning)
    other_layers = _by_other_method(model) if "method" in plan.sweeps else []
    with Pools(resources) as pools:
        study = conduct(model, receivers, labels, plan, other_layers, pools.for_short_jobs())
    figures = findings(study)
    figures["warnings"] = warnings
    figures["receivers"]["in_project"] = available
    documents.write(render_files(study, figures, project.name), warn)
    return figures


def _without_reflections(model: Model) -> list[str]:
    """A warning for the layers whose method has no reflected paths. If those are all, there is nothing to study."""
    layers = [layer for layer in model.inputs.layers if not PROPAGATION[layer.propagation].reflects]
    names = ", ".join(f'"{layer.name}" ({layer.propagation})' for layer in layers)
    if len(layers) == len(model.inputs.layers):
        others = ", ".join(name for name, entry in PROPAGATION.items() if entry.reflects)
        raise InputError(
            f"a study of reflection orders does not apply to {names}: the method has no reflected paths.\n"
            f"  Study a project whose propagation is one of: {others}."
        )
    return (
        [f"The levels from {names} are the same at every order: the method has no reflected paths."] if layers else []
    )


def _by_other_method(model: Model) -> list[Sources]:
    """The layers as they would be with the other propagation, where their emission has one to be compared with."""
    project = model.project
    entries = [EMISSION[layer.emission] for layer in project.sources]
    own = {entry.propagations[0] for entry in entries if entry.compared_with}
    if not own:
        return []
    uses_own = any(layer.propagation in own for layer in model.inputs.layers)
    sources = [
        layer.model_copy(update={"propagation": entry.compared_with if uses_own else entry.propagations[0]})
        if entry.compared_with
        else layer
        for layer, entry in zip(project.sources, entries, strict=True)
    ]
    project = project.model_copy(update={"sources": sources})
    return with_calibration(read_inputs(project), project, model.inputs.calibration).layers


def _receivers(model: Model) -> tuple[Receivers, pd.DataFrame, int, list[str]]:
    """Façades and points. The grid stands in where there are no façades, since a few points make no statistics."""
    if model.project.facades:
        model = dataclasses.replace(model, project=model.project.model_copy(update={"grid": None}))
    plan = make_plan(model)
    groups = [(NOUNS[kind], receivers, ids) for kind, (receivers, ids) in plan.loose.items()]
    cells = [tile for tile in plan.tiles if tile.kind == "grid" and tile.cost > 0]
    for number in evenly(len(cells), MOST_GRID_TILES):
        tile = cells[number].receivers()
        groups.append(("cell", tile, np.array([f"{x:.10g} {y:.10g}" for x, y in zip(tile.x, tile.y, strict=True)])))
    if not groups:
        raise InputError("no cell is within reach of a source. Move grid.bounds to within the search_radius of one.")
    labels = pd.concat([pd.DataFrame({"kind": kind, "id": list(map(str, ids))}) for kind, _, ids in groups])
    parts = [receivers for _, receivers, _ in groups]
    x, y, height_m = (np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "y", "height_m"))
    walls = [np.full((len(part), 2), np.nan) if part.own_facade is None else part.own_facade for part in parts]
    receivers = Receivers(x, y, height_m, np.concatenate(walls))
    return receivers, labels, sum(plan.counts.values()), [*model.inputs.warnings, *texts(plan.doubts, "warning")]
