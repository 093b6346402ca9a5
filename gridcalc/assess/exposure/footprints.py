"""Some of the site's footprints, for a job. The client knows them only by their rows and bounds."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Bounds, Floats, Ints
from gridcalc.inputs.blocks.squares import enclosing
from gridcalc.model import Model, ModelPart
from gridcalc.scene.site import Buildings, Site
from gridcalc.tiles.hashes import digest

LAYER = "buildings"


class SentFootprints(NamedTuple):
    part: ModelPart
    bounds: Bounds
    is_chosen: Bools  # of those that lie wholly within the bounds

    def in_site(self) -> tuple[Site, Ints]:
        """What lies round them, and their rows in that."""
        site = self.part.open().inputs.site
        return site, np.flatnonzero(_are_within(shapely.bounds(site.buildings.geometry), self.bounds))[self.is_chosen]

    def alone(self) -> Buildings:
        site, rows = self.in_site()
        return site.buildings.take(rows)


@dataclass(frozen=True, eq=False)
class Footprints:
    model: Model
    rows: Ints  # they ascend
    reach_m: float = 0
    others: Collection[str] = ()  # layers that go along

    def sent(self) -> SentFootprints:
        return SentFootprints(
            self.model.part(self._bounds, self.reach_m, [LAYER, *self.others]), self._bounds, self._is_chosen
        )

    def digest(self) -> str:
        """Also of their order, but not of their rows, which a new building anywhere may shift."""
        around = self.model.blocks.hash_near(self._bounds, self.reach_m, [LAYER, *self.others])
        return digest(around, self._is_chosen, self.model.blocks.boxes(LAYER)[self.rows])

    @cached_property
    def _bounds(self) -> Bounds:
        return enclosing(self.model.blocks.boxes(LAYER)[self.rows]) if len(self.rows) else (0.0, 0.0, 0.0, 0.0)

    @cached_property
    def _is_chosen(self) -> Bools:
        near = self.model.blocks.rows_near(self._bounds, 0, LAYER)
        return np.isin(near[_are_within(self.model.blocks.boxes(LAYER)[near], self._bounds)], self.rows)


def _are_within(boxes: Floats, bounds: Bounds) -> Bools:
    return np.asarray(((boxes[:, :2] >= bounds[:2]) & (boxes[:, 2:] <= bounds[2:])).all(axis=1))
