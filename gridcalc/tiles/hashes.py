"""Hashes of exactly what a tile's levels depend on, whatever the order and the ids of the features."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from gridcalc.arrays import Ints
from gridcalc.inputs.blocks.digests import digest, hash_terrain
from gridcalc.scene.rows import Features

__all__ = ["FeatureHashes", "digest", "hash_terrain"]

EMISSION_FIELDS = frozenset({"power", "la10_power", "events", "operating"})
HOUR_FIELDS = frozenset({"hour_factors", "hour_periods"})  # asking for hours changes no path
NO_BEARING = frozenset({"ids", "names", "floors", "ground_floor_m"})


class FeatureHashes:
    """Hashes each feature once. A set of features is then the sum of its hashes, which no order can change."""

    def __init__(self, features: Features, *, with_emission: bool = False) -> None:
        unused = NO_BEARING if with_emission else NO_BEARING | HOUR_FIELDS
        left_out = unused if with_emission else unused | EMISSION_FIELDS
        arrays = features.arrays()
        columns = {name: array for name, array in arrays.items() if name not in left_out}
        self._common = digest(
            [(name, array.shape[1:]) for name, array in columns.items()],
            [
                getattr(features, field.name)
                for field in dataclasses.fields(features)
                if field.name not in {*arrays, *unused}
            ],
        )
        self.rows = _hash_rows(list(columns.values()))

    def of(self, rows: Ints | slice) -> str:
        return digest(self._common, self.rows[rows].sum(axis=0))


def _hash_rows(columns: list[np.ndarray]) -> NDArray[np.uint64]:
    if not len(columns[0]):
        return np.empty((0, 2), np.uint64)
    cells = [_as_bytes(column) for column in columns]
    hashes = b"".join(hashlib.blake2b(b"".join(row), digest_size=16).digest() for row in zip(*cells, strict=True))
    return np.frombuffer(hashes, "<u8").reshape(-1, 2)


def _as_bytes(column: np.ndarray) -> Any:
    if column.dtype != object:
        return np.ascontiguousarray(column).reshape(len(column), -1).view(np.uint8)
    if isinstance(column[0], shapely.Geometry):
        return shapely.to_wkb(column, byte_order=1)
    return [repr(value).encode() for value in column]
