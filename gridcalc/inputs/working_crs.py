"""Which CRS each layer is in, and the one to compute in."""

from collections.abc import Sequence

import numpy as np
import shapely
from pyproj import CRS

from gridcalc.arrays import Bounds, Floats
from gridcalc.errors import InputError
from gridcalc.inputs.crs import DEGREES, extent, gap_m, in_feet, label, reproject, same_crs, stated_crs, transformer
from gridcalc.inputs.datums import check_datums
from gridcalc.inputs.degrees import check_coordinates, recognise_degrees
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.record import Record
from gridcalc.inputs.shapes import PackedShapes
from gridcalc.project import Project

MAX_SCALE_ERROR = 0.005  # 0.04 dB from a point source
# Degrees by which grid north may depart from the compass: where bearings are given, and else for an upright map.
MAX_TURN_WITH_BEARINGS, MAX_TURN = 10, 45


def has_bearings(project: Project) -> bool:
    calculation = project.calculation
    shares = calculation.favourable.values() if isinstance(calculation.favourable, dict) else [calculation.favourable]
    has_rose = any(isinstance(share, list) and len(set(share)) > 1 for share in shares)
    weathers = calculation.method_settings["weather"].values()
    has_wind = any(weather.wind_m_s and weather.wind_from_degrees is not None for weather in weathers)
    return not project.is_from_format_1 and bool(project.directivity or has_wind or has_rose)


def settle_crs(
    frames: Sequence[Frame], stated: str | None, grid: Bounds | None, record: Record, *, with_bearings: bool = False
) -> tuple[CRS | None, list[Frame]]:
    """The working CRS, and the frames, each with the CRS that its coordinates are in."""
    project, wholes = stated_crs(stated, "crs") if stated else None, frames
    frames = [own.take(own.shapes.sample()) if isinstance(own.shapes, PackedShapes) else own for own in wholes]
    for frame in frames:
        check_coordinates(frame)
    filled = [frame for frame in frames if shapely.get_num_coordinates(frame.geometry).any()]
    own = dict(zip(filled, recognise_degrees(filled, grid), strict=True))
    known = [frame.replace(crs=crs) for frame, crs in own.items() if crs]
    # The project's own numbers may rest on axes that point elsewhere.
    max_turn = MAX_TURN_WITH_BEARINGS if with_bearings else None if grid else MAX_TURN
    if project:
        working: CRS | None = _accept(project, known or [frame.replace(crs=project) for frame in filled])
    elif known:
        working = _choose(known, record, max_turn)
    else:
        working = None
        record.warn("No file has a CRS, so coordinates are taken as local metres. Set `crs` to place the map.")
    settled = []
    for frame in frames:
        crs = own.get(frame) or project
        if crs is None and working and frame in own:
            crs = _nearest_reading(frame, known, working)
            record.warn(f"{frame.file}: it has no CRS, and is taken to be in {label(crs)}. If not, set its `crs`.")
        settled.append(frame.replace(crs=crs))
    check_datums(settled, working, is_stated=bool(project))
    return working, [whole.replace(crs=own.crs) for whole, own in zip(wholes, settled, strict=True)]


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


def is_made_up(crs: CRS, frame: Frame) -> bool:
    """Small numbers under the name of a real CRS, far from the country that it is for."""
    bounds = extent(frame.geometry)
    area = crs.area_of_use
    if not same_crs(crs, frame.crs) or area is None:
        return same_crs(crs, frame.crs) and gap_m(bounds, (0, 0, 0, 0)) < 20_000
    lon, lat = _corners_in_degrees(frame)
    return not (area.west <= lon[0] <= area.east and area.south <= lat[0] <= area.north)


def north_and_east(crs: CRS, frame: Frame) -> tuple[float, float]:
    """Where they point at the layer, in degrees from the y axis towards the x axis."""
    lon, lat = (values[0] for values in _corners_in_degrees(frame))
    x, y = transformer(DEGREES, crs).transform(lon + np.array([0, 0, 1e-5]), lat + np.array([0, 1e-5, 0]))
    with np.errstate(invalid="ignore"):
        north, east = np.degrees(np.arctan2(x[1:] - x[0], y[1:] - y[0]))
    return float(north), float(east)


def turn(crs: CRS, frame: Frame) -> float:
    """Degrees from true north to the y axis or from true east to the x axis, whichever is more."""
    north, east = north_and_east(crs, frame)
    return max(abs(north), abs((east + 90) % 360 - 180))


def _fault(crs: CRS, frames: Sequence[Frame], max_turn: float | None) -> str | None:
    """Why distances or bearings cannot be measured in this CRS."""
    if not crs.is_projected or in_feet(crs):
        return f"is in {crs.axis_info[0].unit_name}, not metres"
    error = _scale_error(crs, frames[0]) if frames else 0
    if _is_web_mercator(crs) or (error > MAX_SCALE_ERROR and not is_made_up(crs, frames[0])):
        return f"distorts distances here by {100 * error:.1f} %"
    if max_turn and frames and (degrees := turn(crs, frames[0])) > max_turn and not is_made_up(crs, frames[0]):
        return f"has axes that point {degrees:.0f}° away from east and north here"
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
    if fault := _fault(project.to_2d(), frames, None):
        better = f'crs = "{label(_utm_zone(frames[0]))}"' if frames else "a CRS in metres"
        raise InputError(
            f"crs: {label(project)} {fault}, so levels cannot be computed in it.\n"
            f"  Take `crs` out, or set {better}. If files without a CRS are in {label(project)}, give those layers "
            f'their own crs = "{label(project)}".'
        )
    return project.to_2d()


def _choose(frames: Sequence[Frame], record: Record, max_turn: float | None) -> CRS:
    for frame in frames:
        assert frame.crs
        if not _fault(frame.crs.to_2d(), frames, max_turn):
            return frame.crs.to_2d()
    first = frames[0]
    zone = _utm_zone(first)
    if (error := _scale_error(zone, first)) > MAX_SCALE_ERROR:
        raise InputError(
            f"{first.file}: in {label(first.crs)} it spans so much of the globe that {label(zone)} would distort "
            f"distances by {100 * error:.1f} %.\n  Check its `crs`. If that is right, map it in parts."
        )
    assert first.crs
    fault = _fault(first.crs.to_2d(), frames, max_turn)
    record.note(f"{label(first.crs)} {fault}, so the working CRS is {label(zone)}.")
    return zone


def _nearest_reading(frame: Frame, known: Sequence[Frame], working: CRS) -> CRS:
    """Of the working CRS and the other layers' own, the one that puts this layer nearest to the first of them."""
    anchor = extent(reproject(known[0].replace(geometry=shapely.envelope(known[0].geometry)), working).geometry)

    def gap(crs: CRS) -> float:
        there = transformer(crs, working).transform_bounds(*extent(frame.geometry))
        return gap_m(there, anchor) if np.isfinite(there).all() else np.inf

    candidates = [working, *(other.crs for other in known if other.crs and other.crs.is_projected)]
    return min(candidates, key=lambda crs: max(gap(crs), 10_000))
