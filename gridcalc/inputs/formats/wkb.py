"""Shapes from well-known binary, including the kinds that GEOS lacks."""

import struct

import numpy as np
import shapely

from gridcalc.arrays import Geometries

_POINT, _LINE, _POLYGON, _MULTIPOLYGON = 1, 2, 3, 6
_SURFACES = {15: _MULTIPOLYGON, 16: _MULTIPOLYGON, 17: _POLYGON}  # polyhedral surface, TIN and triangle
_HAS_Z = 1 << 31


def from_wkb(wkb: np.ndarray) -> Geometries:
    """None where a shape cannot be read."""
    with np.errstate(invalid="ignore"):
        geometry = shapely.from_wkb(wkb, on_invalid="fix")
        for row in np.flatnonzero(shapely.is_missing(geometry) & np.not_equal(wkb, None)):  # type: ignore[call-overload]
            data = bytearray(wkb[row])
            try:
                _as_polygons(data, 0)
            except (struct.error, IndexError, RecursionError):
                continue
            geometry[row] = shapely.from_wkb(bytes(data), on_invalid="fix")
    return geometry


def _as_polygons(data: bytearray, at: int) -> int:
    """Surfaces are laid out as polygons are, so only their type codes change. Returns where this shape ends."""
    word = struct.Struct("<I" if data[at] else ">I")
    [code], [count] = word.unpack_from(data, at + 1), word.unpack_from(data, at + 5)
    axes, kind = divmod(code & ~_HAS_Z, 1000)
    word.pack_into(data, at + 1, code - kind + _SURFACES.get(kind, kind))
    vertex_bytes = 8 * ((2, 3, 3, 4)[axes] + bool(code & _HAS_Z))
    if kind in (_POINT, _LINE):
        return at + 5 + vertex_bytes if kind == _POINT else at + 9 + count * vertex_bytes
    at += 9
    for _ in range(count):
        is_ring = _SURFACES.get(kind, kind) == _POLYGON
        at = at + 4 + vertex_bytes * word.unpack_from(data, at)[0] if is_ring else _as_polygons(data, at)
    return at
