"""Lines in 3D: their essential vertices, and how they are laid over the ground."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Floats, Geometries, Ints, place_in_group
from gridcalc.inputs import limits
from gridcalc.inputs.geometry.clean import SPECK_M
from gridcalc.inputs.geometry.overlaps import members

STRAIGHT_RAD = 1e-6
STEP_M = 1.0  # between the points at which a line is laid on the terrain
BATCH_M = 200_000
VERTICAL_TOLERANCE_M = 0.01
RISER_M = 0.001  # a vertical step is given this length in plan
SHORTEST_PIECE_M = 0.1


class Samples(NamedTuple):
    """Points along lines. Each edge has its own two end points."""

    xyz: Floats
    line: Ints
    edge: Ints
    along_m: Floats  # from the edge's start, in plan


class Pieces(NamedTuple):
    """Of lines, in their order and direction."""

    lines: Geometries
    row: Ints  # of the whole line
    start_m: Floats  # along that, in plan
    end_m: Floats

    @property
    def middle_m(self) -> Floats:
        return (self.start_m + self.end_m) / 2


def vertices(geometry: Geometries) -> tuple[Floats, Ints]:
    return shapely.get_coordinates(geometry, include_z=True, return_index=True)


def with_z(geometry: Geometries, z: Floats) -> Geometries:
    """With this z at each vertex."""
    xy = shapely.get_coordinates(geometry)
    return shapely.set_coordinates(shapely.force_3d(geometry), np.column_stack([xy, z]))


def chainages(xy: Floats, line: Ints) -> Floats:
    """Each vertex's distance along its line, in plan."""
    run = np.cumsum(np.r_[0, np.hypot(*np.diff(xy[:, :2], axis=0).T) * (np.diff(line) == 0)])[: len(line)]
    return run - run[np.searchsorted(line, line)]


def cut(shapes: Geometries, row: Ints, at_m: Floats) -> Pieces:
    """Cuts the lines of these rows at these distances along them, to the millimetre. Other shapes stay whole."""
    length_m, at_m = shapely.length(shapes), at_m.round(3)
    inside = (at_m > SHORTEST_PIECE_M) & (at_m < length_m[row] - SHORTEST_PIECE_M)
    row, start_m = np.r_[np.arange(len(shapes)), row[inside]], np.r_[np.zeros(len(shapes)), at_m[inside]]
    order = np.lexsort([start_m, row])
    order = order[(np.diff(row[order], prepend=-1) != 0) | (np.diff(start_m[order], prepend=0) > SHORTEST_PIECE_M)]
    row, start_m = row[order], start_m[order]
    end_m = np.where(np.diff(row, append=-1) != 0, length_m[row], np.roll(start_m, -1))
    return Pieces(between(shapes, row, start_m, end_m), row, start_m, end_m)


def between(shapes: Geometries, row: Ints, start_m: Floats, end_m: Floats) -> Geometries:
    """Of the line of each row, the stretch between two distances along it."""
    result, length_m = shapes[row], shapely.length(shapes)[row]
    parts = np.flatnonzero((start_m > 0) | (end_m < length_m))
    if not len(parts):
        return result
    rows, own = np.unique(row[parts], return_inverse=True)
    xyz, line = vertices(shapes[rows])
    origin_m = np.cumsum(np.r_[0, shapely.length(shapes[rows]) + 1])  # lays the lines end to end, to search them all
    along_m = origin_m[line] + chainages(xyz, line)
    first = np.searchsorted(along_m, origin_m[own] + start_m[parts] + RISER_M / 10)
    count = np.searchsorted(along_m, origin_m[own] + end_m[parts] - RISER_M / 10) - first
    part = np.repeat(np.arange(len(parts)), count + 2)
    place = place_in_group(part)
    points = xyz[first[part] + place - 1]
    for tip, at_m in ((0, start_m), (count[part] + 1, np.where(end_m < length_m, end_m, end_m + 1))):
        points[place == tip] = vertices(shapely.line_interpolate_point(result[parts], at_m[parts]))[0]
    stretches, has_z = shapely.linestrings(np.nan_to_num(points), indices=part), shapely.has_z(result[parts])
    result[parts] = np.where(has_z, stretches, shapely.force_2d(stretches))
    return result


def straighten(lines: Geometries) -> Geometries:
    """Without repeated and collinear vertices, and with no edge that is vertical."""
    if not len(lines):
        return lines
    xyz, line = vertices(lines)
    step = np.diff(xyz, axis=0)
    vertical = np.r_[False, (np.diff(line) == 0) & (np.hypot(*step[:, :2].T) < 1e-9)]
    onward = np.r_[step, np.zeros((1, 3))] * np.r_[np.diff(line) == 0, False][:, None]
    onward_m = np.hypot(*onward[:, :2].T)
    riser = vertical & (np.abs(np.r_[0, step[:, 2]]) > SPECK_M) & (onward_m > 2 * RISER_M)
    xyz[riser] += onward[riser] * (RISER_M / onward_m[riser, None])
    xyz, line = xyz[~vertical | riser], line[~vertical | riser]

    step = np.diff(xyz, axis=0)
    straight = _goes_straight_on(step[:-1], step[1:]) & (line[:-2] == line[2:])
    kept = ~np.r_[False, straight, False]
    result = shapely.linestrings(xyz[kept], indices=line[kept])
    for row in np.flatnonzero(shapely.is_closed(result)):
        ring = shapely.get_coordinates(result[row], include_z=True)
        if len(ring) > 4 and (ring[0] == ring[-1]).all() and _goes_straight_on(ring[-1] - ring[-2], ring[1] - ring[0]):
            result[row] = shapely.linestrings(np.r_[ring[1:-1], ring[1:2]])
    return result


def _goes_straight_on(before: Floats, after: Floats) -> np.ndarray:
    return np.linalg.norm(np.cross(before, after), axis=-1) < STRAIGHT_RAD * (before * after).sum(axis=-1)


def sample(lines: Geometries, step_m: float, file: str) -> Samples:
    """Evenly along each edge, so that neither a line's direction nor its place on the map moves the points."""
    xyz, line = vertices(lines)
    start = np.flatnonzero(np.diff(line) == 0)
    length_m = np.hypot(*(xyz[start + 1] - xyz[start])[:, :2].T)
    steps = np.maximum(np.ceil(length_m / step_m - 1e-4), 1).astype(np.int64)
    limits.check(file, steps.sum(), limits.SAMPLES, "points along its lines", "Look for a stray vertex.")
    edge = np.repeat(np.arange(len(start)), steps + 1)
    share = place_in_group(edge) / steps[edge]
    points = xyz[start[edge]] * (1 - share[:, None]) + xyz[start[edge] + 1] * share[:, None]
    return Samples(points, line[start[edge]], edge, share * length_m[edge])


def follow(lines: Geometries, altitude_m: Callable[[Samples], Floats], file: str) -> Geometries:
    """The lines at the altitudes that the function gives, with as few vertices as keep them within 1 cm of those."""
    lines = straighten(lines)
    result = lines.copy()
    for rows in members(np.cumsum(shapely.length(lines)) // BATCH_M):
        points = sample(lines[rows], STEP_M, file)
        result[rows] = _through(points, altitude_m(points._replace(line=rows[points.line])))
    return result


def _through(points: Samples, z: Floats) -> Geometries:
    sections = shapely.linestrings(
        points.along_m, z, np.arange(len(z)), indices=points.edge
    )  # its third axis names the point
    corners = shapely.simplify(sections, VERTICAL_TOLERANCE_M, preserve_topology=False)
    kept = shapely.get_coordinates(corners, include_z=True)[:, 2].astype(np.int64)
    kept = kept[np.r_[True, (np.diff(points.edge[kept]) == 0) | (np.diff(points.line[kept]) != 0)]]
    return shapely.linestrings(np.column_stack([points.xyz[kept, :2], z[kept]]), indices=points.line[kept])
