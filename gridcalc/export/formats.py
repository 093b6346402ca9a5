"""Writes tables in each format, and gives the keys with which a project reads them back."""

import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS

from gridcalc.catalogue.indicators import PERIODS
from gridcalc.inputs.tables.names import DBF_LETTERS
from gridcalc.model.site_tables import Table
from gridcalc.progress import warn
from gridcalc.store.tables import write_csv, write_layer

SOURCES = "sources_"  # begins the name of each layer of them
HANDLE = "EntityHandle"  # by which a drawing knows its entities
DBF_BYTES = 254  # of a text
_SHAPES = ("points", "lines", "areas")

Keys = dict[str, Any]


def write_geopackage(folder: Path, stem: str, tables: Mapping[str, Table], crs: CRS | None) -> dict[str, Keys]:
    for name, table in tables.items():
        write_layer(folder / f"{stem}.gpkg", name, *table, crs)
    return {name: {"path": f"{stem}.gpkg", "layer": name} for name in tables}


def write_shapefiles(folder: Path, stem: str, tables: Mapping[str, Table], crs: CRS | None) -> dict[str, Keys]:
    """STEM_columns.csv spells out the names that had to be shortened."""
    keys, listed = dict[str, Keys](), []
    for name, (columns, geometry) in tables.items():
        short, dimension = _short_names(columns.columns), shapely.get_dimensions(geometry)
        is_mixed = len(present := np.unique(dimension)) > 1
        for own in present:
            file = f"{name}_{_SHAPES[own]}.shp" if is_mixed else f"{name}.shp"
            part = Table(columns[dimension == own].rename(columns=short), geometry[dimension == own])
            _write(folder / file, part, crs)
            if cut := _too_long(columns[dimension == own]):
                warn(f"{file} cuts {', '.join(cut)} at {DBF_BYTES} bytes. --format gpkg keeps all text whole.")
            listed += [(file, column, full) for full, column in short.items()]
        keys[name] = _as_text(folder, name, tables[name]) if is_mixed else {"path": f"{name}.shp", "columns": short}
    write_csv(folder / f"{stem}_columns.csv", pd.DataFrame(listed, columns=["file", "column", "meaning"]))
    return keys


def write_drawing(folder: Path, stem: str, tables: Mapping[str, Table], _crs: CRS | None) -> dict[str, Keys]:
    """Polygons are closed polylines. Each layer's columns are in a table beside the drawing, by entity."""
    path, drawn = folder / f"{stem}.dxf", {name: _as_entities(table) for name, table in tables.items()}
    layers = np.repeat(list(drawn), [len(table.geometry) for table in drawn.values()])
    _write(path, Table(pd.DataFrame({"Layer": layers}), np.concatenate([own.geometry for own in drawn.values()])), None)
    handles = pyogrio.read_dataframe(path, columns=[HANDLE], read_geometry=False)[HANDLE].to_numpy()
    keys = dict[str, Keys]()
    for name, table in drawn.items():
        columns = table.columns.assign(**{HANDLE: handles[layers == name]})
        keys[name] = {"path": path.name, "layer": name, "drawing_unit": "m"}
        if len(table.columns.columns):
            write_csv(folder / f"{name}.csv", columns)
            keys[name]["join"] = {"path": f"{name}.csv", "key": HANDLE, "decimal": ".", "encoding": "utf-8-sig"}
        dimensions = set(shapely.get_dimensions(tables[name].geometry).tolist())
        if name.startswith(SOURCES) and 2 in dimensions:  # a closed line would be a line source
            keys[name] = _as_text(folder, name, tables[name])
    return keys


WRITERS = {"gpkg": write_geopackage, "shp": write_shapefiles, "dxf": write_drawing}


def _write(path: Path, table: Table, crs: CRS | None) -> None:
    frame = GeoDataFrame(table.columns.reset_index(drop=True), geometry=table.geometry, crs=crs)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # local metres, or a drawing
        warnings.filterwarnings("ignore", "(?s)Value .* has been truncated")
        pyogrio.write_dataframe(frame, path)


def _too_long(columns: pd.DataFrame) -> list[str]:
    texts = columns.select_dtypes(exclude=["number", "bool"])
    return [name for name in texts if any(len(str(text).encode()) > DBF_BYTES for text in texts[name].unique())]


def _as_text(folder: Path, name: str, table: Table) -> Keys:
    """For a layer that the format cannot hold in one piece."""
    path = folder / f"{name}_wkt.csv"
    write_csv(path, table.columns.assign(wkt=shapely.to_wkt(table.geometry, rounding_precision=-1)))
    return {"path": path.name, "decimal": ".", "encoding": "utf-8-sig"}


def _as_entities(table: Table) -> Table:
    is_area = shapely.get_dimensions(table.geometry) == 2
    outlines = np.where(is_area, shapely.boundary(table.geometry), table.geometry)
    shapes, rows = shapely.get_parts(outlines, return_index=True)
    return Table(table.columns.iloc[rows], shapes)


def _short_names(names: Collection[str]) -> dict[str, str]:
    """Those that a shapefile cannot hold, each with one that it can."""
    taken, short = {name.lower() for name in names}, {}
    for name in names:
        if len(name) > DBF_LETTERS or not re.fullmatch(r"\w+", name, re.ASCII):
            short[name] = next(own for own in _abbreviations(name) if own not in taken)
            taken.add(short[name])
    return short


def _abbreviations(name: str) -> Iterable[str]:
    """The longest word loses letters first, and a band keeps its digits: light_flow_day is ligh_flo_d."""
    words = [word[0] if word in PERIODS else word for word in re.findall("[a-z0-9]+", name.lower())]
    for _ in range(len("_".join(words)) - DBF_LETTERS):
        longest = max(reversed(range(len(words))), key=lambda at: len(words[at]) * (not words[at].isdigit()))
        words[longest] = words[longest][: max(len(words[longest]) - 1, 1)]
    yield (text := "_".join(words)[:DBF_LETTERS])
    yield from (f"{text[: DBF_LETTERS - len(str(number))]}{number}" for number in range(2, 100_000))
