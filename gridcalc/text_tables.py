"""Tables as lines of plain text."""

import io
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

_NO_WRAPPING = 1_000_000  # characters: a table reads the same in a terminal, a pipe and a file


def aligned(rows: Iterable[Sequence[str]], sides: str) -> list[str]:
    """`sides` has < or > for each column. A row may lack its last cells."""
    columns = (Column(justify="left" if side == "<" else "right") for side in sides)
    return _lines(Table.grid(*columns, padding=(0, 2)), rows)


def markdown(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    return list(filter(None, _lines(Table(*heads, box=box.MARKDOWN), rows)))


def _lines(table: Table, rows: Iterable[Sequence[str]]) -> list[str]:
    for row in rows:
        table.add_row(*map(Text, row))  # a Text is never read as markup
    text = io.StringIO()
    Console(file=text, width=_NO_WRAPPING, color_system=None, force_jupyter=False, legacy_windows=False).print(table)
    return [line.rstrip() for line in text.getvalue().splitlines()]
