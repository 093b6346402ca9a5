"""The terrain under some shapes, for a job that has no access to its files."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from gridcalc.arrays import Bounds, Floats, Floats32
from gridcalc.errors import InputError
from gridcalc.inputs.blocks.digests import digest, hash_terrain
from gridcalc.inputs.blocks.squares import enclosing
from gridcalc.inputs.shapes import Shapes
from gridcalc.inputs.terrain.raster import BLOCK, TERRAIN_CHANGED, Blocks
from gridcalc.scene.site import BESIDE_M
from gridcalc.scene.terrain import Terrain

Place = tuple[int, int]  # a block's column and row
_UNKNOWN = np.broadcast_to(np.float32(np.nan), (BLOCK, BLOCK))
_HASHES = WeakKeyDictionary[Blocks, dict[Place, str]]()


@dataclass(frozen=True, eq=False)
class Patches(Blocks):
    """Some blocks of a raster. A long road needs only those along it."""

    held: dict[Place, Floats32]

    def block(self, column: int, row: int) -> Floats32:
        """A window about some points may take in a corner of another, whose nodes none of them uses."""
        return self.held.get((column, row), _UNKNOWN)


class Under(NamedTuple):
    """Nothing is read before it is asked for."""

    whole: Terrain | None
    bounds: Bounds
    places: list[Place]  # of a raster

    def terrain(self) -> Terrain | None:
        if not isinstance(raster := self.whole, Blocks):
            return raster and raster.near(self.bounds, BESIDE_M)
        held = {place: raster.block(*place) for place in self.places}
        known = _HASHES.get(raster, {})
        if any(place in known and known[place] != digest(z) for place, z in held.items()):  # a job's hash promises it
            raise InputError(TERRAIN_CHANGED)
        return Patches(raster.x0, raster.y0, raster.dx, raster.dy, raster.columns, raster.rows, held)

    def content_hash(self) -> str:
        raster = self.whole
        return _hash_places(raster, self.places) if isinstance(raster, Blocks) else hash_terrain(self.terrain())  # type: ignore[arg-type]


def terrain_under(terrain: Terrain | None, shapes: Shapes) -> Under:
    boxes = shapes.boxes
    if not isinstance(terrain, Blocks):
        return Under(terrain, enclosing(boxes), [])
    step_m = BLOCK * min(terrain.dx, terrain.dy) / 4
    large = np.flatnonzero((boxes[:, 2:] - boxes[:, :2]).max(axis=1) > step_m)
    lines = large[shapes.take(large).each(shapely.get_dimensions) == 1]
    along = shapely.get_coordinates(shapely.segmentize(shapely.force_2d(shapes.take(lines).geometry), step_m))
    pieces = np.concatenate([np.delete(boxes, lines, axis=0), np.hstack([along - step_m / 2, along + step_m / 2])])
    return Under(terrain, enclosing(boxes), _places(terrain, pieces, BESIDE_M))


def hash_terrain_near(terrain: Terrain | None, bounds: Bounds, reach_m: float) -> str:
    """It changes whenever that window does. Each block of a raster is read once for all such hashes."""
    if isinstance(terrain, Blocks):
        return _hash_places(terrain, _places(terrain, np.array([bounds]), reach_m))
    return hash_terrain(terrain and terrain.near(bounds, reach_m))


def _places(raster: Blocks, boxes: Floats, margin_m: float) -> list[Place]:
    low, high = raster.nodes(*(boxes[:, :2] - margin_m).T), raster.nodes(*(boxes[:, 2:] + margin_m).T)
    spans = set(zip(*(np.array([*low, high[0] + 1, high[1] + 1]) // BLOCK).tolist(), strict=True))
    return sorted({place for w, s, e, n in spans for place in product(range(w, e + 1), range(s, n + 1))})


def _hash_places(raster: Blocks, places: Iterable[Place]) -> str:
    known, hashes = _HASHES.setdefault(raster, {}), []
    for place in places:
        if place not in known:
            known[place] = digest(raster.block(*place))
        hashes.append((place, known[place]))
    return digest(raster.x0, raster.y0, raster.dx, raster.dy, raster.columns, raster.rows, hashes)
