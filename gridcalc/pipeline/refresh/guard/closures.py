"""Among a few receivers, one beside a closed road would be enough to hold the night."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from gridcalc.arrays import Floats, Geometries
from gridcalc.pipeline.refresh.guard.census import FEW_SOURCES, Census, source_title
from gridcalc.scene.sources import Sources
from gridcalc.store.records import Record


def beside_silent_sources(layers: Sequence[Sources], census: Census, receivers: Record) -> Record:
    """Those whose nearest source is silent, in a layer so large that its census limits how many may be."""
    places = shapely.points(receivers["x"], receivers["y"])
    sounding = [layer.geometry[layer.power.any(axis=(1, 2))] for layer in layers]
    large = [
        layer.geometry for layer in layers if census[source_title(layer.name)]["by_place"]["audible"] >= FEW_SOURCES
    ]
    return {"key": receivers["key"][_distances_m(large, places) < _distances_m(sounding, places)]}


def without(tables: Iterable[Record], receivers: Record) -> Record:
    """Unless that would leave none to judge."""
    kept = ~np.isin(receivers["key"], np.array([key for table in tables for key in table["key"]], np.uint64))
    return {name: column[kept] for name, column in receivers.items()} if kept.any() else receivers


def _distances_m(shapes: list[Geometries], places: Geometries) -> Floats:
    distances_m = np.full(len(places), np.inf)
    for own in filter(len, shapes):
        (rows, _), own_m = shapely.STRtree(own).query_nearest(places, return_distance=True, all_matches=False)
        distances_m[rows] = np.fmin(distances_m[rows], own_m)
    return distances_m
