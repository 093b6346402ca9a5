"""Cuts a project's receivers into tiles, and gives each its hashes and an estimate of its cost."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from gridcalc.arrays import Bounds, Ints, Texts
from gridcalc.doubts import Doubt
from gridcalc.engine.compute import engine_version
from gridcalc.engine.reach import NEAR_M
from gridcalc.errors import InputError
from gridcalc.inputs.geometry.overlaps import members
from gridcalc.model import Model
from gridcalc.model.far_terrain import SQUARE_M, thinning
from gridcalc.scene.receivers import Receivers
from gridcalc.stages import IN_TURN, Stages
from gridcalc.store.records import RECORD_FORMAT, Keys
from gridcalc.tiles.contents import Surroundings, find_contents
from gridcalc.tiles.facades import place_all
from gridcalc.tiles.grid import cut_grid, lay_out_grid
from gridcalc.tiles.hashes import FeatureHashes, digest, hash_terrain
from gridcalc.tiles.lattice import Block
from gridcalc.tiles.scopes import Scope, Scopes, rows_near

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
    terrain_hash: str


@dataclass(frozen=True, eq=False)
class Tile:
    name: str
    kind: Kind
    places: Block | Receivers
    parts: dict[str, str]  # a hash of each thing that the levels depend on; "traffic" is the emission hash
    steps: tuple[Step, ...]  # the near part, if it has one, and the rest
    rows: Ints | None = None  # where its loose receivers stand in their table
    spans: int = 1  # a blank one may stand for a whole rectangle of tiles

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
    def size(self) -> int:
        return len(self.places)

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

    def blocks(self, size: int) -> Iterable[Block]:
        """The cells of each tile of the grid that it stands for."""
        if not isinstance(self.places, Block):
            return []
        return (block for _, _, block in self.places.tiles(size)) if self.spans > 1 else [self.places]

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
            counts[tile.kind] = counts.get(tile.kind, 0) + tile.size
        return counts

    @property
    def audible(self) -> int:
        """How many tiles have a source in reach."""
        return sum(tile.cost > 0 for tile in self.tiles)

    @property
    def silent(self) -> int:
        return sum(tile.spans for tile in self.tiles if not tile.cost)

    @property
    def stored_keys(self) -> set[str]:
        return {key for tile in self.tiles for step in tile.steps for key in step.keys}

    @cached_property
    def fingerprint(self) -> str:
        return digest([tile.record_key for tile in self.tiles])


def make_plan(model: Model, stages: Stages = IN_TURN) -> Plan:
    with stages.timed("planning"):
        plan = Plan()
        wanted = [*_grid_tiles(model, plan, stages), *_loose_tiles(model, plan, stages)]
        if not wanted:
            raise InputError(
                "[facades]: no exposed wall is as high as facades.heights. Lower them, or check the buildings."
            )
        plan.tiles = _TileMaker(model, wanted, stages).tiles()
        return plan


class _Wanted(NamedTuple):
    name: str
    kind: Kind
    places: Block | Receivers
    rows: Ints | None = None
    spans: int = 1


def _grid_tiles(model: Model, plan: Plan, stages: Stages) -> list[_Wanted]:
    wanted = []
    if grid := model.project.grid:
        plan.grid, notes = lay_out_grid(model, grid)
        plan.doubts += [Doubt("note", text, "grid") for text in notes]
        blocks = cut_grid(model, grid, plan.grid, stages)
        wanted = [_Wanted(name, "grid", block, spans=block.tile_count(grid.tile)) for name, block in blocks]
        if not wanted:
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
    return wanted


def _loose_tiles(model: Model, plan: Plan, stages: Stages) -> list[_Wanted]:
    project, inputs = model.project, model.inputs
    if inputs.points is not None:
        plan.loose["points"] = inputs.points, np.asarray(inputs.point_ids, object)
    if project.facades:
        with stages.timed("façade points"):
            placed = place_all(model, stages)
        if project.facades.area and not len(placed.receivers):
            raise InputError(
                "[facades]: no façade point lies in facades.area.\n"
                "  Draw it round the buildings, with room for facades.offset, and check facades.heights."
            )
        plan.loose["facades"] = placed.receivers, placed.ids
        plan.doubts += placed.doubts()
    return [
        _Wanted(f"{kind}/{name}", kind, receivers.take(rows), rows)
        for kind, (receivers, _) in plan.loose.items()
        for name, rows in cut_into_tiles(model, receivers, MOST_RECEIVERS[kind])
    ]


def cut_into_tiles(model: Model, receivers: Receivers, most: int) -> Iterator[tuple[str, Ints]]:
    """The name and the rows of each."""
    most = min(most, MOST_EXACT) if model.settings.quality == "exact" else most

    def quarter(rows: Ints, side_m: int) -> Iterator[tuple[str, Ints]]:
        east, north = np.floor([receivers.x[rows] / side_m, receivers.y[rows] / side_m]).astype(np.int64)
        for group in members((north << 32) + east):
            if len(group) > most and side_m > SMALLEST_SQUARE_M:
                yield from quarter(rows[group], side_m // 2)
            else:
                columns = np.column_stack(list(receivers.take(rows[group]).arrays().values()))
                yield f"{side_m}_{east[group[0]]}_{north[group[0]]}", rows[group[np.lexsort(columns.T)]]

    return quarter(np.arange(len(receivers)), SQUARE_M)


class _Found(NamedTuple):
    """In one scope."""

    hashes: dict[str, str]  # of each thing in it; "traffic" is the emission's
    sources: int


class _TileMaker:
    """Hashes each source once, and each shared window once."""

    def __init__(self, model: Model, wanted: list[_Wanted], stages: Stages) -> None:
        self._model, self._wanted, self._scopes, layers = model, wanted, Scopes(model), model.inputs.layers
        self._engine = digest(engine_version(), RECORD_FORMAT)
        self._settings = digest(model.settings, model.indicators, model.project.output.by_order)
        self._sources = {
            "sources": [FeatureHashes(layer) for layer in layers],
            "traffic": [FeatureHashes(layer, with_emission=True) for layer in layers],
        }
        self._found: dict[Scope, _Found] = {}
        self._of = {each.name: self._scopes.of(each.places) for each in wanted if each.spans == 1}
        windows = [Surroundings(scope.bounds, scope.reach_m) for pair in self._of.values() for scope in pair if scope]
        windows += [Surroundings(each.places.bounds, NEIGHBOURHOOD_M) for each in wanted if each.spans == 1]
        self._contents = find_contents(model, windows, stages)

    def tiles(self) -> list[Tile]:
        return [self._tile(each, *self._of.get(each.name, (None, None))) for each in self._wanted]

    def _tile(self, wanted: _Wanted, own: Scope | None, scope: Scope | None) -> Tile:
        name, kind, places, rows, spans = wanted
        bounds, count = places.bounds, len(places)
        receivers = digest(places) if isinstance(places, Block) else digest(*places.arrays().values())

        def parts_in(scope: Scope) -> dict[str, str]:
            settings = digest(self._settings, scope.bounds if self._scopes.is_split else None)
            return {"engine": self._engine, "settings": settings, "receivers": receivers, **self._in(scope).hashes}

        def step(scope: Scope, keys: Keys, cost: float) -> Step:
            return Step(scope, keys, count * cost, self._in(scope).hashes["terrain"])

        is_heard = self._scopes.hears(bounds)
        if not scope or (not is_heard and kind == "grid" and not self._counts(bounds, scope.reach_m)["buildings"]):
            return Tile(name, kind, places, {"receivers": receivers, "traffic": ""}, (), spans=spans)
        near = own and step(own, _keys(parts_in(own), "near-"), self._cost_per_receiver(bounds, self._in(own).sources))
        if not is_heard:
            cost = 0.0
        elif self._scopes.is_split:
            cost = LONG_PATH_COST * (1 + self._in(scope).sources) ** 0.5
        else:
            sources = sum(len(rows_near(layer, bounds, scope.reach_m / 2)) for layer in self._model.inputs.layers)
            cost = self._cost_per_receiver(bounds, sources)
        parts = parts_in(scope)
        if near and self._scopes.is_thinned:  # else the wider window holds all that the near one does
            parts["terrain"] = digest(parts["terrain"], near.terrain_hash)
        rest = step(scope, _keys(parts), cost)
        return Tile(name, kind, places, parts, (near, rest) if near else (rest,), rows)

    def _in(self, scope: Scope) -> _Found:
        if scope not in self._found:
            around, rows = Surroundings(scope.bounds, scope.reach_m), scope.source_rows(self._model)
            terrain = hash_terrain(scope.terrain and scope.terrain.near(*around))
            hashes = self._contents[around].hashes | {"terrain": terrain}
            for name, by_layer in self._sources.items():
                hashes[name] = digest([own.of(found) for own, found in zip(by_layer, rows, strict=True)])
            self._found[scope] = _Found(hashes, sum(map(len, rows)))
        return self._found[scope]

    def _counts(self, bounds: Bounds, reach_m: float) -> dict[str, int]:
        return self._contents[Surroundings(bounds, reach_m)].counts

    def _cost_per_receiver(self, bounds: Bounds, sources: int) -> float:
        """Paths multiply with the sources and with the walls round a receiver. Fitted to the tiles of a town."""
        (west, south, east, north), counts = bounds, self._counts(bounds, NEIGHBOURHOOD_M)
        hectares = (east - west + 2 * NEIGHBOURHOOD_M) * (north - south + 2 * NEIGHBOURHOOD_M) / 1e4
        return (1 + (counts["buildings"] + counts["barriers"]) / hectares / 12) * (1 + sources) ** 0.5


def _geometry_hash(parts: dict[str, str]) -> str:
    return digest([value for name, value in parts.items() if name != "traffic"])


def _keys(parts: dict[str, str], prefix: str = "") -> Keys:
    geometry = prefix + _geometry_hash(parts)
    return Keys(f"tiles/{geometry}-{parts['traffic']}", f"transfers/{geometry}")
