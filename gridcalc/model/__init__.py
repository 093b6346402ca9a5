"""A project with its inputs read and its cases applied, and how a result keeps that."""

from gridcalc.inputs.blocks.index import SOURCES, TABLES
from gridcalc.inputs.blocks.squares import Square
from gridcalc.inputs.blocks.work import TERRAIN
from gridcalc.model.model import Model, ModelPart, apply_case, read_case_model, read_model, with_listeners

__all__ = [
    "SOURCES",
    "TABLES",
    "TERRAIN",
    "Model",
    "ModelPart",
    "Square",
    "apply_case",
    "read_case_model",
    "read_model",
    "with_listeners",
]
