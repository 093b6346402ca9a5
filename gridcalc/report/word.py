"""The Word file."""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

import docx
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Mm, Pt, RGBColor

from gridcalc.maps.lettering import visible
from gridcalc.report.document import (
    ACCENT,
    MUTED,
    RULE,
    SHADE,
    Bullets,
    Document,
    Facts,
    Figure,
    Form,
    Paragraph,
    Table,
    Title,
)
from gridcalc.report.printed import Printed, lay_out
from gridcalc.report.word_styles import add_field, element, rule_table, set_up

UNBROKEN_ROWS = 18  # a table up to this long stays on one page
UNBROKEN_CHARACTERS = 1000  # Word cuts off a row that may not break and outgrows its page


def render(document: Document) -> bytes:
    writer = _Writer(document.paper)
    writer.front(document)
    for block, label in document.numbered():
        match block:
            case Title():
                writer.heading(block)
            case Paragraph(text, leads):
                writer.paragraph(text).paragraph_format.keep_with_next = leads
            case Bullets(items):
                for item in items:
                    writer.paragraph(item, "List Bullet")
            case Facts(pairs):
                writer.facts(pairs)
            case Form():
                writer.form(block)
            case Figure():
                writer.figure(block, label)
            case Table():
                for part in lay_out(block):
                    writer.table(part, label)
    writer.file.save(data := io.BytesIO())
    return data.getvalue()


def _bookmark(title: Title) -> str:
    return f"section_{title.number.replace('.', '_')}"


class _Writer:
    def __init__(self, paper: str) -> None:
        self.file = docx.Document()
        self._width = set_up(self.file, paper)
        self._style_ids = {style.name: style.style_id for style in self.file.styles}
        self._headings = 0

    def paragraph(self, text: str, style: str = "Normal") -> Any:
        return self._styled(self.file.add_paragraph(), text, style)

    def front(self, document: Document) -> None:
        """The title page, the contents and the footer."""
        about = self.file.core_properties
        about.title, about.author = visible(document.title)[:255], visible(document.author)[:255]
        about.comments, about.last_modified_by = "", "gridcalc"
        about.created = about.modified = datetime.now(UTC)
        footer = self.file.sections[0].footer.paragraphs[0]
        footer.add_run(f"{visible(document.footer)}\tPage ")
        add_field(footer, "PAGE")
        footer.add_run(" of ")
        add_field(footer, "NUMPAGES")
        self.paragraph(document.subtitle, "Subtitle")
        self.paragraph(document.title, "Title")
        self.facts(document.cover)
        self.paragraph("Contents", "TOC Heading").paragraph_format.page_break_before = True
        # Page references and no TOC field, which LibreOffice would leave without numbers.
        for title in (block for block, _ in document.numbered() if isinstance(block, Title)):
            line = self.paragraph(f"{title.number}\t{title.text}\t", f"toc {title.level}")
            add_field(line, rf"PAGEREF {_bookmark(title)} \h")

    def heading(self, title: Title) -> None:
        line = self.paragraph(f"{title.number}\t{title.text}", f"Heading {title.level}")
        line.paragraph_format.page_break_before = title.number == "1"
        self._headings += 1
        line.runs[0].element.addprevious(element("bookmarkStart", id=self._headings, name=_bookmark(title)))
        line.runs[0].element.addnext(element("bookmarkEnd", id=self._headings))

    def facts(self, pairs: Sequence[tuple[str, str]]) -> None:
        is_long = any(len(value) > UNBROKEN_CHARACTERS for _, value in pairs)
        table = self._grid(len(pairs), (0.27, 0.73), RULE, "insideH", rows_break=is_long)
        for number, (row, (name, value)) in enumerate(zip(table.rows, pairs, strict=True), 1):
            for cell, text, style in zip(row.cells, (name, value), ("Fact Name", "Fact"), strict=True):
                first, *others = text.split("\n")
                self._fill(
                    cell, first, style, stays=number < len(pairs) and (number == 1 or (len(pairs) <= 6 and not is_long))
                )
                for other in others:
                    self._styled(cell.add_paragraph(), other, style)
        self._gap()

    def figure(self, figure: Figure, label: str) -> None:
        line = self.paragraph("")
        layout = line.paragraph_format
        layout.keep_with_next, layout.space_before, layout.space_after = True, Pt(6), 0
        picture = line.add_run().add_picture(io.BytesIO(figure.png), self._width)
        picture._inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
        picture._inline.docPr.set("descr", visible(figure.caption))
        layout = self._caption(label, figure.caption).paragraph_format
        layout.space_before, layout.space_after = Pt(2), Pt(12)

    def table(self, part: Printed, label: str) -> None:
        self._caption(label, part.caption).paragraph_format.keep_with_next = True
        table = self._grid(len(part.rows) + 1, part.shares, RULE, "top", "bottom", "insideH")
        head, *rows = table.rows
        self._head(head, part.header, part.kinds)
        for number, (row, texts, alarms) in enumerate(zip(rows, part.rows, part.alarms, strict=True), 1):
            stays = bool(part.note) if number == len(rows) else len(rows) <= UNBROKEN_ROWS or number < 3
            for cell, text, kind, alarm in zip(row.cells, texts, part.kinds, alarms, strict=True):
                style = "Table Alarm" if alarm else "Table Code" if kind == "code" else "Table Text"
                self._fill(cell, text, style, right=kind == "number", stays=stays)
        for row in table.rows:
            for cell, kinds in zip(row.cells[1:], pairwise(part.kinds), strict=True):
                if kinds == ("number", "text"):  # or they would nearly touch
                    cell.paragraphs[0].paragraph_format.left_indent = Pt(5)
        if part.note:
            self.paragraph(part.note, "Table Note")
        else:
            self._gap()

    def form(self, form: Form) -> None:
        shares = [0.16, *[0.84 / len(form.columns)] * len(form.columns)]
        edges = ("top", "left", "bottom", "right", "insideH", "insideV")
        head, *rows = self._grid(len(form.rows) + 1, shares, MUTED, *edges).rows
        self._head(head, ["", *form.columns], ["text"] * len(shares))
        for row, role in zip(rows, form.rows, strict=True):
            row.height, row.cells[0].vertical_alignment = Mm(13), WD_CELL_VERTICAL_ALIGNMENT.CENTER
            self._fill(row.cells[0], role, "Fact", stays=row is not rows[-1])

    def _caption(self, label: str, text: str) -> Any:
        line = self.paragraph("", "Caption")
        font = line.add_run(f"{label}  ").font
        font.bold, font.color.rgb = True, RGBColor.from_string(ACCENT)
        line.add_run(visible(text))
        return line

    def _grid(self, rows: int, shares: Sequence[float], colour: str, *edges: str, rows_break: bool = False) -> Any:
        table = self.file.add_table(0, len(shares))
        table.autofit = False
        rule_table(table, colour, *edges)
        for column, share in zip(table.columns, shares, strict=True):
            column.width = int(share * self._width)
        for _ in range(rows):
            table.add_row()._tr.get_or_add_trPr().extend([] if rows_break else [element("cantSplit")])
        return table

    def _head(self, row: Any, titles: Sequence[str], kinds: Sequence[str]) -> None:
        row._tr.get_or_add_trPr().append(element("tblHeader"))
        for cell, title, kind in zip(row.cells, titles, kinds, strict=True):
            cell._tc.get_or_add_tcPr().append(element("shd", val="clear", fill=SHADE))
            cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
            self._fill(cell, title, "Table Head", right=kind == "number", stays=True)

    def _fill(self, cell: Any, text: str, style: str, *, right: bool = False, stays: bool = False) -> None:
        line = self._styled(cell.paragraphs[0], text, style)
        if right:
            line.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        if stays:
            line.paragraph_format.keep_with_next = True

    def _styled(self, line: Any, text: str, style: str) -> Any:
        line._p.style = self._style_ids[style]  # by name, python-docx would search all styles every time
        if text:
            line.add_run(visible(text))
        return line

    def _gap(self) -> None:
        """Word has no space after a table, and joins two that touch."""
        layout = self.paragraph("").paragraph_format
        layout.space_after, layout.line_spacing = 0, Pt(8)
