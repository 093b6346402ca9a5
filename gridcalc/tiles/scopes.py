"""What one part of a tile's paths depends on: a window of the scene, and the hashes of what lies in it."""

from dataclasses import dataclass, replace

import shapely

from gridcalc.arrays import Bounds, Ints
from gridcalc.engine.reach import Part, window_of
from gridcalc.errors import InputError
from gridcalc.inputs.terrain.raster import Blocks
from gridcalc.model import Model
from gridcalc.model.far_terrain import far_terrain
from gridcalc.scene.rows import Features
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.tiles.hashes import FeatureHashes, digest, hash_terrain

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
        if isinstance(self.site.terrain, Blocks) and hash_terrain(window.terrain) != self.hashes["terrain"]:
            raise InputError(TERRAIN_CHANGED)
        return window

    def layers(self, model: Model) -> list[Sources]:
        return model.layers_near(self.bounds, self.reach_m)


class Scopes:
    """Hashes each feature once, and each shared window once."""

    def __init__(self, model: Model) -> None:
        self._model, self._shared = model, dict[Bounds, Scope]()
        site, layers = model.inputs.site, model.inputs.layers
        self._site_layers = {name: FeatureHashes(layer) for name, layer in site.layers.items()}
        self._layers = {
            "sources": [FeatureHashes(layer) for layer in layers],
            "traffic": [FeatureHashes(layer, with_emission=True) for layer in layers],
        }

    def own(self, part: Part, bounds: Bounds, reach_m: float) -> Scope:
        return self._scope(part, bounds, reach_m, self._model.inputs.site)

    def shared(self, square: Bounds) -> Scope:
        """For the long paths of all tiles in the square."""
        if square not in self._shared:
            site = replace(self._model.inputs.site, terrain=far_terrain(self._model))
            self._shared[square] = self._scope(Part.REST, square, self._model.reach_m, site)
        return self._shared[square]

    def _scope(self, part: Part, bounds: Bounds, reach_m: float, site: Site) -> Scope:
        found = [
            rows_near(layer, bounds, reach_m)[: None if window_of(layer, self._model.settings, part) else 0]
            for layer in self._model.inputs.layers
        ]
        hashes = {
            name: own.of(rows_near(site.layers[name], bounds, reach_m)) for name, own in self._site_layers.items()
        }
        hashes["terrain"] = hash_terrain(site.terrain and site.terrain.near(bounds, reach_m))
        for name, by_layer in self._layers.items():
            hashes[name] = digest([own.of(rows) for own, rows in zip(by_layer, found, strict=True)])
        return Scope(part, bounds, reach_m, site, hashes, sum(map(len, found)))


def rows_near(features: Features, bounds: Bounds, reach_m: float) -> Ints:
    return features.tree.query(_outline(bounds), "dwithin", reach_m)


def any_near(features: Features, bounds: Bounds, reach_m: float) -> bool:
    return bool(len(features.tree.query_nearest(_outline(bounds), reach_m, all_matches=False)))


def _outline(bounds: Bounds) -> shapely.Geometry:
    return shapely.envelope(shapely.multipoints([bounds[:2], bounds[2:]]))
