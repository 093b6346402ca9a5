"""The levels of some layers alone. As a share of a louder sum they would be sampled too thinly to judge."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from gridcalc.assess.criteria.verdicts import receivers_of
from gridcalc.assess.step import Assessed
from gridcalc.project.cases import Case
from gridcalc.scene.receivers import Receivers
from gridcalc.schedule.model import Model, apply_case
from gridcalc.schedule.plan import make_plan


def only_layers(model: Model, names: Collection[str]) -> Model:
    """The model itself if it has no other sources, or none in these layers."""
    sounding = [layer.name for layer in model.inputs.layers if len(layer)]
    others = [name for name in sounding if name not in names]
    if len(others) in (0, len(sounding)):
        return model
    return replace(model, inputs=apply_case(model, Case(name="alone", without=others)).inputs)


def own_receivers(model: Model) -> Receivers:
    """The points and then the façade points, with the walls that do not reflect to them."""
    plan = make_plan(replace(model, project=model.project.model_copy(update={"grid": None})))
    parts = [receivers for receivers, _ in plan.loose.values()]
    x, y, height_m = (np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "y", "height_m"))
    walls = [np.full((len(part), 2), np.nan) if part.muted_wall is None else part.muted_wall for part in parts]
    return Receivers(x, y, height_m, np.concatenate(walls))


def levels_in(assessed: Assessed, model: Model) -> pd.DataFrame:
    """At the result's points and façade points, in a model from `only_layers`."""
    places = receivers_of(assessed.result.points, assessed.result.facades)
    if model is assessed.model or places.empty:
        return places
    levels = assessed.levels_at(own_receivers(model), model)
    return levels.assign(**{name: places[name].to_numpy() for name in ("kind", "id")})
