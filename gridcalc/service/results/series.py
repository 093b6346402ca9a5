"""The receivers of one kind in a preview, which are computed a few at a time."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from gridcalc.arrays import Floats, Geometries, Ints, Texts
from gridcalc.engine.levels import Levels, Status
from gridcalc.model import Model
from gridcalc.scene.receivers import Receivers

Columns = dict[str, Floats]  # named as in points.csv


@dataclass(eq=False)
class Series:
    """In the order in which they are computed. One that still waits has no level."""

    receivers: Receivers
    ids: Texts | None = None
    done: int = 0
    after: Columns = field(default_factory=dict)
    before: Columns | None = None  # without the edits, where the stored levels cannot stand for that
    status: NDArray[np.uint8] = field(init=False)

    def __post_init__(self) -> None:
        self.status = np.zeros(len(self.receivers), np.uint8)

    @property
    def left(self) -> int:
        return len(self.receivers) - self.done

    def next_rows(self, most: int) -> Ints:
        return np.arange(self.done, self.done + min(most, self.left))

    def places(self, rows: Ints | slice = slice(None)) -> pd.DataFrame:
        receivers, ids = self.receivers.take(rows), np.asarray(self.ids)[rows]
        return pd.DataFrame({"id": ids, "x": receivers.x.round(6), "y": receivers.y.round(6)}).assign(
            height=receivers.height_m
        )

    def column(self, name: str | None, *, before: bool = False) -> Floats:
        columns = self.before if before else self.after
        return columns[name] if columns and name in columns else np.full(len(self.receivers), np.nan)

    def keep(self, rows: Ints, status: NDArray[np.uint8], after: Columns, before: Columns | None) -> None:
        """Tiles may be cut meanwhile, so a column is filled before it can be found."""
        for kept, new in ((self.after, after), (self.before, before)):
            for name, values in (new or {}).items():
                assert kept is not None
                column: NDArray = kept[name] if name in kept else np.full(len(self.receivers), np.nan, np.float32)
                column[rows] = values
                kept[name] = column
        self.status[rows], self.done = status, self.done + len(rows)


def as_columns(levels: Levels, model: Model, highest_order: int) -> Columns:
    columns = {}
    for name, by_order in levels.by_order.items():
        columns[name] = by_order[:, -1]
        columns |= {f"{name}_order_{order}": each for order, each in enumerate(by_order.T[:highest_order])}
        if name in levels.by_layer:
            shares = zip(model.inputs.layers, levels.by_layer[name].T, strict=True)
            columns |= {f"{name}_{layer.name}": each for layer, each in shares}
    return columns


def status_words(status: NDArray[np.uint8]) -> Texts:
    return np.array(["", *(member.name.lower() for member in Status)], object)[status]


def nearest_first(receivers: Receivers, shapes: Geometries, side_m: float) -> Ints:
    """By squares, since neighbours share much of their search."""
    squares, square = np.unique(np.floor_divide([receivers.x, receivers.y], side_m).T, axis=0, return_inverse=True)
    middles = shapely.points((squares + 0.5) * side_m)
    _, away_m = shapely.STRtree(shapes).query_nearest(middles, return_distance=True, all_matches=False)
    return np.lexsort((square, away_m[square]))
