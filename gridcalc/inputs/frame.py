"""A layer on its way from a file to the scene, which can still point at its own features."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gridcalc.arrays import Bools, Floats, Geometries, Ints, Texts
from gridcalc.doubts import Code, Doubt, Kind
from gridcalc.errors import InputError
from gridcalc.inputs.record import Record, Repair, some
from gridcalc.inputs.shapes import AsGeometry, Shapes
from gridcalc.project.layers import Layer, Value

Role = str  # the layer's key in project.toml, such as "buildings" or "grid.area"
Selection = Bools | Ints
FAULTY_CELL = "#! cell "  # begins the text that stands for a workbook's error, until its column is read
_THINGS = {
    "ground": "ground zones",
    "terrain": "features",
    "foliage": "woods",
    "points": "receivers",
    "grid.area": "areas",
    "facades.area": "areas",
    "train_types": "train types",
}


def plain(name: str) -> str:
    """A column's name without what people vary: letter case, spaces, and a metric unit in brackets."""
    name = unicodedata.normalize("NFKC", name).strip(" \t\n\u200b\ufeff").casefold()
    name = re.sub(r"\s*[(\[](m|km/h|db|dba|db\(a\))[)\]]$", "", name)
    return re.sub(r"[\s-]+", "_", name)


class Alteration(NamedTuple):
    """What a case says of some rows. It holds over their columns and over the layer's `values`."""

    values: dict[str, Value]
    traffic_factor: float = 1.0
    gain_db: float = 0.0
    is_new: bool = False  # the case added the rows, so they have no other fields


@dataclass(frozen=True, eq=False)
class Frame:
    spec: Layer
    role: Role
    record: Record
    file: str  # as messages name it
    table: pd.DataFrame
    geometry: Geometries  # it may be given as `Shapes`
    labels: np.ndarray  # each row's feature number, or its line in a text file. Parts of one feature share it
    noun: str = "feature"  # what a label counts
    first_labels: np.ndarray | None = None  # of a table: all its lines, before any were filtered out
    crs: CRS | None = None
    usually_degrees: bool = False  # the file names no CRS, but its format or its columns suggest longitude and latitude
    decimal: str | None = None  # the decimal mark that the file as a whole shows
    decimals: dict[str, str | None] = field(default_factory=dict)  # the same, for columns from a joined file
    assumed: dict[str, list[tuple[np.ndarray, str]]] = field(default_factory=dict)  # by column: labels, and what for
    used: set[str] = field(default_factory=set)  # the columns that have been read
    needed: set[str] = field(default_factory=set)  # those that a result must keep. All copies of a frame share this
    alterations: tuple[Alteration, ...] = ()
    altered: Bools | None = None  # (row, alteration)
    train_types: "Frame | None" = None  # read with its layer, so that a case opens no file
    samples: pd.DataFrame | None = None  # of traffic by the hour: see traffic/samples.py
    # Of a result or a job that was stored in that format: it keeps its meaning, and meets no later check.
    is_from_format_1: bool = False

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def name(self) -> str:
        return getattr(self.spec, "name", self.role)

    @property
    def things(self) -> str:
        return _THINGS.get(self.role, self.role.rpartition(".")[2])

    @property
    def shapes(self) -> Shapes:
        """Unlike `geometry`, they leave a large layer packed."""
        return vars(self)["geometry"]

    def replace(self, **changes: Any) -> Self:
        return type(self)(**(vars(self) | changes))

    def reporting_to(self, record: Record) -> Self:
        return self.replace(record=record, used=set(self.used))

    def for_a_worker(self) -> Self:
        """Without what grows with the whole layer, and only says where its values came from."""
        return self.reporting_to(Record()).replace(assumed={}, samples=None)

    def numbers(self) -> np.ndarray:
        """Each row's feature number in the file, or its row in a table counted from 1."""
        return self.labels if self.first_labels is None else np.searchsorted(self.first_labels, self.labels) + 1

    def owns(self, rows: Ints) -> Bools:
        """Whether these rows are wanted. A block's job also has rows that only bear on its own."""
        return np.ones(len(rows), bool)

    def as_in_format_1(self) -> Self:
        return self.replace(is_from_format_1=True)

    def take(self, rows: Selection) -> Self:
        table = self.table.iloc[rows].reset_index(drop=True)
        altered = None if self.altered is None else self.altered[rows]
        return self.replace(table=table, geometry=self.shapes.take(rows), labels=self.labels[rows], altered=altered)

    def altered_rows(self) -> Iterator[tuple[Bools, Alteration]]:
        """In the order in which they apply."""
        return zip(() if self.altered is None else self.altered.T, self.alterations, strict=True)

    def find(self, name: str) -> str | None:
        """The column of this name: spelt exactly, or else in any letter case."""
        return name if name in self.table.columns else self.find_field(name)

    def find_field(self, name: str) -> str | None:
        """The one column that has this name in any letter case."""
        matches = [column for column in self.table.columns if plain(column) == plain(name)]
        if len(matches) > 1:
            raise InputError(
                f"{self.file}: the columns {some(matches)} could all be {name}.\n"
                + self.advise("Rename one, or choose", f'columns = {{ {name} = "{matches[0]}" }}')
            )
        return matches[0] if matches else None

    def column(self, name: str) -> pd.Series:
        self.needed.add(name)
        if name not in self.used:
            self.used.add(name)
            for labels, what in self.assumed.get(name, []):
                self.assume(np.isin(self.labels, labels), what)
            self._refuse_faulty_cells(name)
        return self.table[name]

    def _refuse_faulty_cells(self, name: str) -> None:
        if pd.api.types.is_numeric_dtype(cells := self.table[name]):
            return
        faulty = np.array([isinstance(cell, str) and cell.startswith(FAULTY_CELL) for cell in cells.tolist()], bool)
        if faulty.any():
            first = cells[faulty].iloc[0].removeprefix(FAULTY_CELL)
            remedy = f"The cell {first}. Open the workbook in a spreadsheet program, mend any errors, and save it."
            self.fail(faulty, f"have no value in the column {name}", remedy)

    def advise(self, sentence: str, *lines: str) -> str:
        """A remedy, with lines that can be pasted into this layer's table."""
        header = "[[sources]]" if self.role in ("sources", "train_types") else f"[{self.role}]"
        taken = tuple(f"{key} = " for key in ("columns", "values") if getattr(self.spec, key))
        shown = [f"{line}  # beside the entries that it has" if line.startswith(taken) else line for line in lines]
        return f"  {sentence} in project.toml:\n" + "\n".join(f"    {line}" for line in (header, *shown))

    def describe(self, rows: Selection, cause: str) -> str:
        labels = pd.unique(self._shown_labels()[rows])
        total = len(pd.unique(self.labels))
        return f"{self.file}: {len(labels):,} of {total:,} {self.things} {cause} ({some(labels, self.noun)})."

    def _shown_labels(self) -> np.ndarray:
        """A feature that a case added is in no file, so it goes by its id."""
        labels = self.labels.astype(object) if self.alterations else self.labels
        for rows, alteration in self.altered_rows():
            if alteration.is_new:
                labels[rows] = alteration.values["id"]
        return labels

    def fail(self, rows: Selection, cause: str, remedy: str) -> NoReturn:
        raise InputError(f"{self.describe(rows, cause)}\n  {remedy.strip()}")

    def refuse(self, rows: Bools, cause: str, remedy: str) -> None:
        if rows.any():
            self.fail(rows, cause, remedy)

    def warn(self, rows: Bools, cause: str, remedy: str = "", *, unheard: bool = False) -> None:
        """With `unheard`, the levels lack the sound of these rows, if they are sources."""
        if rows.any():
            shapes = self.geometry[rows] if unheard and self.role == "sources" and not self.is_from_format_1 else None
            self._doubt("warning", rows, f"{self.describe(rows, cause)} {remedy}".strip(), shapes)

    def assume(self, rows: Bools, what: str) -> None:
        if rows.any():
            count, total = len(pd.unique(self.labels[rows])), len(pd.unique(self.labels))
            self._doubt("default", rows, f"{self.name}: {count:,} of {total:,} {self.things} {what}.")

    def _doubt(self, kind: Kind, rows: Bools, text: str, unheard: Geometries | None = None) -> None:
        features = () if rows.all() else tuple(map(str, pd.unique(self._shown_labels()[rows])))
        code: Code = "other" if unheard is None else "unheard_sources"
        self.record.doubts.append(Doubt(kind, text, self.name, features, unheard, code))

    def repair(self, rows: Selection, kind: str, action: str, count: int | None = None) -> None:
        labels = self._shown_labels()[rows]
        if len(labels):
            count = len(pd.unique(labels)) if count is None else count
            features: Texts = labels.astype(str).astype(object)
            self.record.repairs.append(Repair(kind, self.name, count, action, features, self.shapes.take(rows)))

    def repair_pairs(self, pairs: Ints, kind: str, action: str) -> None:
        self.repair(np.unique(pairs), kind, action, len(pairs))

    def repair_places(self, xy: Floats, kind: str, action: str, count: int | None = None) -> None:
        if len(xy):
            places = Shapes(shapely.points(xy[:, :2]))
            self.record.repairs.append(Repair(kind, self.name, count or len(xy), action, np.empty(0, object), places))

    def leave_out(self, rows: Bools, kind: str, action: str = "left out") -> Self:
        self.repair(rows, kind, action)
        return self.take(~rows) if rows.any() else self


Frame.geometry = AsGeometry()  # type: ignore[assignment]  # in the class, it would be taken for a default
