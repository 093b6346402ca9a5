"""Layers held as one array per field."""

import dataclasses
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely

from gridcalc.arrays import Bools, Bounds, Geometries, Ints


@dataclasses.dataclass(frozen=True, eq=False)
class Rows:
    """Every array field has one entry per row; other fields hold for all rows."""

    def arrays(self) -> dict[str, np.ndarray]:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def __len__(self) -> int:
        return len(next(iter(self.arrays().values())))

    def take(self, rows: Ints | Bools | slice) -> Self:
        return dataclasses.replace(self, **{name: array[rows] for name, array in self.arrays().items()})

    def followed_by(self, other: Self) -> Self:
        """Fields that only the other has are left out."""
        joined = {name: np.concatenate([array, getattr(other, name)]) for name, array in self.arrays().items()}
        return dataclasses.replace(self, **joined)


@dataclasses.dataclass(frozen=True, eq=False)
class Features(Rows):
    geometry: Geometries

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.geometry)

    def near(self, bounds: Bounds, reach_m: float) -> Self:
        """The whole features that come within reach of the bounds, in their present order."""
        area = shapely.envelope(shapely.multipoints([bounds[:2], bounds[2:]]))
        return self.take(np.sort(self.tree.query(area, "dwithin", reach_m)))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "tree"}
