"""Which files are rasters of altitudes, and where their cells lie."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
import shapely
from pyproj import CRS
from rasterio.enums import ColorInterp

from gridcalc.errors import InputError
from gridcalc.inputs.crs import METRES_PER_UNIT, file_crs, label, same_crs, vertical_datum
from gridcalc.inputs.formats import vectors
from gridcalc.inputs.formats.files import DataFile
from gridcalc.inputs.formats.layers import reader_of
from gridcalc.inputs.frame import plain
from gridcalc.inputs.record import Record, some
from gridcalc.inputs.terrain.tiles import RasterFile, Tiles, opened

USUAL = (".tif", ".tiff", ".asc", ".img", ".hgt", ".bil", ".flt")  # reported, not passed over, if GDAL cannot read it
SAME_SURFACE_M = 1.0
_MOSAIC = "Merge them into one GeoTIFF, with gdalwarp for example."
_UNITS = {
    "m": "m metre meter metres meters",
    "ft": "ft foot feet international_foot",
    "us-ft": "us_ft ftus ft_us foot_us us_survey_foot us_survey_feet us_foot us_feet",
    "dm": "dm decimetre decimeter decimetres decimeters",
    "cm": "cm centimetre centimeter centimetres centimeters",
    "mm": "mm millimetre millimeter millimetres millimeters",
}
_NO_LENGTHS = ("db", "dba", "db(a)", "%", "percent", "deg", "degree", "degrees", "°", "radian", "radians")


class Header(NamedTuple):
    file: DataFile
    tile: RasterFile
    west: float  # the centre of the south-west cell
    south: float
    dx: float
    dy: float
    crs: CRS | None
    parts: list[Path]  # on disk
    is_bytes: bool  # as a shaded relief is
    other_content: str  # what it shows, if that is not altitudes


def is_raster(file: DataFile) -> bool:
    if file.suffix in USUAL:
        return True
    if (file.suffix in vectors.USUAL and file.suffix != ".gpkg") or reader_of(file) != "gdal":
        return False
    try:
        with opened(file.gdal_path, _stamp(file.parts())) as dataset:
            return dataset.driver != "XYZ" and bool(dataset.count or dataset.subdatasets)
    except InputError:
        return False


def _stamp(parts: list[Path]) -> tuple[int, int]:
    facts = [part.stat() for part in parts]
    return max((fact.st_mtime_ns for fact in facts), default=0), sum(fact.st_size for fact in facts)


def read_header(file: DataFile, layer: str | None = None) -> Header:
    path, parts = file.gdal_path, file.parts()
    with opened(path, _stamp(parts)) as dataset:
        if not dataset.count:
            path = _subdataset(file, dataset.subdatasets, layer)
        named = [Path(name) for name in dataset.files]
        is_mosaic = dataset.driver in ("VRT", "GTI")
    named = [name for name in named if name.is_file() and (is_mosaic or name.parent == file.path.parent)]
    parts = list(dict.fromkeys([*parts, *(part for name in named for part in DataFile(name).parts())]))
    with opened(path, _stamp(parts)) as dataset:
        place, columns, rows = dataset.transform, dataset.width, dataset.height
        crs = file_crs(dataset.crs.to_wkt()) if dataset.crs else None
        unit = plain(dataset.units[0] or "")
        other_content, is_bytes = _other_content(dataset, unit), dataset.dtypes[0] == "uint8"
    if not other_content and (place.is_identity or place.b or place.d or not place.a > 0):
        raise InputError(f"{file.name}: it has no place on the map, or is turned. Export it north up, with gdalwarp.")
    if (crs is None or file.suffix == ".asc") and (prj := file.sidecar(".prj")):
        crs = file_crs(prj.read().decode(errors="replace")) or crs
    unit_m = next((METRES_PER_UNIT[name] for name, words in _UNITS.items() if unit in words.split()), None)
    tile = RasterFile(path, _stamp(parts), 0, 0, columns, rows, place.e < 0, unit_m)
    west, south = place.c + place.a / 2, min(place.f, place.f + rows * place.e) + abs(place.e) / 2
    return Header(file, tile, west, south, place.a, abs(place.e), crs, parts, is_bytes, other_content)


def _subdataset(file: DataFile, paths: list[str], layer: str | None) -> str:
    by_name = {path.rpartition(":")[2].strip('/"').lower(): path for path in paths}
    if (layer or "").lower() not in by_name:
        raise InputError(
            f"{file.name}: it holds the rasters {some(list(by_name), shown=20) or 'none'}.\n"
            f'  Choose one: layer = "{next(iter(by_name), "")}"'
        )
    return by_name[(layer or "").lower()]


def _other_content(dataset: rasterio.DatasetReader, unit: str) -> str:
    has_colours = dataset.colorinterp[0] in (ColorInterp.red, ColorInterp.palette)
    if has_colours or (dataset.count >= 3 and dataset.dtypes[0] == "uint8"):
        return "a colour picture"
    return f"in {dataset.units[0]}" if unit in _NO_LENGTHS else ""


def only_altitudes(headers: list[Header], record: Record) -> list[Header]:
    """A supplier's folder also holds pictures of the terrain."""
    if not (kept := [header for header in headers if not header.other_content]):
        raise InputError(
            f"{headers[0].file.name}: this is {headers[0].other_content}, not altitudes. Use the terrain model itself."
        )
    kept = [header for header in kept if not header.is_bytes] or kept
    files = {header.file for header in kept}
    if others := [header.file.name for header in headers if header.file not in files]:
        record.note(f"terrain: left out, as they hold pictures or the like and no altitudes: {some(others)}.")
    return kept


def on_one_lattice(found: list[Header]) -> tuple[Tiles, CRS | None]:
    first = min(found, key=lambda header: (header.crs is None, vertical_datum(header.crs) is None))
    x0, y0, dx, dy = min(each.west for each in found), min(each.south for each in found), first.dx, first.dy
    tiles = []
    for each in found:
        if not same_crs(first.crs, each.crs) or vertical_datum(each.crs) not in (None, vertical_datum(first.crs)):
            raise InputError(
                f"{each.file.name}: this tile is in {label(each.crs)}, but another is in {label(first.crs)}. "
                f"Their CRS and vertical datum must agree.\n  {_MOSAIC}"
            )
        column, row, tile = (each.west - x0) / dx, (each.south - y0) / dy, each.tile
        drift = (
            column - round(column),
            row - round(row),
            tile.columns * (each.dx / dx - 1),
            tile.rows * (each.dy / dy - 1),
        )
        if np.abs(drift).max() > 0.05:
            raise InputError(
                f"{each.file.name}: its cells do not line up with those of {first.file.name}.\n  {_MOSAIC} "
                'If only some are terrain, name those: layer = "*dtm*"'
            )
        tiles.append(replace(tile, first_column=round(column), first_row=round(row)))
    columns, rows = max(t.first_column + t.columns for t in tiles), max(t.first_row + t.rows for t in tiles)
    return Tiles(tuple(tiles), x0, y0, dx, dy, max(columns, 2), max(rows, 2)), first.crs


def refuse_rivals(tiles: Tiles) -> None:
    """Two files of one place must show one surface. The ground beside its treetops, or its slopes, is no mosaic."""
    corners = [(t.first_column, t.first_row, t.first_column + t.columns, t.first_row + t.rows) for t in tiles.tiles]
    boxes = shapely.box(*np.transpose(corners))
    for pair in shapely.STRtree(boxes).query(boxes).T:
        if (
            pair[0] >= pair[1]
            or (common := shapely.intersection(*boxes[pair])).area < shapely.area(boxes[pair]).min() / 2
        ):
            continue
        west, south, east, north = map(int, common.bounds)
        one, other = (replace(tiles, tiles=(tiles.tiles[index],)) for index in pair)
        windows = list(itertools.product(_samples(west, east), _samples(south, north)))
        gaps_m = np.concatenate([np.abs(one.read(*at)[0] - other.read(*at)[0]).ravel() for at in windows])
        if (gaps_m > SAME_SURFACE_M).sum() > 0.002 * np.isfinite(gaps_m).sum():
            names = [Path(each.tiles[0].path).name for each in (one, other)]
            raise InputError(
                f"{some(names)} cover the same ground, but differ by up to {np.nanmax(gaps_m):,.1f} m, so they are not "
                f'both the terrain.\n  Name the file, or the files with a *: layer = "{names[1]}"'
            )


def _samples(start: int, stop: int) -> list[range]:
    """Up to three stretches of nodes, spread from start to stop."""
    firsts = np.unique(np.linspace(start, max(stop - 128, start), 3).astype(int))
    return [range(first, min(first + 128, stop)) for first in firsts]
