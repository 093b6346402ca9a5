"""Features on their way from blocks to a file: Arrow batches, which are passed on without a look at their shapes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely

from gridcalc.arrays import Geometries

ByValue = dict[float, Geometries]  # such as a band's lower level

# A batch is of one layer, and all or none of its pieces are open: they may go on in the next block.
SCHEMA = pa.schema({"layer": pa.string(), "is_open": pa.bool_(), "value": pa.float64(), "shape": pa.binary()})


def pack_pieces(layer: str, by_value: ByValue, *, is_open: bool = False) -> bytes:
    """What this returns may be concatenated."""
    counts = [len(shapes) for shapes in by_value.values()]
    if not (count := sum(counts)):
        return b""
    values, shapes = np.repeat(np.array(list(by_value), float), counts), np.concatenate(list(by_value.values()))
    columns = [pa.repeat(layer, count), pa.repeat(is_open, count), values, shapely.to_wkb(shapes)]
    return pa.record_batch(columns, SCHEMA).serialize().to_pybytes()


def batches_of(pieces: bytes | Path) -> Iterator[pa.RecordBatch]:
    with pa.BufferReader(pieces) if isinstance(pieces, bytes) else pieces.open("rb") as stream:
        for message in pa.ipc.MessageReader.open_stream(stream):
            yield pa.ipc.read_record_batch(message, SCHEMA)


def unpack_pieces(pieces: bytes | Path, **where: str | bool) -> ByValue:
    """Of the batches that have that `layer` or `is_open`."""
    chosen = (b for b in batches_of(pieces) if all(b[name][0].as_py() == value for name, value in where.items()))
    table = pa.Table.from_batches(chosen, SCHEMA)
    values, shapes = np.asarray(table["value"]), shapely.from_wkb(np.asarray(table["shape"]))
    return {value: shapes[values == value] for value in np.unique(values).tolist()}


def append_pieces(path: Path, pieces: bytes) -> None:
    with path.open("ab") as file:
        file.write(pieces)
