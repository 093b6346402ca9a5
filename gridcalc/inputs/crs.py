"""Coordinate systems, and moving layers between them."""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from gridcalc.arrays import Bounds, Floats, Geometries
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.frame import Frame

METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937, "in": 0.0254, "yd": 0.9144}
METRES_PER_UNIT |= {"mm": 0.001, "cm": 0.01, "dm": 0.1, "km": 1000.0}
ELLIPSOID = "the ellipsoid"
DEGREES = CRS.from_epsg(4326)


def stated_crs(text: str, where: str) -> CRS:
    try:
        crs = CRS.from_user_input(text)
    except CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(f'{where} = "{text[:80]}" is not a known CRS of a map. Give a code such as "EPSG:2154".')
    return crs


@lru_cache(maxsize=32)  # looking for a code takes half a second where there is none
def file_crs(description: Any) -> CRS | None:
    """None for a local or undefined system. ESRI text gets its EPSG code, and with it the right datum shift."""
    try:
        crs = CRS.from_user_input(description)
    except CRSError:
        return None
    if not (crs.is_projected or crs.is_geographic) or crs.name.lower().startswith("undefined"):
        return None
    return CRS.from_epsg(code) if (code := crs.to_epsg()) else crs


def local_unit_m(description: Any) -> float:
    """Of a system that has no place on the earth, but may well be in feet."""
    try:
        crs = CRS.from_user_input(description)
    except CRSError:
        return 1.0
    return crs.axis_info[0].unit_conversion_factor or 1.0 if crs.is_engineering else 1.0


def vertical_datum(crs: CRS | None) -> str | None:
    """What altitudes are measured from, if the CRS says."""
    if crs is None or len(crs.axis_info) < 3:
        return None
    crs = crs.source_crs if crs.is_bound and crs.source_crs else crs
    if not crs.is_compound:
        return ELLIPSOID
    vertical = crs.sub_crs_list[-1]
    datum = (vertical.source_crs if vertical.is_bound and vertical.source_crs else vertical).datum
    return None if datum is None or datum.name.lower().startswith("unknown") else datum.name


@lru_cache(maxsize=32)
def label(crs: CRS | None) -> str:
    return "local metres" if crs is None else f"EPSG:{code}" if (code := crs.to_epsg()) else crs.name


def same_crs(one: CRS | None, other: CRS | None) -> bool:
    return one is None or other is None or one.to_2d().equals(other.to_2d(), ignore_axis_order=True)


@lru_cache(maxsize=32)
def transformer(source: CRS, target: CRS) -> Transformer:
    try:
        return Transformer.from_crs(source.to_2d(), target.to_2d(), always_xy=True)
    except ProjError:
        raise InputError(f"There is no way from {label(source)} to {label(target)}. Check the layers' `crs`.") from None


def z_to_metres(frame: Frame, declared_m: float | None = None) -> float:
    """`declared_m` is the file's own unit. Files in feet hold altitudes in feet about as often as in metres."""
    axes = frame.crs.axis_info if frame.crs else []
    sign = -1 if len(axes) == 3 and axes[2].direction == "down" else 1
    if unit_m := METRES_PER_UNIT[frame.spec.z_unit] if frame.spec.z_unit else declared_m:
        return sign * unit_m
    if len(axes) == 3:
        return sign * axes[2].unit_conversion_factor
    if in_feet(frame.crs):
        raise InputError(
            f"{frame.file}: its CRS is in {axes[0].unit_name}, and it does not say what its altitudes are in.\n"
            + frame.advise("State it", 'z_unit = "us-ft"  # or "ft", or "m"')
        )
    return 1.0


def in_feet(crs: CRS | None) -> bool:
    return crs is not None and crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1


def extent(geometry: Geometries) -> Bounds:
    west, south, east, north = map(float, shapely.total_bounds(geometry))
    return west, south, east, north


def gap_m(one: Bounds, other: Bounds) -> float:
    across = max(one[0] - other[2], other[0] - one[2], 0)
    return float(np.hypot(across, max(one[1] - other[3], other[1] - one[3], 0)))


def reproject(frame: Frame, working: CRS | None) -> Frame:
    if same_crs(frame.crs, working):
        return frame
    change = transformer(frame.crs, working)

    def move(xyz: Floats) -> Floats:
        moved = np.column_stack([*change.transform(xyz[:, 0], xyz[:, 1]), xyz[:, 2:]])
        if not (np.abs(moved[:, :2]) < limits.COORDINATE).all():
            raise InputError(
                f"{frame.file}: its coordinates cannot be in {label(frame.crs)}, or lie far outside {label(working)}.\n"
                + frame.advise("State its true CRS", 'crs = "EPSG:..."')
            )
        return moved

    def moved(geometry: Geometries) -> Geometries:
        geometry, has_z = geometry.copy(), shapely.has_z(geometry)
        for rows, with_z in ((has_z, True), (~has_z, False)):
            geometry[rows] = shapely.transform(geometry[rows], move, include_z=with_z)
        return geometry

    return frame.replace(geometry=frame.shapes.changed(moved))
