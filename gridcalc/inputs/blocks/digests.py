"""Hashes of content."""

import dataclasses
import hashlib
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridcalc.inputs.shapes import Shapes, batches_of
from gridcalc.scene.terrain import RasterTerrain, Terrain, TriangleTerrain

_SORT_WEIGHTS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23])  # a tie could only cost a needless tracing
_dtype_text = cache(repr)  # it takes longer than hashing a small array


def digest(*parts: Any) -> str:
    """128 bits. Parts are arrays, shapes, or values whose repr says all about them."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype == object:
            total.update(repr(part.tolist()).encode())
        elif isinstance(part, Shapes):
            total.update(b"".join(part.wkb))
        elif isinstance(part, np.ndarray):
            total.update(f"({_dtype_text(part.dtype)}, {part.shape})".encode())
            total.update(np.ascontiguousarray(part).data)
        else:
            total.update(repr(part).encode() + b"\0")
    return total.hexdigest()[:32]


def hash_cells(table: pd.DataFrame, shapes: Shapes) -> NDArray[np.uint64]:
    """By row."""
    columns = [column.map(str) if column.dtype == object else column for _, column in table.items()]  # may hold lists
    outlines = [pd.util.hash_array(shapes.take(rows).wkb, categorize=False) for rows in batches_of(len(shapes))]
    cells = pd.DataFrame(dict(enumerate([*(column.array for column in columns), np.concatenate(outlines)])))
    return pd.util.hash_pandas_object(cells, index=False, categorize=False).to_numpy()


def hash_terrain(part: Terrain | None) -> str:
    """Of a window that is in memory."""
    if part is None:
        return digest(None)
    if isinstance(part, TriangleTerrain):
        triangles = part.corners.reshape(-1, 9)
        return digest(triangles[np.argsort((triangles * _SORT_WEIGHTS).sum(axis=1))])
    return digest(*(getattr(part, field.name) for field in dataclasses.fields(RasterTerrain)))
