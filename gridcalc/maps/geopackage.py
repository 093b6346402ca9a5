"""Streams pieces into the layers of a GeoPackage."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gridcalc.arrays import Floats
from gridcalc.maps.files import Writing
from gridcalc.maps.parts import Part
from gridcalc.maps.pieces import batch_of
from gridcalc.store.geopackage import GEOMETRY, write_batches

SECONDS_A_BYTE = 1e-8


class Layer(NamedTuple):
    kind: str  # of geometry
    columns: Callable[[Floats], dict[str, np.ndarray]]  # from the pieces' values. What is infinite is left empty
    parts: list[Part]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)


def level_column(levels_db: Floats) -> dict[str, np.ndarray]:
    return {"level": levels_db}


def geopackage_of(layers: Mapping[str, Layer], crs_wkt: str | None, remark: str = "") -> Writing:
    size = sum(layer.size for layer in layers.values())
    return Writing(partial(_write, layers, crs_wkt, remark), SECONDS_A_BYTE * size)


def _write(layers: Mapping[str, Layer], crs_wkt: str | None, remark: str, path: Path) -> None:
    for name, layer in layers.items():
        schema = _rows(layer, np.empty(0), pa.array([], pa.binary())).schema
        batches = pa.RecordBatchReader.from_batches(schema, _batches(layer))
        write_batches(path, name, batches, layer.kind, crs_wkt, remark)


def _batches(layer: Layer) -> Iterator[pa.RecordBatch]:
    return (_rows(layer, np.asarray(batch["value"]), batch["shape"]) for batch in map(batch_of, layer.parts))


def _rows(layer: Layer, values: Floats, shapes: pa.Array) -> pa.RecordBatch:
    columns = {
        name: pa.array(column, mask=np.isinf(column) if column.dtype.kind == "f" else None)
        for name, column in layer.columns(values).items()
    }
    return pa.record_batch(columns | {GEOMETRY: shapes})
