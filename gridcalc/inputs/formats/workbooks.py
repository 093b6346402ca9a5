"""Excel and OpenDocument workbooks, read as their cells show."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple
from xml.etree import ElementTree

from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.formats.files import DataFile, check_zip
from gridcalc.inputs.formats.layout import HEAD_ROWS, Header, Row, find_header, tabulate
from gridcalc.inputs.frame import FAULTY_CELL, Frame
from gridcalc.inputs.record import some

WORKBOOKS = (".xlsx", ".xlsm", ".ods")
NO_VALUE = "a formula with no stored value"
MOST_COLUMNS = 16_384
_FORMULA = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]+\d+)"[^>]*>\s*<(?:\w+:)?f[\s>/]')
_MERGE = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"')
_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


class Merge(NamedTuple):
    rows: range  # from 1
    columns: range  # from 0


Sheet = Callable[[], tuple[Iterator[Row], list[Merge]]]


def read_workbook(file: DataFile, layer: str | None, frame: Frame, expected: set[str]) -> Frame:
    data = io.BytesIO(file.read())
    is_open_document = "content.xml" in check_zip(data, file.name)
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no data
            sheets = _open_document_sheets(data) if is_open_document else _excel_sheets(data)
            headers = {
                name: find_header(itertools.islice(sheet()[0], HEAD_ROWS), expected) for name, sheet in sheets.items()
            }
            name = _choose_sheet(file, layer, headers)
            return tabulate(frame, _unmerged(*sheets[name](), headers[name].number), headers[name], "row")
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


def _unmerged(rows: Iterator[Row], merges: list[Merge], header: int) -> list[Row]:
    """A merged cell holds in each cell that it covers, in the rows that have anything of their own."""
    table = {number: list(row) for number, row in rows if any(cell is not None for cell in row)}
    last = max(table, default=0)
    for down, across in sorted(merges, key=lambda merge: merge.rows.start):
        first = table.get(down.start, [])
        if across.start >= len(first) or first[across.start] is None:
            continue
        is_remark = sum(cell is not None for cell in first) == 1
        columns = across[:1] if is_remark or down.start <= header else across
        for number in range(max(down.start, header), min(down.stop, last + 1)):
            if row := table.get(number):
                row += [None] * (columns.stop - len(row))
                row[columns.start : columns.stop] = [first[across.start]] * len(columns)
    _join_headings(table, [across for down, across in merges if down == range(header, header + 1)], header)
    return list(table.items())


def _join_headings(table: dict[int, list[Any]], spans: list[range], header: int) -> None:
    """'Trains' merged over 'Day' and 'Night' heads the columns 'Trains Day' and 'Trains Night'."""
    top, below = table.get(header, []), table.get(header + 1, [])
    under = [cell for span in spans for cell in below[span.start : span.stop]]
    if under and len(under) == sum(map(len, spans)) and all(re.match(r"[^\W\d]", str(cell or "")) for cell in under):
        for span in spans:
            top += [None] * (span.stop - len(top))
            top[span.start : span.stop] = [f"{top[span.start]} {cell}" for cell in below[span.start : span.stop]]
        del table[header + 1]


def _per_cent(share: float) -> str:
    """As the cell shows it, but with an exponent in place of a decimal mark, which text could be in doubt about."""
    sign, digits, exponent = (Decimal(f"{share:.12g}") * 100).normalize().as_tuple()
    assert isinstance(exponent, int)
    return f"{'-' * sign}{''.join(map(str, digits))}{'0' * exponent if exponent >= 0 else f'e{exponent}'}%"


def _faulty(number: int, column: int, cause: str) -> str:
    from openpyxl.utils import get_column_letter

    return f"{FAULTY_CELL}{get_column_letter(column + 1)}{number} holds {cause}"


def _excel_sheets(data: io.BytesIO) -> dict[str, Sheet]:
    import openpyxl  # slow to import, and seldom needed

    book = openpyxl.load_workbook(data, read_only=True, data_only=True)
    with zipfile.ZipFile(data) as archive:
        about = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("/workbook.xml"))
    # A script that cannot calculate stores 0 for each formula, and asks the next program to do the sums.
    uncalculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', about))
    return {sheet.title: partial(_excel_sheet, sheet, uncalculated) for sheet in book.worksheets}


def _excel_sheet(sheet: Any, uncalculated: bool) -> tuple[Iterator[Row], list[Merge]]:
    from openpyxl.utils import range_boundaries

    sheet.reset_dimensions()  # many programs write them wrong
    with sheet._get_source() as source:  # a streamed sheet tells neither its merges nor which values are formulas'
        xml = source.read()
    formulas = {place.decode() for place in _FORMULA.findall(xml)}
    corners = [range_boundaries(merge.decode()) for merge in _MERGE.findall(xml)]

    def shown(cell: Any) -> Any:
        value = cell.value
        if cell.data_type == "e":
            return _faulty(cell.row, cell.column - 1, f"the error {value}")
        is_unset = cell.data_type != "str" if value is None else uncalculated and value == 0
        if is_unset and getattr(cell, "coordinate", None) in formulas:
            return _faulty(cell.row, cell.column - 1, NO_VALUE)
        if type(value) in (int, float) and "%" in re.sub(r'"[^"]*"|[\\_*].', "", cell.number_format):
            return _per_cent(value)
        return value

    rows = ((number, [*map(shown, row)]) for number, row in enumerate(sheet.iter_rows(), 1))
    return rows, [Merge(range(top, bottom + 1), range(left - 1, right)) for left, top, right, bottom in corners]


def _open_document_sheets(data: io.BytesIO) -> dict[str, Sheet]:
    with zipfile.ZipFile(data) as archive, archive.open("content.xml") as content:
        tables = ElementTree.parse(content).iter(f"{_TABLE}table")
    return {table.attrib[f"{_TABLE}name"]: partial(_open_document_sheet, table) for table in tables}


def _open_document_sheet(table: ElementTree.Element) -> tuple[Iterator[Row], list[Merge]]:
    def count(element: ElementTree.Element, of: str) -> int:
        return int(element.get(f"{_TABLE}number-{of}", 1))

    rows: list[Row] = []
    merges, number = [], 1
    for element in table.iter(f"{_TABLE}table-row"):
        row: list[Any] = []
        column = 0
        for cell in element:
            stop = min(column + count(cell, "columns-repeated"), MOST_COLUMNS)
            if cell.tag == f"{_TABLE}table-cell" and (value := _open_document_cell(cell, number, column)) is not None:
                row += [None] * (column - len(row)) + [value] * (stop - column)
                down, across = count(cell, "rows-spanned"), min(count(cell, "columns-spanned"), MOST_COLUMNS)
                merges += [Merge(range(number, number + down), range(column, column + across))] * (down * across > 1)
            column = stop
        repeats = count(element, "rows-repeated")
        if row:
            limits.check("its sheet", len(rows) + repeats, limits.FEATURES, "rows")
            rows += [(number + index, row) for index in range(repeats)]
        number += repeats
    return iter(rows), merges


def _open_document_cell(cell: ElementTree.Element, number: int, column: int) -> Any:
    kind, lines = cell.get(f"{_OFFICE}value-type"), cell.findall(f"{_TEXT}p")
    text = "\n".join("".join(line.itertext()) for line in lines)
    if cell.get(f"{_CALC}value-type") == "error":
        return _faulty(number, column, f"the error {text}")
    if kind in ("float", "currency", "percentage") and (value := cell.get(f"{_OFFICE}value")):
        return _per_cent(float(value)) if kind == "percentage" else float(value)
    if stored := cell.get(f"{_OFFICE}{kind}-value") or text:
        return stored
    return _faulty(number, column, NO_VALUE) if cell.get(f"{_TABLE}formula") and not lines else None
