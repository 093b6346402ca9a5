"""Features on their way from blocks to a file: Arrow batches, which are passed on without a look at their shapes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely

from gridcalc.arrays import Floats, Geometries

# A batch is of one layer, and all or none of its pieces are open: they may go on in the next block.
SCHEMA = pa.schema({"layer": pa.string(), "is_open": pa.bool_(), "value": pa.float64(), "shape": pa.binary()})


def pack_pieces(layer: str, values: Floats, shapes: Geometries, *, is_open: bool = False) -> bytes:
    """What this returns may be concatenated."""
    if not (count := len(shapes)):
        return b""
    columns = [pa.repeat(layer, count), pa.repeat(is_open, count), values, shapely.to_wkb(shapes)]
    return pa.record_batch(columns, SCHEMA).serialize().to_pybytes()


def batches_of(pieces: bytes | Path) -> Iterator[pa.RecordBatch]:
    with pa.BufferReader(pieces) if isinstance(pieces, bytes) else pieces.open("rb") as stream:
        for message in pa.ipc.MessageReader.open_stream(stream):
            yield pa.ipc.read_record_batch(message, SCHEMA)


def unpack_pieces(pieces: bytes | Path) -> tuple[Floats, Geometries]:
    table = pa.Table.from_batches(batches_of(pieces), SCHEMA)
    return np.asarray(table["value"]), shapely.from_wkb(np.asarray(table["shape"]))


def append_batch(path: Path, batch: pa.RecordBatch) -> None:
    with path.open("ab") as file:
        file.write(batch.serialize())
