"""Features on their way from blocks to a file: Arrow batches, which are passed on without a look at their shapes."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import shapely

from gridcalc.arrays import Geometries
from gridcalc.maps.parts import Part

ByValue = dict[float, Geometries]  # such as a band's lower level

SCHEMA = pa.schema({"value": pa.float64(), "shape": pa.binary()})


def pack_pieces(by_value: ByValue) -> bytes:
    counts = [len(shapes) for shapes in by_value.values()]
    if not sum(counts):
        return b""
    values, shapes = np.repeat(np.array(list(by_value), float), counts), np.concatenate(list(by_value.values()))
    return pa.record_batch([values, shapely.to_wkb(shapes)], SCHEMA).serialize().to_pybytes()


def batch_of(part: Part) -> pa.RecordBatch:
    return pa.ipc.read_record_batch(pa.py_buffer(part.read()), SCHEMA)


def unpack_pieces(parts: Iterable[Part]) -> ByValue:
    table = pa.Table.from_batches(map(batch_of, parts), SCHEMA)
    values, shapes = np.asarray(table["value"]), shapely.from_wkb(np.asarray(table["shape"]))
    return {value: shapes[values == value] for value in np.unique(values).tolist()}
