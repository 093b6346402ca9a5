"""A layer as one GeoParquet file for each block, and an index. Only the blocks that are asked for are unpacked."""

import dataclasses
import hashlib
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, Generic, NamedTuple, Self, TypeVar
from weakref import WeakKeyDictionary

import cachetools
import numpy as np
import shapely
from pyproj import CRS

from gridcalc import geoparquet
from gridcalc.arrays import Bounds, Floats, Geometries, Ints
from gridcalc.inputs.blocks.digests import digest
from gridcalc.inputs.blocks.squares import are_near, by_square, enclosing
from gridcalc.inputs.blocks.stored_names import from_stored, to_stored
from gridcalc.scene.rows import Features, Rows

UNPACKED_FEATURES = 300_000  # kept at hand in one process: about 200 MB
Kind = TypeVar("Kind", bound=Features)


class Block(NamedTuple):
    name: str
    extent: Bounds
    sha256: str
    rows: Ints  # of its features in the whole layer. They are no part of the file, which a new row elsewhere must leave
    read: Callable[[], bytes]

    @classmethod
    def of(cls, name: str, data: bytes, boxes: Floats, rows: Ints) -> Self:
        return cls(name, enclosing(boxes), hashlib.sha256(data).hexdigest(), rows, partial(bytes, data))


@dataclass(frozen=True, eq=False)
class Blocked(Generic[Kind]):
    """It stands in a `Site` for its features. An array that a block lacks is 0 there."""

    empty: Kind  # with no rows, but with every array and the fields that hold for all rows
    blocks: list[Block]
    crs: str | None = None  # PROJJSON
    known_boxes: Floats | None = None

    def __len__(self) -> int:
        return sum(len(block.rows) for block in self.blocks)

    @cached_property
    def whole(self) -> Kind:
        return self._gather((block, slice(None)) for block in self.blocks)

    @cached_property
    def boxes(self) -> Floats:
        """Each feature's bounds."""
        if self.known_boxes is not None:
            return self.known_boxes
        boxes = np.empty((len(self), 4))
        for block in self.blocks:
            boxes[block.rows] = shapely.bounds(_unpacked(block).geometry)
        return boxes

    @cached_property
    def extents(self) -> Floats:
        return np.reshape([block.extent for block in self.blocks], (-1, 4))

    def without_rows(self) -> Kind:
        return self.empty

    def column(self, name: str) -> np.ndarray:
        """One whole array that every block has. No shape is unpacked."""
        [stored], blank = to_stored({name: None}), getattr(self.empty, name)
        column = np.empty((len(self), *blank.shape[1:]), blank.dtype)
        for block in self.blocks:
            column[block.rows] = geoparquet.decode(block.read(), [stored])[stored]
        return column

    def near(self, bounds: Bounds, reach_m: float) -> Kind:
        blocks = self.cut(bounds, reach_m).blocks
        return self._gather((block, _unpacked(block).rows_near(bounds, reach_m)) for block in blocks)

    def around(self, shapes: Geometries, reach_m: float) -> Kind:
        tree = shapely.STRtree(shapes)

        def rows_in(block: Block) -> Ints:
            return _unpacked(block).rows_around(shapes[tree.query(_widened(block, reach_m))], reach_m)

        return self._gather((block, rows_in(block)) for block in self.cut_around(shapes, reach_m).blocks)

    def cut(self, bounds: Bounds, reach_m: float) -> "Blocked[Kind]":
        """With only the blocks that come within reach. Nothing is unpacked."""
        return self._with([self.blocks[number] for number in np.flatnonzero(are_near(self.extents, bounds, reach_m))])

    def cut_around(self, shapes: Geometries, reach_m: float) -> "Blocked[Kind]":
        blocks = self.cut(enclosing(shapely.bounds(shapes)), reach_m).blocks if len(shapes) else []
        tree = shapely.STRtree(shapes)
        return self._with([block for block in blocks if len(tree.query(_widened(block, reach_m), "intersects"))])

    def followed_by(self, other: Kind) -> "Blocked[Kind]":
        """Fields that only the other has are left out."""
        added, rows = self.empty.followed_by(other), len(self) + np.arange(len(other))
        boxes = shapely.bounds(added.geometry)
        block = Block.of(f"added_{len(self.blocks)}", pack(added, self.crs), boxes, rows)
        return Blocked(self.empty, [*self.blocks, block], self.crs, np.concatenate([self.boxes, boxes]))

    def content_hash(self) -> str:
        return digest(common_fields(self.empty), sorted(self.empty.arrays()), [block.sha256 for block in self.blocks])

    def __reduce__(self) -> tuple[type, tuple]:
        """With its files' bytes, so that a worker needs no file."""
        blocks = [block._replace(read=partial(bytes, block.read())) for block in self.blocks]
        return Blocked, (self.empty, blocks, self.crs)

    def _with(self, blocks: list[Block]) -> "Blocked[Kind]":
        return Blocked(self.empty, blocks, self.crs)

    def _gather(self, chosen: Iterable[tuple[Block, Ints | slice]]) -> Kind:
        """In the layer's order."""
        found, order = {name: [array] for name, array in self.empty.arrays().items()}, [np.empty(0, np.int64)]
        for block, rows in chosen:
            arrays = from_stored(_unpacked(block).stored, type(self.empty))
            order.append(block.rows[rows])
            for name, pieces in found.items():
                pieces.append(arrays[name][rows] if name in arrays else np.zeros(len(order[-1]), pieces[0].dtype))
        in_order = np.argsort(np.concatenate(order))
        joined: dict[str, Any] = {name: np.concatenate(pieces)[in_order] for name, pieces in found.items()}
        return dataclasses.replace(self.empty, **joined)


_BLOCKED = WeakKeyDictionary[Features, Blocked]()


def in_blocks(layer: Kind | Blocked[Kind], crs: str | None) -> Blocked[Kind]:
    """A layer that is in memory is packed once, however many cases share it."""
    if isinstance(layer, Blocked):
        return layer
    if layer not in _BLOCKED:
        boxes = shapely.bounds(layer.geometry)
        blocks = [
            Block.of(str(square), pack(layer.take(rows), crs), boxes[rows], rows)
            for square, rows in by_square(boxes).items()
        ]
        _BLOCKED[layer] = Blocked(layer.without_rows(), blocks, crs, boxes)
    return _BLOCKED[layer]


def pack(rows: Rows, crs: str | None) -> bytes:
    return geoparquet.encode(to_stored(rows.arrays()), crs)


def common_fields(rows: Rows) -> dict[str, Any]:
    """Those that hold for all rows."""
    values = {field.name: getattr(rows, field.name) for field in dataclasses.fields(rows)}
    return {name: value for name, value in values.items() if not (value is None or isinstance(value, np.ndarray))}


@lru_cache(maxsize=8)
def projjson(crs: CRS | None) -> str | None:
    return crs.to_json() if crs else None


@dataclass(frozen=True, eq=False)
class _Unpacked(Features):
    stored: geoparquet.Arrays


@cachetools.cached(cachetools.LRUCache(UNPACKED_FEATURES, len), lambda block: block.sha256, threading.Lock())
def _unpacked(block: Block) -> _Unpacked:
    arrays = geoparquet.decode(block.read())
    return _Unpacked(arrays[geoparquet.GEOMETRY], arrays)


def _widened(block: Block, by_m: float) -> shapely.Polygon:
    return shapely.box(*np.add(block.extent, [-by_m, -by_m, by_m, by_m]))
