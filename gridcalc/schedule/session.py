"""One pool and one store of tiles, which a project, its cases and its assessments share."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from gridcalc.scene.receivers import Receivers
from gridcalc.schedule.borrow import borrow_tiles
from gridcalc.schedule.compute import Work, survey, trace
from gridcalc.schedule.model import Model
from gridcalc.schedule.plan import Plan, make_plan
from gridcalc.schedule.pool import Pool, Pools
from gridcalc.schedule.produce import Destination, Draw, pool_for, produce
from gridcalc.schedule.tables import gather_table
from gridcalc.schedule.tasks import Marked
from gridcalc.schedule.traffic import apply_new_traffic

Summary = dict[str, Any]  # the content of a run.json


class Sequel(Protocol):
    """The cases and assessments that follow a project's own levels. All their inputs have been read."""

    @property
    def names(self) -> list[str]:
        """Of all that it may write, relative to the result's folder."""

    @property
    def cases(self) -> Sequence[tuple[Model, Plan]]: ...

    def warnings(self) -> Iterable[str]: ...

    def make(self, session: "Session", folder: Path, summary: Summary, earlier: dict[str, Summary]) -> None:
        """Writes its files, and adds to the project's `summary`. `earlier` are those that it replaces, by case."""


class Begun(NamedTuple):
    work: Work
    pool: Pool
    from_transfer: int


@dataclass(eq=False)
class Session:
    pools: Pools
    records: Marked
    draw: Draw | None
    force: bool = False
    keeps_transfer: bool = False
    used: set[str] = field(default_factory=set)  # the keys of the records and transfers of every tile so far

    def begin(self, model: Model, plan: Plan, later: Sequence[Plan] = ()) -> Begun:
        """Finds what is left to trace, and a pool that is large enough for the `later` plans too."""
        storage = self.records.storage
        work = survey(plan, storage, self.used if self.force else None)
        borrow_tiles(model, plan, work, storage, self.used)
        self.used |= plan.stored_keys
        answered = apply_new_traffic(model, plan, work, self.pools, self.records) if self._has_transfer(model) else 0
        known = {*self.used, *(storage.sizes("tiles") if later and not self.force else ())}
        coming = [tile for other in later for tile in other.tiles if tile.cost and tile.record_key not in known]
        return Begun(work, pool_for(model, work.left_of(plan) + coming, self.pools), answered)

    def produce(self, model: Model, plan: Plan, begun: Begun, folder: Path, earlier: Summary) -> Summary:
        """Writes all results but run.json, and returns that."""
        destination = Destination(folder, self.records, self.draw, earlier, self._has_transfer(model))
        summary = produce(model, plan, begun.work, begun.pool, destination)
        summary["tiles"]["near_reused"] = begun.work.near_reused
        if self.keeps_transfer:
            summary["tiles"]["from_transfer"] = begun.from_transfer
        return summary

    def levels_at(self, model: Model, receivers: Receivers) -> pd.DataFrame:
        """The columns of points.csv, for receivers that are not the project's own."""
        if not len(receivers):
            layers, shared = model.shares
            levels = [*model.indicators, *(f"{name}_{layer}" for name in shared for layer in layers)]
            numbers = pd.DataFrame(columns=["x", "y", "height", "ground_elevation", *levels], dtype=float)
            return numbers.assign(id="", sees_source=False, status="")
        ids = (np.arange(len(receivers)) + 1).astype(object)
        model = dataclasses.replace(
            model,
            project=model.project.model_copy(update={"grid": None, "facades": None}),
            inputs=dataclasses.replace(model.inputs, points=receivers, point_ids=ids),
        )
        plan = make_plan(model)
        work, pool, _ = self.begin(model, plan)
        trace(model, plan, work, pool, self.records, None, keeps_transfer=self._has_transfer(model))
        return gather_table(model, plan, "points", self.records.storage)

    def _has_transfer(self, model: Model) -> bool:
        """A transfer holds only the sum over all orders."""
        return self.keeps_transfer and not model.project.output.by_order
