"""What one part of a tile's paths depends on: a window of the scene."""

from dataclasses import dataclass

import shapely

from gridcalc.arrays import Bounds, Ints
from gridcalc.engine.reach import Part, parts_of, reach_m, window_of
from gridcalc.model import Model
from gridcalc.model.far_terrain import SQUARE_M, far_terrain, thinning
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.rows import Features
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.scene.terrain import Terrain
from gridcalc.tiles.lattice import Block

SILENT_REACH_M = 1.0  # where no source is in reach, only what lies under the receivers matters


@dataclass(frozen=True, eq=False)
class Scope:
    """The search sees all of it and nothing else. Tiles that have the same scope can share a tracer."""

    part: Part
    bounds: Bounds  # the receivers lie within them
    reach_m: float
    terrain: Terrain | None  # the whole of it

    def window(self, model: Model) -> Site:
        return model.inputs.site.replace(terrain=self.terrain).near(self.bounds, self.reach_m)

    def layers(self, model: Model) -> list[Sources]:
        return model.layers_near(self.bounds, self.reach_m)

    def source_rows(self, model: Model) -> list[Ints]:
        """By layer, those that this part hears."""
        return [
            rows_near(layer, self.bounds, self.reach_m)[: None if window_of(layer, model.settings, self.part) else 0]
            for layer in model.inputs.layers
        ]


class Scopes:
    def __init__(self, model: Model) -> None:
        self._model, self._shared, self._reach_m = model, dict[Bounds, Scope](), model.reach_m
        self._heard: dict[Bounds, bool] = {}
        self.is_split = Part.NEAR in parts_of(model.inputs.layers, model.settings)
        self.is_thinned = thinning(model) > 1

    def hears(self, bounds: Bounds) -> bool:
        if bounds not in self._heard:
            self._heard[bounds] = any(any_near(layer, bounds, self._reach_m) for layer in self._model.inputs.layers)
        return self._heard[bounds]

    def of(self, places: Block | Receivers) -> tuple[Scope | None, Scope]:
        """Of a tile's near part, if it has one, and of the rest."""
        model, terrain, bounds = self._model, self._model.inputs.site.terrain, places.bounds
        if not self.hears(bounds):
            return None, Scope(Part.REST, bounds, SILENT_REACH_M, terrain)
        if not self.is_split:
            return None, Scope(Part.REST, bounds, self._reach_m, terrain)
        if (square := self._square_of(places)) not in self._shared:
            self._shared[square] = Scope(Part.REST, square, self._reach_m, far_terrain(model))
        near = Scope(Part.NEAR, bounds, reach_m(model.inputs.layers, model.settings, Part.NEAR), terrain)
        # The near part also finds the receivers' true altitude.
        return near if self.is_thinned or any(map(len, near.source_rows(model))) else None, self._shared[square]

    def _square_of(self, places: Block | Receivers) -> Bounds:
        """Fixed in the world, so that no other tile has a say in this one's levels."""
        if isinstance(places, Receivers):
            west, south = (edge // SQUARE_M * SQUARE_M + 0.0 for edge in places.bounds[:2])
            return west, south, west + SQUARE_M, south + SQUARE_M
        grid = self._model.project.grid
        assert grid
        side = grid.tile * round(SQUARE_M / (grid.tile * grid.spacing))
        if side <= grid.tile:
            return places.bounds
        i, j = (range(cells.start // side * side, (cells.start // side + 1) * side) for cells in (places.i, places.j))
        return Block(places.lattice, i, j).bounds


def square_at(bounds: Bounds) -> tuple[int, int]:
    """The number of the square that holds the middle. Neighbours share a job, which decides no result."""
    west, south, east, north = bounds
    return int((west + east) / 2 // SQUARE_M), int((south + north) / 2 // SQUARE_M)


def rows_near(features: Features, bounds: Bounds, reach_m: float) -> Ints:
    return features.tree.query(outline_of(bounds), "dwithin", reach_m)


def any_near(features: Features, bounds: Bounds, reach_m: float) -> bool:
    return bool(len(features.tree.query_nearest(outline_of(bounds), reach_m, all_matches=False)))


def outline_of(bounds: Bounds) -> shapely.Geometry:
    if bounds[0] < bounds[2] and bounds[1] < bounds[3]:
        return shapely.box(*bounds)
    return shapely.envelope(shapely.multipoints([bounds[:2], bounds[2:]]))
