"""The levels that a request chooses, at any places of the grid and at the receivers."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import ndimage

from gridcalc.arrays import Bounds, Floats
from gridcalc.engine.levels import Status
from gridcalc.service.results.previews import Patch, Preview
from gridcalc.service.results.projection import WebTile, inside
from gridcalc.service.results.series import Series
from gridcalc.service.results.view import View
from gridcalc.store.records import BY_HOUR

PLACE = ["id", "x", "y", "height"]


@dataclass(frozen=True)
class Choice:
    """Where a result lacks what is chosen, there is no level."""

    view: View
    indicator: str
    layer: str | None = None
    order: int | None = None  # None: all
    preview: Preview | None = None
    hour: int | None = None  # of LAeq, with all layers and orders

    def on_tile(self, tile: WebTile, steps: Floats) -> Floats:
        """On the lattice that has these steps across and down the tile."""
        view, levels = self.view, np.full((len(steps), len(steps)), np.nan)
        if not view.grid or not (samples := view.projection().samples(tile, steps)):
            return levels
        (west, _, _, north), spacing_m = view.grid["bounds"], view.grid["spacing"]
        cells_per_step = tile.side_m * (steps[1] - steps[0]) / spacing_m
        stride = max(stride for stride in view.stored_grid().by_stride if stride == 1 or stride <= 2 * cells_per_step)
        row, column = (north - samples.y) / spacing_m / stride, (samples.x - west) / spacing_m / stride
        rows, columns = (
            range(max(math.floor(at.min()) - 2, 0), min(math.ceil(at.max()) + 2, -(-size // stride)))
            for at, size in zip((row, column), view.stored_grid().shape, strict=True)
        )
        if rows and columns:
            cells = self._cells(stride, rows, columns)
            levels[samples.within] = interpolate(cells, row - rows.start - 0.5, column - columns.start - 0.5)
        return levels

    def at_receivers(self, kind: str, bounds: Bounds) -> pd.DataFrame:
        """The points or façade points in the bounds, with a column `level`."""
        table = self.view.table(kind)
        table = table[within(bounds, table)]
        table = table[PLACE].assign(level=table.get(self._column() or "", np.nan))
        if not self.preview:
            return table
        series = self.preview.receivers[kind]
        new = series.places().assign(level=self._previewed(series).astype(float).round(2))
        return pd.concat([table, new[within(bounds, new)]]).drop_duplicates(PLACE, keep="last")

    def change_in(self, patch: Patch) -> Floats:
        """By row and column of its rectangle."""
        stored = self._stored(1, patch.rows, patch.columns, self.order)
        return self._patched(patch, stored, 1, patch.rows, patch.columns) - stored

    @property
    def _is_share(self) -> bool:
        return self.layer is not None and self.view.layers != [self.layer]

    @property
    def _layer_number(self) -> int | None:
        return self.view.layers.index(self.layer) if self.layer in self.view.layers else None

    def _column(self) -> str | None:
        if self.hour is not None:
            return f"laeq_hour_{self.hour}"
        if self._is_share:
            return f"{self.indicator}_{self.layer}" if self.layer in self.view.layers else None
        return self.indicator if self.order is None else f"{self.indicator}_order_{self.order}"

    def _stored(self, stride: int, rows: range, columns: range, order: int | None) -> Floats:
        name, index = self.indicator, order
        if self.hour is not None:
            name, index = BY_HOUR, self.hour
        elif self._is_share:
            name, index = f"{name}_by_layer", self._layer_number
        elif order is not None:
            name = f"{name}_by_order"
        if name not in self.view.stored_grid().arrays or (self._is_share and index is None):
            return np.full((len(rows), len(columns)), np.nan)
        cells = self.view.cells(name, rows, columns, stride)
        return (cells if index is None else cells[index]).astype(float)

    def _cells(self, stride: int, rows: range, columns: range) -> Floats:
        cells = self._stored(stride, rows, columns, self.order)
        if self.preview and self.preview.patch:
            cells = self._patched(self.preview.patch, cells, stride, rows, columns)
        if stride == 1:
            # Buildings are drawn over the map, so the colours must reach their walls.
            indoors = self.view.cells("status", rows, columns) == Status.INSIDE_BUILDING
            known = np.isfinite(cells)
            total, count = (ndimage.uniform_filter(a, 3, mode="constant") for a in (np.nan_to_num(cells), 1.0 * known))
            fringe = indoors & (count > 0.1)
            cells[fringe] = total[fringe] / count[fringe]
        return cells

    def _patched(self, patch: Patch, cells: Floats, stride: int, rows: range, columns: range) -> Floats:
        """Where the cells were also computed without the edits, the change is added to the stored levels."""
        row, column = np.meshgrid(*(stride * np.array(span) + stride // 2 for span in (rows, columns)), indexing="ij")
        area = np.isin(row, patch.rows) & np.isin(column, patch.columns)
        new = patch.pick(self._previewed(patch.cells), row[area], column[area])
        if patch.cells.before is not None:
            whole = cells if self.order is None else self._stored(stride, rows, columns, None)
            before = replace(self, order=None)._previewed(patch.cells, before=True)
            new = new + np.nan_to_num(whole[area] - patch.pick(before, row[area], column[area]))
        cells = cells.copy()
        cells[area] = new
        return cells

    def _previewed(self, series: Series, *, before: bool = False) -> Floats:
        """A result's only layer is a share too, once a preview has added another."""
        share = f"{self.indicator}_{self.layer}"
        is_share = not before and self.layer is not None and self.order is None and share in series.after
        return series.column(share if is_share else self._column(), before=before)


@dataclass(frozen=True)
class Shown:
    """Levels, or their difference from others."""

    choice: Choice
    less: Choice | None = None

    def on_tile(self, tile: WebTile, steps: Floats) -> Floats:
        levels = self.choice.on_tile(tile, steps)
        return levels - self.less.on_tile(tile, steps) if self.less else levels

    def at_receivers(self, kind: str, bounds: Bounds) -> pd.DataFrame:
        table = self.choice.at_receivers(kind, bounds)
        if self.less and len(table):
            other = self.less.at_receivers(kind, bounds).drop_duplicates(PLACE).astype({"id": object})
            table = table.astype({"id": object}).merge(other, "left", on=PLACE, suffixes=("", "_less"))
            table["level"] = (table["level"] - table.pop("level_less")).round(2)
        return table


def within(bounds: Bounds, table: pd.DataFrame) -> np.ndarray:
    return inside(bounds, table["x"].to_numpy(), table["y"].to_numpy())


def interpolate(cells: Floats, row: Floats, column: Floats) -> Floats:
    """Bilinear among the cells that have a level, at places whose own cell has one."""
    cells = np.pad(cells, 1, constant_values=np.nan)
    row, column = (np.clip(at + 1, 0, size - 1.001) for at, size in zip((row, column), cells.shape, strict=True))
    known = np.isfinite(cells)
    total, weight = (ndimage.map_coordinates(a, [row, column], order=1) for a in (np.nan_to_num(cells), 1.0 * known))
    return total / np.where(known[np.rint(row).astype(np.int64), np.rint(column).astype(np.int64)], weight, np.nan)
