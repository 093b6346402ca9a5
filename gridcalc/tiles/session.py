"""One pool and one store of tiles, which a project, its cases and its assessments share."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridcalc.engine.compute import warm_up
from gridcalc.model import Model
from gridcalc.progress import say
from gridcalc.scene.receivers import Receivers
from gridcalc.store.marks import Marked
from gridcalc.tiles.compute import Work, survey, trace
from gridcalc.tiles.plan import Plan, Tile, make_plan
from gridcalc.tiles.pool import Pool, Pools
from gridcalc.tiles.reuse import reuse_records
from gridcalc.tiles.stages import PooledStages
from gridcalc.tiles.stored_levels import Layout, StoredLevels
from gridcalc.tiles.traffic import apply_new_traffic

QUICK_RECEIVERS = {"draft": 8000, "standard": 2500, "exact": 30}  # done in about the time that workers take to start


class Begun(NamedTuple):
    work: Work
    pool: Pool
    from_transfer: int


@dataclass(eq=False)
class Session:
    stages: PooledStages
    keeps_transfer: bool = False

    @property
    def pools(self) -> Pools:
        return self.stages.pools

    @property
    def records(self) -> Marked:
        return self.stages.records

    @property
    def used(self) -> set[str]:
        return self.stages.used

    def begin(self, model: Model, plan: Plan, later: Sequence[Plan] = ()) -> Begun:
        """Finds what is left to trace, and a pool that is large enough for the `later` plans too."""
        with self.stages.timed("tiles"):
            storage, force, answered = self.records.storage, self.stages.force, 0
            work = survey(plan, self.records, self.stages, self.used if force else None)
            reuse_records(model, plan, work, storage, self.used)
            self.used.update(plan.stored_keys)
            if self.has_transfer(model):
                with self.stages.timed("traffic"):
                    answered = apply_new_traffic(model, plan, work, self.pools, self.records)
            known = {*self.used, *(storage.sizes("tiles") if later and not force else ())}
            coming = [tile for other in later for tile in other.tiles if tile.cost and tile.record_key not in known]
            return Begun(work, pool_for(model, work.left_of(plan) + coming, self.pools), answered)

    def levels_at(self, model: Model, receivers: Receivers) -> pd.DataFrame:
        """The columns of points.csv, for receivers that are not the project's own."""
        table = self.stored_at(model, receivers).loaded(self.records.storage).table()
        table.insert(0, "id", (np.arange(len(table)) + 1).astype(str))
        return table

    def stored_at(self, model: Model, receivers: Receivers) -> StoredLevels:
        """Traces what is missing."""
        if not len(receivers):
            return StoredLevels.without_levels(Layout.of(model), receivers)
        ids = np.full(len(receivers), "", object)
        model = dataclasses.replace(
            model,
            project=model.project.model_copy(update={"grid": None, "facades": None}),
            inputs=dataclasses.replace(model.inputs, points=receivers, point_ids=ids),
        )
        plan = make_plan(model, self.stages)
        with self.stages.timed("tiles"):
            work, pool, _ = self.begin(model, plan)
            trace(model, plan, work, pool, self.records, None, keeps_transfer=self.has_transfer(model))
        return StoredLevels.in_plan(model, plan, "points")

    def has_transfer(self, model: Model) -> bool:
        """A transfer holds only the sum over all orders."""
        return self.keeps_transfer and not model.project.output.by_order


def pool_for(model: Model, tiles: list[Tile], pools: Pools) -> Pool:
    """Ready to trace. The kernels are compiled here, once, so that local workers only load them."""
    audible = [tile for tile in tiles if tile.cost]
    quick = sum(len(tile.places) for tile in audible) <= QUICK_RECEIVERS[model.settings.quality]
    pool = pools.prepare(len(audible), quick=quick)
    if tiles:
        warm_up(model.inputs.layers, say)
    pool.await_workers()
    return pool
