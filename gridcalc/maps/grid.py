"""map.zarr: where its cells lie, where it is empty, and its overview."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridcalc.arrays import Bounds
from gridcalc.maps.windows import StoredArrays, Window
from gridcalc.store.overview import OVERVIEW, open_overview
from gridcalc.store.records import SAMPLING_ERROR
from gridcalc.store.storage import Files
from gridcalc.store.zarr_view import open_group

__all__ = ["COMPUTED", "INSIDE_BUILDING", "NOT_ASKED", "Placement", "StoredGrid", "Window"]

NOT_ASKED, COMPUTED, INSIDE_BUILDING = 0, 1, 2  # values of `status`
BLOCK_CELLS = 256


class Placement(NamedTuple):
    west: float
    north: float
    spacing_m: float

    def bounds(self, window: Window) -> Bounds:
        west, north = self.west + window.column * self.spacing_m, self.north - window.row * self.spacing_m
        return west, north - window.rows * self.spacing_m, west + window.columns * self.spacing_m, north


class StoredGrid(StoredArrays):
    def __init__(self, files: Files, name: str = "map.zarr") -> None:
        arrays = dict(open_group(files, name).arrays())
        super().__init__(files, name, {name: array for name, array in arrays.items() if array.ndim >= 2})
        self.shape = self.rows, self.columns = arrays["status"].shape
        planes = {name for name, array in arrays.items() if array.ndim == 2 and array.dtype.kind == "f"}
        self.indicators = sorted(planes - {SAMPLING_ERROR})
        mapping = arrays.get(str(arrays[self.indicators[0]].attrs.get("grid_mapping")))
        attributes: dict[str, Any] = dict(mapping.attrs) if mapping is not None else {}
        self.crs_wkt: str | None = attributes.get("crs_wkt") or None
        x, y = np.asarray(arrays["x"][:]), np.asarray(arrays["y"][:])
        if len(x) > 1 or len(y) > 1:
            centres = x if len(x) >= len(y) else y
            self.spacing_m = round(abs(float(centres[-1] - centres[0])) / (len(centres) - 1), 9)
        else:
            self.spacing_m = float(attributes.get("GeoTransform", "0 1").split()[1])
        self.west, self.north = float(x[0]) - self.spacing_m / 2, float(y[0]) + self.spacing_m / 2
        self.placement = Placement(self.west, self.north, self.spacing_m)

    def bounds(self, window: Window) -> Bounds:
        return self.placement.bounds(window)

    def blocks(self, cells: int | None = None) -> list[Window]:
        """Windows that do not overlap and together hold every level, row by row."""
        return self.occupied(self.indicators, cells or BLOCK_CELLS)

    @cached_property
    def by_stride(self) -> dict[int, StoredArrays]:
        """Itself, and then the ever coarser grids of its overview."""
        overview = open_overview(self._files, self.arrays)
        return {1: self} | {
            stride: StoredArrays(self._files, f"{OVERVIEW}/{stride}", arrays) for stride, arrays in overview.items()
        }
