"""Variants of a model, each with one thing changed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.arrays import Geometries
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.model import Model
from gridcalc.scene.site import Barriers
from gridcalc.scene.sources import Sources

Variants = Iterator[tuple[str, Model]]

REFLECTIVE_DB, ABSORPTIVE_DB = 1.0, 8.0
BARRIER_STEP_M = 10.0  # between the vertices of a barrier that follows terrain


def radius_variants(model: Model, radii_m: Sequence[float]) -> Variants:
    for radius_m in radii_m or (model.reach_m / 20, model.reach_m / 5, model.reach_m / 2):
        yield f"Radius {radius_m:,g} m", model.with_settings(search_radius_m=radius_m)


def loss_variants(model: Model, losses_db: Sequence[float]) -> Variants:
    """The loss of the buildings, or of the barriers in a model that has only those."""
    kind = "buildings" if len(model.inputs.site.buildings) else "barriers"
    walls = getattr(model.inputs.site, kind)
    for loss_db in losses_db if len(walls) else ():
        changed = replace(walls, reflection_loss_db=np.full_like(walls.reflection_loss_db, loss_db))
        yield (
            f"{kind.capitalize()} lose {loss_db:g} dB",
            model.with_inputs(site=replace(model.inputs.site, **{kind: changed})),
        )


def barrier_variants(model: Model, offset_m: float, height_m: float) -> Variants:
    """New barriers beside every line source. They stop at buildings, and where they would cross another source."""
    shapes = np.concatenate([layer.geometry for layer in model.inputs.layers])
    lines = shapely.force_2d(shapes[shapely.get_dimensions(shapes) == 1])
    if not len(lines):
        return
    routes = shapely.normalize(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines))))
    taken = shapely.union_all([*shapely.buffer(routes, 0.9 * offset_m), *model.inputs.site.buildings.geometry])
    left, right = (shapely.difference(shapely.offset_curve(routes, side * offset_m), taken) for side in (1, -1))
    for label, barriers, loss_db in (
        ("Barrier on one side", left, REFLECTIVE_DB),
        ("Barriers on both sides", np.concatenate([left, right]), REFLECTIVE_DB),
        ("Absorptive barriers on both sides", np.concatenate([left, right]), ABSORPTIVE_DB),
    ):
        yield label, _with_barriers(model, barriers, height_m, loss_db)


def _with_barriers(model: Model, lines: Geometries, height_m: float, loss_db: float) -> Model:
    site, old = model.inputs.site, model.inputs.site.barriers
    lines = shapely.get_parts(lines)
    lines = lines[shapely.length(lines) > 0]
    if site.terrain:
        lines = shapely.segmentize(lines, BARRIER_STEP_M)
    plan, line = shapely.get_coordinates(lines, return_index=True)
    top_m = site.ground_altitude_m(*plan.T) + height_m
    new = shapely.linestrings(np.column_stack([plan, top_m]), indices=line) if len(lines) else lines
    new = np.delete(new, line[np.isnan(top_m)])  # beyond the terrain
    barriers = Barriers(
        np.concatenate([old.geometry, new]),
        np.concatenate([old.ids, np.full(len(new), "study barrier", object)]),
        np.concatenate([old.reflection_loss_db, np.full((len(new), len(OCTAVES_HZ)), loss_db)]),
    )
    return model.with_inputs(site=replace(site, barriers=barriers))


def method_variants(model: Model, other_layers: list[Sources]) -> Variants:
    """The same trains by the other propagation method, within the same radius."""
    if other_layers:
        pairs = [(new.propagation, old.propagation) for new, old in zip(other_layers, model.inputs.layers, strict=True)]
        new, old = max(pairs, key=lambda pair: pair[0] != pair[1])
        label = f"{PROPAGATION[new].label} in place of {PROPAGATION[old].label}"
        yield label, model.with_settings(search_radius_m=model.reach_m).with_inputs(layers=other_layers)
