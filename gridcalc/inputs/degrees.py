"""Coordinates that are in degrees, whatever their file says."""

from collections.abc import Sequence

import numpy as np
import shapely
from pyproj import CRS

from gridcalc.arrays import Bounds
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.crs import DEGREES, extent, gap_m, label
from gridcalc.inputs.frame import Frame


def check_coordinates(frame: Frame) -> None:
    xy, rows = shapely.get_coordinates(frame.geometry, return_index=True)
    wrong = rows[~(np.abs(xy) < limits.COORDINATE).all(axis=1)]
    if len(wrong):
        frame.fail(wrong, "have a coordinate that is missing, infinite or beyond any map", "Mend or delete them.")
    if frame.crs and frame.crs.is_geographic and not (np.abs(xy) <= (360, 90)).all():
        raise InputError(
            f"{frame.file}: it claims to be in degrees ({label(frame.crs)}), "
            f"but x reaches {np.abs(xy[:, 0]).max():,.0f} and y {np.abs(xy[:, 1]).max():,.0f}.\n"
            + frame.advise("Longitude comes first. If these are metres, state their CRS", 'crs = "EPSG:..."')
        )


def _fits_degrees(bounds: Bounds) -> bool:
    return bool((np.abs(bounds) <= (180, 90, 180, 90)).all())


def _usual_step(frame: Frame) -> float:
    """The median length of the edges of lines and outlines; NaN for points."""
    sample = frame.geometry[:: 1 + len(frame) // 1000]
    xy, rows = shapely.get_coordinates(sample[shapely.get_dimensions(sample) > 0], return_index=True)
    steps = np.hypot(*np.diff(xy, axis=0).T)[np.diff(rows) == 0]
    return float(np.median(steps[steps > 0])) if steps.any() else np.nan


def recognise_degrees(frames: Sequence[Frame], grid: Bounds | None) -> list[CRS | None]:
    """Each layer's CRS, where its file or the look of its numbers tells. Refuses degrees that would pass for metres.

    Small numbers are degrees or a made-up scene. The layers that have them are judged together: in degrees edges are
    short, and points lie close together at uneven numbers.
    """
    origin = (0.0, 0.0, 0.0, 0.0)
    small = [frame for frame in frames if gap_m(extent(frame.geometry), origin) < 20_000]
    in_degrees = bool(small) and all(_fits_degrees(extent(frame.geometry)) for frame in small)
    if in_degrees:
        xy = np.concatenate([shapely.get_coordinates(frame.geometry) for frame in small])
        span = np.ptp(xy, axis=0).max()
        steps = np.array([_usual_step(frame) for frame in small if frame.role != "terrain"])
        parts = xy * (4 if all(frame.usually_degrees for frame in small) else 100)
        uneven = bool((np.abs(parts - np.round(parts)) > 1e-6).any())
        if any(frame.crs and frame.crs.is_geographic for frame in small):
            in_degrees = span < 20
        elif np.isfinite(steps).any():
            in_degrees = span < 20 and np.nanmax(steps) < 0.5 and (span < 1 or np.nanmin(steps) < 0.02)
        else:
            in_degrees = uneven and span < (5 if len(xy) > 50 else 0.5)
        if grid and gap_m(grid, origin) < 20_000 and grid[2] - grid[0] > 5:
            in_degrees = False
    found = []
    for frame in frames:
        crs = frame.crs
        tiny = _fits_degrees(extent(frame.geometry)) and _usual_step(frame) < 0.002
        if ((in_degrees and frame in small) or tiny) and not (crs and crs.is_geographic):
            others = [other.crs for other in small if other.crs and other.crs.is_geographic]
            if crs or not (frame.usually_degrees or others):
                west, south, *_ = extent(frame.geometry)
                raise InputError(
                    f"{frame.file}: its coordinates look like degrees ({west:.5f}, {south:.5f}), but would be taken "
                    f"for metres{f' in {label(crs)}' * bool(crs)}.\n"
                    + frame.advise("State its CRS", 'crs = "EPSG:4326"')
                )
            crs = DEGREES if frame.usually_degrees else others[0]
        found.append(crs)
    return found
