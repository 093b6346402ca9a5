"""Writes Mapbox Vector Tiles, version 2.1."""

import struct
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from gridcalc.arrays import Geometries, Ints

EXTENT, BUFFER = 4096, 64
MEDIA_TYPE = "application/vnd.mapbox-vector-tile"
_MOVE_TO, _LINE_TO, _CLOSE = 1, 2, 7


def encode_layer(name: str, shapes: Geometries, properties: Mapping[str, Any]) -> bytes:
    """Shapes are in the tile's units. A property is an array of texts or numbers, of which NaN and None are left out.

    A tile is its layers, one after another.
    """
    parts, rows = _on_lattice(shapes)
    if not len(parts):
        return b""
    values: dict[Any, int] = {}
    tags = [b""] * len(parts)
    for key, column in enumerate(properties.values()):
        for part, value in enumerate(np.asarray(column)[rows].tolist()):
            if value is not None and value == value:
                tags[part] += _varint(key) + _varint(values.setdefault(value, len(values)))
    dimensions, features = shapely.get_dimensions(parts), []
    for dimension in np.unique(dimensions).tolist():
        chosen = np.flatnonzero(dimensions == dimension)
        kind = bytes([3 << 3, dimension + 1])
        for part, drawing in zip(chosen.tolist(), _drawings(parts[chosen], dimension), strict=True):
            features.append(_field(2, _field(2, tags[part]) + kind + _field(4, drawing)))
    fields = [
        bytes([15 << 3, 2]),
        _field(1, name.encode()),
        *features,
        *(_field(3, key.encode()) for key in properties),
        *(_field(4, _value(value)) for value in values),
        bytes([5 << 3]) + _varint(EXTENT),
    ]
    return _field(3, b"".join(fields))


def _on_lattice(shapes: Geometries) -> tuple[Geometries, Ints]:
    """Single parts within the tile, in whole units, and the row that each is from."""
    shapes, bounds = shapely.force_2d(shapes), shapely.bounds(shapes)
    if (broken := ~shapely.is_valid(shapes)).any():
        shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    dimensions = shapely.get_dimensions(shapes)
    beyond = ((bounds < -BUFFER) | (bounds > EXTENT + BUFFER)).any(axis=1)
    shapes[beyond] = shapely.intersection(shapes[beyond], shapely.box(*[-BUFFER] * 2, *[EXTENT + BUFFER] * 2))
    parts, rows = shapely.get_parts(shapely.set_precision(shapes, 1), return_index=True)
    kept = (shapely.get_dimensions(parts) == dimensions[rows]) & ~shapely.is_empty(parts)
    return shapely.orient_polygons(parts[kept]), rows[kept]


def _drawings(shapes: Geometries, dimension: int) -> Iterator[bytes]:
    """The commands for each shape. All have this dimension."""
    paths, owner = shapely.get_rings(shapes, return_index=True) if dimension == 2 else (shapes, np.arange(len(shapes)))
    xy, path = shapely.get_coordinates(paths, return_index=True)
    if dimension == 2:
        repeated = np.diff(path, append=-1) != 0
        xy, path = xy[~repeated], path[~repeated]
    xy = np.rint(xy).astype(np.int64)
    starts_shape, starts_path = np.diff(owner[path], prepend=-1) != 0, np.diff(path, prepend=-1) != 0
    steps = np.where(starts_shape[:, None], xy, np.diff(xy, axis=0, prepend=0))

    words = np.full((len(xy), 4), -1)  # for each vertex: a command before it, its step, and a command after it
    words[:, 1:3] = (steps << 1) ^ (steps >> 63)
    words[starts_path, 0] = 1 << 3 | _MOVE_TO
    if dimension:
        words[starts_path, 3] = (np.bincount(path) - 1) << 3 | _LINE_TO
    if dimension == 2:
        words[np.roll(starts_path, -1), 3] = 1 << 3 | _CLOSE
    septets = words[..., None] >> np.arange(0, 35, 7)
    used = (septets > 0) | ((septets == 0) & (np.arange(5) == 0))
    data = (septets & 127 | np.where(septets > 127, 128, 0))[used].astype(np.uint8).tobytes()
    ends = np.cumsum(np.bincount(owner[path], used.sum(axis=(1, 2)))).astype(np.int64).tolist()
    return (data[start:end] for start, end in pairwise([0, *ends]))


def _value(value: str | float) -> bytes:
    if isinstance(value, str):
        return _field(1, value.encode(errors="replace"))
    return bytes([3 << 3 | 1]) + struct.pack("<d", value)


def _field(number: int, data: bytes) -> bytes:
    return bytes([number << 3 | 2]) + _varint(len(data)) + data


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)
