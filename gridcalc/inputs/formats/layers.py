"""Any vector file or table to a frame, with its join, filter and look-ups applied."""

import re
from typing import Literal

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bounds
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.crs import file_crs, label, same_crs, stated_crs, vertical_datum
from gridcalc.inputs.formats import coordinates, osm, sheets, vectors, workbooks
from gridcalc.inputs.formats.files import DataFile, choose_file, list_files, record_hashes
from gridcalc.inputs.frame import Frame, Role, plain
from gridcalc.inputs.record import Record, some
from gridcalc.inputs.remote.fetch import fetch
from gridcalc.inputs.remote.order import Area, Keys, NothingThere
from gridcalc.inputs.tables.joins import add_lookups, column_named, comparable_keys, filter_rows, join_table
from gridcalc.project.layers import File, Layer


def reader_of(file: DataFile) -> Literal["osm", "parquet", "workbook", "text", "gdal"]:
    """By the content where it tells, and else by the name."""
    head = file.head()
    if b"OSMHeader" in head[:32] or re.search(rb"<osm[\s>]", head) or file.suffix == ".osm":
        return "osm"
    if head.startswith(b"PAR1") or file.suffix in (".parquet", ".geoparquet"):
        return "parquet"
    if file.suffix in workbooks.WORKBOOKS:
        return "workbook"
    is_marked_up = vectors.is_json(head) or head.startswith((b"<?xml", b"SQLite format"))
    return "text" if file.suffix in sheets.TEXT and not is_marked_up else "gdal"


def holds_features(file: DataFile) -> bool:
    blank = empty_frame(Layer(path=file.path), "", Record())
    return file.suffix not in (".zip", ".gz") and (reader_of(file) != "gdal" or vectors.is_vector(file, blank))


def find_file(spec: File, key: str, area: Area | None = None, keys: Keys | None = None) -> tuple[DataFile, str | None]:
    """The file, and the layer in it. `key` names it in the project. A server is asked only for the area or the keys."""
    path, layer = fetch(spec, key, area, keys)
    return choose_file(path, list_files(path, f"{key}.path"), holds_features, layer)


def keys_of(frame: Frame) -> Keys:
    """Those that its join can match."""
    join = frame.spec.join
    assert join
    own = frame.table[column_named(frame, join.layer_key or join.key, "join.layer_key")]
    return Keys(join.key, lambda theirs: pd.Index(comparable_keys(theirs, True)).isin(comparable_keys(own, True)))


def empty_frame(spec: Layer, role: Role, record: Record, file: str = "") -> Frame:
    return Frame(spec, role, record, file or spec.path.name, pd.DataFrame(), np.empty(0, object), np.empty(0, np.int64))


def read_layer(
    spec: Layer, role: Role, record: Record, window: Bounds | None = None, *, area: Area | None = None
) -> Frame:
    """The features in the file's own coordinates. A `window`, in those, spares reading the rest of an indexed file."""
    try:
        file, layer = find_file(spec, role, area)
    except NothingThere:
        if area and role not in ("sources", "buildings"):  # a district may well have no walls
            return empty_frame(spec, role, record)
        raise
    return _read_chosen(file, layer, empty_frame(spec, role, record, title_of(file)), window)


def title_of(file: DataFile) -> str:
    return getattr(file.path, "origin", "") or file.name


def read_together(files: list[DataFile], frame: Frame) -> Frame:
    """The tiles of one layer."""
    tiles = [_read_chosen(file, None, frame.replace(file=file.name), None) for file in files]
    crs = next((tile.crs for tile in tiles if tile.crs), None)
    if stray := next((tile for tile in tiles if not same_crs(tile.crs, crs)), None):
        raise InputError(f"{stray.file}: this tile is in another CRS than {label(crs)}. Export all tiles in one.")
    if len(datums := {vertical_datum(tile.crs) for tile in tiles} - {None}) > 1:
        raise InputError(f"{frame.file}: its tiles are on {some(sorted(map(str, datums)))}. Convert them to one datum.")
    return tiles[0].replace(
        file=frame.file,
        table=pd.concat([tile.table.rename(columns=str.lower) for tile in tiles], ignore_index=True),
        geometry=np.concatenate([tile.geometry for tile in tiles]),
        labels=np.array([f"{number} of {tile.file}" for tile in tiles for number in tile.labels], object),
        crs=crs,
    )


def _read_chosen(file: DataFile, layer: str | None, frame: Frame, window: Bounds | None) -> Frame:
    spec, role = frame.spec, frame.role
    frame = locate(read_file(file, layer, frame, coordinates.HEADERS | _mentioned(spec), window), file)
    is_extract = reader_of(file) == "osm"  # which may well have no walls, say
    if not (len(frame) or window or is_extract):
        raise InputError(
            f"{file.name}: it holds no {frame.things}.\n"
            f"  Export it again, or check `path` and `layer`. If there are none, take {role} out of the project."
        )
    if frame.noun != "feature":
        frame = frame.replace(first_labels=frame.labels)
    if spec.has_detectors:  # traffic/layer.py joins and filters it
        return osm.only_whole(frame) if is_extract else frame
    frame = filter_rows(with_join(frame))
    return add_lookups(osm.only_whole(frame) if is_extract else frame)


def with_join(frame: Frame) -> Frame:
    if not (join := frame.spec.join):
        return frame
    role, expected = frame.role, {plain(join.key)} | _mentioned(frame.spec)
    return join_table(frame, read_table(join, f"{role}.join", role, frame.record, expected, keys_of(frame)))


def read_table(spec: File, key: str, role: Role, record: Record, expected: set[str], keys: Keys | None = None) -> Frame:
    """Rows that need no shape. `key` names the file in the project."""
    file, layer = find_file(spec, key, keys=keys)
    as_layer = Layer(path=spec.path, encoding=spec.encoding, decimal=spec.decimal)
    return read_file(file, layer, empty_frame(as_layer, role, record, title_of(file)), expected)


def locate(frame: Frame, file: DataFile) -> Frame:
    """With geometry from a table's columns, and the CRS that the layer or a .prj file states."""
    if (
        len(frame)
        and not frame.shapes.vertices.any()
        and shapely.is_missing(frame.geometry).all()
        and (frame.noun != "feature" or file.suffix == ".dbf" or coordinates.has_coordinates(frame))
    ):
        frame = coordinates.with_geometry(frame)
    limits.check(file.name, frame.shapes.vertices.sum(), limits.VERTICES, "vertices")
    if frame.spec.crs:
        frame = frame.replace(crs=stated_crs(frame.spec.crs, f"{file.name}: crs"))
    elif frame.crs is None and not vectors.is_json(file.head()) and (prj := file.sidecar(".prj")):
        frame = frame.replace(crs=file_crs(prj.read().decode(errors="replace")))
    return frame


def read_file(
    file: DataFile, layer: str | None, frame: Frame, expected: set[str], window: Bounds | None = None
) -> Frame:
    record_hashes([*file.parts(), *vectors.linked_files(file)], frame.record)
    match reader_of(file):
        case "text":
            return sheets.read_text(file, frame, expected)
        case "workbook":
            return workbooks.read_workbook(file, layer, frame, expected)
        case "parquet":
            return vectors.read_parquet(file, frame)
        case "osm":
            return osm.read_osm(file, layer, frame)
    return vectors.read_gdal(file, layer, frame, window)


def _mentioned(spec: Layer) -> set[str]:
    texts = list(spec.columns.values())
    return {plain(name) for name in (*texts, *re.findall(r"[^\W\d]\w*", " ".join(texts)))}
