"""What an emission method declares, and what it returns."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from gridcalc.acoustics.periods import Period
from gridcalc.arrays import Bools, Floats, Table
from gridcalc.catalogue.emission import EmissionEntry
from gridcalc.scene.sources import LaeqRule
from gridcalc.track.design import Design

# By field: (row,), or (row, period). Empty cells are NaN, or "" in text.
# "size" is the whole feature's area, length or number of points, and "dimension" is 2, 1 or 0 for those.
Values = Mapping[str, np.ndarray]
Remarks = tuple[tuple[Bools, str], ...]  # rows, and what is said of them


@dataclass(frozen=True)
class Field:
    """One attribute of a layer.

    A level may be minus infinity, which is silence. A count with no period in its name covers 24 h, and is handed over
    as the count in each period. A switch is yes or no.
    """

    name: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    kind: Literal["number", "level", "count", "whole", "switch", "text"] = "number"
    default: float = math.nan
    example: float | str | None = None  # for messages
    required: bool = False
    per_period: bool = False
    choices: tuple[str, ...] = ()  # they match in any letter case
    aliases: tuple[tuple[str, str], ...] = ()  # other codes in use, each with its choice
    no_data_up_to: float = -math.inf  # values this low stand for an empty cell
    needs: str = ""  # in a layer without that field, a column of this name means something else
    is_ingredient: bool = False  # an expression that uses a column of this name has counted it already


class Conditions(NamedTuple):
    """What the project says for all rows."""

    periods: tuple[Period, ...]
    hours_from_6_to_24: tuple[float, ...]  # of each period
    temperature_c: float
    options: Mapping[str, Any]  # the method's own table in [calculation], if it has one
    tracks: Mapping[str, Design]  # by name, in small letters
    is_from_format_1: bool = False  # as `Frame` has it


@dataclass(frozen=True, eq=False)
class Part:
    """A source that each row has: a train has several, one above the other."""

    power: Floats  # (row, period, band), as in `Sources`: unweighted octaves or thirds, or one A-weighted band
    above_m: float = 0.0  # the row's `height`
    left_m: Floats | float = 0.0  # of the line, as it is drawn
    traits: Mapping[str, np.ndarray | float] = field(default_factory=dict)  # further fields of `Sources`


@dataclass(frozen=True, eq=False)
class Emission:
    parts: tuple[Part, ...]  # every row has the first; the others count only where they make sound
    events: Table | None = None  # (row, period) of EVENT; only with one part, or the sound that falls on a shell
    assumed: Remarks = ()  # what was assumed
    doubts: Remarks = ()  # what the user should look at
    notes: tuple[str, ...] = ()
    method_notes: tuple[str, ...] = ()  # substitutes and unverified rules, beside its entry's
    laeq_rule: LaeqRule = "minus-3"
    la10_hours: int | None = None  # 1 or 18


class UnfitRowsError(Exception):
    """Rows that a method cannot work with. Whoever read them knows their file."""

    def __init__(self, rows: Bools, cause: str, remedy: str) -> None:
        self.rows, self.cause, self.remedy = rows, cause, remedy


class MissingFieldError(Exception):
    def __init__(self, rows: Bools, names: tuple[str, ...], also: str) -> None:
        self.rows, self.names, self.also = rows, names, also


def by_row(marked: Bools) -> Bools:
    """The rows that are marked in any period or band."""
    return np.any(marked, axis=tuple(range(1, marked.ndim)))


def refuse(marked: Bools, cause: str, remedy: str) -> None:
    if marked.any():
        raise UnfitRowsError(by_row(marked), cause, remedy)


def require(lacking: Bools, name: str, also: str = "", *, or_any: Iterable[str] = ()) -> None:
    if lacking.any():
        raise MissingFieldError(by_row(lacking), (name, *or_any), also)


@dataclass(frozen=True)
class Method:
    """The fields and formulas of a catalogue's entry."""

    entry: EmissionEntry
    fields: tuple[Field, ...]
    emit: Callable[[Values, Conditions], Emission]
    source_g: float = math.nan  # where the layer gives none; NaN for that of the ground
    source_g_in_format_1: float | None = None  # if it was another
    lines_only: bool = False
    on_tracks: bool = False  # rows with the same line share it, and `tracks` spreads them over parallel lines
    is_shell: bool = False  # the parts are a square metre of a building's wall, roof and opening
    # The fields that a table of train types must give, and those that it may.
    type_needs: tuple[Field, ...] = ()
    type_may_give: tuple[Field, ...] = ()
