"""A model, and the pool that computes it at any receivers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.assess.treatments.limits import Limits
from gridcalc.engine.settings import Quality
from gridcalc.model import Model
from gridcalc.scene.sources import Sources
from gridcalc.tiles.levels import Answer, SentTile, by_tile, levels_at
from gridcalc.tiles.pool import Pool

# A short list is cut finely, so that it too spreads over several cores. Their number must not move a level.
SMALLEST_TILE, LARGEST_TILE, FEWEST_TILES = 16, 64, 4


@dataclass(frozen=True, eq=False)
class Engine:
    model: Model
    pool: Pool

    @property
    def layers(self) -> list[Sources]:
        return self.model.inputs.layers

    def with_layers(self, layers: list[Sources]) -> Self:
        return replace(self, model=self.model.with_inputs(layers=layers))

    def with_quality(self, quality: Quality) -> Self:
        return replace(self, model=self.model.with_settings(quality=quality))

    def levels_db(self, limits: Limits) -> tuple[Floats, Bools]:
        """(receiver, measure), and which of them leave their verdict in doubt."""
        levels = levels_at(self.model, limits.receivers, self.pool, _tile_size(limits))
        return limits.levels_db(levels), limits.in_doubt(levels)

    def by_tile(
        self, work: Callable[[Limits, SentTile], Answer], limits: Limits, most: int | None = None
    ) -> tuple[list[Ints], list[Answer]]:
        """`work` is given each tile with its own limits."""
        size = most or _tile_size(limits)
        return by_tile(self.model, limits.receivers, self.pool, lambda rows: partial(work, limits.take(rows)), size)


def _tile_size(limits: Limits) -> int:
    return min(LARGEST_TILE, max(SMALLEST_TILE, len(limits.receivers) // FEWEST_TILES))
