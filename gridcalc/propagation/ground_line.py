"""The ground line under a path: the terrain, with roofs as hard ground. Thin barriers stand on it.

It needs the whole profile. Its points run from the source (row 0) to the receiver, so their `s` falls. Altitudes count
from the ground under the receiver, which keeps the integrals exact in the mountains.
"""

import math
from typing import NamedTuple

from gridcalc.arrays import Row, Table, row_type
from gridcalc.compiled import inline, routine
from gridcalc.scene.profiles import NONE, Profiles

# A point of the terrain, a wall's top, or one end of the path.
#   z                    of the wall's top or the terrain; `surface` is that of the ground line just before it
#   area, moment, soft   the integrals of z, s z and G along the ground line, from the receiver
#   segment, step        as in a node
#   is_edge              sound may bend here: it is a wall's top, or a convex break of open terrain
#   next_edge            from the source or an edge of the taut string, the row of the next edge or of the receiver
#   ahead                the row of the next point of the terrain towards the source
#   listed, lowered      free for a method that finds a hull of its own
POINT = row_type(f8="s z surface area moment soft lowered", i4="segment ahead listed next_edge", i1="step is_edge")

LEAST_BREAK = 1e-4  # of the slope; less is the rounding of a raster
SHORTEST_STRETCH_M = 0.01


class Stretch(NamedTuple):
    """A part of the ground line from `s` on, with its own integrals."""

    s: float
    length: float
    area: float
    moment: float
    soft: float


class Plane(NamedTuple):
    """The mean plane of a stretch: through (s, z), along the unit vector (run, rise)."""

    s: float
    z: float
    run: float
    rise: float
    g: float


@routine
def lay_ground_line(
    profiles: Profiles, job: Row, s: float, ground: float, node: int, string: int, zone: int, line: Table
) -> int:
    """Fills `line` for a path that ends at `s` after this node and zone. Returns the receiver's row."""
    nodes, zones = profiles.nodes, profiles.zones
    last, ahead, edge, z, segment, step = 0, 0, 0, ground, NONE, 0
    while True:
        while zones[zone].s > s:
            zone = zones[zone].previous
        point = line[last]
        point.s, point.z, point.segment, point.step = s, z - job.ground, segment, step
        point.soft, point.ahead = zones[zone].integral + zones[zone].g * (s - zones[zone].s), ahead
        if node == NONE:
            break
        ahead = last if segment == NONE else ahead
        here, last = nodes[node], last + 1
        s, segment, step = min(here.s, s), here.segment, here.step if here.segment != NONE else 0
        z = job.ground if here.previous == NONE else here.z
        line[edge].next_edge = last
        edge, string, node = last if node == string else edge, here.anchor if node == string else string, here.previous
    _integrate(line, last, job.indoors, job.roof - job.ground)
    return last


@inline
def _integrate(line: Table, last: int, roofs: int, roof: float) -> None:
    """Where buildings touch, the next is entered before the last is left. So `roofs` counts them."""
    end = line[last]
    end.surface, end.area, end.moment, end.is_edge = roof if roofs else 0.0, 0.0, 0.0, False
    area = moment = soft = s = terrain = g_integral = known_s = known_z = 0.0
    for row in range(last - 1, -1, -1):
        point, ahead = line[row], line[line[row].ahead]
        near, behind_m, ahead_m = terrain, point.s - known_s, ahead.s - point.s
        if point.segment == NONE:
            bulge = (point.z - known_z) * ahead_m - (ahead.z - point.z) * behind_m
            point.is_edge = roofs == 0 and bulge > LEAST_BREAK * behind_m * ahead_m
            terrain = known_z = point.z
            known_s = point.s
        else:
            point.is_edge = True
            terrain = known_z + (ahead.z - known_z) * behind_m / (behind_m + ahead_m + 1e-12)
        near, far = (roof, roof) if roofs else (near, terrain)
        area += (point.s - s) * (near + far) / 2
        moment += (point.s - s) * (near * (2 * s + point.s) + far * (s + 2 * point.s)) * (1 / 6)
        soft += 0.0 if roofs else point.soft - g_integral
        s, g_integral = point.s, point.soft
        point.surface, point.area, point.moment, point.soft = far, area, moment, soft
        roofs, roof = max(roofs + point.step, 0), point.z if point.step > 0 else roof


@inline
def stretch_of(line: Table, near: int, far: int, end: int, end_g: float) -> Stretch:
    """Between two rows. One without length is taken as level, at the ground of the row `end`."""
    a, b = line[near], line[far]
    if b.s - a.s < SHORTEST_STRETCH_M:
        return Stretch(a.s, 1.0, line[end].surface, line[end].surface / 2, end_g)
    return Stretch(a.s, b.s - a.s, b.area - a.area, b.moment - a.moment - a.s * (b.area - a.area), b.soft - a.soft)


@inline
def mean_plane(stretch: Stretch) -> Plane:
    """By least squares."""
    inverse = 1 / stretch.length
    slope = (12 * stretch.moment * inverse - 6 * stretch.area) * inverse * inverse
    run, g = 1 / math.sqrt(1 + slope * slope), min(max(stretch.soft * inverse, 0.0), 1.0)
    return Plane(stretch.s + stretch.length / 2, stretch.area * inverse, run, slope * run, g)


@inline
def height_over(plane: Plane, s: float, z: float) -> float:
    return (z - plane.z) * plane.run - (s - plane.s) * plane.rise


@inline
def image_in(plane: Plane, s: float, z: float) -> tuple[float, float]:
    twice = 2 * height_over(plane, s, z)
    return s + twice * plane.rise, z - twice * plane.run


@inline
def length(run: float, rise: float) -> float:
    return math.sqrt(run * run + rise * rise)
