"""Delimited text."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.formats.files import DataFile
from gridcalc.inputs.formats.layout import HEAD_ROWS, Row, find_header, tabulate
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.tables import cells
from gridcalc.project.text import decode

TEXT = (".csv", ".tsv", ".psv", ".txt", ".xyz")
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
    has_names = any(each.known_names and each.width > 1 for separator, each in headers.items() if separator != " ")

    def merit(separator: str) -> tuple[int, bool, bool, int]:
        known_names, width, number = headers[separator]
        known_names *= separator != " " or not has_names  # words in a cell, such as "north" and "Z", are no header
        return known_names, number == 0 and width == 3, separator != " " and width > 1, width

    separator = max(separators, key=merit)
    if text.count('"') % 2:
        [(number, row)] = deque(_split(text + "\n", separator), 1)
        if row and row[-1].endswith("\n"):
            raise InputError(f"{file.name}: a quote on line {number} is never closed. Close it or take it out.")
    frame = tabulate(frame, _split(text, separator), headers[separator], "line")
    return frame.replace(decimal=frame.decimal or (cells.UNDECIDED if separator == ";" else None))


def read_decoded(file: DataFile, frame: Frame) -> str:
    try:
        text, encoding = decode(file.read(), frame.spec.encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{file.name}: cannot be read as {frame.spec.encoding or 'text'} ({error}).\n"
            '  Save it as UTF-8, or set encoding = "cp1250" or the like.'
        ) from None
    if "\0" in text:
        raise InputError(f"{file.name}: it holds zero bytes, so it is damaged or not text. Export it again.")
    if encoding == "cp1252" and not frame.spec.encoding:
        frame.record.warn(
            f"{file.name}: this is not UTF-8, and is read as Windows-1252. If names look wrong, set `encoding`."
        )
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
