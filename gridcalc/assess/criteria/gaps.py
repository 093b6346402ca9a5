"""Where a level is known to lack some of the sound that a limit counts. Nothing complies there."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Geometries
from gridcalc.catalogue.indicators import INDICATORS, MAXIMA, in_period
from gridcalc.engine.reach import search_radius_m
from gridcalc.engine.runs import counts_in
from gridcalc.engine.totals import periods_of
from gridcalc.inputs.sources.events import stated_events
from gridcalc.model import Model
from gridcalc.scene.sources import Sources

OUT_OF_REACH = "the sources are beyond search_radius"


def equivalent_of(indicator: str) -> str:
    """The equivalent level over the same hours."""
    return in_period("laeq", INDICATORS[indicator].period or "") or "laeq"


def find_gaps(
    model: Model, counted: Sequence[Sources], receivers: pd.DataFrame, indicator: str
) -> Iterator[tuple[Bools, str]]:
    """Receivers, each time with what they lack. `counted` have sources."""
    periods = periods_of(indicator, model.settings)

    def hear(layer: Sources, shapes: Geometries) -> Bools:
        places = shapely.points(receivers[["x", "y"]].to_numpy(float))
        near = shapely.STRtree(shapes).query_nearest(places, search_radius_m(layer, model.settings), all_matches=False)
        return np.isin(np.arange(len(places)), near[0])

    for layer in counted:
        if (lacking := layer.power[:, periods].any(axis=(1, 2)) & ~_gives(layer, indicator)).any():
            subject = f'some sources of "{layer.name}" give' if not lacking.all() else f'"{layer.name}" gives'
            yield hear(layer, layer.geometry[lacking]), f"{subject} no {indicator}"
        for doubt in model.inputs.doubts:
            if doubt.layer == layer.name and doubt.unheard is not None:
                yield (
                    hear(layer, doubt.unheard),
                    f'some sources of "{layer.name}" are left out or shut in: see the warnings',
                )
    if indicator in MAXIMA:  # a steady source nearby says nothing of an event beyond reach
        loud = [
            (layer, layer.geometry[_has_event(layer, periods)]) for layer in counted if layer.has_maximum(indicator)
        ]
        if heard := [hear(layer, shapes) for layer, shapes in loud if len(shapes)]:
            yield ~np.any(heard, axis=0), OUT_OF_REACH


def kinds_of_source(layer: Sources) -> Bools:
    """(source, fact): all that a verdict asks of a source but its place."""
    events = [_has_event(layer, period) for period in np.eye(layer.power.shape[1], dtype=bool)]
    return np.column_stack([layer.power.any(axis=2), _gives(layer, "lamax"), _gives(layer, "lafmax"), *events])


def _gives(layer: Sources, indicator: str) -> Bools:
    """By source."""
    if indicator in MAXIMA and layer.has_maximum(indicator):
        return np.ones(len(layer), bool) if layer.events is None else np.asarray(layer.events["kind"].any(axis=1))
    return np.full(len(layer), layer.la10_power is not None if indicator == "la10" else indicator not in MAXIMA)


def _has_event(layer: Sources, periods: Bools) -> Bools:
    if layer.events is None:
        return np.zeros(len(layer), bool)
    return np.asarray((stated_events(layer) & counts_in(layer.events, periods)).any(axis=1))
