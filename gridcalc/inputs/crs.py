"""Which CRS each layer is in, and the one to compute in."""

from collections.abc import Sequence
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
from gridcalc.inputs.record import Record

MAX_SCALE_ERROR = 0.005  # 0.04 dB from a point source
METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}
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


def z_to_metres(frame: Frame) -> float:
    """Files in feet hold altitudes in feet about as often as in metres, so that is never guessed."""
    if frame.spec.z_unit:
        return METRES_PER_UNIT[frame.spec.z_unit]
    axes = frame.crs.axis_info if frame.crs else []
    if len(axes) == 3:
        return axes[2].unit_conversion_factor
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


def settle_crs(
    frames: Sequence[Frame], stated: str | None, grid: Bounds | None, record: Record
) -> tuple[CRS | None, list[Frame]]:
    """The working CRS, and the frames, each with the CRS that its coordinates are in."""
    project = stated_crs(stated, "crs") if stated else None
    for frame in frames:
        _check_coordinates(frame)
    filled = [frame for frame in frames if shapely.get_num_coordinates(frame.geometry).any()]
    own = dict(zip(filled, _recognise_degrees(filled, grid), strict=True))
    known = [frame.replace(crs=crs) for frame, crs in own.items() if crs]
    if project:
        working: CRS | None = _accept(project, known or [frame.replace(crs=project) for frame in filled])
    elif known:
        working = _choose(known, record)
    else:
        working = None
        record.warnings.append(
            "No file has a CRS, so coordinates are taken as local metres. Set `crs` to place the map."
        )
    settled = []
    for frame in frames:
        crs = own.get(frame) or project
        if crs is None and working and frame in own:
            crs = _nearest_reading(frame, known, working)
            record.warnings.append(
                f"{frame.file}: it has no CRS, and is taken to be in {label(crs)}. If not, set its `crs`."
            )
        settled.append(frame.replace(crs=crs))
    return working, settled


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

    geometry, has_z = frame.geometry.copy(), shapely.has_z(frame.geometry)
    for rows, with_z in ((has_z, True), (~has_z, False)):
        geometry[rows] = shapely.transform(geometry[rows], move, include_z=with_z)
    return frame.replace(geometry=geometry)


def _check_coordinates(frame: Frame) -> None:
    xy, rows = shapely.get_coordinates(frame.geometry, return_index=True)
    wrong = rows[~(np.abs(xy) < limits.COORDINATE).all(axis=1)]
    if len(wrong):
        frame.fail(wrong, "have a coordinate that is missing, infinite or beyond any map", "Mend or delete them.")
    if frame.crs and frame.crs.is_geographic and not (np.abs(xy) <= (360, 90)).all():
        raise InputError(
            f"{frame.file}: it claims to be in degrees ({label(frame.crs)}), but x reaches {np.abs(xy[:, 0]).max():,.0f} "
            f"and y {np.abs(xy[:, 1]).max():,.0f}.\n"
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


def _recognise_degrees(frames: Sequence[Frame], grid: Bounds | None) -> list[CRS | None]:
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
        uneven = bool((np.abs(xy * 4 - np.round(xy * 4)) > 1e-9).any())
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


def _corners_in_degrees(frame: Frame) -> tuple[Floats, Floats]:
    west, south, east, north = extent(frame.geometry)
    x, y = (
        np.array([(west + east) / 2, west, east, east, west]),
        np.array([(south + north) / 2, south, south, north, north]),
    )
    return transformer(frame.crs, DEGREES).transform(x, y)


def _scale_error(crs: CRS, frame: Frame) -> float:
    """The largest error of a distance in this CRS where the layer lies, measured against the ellipsoid."""
    lon, lat = (np.repeat(values, 4) for values in _corners_in_degrees(frame))
    far_lon, far_lat, _ = DEGREES.get_geod().fwd(lon, lat, np.tile([0, 45, 90, 135], 5), np.full(20, 100.0))  # type: ignore[union-attr]
    onto = transformer(DEGREES, crs)
    with np.errstate(invalid="ignore"):
        step = np.subtract(onto.transform(far_lon, far_lat), onto.transform(lon, lat))
        return float(np.nan_to_num(np.abs(np.hypot(*step) / 100 - 1), nan=np.inf).max())


def _is_web_mercator(crs: CRS) -> bool:
    return any(mark in crs.to_wkt() for mark in ("Pseudo Mercator", "Pseudo-Mercator", "Auxiliary_Sphere"))


def _is_made_up(crs: CRS, frame: Frame) -> bool:
    """Small numbers under the name of a real CRS, far from the country that it is for."""
    bounds = extent(frame.geometry)
    area = crs.area_of_use
    if not same_crs(crs, frame.crs) or area is None:
        return same_crs(crs, frame.crs) and gap_m(bounds, (0, 0, 0, 0)) < 20_000
    lon, lat = _corners_in_degrees(frame)
    return not (area.west <= lon[0] <= area.east and area.south <= lat[0] <= area.north)


def _fault(crs: CRS, frames: Sequence[Frame]) -> str | None:
    """Why distances cannot be measured in this CRS."""
    if not crs.is_projected or in_feet(crs):
        return f"is in {crs.axis_info[0].unit_name}, not metres"
    error = _scale_error(crs, frames[0]) if frames else 0
    if _is_web_mercator(crs) or (error > MAX_SCALE_ERROR and not _is_made_up(crs, frames[0])):
        return f"distorts distances here by {100 * error:.1f} %"
    return None


def _utm_zone(frame: Frame) -> CRS:
    lon, lat = _corners_in_degrees(frame)
    if not np.isfinite([lon[0], lat[0]]).all():
        raise InputError(
            f"{frame.file}: its coordinates cannot be in {label(frame.crs)}.\n"
            + frame.advise("State its true CRS", 'crs = "EPSG:..."')
        )
    return CRS.from_epsg((32601 if lat[0] >= 0 else 32701) + int((lon[0] + 180) // 6) % 60)


def _accept(project: CRS, frames: Sequence[Frame]) -> CRS:
    if fault := _fault(project.to_2d(), frames):
        better = f'crs = "{label(_utm_zone(frames[0]))}"' if frames else "a CRS in metres"
        raise InputError(
            f"crs: {label(project)} {fault}, so levels cannot be computed in it.\n"
            f"  Take `crs` out, or set {better}. If files without a CRS are in {label(project)}, give those layers "
            f'their own crs = "{label(project)}".'
        )
    return project.to_2d()


def _choose(frames: Sequence[Frame], record: Record) -> CRS:
    for frame in frames:
        assert frame.crs
        if not _fault(frame.crs.to_2d(), frames):
            return frame.crs.to_2d()
    first = frames[0]
    zone = _utm_zone(first)
    if (error := _scale_error(zone, first)) > MAX_SCALE_ERROR:
        raise InputError(
            f"{first.file}: in {label(first.crs)} it spans so much of the globe that {label(zone)} would distort "
            f"distances by {100 * error:.1f} %.\n  Check its `crs`. If that is right, map it in parts."
        )
    assert first.crs
    record.notes.append(f"{label(first.crs)} {_fault(first.crs.to_2d(), frames)}, so the working CRS is {label(zone)}.")
    return zone


def _nearest_reading(frame: Frame, known: Sequence[Frame], working: CRS) -> CRS:
    """Of the working CRS and the other layers' own, the one that puts this layer nearest to the first of them."""
    anchor = extent(reproject(known[0].replace(geometry=shapely.envelope(known[0].geometry)), working).geometry)

    def gap(crs: CRS) -> float:
        there = transformer(crs, working).transform_bounds(*extent(frame.geometry))
        return gap_m(there, anchor) if np.isfinite(there).all() else np.inf

    candidates = [working, *(other.crs for other in known if other.crs and other.crs.is_projected)]
    return min(candidates, key=lambda crs: max(gap(crs), 10_000))
