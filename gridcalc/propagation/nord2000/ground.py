"""The pieces of ground under a Nord2000 path, and the two sides that they are dealt to."""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.impedance import CLASSES
from gridcalc.arrays import Floats, Floats32, Row, Table
from gridcalc.compiled import inline, routine
from gridcalc.propagation.ground_line import MeanPlane, Place, height_over, length, mean_plane, stretch_of
from gridcalc.propagation.nord2000 import rows as r
from gridcalc.scene.profiles import NONE, Profiles

ROOF, BALLAST = float(CLASSES["G"].code), float(CLASSES["D"].code)
SHORTEST_PIECE_M = 0.001  # where zones touch, a ray is for a moment in both or in neither
LOWEST_M = 0.001
ROOF_FACE, WALL_FACE = 0.0, -math.pi / 2


class Ground(NamedTuple):
    """A path's ground line, in which `listed` counts the roofs just before each row, and its pieces from the source."""

    line: Table
    last: int
    pieces: Floats  # by turns: the s at which a piece ends, and its code
    piece_count: int
    stretch: float  # of all distances along the path, for a source that was moved along it to the nearest rail


@routine
def list_pieces(profiles: Profiles, path: Row, line: Table, last: int, ballast_m: float, pieces: Floats) -> int:
    """Returns their number. The ballast reaches this far along the path."""
    zones, roofs = profiles.zones, profiles.jobs[path.job].indoors
    for row in range(last - 1, -1, -1):
        line[row].listed = roofs
        roofs = max(roofs + line[row].step, 0)
    s, zone, row, count, ballast_end = path.s, path.zone, 0, 0, path.s - ballast_m
    on_roof = line[0].listed > 0
    while True:
        while zones[zone].s >= s and zones[zone].previous != NONE:
            zone = zones[zone].previous
        while row < last and (line[row].s >= s or (line[row].listed > 0) == on_roof):
            on_roof, row = line[row].listed > 0, row + 1
        end = max(zones[zone].s, line[row].s, ballast_end if ballast_end < s else 0.0)
        code = ROOF if on_roof else BALLAST if ballast_end < s else np.rint(zones[zone].g * 1e4) / 1e4
        if s - end > SHORTEST_PIECE_M or (count == 0 and end <= 0):
            if count == 0 or (code != pieces[2 * count - 1] and 2 * count < len(pieces)):
                count += 1
                pieces[2 * count - 1] = min(max(code, 0.0), r.CODES - 1.0)
            pieces[2 * count - 2] = end
        if end <= 0:
            return count
        s = end


@inline
def has_roof_towards(line: Table, edge: int, towards_source: bool) -> bool:
    return line[edge].step > 0 if towards_source else line[edge].step < 0


@inline
def set_side(side: Floats32, lane: int, ground: Ground, edge: int, top: Place, end: Place, at_source: bool) -> None:
    """From the edge in this row, at `top`, to an end of the path.

    The edge's own roof is a face of the wedge, and so no part of the ground, unless the end stands on it.
    """
    line, end_row, onward = ground.line, 0 if at_source else ground.last, -1 if at_source else 1
    first, roofed = edge, has_roof_towards(line, edge, at_source)
    while roofed and first != end_row and line[first - at_source].listed > 0:
        first += onward
    plane = mean_plane(stretch_of(line, max(first, end_row), min(first, end_row), end_row, 0.0))
    side[r.RUN + lane], side[r.RISE + lane] = abs(end.s - top.s) * ground.stretch, end.z - top.z
    _set_plane(side, lane, ground, plane, end, at_source)
    side[r.LEAST_HEIGHT + lane] = max(end.z - line[end_row].surface, LOWEST_M)
    side[r.FACE + lane] = ROOF_FACE if roofed and first != end_row else WALL_FACE


@inline
def set_ground_beside(side: Floats32, lane: int, ground: Ground, source: Place) -> None:
    """A lateral path passes the screens by, so its plane joins the ground under its two ends."""
    near, far = ground.line[ground.last], ground.line[0]
    slope_m = length(far.s, far.surface - near.surface)
    plane = MeanPlane(0.0, near.surface, far.s / slope_m, (far.surface - near.surface) / slope_m, 0.0)
    _set_plane(side, lane, ground, plane, source, True)


@inline
def _set_plane(side: Floats32, lane: int, ground: Ground, plane: MeanPlane, end: Place, at_source: bool) -> None:
    side[r.PLANE_RUN + lane], side[r.HEIGHT + lane] = plane.run, height_over(plane, end.s, end.z)
    side[r.PLANE_RISE + lane] = (plane.rise if at_source else -plane.rise) / ground.stretch


@inline
def deal_pieces(
    side: Floats32, lane: int, ground: Ground, edge_s: float, end_s: float, at_source: bool
) -> tuple[int, int]:
    """Lists the pieces from an end of the path to the edge. Returns their number, and a bit for each class in them."""
    pieces, count, classes = ground.pieces, 0, 0
    for step in range(ground.piece_count):
        piece = step if at_source else ground.piece_count - 1 - step
        if at_source and pieces[2 * piece] >= end_s and step < ground.piece_count - 1:
            continue
        start = 0.0 if count == 0 else end_s - pieces[2 * piece - 2] if at_source else pieces[2 * piece]
        if count and (start > abs(end_s - edge_s) - SHORTEST_PIECE_M or count == r.MOST_PIECES):
            break
        at, code = r.PIECES + count * r.PIECE + lane, pieces[2 * piece + 1]
        side[at + r.START], side[at + r.CODE] = start * ground.stretch, code
        count, classes = count + 1, classes | 1 << math.floor(code) | 1 << math.ceil(code)
    return count, classes
