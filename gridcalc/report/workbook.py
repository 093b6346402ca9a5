"""The workbook: the report's text on the first sheet, and each table whole on its own, with numbers as numbers."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink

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
WRAPPED = Alignment(wrap_text=True, vertical="top")
HEADING, ALARMING, LINK = Font(bold=True, color=ACCENT), Font(bold=True, color=ALARM), Font(color=ACCENT, u="single")


def render(document: Document) -> bytes:
    book = Workbook(write_only=True)
    book.properties.title, book.properties.creator = visible(document.title), visible(document.author)
    front = book.create_sheet("Report")
    front.column_dimensions["A"].width, front.column_dimensions["B"].width = 30, 120
    front.sheet_view.showGridLines = False
    front.append([_text(front, document.subtitle), _text(front, document.title, Font(bold=True, size=14))])
    for block, label in [(Facts(document.cover), ""), *document.numbered()]:
        match block:
            case Title(_, number, text):
                front.append([])
                front.append([_text(front, number, HEADING), _text(front, text, HEADING)])
            case Paragraph(text, _):
                front.append([None, _text(front, text)])
            case Bullets(items):
                for item in items:
                    front.append([None, _text(front, item)])
            case Facts(pairs):
                for pair in pairs:
                    front.append([_text(front, text) for text in pair])
            case Table():
                for name in _write_table(book, block, label):
                    link = _text(front, name, LINK)
                    link.hyperlink = Hyperlink("", location=f"'{name}'!A1")
                    front.append([link, _text(front, f"{label}: " * bool(label) + f"{block.caption}. {block.note}")])
    book.save(data := io.BytesIO())
    return data.getvalue()


def _write_table(book: Workbook, table: Table, label: str) -> Iterator[str]:
    """Yields the names of its sheets."""
    step = SHEET_ROWS - HEAD_ROWS
    for start in range(0, len(table), step):
        sheet, rows = book.create_sheet(_free_name(book, table.sheet)), slice(start, start + step)
        for number, column in enumerate(table.columns, 1):
            longest = 0 if column.is_numeric else max(len(str(cell)) for cell in np.asarray(column.cells)[:200])
            width = max(11, min(len(column.title) + 4, 22), min(longest + 2, 72))
            sheet.column_dimensions[get_column_letter(number)].width = width
        sheet.freeze_panes = f"B{HEAD_ROWS + 1}"
        last = f"{get_column_letter(len(table.columns))}{HEAD_ROWS + min(step, len(table) - start)}"
        sheet.auto_filter.ref = f"A{HEAD_ROWS}:{last}"
        sheet.append([_text(sheet, f"{label}: " * bool(label) + table.caption, HEADING, wrap=False)])
        head = [_text(sheet, column.title, Font(bold=True)) for column in table.columns]
        for cell in head:
            cell.fill = PatternFill("solid", SHADE)
        sheet.append(head)
        for row in zip(*(_cells(sheet, column, rows) for column in table.columns), strict=True):
            sheet.append(row)
        yield sheet.title


def _free_name(book: Workbook, wanted: str) -> str:
    stem = re.sub(r"[\\/*?:\[\]'\s]+", " ", visible(wanted)).strip()
    taken = {name.casefold() for name in book.sheetnames}
    endings = ("" if number == 1 else f" ({number})" for number in range(1, len(taken) + 2))
    names = (stem[: NAME_CHARACTERS - len(ending)] + ending for ending in endings)
    return next(name for name in names if name.casefold() not in taken)


def _cells(sheet: Any, column: Column, rows: slice) -> Iterator[Any]:
    values = np.asarray(column.cells, float if column.is_numeric else object)[rows]
    alarms = np.zeros(len(values), bool) if column.alarm is None else np.asarray(column.alarm, bool)[rows]
    empty = ~np.isfinite(values) if column.is_numeric else pd.Series(values).fillna("").eq("")
    for value, is_empty, alarm in zip(values.tolist(), empty.tolist(), alarms.tolist(), strict=True):
        if is_empty:
            yield None
        elif not column.is_numeric:  # a bare string is much quicker to write than a cell
            text = str(value)
            yield (
                text
                if _is_harmless(text) and not alarm
                else _text(sheet, text, ALARMING if alarm else None, wrap=False)
            )
        elif alarm:
            (cell := WriteOnlyCell(sheet, _tidy(value))).font = ALARMING
            yield cell
        else:
            yield _tidy(value)


def _is_harmless(text: str) -> bool:
    return text[0].isalnum() and text.isprintable() and "_x" not in text


def _tidy(number: float) -> float:
    """Without the noise in the last digits of a float32, or of a difference."""
    return round(number, 4) if abs(number) > 0.1 else float(f"{number:.4g}")


def _text(sheet: Any, text: str, font: Font | None = None, *, wrap: bool = True) -> Any:
    """Text stays text, even if it starts like a formula, or spells an error or one of Excel's escapes."""
    cell = WriteOnlyCell(sheet, re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", visible(text)))
    cell.data_type = "s"
    if text.lstrip().startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # so that editing the cell does not make it a formula either
    if font:
        cell.font = font
    if wrap:
        cell.alignment = WRAPPED
    return cell
