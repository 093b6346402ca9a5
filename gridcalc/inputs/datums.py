"""Layers on different datums: how well their places, and whether their altitudes, can be brought together."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import ProjError
from pyproj.transformer import AreaOfInterest, TransformerGroup

from gridcalc.errors import InputError
from gridcalc.inputs.crs import DEGREES, ELLIPSOID, extent, label, transformer, vertical_datum
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.heights import has_telling_z


def check_datums(frames: Sequence[Frame], working: CRS | None, *, is_stated: bool) -> None:
    placed = [frame for frame in frames if frame.crs and shapely.get_num_coordinates(frame.geometry).any()]
    _refuse_mixed_altitudes([frame for frame in placed if not frame.is_from_format_1])
    datums = [_datum(frame.crs) for frame in placed]
    if working and (is_stated or len(set(datums)) > 1):  # else all layers move alike
        for frame, datum in zip(placed, datums, strict=True):
            if datum != _datum(working):
                _check_shift(frame, working)


def _datum(crs: CRS | None) -> str:
    return crs.geodetic_crs.datum.name if crs and crs.geodetic_crs and crs.geodetic_crs.datum else ""


@lru_cache(maxsize=32)
def _shifts(source: CRS, target: CRS, lon: float, lat: float) -> TransformerGroup:
    with warnings.catch_warnings(action="ignore"):  # that a grid is missing
        return TransformerGroup(source.to_2d(), target.to_2d(), area_of_interest=AreaOfInterest(lon, lat, lon, lat))


def _check_shift(frame: Frame, working: CRS) -> None:
    assert frame.crs
    middle = np.reshape(extent(frame.geometry), (2, 2)).mean(axis=0)
    lon, lat = transformer(frame.crs, DEGREES).transform(*middle)
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        return  # reprojection says what is wrong
    shifts = _shifts(frame.crs, working, round(lon, 2), round(lat, 2))
    used = transformer(frame.crs, working)
    used.transform(*middle)
    with suppress(ProjError):  # there is none where nothing had to be done
        used = used.get_last_used_operation()
    is_guess = "ballpark" in used.description.lower()
    accuracy_m = np.inf if is_guess else used.accuracy
    better = [shift for shift in shifts.unavailable_operations if 0 <= shift.accuracy < accuracy_m]
    grids = [grid.short_name for shift in better[:1] for grid in shift.grids if not grid.available]
    shift = f"{frame.file}: the datum shift from {label(frame.crs)} to {label(working)}"
    remedy = f"Convert the layer to {label(working)} in a GIS"
    remedy += "".join(f", or install the grid: pyproj sync --file {name}" for name in grids[:1])
    if is_guess and _differ_in_shape(frame.crs, working) and not frame.is_from_format_1:
        raise InputError(
            f"{shift} is not known here, so the layer could lie hundreds of metres off.\n  {remedy}\n"
            + frame.advise("Or name its CRS by a code", 'crs = "EPSG:..."')
        )
    if grids:
        accuracy = "is left out" if is_guess else f"is accurate only to about {accuracy_m:g} m"
        frame.record.warn(f"{shift} lacks its grid, and {accuracy}. That moves levels near a source. {remedy}")


def _differ_in_shape(one: CRS, other: CRS) -> bool:
    """Datums on one ellipsoid are modern ones, and agree to a metre or two. A sphere stands for any of those."""
    shapes = [crs.ellipsoid for crs in (one, other) if crs.ellipsoid and crs.ellipsoid.inverse_flattening]
    return len(shapes) == 2 and abs(shapes[0].semi_major_metre - shapes[1].semi_major_metre) > 3


def _gives_altitudes(frame: Frame) -> bool:
    def has(field: str) -> bool:
        return field in frame.spec.columns or field in frame.spec.values or bool(frame.find(field))

    if frame.role == "barriers" and has_telling_z(frame) and not has("height"):
        return True
    return (
        frame.role == "terrain" or frame.spec.z == "altitude" or (frame.role == "buildings" and has("roof_elevation"))
    )


def _refuse_mixed_altitudes(frames: Sequence[Frame]) -> None:
    by_datum: dict[str, Frame] = {}
    for frame in frames:
        assert frame.crs
        is_geojson = (
            frame.usually_degrees and frame.noun == "feature" and frame.crs.is_geographic and not frame.spec.crs
        )
        datum = ELLIPSOID if is_geojson and shapely.has_z(frame.geometry).any() else vertical_datum(frame.crs)
        if datum and _gives_altitudes(frame):
            by_datum.setdefault(datum, frame)
    if len(by_datum) > 1:
        (datum, frame), (other_datum, other), *_ = by_datum.items()
        assert frame.crs
        raise InputError(
            f"{frame.file}: its altitudes are above {datum}, but those of {other.file} are above {other_datum}. "
            "Two vertical datums cannot be mixed.\n"
            + frame.advise(
                "Convert one of them in a GIS. If they are on one datum after all, say so",
                f'crs = "{label(frame.crs.to_2d())}"',
            )
        )
