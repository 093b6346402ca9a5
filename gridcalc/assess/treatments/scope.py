"""The layers that treatments work on."""

from collections.abc import Collection
from dataclasses import replace

from gridcalc.model import Model, apply_case
from gridcalc.project.cases import Case


def only_layers(model: Model, names: Collection[str]) -> Model:
    """The model itself if it has no other sources, or none in these layers."""
    sounding = [layer.name for layer in model.inputs.layers if len(layer)]
    rules = {layer.laeq_rule for layer in model.inputs.layers if layer.name in names} - {"minus-3"}
    bound = [layer.name for layer in model.inputs.layers if layer.laeq_rule in rules]  # TRL's rules take their sum
    others = [name for name in sounding if name not in (*names, *bound)]
    if len(others) in (0, len(sounding)):
        return model
    return replace(model, inputs=apply_case(model, Case(name="alone", without=others)).inputs)
