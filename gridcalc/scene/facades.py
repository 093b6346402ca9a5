"""Receivers along the exposed walls of buildings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints, Texts
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.roofs import highest_roof_m
from gridcalc.scene.site import Buildings, Site

CORNER_DEGREES = 30.0  # a gentler bend does not end a wall, so a curved front is one wall
SHORT_WALL_M = 2.0  # shorter walls in a row count as one; a lone one gets no receiver
COVERING_M = 1.0  # a neighbour this near covers a wall: surveys often leave a slit for a party wall
CLEARANCE_M = 0.01
EAR_M = 1.5  # above the floor
LOWEST_STOREY_M = 2.0
HEADROOM_M = 1.0  # an upper storey's receiver is at least this far below the roof
# Chainage is counted in whole steps, so that no other building can move a receiver by a rounding error.
STEPS_PER_M = 1e7


class Sides(NamedTuple):
    """The straight sides of all rings, end to end on one chainage. The open air lies to their left."""

    start: Floats  # (side, xy)
    direction: Floats  # (side, xy), of length 1
    chainage: Ints  # of each start, and of the last end
    ring: Ints
    building: Ints

    @property
    def outward(self) -> Floats:
        return self.direction[:, ::-1] * [-1, 1]

    def at(self, chainage: Ints) -> Ints:
        return np.searchsorted(self.chainage, chainage, side="right") - 1


def place_facades(
    site: Site,
    *,
    spacing_m: float,
    offset_m: float,
    heights_m: Sequence[float] | None,
    storey_height_m: float = 3.0,
    own_reflection: bool = False,
    chosen: Bools | None = None,
) -> tuple[Receivers, Texts]:
    """Receivers in front of every exposed wall, and the id of each one's building.

    A wall runs from corner to corner, or to where a neighbour begins, and is cut into equal parts of about `spacing_m`
    with a receiver at the middle of each. Without `heights_m` there is one on every storey, 1.5 m above its floor.
    Buildings that are not `chosen` only cover the walls of others.
    """
    rows = np.arange(len(site.buildings)) if chosen is None else np.flatnonzero(chosen)
    if not len(rows):
        return Receivers(np.empty(0), np.empty(0), np.empty(0)), np.empty(0, object)
    sides = _sides(site.buildings.geometry[rows])
    sides = sides._replace(building=rows[sides.building])
    chainage = _spread(sides, _wall_starts(sides, site, min(offset_m, COVERING_M)), spacing_m)
    side = sides.at(chainage)
    building, outward = sides.building[side], sides.outward[side]
    foot = sides.start[side] + sides.direction[side] * ((chainage - sides.chainage[side]) / STEPS_PER_M)[:, None]
    x, y = (foot + offset_m * outward).T

    ground_m = site.ground_altitude_m(x, y)
    gaps = shapely.linestrings(np.stack([foot + 1e-4 * outward, foot + (offset_m + CLEARANCE_M) * outward], axis=1))
    wall_m = site.buildings.roof_m[building] - ground_m + 1e-6
    soffit_m = soffits_m(site.buildings)[building] - ground_m
    if heights_m is None:
        heights = _storeys(site.buildings.take(building), wall_m - 1e-6, soffit_m, storey_height_m)
    else:
        heights = np.tile(np.unique(np.asarray(heights_m, float)), (len(x), 1))
    is_open = ~_is_covered(site, gaps, ground_m[:, None] + heights)
    place, storey = np.nonzero(is_open & (heights > soffit_m[:, None]) & (heights <= wall_m[:, None]))

    ids = site.buildings.ids[building[place]]
    order = np.lexsort((storey, y[place], x[place], ids.astype(str)))
    receivers = Receivers(x[place], y[place], heights[place, storey], None if own_reflection else foot[place])
    return receivers.take(order), ids[order]


def soffits_m(buildings: Buildings) -> Floats:
    """The altitude at which each one's walls begin; minus infinity for those on the ground."""
    return np.full(len(buildings), -np.inf) if buildings.soffit_m is None else np.fmax(buildings.soffit_m, -np.inf)


def _storeys(buildings: Buildings, wall_m: Floats, soffit_m: Floats, storey_height_m: float) -> Floats:
    """(place, storey): the heights, or NaN. A known number of floors share the wall above the lowest one equally."""
    floors = np.full(len(wall_m), np.nan) if buildings.floors is None else np.ceil(buildings.floors)
    lowest_m = np.zeros(len(wall_m)) if buildings.ground_floor_m is None else np.nan_to_num(buildings.ground_floor_m)
    lowest_m = np.fmax(lowest_m, soffit_m)
    room_m = np.nan_to_num(wall_m) - lowest_m + 1e-6
    fitting = np.floor((room_m - HEADROOM_M - EAR_M) / storey_height_m) + 1
    count = np.maximum(np.where(np.isnan(floors), fitting, np.minimum(floors, room_m // LOWEST_STOREY_M)), 1)
    step_m, storey = np.where(np.isnan(floors), storey_height_m, room_m / count), np.arange(count.max(initial=1))
    heights_m = lowest_m[:, None] + EAR_M + storey * step_m[:, None]
    return np.where(storey < count[:, None], np.where(np.isnan(floors)[:, None], heights_m, heights_m.round(2)), np.nan)


def _sides(footprints: Geometries) -> Sides:
    rings, building = shapely.get_rings(shapely.normalize(footprints), return_index=True)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    step = np.diff(vertices, axis=0)
    length_m = np.hypot(*step.T)
    real = (ring[:-1] == ring[1:]) & (length_m > 1e-6)
    chainage = np.concatenate([[0], np.cumsum(np.rint(length_m[real] * STEPS_PER_M).astype(np.int64))])
    ring = ring[:-1][real]
    return Sides(vertices[:-1][real], step[real] / length_m[real, None], chainage, ring, building[ring])


def _neighbours_in_ring(ring: Ints) -> tuple[Ints, Ints]:
    """For items sorted by ring, the item before and the item after each, round its ring."""
    item = np.arange(len(ring))
    first, last = np.searchsorted(ring, ring), np.searchsorted(ring, ring, side="right") - 1
    return np.where(item == first, last, item - 1), np.where(item == last, first, item + 1)


def _ring_extent(sides: Sides, ring: Ints) -> tuple[Ints, Ints]:
    start = sides.chainage[np.searchsorted(sides.ring, ring)]
    return start, sides.chainage[np.searchsorted(sides.ring, ring, side="right")] - start


def _wall_lengths(sides: Sides, starts: Ints) -> Ints:
    ring = sides.ring[sides.at(starts)]
    _, perimeter = _ring_extent(sides, ring)
    return (starts[_neighbours_in_ring(ring)[1]] - starts - 1) % perimeter + 1


def _wall_starts(sides: Sides, site: Site, covering_m: float) -> Ints:
    before, _ = _neighbours_in_ring(sides.ring)
    straightness = np.sum(sides.direction * sides.direction[before], axis=1)
    corners = sides.chainage[:-1][straightness < np.cos(np.radians(CORNER_DEGREES)) - 1e-6]
    starts = _with_ring_starts(sides, np.union1d(corners, _party_wall_ends(sides, site, covering_m)))
    short = _wall_lengths(sides, starts) < (SHORT_WALL_M - 1e-4) * STEPS_PER_M
    before, _ = _neighbours_in_ring(sides.ring[sides.at(starts)])
    return _with_ring_starts(sides, starts[~(short & short[before])])


def _with_ring_starts(sides: Sides, starts: Ints) -> Ints:
    """A ring with no corner is one wall."""
    unbroken = np.setdiff1d(sides.ring, sides.ring[sides.at(starts)])
    return np.union1d(starts, _ring_extent(sides, unbroken)[0])


def _party_wall_ends(sides: Sides, site: Site, covering_m: float) -> Ints:
    """The chainages at which a wall meets or leaves a neighbour."""
    beside = sides.start + covering_m * sides.outward
    length_m = np.diff(sides.chainage) / STEPS_PER_M
    probes = shapely.linestrings(np.stack([beside, beside + sides.direction * length_m[:, None]], axis=1))
    side, neighbour = site.buildings.tree.query(probes, "intersects")
    other = neighbour != sides.building[side]
    side, neighbour = side[other], neighbour[other]
    crossings = shapely.intersection(probes[side], shapely.boundary(site.buildings.geometry[neighbour]))
    points, pair = shapely.get_coordinates(crossings, return_index=True)
    side = side[pair]
    along_m = np.sum((points - beside[side]) * sides.direction[side], axis=1)
    ring_start, perimeter = _ring_extent(sides, sides.ring[side])
    chainage = sides.chainage[side] + np.rint(along_m * STEPS_PER_M).astype(np.int64)
    return ring_start + (chainage - ring_start) % perimeter


def _spread(sides: Sides, starts: Ints, spacing_m: float) -> Ints:
    """The chainage of every receiver."""
    length = _wall_lengths(sides, starts)
    ring_start, perimeter = _ring_extent(sides, sides.ring[sides.at(starts)])
    length_m = length / STEPS_PER_M + 1e-4  # so that rounding errors do not tip a wall of exactly 2.5 spacings
    wanted: Bools = (length_m >= SHORT_WALL_M) | (length == perimeter)
    parts = np.where(wanted, np.maximum(1, np.floor(length_m / spacing_m + 0.5)), 0).astype(np.int64)
    wall = np.repeat(np.arange(len(starts)), parts)
    part = np.arange(len(wall)) - np.repeat(np.cumsum(parts) - parts, parts)
    chainage = starts[wall] + length[wall] * (2 * part + 1) // (2 * parts[wall])
    return ring_start[wall] + (chainage - ring_start[wall]) % perimeter[wall]


def _is_covered(site: Site, gaps: Geometries, altitudes_m: Floats) -> Bools:
    """(place, storey): whether a building or a barrier stands between the wall and its receiver."""
    covered = np.zeros(altitudes_m.shape, bool)

    def cover(gap: Ints, low_m: Floats, high_m: Floats) -> None:
        np.logical_or.at(
            covered, gap, (altitudes_m[gap] >= low_m[:, None]) & (altitudes_m[gap] <= high_m[:, None] + 1e-6)
        )

    gap, building = site.buildings.tree.query(gaps, "intersects")
    cover(gap, soffits_m(site.buildings)[building], highest_roof_m(site.buildings, building, gaps[gap]))
    gap, barrier = site.barriers.tree.query(gaps, "intersects")
    lines = site.barriers.geometry[barrier]
    along_m = shapely.line_locate_point(lines, shapely.centroid(gaps[gap]))
    top_m = shapely.get_z(shapely.line_interpolate_point(lines, along_m))
    depth_m = np.zeros(len(gap)) if site.barriers.depth_m is None else site.barriers.depth_m[barrier]
    cover(gap, np.where(depth_m > 0, top_m - depth_m, -np.inf), top_m)
    return covered
