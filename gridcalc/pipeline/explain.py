"""One receiver of a project, explained."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridcalc.emission.trains import kinds_of, type_code
from gridcalc.engine.compute import warm_up
from gridcalc.engine.explain import explain
from gridcalc.engine.settings import Settings
from gridcalc.errors import InputError
from gridcalc.model import Model, read_case_model
from gridcalc.progress import say, warn
from gridcalc.project import Project
from gridcalc.scene.receivers import Receivers

DEFAULT_HEIGHT_M = 4.0


def usual_height_m(project: Project) -> float:
    return project.grid.heights[0] if project.grid else DEFAULT_HEIGHT_M


def explain_at(project: Project, x: float, y: float, height_m: float | None, case: str | None = None) -> dict[str, Any]:
    model = read_case_model(project, case)
    for warning in model.inputs.warnings:
        warn(warning)
    if height_m is None:
        height_m = usual_height_m(project)
    receiver = Receivers(np.array([x], float), np.array([y], float), np.array([height_m], float))
    if np.isnan(model.inputs.site.ground_altitude_m(receiver.x, receiver.y)[0]):
        raise InputError(f"--at {x:.10g},{y:.10g} lies beyond the terrain. Give a place in metres, in the working CRS.")
    warm_up(model.inputs.layers, say)
    return explain_receiver(model, receiver, replace(model.settings, by_order=False))


def explain_receiver(model: Model, receiver: Receivers, settings: Settings) -> dict[str, Any]:
    explanation = explain(*model.scene_near(receiver.bounds, model.reach_m), receiver, settings)
    if train := explanation["loudest_train"]:
        train["train_type"] = _train_type(model, train["layer"], train.pop("type_code"))
    return explanation


def _train_type(model: Model, layer: str, code: int) -> str:
    frame, fields = model.inputs.frames.source_fields([own.name for own in model.inputs.layers].index(layer))
    names = np.unique(fields.read(frame, "train_type"))
    kinds = kinds_of(names, np.zeros((len(names), 1)))[:, 0]
    return next((str(name) for name, kind in zip(names, kinds, strict=True) if type_code(int(kind)) == code), "")
