"""Outlines that were traced from a laser scan or a raster, as the plane walls that they stand for.

Each tooth of such an outline would reflect in a direction of its own. Only outlines with many teeth are changed.
"""

import numpy as np
import shapely

from gridcalc.arrays import Floats, Geometries, Ints, place_in_group
from gridcalc.inputs.geometry.fitting import Stretches, straight_stretches
from gridcalc.inputs.geometry.lines import chainages, vertices
from gridcalc.scene.edges import directions, edges_of, lengths_m

KIND, ACTION = "traced outline", "its scatter or steps replaced by straight walls"
STRAIGHT_M = 0.002
# A tooth is an edge that turns one way at its start and back at its end. Its depth is how far it sets the line aside.
# Of scatter: the deepest tooth, the longest edge beside it, and the largest product of the two.
DEEPEST_M, LONGEST_M, LARGEST_M2 = 0.4, 10.0, 1.2
FINE_M, FEWEST_FINE, FEWEST = 0.1, 3, 8  # teeth make an outline a traced one
LEAST_SHARE, SQUARE_SINE = 0.2, 0.9  # of its short edges, they are at least this share
SCATTER_TOLERANCE, LEAST_TOLERANCE_M, MOST_TOLERANCE_M = 5.0, 0.03, 0.6  # the first is times the mean depth
# Of a raster's stairs: the cells that are fine, usual and coarse, the longest tread in cells, and the steps needed.
FINE_CELL_M, CELL_M, COARSE_CELL_M, LONGEST_TREAD, FEWEST_STEPS, FEWEST_COARSE_STEPS = 0.55, 1.05, 2.05, 25, 2, 8
SHARP_SINE, STAIR_TOLERANCE = 0.65, 1.5  # the last is in cells
MOST_AREA_CHANGE = 0.15


def straighten_footprints(footprints: Geometries) -> tuple[Geometries, Floats]:
    """Also returns how far each one's walls may have moved: 0 where it is as drawn."""
    footprints, moved_m = footprints.copy(), np.zeros(len(footprints))
    rows = np.flatnonzero(shapely.get_num_coordinates(footprints) > FEWEST)
    rings, owner = shapely.get_rings(shapely.normalize(footprints[rows]), return_index=True)
    rings = _from_a_corner(rings)
    tolerance_m = _tolerances_m(rings)
    if not (is_traced := tolerance_m > 0).any():
        return footprints, moved_m
    xy, ring = shapely.get_coordinates(rings[is_traced], return_index=True)
    rings[is_traced] = shapely.linearrings(_onto_walls(xy, ring, tolerance_m[is_traced], True), indices=ring)
    plain = shapely.polygons(rings, indices=owner)
    change = np.abs(shapely.area(plain) / shapely.area(footprints[rows]) - 1)
    np.maximum.at(moved_m, rows[owner], tolerance_m)
    is_kept = (moved_m[rows] > 0) & (change < MOST_AREA_CHANGE) & shapely.is_valid(plain)
    footprints[rows[is_kept]], moved_m[rows[~is_kept]] = plain[is_kept], 0
    return footprints, moved_m


def straighten_walls(lines: Geometries) -> tuple[Geometries, Floats]:
    """The same for lines in 3D. Their ends stay, since other walls may meet them, and every vertex keeps its z."""
    lines, tolerance_m = lines.copy(), _tolerances_m(lines)
    if (is_traced := tolerance_m > 0).any():
        xyz, line = vertices(lines[is_traced])
        is_inner = (np.diff(line, prepend=-1) == 0) & (np.diff(line, append=-1) == 0)
        xyz[is_inner, :2] = _onto_walls(xyz[:, :2], line, tolerance_m[is_traced], False)[is_inner]
        lines[is_traced] = shapely.linestrings(xyz, indices=line)
    return lines, tolerance_m


def _from_a_corner(rings: Geometries) -> Geometries:
    """Each starts at the vertex that is farthest from its middle."""
    if not len(rings):
        return rings
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    apart_m = np.hypot(*(xy - shapely.get_coordinates(shapely.centroid(rings))[ring]).T).round(4)
    first, count = np.searchsorted(ring, np.arange(len(rings))), np.bincount(ring) - 1
    farthest = np.flatnonzero(apart_m == np.maximum.reduceat(apart_m, first)[ring])
    shift = farthest[np.searchsorted(ring[farthest], np.arange(len(rings)))] - first
    return shapely.linearrings(xy[first[ring] + (place_in_group(ring) + shift[ring]) % count[ring]], indices=ring)


def _tolerances_m(lines: Geometries) -> Floats:
    """By line: the width of the band that its teeth fill, or 0 if it was not traced."""
    edges, line = edges_of(shapely.simplify(lines, STRAIGHT_M, preserve_topology=False))
    heading, length_m = directions(edges), lengths_m(edges)
    ahead = np.roll(heading, -1, axis=0)
    turn = (heading[:, 0] * ahead[:, 1] - heading[:, 1] * ahead[:, 0]) * (line == np.roll(line, -1))
    is_tooth, sine = turn * np.roll(turn, 1) < 0, np.minimum(np.abs(turn), np.abs(np.roll(turn, 1)))
    depth_m, before_m, after_m = length_m * sine, np.roll(length_m, 1), np.roll(length_m, -1)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(line, values, len(lines))

    longest_m = np.maximum(length_m, np.maximum(before_m, after_m))
    is_scatter = is_tooth & (depth_m < DEEPEST_M) & (longest_m < LONGEST_M) & (depth_m * longest_m < LARGEST_M2)
    is_scatter &= (sine < SQUARE_SINE) | (depth_m < FINE_M)  # a pilaster or a bay is square
    scatter_m = SCATTER_TOLERANCE * total(depth_m * is_scatter) / np.maximum(total(is_scatter), 1)
    scatters = (total(is_scatter) >= FEWEST) | (total(is_scatter & (depth_m < FINE_M)) >= FEWEST_FINE)
    scatters &= total(is_scatter) > LEAST_SHARE * total(length_m < LONGEST_M)

    # A step is a riser, the tread after it, and an equal riser.
    is_riser = is_tooth & (sine > SHARP_SINE) & (depth_m < COARSE_CELL_M)
    is_riser &= length_m < 1.5 * np.minimum(before_m, after_m)
    climbs, cells = np.vecdot(heading, np.roll(heading, -2, axis=0)) > 0, after_m / depth_m.clip(STRAIGHT_M)
    is_whole = (np.abs(cells - cells.round()) < 0.03) & (cells < LONGEST_TREAD) & (depth_m < CELL_M)
    is_step = is_riser & np.roll(is_riser, -2) & (np.abs(np.roll(depth_m, -2) - depth_m) < 0.05 * depth_m)
    is_step &= np.where(after_m < COARSE_CELL_M, climbs | (depth_m < FINE_CELL_M), climbs & is_whole)
    in_flight = is_step & np.roll(is_step, 2)
    cell_m = np.full(len(lines), np.inf)
    np.minimum.at(cell_m, line[in_flight], depth_m[in_flight])
    has_stairs = total(in_flight) >= np.where(cell_m < CELL_M, FEWEST_STEPS, FEWEST_COARSE_STEPS)
    scatter_m = scatters * scatter_m.clip(LEAST_TOLERANCE_M, MOST_TOLERANCE_M)
    return np.maximum(scatter_m, np.where(has_stairs, STAIR_TOLERANCE * cell_m, 0)).round(3)


def _onto_walls(xy: Floats, line: Ints, tolerance_m: Floats, are_rings: bool) -> Floats:
    """Each vertex at its share of the way between the corners of its fitted wall."""
    walls = straight_stretches(xy, line, tolerance_m)
    own = line[walls.first]
    is_last = np.diff(own, append=-1) != 0
    following = np.where(is_last, np.searchsorted(own, own), np.arange(len(own)) + 1)
    starts, ends = _feet(walls, xy[walls.first]), _feet(walls, xy[walls.last])
    corners = _crossings(walls, following)
    # Walls that are nearly parallel cross far from where the one gives way to the other.
    is_near = np.hypot(*(corners - ends).T) < 2 * tolerance_m[own]
    corners = np.where(is_near[:, None], corners, (ends + starts[following]) / 2)
    joins = ~is_last | are_rings
    ends[joins] = starts[following[joins]] = corners[joins]

    wall, along_m = np.searchsorted(walls.first, np.arange(len(xy)), side="right") - 1, chainages(xy, line).round(6)
    share = ((along_m - along_m[walls.first][wall]) / (along_m[walls.last] - along_m[walls.first])[wall]).round(7)
    return starts[wall] * (1 - share[:, None]) + ends[wall] * share[:, None]


def _feet(walls: Stretches, xy: Floats) -> Floats:
    return walls.centre + walls.direction * np.vecdot(xy - walls.centre, walls.direction)[:, None]


def _crossings(walls: Stretches, other: Ints) -> Floats:
    normal = walls.direction[other, ::-1] * [1, -1]
    with np.errstate(divide="ignore", invalid="ignore"):
        along_m = np.vecdot(walls.centre[other] - walls.centre, normal) / np.vecdot(walls.direction, normal)
        return walls.centre + walls.direction * along_m[:, None]
