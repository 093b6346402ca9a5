"""Long tables, made block by block. A worker spells out its piece, and the client only strings them together."""

import json
import tempfile
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gridcalc.arrays import Floats
from gridcalc.store.geopackage import GEOMETRY, write_batches
from gridcalc.store.tables import byte_order_mark, csv_head, csv_rows

if TYPE_CHECKING:
    from pyproj import CRS

CODEC = "zstd"
_POINT_WKB = np.dtype([("is_little_endian", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])


class Piece:
    """One block's rows of some files, and what else the block has to tell: `findings`, which must be fit for JSON."""

    def __init__(self) -> None:
        self.findings: dict[str, Any] = {}
        self.parts: list[tuple[dict[str, Any], bytes]] = []

    def add_csv(self, file: str, table: pd.DataFrame, levels: Iterable[str] = ()) -> None:
        head, rows = csv_head(table), csv_rows(table, levels)
        about = {"file": file, "head": head.decode(), "size": len(rows), "is_ascii": head.isascii() and rows.isascii()}
        self.parts.append((about, pa.compress(rows, CODEC, asbytes=True)))

    def add_layer(self, file: str, layer: str, table: pd.DataFrame, wkb: Any, kind: str) -> None:
        rows = _as_arrow(table).append_column(GEOMETRY, pa.array(wkb).cast(pa.binary()))
        self.parts.append(({"file": file, "layer": layer, "kind": kind, "rows": len(rows)}, as_stream(rows)))

    def add_points(self, file: str, layer: str, table: pd.DataFrame, at: tuple[Floats, Floats] | None = None) -> None:
        """At its columns x and y, unless it has none."""
        points = np.ones(len(table), _POINT_WKB)
        points["x"], points["y"] = at or (table["x"], table["y"])
        wkb = pa.Array.from_buffers(pa.binary(_POINT_WKB.itemsize), len(table), [None, pa.py_buffer(points.tobytes())])
        self.add_layer(file, layer, table, wkb, "Point")

    def add_table(self, name: str, table: pd.DataFrame) -> None:
        """For the client, and for no file."""
        self.parts.append(({"table": name}, as_stream(_as_arrow(table))))

    def table(self, name: str) -> pd.DataFrame:
        [data] = (data for about, data in self.parts if about.get("table") == name)
        return pa.ipc.open_stream(data).read_pandas()

    def to_bytes(self) -> bytes:
        contents = {"findings": self.findings, "parts": [(about, len(data)) for about, data in self.parts]}
        return b"".join([json.dumps(contents).encode(), b"\n", *(data for _, data in self.parts)])

    @classmethod
    def from_bytes(cls, data: bytes) -> "Piece":
        piece, start = cls(), data.index(b"\n") + 1
        contents = json.loads(data[:start])
        piece.findings = contents["findings"]
        for about, size in contents["parts"]:
            piece.parts.append((about, data[start : (start := start + size)]))
        return piece


class TableFiles(ExitStack):
    """Keeps the pieces on disk, since GDAL is quick only if it is given one layer whole."""

    def __init__(self, folder: Path, crs: "CRS | None", remark: str = "") -> None:
        super().__init__()
        self._folder, self._crs, self._remark = folder, crs, remark
        self._kept: IO[bytes] = self.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        self._parts: dict[tuple[str, str | None], list[dict[str, Any]]] = defaultdict(list)

    def add(self, piece: Piece) -> None:
        for about, data in piece.parts:
            if "file" in about:
                place = {"start": self._kept.tell(), "bytes": self._kept.write(data)}
                schema = {"schema": pa.ipc.open_stream(data).schema} if "layer" in about else {}
                self._parts[about["file"], about.get("layer")].append(about | place | schema)

    def write(self, unindexed: Collection[str] = ()) -> None:
        """Those layers get no spatial index, which takes more time than their rows do."""
        for (file, layer), parts in self._parts.items():
            if layer is None:
                self._write_csv(self._folder / file, parts)
            else:
                # A table without rows cannot tell the types of its columns.
                self._write_layer(
                    self._folder / file,
                    layer,
                    [part for part in parts if part["rows"]] or parts[:1],
                    layer not in unindexed,
                )

    def _read(self, part: dict[str, Any]) -> bytes:
        self._kept.seek(part["start"])
        return self._kept.read(part["bytes"])

    def _write_csv(self, path: Path, parts: list[dict[str, Any]]) -> None:
        with path.open("wb") as file:
            file.write(byte_order_mark(all(part["is_ascii"] for part in parts)) + parts[0]["head"].encode())
            file.writelines(pa.decompress(self._read(part), part["size"], CODEC) for part in parts if part["size"])

    def _write_layer(self, path: Path, layer: str, parts: list[dict[str, Any]], indexed: bool) -> None:
        fields = pa.unify_schemas([part["schema"] for part in parts], promote_options="permissive")
        schema = pa.schema(field.with_type(pa.string()) if field.type == pa.null() else field for field in fields)

        def batches() -> Iterator[pa.RecordBatch]:
            for part in parts:
                rows = [schema.empty_table(), pa.ipc.open_stream(self._read(part)).read_all()]
                yield from pa.concat_tables(rows, promote_options="permissive").to_batches()

        reader = pa.RecordBatchReader.from_batches(schema, batches())
        write_batches(
            path,
            layer,
            reader,
            parts[0]["kind"],
            self._crs.to_wkt() if self._crs else None,
            self._remark,
            indexed=indexed,
        )


def write_pieces(folder: Path, pieces: Iterable[Piece], crs: "CRS | None", remark: str = "") -> None:
    with TableFiles(folder, crs, remark) as files:
        for piece in pieces:
            files.add(piece)
        files.write()


def _as_arrow(table: pd.DataFrame) -> pa.Table:
    return pa.Table.from_pandas(table, preserve_index=False, nthreads=1).replace_schema_metadata()


def as_stream(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(
        sink, table.schema, options=pa.ipc.IpcWriteOptions(compression=CODEC, use_threads=False)
    ) as stream:
        stream.write_table(table)
    return sink.getvalue().to_pybytes()
