"""Keeps a design from resting on stretches that screen in the calculation, but are too short to do so in the open."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np
import shapely

from gridcalc.arrays import Bools, Ints
from gridcalc.assess.treatments.panels import Panels
from gridcalc.inputs.geometry.clean import LINES
from gridcalc.propagation.registry import METHODS
from gridcalc.scene.sources import Sources

LONGEST_WAVE_M = 5.4  # at 63 Hz. ISO 9613-2, 7.4, counts no narrower screen
HEIGHTS_LONG = 2.0  # a stretch that stands alone
# Sound that passes twice as far to the side as over the top has four times the detour, and so is 6 dB weaker.
HEIGHTS_BEYOND = 2.0
COMPACT_M = 20.0


def ends_are_unheard(layers: Iterable[Sources]) -> bool:
    """Whether a source is small enough to hide behind a short wall, while no path of its own goes round one."""
    for layer in layers:
        west, south, east, north = shapely.bounds(layer.geometry).T
        is_compact = (np.hypot(east - west, north - south) < COMPACT_M) & (
            shapely.get_dimensions(layer.geometry) != LINES
        )
        if (is_compact & ~(layer.lateral & METHODS[layer.propagation].lateral)).any():
            return True
    return False


def lengthened(panels: Panels, design: Ints, *, overruns: bool) -> Ints:
    """As far as the lines allow. With `overruns`, each height also goes on beyond where the calculation needs it."""
    longer = design.copy()
    for height in np.unique(design[panels.heights_m[design] > 0])[::-1]:
        height_m = panels.heights_m[height]
        for first, last in _stretches(panels, design >= height) if overruns else ():
            reach_m = HEIGHTS_BEYOND * (height_m - panels.heights_m[0] * (height > 0))
            near = (panels.end_m > panels.start_m[first] - reach_m) & (panels.start_m < panels.end_m[last] + reach_m)
            longer[near & (panels.line == panels.line[first]) & (longer < height)] = height
        for first, last in _stretches(panels, longer >= height):
            _widen(panels, longer, first, last, height, LONGEST_WAVE_M)
    for first, last in _stretches(panels, panels.heights_m[longer] > 0):
        own = longer[first : last + 1]
        _widen(panels, longer, first, last, own.min(), HEIGHTS_LONG * panels.heights_m[own.max()])
    return longer


def _stretches(panels: Panels, chosen: Bools) -> Iterator[tuple[int, int]]:
    """The first and last panel of each."""
    for (_, is_chosen), members in groupby(range(len(panels)), lambda panel: (panels.line[panel], chosen[panel])):
        if is_chosen:
            own = list(members)
            yield own[0], own[-1]


def _widen(panels: Panels, design: Ints, first: int, last: int, height: int, least_m: float) -> None:
    """Adds the panels of its line that are nearest to its middle."""
    line = np.flatnonzero(panels.line == panels.line[first])
    nearest = line[np.argsort(np.abs(line - (first + last) / 2), kind="stable")]
    needed = nearest[: np.searchsorted(np.cumsum(panels.length_m[nearest]), least_m - 1e-6) + 1]
    design[needed] = np.maximum(design[needed], height)
