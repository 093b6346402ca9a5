"""Raster files that lie on one lattice, read by window."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import RasterioError
from rasterio.windows import Window

from gridcalc.arrays import Bounds, Floats32
from gridcalc.errors import InputError
from gridcalc.inputs.crs import file_crs, label, same_crs
from gridcalc.inputs.formats.files import DataFile

RASTERS = (".tif", ".tiff", ".asc", ".img", ".hgt", ".bil", ".flt")
_DRIVERS = ["GTiff", "AAIGrid", "HFA", "SRTMHGT", "EHdr", "XYZ"]  # none of these refers to files elsewhere
_LOCK = threading.Lock()  # a GDAL dataset serves one thread at a time
_MOSAIC = "Merge them into one GeoTIFF, with gdalwarp for example."


@dataclass(frozen=True)
class Tile:
    path: str  # as GDAL takes it
    stamp: tuple[int, int]  # a file that has changed is another tile
    first_column: int
    first_row: int  # its southernmost
    columns: int
    rows: int
    north_up: bool


@dataclass(frozen=True)
class Tiles:
    """Node (column, row) is the cell centre at x0 + column dx, y0 + row dy."""

    tiles: tuple[Tile, ...]
    x0: float
    y0: float
    dx: float
    dy: float
    columns: int
    rows: int

    def bounds_of(self, tile: Tile) -> Bounds:
        west, south = self.x0 + (tile.first_column - 0.5) * self.dx, self.y0 + (tile.first_row - 0.5) * self.dy
        return west, south, west + tile.columns * self.dx, south + tile.rows * self.dy

    def read(self, columns: range, rows: range) -> tuple[Floats32, np.ndarray]:
        """Rows run northwards, with NaN for no data; and which nodes some file covers."""
        z = np.full((len(rows), len(columns)), np.nan, np.float32)
        covered = np.zeros(z.shape, bool)
        for tile in self.tiles:
            west, east = max(columns.start, tile.first_column), min(columns.stop, tile.first_column + tile.columns)
            south, north = max(rows.start, tile.first_row), min(rows.stop, tile.first_row + tile.rows)
            if west >= east or south >= north:
                continue
            top = tile.first_row + tile.rows - north if tile.north_up else south - tile.first_row
            with _opened(tile.path, tile.stamp) as dataset:
                cells = dataset.read(
                    1, window=Window(west - tile.first_column, top, east - west, north - south), masked=True
                )
                part = cells.astype(np.float64).filled(np.nan) * dataset.scales[0] + dataset.offsets[0]
            part[~((part > -999) & (part < 30_000))] = np.nan  # no-data values that the file does not declare
            place = np.s_[south - rows.start : north - rows.start, west - columns.start : east - columns.start]
            z[place] = np.fmax(z[place], part[::-1] if tile.north_up else part)
            covered[place] = True
        return z, covered


@lru_cache(maxsize=16)
def _dataset(path: str, stamp: tuple[int, int]) -> rasterio.DatasetReader:
    with warnings.catch_warnings(action="ignore"):  # that it has no place on the map, which is checked below
        return rasterio.DatasetReader(path, driver=_DRIVERS)


@contextmanager
def _opened(path: str, stamp: tuple[int, int]) -> Iterator[rasterio.DatasetReader]:
    try:
        with _LOCK, rasterio.Env(GDAL_CACHEMAX=64 << 20, CPL_VSIL_GZIP_WRITE_PROPERTIES="NO"):
            yield _dataset(path, stamp)
    except RasterioError as error:
        raise InputError(
            f"{path}: cannot be read as a raster: {error.__cause__ or error}\n  Export it again."
        ) from None


def open_tiles(files: list[DataFile]) -> tuple[Tiles, CRS | None]:
    """Reads the headers only."""
    found = [_describe(file) for file in files]
    _, west, south, dx, dy, crs = min(found, key=lambda entry: entry[5] is None)
    x0, y0 = min(entry[1] for entry in found), min(entry[2] for entry in found)
    tiles = []
    for file, (tile, west, south, own_dx, own_dy, own_crs) in zip(files, found, strict=True):
        if not same_crs(crs, own_crs):
            raise InputError(
                f"{file.name}: this tile is in {label(own_crs)}, but another is in {label(crs)}.\n  {_MOSAIC}"
            )
        column, row = (west - x0) / dx, (south - y0) / dy
        drift = (
            column - round(column),
            row - round(row),
            tile.columns * (own_dx / dx - 1),
            tile.rows * (own_dy / dy - 1),
        )
        if np.abs(drift).max() > 0.05:
            raise InputError(f"{file.name}: its cells do not line up with those of {files[0].name}.\n  {_MOSAIC}")
        tiles.append(replace(tile, first_column=round(column), first_row=round(row)))
    columns, rows = max(t.first_column + t.columns for t in tiles), max(t.first_row + t.rows for t in tiles)
    return Tiles(tuple(tiles), x0, y0, dx, dy, max(columns, 2), max(rows, 2)), crs


def _describe(file: DataFile) -> tuple[Tile, float, float, float, float, CRS | None]:
    """The tile, the centre of its south-west cell, its cell size and its CRS."""
    status = file.path.stat()
    stamp = (status.st_mtime_ns, status.st_size)
    with _opened(file.gdal_path, stamp) as dataset:
        place, columns, rows = dataset.transform, dataset.width, dataset.height
        crs = file_crs(dataset.crs.to_wkt()) if dataset.crs else None
        is_picture = dataset.count >= 3 and dataset.dtypes[0] == "uint8"
    if is_picture:
        raise InputError(f"{file.name}: this is a colour picture, not altitudes. Use the terrain model that it shows.")
    if place.is_identity or place.b or place.d or not place.a > 0:
        raise InputError(f"{file.name}: it has no place on the map, or is turned. Export it north up, with gdalwarp.")
    if (crs is None or file.suffix == ".asc") and (prj := file.sidecar(".prj")):
        crs = file_crs(prj.read().decode(errors="replace")) or crs
    south = min(place.f, place.f + rows * place.e) + abs(place.e) / 2
    tile = Tile(file.gdal_path, stamp, 0, 0, columns, rows, place.e < 0)
    return tile, place.c + place.a / 2, south, place.a, abs(place.e), crs
