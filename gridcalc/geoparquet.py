"""Arrays with one entry a row, as Parquet. With shapes under "geometry" it is GeoParquet, which a GIS opens.

An array of more dimensions is a column of lists, and a structured one has a column NAME.FIELD for each field.
"""

import json
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import shapely

GEOMETRY = "geometry"
_LAYOUT = b"gridcalc"  # in the metadata: each array's shape beyond its rows, and the columns whose cells are JSON

Arrays = dict[str, np.ndarray]


def encode(arrays: Mapping[str, np.ndarray], crs: str | None = None) -> bytes:
    """The same arrays give the same bytes. `crs` is PROJJSON."""
    columns: dict[str, pa.Array] = {}
    layout: dict[str, Any] = {"shapes": {}, "json": []}
    for name, array in arrays.items():
        layout["shapes"][name] = array.shape[1:]
        if name == GEOMETRY:
            columns[name] = pa.array(shapely.to_wkb(array, byte_order=1, flavor="iso"), pa.binary())
        elif array.dtype.names:
            columns |= {f"{name}.{field}": _as_column(array[field]) for field in array.dtype.names}
            layout["shapes"] |= {f"{name}.{field}": array[field].shape[1:] for field in array.dtype.names}
        elif array.dtype != object:
            columns[name] = _as_column(array)
        elif pd.api.types.infer_dtype(array, skipna=False) in ("string", "empty"):
            columns[name] = pa.array(array, pa.string())
        else:
            columns[name] = pa.array([json.dumps(cell, default=_as_plain) for cell in array], pa.string())
            layout["json"].append(name)
    metadata = {_LAYOUT: json.dumps(layout)}
    if GEOMETRY in arrays:
        shapes: dict[str, Any] = {"encoding": "WKB", "geometry_types": [], "crs": crs and json.loads(crs)}
        metadata[b"geo"] = json.dumps({"version": "1.1.0", "primary_column": GEOMETRY, "columns": {GEOMETRY: shapes}})
    table, sink = pa.table(columns), pa.BufferOutputStream()
    # Without Arrow's own schema, which would hold the metadata a second time.
    options = {"compression": "zstd", "write_page_checksum": True, "write_statistics": False, "store_schema": False}
    with pyarrow.parquet.ParquetWriter(sink, table.schema, use_dictionary=False, **options) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata(metadata)
    return sink.getvalue().to_pybytes()


def decode(data: bytes, names: Collection[str] | None = None) -> Arrays:
    """All arrays, or those of these names that it has. Damage is an OSError."""
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        layout, stored = json.loads(file.metadata.metadata[_LAYOUT]), file.schema_arrow.names
        table = file.read(None if names is None else [name for name in stored if name in names], use_threads=False)
        arrays = {name: _as_array(table[name], layout["shapes"][name]) for name in table.column_names}
        for name in arrays.keys() & layout["json"]:
            arrays[name] = np.fromiter(map(json.loads, arrays[name]), object, len(table))
        for name in layout["shapes"].keys() - stored if names is None else ():
            fields = {own.removeprefix(f"{name}."): arrays.pop(own) for own in stored if own.startswith(f"{name}.")}
            arrays[name] = _structured(fields, (len(table), *layout["shapes"][name]))
    except (pa.ArrowException, ValueError, KeyError, TypeError) as error:
        raise OSError(f"it is no whole Parquet file: {error}") from None
    if GEOMETRY in arrays:
        arrays[GEOMETRY] = shapely.from_wkb(arrays[GEOMETRY])
    return arrays


def _as_column(array: np.ndarray) -> pa.Array:
    if array.ndim == 1:
        return pa.array(np.ascontiguousarray(array))
    return pa.LargeListArray.from_arrays(np.arange(len(array) + 1) * math.prod(array.shape[1:]), array.ravel())


def _as_array(column: pa.ChunkedArray, shape: list[int]) -> np.ndarray:
    """A copy, as kernels are compiled for arrays that they may write to."""
    cells = column.combine_chunks().flatten() if shape else column
    return np.array(cells.to_numpy(zero_copy_only=False)).reshape(len(column), *shape)


def _structured(fields: Arrays, shape: tuple[int, ...]) -> np.ndarray:
    array = np.zeros(shape, [(name, own.dtype, own.shape[len(shape) :]) for name, own in fields.items()])
    for name, own in fields.items():
        array[name] = own
    return array


def _as_plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)
