"""A table as both documents print it: which rows, what text, and how wide."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridcalc.report.document import CODE, Column, Table, is_cut
from gridcalc.report.wording import spelt

LINE_CHARACTERS = 110  # that fit across the page in the tables' type
PADDING, INDENT = 3, 1.3  # text after a column of numbers is indented
LONGEST_WORD = 22  # a longer one may be broken
NOTHING = "–"


class Printed(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]
    alarms: list[list[bool]]
    kinds: list[str]  # of each column: "text", "code" or "number"
    shares: list[float]  # of the page's width
    note: str


def lay_out(table: Table) -> list[Printed]:
    """One part, or several if the columns are too many for the page."""
    rows, note = np.arange(len(table)), table.note
    if not table.most_rows:
        return []
    if is_cut(len(table), table.most_rows):
        rows = (rows if table.rank is None else np.argsort(np.asarray(table.rank), kind="stable"))[: table.most_rows]
        which = f"{len(rows)} {table.ranked}" if table.ranked else f"first {len(rows)}"
        note = f"These are the {which} of {len(table):,} rows. The workbook has them all. {note}"
    columns = [c for n, c in enumerate(table.columns) if n < table.keys or (c.printed and _has_content(c, rows))]
    texts = [[_as_text(cell, column) for cell in np.asarray(column.cells, object)[rows]] for column in columns]
    widths = np.array([_widths(column, cells) for column, cells in zip(columns, texts, strict=True)])
    widths[1:] += np.array([[a.is_numeric and not b.is_numeric] for a, b in pairwise(columns)]).reshape(-1, 1) * INDENT
    for number in reversed(range(len(columns))):
        if columns[number].spare and widths[:, 0].sum() > LINE_CHARACTERS:
            del columns[number], texts[number]
            widths = np.delete(widths, number, axis=0)
    alarms = [np.zeros(len(rows), bool) if c.alarm is None else np.asarray(c.alarm, bool)[rows] for c in columns]
    groups = _groups(widths[:, 0], table.keys)
    return [
        Printed(
            table.caption + (f" (part {number} of {len(groups)})" if len(groups) > 1 else ""),
            [columns[n].title for n in group],
            [[texts[n][row] for n in group] for row in range(len(rows))],
            [[bool(alarms[n][row]) for n in group] for row in range(len(rows))],
            ["number" if columns[n].is_numeric else columns[n].format or "text" for n in group],
            _shares(*widths[group].T),
            note.strip() if number == len(groups) else "",
        )
        for number, group in enumerate(groups, 1)
    ]


def _has_content(column: Column, rows: np.ndarray) -> bool:
    """An empty column of numbers says that there are none. One of remarks says nothing."""
    return column.is_numeric or any(_as_text(cell, column) for cell in np.asarray(column.cells, object)[rows])


def _as_text(cell: Any, column: Column) -> str:
    if pd.isna(cell):
        return NOTHING if column.is_numeric else ""
    return spelt(cell, column.format) if column.is_numeric else str(cell)


def _widths(column: Column, cells: list[str]) -> np.ndarray:
    """In characters: the least that is readable, then with no break in a cell, and then with few in the title."""
    longest = max((len(line) for cell in cells for line in cell.split("\n")), default=0)
    if column.format == CODE:
        return np.full(3, 1.02 * longest + PADDING)
    in_title = 1.15 * max(map(len, column.title.split()), default=0)  # it is bold
    in_cells = 1.1 * max((len(word) for cell in cells for word in cell.split()), default=0)
    least = max(min(max(in_title, in_cells), LONGEST_WORD), min(longest / 4, 24), min(len(column.title) / 3, 14))
    return np.maximum.accumulate([least, longest + 1, min(1.1 * len(column.title), 22)]) + PADDING


def _groups(least: np.ndarray, keys: int) -> list[list[int]]:
    groups = [list(range(keys))]
    for number in range(keys, len(least)):
        if len(groups[-1]) > keys and least[[*groups[-1], number]].sum() > LINE_CHARACTERS:
            groups.append(list(range(keys)))
        groups[-1].append(number)
    return groups


def _shares(least: np.ndarray, *wishes: np.ndarray) -> list[float]:
    """Spare room goes to the columns that want it, and to short ones first, which it saves from breaking at all."""
    widths = least.copy()
    for wanted in wishes:
        for done, number in enumerate(np.argsort(wanted - widths)):
            spare = max(LINE_CHARACTERS - widths.sum(), 0)
            widths[number] += min(wanted[number] - widths[number], spare / (len(widths) - done))
    return (widths / widths.sum()).tolist()
