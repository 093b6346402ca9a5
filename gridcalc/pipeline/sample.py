"""A seeded sample of a run's receivers."""

from collections.abc import Iterable

import numpy as np

from gridcalc.engine.levels import Status
from gridcalc.store.records import Record
from gridcalc.tiles.compute import Work
from gridcalc.tiles.plan import Tile

MOST_RECEIVERS = 200


class Sample:
    """Of the receivers that have a level in these tiles, in a fixed order."""

    def __init__(self, tiles: Iterable[Tile], work: Work) -> None:
        self._tiles = sorted(tiles, key=lambda tile: tile.name)
        self._starts = np.cumsum([0] + [work.tallies[tile]["computed"] for tile in self._tiles])
        self.population = int(self._starts[-1])
        self._picks = np.random.default_rng(0).choice(self.population, min(self.population, MOST_RECEIVERS), False)

    def __len__(self) -> int:
        return len(self._picks)

    def tile(self, number: int) -> Tile:
        return self._tiles[self._place(number)]

    def row(self, number: int, record: Record) -> int:
        """In the record of its tile."""
        rows = np.flatnonzero(record["status"] == Status.COMPUTED)
        return int(rows[self._picks[number] - self._starts[self._place(number)]])

    def _place(self, number: int) -> int:
        return int(np.searchsorted(self._starts, self._picks[number], side="right")) - 1
