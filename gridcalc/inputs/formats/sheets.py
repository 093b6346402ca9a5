"""Delimited text and Excel workbooks."""

import csv
import io
import itertools
import re
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.formats.files import DataFile, check_zip
from gridcalc.inputs.formats.layout import HEAD_ROWS, Header, Row, find_header, tabulate
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.record import some
from gridcalc.inputs.tables import cells
from gridcalc.project.text import FALLBACK_ENCODING, decode, recognise_encoding

TEXT = (".csv", ".tsv", ".txt", ".xyz")
WORKBOOKS = (".xlsx", ".xlsm")
SEPARATORS = (";", "\t", "|", ",", " ")  # the first wins a tie, since commas and spaces also occur in numbers


def read_text(file: DataFile, frame: Frame, expected: set[str]) -> Frame:
    """`expected` holds column names that mark the header."""
    text = read_decoded(file, frame)
    separators: Sequence[str] = SEPARATORS
    if stated := re.match(r'(?i)"?sep=([^"\n])"?\n', text):
        separators, text = stated[1], text[stated.end() - 1 :]
    csv.field_size_limit(limits.TEXT_BYTES)
    head = "\n".join(text.split("\n", HEAD_ROWS)[:HEAD_ROWS])
    headers = {separator: find_header(_split(head, separator), expected) for separator in separators}

    def merit(separator: str) -> tuple[int, bool, bool, int]:
        known_names, width, number = headers[separator]
        return known_names, number == 0 and width == 3, separator != " " and width > 1, width

    separator = max(separators, key=merit)
    if text.count('"') % 2:
        [(number, row)] = deque(_split(text + "\n", separator), 1)
        if row and row[-1].endswith("\n"):
            raise InputError(f"{file.name}: a quote on line {number} is never closed. Close it or take it out.")
    frame = tabulate(frame, _split(text, separator), headers[separator], "line")
    return frame.replace(decimal=frame.decimal or (cells.UNDECIDED if separator == ";" else None))


def read_decoded(file: DataFile, frame: Frame) -> str:
    data = file.read()
    encoding = frame.spec.encoding or recognise_encoding(data)
    if encoding == FALLBACK_ENCODING and not frame.spec.encoding:
        frame.record.warn(
            f"{file.name}: this is not UTF-8, and is read as Windows-1252. If names look wrong, set `encoding`."
        )
    try:
        text = decode(data, encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{file.name}: cannot be read as {encoding} ({error}).\n"
            '  Save it as UTF-8, or set encoding = "cp1250" or the like.'
        ) from None
    if "\0" in text:
        raise InputError(f"{file.name}: it holds zero bytes, so it is damaged or not text. Export it again.")
    return text


def _split(text: str, separator: str) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    for row in reader:
        yield start, row
        start = reader.line_num + 1


def read_workbook(file: DataFile, layer: str | None, frame: Frame, expected: set[str]) -> Frame:
    import openpyxl  # slow to import, and seldom needed

    data = io.BytesIO(file.read())
    check_zip(data, file.name)
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no data
            sheets = {
                sheet.title: sheet for sheet in openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets
            }
            headers = {}
            for name, sheet in sheets.items():
                sheet.reset_dimensions()  # many programs write them wrong
                headers[name] = find_header(enumerate(itertools.islice(sheet.values, HEAD_ROWS), 1), expected)
            name = _choose_sheet(file, layer, headers)
            return tabulate(frame, enumerate(sheets[name].values, 1), headers[name], "row")
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{file.name}: cannot be read as a workbook ({error}).\n  Save it again as .xlsx.") from None


def _choose_sheet(file: DataFile, layer: str | None, headers: dict[str, Header]) -> str:
    """The named one, or else the only one that looks like the table."""
    likely = [name for name in headers if headers[name].known_names] or [
        name for name in headers if headers[name].width
    ]
    names = [name for name in headers if name.lower() == layer.lower()] if layer else likely or list(headers)[:1]
    if len(names) != 1:
        raise InputError(
            f"{file.name}: it has the sheets {some(list(headers), shown=20)}.\n"
            f'  Choose one: layer = "{next(iter(names or headers))}"'
        )
    return names[0]
