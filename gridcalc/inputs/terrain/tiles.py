"""Raster files that lie on one lattice, read by window."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import rasterio
from rasterio.enums import ColorInterp
from rasterio.errors import RasterioError
from rasterio.windows import Window

from gridcalc.arrays import Bounds, Floats32
from gridcalc.errors import InputError

HIGHEST_M = 9000
_LOCK = threading.Lock()  # a GDAL dataset serves one thread at a time
_SETTINGS = {"GDAL_CACHEMAX": 64 << 20, "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO", "GTIFF_REPORT_COMPD_CS": "YES"}
_SETTINGS |= {"GDAL_HTTP_TIMEOUT": 60}


@dataclass(frozen=True)
class RasterFile:
    path: str  # as GDAL takes it
    stamp: tuple[int, int]  # a file that has changed is another tile
    first_column: int
    first_row: int  # its southernmost
    columns: int
    rows: int
    north_up: bool
    metres_per_unit: float | None  # None: its band does not say


@dataclass(frozen=True)
class Tiles:
    """Node (column, row) is the cell centre at x0 + column dx, y0 + row dy."""

    tiles: tuple[RasterFile, ...]
    x0: float
    y0: float
    dx: float
    dy: float
    columns: int
    rows: int
    held: Path | None = None  # a download lasts as long as its path is held

    def bounds_of(self, tile: RasterFile) -> Bounds:
        west, south = self.x0 + (tile.first_column - 0.5) * self.dx, self.y0 + (tile.first_row - 0.5) * self.dy
        return west, south, west + tile.columns * self.dx, south + tile.rows * self.dy

    def read(self, columns: range, rows: range) -> tuple[Floats32, np.ndarray]:
        """Metres in rows that run northwards, with NaN for no data; and which nodes some file covers."""
        z = np.full((len(rows), len(columns)), np.nan, np.float32)
        covered = np.zeros(z.shape, bool)
        for tile in self.tiles:
            west, east = max(columns.start, tile.first_column), min(columns.stop, tile.first_column + tile.columns)
            south, north = max(rows.start, tile.first_row), min(rows.stop, tile.first_row + tile.rows)
            if west >= east or south >= north:
                continue
            top = tile.first_row + tile.rows - north if tile.north_up else south - tile.first_row
            window = Window(west - tile.first_column, top, east - west, north - south)
            with opened(tile.path, tile.stamp) as dataset:
                cells = dataset.read(1, window=window, masked=True)
                part = cells.astype(np.float64).filled(np.nan) * dataset.scales[0] + dataset.offsets[0]
                if ColorInterp.alpha in dataset.colorinterp[1:]:  # GDAL heeds it only in files of whole numbers
                    part[dataset.read(dataset.colorinterp.index(ColorInterp.alpha) + 1, window=window) == 0] = np.nan
            part[part <= -999] = np.nan  # no-data values that the file does not declare
            part *= tile.metres_per_unit or 1
            part[part > HIGHEST_M] = np.nan
            place = np.s_[south - rows.start : north - rows.start, west - columns.start : east - columns.start]
            z[place] = np.fmax(z[place], part[::-1] if tile.north_up else part)
            covered[place] = True
        return z, covered


@lru_cache(maxsize=16)
def _dataset(path: str, stamp: tuple[int, int]) -> rasterio.DatasetReader:
    with warnings.catch_warnings(action="ignore"):  # that it has no place on the map, which is checked elsewhere
        return rasterio.DatasetReader(path)


@contextmanager
def opened(path: str, stamp: tuple[int, int]) -> Iterator[rasterio.DatasetReader]:
    try:
        with _LOCK, rasterio.Env(**_SETTINGS):
            yield _dataset(path, stamp)
    except RasterioError as error:
        raise InputError(
            f"{path}: cannot be read as a raster: {error.__cause__ or error}\n  Export it again."
        ) from None
