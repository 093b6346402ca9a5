"""CNOSSOS-EU's edges and path differences. In favourable conditions rays are arcs of radius max(1000, 8 d).

A `curvature` is 1 / (4 radius²), and 0 for straight rays.
"""

from typing import NamedTuple

from gridcalc.arrays import Table
from gridcalc.compiled import inline
from gridcalc.propagation.ground_line import length

ONE_EDGE_M = 0.01  # two walls on one line make one edge


class Place(NamedTuple):
    s: float
    z: float


class Edges(NamedTuple):
    """The first and the last from the source, and the sums of the chords between them to the powers 1, 3 and 5."""

    first: Place
    last: Place
    chords: float
    cubes: float
    fifths: float


@inline
def curvature_for(distance_m: float, favourable: bool) -> float:
    return 0.25 / max(1000.0, 8 * distance_m) ** 2 if favourable else 0.0


@inline
def arc(chord: float, curvature: float) -> float:
    """2 r asin(chord / 2 r). The sine is at most 1/16, so the series is good to three parts in a billion."""
    sine2 = chord * chord * curvature
    return chord * (1 + sine2 * (1 / 6 + sine2 * 0.075))


@inline
def arc_rise(along_m: float, whole_m: float, curvature: float) -> float:
    """Of the arc over its chord."""
    half2, off2 = whole_m * whole_m / 4, (along_m - whole_m / 2) ** 2
    return (half2 - off2) * curvature**0.5 * (1 + (half2 + off2) * curvature)


@inline
def apart(a: Place, b: Place) -> float:
    return length(a.s - b.s, a.z - b.z)


@inline
def over_chord(source: Place, receiver: Place, edge: Place) -> float:
    """Vertically; negative below it."""
    return edge.z - receiver.z - (source.z - receiver.z) * (edge.s - receiver.s) / (source.s - receiver.s + 1e-12)


@inline
def list_hull(line: Table, last: int, source: Place, receiver: Place, curvature: float) -> int:
    """Lists the rows of the upper hull, from the source to the receiver. Returns the number of edges between them.

    Lowering the profile by the arc's rise brings no new point onto the hull, so only the taut string is searched.
    """
    line[0].listed, count = 0, 0
    for row in range(1, last + 1):
        if not (line[row].on_string or row == last):
            continue
        while count > 0 and curvature > 0:
            before = _lowered(line, line[count - 1].listed, last, source, receiver, curvature)
            edge = _lowered(line, line[count].listed, last, source, receiver, curvature)
            after = _lowered(line, row, last, source, receiver, curvature)
            if (edge.z - before.z) * (before.s - after.s) > (after.z - before.z) * (before.s - edge.s):
                break
            count -= 1
        count += 1
        line[count].listed = row
    return count - 1


@inline
def _lowered(line: Table, row: int, last: int, source: Place, receiver: Place, curvature: float) -> Place:
    point = line[row]
    if row == 0 or row == last:
        return source if row == 0 else receiver
    return Place(point.s, point.z - arc_rise(point.s, source.s, curvature))


@inline
def list_nearest_edge(line: Table, last: int, source: Place, receiver: Place, curvature: float) -> int:
    """Where the hull is empty, lists the one edge with the largest path difference. Returns 1, or 0 for none."""
    best, best_row = -1e300, 0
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
    return edges.chords + curvature * (edges.cubes * (1 / 6) + curvature * edges.fifths * 0.075)


@inline
def path_difference(source: Place, receiver: Place, edges: Edges, favourable: bool) -> float:
    direct = apart(source, receiver)
    curvature = curvature_for(direct, favourable)
    over = arc(apart(source, edges.first), curvature) + arc(apart(edges.last, receiver), curvature)
    over += between_edges(edges, curvature)
    if edges.chords > ONE_EDGE_M or over_chord(source, receiver, edges.first) >= 0:
        return over - arc(direct, curvature)
    near = direct * min(max((edges.first.s - receiver.s) / (source.s - receiver.s + 1e-12), 0.0), 1.0)
    return 2 * (arc(near, curvature) + arc(direct - near, curvature)) - over - arc(direct, curvature)
