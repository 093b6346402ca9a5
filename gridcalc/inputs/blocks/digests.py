"""Hashes of content."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from gridcalc.arrays import Geometries
from gridcalc.scene.terrain import RasterTerrain, Terrain, TriangleTerrain

_SORT_WEIGHTS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23])  # a tie could only cost a needless tracing


def digest(*parts: Any) -> str:
    """128 bits. Parts are arrays, or values whose repr says all about them."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype == object:
            are_shapes = len(part) and isinstance(part[0], shapely.Geometry)
            total.update(b"".join(shapely.to_wkb(part, byte_order=1)) if are_shapes else repr(part.tolist()).encode())
        elif isinstance(part, np.ndarray):
            total.update(repr((part.dtype, part.shape)).encode())
            total.update(np.ascontiguousarray(part).data)
        else:
            total.update(repr(part).encode() + b"\0")
    return total.hexdigest()[:32]


def hash_cells(table: pd.DataFrame, shapes: Geometries) -> NDArray[np.uint64]:
    """By row."""
    columns = [column.map(str) if column.dtype == object else column for _, column in table.items()]  # may hold lists
    cells = pd.DataFrame(dict(enumerate([*(column.array for column in columns), shapely.to_wkb(shapes)])))
    return pd.util.hash_pandas_object(cells, index=False, categorize=False).to_numpy()


def hash_terrain(part: Terrain | None) -> str:
    """Of a window that is in memory."""
    if part is None:
        return digest(None)
    if isinstance(part, TriangleTerrain):
        triangles = part.corners.reshape(-1, 9)
        return digest(triangles[np.argsort((triangles * _SORT_WEIGHTS).sum(axis=1))])
    return digest(*(getattr(part, field.name) for field in dataclasses.fields(RasterTerrain)))
