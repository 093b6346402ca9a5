"""What detectors mean for a night: too many dead ones hold it back, and a declared closure does not."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from gridcalc.arrays import Floats
from gridcalc.inputs.record import some
from gridcalc.inputs.traffic.basis import closed_rows
from gridcalc.model import Model
from gridcalc.pipeline.refresh.guard.census import source_title
from gridcalc.store.records import Record

CLOSURES = "closures"  # in a sample: places along the closed roads
ALONG_M, EXPLAINED_M = 50, 300


def too_many_dead(model: Model) -> Iterator[str]:
    for layer, facts in model.inputs.traffic.items():
        if facts.get("dead", 0) > model.project.refresh.most_dead_share * facts.get("detectors", 0):
            worst = sorted(facts["faults"], key=lambda fault: -fault["hours"])
            names = some(list(dict.fromkeys(fault["detector"] for fault in worst)))
            yield f"{source_title(layer)} has {facts['dead']:,} of its {facts['detectors']:,} detectors dead: {names}."


def closures(model: Model) -> Record:
    lines = np.concatenate([frame.geometry[closed_rows(frame)] for frame in model.inputs.frames.sources])
    return {"places": shapely.get_coordinates(shapely.segmentize(lines, ALONG_M))}


def changed_closures(nights: Sequence[Record | None]) -> Floats:
    """The places that are closed on some of the nights, but not on all."""
    each = [np.unique(night["places"], axis=0) for night in nights if night]
    places, count = np.unique(np.concatenate(each), axis=0, return_counts=True)
    return places[count < len(nights)]


def away_from(places: Floats, table: Record) -> Record:
    """The receivers whose change no closure or opening explains."""
    if not len(places):
        return table
    is_away = KDTree(places).query(np.column_stack([table["x"], table["y"]]))[0] > EXPLAINED_M
    return {name: column[is_away] for name, column in table.items()}
