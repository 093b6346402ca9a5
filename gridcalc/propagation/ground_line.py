"""The ground line under a path: the terrain, with roofs as hard ground. Thin barriers stand on it.

Its points run from the source (row 0) to the receiver, so their `s` falls. Altitudes count
from the ground under the receiver, which keeps the integrals exact in the mountains.
"""

import math
from typing import NamedTuple

from gridcalc.arrays import Row, Table, row_type
from gridcalc.compiled import inline
from gridcalc.scene.profiles import NONE

# A point of the terrain, a wall's top, or one end of the path.
#   z                    of the wall's top or the terrain; `surface` is that of the ground line just before it
#   area, moment, soft   the integrals of z, s z and G along the ground line, from the receiver
#   segment, step        as in a node
#   is_edge              sound may bend here: it is a wall's top, or a convex break of open terrain
#   next_edge            from the source or an edge of the taut string, the row of the next edge or of the receiver
#   listed, lowered      free for a method that finds a hull of its own
POINT = row_type(f8="s z surface area moment soft lowered", i4="segment listed next_edge", i1="step is_edge")

SHORTEST_STRETCH_M = 0.01


class Place(NamedTuple):
    s: float
    z: float


class Stretch(NamedTuple):
    """A part of the ground line from `s` on, with its own integrals."""

    s: float
    length: float
    area: float
    moment: float
    soft: float


class MeanPlane(NamedTuple):
    """The mean plane of a stretch: through (s, z), along the unit vector (run, rise)."""

    s: float
    z: float
    run: float
    rise: float
    g: float


@inline
def list_ground_line(nodes: Table, job: Row, node: int, string: int, line: Table) -> int:
    """Fills `line` for a path with this last node and this last edge of its string. Returns the receiver's row."""
    row = edge = 0
    while True:
        here, point = nodes[node + 1 - row], line[row]
        point.s, point.z, point.surface = here.s, here.z - job.ground, here.surface - job.ground
        point.area, point.moment, point.soft = here.area, here.moment, here.soft
        point.segment, point.step, point.is_edge = here.segment, here.step, here.is_edge
        line[edge].next_edge = row
        if here.previous == NONE:
            point.z = 0.0
            return row
        if node + 1 - row == string:
            edge, string = row, here.anchor
        row += 1


@inline
def stretch_of(line: Table, near: int, far: int, end: int, end_g: float) -> Stretch:
    """Between two rows. One without length is taken as level, at the ground of the row `end`."""
    a, b = line[near], line[far]
    if b.s - a.s < SHORTEST_STRETCH_M:
        return Stretch(a.s, 1.0, line[end].surface, line[end].surface / 2, end_g)
    return Stretch(a.s, b.s - a.s, b.area - a.area, b.moment - a.moment - a.s * (b.area - a.area), b.soft - a.soft)


@inline
def mean_plane(stretch: Stretch) -> MeanPlane:
    """By least squares: Directive 2002/49/EC, Annex II, (2.5.2) to (2.5.4)."""
    inverse = 1 / stretch.length
    slope = (12 * stretch.moment * inverse - 6 * stretch.area) * inverse * inverse
    run, g = 1 / math.sqrt(1 + slope * slope), min(max(stretch.soft * inverse, 0.0), 1.0)
    return MeanPlane(stretch.s + stretch.length / 2, stretch.area * inverse, run, slope * run, g)


@inline
def height_over(plane: MeanPlane, s: float, z: float) -> float:
    return (z - plane.z) * plane.run - (s - plane.s) * plane.rise


@inline
def image_in(plane: MeanPlane, s: float, z: float) -> tuple[float, float]:
    twice = 2 * height_over(plane, s, z)
    return s + twice * plane.rise, z - twice * plane.run


@inline
def length(run: float, rise: float) -> float:
    return math.sqrt(run * run + rise * rise)


@inline
def apart(a: Place, b: Place) -> float:
    return length(a.s - b.s, a.z - b.z)


@inline
def over_chord(source: Place, receiver: Place, edge: Place) -> float:
    """Vertically; negative below it."""
    return edge.z - receiver.z - (source.z - receiver.z) * (edge.s - receiver.s) / (source.s - receiver.s + 1e-12)
