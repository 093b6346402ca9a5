"""The workbook: the report's text on the first sheet, and each table whole on its own, with numbers as numbers."""

import io
import re
from collections.abc import Iterator
from typing import Any

from xlsxwriter import Workbook

from gridcalc.maps.lettering import visible
from gridcalc.report.document import (
    ACCENT,
    ALARM,
    SHADE,
    Bullets,
    Document,
    Facts,
    Paragraph,
    Table,
    Title,
)
from gridcalc.report.sheet_rows import HEAD_ROWS, SheetRows, part_of, starts_like_a_formula, with_rows

SHEET_ROWS = 1_048_576  # Excel's limit. A longer table goes on in further sheets
SHEET_CELLS = 16_000_000  # keeps a sheet's XML under the 2 GiB of a plain ZIP file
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
    with _Book(heads := io.BytesIO()) as book:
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
    return with_rows(heads, book.rows)


class _Book(Workbook):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, {"constant_memory": True})
        self.looks = {
            (name, is_quoted): self.add_format(style | {"quote_prefix": is_quoted})
            for name, style in STYLES.items()
            for is_quoted in (False, True)
        }
        self.cell_styles = {
            (name == "alarm", is_quoted): look._get_xf_index()
            for (name, is_quoted), look in self.looks.items()
            if name in ("cell", "alarm")
        }
        self.rows: dict[int, SheetRows] = {}  # by sheet

    def write_text(self, sheet: Any, row: int, column: int, text: str, style: str) -> None:
        if text:
            sheet.write_string(row, column, visible(text), self.looks[style, starts_like_a_formula(text)])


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
    step = min(SHEET_ROWS - HEAD_ROWS, SHEET_CELLS // len(table.columns))
    for start in range(0, len(table), step):
        sheet, rows = book.add_worksheet(_free_name(book, table.sheet)), range(len(table))[start : start + step]
        sheet.freeze_panes(HEAD_ROWS, 1)
        book.write_text(sheet, 0, 0, caption, "caption")
        for number, column in enumerate(table.columns):
            longest = 0 if column.is_numeric else max(len(str(cell)) for cell in part_of(column.cells, slice(200)))
            sheet.set_column(number, number, max(11, min(len(column.title) + 4, 22), min(longest + 2, 72)))
            book.write_text(sheet, 1, number, column.title, "head")
        book.rows[sheet.index] = SheetRows(table, rows, book.cell_styles)
        sheet.dim_rowmax = HEAD_ROWS + len(rows) - 1  # some readers stop at the size that a sheet states
        sheet.autofilter(HEAD_ROWS - 1, 0, sheet.dim_rowmax, len(table.columns) - 1)
        yield sheet.name


def _free_name(book: Workbook, wanted: str) -> str:
    stem = re.sub(r"[\\/*?:\[\]'\s]+", " ", visible(wanted)).strip()
    taken = {name.casefold() for name in book.sheetnames}
    endings = ("" if number == 1 else f" ({number})" for number in range(1, len(taken) + 2))
    names = (stem[: NAME_CHARACTERS - len(ending)] + ending for ending in endings)
    return next(name for name in names if name.casefold() not in taken)
