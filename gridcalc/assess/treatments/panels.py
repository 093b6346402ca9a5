"""The lines along which a barrier may stand, cut into panels."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
import shapely
from shapely.ops import substring

from gridcalc.arrays import Bools, Floats, Geometries, Ints, Texts
from gridcalc.assess.treatments.feet import read_feet
from gridcalc.errors import InputError
from gridcalc.inputs.extra import read_extra
from gridcalc.inputs.geometry.clean import LINES
from gridcalc.inputs.heights import BRIDGE
from gridcalc.inputs.tables.fields import ID, Fields
from gridcalc.model import Model
from gridcalc.project.cases import AddedBarrier, Case
from gridcalc.project.layers import Value
from gridcalc.project.treatments import BarrierDesign

MOST_PANELS = 2000
CASE_NAME = "Designed barrier"


@dataclass(frozen=True, eq=False)
class Panels:
    """A design gives each panel its place in `heights_m`."""

    lines: Geometries
    ids: Texts  # of the lines
    feet: Geometries  # of the lines: at the altitude of the foot, or without z on the ground
    on_bridge: Bools  # of the lines
    line: Ints  # of each panel
    start_m: Floats  # along its line
    end_m: Floats
    heights_m: Floats
    values: dict[str, Value]  # the walls' other fields

    def __len__(self) -> int:
        return len(self.line)

    @property
    def length_m(self) -> Floats:
        return self.end_m - self.start_m

    @cached_property
    def shapes(self) -> Geometries:
        return np.array([*map(substring, self.lines[self.line], self.start_m, self.end_m)], object)

    def uniform(self, height: int) -> Ints:
        return np.full(len(self), height)

    def area_m2(self, design: Ints) -> float:
        return float(self.heights_m[design] @ self.length_m)

    def walls(self, design: Ints) -> list[AddedBarrier]:
        """One for each stretch of one height. Where two meet, they share a vertex exactly."""
        walls = []
        for (line, height), members in groupby(range(len(self)), lambda panel: (self.line[panel], design[panel])):
            if self.heights_m[height] > 0:
                panels = list(members)
                shape = substring(self.feet[line], self.start_m[panels[0]], self.end_m[panels[-1]])
                values = self.values | ({"bridge": True} if self.on_bridge[line] else {})
                walls.append(AddedBarrier(line=list(shape.coords), height=self.heights_m[height], values=values))
        return walls

    def as_case(self, design: Ints) -> Case:
        return Case(name=CASE_NAME, barriers=self.walls(design))


def read_panels(model: Model, spec: BarrierDesign) -> Panels:
    frame = read_extra(model.inputs, spec, "treatments.barrier", LINES)
    lines = shapely.remove_repeated_points(shapely.force_2d(frame.geometry))
    fields = Fields(frame, [ID, BRIDGE])
    ids, length_m = fields.ids(frame), shapely.length(lines)
    counts = [max(1, math.ceil(length / spec.panel_length - 1e-4)) for length in length_m]
    if sum(counts) > MOST_PANELS:
        raise InputError(
            f"{frame.file}: its {length_m.sum():,.0f} m of line give {sum(counts):,} panels, and {MOST_PANELS:,} is "
            "the most.\n  Raise treatments.barrier.panel_length, or shorten the lines."
        )
    frame.refuse(_overlapping(lines), "lie on one another", "Draw each stretch once.")
    joints = [np.linspace(0, length, count + 1) for length, count in zip(length_m, counts, strict=True)]
    return Panels(
        lines,
        ids,
        *read_feet(model.inputs, frame, fields.read(frame, "bridge") == 1),
        np.repeat(np.arange(len(lines)), counts),
        np.concatenate([own[:-1] for own in joints]),
        np.concatenate([own[1:] for own in joints]),
        np.array(spec.heights()),
        {"reflection_loss": 1.0} if spec.absorption is None else {"absorption": spec.absorption},
    )


def _overlapping(lines: Geometries) -> np.ndarray:
    one, other = shapely.STRtree(lines).query(lines, "intersects")
    shared = (one != other) & (shapely.length(shapely.intersection(lines[one], lines[other])) > 0.01)
    return np.isin(np.arange(len(lines)), one[shared])
