"""The cases and layers that treatments work on."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridcalc.arrays import Floats, Ints
from gridcalc.assess.criteria import limits_at
from gridcalc.assess.criteria.judging import own_places, while_running
from gridcalc.assess.step import Assessed
from gridcalc.assess.treatments.engine import Engine
from gridcalc.assess.treatments.limits import SILENCE_DB, Limits, limits_from
from gridcalc.model import Model, apply_case
from gridcalc.project.cases import Case
from gridcalc.project.variants import overrides_of
from gridcalc.scene.receivers import Receivers


@dataclass(frozen=True, eq=False)
class Treated:
    """The project or one of its cases, at the receivers that have both a limit and a level."""

    name: str  # empty if the project has no cases
    engine: Engine
    limits: Limits
    before_db: Floats  # (receiver, measure): the levels behind its verdicts
    at_full_time: bool

    @property
    def excess_db(self) -> Floats:
        return self.limits.excess_db(self.before_db)

    def take(self, rows: Ints) -> "Treated":
        return replace(self, limits=self.limits.take(rows), before_db=self.before_db[rows])

    @property
    def keeps_barriers(self) -> bool:
        """Whether a barrier that is built into the project would stand in this case as it was designed."""
        return not any(
            "barriers" in case.without
            or any(change.layer == "barriers" and change.id is None for change in case.changes)
            or any(key.strip().lower().startswith("barriers") for key, _ in overrides_of(case))
            for case in self.engine.model.cases
        )


def treated_case(assessed: Assessed, *, is_named: bool) -> Treated:
    criteria = assessed.prepared["criteria"]
    model = _only_layers(assessed.model, {name for criterion in criteria for name in criterion.sources})
    at_full_time = any(criterion.judges_running for criterion in criteria)
    limits, before_db, _ = limits_and_levels(assessed, *own_places(assessed, criteria, running=at_full_time))
    engine = Engine(while_running(model) if at_full_time else model, assessed.pools.for_short_jobs())
    return Treated(assessed.name * is_named, engine, limits, before_db, at_full_time)


def limits_and_levels(assessed: Assessed, places: pd.DataFrame, receivers: Receivers) -> tuple[Limits, Floats, Ints]:
    """At the places that have both a limit and a level: the limits, the levels, and which places they are."""
    layers = assessed.model.inputs.layers
    table = limits_at(assessed.prepared["criteria"], places)
    limits = limits_from(table[table["indicator"].isin(assessed.model.indicators)], places, receivers, layers)
    levels_db = limits.written_db(places, [layer.name for layer in layers])
    rows = np.flatnonzero(np.isfinite(limits.allowed_db).any(axis=1) & (levels_db > SILENCE_DB).any(axis=1))
    return limits.take(rows), levels_db[rows], rows


def _only_layers(model: Model, names: Collection[str]) -> Model:
    """The model itself if it has no other sources, or none in these layers."""
    sounding = [layer.name for layer in model.inputs.layers if len(layer)]
    rules = {layer.laeq_rule for layer in model.inputs.layers if layer.name in names} - {"minus-3"}
    bound = [layer.name for layer in model.inputs.layers if layer.laeq_rule in rules]  # TRL's rules take their sum
    others = [name for name in sounding if name not in (*names, *bound)]
    if len(others) in (0, len(sounding)):
        return model
    return replace(model, inputs=apply_case(model, Case(name="alone", without=others)).inputs)
