"""A road's gradient from its z or from the terrain, stretch by stretch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import median_filter

from gridcalc.arrays import Bools, Floats, Ints, place_in_group
from gridcalc.inputs import heights
from gridcalc.inputs.blocks.work import TERRAIN, Crew, Work
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.fitting import straight_stretches
from gridcalc.inputs.geometry.lines import chainages, cut, straighten, vertices
from gridcalc.inputs.geometry.overlaps import members
from gridcalc.inputs.geometry.routes import Routes, find_routes
from gridcalc.inputs.sources.placing import Placement
from gridcalc.scene.rows import Rows
from gridcalc.scene.site import Site
from gridcalc.scene.terrain import RasterTerrain

SURVEY_NOISE_M = 0.1  # a bump lower than this starts no new stretch
STEP_M = 5.0  # between the altitudes that are read from the terrain, unless its cells are larger
SHORTEST_M = 25.0  # of a stretch on the terrain
BAND, CERTAIN = 6.0, 3.0  # standard deviations: of the noise from peak to peak, and of a slope that is no noise
ROUNDING_M = 12**-0.5  # the standard deviation of altitudes in whole metres
# A hump or a dip that is this high and no longer than this is a bridge over the road, or a culvert under it.
STRAY_M, STRAY_LENGTH_M = 2.0, 40.0

Cuts = tuple[Ints, Floats, Floats]  # where each stretch starts: its row and the metres along it, and its per cent


@dataclass(frozen=True, eq=False)
class Slopes(Rows):
    start_m: Floats  # along the line, as it is drawn
    percent: Floats


def split_by_gradient(
    frame: Frame, placement: Placement, given: Floats, site: Site, crew: Crew
) -> tuple[Ints, Placement, Floats]:
    """A row for each stretch of even gradient: the row that it is from, its place, and its gradient in per cent."""
    from_z = np.isnan(given) & placement.from_z
    on_terrain = np.isnan(given) & ~from_z & (site.terrain is not None and not frame.is_from_format_1)
    unused = ". Their z is not used for it" if heights.has_telling_z(frame) or frame.spec.z == "ignore" else ""
    frame.assume(np.isnan(given) & ~from_z & ~on_terrain, f"have no gradient, and count as level{unused}")
    frame.assume(on_terrain, f"have no gradient, and take it from the terrain, stretch by stretch{unused}")
    frame.assume(from_z, "take their gradient from their z, stretch by stretch")
    found = [_from_z(placement, from_z, site)] if from_z.any() else []
    found += [_from_terrain(frame, placement, on_terrain, site, crew)] if on_terrain.any() else []
    if not found:
        return np.arange(len(frame)), placement, given

    row, start_m, percent = map(np.concatenate, zip(*found, strict=True))
    pieces = cut(placement.base, row, start_m)
    stretches = pd.DataFrame({"row": row, "at": start_m, "percent": percent}).sort_values("at")
    middles = pd.DataFrame({"row": pieces.row, "at": pieces.middle_m}).sort_values("at")
    gradient = given[pieces.row]
    derived = pd.merge_asof(middles, stretches, on="at", by="row")["percent"].to_numpy()
    gradient[middles.index] = np.where(np.isnan(derived), gradient[middles.index], derived)
    return pieces.row, placement.take(pieces.row)._replace(base=pieces.lines), gradient


def _altitudes_m(xyz: Floats, is_absolute: Bools, site: Site) -> Floats:
    return xyz[:, 2] + np.where(is_absolute, 0, heights.ground_m(site, xyz))


def _from_z(placement: Placement, wanted: Bools, site: Site) -> Cuts:
    rows = np.flatnonzero(wanted)
    xyz, line = vertices(straighten(placement.base[rows]))
    along_m, altitude_m = chainages(xyz, line), _altitudes_m(xyz, placement.absolute[rows][line], site)
    sections = shapely.linestrings(along_m, altitude_m, np.arange(len(line)), indices=line)  # z names the vertex
    corners = vertices(shapely.simplify(sections, SURVEY_NOISE_M, preserve_topology=False))[0][:, 2].astype(np.int64)
    within = np.diff(line[corners]) == 0
    start, end = corners[:-1][within], corners[1:][within]
    percent = 100 * (altitude_m[end] - altitude_m[start]) / (along_m[end] - along_m[start])
    return rows[line[start]], along_m[start], percent


def _from_terrain(frame: Frame, placement: Placement, wanted: Bools, site: Site, crew: Crew) -> Cuts:
    """Along whole routes, so that it does not matter where a road was cut. A bridge has its deck's."""
    routes = find_routes(placement.base)
    step_m, least_noise_m = _grain_m(routes.tips()[0], site)
    rows, route = np.concatenate(routes.rows), np.repeat(np.arange(len(routes.rows)), list(map(len, routes.rows)))
    first = np.searchsorted(route, route)
    columns = {
        "starts_route": first == np.arange(len(rows)),
        "is_absolute": placement.absolute[rows],
        "is_turned": routes.are_turned(placement.base)[rows],
        "step_m": step_m,
        "least_noise_m": least_noise_m,
    }
    in_order = frame.take(rows).replace(geometry=routes.lines[rows])
    homes = shapely.bounds(in_order.geometry)[first]  # a route is one job's
    slopes, line = crew.rows("gradients", Work(_slopes, Slopes, in_order, columns, (TERRAIN,), homes=homes), site)
    is_wanted = wanted[rows[line]]
    return rows[line][is_wanted], slopes.start_m[is_wanted], slopes.percent[is_wanted]


def _slopes(
    frame: Frame,
    site: Site,
    starts_route: Bools,
    is_absolute: Bools,
    is_turned: Bools,
    step_m: float,
    least_noise_m: float,
) -> tuple[Slopes, Ints]:
    """The lines follow each other along their routes."""
    routes = Routes(frame.geometry, members(np.cumsum(starts_route)), np.zeros(len(frame)))
    route, along_m, altitude_m = _profiles(routes, is_absolute, step_m, site)
    altitude_m = _without_strays(route, along_m, altitude_m, step_m)
    noise_m = np.maximum(_noise_m(route, altitude_m), least_noise_m)
    tolerance_m = np.maximum(BAND * noise_m, SURVEY_NOISE_M).round(3)
    fit = straight_stretches(np.column_stack([along_m, altitude_m]), route, tolerance_m, SHORTEST_M)
    slope, own = fit.direction[:, 1] / fit.direction[:, 0], route[fit.first]
    doubt = noise_m[own] * np.sqrt(12 / (fit.last - fit.first + 1)) / (along_m[fit.last] - along_m[fit.first])
    percent = np.where(np.abs(slope) > CERTAIN * doubt, 100 * slope, 0).round(1)
    is_new = (np.diff(own, prepend=-1) != 0) | (np.diff(percent, prepend=0) != 0)
    row, start_m, percent = _onto_lines(routes, is_turned, own[is_new], along_m[fit.first[is_new]], percent[is_new])
    # Sums over the job's other routes leave a trace, which would decide a cut that lies on half a millimetre.
    return Slopes(start_m.round(6), percent), row


def _grain_m(xy: Floats, site: Site) -> tuple[float, float]:
    """The step at which the terrain about a place has something new to say, and the noise of its rounding."""
    assert site.terrain
    terrain = site.terrain.near((xy[0], xy[1], xy[0], xy[1]), STRAY_LENGTH_M)
    if not isinstance(terrain, RasterTerrain):
        return STEP_M, 0.0
    return max(STEP_M, terrain.dx, terrain.dy), ROUNDING_M * bool((terrain.z % 1 == 0).all())


def _end_to_end_m(routes: Routes) -> Floats:
    """Where each route starts if all are laid in one row, in which a search finds a place on any of them."""
    return np.cumsum(np.r_[0, np.ceil(routes.lengths_m()) + 1])


def _profiles(routes: Routes, is_absolute: Bools, step_m: float, site: Site) -> tuple[Ints, Floats, Floats]:
    """Even points along each route: its number, their chainage and their altitude."""
    length_m, origin_m, start_m = routes.lengths_m().round(3), _end_to_end_m(routes), routes.chainage_m()
    steps = np.ceil(length_m / step_m).clip(1).astype(np.int64)
    route = np.repeat(np.arange(len(steps)), steps + 1)
    along_m = place_in_group(route) * (length_m / steps)[route]
    rows = np.concatenate(routes.rows)
    xyz, line = vertices(routes.lines[rows])
    vertex_m = (origin_m[routes.numbers()] + start_m)[rows][line] + chainages(xyz, line)
    at_m = origin_m[route] + np.minimum(along_m, routes.lengths_m()[route] - 1e-6)
    points = np.column_stack([np.interp(at_m, vertex_m, column) for column in xyz.T]).round(4)
    vertex = np.searchsorted(vertex_m, at_m + 1e-7, side="right") - 1
    # Between a deck and the ground z changes its meaning, so it is not interpolated across a joint.
    at_joint = line[vertex] != line[np.minimum(vertex + 1, len(line) - 1)]
    points[at_joint] = xyz[vertex[at_joint]]
    return route, along_m, _altitudes_m(points, is_absolute[rows[line[vertex]]], site)


def _without_strays(route: Ints, along_m: Floats, altitude_m: Floats, step_m: float) -> Floats:
    half = int(np.ceil(STRAY_LENGTH_M / step_m))
    altitude_m = altitude_m.copy()
    for own in np.split(np.arange(len(route)), np.flatnonzero(np.diff(route)) + 1):
        z = altitude_m[own]
        if len(z) > 3 and np.abs(np.diff(z, 2)).max() > STRAY_M / 2:  # a road's own crests are gentle
            level = z - np.median(np.diff(z)) * np.arange(len(z))
            strays = np.abs(level - median_filter(level, 2 * half + 1, mode="nearest")) > STRAY_M
            is_sound = np.convolve(strays, np.ones(3), "same") == 0
            if is_sound.any():
                altitude_m[own] = np.interp(along_m[own], along_m[own][is_sound], z[is_sound])
    return altitude_m


def _noise_m(route: Ints, altitude_m: Floats) -> Floats:
    """By route: the standard deviation that its fourth differences show. Slopes and smooth hills leave none."""
    whole = route[4:] == route[:-4]
    typical = pd.Series(np.abs(np.diff(altitude_m, 4))[whole]).groupby(route[4:][whole]).median()
    return typical.reindex(np.arange(route[-1] + 1), fill_value=0).to_numpy() / (0.6745 * np.sqrt(70))


def _onto_lines(routes: Routes, is_turned: Bools, route: Ints, from_m: Floats, percent: Floats) -> Cuts:
    """From the stretches of routes to those of their lines, as they are drawn."""
    origin_m, length_m = _end_to_end_m(routes), shapely.length(routes.lines)
    border_m, line_m = origin_m[route] + from_m, origin_m[routes.numbers()] + routes.chainage_m()
    first = np.searchsorted(border_m, line_m + 1e-6, side="right") - 1
    row = np.repeat(np.arange(len(line_m)), np.searchsorted(border_m, line_m + length_m) - first)
    stretch, is_turned = first[row] + place_in_group(row), is_turned[row]
    to_m = np.r_[border_m[1:], np.inf][stretch] - line_m[row]
    start_m = np.where(is_turned, length_m[row] - to_m, border_m[stretch] - line_m[row])
    return row, start_m.clip(0), np.where(is_turned, 0 - percent[stretch], percent[stretch])
