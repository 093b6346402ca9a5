"""Delimited text and Excel workbooks, with whatever stands above and between their rows."""

import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.formats.files import DataFile, check_zip
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.record import some
from gridcalc.inputs.tables import cells
from gridcalc.project.text import FALLBACK_ENCODING, decode, recognise_encoding

TEXT = (".csv", ".tsv", ".txt", ".xyz")
WORKBOOKS = (".xlsx", ".xlsm")
SEPARATORS = (",", ";", "\t", "|", " ")
HEAD_ROWS = 50  # the header is among these

Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells


def read_text(file: DataFile, frame: Frame, expected: set[str]) -> Frame:
    """`expected` holds column names that mark the header."""
    text = read_decoded(file, frame)
    separators: Sequence[str] = SEPARATORS
    if stated := re.match(r'(?i)"?sep=(.)"?\n', text):
        separators, text = stated[1], text[stated.end() - 1 :]
    csv.field_size_limit(limits.TEXT_BYTES)
    head = "\n".join(text.split("\n", HEAD_ROWS)[:HEAD_ROWS])
    found = {separator: _find_header(list(_split(head, separator, file, False)), expected) for separator in separators}
    separator = max(
        found,
        key=lambda separator: (
            found[separator][0][0],
            separator != " " and found[separator][0][1] > 1,
            found[separator][0][1],
        ),
    )
    frame = _tabulate(frame, _split(text, separator, file, True), found[separator][1], "line")
    sample = frame.table.head(2000).to_numpy().ravel()
    mark = cells.decimal_mark(cell.strip() for cell in sample if isinstance(cell, str))
    return frame.replace(decimal=mark or (cells.UNDECIDED if separator == ";" else None))


def read_decoded(file: DataFile, frame: Frame) -> str:
    data = file.read()
    encoding = frame.spec.encoding or recognise_encoding(data)
    if encoding == FALLBACK_ENCODING and not frame.spec.encoding:
        frame.record.warnings.append(
            f"{file.name}: this is not UTF-8, and is read as Windows-1252. If names look wrong, set `encoding`."
        )
    try:
        text = decode(data, encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f'{file.name}: cannot be read as {encoding} ({error}).\n  Save it as UTF-8, or set encoding = "cp1250" or the like.'
        ) from None
    if "\0" in text:
        raise InputError(f"{file.name}: this is not a text file, whatever its name says. Give it its true ending.")
    return text


def _split(text: str, separator: str, file: DataFile, whole: bool) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    for row in reader:
        if whole and reader.line_num > start and row[-1].endswith("\n") and text.count('"') % 2:
            raise InputError(f"{file.name}: a quote on line {start} is never closed. Close it or take it out.")
        yield start, row
        start = reader.line_num + 1


def read_workbook(file: DataFile, layer: str | None, frame: Frame, expected: set[str]) -> Frame:
    import openpyxl  # slow to import, and seldom needed

    data = io.BytesIO(file.read())
    check_zip(data, file.name)
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no data
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            for sheet in sheets.values():
                sheet.reset_dimensions()  # many programs write them wrong
            heads = {
                name: _find_header(list(enumerate(itertools.islice(sheet.values, HEAD_ROWS), 1)), expected)
                for name, sheet in sheets.items()
            }
            likely = [name for name in heads if heads[name][0][0]] or [name for name in heads if heads[name][0][1]]
            names = [name for name in sheets if name.lower() == layer.lower()] if layer else likely or list(sheets)[:1]
            if len(names) != 1:
                raise InputError(
                    f'{file.name}: it has the sheets {some(list(sheets), shown=20)}.\n  Choose one: layer = "{next(iter(sheets))}"'
                )
            return _tabulate(frame, enumerate(sheets[names[0]].values, 1), heads[names[0]][1], "row")
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{file.name}: cannot be read as a workbook ({error}).\n  Save it again as .xlsx.") from None


def _words(row: Sequence[Any]) -> list[str]:
    return ["" if cell is None else cells.text_of(cell) for cell in row]


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?", word))


def _find_header(rows: list[Row], expected: set[str]) -> tuple[tuple[int, int], int]:
    """How well the best row serves (names that it matches, its width), and its number: 0 if numbers come first."""
    filled = [(number, words) for number, row in rows if (words := [word for word in _words(row) if word])]
    if not filled:
        return (0, 0), 0
    usual = Counter(len(words) for _, words in filled).most_common(1)[0][0]

    def merit(words: list[str]) -> tuple[int, bool]:
        names = {plain(word.lstrip("#")) for word in words}
        return len(names & expected) if 2 * len(words) >= usual else 0, len(words) >= usual

    number, words = max(filled, key=lambda row: merit(row[1]))
    return (merit(words)[0], len(words)), 0 if all(map(_is_number, words)) else number


def _tabulate(frame: Frame, rows: Iterable[Row], header_number: int, noun: str) -> Frame:
    header: list[str] = [] if header_number else ["x", "y", "z"]
    raw_header: Sequence[Any] = ()
    numbers, body, remarks = [], [], []
    for number, row in rows:
        if number == header_number:
            raw_header, header = row, _words(row)
            header[0] = header[0].lstrip("# ") or header[0]
            while not header[-1]:
                header.pop()
        filled = sum(cell is not None and bool(str(cell).strip()) for cell in row)
        if number <= header_number or not filled or row == raw_header:
            continue
        if (
            filled == 1
            and len(header) > 2
            and isinstance(row[0], str)
            and (row[0].startswith("#") or " " in row[0].strip())
            and "(" not in row[0]
        ):
            remarks.append(number)
            continue
        if not header_number and frame.role != "terrain":
            raise InputError(
                f"{frame.file}: it has no header. Add a first {noun} that names the columns, such as id,x,y."
            )
        if len(row) > len(header) and any(_words(row[len(header) :])):
            raise InputError(
                f"{frame.file}: {noun} {number} has {len(row)} cells, but the header has {len(header)}, so its columns are "
                "ambiguous.\n  If commas are decimal marks or part of a name, put those cells in quotes, or separate by semicolons."
            )
        numbers.append(number)
        body.append([*row[: len(header)], *[None] * (len(header) - len(row))])
        if len(body) > limits.FEATURES:
            limits.check(frame.file, len(body), limits.FEATURES, "rows")
    if remarks:
        frame.record.warnings.append(f"{frame.file}: {some(remarks, noun)} taken as a remark, not as data.")
    if twice := [name for name, count in Counter(header).items() if name and count > 1]:
        raise InputError(
            f"{frame.file}: the header has {some(twice)} twice. Rename one, so that it is clear which is meant."
        )
    table = pd.DataFrame(
        body, columns=[name or f"column_{index + 1}" for index, name in enumerate(header)], dtype=object
    )
    return frame.replace(
        table=table.infer_objects(), labels=np.array(numbers, np.int64), geometry=np.full(len(body), None), noun=noun
    )
