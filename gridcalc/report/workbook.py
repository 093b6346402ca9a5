"""The workbook: the report's text on the first sheet, and each table whole on its own, with numbers as numbers."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

from gridcalc.maps.lettering import visible
from gridcalc.report.document import (
    ACCENT,
    ALARM,
    SHADE,
    Bullets,
    Column,
    Document,
    Facts,
    Paragraph,
    Table,
    Title,
)

SHEET_ROWS = 1_048_576  # Excel's limit. A longer table goes on in further sheets
HEAD_ROWS = 2
NAME_CHARACTERS = 31
WRAPPED = {"text_wrap": True, "valign": "top"}
STYLES: dict[str, dict[str, Any]] = {
    "text": WRAPPED,
    "title": WRAPPED | {"bold": True, "font_size": 14},
    "heading": WRAPPED | {"bold": True, "font_color": f"#{ACCENT}"},
    "link": WRAPPED | {"underline": 1, "font_color": f"#{ACCENT}"},
    "caption": {"bold": True, "font_color": f"#{ACCENT}"},
    "head": WRAPPED | {"bold": True, "bg_color": f"#{SHADE}"},
    "cell": {},
    "alarm": {"bold": True, "font_color": f"#{ALARM}"},
}


def render(document: Document) -> bytes:
    with _Book(data := io.BytesIO()) as book:
        book.set_properties({"title": visible(document.title), "author": visible(document.author)})
        front = book.add_worksheet("Report")
        front.set_column(0, 0, 30)
        front.set_column(1, 1, 120)
        front.hide_gridlines(2)
        for row, cells in enumerate(_front_rows(book, document)):
            for column, (text, style) in enumerate(cells):
                if style == "link":
                    front.write_url(row, column, f"internal:'{text}'!A1")
                book.write_text(front, row, column, text, style)
    return data.getvalue()


class _Book(Workbook):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, {"constant_memory": True, "use_zip64": True})
        self.looks = {
            (name, is_quoted): self.add_format(style | {"quote_prefix": is_quoted})
            for name, style in STYLES.items()
            for is_quoted in (False, True)
        }

    def write_text(self, sheet: Any, row: int, column: int, text: str, style: str) -> None:
        """What starts like a formula is marked as text, so that editing the cell does not make it one."""
        if text:
            is_quoted = text.lstrip().startswith(("=", "+", "-", "@"))
            sheet.write_string(row, column, visible(text), self.looks[style, is_quoted])


def _front_rows(book: _Book, document: Document) -> Iterator[list[tuple[str, str]]]:
    """Texts with their styles. A table is written when its turn comes."""
    yield [(document.subtitle, "text"), (document.title, "title")]
    for block, label in [(Facts(document.cover), ""), *document.numbered()]:
        match block:
            case Title(_, number, text):
                yield from ([], [(number, "heading"), (text, "heading")])
            case Paragraph(text, _):
                yield [("", "text"), (text, "text")]
            case Bullets(items):
                yield from ([("", "text"), (item, "text")] for item in items)
            case Facts(pairs):
                yield from ([(text, "text") for text in pair] for pair in pairs)
            case Table():
                caption = f"{label}: " * bool(label) + block.caption
                for name in _write_table(book, block, caption):
                    yield [(name, "link"), (f"{caption}. {block.note}", "text")]


def _write_table(book: _Book, table: Table, caption: str) -> Iterator[str]:
    """Yields the names of its sheets."""
    step = SHEET_ROWS - HEAD_ROWS
    for start in range(0, len(table), step):
        sheet, rows = book.add_worksheet(_free_name(book, table.sheet)), slice(start, start + step)
        sheet.freeze_panes(HEAD_ROWS, 1)
        book.write_text(sheet, 0, 0, caption, "caption")
        for number, column in enumerate(table.columns):
            longest = 0 if column.is_numeric else max(len(str(cell)) for cell in np.asarray(column.cells)[:200])
            sheet.set_column(number, number, max(11, min(len(column.title) + 4, 22), min(longest + 2, 72)))
            book.write_text(sheet, 1, number, column.title, "head")
        for row, cells in enumerate(zip(*(_cells(column, rows) for column in table.columns), strict=True), HEAD_ROWS):
            for number, (value, style) in enumerate(cells):
                if isinstance(value, str):
                    book.write_text(sheet, row, number, value, style)
                else:
                    sheet.write_number(row, number, _tidy(value), book.looks[style, False])
        sheet.autofilter(HEAD_ROWS - 1, 0, row, len(table.columns) - 1)
        yield sheet.name


def _free_name(book: Workbook, wanted: str) -> str:
    stem = re.sub(r"[\\/*?:\[\]'\s]+", " ", visible(wanted)).strip()
    taken = {name.casefold() for name in book.sheetnames}
    endings = ("" if number == 1 else f" ({number})" for number in range(1, len(taken) + 2))
    names = (stem[: NAME_CHARACTERS - len(ending)] + ending for ending in endings)
    return next(name for name in names if name.casefold() not in taken)


def _cells(column: Column, rows: slice) -> Iterator[tuple[str | float, str]]:
    """Values with their styles. An empty cell is an empty text."""
    values = np.asarray(column.cells, float if column.is_numeric else object)[rows]
    alarms = np.zeros(len(values), bool) if column.alarm is None else np.asarray(column.alarm, bool)[rows]
    empty = ~np.isfinite(values) if column.is_numeric else pd.isna(values)
    for value, is_empty, alarm in zip(values.tolist(), empty.tolist(), alarms.tolist(), strict=True):
        yield "" if is_empty else value if column.is_numeric else str(value), "alarm" if alarm else "cell"


def _tidy(number: float) -> float:
    """Without the noise in the last digits of a float32, or of a difference."""
    return round(number, 4) if abs(number) > 0.1 else float(f"{number:.4g}")
