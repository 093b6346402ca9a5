"""Everything that stands between sources and receivers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Generic

import numpy as np

from gridcalc.arrays import Bools, Bounds, Floats, Geometries, Texts
from gridcalc.scene.rows import Features, Kind_co, Layer
from gridcalc.scene.terrain import Terrain

BESIDE_M = 20.0  # cleaning moves no two shapes towards each other by more than this


@dataclass(frozen=True, eq=False)
class Buildings(Features):
    """Valid 2D polygons, holes allowed. They may touch but not overlap. Parts of one building share its id."""

    ids: Texts
    roof_m: Floats  # altitude of a level roof, or of the eaves
    reflection_loss_db: Floats  # (row, octave); infinite where nothing is reflected
    names: Texts | None = None  # addresses
    floors: Floats | None = None  # NaN where they are not known
    ground_floor_m: Floats | None = None  # from the ground to the lowest floor
    moved_m: Floats | None = None  # how far the walls of a traced outline may lie from where they were drawn
    soffit_m: Floats | None = None  # altitude of the underside, where there is air beneath; else NaN. Those may overlap
    ridge_rise_m: Floats | None = None  # from the eaves to the ridge; 0 for a level roof
    ridge_azimuth: Floats | None = None  # degrees clockwise from grid north
    is_round: Bools | None = None  # a tank or a silo, which reflects as a cylinder


@dataclass(frozen=True, eq=False)
class Barriers(Features):
    """3D lines whose z is the altitude of the top edge, which is straight between vertices."""

    ids: Texts
    reflection_loss_db: Floats  # (row, octave)
    depth_m: Floats | None = None  # from the top to the lower edge, where there is air beneath; else 0
    overhang_m: Floats | None = None  # by which the top lies to the left of the line
    lip_rise_m: Floats | None = None  # from the knee of an overhang to the top


@dataclass(frozen=True, eq=False)
class Decks(Features):
    """Slabs: 3D polygons whose z is the altitude of the top. They may overlap anything."""

    ids: Texts
    reflection_loss_db: Floats  # (row, octave), of the underside and the sides
    depth_m: Floats  # infinite for a level one with no air beneath


@dataclass(frozen=True, eq=False)
class Foliage(Features):
    """Valid 2D polygons, holes allowed. They may touch but not overlap."""

    height_m: Floats


@dataclass(frozen=True, eq=False)
class GroundZones(Features):
    """Valid 2D polygons, holes allowed. They may touch but not overlap."""

    g: Floats
    impedance: Floats | None = None  # the codes of `acoustics.impedance`; None: `g` stands in


def _nothing() -> Texts:
    return np.empty(0, object)


class _Whole(Generic[Kind_co]):
    """A field of `Site` that takes any `Layer`, and gives all its features."""

    def __init__(self, default: Kind_co) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, site: "Site | None", owner: type) -> Kind_co:
        return self._default if site is None else vars(site)[self._name].whole

    def __set__(self, site: "Site", layer: Layer[Kind_co]) -> None:
        vars(site)[self._name] = layer


@dataclass(frozen=True, eq=False)
class Site:
    """A region's layers stay packed in blocks. Asking for a whole one unpacks it, which `held` and `near` do not."""

    buildings: _Whole[Buildings] = _Whole(Buildings(_nothing(), _nothing(), np.empty(0), np.empty((0, 8))))
    barriers: _Whole[Barriers] = _Whole(Barriers(_nothing(), _nothing(), np.empty((0, 8))))
    ground: _Whole[GroundZones] = _Whole(GroundZones(_nothing(), np.empty(0)))
    terrain: Terrain | None = None  # None: flat, at altitude 0
    others: Mapping[str, Layer] = field(default_factory=dict)  # further layers of the catalogue that a project has

    @property
    def held(self) -> dict[str, Layer]:
        """All that it holds but the terrain. What is cut, hashed, guarded and stored is this, and no list of names."""
        own = {name: layer for name, layer in vars(self).items() if name not in ("terrain", "others")}
        return {name: layer for name, layer in own.items() if layer is not None} | dict(self.others)

    @property
    def layers(self) -> dict[str, Features]:
        return {name: layer.whole for name, layer in self.held.items()}

    @property
    def all_decks(self) -> Decks:
        """Those that are drawn, and those that line sources carry."""
        layers = [own.whole for _, own in sorted(self.others.items()) if isinstance(own.without_rows(), Decks)]
        return (
            reduce(Decks.followed_by, layers)
            if layers
            else Decks(_nothing(), _nothing(), np.empty((0, 8)), np.empty(0))
        )

    @property
    def foliage(self) -> Foliage:
        return self.others.get("foliage", Foliage(_nothing(), np.empty(0))).whole

    def on_the_ground(self) -> "Site":
        """Without the buildings that have air beneath them."""
        soffit_m = self.buildings.soffit_m
        return self if soffit_m is None else self.replace(buildings=self.buildings.take(np.isnan(soffit_m)))

    def replace(self, **changes: Any) -> "Site":
        """Unlike `dataclasses.replace`, it unpacks no layer."""
        return type(self)(**(vars(self) | changes))

    def with_layers(self, layers: Mapping[str, Layer]) -> "Site":
        own: dict[str, Any] = {name: layer for name, layer in layers.items() if name in vars(self)}
        others = {name: layer for name, layer in layers.items() if name not in own}
        return self.replace(**own, others={**self.others, **others})

    def near(self, bounds: Bounds, reach_m: float) -> "Site":
        layers = {name: layer.near(bounds, reach_m) for name, layer in self.held.items()}
        return Site(terrain=self.terrain and self.terrain.near(bounds, reach_m)).with_layers(layers)

    def buildings_beside(self, shapes: Geometries) -> Buildings:
        return self.held["buildings"].around(shapes, BESIDE_M)

    def ground_altitude_m(self, x: Floats, y: Floats) -> Floats:
        return self.terrain.altitude_m(x, y) if self.terrain else np.zeros(len(x))
