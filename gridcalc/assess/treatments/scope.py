"""The layers and the receivers that treatments work on."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gridcalc.project.cases import Case
from gridcalc.scene.receivers import Receivers
from gridcalc.schedule.model import Model, apply_case
from gridcalc.schedule.plan import make_plan


def only_layers(model: Model, names: Collection[str]) -> Model:
    """The model itself if it has no other sources, or none in these layers."""
    sounding = [layer.name for layer in model.inputs.layers if len(layer)]
    rules = {layer.laeq_rule for layer in model.inputs.layers if layer.name in names} - {"minus-3"}
    bound = [layer.name for layer in model.inputs.layers if layer.laeq_rule in rules]  # TRL's rules take their sum
    others = [name for name in sounding if name not in (*names, *bound)]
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
