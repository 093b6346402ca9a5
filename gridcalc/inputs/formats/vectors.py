"""GIS files, through GDAL and Arrow."""

import codecs
import io
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio import errors

from gridcalc.arrays import Bounds, Geometries
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.crs import file_crs
from gridcalc.inputs.formats.files import DataFile
from gridcalc.inputs.formats.sheets import read_decoded
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.record import some

GEOJSON = (".geojson", ".json")
INDEXED = (".gpkg", ".shp", ".fgb")  # these tell their size and extent without being read
GDAL = (*INDEXED, *GEOJSON, ".dxf", ".dbf")
PARQUET = (".parquet", ".geoparquet")
_HARMLESS = (
    "Several features with id",
    "Measured (M)",
    "as JSON",
    "winding order",
    "organizePolygons",
    "Non closed ring",
)


@contextmanager
def gdal_messages(file: DataFile, frame: Frame) -> Iterator[None]:
    """Turns GDAL's errors into ours, and keeps its warnings."""
    with warnings.catch_warnings(record=True) as caught:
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
            raise InputError(
                f"{file.name}: cannot be read: {cause}.\n  Check that it opens in a GIS, and export it again."
            ) from None
    messages = dict.fromkeys(
        str(warning.message) for warning in caught if warning.category in (RuntimeWarning, UserWarning)
    )
    for text in [text for text in messages if not any(part in text for part in _HARMLESS)][:5]:
        frame.record.warn(f"{file.name}: {text}")


def layer_names(file: DataFile, frame: Frame) -> list[str]:
    with gdal_messages(file, frame):
        if file.suffix == ".dxf":
            return sorted(set(pyogrio.raw.read(file.gdal_path, columns=["Layer"], read_geometry=False)[3][0]))
        return [name for name, _ in pyogrio.list_layers(file.gdal_path) if name != "layer_styles"]


def describe(file: DataFile, layer: str | None, frame: Frame) -> dict[str, Any]:
    """What an indexed file says of one layer."""
    for suffix in (".shx", ".dbf") if file.suffix == ".shp" else ():
        if not file.sidecar(suffix):
            raise InputError(
                f"{file.name}: its {suffix} file is missing. Copy all files of that name: .shp, .shx, .dbf and .prj."
            )
    if file.suffix == ".shp":
        _check_whole(file)
    names = layer_names(file, frame)
    chosen = [name for name in names if not layer or name.lower() == layer.lower()]
    if len(chosen) != 1:
        raise InputError(
            f"{file.name}: it has the layers {some(names, shown=30) or 'none'}.\n"
            + frame.advise("Choose one", f'layer = "{names[0] if names else ""}"')
        )
    with gdal_messages(file, frame):
        return pyogrio.read_info(file.gdal_path, layer=chosen[0], encoding=frame.spec.encoding)


def _check_whole(file: DataFile) -> None:
    """GDAL hands over the lost end of a shapefile as features without geometry."""
    with file.open() as stream:
        promised = 2 * int.from_bytes(stream.read(28)[24:], "big")
        if stream.seek(0, io.SEEK_END) < promised:
            raise InputError(f"{file.name}: the file is cut off before its end. Copy or export it again.")


def read_gdal(file: DataFile, layer: str | None, frame: Frame, window: Bounds | None = None) -> Frame:
    source: str | bytes = file.gdal_path
    options: dict[str, Any] = {"encoding": frame.spec.encoding}
    key_column, names_crs = "", True
    if file.suffix in INDEXED:
        info = describe(file, layer, frame)
        if window is None:
            limits.check(file.name, info["features"], limits.FEATURES, "features")
        options |= {"layer": info["layer_name"], "bbox": window}
        key_column = info["fid_column"]
    elif file.suffix in GEOJSON:
        is_utf_8, names_crs = _scan_geojson(file)
        options = {}
        if not is_utf_8:
            source = read_decoded(file, frame).encode()
            names_crs = bool(_CRS_MEMBER.search(source))
    with gdal_messages(file, frame):
        meta, numbers, wkb, columns = pyogrio.raw.read(source, return_fids=True, datetime_as_string=True, **options)
    limits.check(file.name, len(numbers), limits.FEATURES, "features")
    table = pd.DataFrame(
        {name: _exact(column) for name, column in zip(meta["fields"], columns, strict=True)}, index=range(len(numbers))
    )
    if key_column and key_column not in table:
        table[key_column] = numbers
    frame = frame.replace(
        table=table,
        labels=numbers,
        geometry=np.full(len(numbers), None) if wkb is None else from_wkb(wkb),
        crs=file_crs(meta["crs"]) if names_crs else None,
        usually_degrees=not names_crs,
    )
    return _drawing_layer(frame, layer) if file.suffix == ".dxf" else frame


def _exact(column: np.ndarray) -> np.ndarray:
    """Single precision holds 0.1 as 0.10000000149: take the decimals that were meant."""
    return column.astype(str).astype(np.float64) if column.dtype == np.float32 else column


def from_wkb(wkb: np.ndarray) -> Geometries:
    with np.errstate(invalid="ignore"):
        geometry = shapely.from_wkb(wkb, on_invalid="fix")
        for row in np.flatnonzero(shapely.is_missing(geometry)):
            geometry[row] = shapely.from_wkb(_as_polygons(wkb[row]), on_invalid="fix")
    return geometry


def _as_polygons(wkb: bytes | None) -> bytes | None:
    """GEOS knows no polyhedral surfaces, TINs or triangles. Their WKB is that of polygons, but for the type codes."""
    if not wkb:
        return None
    word, data = struct.Struct("<I" if wkb[0] else ">I"), bytearray(wkb)
    axes, kind = divmod(word.unpack_from(data, 1)[0], 1000)
    if kind not in (15, 16, 17) or axes > 3:
        return None
    faces, at = (1, 0) if kind == 17 else (word.unpack_from(data, 5)[0], 9)
    word.pack_into(data, 1, 1000 * axes + 6)
    for _ in range(faces):
        word.pack_into(data, at + 1, 1000 * axes + 3)
        rings, at = word.unpack_from(data, at + 5)[0], at + 9
        for _ in range(rings):
            at += 4 + 8 * (2, 3, 3, 4)[axes] * word.unpack_from(data, at)[0]
    return bytes(data)


_CRS_MEMBER = re.compile(rb'"crs"\s*:\s*\{')


def _scan_geojson(file: DataFile) -> tuple[bool, bool]:
    """Whether it is UTF-8, and whether it names a CRS. GDAL takes one that names none for degrees."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    names_crs, tail = False, b""
    with file.open() as stream:
        while block := stream.read(1 << 22):
            try:
                if "\0" in decoder.decode(block):
                    return False, False
            except UnicodeDecodeError:
                return False, False
            names_crs, tail = names_crs or bool(_CRS_MEMBER.search(tail + block)), block[-100:]
    return True, names_crs


def _drawing_layer(frame: Frame, layer: str | None) -> Frame:
    """A drawing's layers are a column. Its labels come as points, and are not features."""
    if not len(frame):
        return frame
    is_label = frame.table["SubClasses"].fillna("").str.contains("Text|Dimension") | frame.table["Text"].notna()
    frame = frame.take(~is_label.to_numpy(bool))
    names = frame.table["Layer"].fillna("")
    if layer is None and (names.nunique() <= 1 or frame.spec.where):
        return frame
    chosen = (names.str.lower() == (layer or "").lower()).to_numpy(bool)
    if not chosen.any():
        raise InputError(
            f"{frame.file}: the drawing has the layers {some(names.unique(), shown=30)}.\n"
            + frame.advise("Choose one", f'layer = "{names.iloc[0] if len(names) else ""}"')
        )
    return frame.take(chosen)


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
