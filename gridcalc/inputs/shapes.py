"""A table's shapes. Those of a large layer stay well-known binary, which takes a quarter of the memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from gridcalc.arrays import Bools, Bounds, Floats, Geometries, Ints
from gridcalc.inputs.formats.wkb import from_wkb
from gridcalc.scene.rows import Shaped

BATCH_ROWS = 20_000  # unpacked at a time
SAMPLE_ROWS = 999  # show a layer's coordinate system


class Shapes(Shaped):
    def __init__(self, geometry: Geometries) -> None:
        self.geometry = geometry

    def __len__(self) -> int:
        return len(self.geometry)

    @property
    def wkb(self) -> np.ndarray:
        return shapely.to_wkb(self.geometry, byte_order=1)

    @property
    def boxes(self) -> Floats:
        return shapely.bounds(self.geometry)

    @property
    def vertices(self) -> Ints:
        return shapely.get_num_coordinates(self.geometry)

    @property
    def extent(self) -> Bounds:
        boxes = self.boxes
        (west, south), (east, north) = (
            np.nanmin(boxes[:, :2], axis=0).tolist(),
            np.nanmax(boxes[:, 2:], axis=0).tolist(),
        )
        return west, south, east, north

    def take(self, rows: Ints | Bools) -> "Shapes":
        return Shapes(self.geometry[rows])

    def each(self, find: Callable[[Geometries], np.ndarray]) -> np.ndarray:
        """Something of each shape, such as its area."""
        return find(self.geometry)

    def changed(self, change: Callable[[Geometries], Geometries]) -> "Shapes":
        return Shapes(change(self.geometry))


@dataclass(frozen=True, eq=False)
class Batch:
    """Shapes as binary, with what is often asked of them."""

    wkb: pa.LargeBinaryArray
    boxes: Floats
    vertices: Ints

    @classmethod
    def of(cls, geometry: Geometries, wkb: np.ndarray | None = None) -> "Batch":
        own = Shapes(geometry)
        return cls(pa.array(own.wkb if wkb is None else wkb, pa.large_binary()), own.boxes, own.vertices)


class PackedShapes(Shapes):
    """Only `geometry` unpacks them all."""

    def __init__(self, batches: Iterable[Batch]) -> None:
        batches = list(batches)
        arrays = (np.concatenate([getattr(batch, name) for batch in batches]) for name in ("boxes", "vertices"))
        self._all = Batch(pa.concat_arrays([batch.wkb for batch in batches]), *arrays)

    def __len__(self) -> int:
        return len(self._all.wkb)

    def __reduce__(self) -> tuple[type, tuple]:
        return PackedShapes, ([self._all],)

    @cached_property
    def geometry(self) -> Geometries:  # type: ignore[override]
        return from_wkb(self.wkb)

    @property
    def wkb(self) -> np.ndarray:
        return self._all.wkb.to_numpy(zero_copy_only=False)

    @property
    def boxes(self) -> Floats:
        return self._all.boxes

    @property
    def vertices(self) -> Ints:
        return self._all.vertices

    def take(self, rows: Ints | Bools) -> Shapes:
        rows = np.flatnonzero(rows) if np.asarray(rows).dtype == bool else np.asarray(rows, np.int64)
        return PackedShapes([Batch(self._all.wkb.take(rows), self.boxes[rows], self.vertices[rows])])

    def each(self, find: Callable[[Geometries], np.ndarray]) -> np.ndarray:
        return np.concatenate([find(self.take(rows).geometry) for rows in batches_of(len(self))])

    def changed(self, change: Callable[[Geometries], Geometries]) -> Shapes:
        return PackedShapes(Batch.of(change(self.take(rows).geometry)) for rows in batches_of(len(self)))

    def sample(self) -> Ints:
        """Rows from all over the layer, which have its extent."""
        extremes = *np.nanargmin(self.boxes[:, :2], axis=0), *np.nanargmax(self.boxes[:, 2:], axis=0)
        return np.union1d(np.arange(0, len(self), 1 + len(self) // (SAMPLE_ROWS - len(extremes))), extremes)


class AsGeometry:
    """A field that takes `Shapes` too, and gives them unpacked."""

    def __get__(self, holder: Any, owner: type) -> Geometries:
        return vars(holder)["geometry"].geometry

    def __set__(self, holder: Any, shapes: Geometries | Shapes) -> None:
        vars(holder)["geometry"] = shapes if isinstance(shapes, Shapes) else Shapes(shapes)


def batches_of(count: int) -> Iterator[Ints]:
    """At least one."""
    return (np.arange(start, min(start + BATCH_ROWS, count)) for start in range(0, max(count, 1), BATCH_ROWS))
