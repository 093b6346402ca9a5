"""From whatever a file holds to single, valid shapes of the kind that a layer needs."""

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Geometries, Ints
from gridcalc.inputs import limits
from gridcalc.inputs.frame import Frame

POINTS, LINES, POLYGONS = 0, 1, 2
NAMES = {POINTS: "points", LINES: "lines", POLYGONS: "polygons"}
SPECK_M = 1e-6  # thinner or shorter than this is rounding, not a shape
_MEND = "Draw them again, or delete them, or leave them out with `where`."


def single_parts(frame: Frame, dimensions: tuple[int, ...]) -> Frame:
    """A row for each part. Closed lines serve as polygons and outlines as lines, where only those will do."""
    empty = shapely.get_num_coordinates(frame.geometry) == 0
    must_sound = frame.role == "sources" and not frame.is_from_format_1
    frame.refuse(empty & must_sound, "have an empty or unreadable geometry", _MEND)
    frame.warn(empty, "have an empty or unreadable geometry, and are left out")
    frame = explode(frame.leave_out(empty, "empty geometry"))
    geometry, found = frame.geometry.copy(), shapely.get_dimensions(frame.geometry)
    if dimensions == (POLYGONS,):
        rings = (found == LINES) & shapely.is_closed(geometry) & (shapely.get_num_coordinates(geometry) > 3)
        geometry[rings] = [
            shapely.Polygon(shapely.get_coordinates(ring, include_z=ring.has_z)) for ring in geometry[rings]
        ]
    if dimensions == (LINES,) and frame.role == "barriers":
        geometry[found == POLYGONS] = shapely.boundary(geometry[found == POLYGONS])
    frame = explode(frame.replace(geometry=geometry))

    found = shapely.get_dimensions(frame.geometry)
    wrong = ~np.isin(found, dimensions)
    wanted = " or ".join(NAMES[dimension] for dimension in dimensions)
    if len(frame) and wrong.all():
        frame.fail(wrong, f"are {NAMES[int(found[0])]}, but must be {wanted}", "Check `path` and `layer`.")
    frame.refuse(wrong & must_sound & (found != POINTS), f"are not {wanted}, wholly or in part", _MEND)
    frame.warn(wrong, f"are not {wanted}, wholly or in part. That is left out", unheard=True)
    frame = frame.leave_out(wrong, "wrong kind of geometry", f"left out, as only {wanted} serve")
    return frame if frame.role == "terrain" else _valid(frame)


def explode(frame: Frame) -> Frame:
    for _ in range(limits.NESTING):
        if not (shapely.get_type_id(frame.geometry) > shapely.GeometryType.POLYGON).any():
            return frame
        parts, rows = shapely.get_parts(frame.geometry, return_index=True)
        filled = ~shapely.is_empty(parts)
        frame = frame.take(rows[filled]).replace(geometry=parts[filled])
    nested = shapely.get_type_id(frame.geometry) > shapely.GeometryType.POLYGON
    frame.refuse(
        nested, f"nest geometry collections beyond the limit of {limits.NESTING}", "Split them into single parts."
    )
    return frame


def _valid(frame: Frame) -> Frame:
    is_polygon = shapely.get_dimensions(frame.geometry) == POLYGONS
    invalid = is_polygon & ~shapely.is_valid(frame.geometry)
    if invalid.any():
        geometry = frame.geometry.copy()
        geometry[invalid] = shapely.make_valid(geometry[invalid], method="structure", keep_collapsed=False)
        mended = invalid & ~shapely.is_empty(geometry)
        frame.repair(mended, "invalid polygon", "made valid")
        frame = explode(frame.replace(geometry=np.where(mended, geometry, frame.geometry)))
    dimension = shapely.get_dimensions(frame.geometry)
    thin = (dimension == POLYGONS) & (thickness_m(frame.geometry) < SPECK_M)
    short = (dimension == LINES) & (shapely.length(frame.geometry) < SPECK_M)
    return frame.leave_out(thin | short, "no length or area in plan")


def thickness_m(polygons: Geometries) -> np.ndarray:
    """The width of a long strip; half of that for a square."""
    return 2 * shapely.area(polygons) / np.maximum(shapely.length(polygons), 1e-300)


def shape_keys(geometry: Geometries) -> np.ndarray:
    """Equal for equal shapes, whichever way they were drawn."""
    return shapely.to_wkb(shapely.normalize(geometry), output_dimension=3)


def group_rows(*keys: np.ndarray) -> Ints:
    """Numbers the rows' distinct combinations of keys, in the order in which they first come."""
    group = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        for column in key.T if key.ndim > 1 else [key]:
            codes, values = pd.factorize(column, use_na_sentinel=False)
            if len(values) > 1:
                group = pd.factorize(group * len(values) + codes)[0]
    return group


def repeats(*keys: np.ndarray) -> np.ndarray:
    """The rows whose keys an earlier row has."""
    return pd.Series(group_rows(*keys)).duplicated().to_numpy()
