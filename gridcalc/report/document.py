"""What a report is made of. It holds plain text and numbers only, so that no format's markup can enter by a name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

TEXT, CODE = "", "code"  # a column's format, or else one of Python's for numbers:
LEVEL, CHANGE, COUNT, METRES, GENERAL = "z.1f", "+z.1f", ",.0f", "z.1f", "zg"
MARGIN = "+.1f"  # -0.0 exceeds its limit, and must not look as if it met it
MOST_ROWS = 40
SLACK = 1.25  # a table is not cut to save a row or two
INK, ACCENT, MUTED, RULE, SHADE, ALARM = "22252A", "1C4F8F", "5C626B", "C9CDD3", "EDF1F6", "A8231B"


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str
    leads: bool = False  # it stays on the page of what follows


class Bullets(NamedTuple):
    items: Sequence[str]


class Facts(NamedTuple):
    pairs: Sequence[tuple[str, str]]


class Figure(NamedTuple):
    caption: str
    png: bytes


class Form(NamedTuple):
    """Boxes for people to fill in."""

    columns: Sequence[str]
    rows: Sequence[str]


@dataclass(frozen=True, eq=False)
class Column:
    title: str
    cells: Any  # None and NaN are empty
    format: str = TEXT
    alarm: Any = None  # whether each cell is marked
    printed: bool = True  # false: only in the workbook
    spare: bool = False  # the documents would rather leave it out than cut the table into parts

    @property
    def is_numeric(self) -> bool:
        return self.format not in (TEXT, CODE)


@dataclass(frozen=True, eq=False)
class Table:
    """Whole in the workbook. The documents print a long one only in part."""

    caption: str
    sheet: str
    columns: Sequence[Column]
    note: str = ""
    rank: Any = None  # a number for each row; the rows with the lowest are the ones that are printed
    ranked: str = ""  # what those rows are, such as "loudest"
    most_rows: int = MOST_ROWS  # 0: only in the workbook
    keys: int = 1  # the leading columns, which are repeated where a wide table is cut

    def __len__(self) -> int:
        return len(self.columns[0].cells)


def is_cut(rows: int, most_rows: int) -> bool:
    return rows > SLACK * most_rows


Block = Heading | Paragraph | Bullets | Facts | Figure | Form | Table


@dataclass
class Chapter:
    title: str
    blocks: list[Block] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)  # for the summary

    def add(self, *blocks: Block | str | None) -> None:
        """A string is a paragraph. Whatever is empty is left out."""
        for block in blocks:
            if not block or (isinstance(block, Bullets | Facts) and not block[0]):
                continue
            if isinstance(block, str):
                block = Paragraph(block, leads=block.endswith(":") or not self.blocks)
            match self.blocks[-2:], block:
                case [Heading(), Paragraph(text)], Facts() | Figure() | Table():
                    self.blocks[-1] = Paragraph(text, leads=True)
            self.blocks.append(block)


class Title(NamedTuple):
    """A numbered heading."""

    level: int
    number: str
    text: str


@dataclass
class Document:
    title: str
    subtitle: str
    cover: Sequence[tuple[str, str]]
    author: str
    footer: str
    paper: str
    chapters: Sequence[Chapter]

    def numbered(self) -> Iterator[tuple[Block | Title, str]]:
        """Everything in order, each with its label, such as "Table 3". So all formats count alike."""
        tables = figures = 0
        for number, chapter in enumerate(self.chapters, 1):
            yield Title(1, str(number), chapter.title), ""
            headings = 0
            for block in chapter.blocks:
                if isinstance(block, Heading):
                    yield Title(2, f"{number}.{(headings := headings + 1)}", block.text), ""
                elif isinstance(block, Figure):
                    yield block, f"Figure {(figures := figures + 1)}"
                elif isinstance(block, Table) and block.most_rows:
                    yield block, f"Table {(tables := tables + 1)}"
                else:
                    yield block, ""
