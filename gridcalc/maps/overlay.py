"""The features that shape the contours and are drawn over them."""

from dataclasses import dataclass, field

import numpy as np

from gridcalc.arrays import Geometries


def _nothing() -> Geometries:
    return np.empty(0, object)


@dataclass(frozen=True, eq=False)
class Overlay:
    """Arrays of shapely geometries in the grid's CRS."""

    buildings: Geometries = field(default_factory=_nothing)
    barriers: Geometries = field(default_factory=_nothing)
    sources: Geometries = field(default_factory=_nothing)
    # These are only drawn.
    raised_barriers: Geometries = field(default_factory=_nothing)
    decks: Geometries = field(default_factory=_nothing)
    foliage: Geometries = field(default_factory=_nothing)
    ridges: Geometries = field(default_factory=_nothing)
