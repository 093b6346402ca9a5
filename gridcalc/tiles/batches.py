"""Which tiles go in one task. That decides no level: it only spares sending and indexing their window again."""

import math
from collections import defaultdict
from dataclasses import dataclass

from gridcalc.errors import InputError
from gridcalc.inputs.extents import enclose
from gridcalc.inputs.terrain.raster import TERRAIN_CHANGED, Blocks
from gridcalc.model import SOURCES, Model
from gridcalc.scene.terrain import Terrain
from gridcalc.store.marks import Marked
from gridcalc.tiles.hashes import hash_terrain
from gridcalc.tiles.plan import Step, Tile
from gridcalc.tiles.scopes import Scope, square_at
from gridcalc.tiles.tasks import Task, TileTask

MOST_TILES, MOST_RECEIVERS = 256, 65_536  # bound a task's memory, and the time between signs of progress
BATCHES_A_SLOT = 4
BUNDLES_A_SLOT = 8  # tiles with windows of their own share a task only where this many are left for each slot


@dataclass(frozen=True, eq=False)
class Batch:
    tiles: list[Tile]
    steps: list[Step]  # one of each tile. They are neighbours, and their scopes differ at most in their bounds

    @property
    def scope(self) -> Scope:
        """It holds those of all its steps."""
        first = self.steps[0].scope
        return Scope(first.part, enclose([step.scope.bounds for step in self.steps]), first.reach_m, first.terrain)

    @property
    def cost(self) -> float:
        return sum(step.cost for step in self.steps)

    @property
    def builds_on(self) -> list[str | None]:
        """The keys of the near records that it adds to."""
        pairs = zip(self.tiles, self.steps, strict=True)
        return [tile.near.keys.record if tile.near and step is tile.rest else None for tile, step in pairs]

    def task(self, model: Model, records: Marked, *, keeps_transfer: bool, with_site: bool = True) -> Task:
        scope, pairs = self.scope, zip(self.tiles, self.steps, strict=True)
        return Task(
            part=scope.part,
            reach_m=scope.reach_m,
            scene=model.part(scope.bounds, scope.reach_m, [SOURCES, *(model.inputs.site.held if with_site else ())]),
            tiles=[TileTask(tile.places, step.scope.bounds, step.keys, tile.kind != "grid") for tile, step in pairs],
            records=records,
            all_orders=model.project.output.by_order,
            keeps_transfer=keeps_transfer,
        )

    def terrain(self) -> Terrain | None:
        """A raster is read from its files again, and must be what was hashed: the tiles' keys promise that."""
        scope = self.scope
        window = scope.terrain and scope.terrain.near(scope.bounds, scope.reach_m)
        if window and isinstance(scope.terrain, Blocks):
            for bounds, promised in {step.scope.bounds: step.terrain_hash for step in self.steps}.items():
                if hash_terrain(window.near(bounds, scope.reach_m)) != promised:
                    raise InputError(TERRAIN_CHANGED)
        return window

    def __str__(self) -> str:
        return str(self.tiles[0]) + f" with {len(self.tiles) - 1} more in its square" * (len(self.tiles) > 1)


def near_batches(tiles: list[Tile], slots: int) -> list[Batch]:
    """For the near part of these tiles, in their order."""
    return _bundles([(tile, tile.steps[0]) for tile in tiles], slots)


def batches_of(tiles: list[Tile], slots: int) -> list[Batch]:
    """For the last part of these tiles, dearest first. A square is cut up where workers would else be idle."""
    by_scope: dict[Scope, list[Tile]] = defaultdict(list)
    for tile in tiles:
        by_scope[tile.rest.scope].append(tile)
    fair_cost = sum(tile.rest.cost for tile in tiles) / (BATCHES_A_SLOT * slots if slots > 1 else 1) or 1
    batches = _bundles([(own[0], own[0].rest) for own in by_scope.values() if len(own) == 1], slots)
    for own in (own for own in by_scope.values() if len(own) > 1):
        receivers, cost = sum(tile.size for tile in own), sum(tile.rest.cost for tile in own)
        count = min(
            len(own), math.ceil(max(len(own) / MOST_TILES, receivers / MOST_RECEIVERS, round(cost / fair_cost)))
        )
        batches += [Batch(own[first::count], [tile.rest for tile in own[first::count]]) for first in range(count)]
    return sorted(batches, key=lambda batch: -sum(tile.cost for tile in batch.tiles))


def _bundles(steps: list[tuple[Tile, Step]], slots: int) -> list[Batch]:
    """A task costs the client and the scheduler some milliseconds, however short it is."""
    fair_cost = sum(step.cost for _, step in steps) / (BUNDLES_A_SLOT * slots)
    bundles: list[Batch] = []
    filling: dict[tuple, Batch] = {}
    for tile, step in steps:
        bundle = filling.get(place := (square_at(step.scope.bounds), step.scope.reach_m))
        if (
            bundle is None
            or bundle.cost + step.cost > fair_cost
            or len(bundle.tiles) == MOST_TILES
            or sum(each.size for each in (*bundle.tiles, tile)) > MOST_RECEIVERS
        ):
            bundles.append(bundle := Batch([], []))
            filling[place] = bundle
        bundle.tiles.append(tile)
        bundle.steps.append(step)
    return bundles
