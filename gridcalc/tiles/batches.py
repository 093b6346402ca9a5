"""Which tiles go in one task. That decides no level: it only spares sending and indexing their window again."""

import math
from collections import defaultdict
from dataclasses import dataclass

from gridcalc.model import Model
from gridcalc.store.marks import Marked
from gridcalc.tiles.plan import Step, Tile
from gridcalc.tiles.scopes import Scope
from gridcalc.tiles.tasks import Task, TileTask

MOST_TILES, MOST_RECEIVERS = 256, 65_536  # bound a task's memory, and the time between signs of progress
BATCHES_A_SLOT = 4


@dataclass(frozen=True, eq=False)
class Batch:
    tiles: list[Tile]
    steps: list[Step]  # one of each tile, all with the same scope

    @property
    def scope(self) -> Scope:
        return self.steps[0].scope

    @property
    def cost(self) -> float:
        return sum(step.cost for step in self.steps)

    @property
    def builds_on(self) -> list[str | None]:
        """The keys of the near records that it adds to."""
        pairs = zip(self.tiles, self.steps, strict=True)
        return [tile.near.keys.record if tile.near and step is tile.rest else None for tile, step in pairs]

    def task(self, model: Model, records: Marked, *, keeps_transfer: bool) -> Task:
        pairs = zip(self.tiles, self.steps, strict=True)
        return Task(
            part=self.scope.part,
            bounds=self.scope.bounds,
            layers=self.scope.layers(model),
            settings=model.settings,
            tiles=[TileTask(tile.places, step.keys, bands=tile.kind != "grid") for tile, step in pairs],
            records=records,
            all_orders=model.project.output.by_order,
            keeps_transfer=keeps_transfer,
        )

    def __str__(self) -> str:
        return str(self.tiles[0]) + f" with {len(self.tiles) - 1} more in its square" * (len(self.tiles) > 1)


def near_batch(tile: Tile) -> Batch:
    assert tile.near
    return Batch([tile], [tile.near])


def batches_of(tiles: list[Tile], slots: int) -> list[Batch]:
    """For the last part of these tiles, dearest first. A square is cut up where workers would else be idle."""
    by_scope: dict[Scope, list[Tile]] = defaultdict(list)
    for tile in tiles:
        by_scope[tile.rest.scope].append(tile)
    fair_cost = sum(tile.rest.cost for tile in tiles) / (BATCHES_A_SLOT * slots if slots > 1 else 1) or 1
    batches = []
    for own in by_scope.values():
        receivers, cost = sum(len(tile.places) for tile in own), sum(tile.rest.cost for tile in own)
        count = min(
            len(own), math.ceil(max(len(own) / MOST_TILES, receivers / MOST_RECEIVERS, round(cost / fair_cost)))
        )
        batches += [Batch(own[first::count], [tile.rest for tile in own[first::count]]) for first in range(count)]
    return sorted(batches, key=lambda batch: -sum(tile.cost for tile in batch.tiles))
