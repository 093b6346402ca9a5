"""The features that shape the contours and are drawn over them."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np
import shapely

from gridcalc.arrays import Bounds, Geometries

OpenOutlines = Callable[[], dict[str, Geometries]]  # it pickles, and gives the fields of an Overlay


class Outlines(Protocol):
    """Those of a whole map, of which a job opens only its part."""

    def near(self, bounds: Bounds) -> OpenOutlines:
        """At least the buildings and barriers that reach into the bounds."""

    def digest(self, bounds: Bounds) -> str:
        """It changes whenever those do."""

    def to_draw(self, bounds: Bounds, most: int) -> OpenOutlines:
        """Without the layers that have more features there."""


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


class HeldOutlines:
    """Outlines that are in memory already."""

    def __init__(self, overlay: Overlay) -> None:
        self._trees = {name: shapely.STRtree(shapes) for name, shapes in vars(overlay).items()}

    def near(self, bounds: Bounds) -> OpenOutlines:
        return partial(dict, {name: self._within(name, bounds) for name in ("buildings", "barriers")})

    def digest(self, bounds: Bounds) -> str:
        parts = [shapely.to_wkb(shapes, hex=True).tolist() for shapes in self.near(bounds)().values()]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def to_draw(self, bounds: Bounds, most: int) -> OpenOutlines:
        within = {name: self._within(name, bounds) for name in self._trees}
        return partial(dict, {name: shapes for name, shapes in within.items() if len(shapes) <= most})

    def _within(self, name: str, bounds: Bounds) -> Geometries:
        return self._trees[name].geometries[np.sort(self._trees[name].query(shapely.box(*bounds)))]
