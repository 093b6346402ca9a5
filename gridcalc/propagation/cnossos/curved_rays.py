"""CNOSSOS-EU's edges and path differences. In favourable conditions rays are arcs of radius max(1000, 8 d).

A `curvature` is 1 / (4 radius²), and 0 for straight rays.
"""

import math
from typing import NamedTuple

from gridcalc.acoustics.weather import LEAST_RADIUS_M, RADIUS_OVER_DISTANCE
from gridcalc.arrays import Table
from gridcalc.compiled import inline
from gridcalc.propagation.ground_line import Place, apart

ONE_EDGE_M = 0.01  # two walls on one line make one edge
LEAST_DIFFERENCE_M = -0.27  # a twentieth of the longest wave: an edge that lies lower diffracts in no band


class Edges(NamedTuple):
    """The first and the last from the source, and the sums of the chords between them to the powers 1, 3 and 5."""

    first: Place
    last: Place
    chords: float
    cubes: float
    fifths: float


@inline
def curvature_for(distance_m: float, favourable: bool) -> float:
    """(2.5.24)"""
    return 0.25 / max(LEAST_RADIUS_M**2, RADIUS_OVER_DISTANCE**2 * distance_m * distance_m) if favourable else 0.0


@inline
def arc(chord: float, curvature: float) -> float:
    """(2.5.25): 2 r asin(chord / 2 r). The sine is at most 1/16, so the series is good to three parts in a billion."""
    sine2 = chord * chord * curvature
    return chord * (1 + sine2 * (1 / 6 + sine2 * 0.075))


@inline
def arc_rise(along_m: float, whole_m: float, curvature: float) -> float:
    """Of the arc over its chord."""
    half2, off2 = whole_m * whole_m / 4, (along_m - whole_m / 2) ** 2
    return (half2 - off2) * math.sqrt(curvature) * (1 + (half2 + off2) * curvature)


@inline
def list_hull(line: Table, last: int, source: Place, receiver: Place, curvature: float) -> int:
    """Lists the rows of the upper hull, from the source to the receiver. Returns the number of edges between them.

    Lowering the profile by the arc's rise brings no new point onto the hull, so only the taut string is searched.
    """
    line[0].listed, line[0].lowered, count, row = 0, source.z, 0, 0
    while row != last:
        row = line[row].next_edge
        after = line[row]
        after.lowered = receiver.z if row == last else after.z - arc_rise(after.s, source.s, curvature)
        while count > 0 and curvature > 0:
            before, edge = line[line[count - 1].listed], line[line[count].listed]
            rise, whole_rise = edge.lowered - before.lowered, after.lowered - before.lowered
            if rise * (before.s - after.s) > whole_rise * (before.s - edge.s):
                break
            count -= 1
        count += 1
        line[count].listed = row
    return count - 1


@inline
def list_nearest_edge(line: Table, last: int, source: Place, receiver: Place, curvature: float) -> int:
    """Where the hull is empty, lists the one edge with the largest path difference. Returns 1, or 0 for none."""
    best, best_row = LEAST_DIFFERENCE_M, 0
    for row in range(1, last):
        if line[row].is_edge:
            edge = Place(line[row].s, line[row].z)
            difference = path_difference(source, receiver, Edges(edge, edge, 0.0, 0.0, 0.0), curvature > 0)
            if difference > best:
                best, best_row = difference, row
    if best_row == 0:
        return 0
    line[1].listed, line[2].listed = best_row, last
    return 1


@inline
def listed_place(line: Table, number: int) -> Place:
    point = line[line[number].listed]
    return Place(point.s, point.z)


@inline
def listed_edges(line: Table, count: int) -> Edges:
    chords = cubes = fifths = 0.0
    for number in range(1, count):
        chord = apart(listed_place(line, number), listed_place(line, number + 1))
        chords, cubes, fifths = chords + chord, cubes + chord**3, fifths + chord**5
    return Edges(listed_place(line, 1), listed_place(line, count), chords, cubes, fifths)


@inline
def between_edges(edges: Edges, curvature: float) -> float:
    """e of (2.5.23), as a sum of arcs."""
    return edges.chords + curvature * (edges.cubes * (1 / 6) + curvature * edges.fifths * 0.075)


@inline
def path_difference(source: Place, receiver: Place, edges: Edges, favourable: bool) -> float:
    """(2.5.26) to (2.5.29). It is negative for one edge under the straight line: (2.5.27)."""
    direct = apart(source, receiver)
    curvature = curvature_for(direct, favourable)
    over = arc(apart(source, edges.first), curvature) + arc(apart(edges.last, receiver), curvature)
    over += between_edges(edges, curvature)
    share = (edges.first.s - receiver.s) / (source.s - receiver.s + 1e-12)
    near = direct * min(max(share, 0.0), 1.0)
    under = 2 * (arc(near, curvature) + arc(direct - near, curvature)) - over
    is_under = (edges.chords <= ONE_EDGE_M) & (edges.first.z < receiver.z + (source.z - receiver.z) * share)
    return (under if is_under else over) - arc(direct, curvature)
