"""What an emission method declares, and what it returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridcalc.acoustics.periods import Period
from gridcalc.arrays import Bools, Floats, Table

# By field: (row,), or (row, period). Empty cells are NaN, or "" in text.
Values = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Field:
    """One attribute of a layer.

    A level may be minus infinity, which is silence. A count with no period in its name covers 24 h, and is handed over
    as the count in each period. A switch is yes or no. A mark is set by anything but no, such as a tunnel's name.
    """

    name: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    kind: Literal["number", "level", "count", "whole", "switch", "mark", "text"] = "number"
    default: float = math.nan
    example: float | str | None = None  # for messages
    required: bool = False
    per_period: bool = False
    choices: tuple[str, ...] = ()
    no_data_up_to: float = -math.inf  # values this low stand for an empty cell


@dataclass(frozen=True, eq=False)
class Emission:
    power: Floats  # (row, period, band), as in `Sources`: eight unweighted octaves, or one A-weighted band
    events: Table | None = None  # (row, slot) of EVENT
    assumed: tuple[tuple[Bools, str], ...] = ()  # the rows, and what was assumed for them
    doubts: tuple[tuple[Bools, str], ...] = ()  # the rows, and what the user should look at


@dataclass(frozen=True)
class Method:
    fields: tuple[Field, ...]
    emit: Callable[[Values, tuple[Period, ...]], Emission]
    propagations: tuple[str, ...]  # the first is the method's own
    one_of: tuple[str, ...] = ()  # every row needs at least one of these fields
    height_m: float = math.nan  # where the layer gives none
    lines_only: bool = False
    on_tracks: bool = False  # rows with the same line share it, and `tracks` spreads them over parallel lines
