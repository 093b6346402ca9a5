"""The rows under a sheet's head, as XML. Cell by cell, the verdicts of a small town would take a minute."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain
from math import isfinite
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridcalc.maps.lettering import visible
from gridcalc.report.document import Column, Table
from gridcalc.store.text_rows import joined_rows, spelt

HEAD_ROWS = 2
ROWS_AT_ONCE = 20_000
CELL_CHARACTERS = 32_767  # Excel's limit
EMPTY_CELL, END_OF_ROWS = "<c/>", b"</sheetData>"


class SheetRows(NamedTuple):
    table: Table
    rows: range
    styles: Mapping[tuple[bool, bool], int]  # the workbook's, by whether a cell is an alarm and whether it is quoted

    def as_xml(self) -> Iterator[bytes]:
        for start in self.rows[::ROWS_AT_ONCE]:
            rows = slice(start, min(start + ROWS_AT_ONCE, self.rows.stop))
            numbers = np.arange(rows.start, rows.stop) - self.rows.start + HEAD_ROWS + 1
            cells = [self._cells(column, rows) for column in self.table.columns]
            yield joined_rows([spelt(numbers, '<row r="{}">'.format), *cells], "", "</row>")

    def _cells(self, column: Column, rows: slice) -> pa.Array:
        cells, spell = part_of(column.cells, rows), self._number if column.is_numeric else self._words
        plain = spelt(cells, partial(spell, False), EMPTY_CELL)
        if column.alarm is None:
            return plain
        alarming = spelt(cells, partial(spell, True), EMPTY_CELL)
        return pc.if_else(part_of(column.alarm, rows).to_numpy(bool), alarming, plain)

    def _number(self, is_alarm: bool, number: float) -> str:
        return f"<c{self._style(is_alarm, False)}><v>{_tidy(number):.16g}</v></c>" if isfinite(number) else EMPTY_CELL

    def _words(self, is_alarm: bool, value: object) -> str:
        if not (text := visible(str(value))[:CELL_CHARACTERS]):
            return EMPTY_CELL
        style, space = (
            self._style(is_alarm, starts_like_a_formula(text)),
            ' xml:space="preserve"' * (text != text.strip()),
        )
        literal = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)  # Excel reads _x0041_ as an A
        return f'<c{style} t="inlineStr"><is><t{space}>{escape(literal)}</t></is></c>'

    def _style(self, is_alarm: bool, is_quoted: bool) -> str:
        return f' s="{self.styles[is_alarm, is_quoted]}"' if is_alarm or is_quoted else ""


def with_rows(heads: io.BytesIO, by_sheet: Mapping[int, SheetRows]) -> bytes:
    """The workbook `heads`, with rows added to its sheets, which count from 0."""
    data, by_name = io.BytesIO(), {f"xl/worksheets/sheet{index + 1}.xml": rows for index, rows in by_sheet.items()}
    with zipfile.ZipFile(heads) as book, zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as whole:
        for name in book.namelist():
            head, end, foot = book.read(name).rpartition(END_OF_ROWS)
            with whole.open(name, "w") as part:
                part.writelines(chain([head], by_name[name].as_xml() if name in by_name else (), [end, foot]))
    return data.getvalue()


def starts_like_a_formula(text: str) -> bool:
    """Such a cell is quoted, so that editing it does not make it one."""
    return text.lstrip().startswith(("=", "+", "-", "@"))


def part_of(cells: Any, rows: slice) -> pd.Series:
    return cells.iloc[rows] if isinstance(cells, pd.Series) else pd.Series(list(cells[rows]), dtype=object)


def _tidy(number: float) -> float:
    """Without the noise in the last digits of a float32, or of a difference."""
    return round(float(number), 4) if abs(number) > 0.1 else float(f"{number:.4g}")
