"""Where the table is in a sheet of cells: its header, and the titles, units and totals round it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.record import some
from gridcalc.inputs.tables import cells

HEAD_ROWS = 50  # the header is among these
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")
_UNIT = re.compile(r"(?i)[(\[]?(-|m|km/h|db|dba|db\(a\)|%|°|deg|units?)?[)\]]?")
_TOTAL = re.compile(r"(?i)(grand )?(total|totals|totaux|sum|summe|gesamt):?")

Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells


class Header(NamedTuple):
    known_names: int
    width: int
    number: int  # 0 if there is none, and numbers come first


def _words(row: Sequence[Any]) -> list[str]:
    return ["" if cell is None else cells.text_of(cell) for cell in row]


def find_header(rows: Iterable[Row], expected: set[str]) -> Header:
    """The row with the most expected names; failing that, the first that is as wide as most."""
    filled = [(number, words) for number, row in rows if (words := [word for word in _words(row) if word])]
    if not filled:
        return Header(0, 0, 0)
    usual = Counter(len(words) for _, words in filled).most_common(1)[0][0]

    def known_names(words: list[str]) -> int:
        return len({plain(word.lstrip("#")) for word in words} & expected) if 2 * len(words) >= usual else 0

    number, words = max(filled, key=lambda row: (known_names(row[1]), len(row[1]) >= usual))
    return Header(known_names(words), len(words), 0 if all(map(_NUMBER.fullmatch, words)) else number)


def tabulate(frame: Frame, rows: Iterable[Row], header: Header, noun: str) -> Frame:
    if not header.width:
        raise InputError(f"{frame.file}: it is empty. Export it again.")
    if not header.number and frame.role != "terrain":
        raise InputError(f"{frame.file}: it has no header. Add a first {noun} that names the columns, such as id,x,y.")
    heading: Sequence[Any] = ("x", "y", "z")
    body: list[Row] = []
    remarks = []
    for number, row in rows:
        if number == header.number:
            heading = row
        if number <= header.number or row == heading or not any(cell is not None and str(cell).strip() for cell in row):
            continue
        is_comment = str(row[0]).startswith("#") and not any(map(_NUMBER.fullmatch, _words(row[1:])))
        if is_comment or (not body and all(map(_UNIT.fullmatch, _words(row)))):
            remarks.append(number)
        else:
            body.append((number, row))
        if len(body) > limits.FEATURES:
            limits.check(frame.file, len(body), limits.FEATURES, "rows")
    names = _names(frame, heading)
    while len(body) > 1 and _is_footer(_words(body[-1][1]), len(names)):
        remarks.append(body.pop()[0])
    if remarks:
        frame.record.warn(f"{frame.file}: {some(sorted(remarks), noun)} not read, as a remark, units or a total.")

    for number, row in body:
        if len(row) > len(names) and any(_words(row[len(names) :])):
            raise InputError(
                f"{frame.file}: {noun} {number} has {len(row)} cells, but the header has {len(names)}, "
                "so its columns are ambiguous.\n"
                "  If commas are decimal marks or part of a name, put those cells in quotes, or separate by semicolons."
            )
    padded = [[*row[: len(names)], *[None] * (len(names) - len(row))] for _, row in body]
    return frame.replace(
        table=pd.DataFrame(padded, columns=names, dtype=object).infer_objects(),
        labels=np.array([number for number, _ in body], np.int64),
        geometry=np.full(len(body), None),
        noun=noun,
        decimal=cells.decimal_mark(cell.strip() for row in padded[:2000] for cell in row if isinstance(cell, str)),
    )


def _names(frame: Frame, heading: Sequence[Any]) -> list[str]:
    names = _words(heading)
    names[0] = names[0].lstrip("# ") or names[0]
    while not names[-1]:
        names.pop()
    if twice := [name for name, count in Counter(names).items() if name and count > 1]:
        raise InputError(f"{frame.file}: the header has {some(twice)} twice. Rename one, to show which is meant.")
    return [name or f"column_{index + 1}" for index, name in enumerate(names)]


def _is_footer(words: list[str], width: int) -> bool:
    """A total, or a lone sentence such as 'Source: own survey'."""
    filled = [word for word in words if word]
    is_sentence = len(filled) == 1 < width and " " in words[0] and not words[0].endswith(")")
    return is_sentence or bool(_TOTAL.fullmatch(filled[0] if filled else "total"))
