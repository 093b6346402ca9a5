"""The cells that two grids share."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from gridcalc.arrays import Floats
from gridcalc.errors import InputError
from gridcalc.maps.grid import NOT_ASKED, StoredGrid, Window
from gridcalc.store.grid import BY_HEIGHT


class Overlap:
    """Its windows count from its own north-west corner. `storeys` say which of its heights each grid is read at."""

    def __init__(self, first: StoredGrid, second: StoredGrid, names: tuple[str, str], storeys: list[int]) -> None:
        self._grids, self._storeys, self.spacing_m = (first, second), storeys, first.spacing_m
        both, remedy = " and ".join(names), "Run both with the same grid.spacing and grid.bounds."
        if not np.isclose(first.spacing_m, second.spacing_m, rtol=1e-8):
            raise InputError(f"{both} have cells of {first.spacing_m:g} m and of {second.spacing_m:g} m.\n  {remedy}")
        west, north = max(first.west, second.west), min(first.north, second.north)
        corners = np.array([(grid.north - north, west - grid.west) for grid in self._grids]) / self.spacing_m
        if np.abs(corners - corners.round()).max() > 1e-3:
            raise InputError(f"the cells of {both} are offset by part of a cell.\n  {remedy}")
        self._corners = corners.round().astype(int).tolist()
        shapes = np.array([(grid.rows, grid.columns) for grid in self._grids])
        self._rows, self._columns = (shapes - self._corners).min(axis=0).tolist()
        if min(self._rows, self._columns) <= 0:
            raise InputError(f"the grids of {both} do not overlap.\n  {remedy}")
        self.is_whole = bool((shapes == (self._rows, self._columns)).all())
        self._west, self._north = west, north
        self.x = west + (np.arange(self._columns) + 0.5) * self.spacing_m
        self.y = north - (np.arange(self._rows) + 0.5) * self.spacing_m

    def chunks(self, cells: int) -> Iterator[tuple[int, int, Window]]:
        """The squares in which either grid has stored something, with their row and column numbers."""

        def spanned(start: int, length: int, limit: int) -> range:
            return range(max(start, 0) // cells, (min(start + length, limit) - 1) // cells + 1)

        found: set[tuple[int, int]] = set()
        for grid, (top, left) in zip(self._grids, self._corners, strict=True):
            for block in grid.blocks():
                rows = spanned(block.row - top, block.rows, self._rows)
                found.update(product(rows, spanned(block.column - left, block.columns, self._columns)))
        for row, column in sorted(found):
            yield row, column, Window(row * cells, column * cells, cells, cells)

    def read(self, name: str, window: Window) -> list[np.ndarray]:
        both = []
        for grid, (top, left), storey in zip(self._grids, self._corners, self._storeys, strict=True):
            own = window._replace(row=window.row + top, column=window.column + left)
            cells = grid.read(name + BY_HEIGHT, own)[storey] if storey else grid.read(name, own)
            beyond = NOT_ASKED if name == "status" else np.nan
            cells[self._rows - window.row :] = cells[:, self._columns - window.column :] = beyond
            both.append(cells)
        return both

    def centres(self, window: Window) -> tuple[Floats, Floats]:
        row, column = np.indices((window.rows, window.columns)) + 0.5
        return self._west + (window.column + column) * self.spacing_m, self._north - (window.row + row) * self.spacing_m
