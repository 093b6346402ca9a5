"""Geometry from a table's columns."""

import numpy as np
import pandas as pd
import shapely

from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.formats.vectors import from_text
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.record import some
from gridcalc.inputs.tables import cells

LONGITUDES = ("lon", "long", "lng", "longitude")
NAMES = {
    "x": ("x", "easting", "east", "point_x", "x_coord", *LONGITUDES),
    "y": ("y", "northing", "north", "point_y", "y_coord", "lat", "latitude"),
    "z": ("z", "point_z", "z_coord"),
    "wkt": ("wkt", "geometry", "geom", "the_geom"),
}
HEADERS = {name for names in NAMES.values() for name in names}


def coordinate_column(frame: Frame, axis: str) -> str | None:
    if stated := frame.spec.columns.get(axis):
        if not frame.find(stated):
            raise InputError(
                f"{frame.file}: columns.{axis} names {stated}, but the columns are {some(list(frame.table), shown=30)}."
            )
        return frame.find(stated)
    return next(filter(None, map(frame.find_field, NAMES[axis])), None)


def has_coordinates(frame: Frame) -> bool:
    return bool(coordinate_column(frame, "wkt") or (coordinate_column(frame, "x") and coordinate_column(frame, "y")))


def with_geometry(frame: Frame) -> Frame:
    if not has_coordinates(frame):
        raise InputError(
            f"{frame.file}: it has no geometry: no x and y, and no wkt, among its columns "
            f"({some(list(frame.table), shown=30)}).\n"
            + frame.advise(
                "A table of traffic belongs in `join`. Otherwise name the columns", 'columns = { x = "...", y = "..." }'
            )
        )
    x, y, z, wkt = (coordinate_column(frame, axis) for axis in NAMES)
    if wkt and "x" not in frame.spec.columns:
        return _from_wkt(frame, wkt)
    axes = np.column_stack([cells.numbers(frame, column, "m") for column in (x, y, z) if column])
    frame.refuse(
        np.isnan(axes[:, 0]) | np.isnan(axes[:, 1]), f"have no {x} or no {y}", "Fill them in, or delete those rows."
    )
    return frame.replace(geometry=shapely.points(axes), usually_degrees=plain(str(x)) in LONGITUDES)


def _from_wkt(frame: Frame, column: str) -> Frame:
    wkt = pd.Series(cells.texts(frame.column(column)), dtype=object)
    frame.refuse(
        wkt.str.upper().str.count("GEOMETRYCOLLECTION").to_numpy() > limits.NESTING,
        f"nest geometry collections beyond the limit of {limits.NESTING}",
        "Split them into single parts.",
    )
    codes = wkt.str.extract(r"(?i)^SRID=(\d+);")[0].dropna().unique()
    if len(codes) > 1:
        raise InputError(f"{frame.file}: its rows are in several CRSs ({some(codes)}). Export it in one.")
    if len(codes) and not frame.spec.crs:
        frame = frame.replace(spec=frame.spec.model_copy(update={"crs": f"EPSG:{codes[0]}"}))
    texts = wkt.str.replace(r"(?i)^SRID=\d+;", "", regex=True)
    for_gdal = texts.str.contains(r"(?i)CURVE|CIRCULAR|SURFACE|\bTIN|TRIANGLE|^0[01][\dA-F]+$").to_numpy(bool)
    with np.errstate(invalid="ignore", over="ignore"):
        geometry = shapely.from_wkt(np.where(for_gdal, None, texts.to_numpy(object)), on_invalid="fix")
    if for_gdal.any():
        geometry[for_gdal] = from_text(texts.to_numpy(object)[for_gdal])
    frame.refuse(
        shapely.is_missing(geometry) & (wkt != "").to_numpy(),
        f"have no readable WKT in the column {column}",
        "Write it like LINESTRING (0 0, 10.5 0), with decimal points.",
    )
    return frame.replace(geometry=geometry)
