"""One layer's table as it is drafted, and the search for its columns."""

import json
import re

import numpy as np

from gridcalc.arrays import Floats
from gridcalc.errors import InputError
from gridcalc.inputs.draft.roles import HEIGHT, STOREYS
from gridcalc.inputs.draft.survey import Found
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.geometry.lines import vertices
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.cells import in_expression
from gridcalc.inputs.tables.fields import NO_DATA

_PERIODS = {"day": "day", "evening": "(evening|eve)", "night": "(night|nig)"}
SPEED = "speed|v|vmax|trainspd|train_speed|trackspd|(lv|vl|light)_(spd|speed)"


def quoted(text: object) -> str:
    return json.dumps(str(text), ensure_ascii=False).replace("\x7f", "\\u007f")


def _alternatives(pattern: str) -> list[str]:
    """Split at each bar that stands in no brackets."""
    bars = [
        at for at, mark in enumerate(pattern) if mark == "|" and pattern.count("(", 0, at) == pattern.count(")", 0, at)
    ]
    return [pattern[start + 1 : end] for start, end in zip([-1, *bars], [*bars, len(pattern)], strict=True)]


class Section:
    """Collects lines. A TODO is followed by the lines that settle it, as comments."""

    def __init__(self, found: Found, has_terrain: bool) -> None:
        self.found, self.has_terrain = found, has_terrain
        self.frames: list[Frame] = [*([found.join[0].frame] if found.join else []), found.frame]
        self.lines: list[str] = []
        self.periods: set[str] = set()  # that its columns name
        self.start_hours: tuple[int, int, int] | None = None  # where the columns' names tell them

    def find(self, pattern: str) -> str | None:
        """The column that fits the earliest of the pattern's alternatives."""
        for alternative in _alternatives(pattern):
            for column in (column for frame in self.frames for column in frame.table):
                if re.fullmatch(alternative, plain(column)):
                    return str(column)
        return None

    def numbers(self, column: str) -> Floats:
        frame = next(frame for frame in self.frames if column in frame.table)
        try:
            return cells.numbers(frame, column)
        except InputError:  # check will say what is wrong with it
            return np.full(len(frame), np.nan)

    def map(self, field: str, pattern: str = "", remark: str = "") -> str | None:
        if column := self.find(f"{field}|{pattern}" if pattern else field):
            self.lines.append(f"columns.{field} = {quoted(column)}" + (f"  # {remark}" if remark else ""))
        return column

    def by_period(self, stem: str) -> dict[str, str]:
        """A letter names a period only beside its fellows: alone, _n may be a number and _d a daily total."""
        found = {period: self.find(f"({stem})_?{word}|({stem})_?{period[0]}") for period, word in _PERIODS.items()}
        if not (found["day"] and found["night"]):
            found = {period: self.find(f"({stem})_?{word}") for period, word in _PERIODS.items()}
        columns = {period: column for period, column in found.items() if column}
        self.periods |= set(columns)
        return columns

    def todo(self, what: str, *lines: str) -> None:
        self.lines += [f"# TODO: {what}", *(f"# {line}" for line in lines)]

    def state_z(self, *, is_top: bool = False, is_road: bool = False) -> str | None:
        """What z seems to mean, if it is to be used."""
        z = vertices(self.found.frame.geometry)[0][:, 2]
        z = z[z > NO_DATA]
        if not z.any():
            return None
        few_and_low = len(np.unique(z)) <= 5 and z.min() >= 0 and z.max() <= 30
        meaning = "height" if few_and_low else "altitude" if self.has_terrain or is_top else "ignore"
        if is_road and few_and_low and z.max() <= 0.5:  # the height of the source, which the method adds itself
            meaning = "ignore"
        self.lines.append(
            f'z = "{meaning}"  # z runs from {z.min():g} to {z.max():g}. It may be "altitude", "height" or "ignore"'
        )
        return None if meaning == "ignore" else meaning

    def height(self, example: float) -> None:
        column = None if self.found.is_osm else self.map("height", HEIGHT, "m above the ground")
        if column and (lacking := int((~(self.numbers(column) > 0)).sum())):
            self.todo(
                f"{lacking:,} features have no height in {column}. Give them one, in m.", f"values.height = {example}"
            )
        elif self.found.is_osm:
            self.lines.append(f"# values.height = {example}  # m, where the tags give none")
        elif not column and not (self.find("roof_elevation|roof_eleva") or self.state_z(is_top=True)):
            if storeys := self.find(STOREYS):
                self.lines.append(f"columns.height = {quoted(f'3 * {in_expression(storeys)}')}  # 3 m a storey")
            else:
                self.todo(
                    "no column gives the height. Name one in columns.height, or set one for all, in m.",
                    f"values.height = {example}",
                )
