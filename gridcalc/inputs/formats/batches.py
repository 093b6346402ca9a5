"""A table of any length, a batch of rows at a time."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
import pyarrow.parquet

from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.formats.files import DataFile, record_hashes
from gridcalc.inputs.formats.layers import empty_frame, find_file, read_file, reader_of, title_of
from gridcalc.inputs.formats.layout import HEAD_ROWS, find_header
from gridcalc.inputs.formats.sheets import SEPARATORS
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.record import Record
from gridcalc.inputs.remote.order import Keys
from gridcalc.inputs.tables import cells
from gridcalc.project.layers import File, Layer
from gridcalc.project.text import decode

WHOLE_BYTES = 2**21  # a text file up to this size is read like any other
HEAD_BYTES, BLOCK_BYTES, BATCH_ROWS = 2**16, 2**21, 2**19


def read_batches(spec: File, key: str, record: Record, labels: set[str], keys: Keys) -> Iterator[Frame]:
    """`key` names the file in the project. `labels` are columns that mark the header, and that are never numbers."""
    file, layer = find_file(spec, key, keys=keys)
    as_layer = Layer(path=spec.path, encoding=spec.encoding, decimal=spec.decimal)
    frame, reader = empty_frame(as_layer, "sources", record, title_of(file)), reader_of(file)
    if reader != "parquet" and (reader != "text" or file.path.stat().st_size <= WHOLE_BYTES):
        yield read_file(file, layer, frame, labels)
        return
    record_hashes(file.parts(), record)
    try:
        yield from _parquet(file, frame) if reader == "parquet" else _text(file, frame, labels)
    except (pa.ArrowException, UnicodeError, LookupError) as error:
        raise InputError(
            f"{file.name}: cannot be read: {str(error)[:300]}.\n"
            "  If it was cut short, export it again. If it is text in another encoding than UTF-8, set `encoding`."
        ) from None


def _parquet(file: DataFile, frame: Frame) -> Iterator[Frame]:
    with file.open() as stream:
        table, first = pyarrow.parquet.ParquetFile(stream), 0
        limits.check(file.name, table.metadata.num_rows, limits.TIMED_ROWS, "rows", "Export a shorter time.")
        for batch in table.iter_batches(BATCH_ROWS, use_threads=False):
            yield _as_frame(frame, pa.table(batch), first)
            first += len(batch)


def _text(file: DataFile, frame: Frame, labels: set[str]) -> Iterator[Frame]:
    head = file.head(HEAD_BYTES)
    text, encoding = decode(head if b"\0" in head else head.rpartition(b"\n")[0] or head, frame.spec.encoding)
    rows = {each: list(csv.reader(io.StringIO(text), delimiter=each, skipinitialspace=True)) for each in SEPARATORS}
    headers = {each: find_header(enumerate(own[:HEAD_ROWS], 1), labels) for each, own in rows.items()}
    separator = max(SEPARATORS, key=lambda each: headers[each][:2])
    line = max(headers[separator].number, 1)
    names = [cells.text_of(name) or f"column_{n + 1}" for n, name in enumerate(rows[separator][line - 1])]
    if len(set(names)) < len(names):
        raise InputError(f"{file.name}: the header has a name twice. Rename one, to show which is meant.")
    shown = cells.decimal_mark(cell.strip() for row in rows[separator][line:-1] for cell in row)
    frame = frame.replace(noun="line", decimal=shown or (cells.UNDECIDED if separator == ";" else None))
    number = pa.float64() if (frame.spec.decimal or shown) == "." else pa.int64()

    def typed(table: pa.Table) -> pa.Table:
        table = table.filter(pyarrow.compute.fill_null(pyarrow.compute.not_equal(table[0], names[0]), True))
        for index, name in enumerate(names):
            if plain(name) not in labels:
                with suppress(pa.ArrowInvalid):  # then each distinct text is read as in any other table
                    table = table.set_column(index, name, table[index].cast(number))
        return table

    with file.open() as stream:
        blocks = pyarrow.csv.open_csv(
            stream,
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=BLOCK_BYTES, skip_rows=line, column_names=names, encoding=encoding
            ),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), strings_can_be_null=True),
        )
        for table in _gathered(blocks):
            limits.check(file.name, line + len(table), limits.TIMED_ROWS, "rows", "Export a shorter time.")
            yield _as_frame(frame, typed(table), line + 1)
            line += len(table)


def _gathered(blocks: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    waiting = []
    for block in blocks:
        waiting.append(block)
        if sum(map(len, waiting)) >= BATCH_ROWS:
            yield pa.Table.from_batches(waiting)
            waiting = []
    if waiting:
        yield pa.Table.from_batches(waiting)


def _as_frame(frame: Frame, batch: pa.Table, first: int) -> Frame:
    table: pd.DataFrame = batch.to_pandas(strings_to_categorical=True, ignore_metadata=True, use_threads=False)
    labels = first + np.arange(len(table))
    # Marked as read, since only a workbook's cells need to be searched for errors.
    return frame.replace(table=table, labels=labels, geometry=np.full(len(table), None), used=set(table))
