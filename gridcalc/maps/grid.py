"""Reads map.zarr by window, and knows where it is empty."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import zarr
from rasterio import Affine

from gridcalc.arrays import Bounds
from gridcalc.store.records import SAMPLING_ERROR
from gridcalc.store.storage import Files, LocalStorage
from gridcalc.store.zarr_view import ZarrView

NOT_ASKED, COMPUTED, INSIDE_BUILDING = 0, 1, 2  # values of `status`
BLOCK_CELLS = 256


class Window(NamedTuple):
    """Cells, counted from the grid's north-west corner. It may reach beyond the grid."""

    row: int
    column: int
    rows: int
    columns: int

    def grown(self, cells: int) -> "Window":
        return Window(self.row - cells, self.column - cells, self.rows + 2 * cells, self.columns + 2 * cells)


class StoredGrid:
    def __init__(self, files: Files, name: str = "map.zarr") -> None:
        self._files, self._name = files, name
        store = files.root / name if isinstance(files, LocalStorage) else ZarrView(files)
        self._arrays = dict(zarr.open_group(store, mode="r", zarr_format=3).arrays())
        status = self._arrays["status"]
        self.rows, self.columns = status.shape
        planes = {name for name, array in self._arrays.items() if array.ndim == 2 and array.dtype.kind == "f"}
        self.indicators = sorted(planes - {SAMPLING_ERROR})
        mapping = self._arrays.get(str(self._arrays[self.indicators[0]].attrs.get("grid_mapping")))
        attributes: dict[str, Any] = dict(mapping.attrs) if mapping is not None else {}
        self.crs_wkt: str | None = attributes.get("crs_wkt") or None
        x, y = np.asarray(self._arrays["x"][:]), np.asarray(self._arrays["y"][:])
        if len(x) > 1 or len(y) > 1:
            centres = x if len(x) >= len(y) else y
            self.spacing_m = round(abs(float(centres[-1] - centres[0])) / (len(centres) - 1), 9)
        else:
            self.spacing_m = float(attributes.get("GeoTransform", "0 1").split()[1])
        self.west, self.north = float(x[0]) - self.spacing_m / 2, float(y[0]) + self.spacing_m / 2

    @property
    def transform(self) -> Affine:
        return Affine(self.spacing_m, 0, self.west, 0, -self.spacing_m, self.north)

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.rows, self.columns)

    def bounds(self, window: Window) -> Bounds:
        west, north = self.west + window.column * self.spacing_m, self.north - window.row * self.spacing_m
        return west, north - window.rows * self.spacing_m, west + window.columns * self.spacing_m, north

    def blocks(self) -> Iterator[Window]:
        """Windows that do not overlap and together hold every level, row by row."""
        chunk_rows, chunk_columns = self._arrays["status"].chunks
        chunks = max(1, BLOCK_CELLS // max(chunk_rows, chunk_columns))
        rows, columns = chunks * chunk_rows, chunks * chunk_columns
        for row, column in sorted({(r // chunks * rows, c // chunks * columns) for r, c in self._stored_chunks()}):
            yield Window(row, column, min(rows, self.rows - row), min(columns, self.columns - column))

    def _stored_chunks(self) -> Iterator[tuple[int, int]]:
        for key in (key for name in self.indicators for key in self._files.sizes(f"{self._name}/{name}/c")):
            *_, row, column = key.split("/")
            if column.isdigit():  # not a file that a killed writer left
                yield int(row), int(column)

    def read(self, name: str, window: Window) -> np.ndarray:
        """Cells beyond the grid are as those that nobody asked for."""
        array = self._arrays[name]
        cells = np.full((window.rows, window.columns), NOT_ASKED if name == "status" else np.nan, array.dtype)
        top, bottom = max(window.row, 0), min(window.row + window.rows, self.rows)
        left, right = max(window.column, 0), min(window.column + window.columns, self.columns)
        if top < bottom and left < right:
            inside = np.s_[top - window.row : bottom - window.row, left - window.column : right - window.column]
            cells[inside] = array[top:bottom, left:right]
        return cells
