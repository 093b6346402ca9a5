"""Reads a report's three files back."""

import docx
import openpyxl
import pypdfium2


def squeezed(text):
    """Without spaces, since a line may break anywhere. pdfium marks a hyphen at a line's end with U+FFFE."""
    return "".join(text.replace("\ufffe", "-").replace("\x02", "-").split())


def pdf_pages(folder):
    pdf = pypdfium2.PdfDocument((folder / "report.pdf").read_bytes())
    return [page.get_textpage().get_text_range() for page in pdf]


def word_lines(folder):
    return [line.text for line in docx.Document(folder / "report.docx").element.body.xpath("//w:p")]


def sheets(folder):
    """The rows of each sheet, from its column titles down."""
    book = openpyxl.load_workbook(folder / "report.xlsx")
    return {
        sheet.title: list(sheet.iter_rows(min_row=1 + (sheet.title != "Report"), values_only=True)) for sheet in book
    }


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def texts(folder):
    """Of each format, squeezed."""
    cells = (str(cell) for rows in sheets(folder).values() for row in rows for cell in row if cell is not None)
    parts = {"pdf": pdf_pages(folder), "docx": word_lines(folder), "xlsx": cells}
    return {kind: squeezed("".join(part)) for kind, part in parts.items()}


def counts(read, phrase):
    """How often the PDF, the Word file and the workbook of `texts` hold the phrase."""
    return [text.count(squeezed(phrase)) for text in read.values()]
