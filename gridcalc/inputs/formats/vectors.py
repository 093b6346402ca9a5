"""GIS files, through GDAL and Arrow."""

import io
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio import _geometry, errors

from gridcalc.arrays import Bounds, Geometries
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.blocks.streaming import read_shapes
from gridcalc.inputs.crs import file_crs, local_unit_m
from gridcalc.inputs.formats import drawings
from gridcalc.inputs.formats.files import DataFile, check_zip
from gridcalc.inputs.formats.sheets import read_decoded
from gridcalc.inputs.formats.wkb import from_wkb
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.record import some

INDEXED = (".gpkg", ".shp", ".fgb", ".gdb")  # these tell their size and extent without being read
# A file with such a name is meant as a layer, so it is reported if GDAL cannot read it.
USUAL = (*INDEXED, ".geojson", ".dxf", ".dbf", ".kml", ".kmz", ".gml", ".mif")
NUMBERED_BY = b"gridcalc:numbered_by"  # in Parquet's metadata: the column that holds the features' numbers
_SETTINGS = {
    "OGR_ARC_STEPSIZE": "1",  # degrees: chords lie within 4 cm of an arc of 1 km radius
    "GML_DOWNLOAD_SCHEMA": "NO",
    "LIBKML_READ_GROUND_OVERLAY": "NO",  # pictures
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",
    "GDAL_HTTP_TIMEOUT": "60",
}
_CRS_MEMBER = re.compile(rb'"(crs|spatialReference)"\s*:\s*\{|"coordRefSys"')
_LAST_PAGE_MISSING = re.compile(rb'"exceededTransferLimit"\s*:\s*true')
_RECORD, _BETWEEN_RECORDS = re.compile(rb"(?m)^\x1e?\{"), re.compile(rb"\}\s*\n\x1e?\{")
_HARMLESS = (
    "Several features with id",
    "Measured (M)",
    "as JSON",
    "winding order",
    "organizePolygons",
    "Non closed ring",
    "non-standard gpkg_geom",
)

# pyogrio refuses a layer that declares polyhedral surfaces, TINs or triangles, though it hands over their shapes.
_geometry.GEOMETRY_TYPES.update({axes + kind: "Unknown" for axes in (0, 1000) for kind in (15, 16, 17)})


@contextmanager
def _configured() -> Iterator[None]:
    before = {name: pyogrio.get_gdal_config_option(name) for name in _SETTINGS}
    pyogrio.set_gdal_config_options(_SETTINGS)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(before)


@contextmanager
def gdal_messages(file: DataFile, frame: Frame) -> Iterator[None]:
    """Turns GDAL's errors into ours, and keeps its warnings."""
    with _configured(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except UnicodeError:
            raise InputError(
                f"{file.name}: its text is not in the encoding that it claims.\n"
                + frame.advise("State it", 'encoding = "cp1252"')
            ) from None
        except (errors.DataSourceError, errors.DataLayerError, ValueError, LookupError) as error:
            cause = str(error).split(";")[0][:300].rstrip(".")
            if "not recognized" in cause:
                cause = "GDAL knows no such format, or the file is damaged"
            raise InputError(
                f"{file.name}: cannot be read: {cause}.\n  Check that it opens in a GIS, and export it again."
            ) from None
    messages = dict.fromkeys(
        str(warning.message) for warning in caught if warning.category in (RuntimeWarning, UserWarning)
    )
    for text in [text for text in messages if not any(part in text for part in _HARMLESS)][:5]:
        frame.record.warn(f"{file.name}: {text}")


def is_json(head: bytes) -> bool:
    """In any encoding."""
    return bool(re.match(rb'\{\s*"', head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe\x1e \t\r\n")))


def _source(file: DataFile, frame: Frame) -> str | bytes:
    """What GDAL opens. Given bytes, it goes by the content, and neither reads nor writes a schema beside them."""
    head = file.head()
    if head.startswith(b"PK\3\4"):
        check_zip(io.BytesIO(file.read()) if file.member or file.gzipped else file.path, file.name)
    if is_json(head):
        is_plain = file.suffix in (".json", ".geojson") and b"\0" not in head and all(map(_is_utf_8, file.blocks()))
        return file.gdal_path if is_plain else read_decoded(file, frame).encode()
    is_gml = head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") and re.search(
        rb"opengis.net/gml|<csw:", file.head(1 << 20)
    )
    return file.read() if is_gml else file.gdal_path


def _is_utf_8(block: bytes) -> bool:
    return "\ufffd" not in block.decode(errors="replace")[1:-1]  # a letter may straddle two blocks


def is_vector(file: DataFile, frame: Frame) -> bool:
    try:
        return file.suffix in USUAL or bool(layer_names(file, frame))
    except InputError:
        return False


def layer_names(file: DataFile, frame: Frame) -> list[str]:
    if file.suffix == ".dxf":
        return sorted(set(drawings.model_space(_read(file, file.gdal_path, frame)).table["Layer"]))
    return _layer_names(file, _source(file, frame), frame)


def _layer_names(file: DataFile, source: str | bytes, frame: Frame) -> list[str]:
    with gdal_messages(file, frame):
        names = [name for name, _ in pyogrio.list_layers(source) if name != "layer_styles"]
        if file.suffix in (".kml", ".kmz", ".gpx"):  # empty folders, and lines that come again as their points
            names = [name for name in names if name not in ("track_points", "route_points")]
            return [name for name in names if len(pyogrio.read_bounds(source, layer=name, max_features=1)[0])] or names
        return names


def _choose_layer(file: DataFile, source: str | bytes, layer: str | None, frame: Frame) -> str:
    for suffix in (".shx", ".dbf") if file.suffix == ".shp" else ():
        if not file.sidecar(suffix):
            raise InputError(
                f"{file.name}: its {suffix} file is missing. Copy all files of that name: .shp, .shx, .dbf and .prj."
            )
    if file.suffix == ".shp":
        _check_whole(file)
    if file.suffix == ".mif" and not file.sidecar(".mid") and not re.search(rb"(?i)columns\s+0", file.head()):
        raise InputError(f"{file.name}: its .mid file is missing, which holds its columns. Copy both files.")
    names = _layer_names(file, source, frame)
    chosen = [name for name in names if not layer or name.lower() == layer.lower()]
    if len(chosen) != 1:
        raise InputError(
            f"{file.name}: it has the layers {some(names, shown=30) or 'none'}.\n"
            + frame.advise("Choose one", f'layer = "{names[0] if names else ""}"')
        )
    return chosen[0]


def describe(file: DataFile, layer: str | None, frame: Frame) -> dict[str, Any]:
    """What an indexed file says of one layer."""
    name = _choose_layer(file, file.gdal_path, layer, frame)
    with gdal_messages(file, frame):
        return pyogrio.read_info(file.gdal_path, layer=name, encoding=frame.spec.encoding)


def _check_whole(file: DataFile) -> None:
    """GDAL hands over the lost end of a shapefile as features without geometry."""
    with file.open() as stream:
        promised = 2 * int.from_bytes(stream.read(28)[24:], "big")
        if stream.seek(0, io.SEEK_END) < promised:
            raise InputError(f"{file.name}: the file is cut off before its end. Copy or export it again.")


def read_gdal(file: DataFile, layer: str | None, frame: Frame, window: Bounds | None = None) -> Frame:
    source, encoding = _source(file, frame), frame.spec.encoding
    if is_json(file.head()):
        return _read_json(file, source, layer, frame)
    if file.suffix == ".dxf":
        return drawings.drawing_layer(_read(file, source, frame, encoding=encoding), file, layer)
    if file.suffix not in INDEXED:
        name = _choose_layer(file, source, layer, frame)
        return drawings.with_altitude_mode(_read(file, source, frame, layer=name, encoding=encoding))
    info = describe(file, layer, frame)
    if window is None:
        limits.check(file.name, info["features"], limits.FEATURES, "features")
    frame = _read(file, source, frame, layer=info["layer_name"], bbox=window, encoding=encoding)
    if info["fid_column"] and info["fid_column"] not in frame.table:
        frame.table[info["fid_column"]] = frame.labels
    return frame


def _read(file: DataFile, source: str | bytes, frame: Frame, **options: Any) -> Frame:
    with gdal_messages(file, frame):
        meta, numbers, wkb, columns = pyogrio.raw.read(source, return_fids=True, datetime_as_string=True, **options)
    limits.check(file.name, len(numbers), limits.FEATURES, "features")
    table = pd.DataFrame(
        {name: _exact(column) for name, column in zip(meta["fields"], columns, strict=True)}, index=range(len(numbers))
    )
    geometry = np.full(len(numbers), None) if wkb is None else read_shapes(wkb, frame.role)
    frame = frame.replace(table=table, labels=numbers, geometry=geometry, crs=file_crs(meta["crs"]))
    unit_m = 1 if frame.crs or frame.spec.crs else local_unit_m(meta["crs"])
    return frame if unit_m == 1 else drawings.scaled(frame, unit_m)


def _read_json(file: DataFile, source: str | bytes, layer: str | None, frame: Frame) -> Frame:
    """GDAL takes a file that names no CRS for degrees, and passes over a damaged line in silence."""
    names_crs = is_by_line = False
    records = 0
    for block in [source] if isinstance(source, bytes) else file.blocks():
        names_crs = names_crs or bool(_CRS_MEMBER.search(block))
        is_by_line = is_by_line or bool(_BETWEEN_RECORDS.search(block))
        records += len(_RECORD.findall(block)) if is_by_line else 0
        if _LAST_PAGE_MISSING.search(block):
            raise InputError(
                f"{file.name}: the server sent only its first features (exceededTransferLimit).\n"
                "  Download the whole layer, or all its pages, and merge them."
            )
    has_layers = re.search(rb'"Topology"|"coordRefSys"|"conformsTo"', file.head())
    frame = _read(file, source, frame, layer=_choose_layer(file, source, layer, frame) if has_layers else None)
    if len(frame) < records:
        raise InputError(
            f"{file.name}: {records - len(frame):,} of its lines are no GeoJSON features. Export it again."
        )
    return frame if names_crs else frame.replace(crs=None, usually_degrees=True)


def from_text(texts: np.ndarray) -> Geometries:
    """Curves, surfaces and hexadecimal WKB, which GDAL reads in a table. None where it cannot."""
    with tempfile.TemporaryDirectory() as folder, _configured(), warnings.catch_warnings(action="ignore"):
        pd.DataFrame({"WKT": texts}).to_csv(path := Path(folder) / "shapes.csv", index_label="row")
        return from_wkb(pyogrio.raw.read(path, columns=[], MAX_LINE_SIZE="-1")[2])


def linked_files(file: DataFile) -> list[Path]:
    """The files on disk that a VRT names."""
    if file.member or b"<OGRVRTDataSource" not in file.head():
        return []
    names = re.findall(r"<SrcDataSource[^>]*>([^<]+)<", file.read().decode(errors="replace"))
    paths = (path for name in names for path in (file.path.parent / name.strip(), Path(name.strip())))
    return [part for path in paths if path.is_file() for part in DataFile(path).parts()]


def _exact(column: np.ndarray) -> np.ndarray:
    """Single precision holds 0.1 as 0.10000000149: take the decimals that were meant."""
    return column.astype(str).astype(np.float64) if column.dtype == np.float32 else column


def read_parquet(file: DataFile, frame: Frame) -> Frame:
    import geopandas  # these two are slow to import, and seldom needed
    import pyarrow.parquet

    source = io.BytesIO(file.read()) if file.member or file.gzipped else file.path
    try:
        about = pyarrow.parquet.read_metadata(source)
        limits.check(file.name, about.num_rows, limits.FEATURES, "features")
        unpacked = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
        limits.check(file.name, unpacked, limits.UNPACKED_BYTES, "unpacked bytes")
        frame = frame.replace(labels=np.arange(about.num_rows), geometry=np.full(about.num_rows, None))
        if key := (about.metadata or {}).get(NUMBERED_BY):
            frame = frame.replace(labels=pyarrow.parquet.read_table(source, columns=[key.decode()])[0].to_numpy())
        if b"geo" not in (about.metadata or {}):
            return frame.replace(table=pd.read_parquet(source).reset_index(drop=True))
        features = geopandas.read_parquet(source)
    except (OSError, ValueError, KeyError, pyarrow.ArrowException, shapely.errors.ShapelyError) as error:
        raise InputError(f"{file.name}: cannot be read as GeoParquet: {error}.\n  Export it again.") from None
    table = pd.DataFrame(features.drop(columns=features.geometry.name))
    return frame.replace(
        table=table.reset_index(drop=table.index.name is None or table.index.name in table),
        geometry=features.geometry.to_numpy(),
        crs=file_crs(features.crs),
    )
