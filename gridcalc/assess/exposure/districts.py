"""The districts by which exposure is counted."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bounds, Floats, Geometries, Ints
from gridcalc.emission.method import Field
from gridcalc.inputs import Inputs
from gridcalc.inputs.blocks.digests import digest
from gridcalc.inputs.extra import read_extra
from gridcalc.inputs.geometry.clean import POLYGONS, repeats, thickness_m
from gridcalc.inputs.tables.fields import ID, NO_DATA, Fields
from gridcalc.project.layers import Layer

OUTSIDE = "(outside the districts)"
SLIVER_M = 1.0
FIELDS = (
    ID,
    Field("name", kind="text"),
    *(Field(name, "", 0, 1e10, example=5000, no_data_up_to=NO_DATA) for name in ("population", "dwellings")),
)


@dataclass(frozen=True, eq=False)
class Districts:
    """The last one is all that lies outside the others."""

    names: list[str]
    population: Floats  # NaN where it is not given
    dwellings: Floats
    parts: shapely.STRtree
    district_of_part: Ints

    def within(self, bounds: Bounds) -> "Districts":
        """With only the shapes that reach there."""
        near = np.sort(self.parts.query(shapely.box(*bounds)))
        return replace(
            self, parts=shapely.STRtree(self.parts.geometries[near]), district_of_part=self.district_of_part[near]
        )

    def digest(self) -> str:
        shapes = np.frombuffer(b"".join(shapely.to_wkb(self.parts.geometries)), np.uint8)
        return digest(shapes, self.district_of_part, len(self.names))

    def at(self, x: Floats, y: Floats) -> Ints:
        """Where districts overlap or touch, the later one holds."""
        part = np.full(len(x), -1)
        if len(x) and len(self.district_of_part):
            near = self.parts.query(shapely.box(x.min(), y.min(), x.max(), y.max()))
            for number in np.sort(near):
                part[shapely.intersects_xy(self.parts.geometries[number], x, y)] = number
        return np.r_[self.district_of_part, len(self.names) - 1][part]


def read_districts(inputs: Inputs, spec: Layer | None) -> Districts:
    if spec is None:
        return Districts([OUTSIDE], np.full(1, np.nan), np.full(1, np.nan), shapely.STRtree([]), np.empty(0, np.int64))
    frame = read_extra(inputs, spec, "exposure.districts", POLYGONS)
    fields = Fields(frame, FIELDS)
    written = fields.read(frame, "name")
    frame.warn(written == "", "have no name, and go by their id", 'Name a column with columns = { name = "..." }.')
    district, names = pd.factorize(np.where(written == "", fields.ids(frame), written))
    shapes = shapely.force_2d(frame.geometry)
    frame.warn(_overlapped(shapes, district), "are overlapped by a later district, which holds there")
    shapely.prepare(shapes)
    once = ~repeats(frame.labels)  # the parts of a feature all carry its count

    def total(name: str) -> Floats:
        counts = pd.Series(fields.read(frame, name)[once]).groupby(district[once]).sum(min_count=1)
        return np.r_[counts.to_numpy(), np.nan]

    return Districts([*names, OUTSIDE], total("population"), total("dwellings"), shapely.STRtree(shapes), district)


def _overlapped(shapes: Geometries, district: Ints) -> np.ndarray:
    earlier, later = shapely.STRtree(shapes).query(shapes, "intersects")
    rivals = (earlier < later) & (district[earlier] != district[later])
    earlier, later = earlier[rivals], later[rivals]
    deep = thickness_m(shapely.intersection(shapes[earlier], shapes[later])) > SLIVER_M
    return np.isin(np.arange(len(shapes)), earlier[deep])
