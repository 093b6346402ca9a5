"""Cuts a project's receivers into tiles, and gives each its hashes and an estimate of its cost."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import shapely

from gridcalc.arrays import Bounds, Ints, Texts
from gridcalc.doubts import Doubt
from gridcalc.engine.compute import engine_version
from gridcalc.engine.reach import NEAR_M
from gridcalc.errors import InputError
from gridcalc.model import Model
from gridcalc.model.far_terrain import SQUARE_M, thinning
from gridcalc.scene.facades import place_facades
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.store.records import RECORD_FORMAT, Keys
from gridcalc.tiles.grid import cut_grid, lay_out_grid
from gridcalc.tiles.hashes import digest
from gridcalc.tiles.lattice import Block
from gridcalc.tiles.scopes import SILENT_REACH_M, Scope, Scopes, rows_near

Kind = Literal["grid", "points", "facades"]
NOUNS = {"grid": "grid cells", "points": "points", "facades": "façade points"}

# Loose receivers are tiled by squares of the world, quartered until they hold few enough.
SMALLEST_SQUARE_M = 4
MOST_RECEIVERS = {"points": 1024, "facades": 2048}
MOST_EXACT = 32  # so that a few slow receivers still spread over the workers
NEIGHBOURHOOD_M = 100.0
LONG_PATH_COST = 0.5  # of a source, beside that of its short paths in the open


@dataclass(frozen=True, eq=False)
class Step:
    """One part of one tile's paths."""

    scope: Scope
    keys: Keys
    cost: float  # relative to other steps; 0 where no source is in reach


@dataclass(frozen=True, eq=False)
class Tile:
    name: str
    kind: Kind
    places: Block | Receivers
    parts: dict[str, str]  # a hash of each thing that the levels depend on; "traffic" is the emission hash
    steps: tuple[Step, ...]  # the near part, if it has one, and the rest
    rows: Ints | None = None  # where its loose receivers stand in their table

    @property
    def blank(self) -> bool:
        """Grid cells with neither source nor building need no record."""
        return not self.steps

    @property
    def near(self) -> Step | None:
        return self.steps[0] if len(self.steps) > 1 else None

    @property
    def rest(self) -> Step:
        return self.steps[-1]

    @cached_property
    def cost(self) -> float:
        return sum(step.cost for step in self.steps)

    @property
    def geometry_hash(self) -> str:
        return _geometry_hash(self.parts)

    @property
    def record_key(self) -> str:
        return (self.rest.keys if self.steps else _keys(self.parts)).record

    def receivers(self) -> Receivers:
        return self.places.receivers() if isinstance(self.places, Block) else self.places

    def __str__(self) -> str:
        west, south, east, north = self.places.bounds
        return f"tile {self.name} (x {west:.0f} to {east:.0f}, y {south:.0f} to {north:.0f})"


@dataclass(eq=False)
class Plan:
    tiles: list[Tile] = field(default_factory=list)
    grid: Block | None = None
    loose: dict[Kind, tuple[Receivers, Texts]] = field(default_factory=dict)  # with their ids
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def counts(self) -> dict[str, int]:
        counts: dict[str, int] = {}
        for tile in self.tiles:
            counts[tile.kind] = counts.get(tile.kind, 0) + len(tile.places)
        return counts

    @property
    def stored_keys(self) -> set[str]:
        return {key for tile in self.tiles for step in tile.steps for key in step.keys}

    @property
    def fingerprint(self) -> str:
        return digest([tile.record_key for tile in self.tiles])


def make_plan(model: Model) -> Plan:
    project, inputs, plan, maker = model.project, model.inputs, Plan(), _TileMaker(model)
    if project.grid:
        plan.grid, notes = lay_out_grid(model, project.grid)
        plan.doubts += [Doubt("note", text, "grid") for text in notes]
        plan.tiles += [maker.make(name, "grid", block) for name, block in cut_grid(model, project.grid, plan.grid)]
        if not plan.tiles:
            raise InputError(
                "[grid]: no cell centre lies within all of bounds, area and corridor.\n"
                "  Check that they overlap, widen them, or lower grid.spacing."
            )
    if (step := thinning(model)) > 1:
        text = (
            f"Paths longer than {NEAR_M:g} m cross the terrain thinned to one node in {step} each way. "
            "Shorter ones use every node."
        )
        plan.doubts.append(Doubt("note", text, "terrain"))
    if inputs.points is not None:
        plan.loose["points"] = inputs.points, np.asarray(inputs.point_ids, object)
    if project.facades:
        plan.loose["facades"] = facade_points(model, inputs.site)
        if project.facades.area and not len(plan.loose["facades"][0]):
            raise InputError(
                "[facades]: no façade point lies in facades.area.\n"
                "  Draw it round the buildings, with room for facades.offset, and check facades.heights."
            )
        _warn_of_bare_buildings(model, plan)
    for kind, (receivers, _) in plan.loose.items():
        for name, rows in cut_into_tiles(model, receivers, MOST_RECEIVERS[kind]):
            plan.tiles.append(maker.make(f"{kind}/{name}", kind, receivers.take(rows), rows))
    if not plan.tiles:
        raise InputError(
            "[facades]: no exposed wall is as high as facades.heights. Lower them, or check the buildings."
        )
    return plan


def facade_points(model: Model, site: Site) -> tuple[Receivers, Texts]:
    """On the buildings of this site, with the id of each one's building."""
    facades = model.project.facades
    assert facades
    receivers, ids = place_facades(
        site,
        spacing_m=facades.spacing,
        offset_m=facades.offset,
        heights_m=None if facades.heights == "storeys" else facades.heights,
        storey_height_m=facades.storey_height,
        own_reflection=facades.own_reflection,
    )
    if not facades.area:
        return receivers, ids
    is_inside = model.inputs.in_facade_area(shapely.points(receivers.x, receivers.y))
    return receivers.take(is_inside), ids[is_inside]


def _warn_of_bare_buildings(model: Model, plan: Plan) -> None:
    all_buildings = model.inputs.site.buildings
    buildings = set(all_buildings.ids[model.inputs.in_facade_area(shapely.point_on_surface(all_buildings.geometry))])
    if bare := sorted(map(str, buildings - set(plan.loose["facades"][1]))):
        text = (
            f"{len(bare):,} of {len(buildings):,} buildings have no façade receiver (such as {', '.join(bare[:3])}): "
            'they are lower than facades.heights, or enclosed. heights = "storeys" also serves low ones.'
        )
        plan.doubts.append(Doubt("warning", text, "buildings", tuple(bare), code="no_facade_receiver"))


def cut_into_tiles(model: Model, receivers: Receivers, most: int) -> Iterator[tuple[str, Ints]]:
    """The name and the rows of each."""
    most = min(most, MOST_EXACT) if model.settings.quality == "exact" else most

    def quarter(rows: Ints, side_m: int) -> Iterator[tuple[str, Ints]]:
        squares = np.floor_divide([receivers.x[rows], receivers.y[rows]], side_m).astype(np.int64)
        order = np.lexsort(squares)
        starts = np.flatnonzero(np.diff(squares[:, order]).any(axis=0)) + 1
        for group in np.split(order, starts):
            if len(group) > most and side_m > SMALLEST_SQUARE_M:
                yield from quarter(rows[group], side_m // 2)
            else:
                yield "{}_{}_{}".format(side_m, *squares[:, group[0]]), rows[group]

    if len(receivers):
        columns = np.column_stack(list(receivers.arrays().values()))
        yield from quarter(np.lexsort(columns.T), SQUARE_M)


class _TileMaker:
    def __init__(self, model: Model) -> None:
        self._model, self._scopes = model, Scopes(model)
        self._engine = digest(engine_version(), RECORD_FORMAT)
        self._settings = digest(model.settings, model.indicators, model.project.output.by_order)

    def make(self, name: str, kind: Kind, places: Block | Receivers, rows: Ints | None = None) -> Tile:
        inputs, bounds, count = self._model.inputs, places.bounds, len(places)
        receivers = digest(places) if isinstance(places, Block) else digest(*places.arrays().values())

        def parts_in(scope: Scope) -> dict[str, str]:
            settings = digest(self._settings, scope.bounds if self._scopes.is_split else None)
            return {"engine": self._engine, "settings": settings, "receivers": receivers, **scope.hashes}

        is_heard = self._scopes.hears(bounds)
        if not is_heard and kind == "grid" and not len(rows_near(inputs.site.buildings, bounds, SILENT_REACH_M)):
            return Tile(name, kind, places, {"receivers": receivers, "traffic": ""}, ())
        own, scope = self._scopes.of(places)
        near = own and Step(own, _keys(parts_in(own), "near-"), count * self._cost_per_receiver(bounds, own.sources))
        if not is_heard:
            cost = 0.0
        elif self._scopes.is_split:
            cost = count * LONG_PATH_COST * (1 + scope.sources) ** 0.5
        else:
            sources = sum(len(rows_near(layer, bounds, scope.reach_m / 2)) for layer in inputs.layers)
            cost = count * self._cost_per_receiver(bounds, sources)
        parts = parts_in(scope)
        if near and self._scopes.is_thinned:  # else the wider window holds all that the near one does
            parts["terrain"] = digest(parts["terrain"], near.scope.hashes["terrain"])
        rest = Step(scope, _keys(parts), cost)
        return Tile(name, kind, places, parts, (near, rest) if near else (rest,), rows)

    def _cost_per_receiver(self, bounds: Bounds, sources: int) -> float:
        """Paths multiply with the sources and with the walls round a receiver. Fitted to the tiles of a town."""
        (west, south, east, north), site = bounds, self._model.inputs.site
        hectares = (east - west + 2 * NEIGHBOURHOOD_M) * (north - south + 2 * NEIGHBOURHOOD_M) / 1e4
        walls = sum(len(rows_near(layer, bounds, NEIGHBOURHOOD_M)) for layer in (site.buildings, site.barriers))
        return (1 + walls / hectares / 12) * (1 + sources) ** 0.5


def _geometry_hash(parts: dict[str, str]) -> str:
    return digest([value for name, value in parts.items() if name != "traffic"])


def _keys(parts: dict[str, str], prefix: str = "") -> Keys:
    geometry = prefix + _geometry_hash(parts)
    return Keys(f"tiles/{geometry}-{parts['traffic']}", f"transfers/{geometry}")
