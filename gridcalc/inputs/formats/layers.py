"""Any vector file or table to a frame, with its join, filter and look-ups applied."""

import re

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bounds
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.crs import file_crs, label, same_crs, stated_crs
from gridcalc.inputs.formats import coordinates, osm, sheets, vectors
from gridcalc.inputs.formats.files import DataFile, choose_file, list_files, record_hashes
from gridcalc.inputs.frame import Frame, Role, plain
from gridcalc.inputs.record import Record
from gridcalc.inputs.tables.joins import add_lookups, filter_rows, join_table
from gridcalc.project.layers import File, Layer

TABLES = (*sheets.TEXT, *sheets.WORKBOOKS, ".dbf")
SUFFIXES = {*TABLES, *vectors.GDAL, *vectors.PARQUET, *osm.OSM}


def empty_frame(spec: Layer, role: Role, record: Record, file: str = "") -> Frame:
    return Frame(spec, role, record, file or spec.path.name, pd.DataFrame(), np.empty(0, object), np.empty(0, np.int64))


def read_layer(spec: Layer, role: Role, record: Record, window: Bounds | None = None) -> Frame:
    """The features in the file's own coordinates. A `window`, in those, spares reading the rest of an indexed file."""
    file, layer = choose_file(spec.path, list_files(spec.path, f"{role}.path"), SUFFIXES, spec.layer)
    return _read_chosen(file, layer, empty_frame(spec, role, record, file.name), window)


def read_together(files: list[DataFile], frame: Frame) -> Frame:
    """The tiles of one layer."""
    tiles = [_read_chosen(file, None, frame.replace(file=file.name), None) for file in files]
    crs = next((tile.crs for tile in tiles if tile.crs), None)
    if stray := next((tile for tile in tiles if not same_crs(tile.crs, crs)), None):
        raise InputError(f"{stray.file}: this tile is in another CRS than {label(crs)}. Export all tiles in one.")
    return tiles[0].replace(
        file=frame.file,
        table=pd.concat([tile.table.rename(columns=str.lower) for tile in tiles], ignore_index=True),
        geometry=np.concatenate([tile.geometry for tile in tiles]),
        labels=np.array([f"{number} of {tile.file}" for tile in tiles for number in tile.labels], object),
        crs=crs,
    )


def _read_chosen(file: DataFile, layer: str | None, frame: Frame, window: Bounds | None) -> Frame:
    spec, role, record = frame.spec, frame.role, frame.record
    frame = locate(read_file(file, layer, frame, coordinates.HEADERS | _mentioned(spec), window), file)
    if frame.noun != "feature":
        frame = frame.replace(first_labels=frame.labels)
    if join := spec.join:
        frame = join_table(frame, read_table(join, f"{role}.join", role, record, {plain(join.key)} | _mentioned(spec)))
    return add_lookups(filter_rows(frame))


def read_table(spec: File, key: str, role: Role, record: Record, expected: set[str]) -> Frame:
    """Rows that need no shape. `key` names the file in the project."""
    file, layer = choose_file(spec.path, list_files(spec.path, f"{key}.path"), SUFFIXES, spec.layer)
    as_layer = Layer(path=spec.path, encoding=spec.encoding, decimal=spec.decimal)
    return read_file(file, layer, empty_frame(as_layer, role, record, file.name), expected)


def locate(frame: Frame, file: DataFile) -> Frame:
    """With geometry from a table's columns, and the CRS that the layer or a .prj file states."""
    if (
        len(frame)
        and shapely.is_missing(frame.geometry).all()
        and (file.suffix in TABLES or coordinates.has_coordinates(frame))
    ):
        frame = coordinates.with_geometry(frame)
    limits.check(file.name, shapely.get_num_coordinates(frame.geometry).sum(), limits.VERTICES, "vertices")
    if frame.spec.crs:
        frame = frame.replace(crs=stated_crs(frame.spec.crs, f"{file.name}: crs"))
    elif frame.crs is None and file.suffix not in vectors.GEOJSON and (prj := file.sidecar(".prj")):
        frame = frame.replace(crs=file_crs(prj.read().decode(errors="replace")))
    return frame


def read_file(
    file: DataFile, layer: str | None, frame: Frame, expected: set[str], window: Bounds | None = None
) -> Frame:
    record_hashes(file, frame.record)
    if file.suffix in sheets.TEXT:
        return sheets.read_text(file, frame, expected)
    if file.suffix in sheets.WORKBOOKS:
        return sheets.read_workbook(file, layer, frame, expected)
    if file.suffix in vectors.PARQUET:
        return vectors.read_parquet(file, frame)
    if file.suffix in osm.OSM:
        return osm.read_osm(file, layer, frame)
    return vectors.read_gdal(file, layer, frame, window)


def _mentioned(spec: Layer) -> set[str]:
    texts = list(spec.columns.values())
    return {plain(name) for name in (*texts, *re.findall(r"[^\W\d]\w*", " ".join(texts)))}
