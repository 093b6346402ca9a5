"""Layers held as one array per field."""

import dataclasses
from functools import cached_property
from typing import Any, Protocol, Self, TypeVar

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


class Shaped:
    """Its `geometry` is pickled in one call, which is ten times as fast as shape by shape."""

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "tree"}
        return state | {"geometry": shapely.to_wkb(state["geometry"]).tolist()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, geometry=shapely.from_wkb(np.array(state["geometry"], object)))


@dataclasses.dataclass(frozen=True, eq=False)
class Features(Rows, Shaped):
    geometry: Geometries

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.geometry)

    @property
    def whole(self) -> Self:
        return self

    def without_rows(self) -> Self:
        return self.take(np.empty(0, np.int64))

    def near(self, bounds: Bounds, reach_m: float) -> Self:
        """The whole features that come within reach of the bounds, in their present order."""
        return self.take(self.rows_near(bounds, reach_m))

    def around(self, shapes: Geometries, reach_m: float) -> Self:
        """The same for shapes."""
        return self.take(self.rows_around(shapes, reach_m))

    def rows_near(self, bounds: Bounds, reach_m: float) -> Ints:
        area = shapely.envelope(shapely.multipoints([bounds[:2], bounds[2:]]))
        return np.sort(self.tree.query(area, "dwithin", reach_m))

    def rows_around(self, shapes: Geometries, reach_m: float) -> Ints:
        return np.unique(self.tree.query(shapes, "dwithin", reach_m)[1])


Kind_co = TypeVar("Kind_co", bound=Features, covariant=True)


class Layer(Protocol[Kind_co]):
    """Features, or anything that hands them out by area, such as a region's that stay packed in blocks."""

    def __len__(self) -> int: ...

    @property
    def whole(self) -> Kind_co: ...

    def without_rows(self) -> Kind_co: ...

    def near(self, bounds: Bounds, reach_m: float) -> Kind_co: ...

    def around(self, shapes: Geometries, reach_m: float) -> Kind_co: ...

    def followed_by(self, other: Any) -> "Layer[Kind_co]": ...
