"""Cuts a project's receivers into tiles, and gives each its hashes and an estimate of its cost."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import shapely

from gridcalc.arrays import Bounds, Ints, Texts
from gridcalc.engine.compute import engine_version
from gridcalc.errors import InputError
from gridcalc.scene.facades import place_facades
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.rows import Features
from gridcalc.schedule.grid import cut_grid, lay_out_grid
from gridcalc.schedule.hashes import FeatureHashes, digest, hash_terrain
from gridcalc.schedule.lattice import Block
from gridcalc.schedule.model import Model
from gridcalc.store.records import RECORD_FORMAT

Kind = Literal["grid", "points", "facades"]

# Loose receivers are tiled by squares of the world, quartered until they hold few enough.
LARGEST_SQUARE_M, SMALLEST_SQUARE_M = 2048, 4
MOST_RECEIVERS = {"points": 256, "facades": 2048}
NEIGHBOURHOOD_M = 100.0
SILENT_REACH_M = 1.0  # where no source is in reach, only what lies under the receivers matters


@dataclass(frozen=True, eq=False)
class Tile:
    name: str
    kind: Kind
    places: Block | Receivers
    parts: dict[str, str]  # a hash of each thing that the levels depend on; "traffic" is the emission hash
    reach_m: float
    cost: float  # relative to the other tiles; 0 where no source is in reach
    blank: bool = False  # grid cells with neither source nor building need no record
    rows: Ints | None = None  # where its loose receivers stand in their table

    @cached_property
    def geometry_hash(self) -> str:
        return digest([value for name, value in self.parts.items() if name != "traffic"])

    @property
    def record_key(self) -> str:
        return f"tiles/{self.geometry_hash}-{self.parts['traffic']}"

    @property
    def transfer_key(self) -> str:
        return f"transfers/{self.geometry_hash}"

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
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def counts(self) -> dict[str, int]:
        counts: dict[str, int] = {}
        for tile in self.tiles:
            counts[tile.kind] = counts.get(tile.kind, 0) + len(tile.places)
        return counts

    @property
    def fingerprint(self) -> str:
        return digest([tile.record_key for tile in self.tiles])


def make_plan(model: Model) -> Plan:
    project, inputs, plan, maker = model.project, model.inputs, Plan(), _TileMaker(model)
    if project.grid:
        plan.grid, plan.notes = lay_out_grid(model, project.grid)
        plan.tiles += [maker.make(name, "grid", block) for name, block in cut_grid(model, project.grid, plan.grid)]
        if not plan.tiles:
            raise InputError(
                "[grid]: no cell centre lies within all of bounds, area and corridor.\n"
                "  Check that they overlap, widen them, or lower grid.spacing."
            )
    if inputs.points is not None:
        plan.loose["points"] = inputs.points, np.asarray(inputs.point_ids, object)
    if facades := project.facades:
        plan.loose["facades"] = place_facades(
            inputs.site,
            spacing_m=facades.spacing,
            offset_m=facades.offset,
            heights_m=None if facades.heights == "storeys" else facades.heights,
            storey_height_m=facades.storey_height,
            own_reflection=facades.own_reflection,
        )
        _warn_of_bare_buildings(model, plan)
    for kind, (receivers, _) in plan.loose.items():
        for name, rows in _cut_loose(receivers, MOST_RECEIVERS[kind]):
            plan.tiles.append(maker.make(f"{kind}/{name}", kind, receivers.take(rows), rows))
    if not plan.tiles:
        raise InputError(
            "[facades]: no exposed wall is as high as facades.heights. Lower them, or check the buildings."
        )
    return plan


def _warn_of_bare_buildings(model: Model, plan: Plan) -> None:
    buildings = set(model.inputs.site.buildings.ids)
    if bare := sorted(map(str, buildings - set(plan.loose["facades"][1]))):
        plan.warnings.append(
            f"{len(bare):,} of {len(buildings):,} buildings have no façade receiver (such as {', '.join(bare[:3])}): "
            'they are lower than facades.heights, or enclosed. heights = "storeys" also serves low ones.'
        )


def _cut_loose(receivers: Receivers, most: int) -> Iterator[tuple[str, Ints]]:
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
        yield from quarter(np.lexsort(columns.T), LARGEST_SQUARE_M)


class _TileMaker:
    def __init__(self, model: Model) -> None:
        self._model, self._reach_m = model, model.reach_m
        site, layers = model.inputs.site, model.inputs.layers
        self._obstacles = {"buildings": site.buildings, "barriers": site.barriers, "ground": site.ground}
        self._obstacle_hashes = {name: FeatureHashes(features) for name, features in self._obstacles.items()}
        self._source_hashes = [FeatureHashes(layer) for layer in layers]
        self._traffic_hashes = [FeatureHashes(layer, with_emission=True) for layer in layers]
        self._engine = digest(engine_version(), RECORD_FORMAT)

    def make(self, name: str, kind: Kind, places: Block | Receivers, rows: Ints | None = None) -> Tile:
        model, bounds = self._model, places.bounds
        sources = [_rows_near(layer, bounds, self._reach_m) for layer in model.inputs.layers]
        audible = any(map(len, sources))
        if not audible and kind == "grid" and not len(_rows_near(self._obstacles["buildings"], bounds, SILENT_REACH_M)):
            return Tile(name, kind, places, {"receivers": digest(places), "traffic": ""}, 0, 0, blank=True)
        reach_m = self._reach_m if audible else SILENT_REACH_M
        near = {layer: _rows_near(features, bounds, reach_m) for layer, features in self._obstacles.items()}
        parts = {
            "engine": self._engine,
            "settings": digest(model.settings, model.indicators, model.project.output.by_order),
            "receivers": digest(places) if isinstance(places, Block) else digest(*places.arrays().values()),
            **{layer: self._obstacle_hashes[layer].of(found) for layer, found in near.items()},
            "terrain": hash_terrain(model.inputs.site.terrain, bounds, reach_m),
            "sources": digest([hashes.of(found) for hashes, found in zip(self._source_hashes, sources, strict=True)]),
            "traffic": digest([hashes.of(found) for hashes, found in zip(self._traffic_hashes, sources, strict=True)]),
        }
        cost = len(places) * self._cost_per_receiver(bounds) if audible else 0
        return Tile(name, kind, places, parts, reach_m, cost, rows=rows)

    def _cost_per_receiver(self, bounds: Bounds) -> float:
        """Paths multiply with the sources and with the walls round a receiver. Fitted to the tiles of a town."""
        west, south, east, north = bounds
        hectares = (east - west + 2 * NEIGHBOURHOOD_M) * (north - south + 2 * NEIGHBOURHOOD_M) / 1e4
        walls = sum(
            len(_rows_near(self._obstacles[name], bounds, NEIGHBOURHOOD_M)) for name in ("buildings", "barriers")
        )
        sources = sum(len(_rows_near(layer, bounds, self._reach_m / 2)) for layer in self._model.inputs.layers)
        return (1 + walls / hectares / 12) * (1 + sources) ** 0.5


def _rows_near(features: Features, bounds: Bounds, reach_m: float) -> Ints:
    return features.tree.query(shapely.envelope(shapely.multipoints([bounds[:2], bounds[2:]])), "dwithin", reach_m)
