"""What one part of a tile's paths depends on: a window of the scene, and the hashes of what lies in it."""

from dataclasses import dataclass, replace
from functools import cached_property

import shapely

from gridcalc.arrays import Bounds, Ints
from gridcalc.engine.reach import Part, parts_of, reach_m, window_of
from gridcalc.errors import InputError
from gridcalc.inputs.terrain.raster import Blocks
from gridcalc.model import Model
from gridcalc.model.far_terrain import SQUARE_M, far_terrain, thinning
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.rows import Features
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.tiles.hashes import FeatureHashes, digest, hash_terrain
from gridcalc.tiles.lattice import Block

SILENT_REACH_M = 1.0  # where no source is in reach, only what lies under the receivers matters
TERRAIN_CHANGED = (
    "[terrain]: its files changed while they were in use, so the last result stays as it is.\n"
    "  Run the command again when they are whole. Finished tiles are kept."
)


@dataclass(frozen=True, eq=False)
class Scope:
    """The search sees all of it and nothing else. Tiles that have the same scope can share a tracer."""

    part: Part
    bounds: Bounds  # the receivers lie within them
    reach_m: float
    site: Site  # the whole of it
    hashes: dict[str, str]  # of each thing in the window; "traffic" is the emission's
    sources: int

    def window(self) -> Site:
        """A raster is read from its files again, and must be what was hashed: the tile's key promises that."""
        window = self.site.near(self.bounds, self.reach_m)
        if (
            self.hashes
            and isinstance(self.site.terrain, Blocks)
            and hash_terrain(window.terrain) != self.hashes["terrain"]
        ):
            raise InputError(TERRAIN_CHANGED)
        return window

    def layers(self, model: Model) -> list[Sources]:
        return model.layers_near(self.bounds, self.reach_m)


class Scopes:
    """Hashes each feature once, and each shared window once. Levels that are not stored need no hashes."""

    def __init__(self, model: Model, *, with_hashes: bool = True) -> None:
        self._model, self._shared, self._with_hashes = model, dict[Bounds, Scope](), with_hashes
        self.is_split = Part.NEAR in parts_of(model.inputs.layers, model.settings)
        self.is_thinned = thinning(model) > 1

    def hears(self, bounds: Bounds) -> bool:
        return any(any_near(layer, bounds, self._model.reach_m) for layer in self._model.inputs.layers)

    def of(self, places: Block | Receivers) -> tuple[Scope | None, Scope]:
        """Of a tile's near part, if it has one, and of the rest."""
        model, site, bounds = self._model, self._model.inputs.site, places.bounds
        if not self.hears(bounds):
            return None, self._scope(Part.REST, bounds, SILENT_REACH_M, site)
        if not self.is_split:
            return None, self._scope(Part.REST, bounds, model.reach_m, site)
        if (square := self._square_of(places)) not in self._shared:
            far_site = replace(site, terrain=far_terrain(model))
            self._shared[square] = self._scope(Part.REST, square, model.reach_m, far_site)
        near = self._scope(Part.NEAR, bounds, reach_m(model.inputs.layers, model.settings, Part.NEAR), site)
        # The near part also finds the receivers' true altitude.
        return near if near.sources or self.is_thinned else None, self._shared[square]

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

    def _scope(self, part: Part, bounds: Bounds, reach_m: float, site: Site) -> Scope:
        found = [
            rows_near(layer, bounds, reach_m)[: None if window_of(layer, self._model.settings, part) else 0]
            for layer in self._model.inputs.layers
        ]
        hashes = self._hashes(bounds, reach_m, site, found) if self._with_hashes else {}
        return Scope(part, bounds, reach_m, site, hashes, sum(map(len, found)))

    def _hashes(self, bounds: Bounds, reach_m: float, site: Site, sources: list[Ints]) -> dict[str, str]:
        hashes = {
            name: own.of(rows_near(site.layers[name], bounds, reach_m)) for name, own in self._site_layers.items()
        }
        hashes["terrain"] = hash_terrain(site.terrain and site.terrain.near(bounds, reach_m))
        for name, by_layer in self._layers.items():
            hashes[name] = digest([own.of(rows) for own, rows in zip(by_layer, sources, strict=True)])
        return hashes

    @cached_property
    def _site_layers(self) -> dict[str, FeatureHashes]:
        return {name: FeatureHashes(layer) for name, layer in self._model.inputs.site.layers.items()}

    @cached_property
    def _layers(self) -> dict[str, list[FeatureHashes]]:
        return {
            "sources": [FeatureHashes(layer) for layer in self._model.inputs.layers],
            "traffic": [FeatureHashes(layer, with_emission=True) for layer in self._model.inputs.layers],
        }


def rows_near(features: Features, bounds: Bounds, reach_m: float) -> Ints:
    return features.tree.query(_outline(bounds), "dwithin", reach_m)


def any_near(features: Features, bounds: Bounds, reach_m: float) -> bool:
    return bool(len(features.tree.query_nearest(_outline(bounds), reach_m, all_matches=False)))


def _outline(bounds: Bounds) -> shapely.Geometry:
    return shapely.envelope(shapely.multipoints([bounds[:2], bounds[2:]]))
