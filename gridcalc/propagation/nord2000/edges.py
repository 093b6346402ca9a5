"""The edges that count on a Nord2000 path: a main one, and a second.

The method has one model for open ground, one for a single edge and one for two, and they differ by about 6 dB where
an edge touches the ray. So an edge has a weight that grows as it nears the ray, and the models' energies are mixed by
it. The weights are our own: the method's blends are not public.
"""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Table
from gridcalc.compiled import inline, routine
from gridcalc.propagation.ground_line import Place, apart, over_chord
from gridcalc.propagation.nord2000.ground import Ground
from gridcalc.scene.profiles import NONE

SAME_EDGE_M = 0.05
# Each pair is where a weight leaves 0, and where it reaches 1.
LOW_WALL = (1 / 8, 3 / 8)  # of the ray's height over the ground. The four paths overstate what a lower wall does
# A crest of the terrain is a second edge, and no part of the main one, by its path difference or the hollows beside it.
CREST_DIFFERENCE_M, CREST_HOLLOW_M = (0.03, 0.15), (0.25, 0.75)
CREST_WITHIN_M = 1.0  # a crest counts from this far below the ray, or from half the ray's height
SECOND_WITHIN_M = 0.02  # of path difference below the string: a sixteenth of a wave at 1 kHz


class Edge(NamedTuple):
    row: int  # of the ground line, or NONE
    top: Place
    weight: float


@inline
def top_of(line: Table, row: int) -> Place:
    return Place(line[row].s, line[row].z)


@inline
def no_edge(receiver: Place) -> Edge:
    return Edge(NONE, receiver, 0.0)


@inline
def _path_difference(before: Place, top: Place, after: Place) -> float:
    return apart(before, top) + apart(top, after) - apart(before, after)


@inline
def _ramp(value: float, ends: tuple[float, float]) -> float:
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)


@inline
def first_edge(ground: Ground, source: Place, receiver: Place) -> int:
    """The row at which the string from a raised source joins that of the path; the receiver's if it has no edge."""
    line, row = ground.line, ground.line[0].next_edge
    while row != ground.last:
        edge, onward = line[row], line[row].next_edge
        after = receiver if onward == ground.last else top_of(line, onward)
        if edge.s < source.s and (edge.z - after.z) * (source.s - after.s) > (source.z - after.z) * (edge.s - after.s):
            break
        row = onward
    return int(np.int64(row))


@routine
def main_edge(ground: Ground, first: int, source: Place, receiver: Place) -> Edge:
    """The string's edge with the largest path difference, or else the weightiest below the ray."""
    if first == ground.last:
        return _edge_below(ground, source, receiver)
    line, row, main, largest = ground.line, first, first, -np.inf
    while row != ground.last:
        difference = _path_difference(source, top_of(line, row), receiver)
        if difference > largest:
            main, largest = row, difference
        row = line[row].next_edge
    return Edge(main, top_of(line, main), 1.0)


@inline
def _edge_below(ground: Ground, source: Place, receiver: Place) -> Edge:
    """Of equal weights, the least path difference."""
    line, best, least = ground.line, no_edge(receiver), np.inf
    source_foot, receiver_foot = Place(source.s, line[0].surface), Place(0.0, line[ground.last].surface)
    for row in range(1, ground.last):
        if not line[row].is_edge or line[row].s >= source.s:
            continue
        top = top_of(line, row)
        depth, height = -over_chord(source, receiver, top), over_chord(source_foot, receiver_foot, top)
        ray_height = max(height + depth, 1e-9)
        if line[row].segment == NONE:
            weight = _ramp(-depth, (-min(CREST_WITHIN_M, ray_height / 2), 0.0))
        else:
            weight = _ramp(height / ray_height, LOW_WALL)
        if weight > 0 and weight >= best.weight:
            difference = _path_difference(source, top, receiver)
            if weight > best.weight or difference < least:
                best, least = Edge(row, top, weight), difference
    return best


@inline
def on_string(before: Place, edge: Edge, after: Place) -> Edge:
    """Two edges multiply only in each other's shadow. So one that lies just below the line is lifted onto it."""
    depth = -over_chord(before, after, edge.top)
    if depth <= 0:
        return edge
    weight = max(1 - math.sqrt(max(_path_difference(before, edge.top, after), 0.0) / SECOND_WITHIN_M), 0.0)
    return Edge(edge.row, Place(edge.top.s, edge.top.z + depth), edge.weight * weight)


@routine
def second_edge(ground: Ground, main: Edge, source: Place, receiver: Place) -> Edge:
    """The weightiest between the main edge and an end. Of equal weights, the largest path difference."""
    line, best, largest = ground.line, no_edge(receiver), 0.0
    for row in range(1, ground.last):
        if not line[row].is_edge or abs(line[row].s - main.top.s) <= SAME_EDGE_M or line[row].s >= source.s:
            continue
        (end_row, end), top = (0, source) if row < main.row else (ground.last, receiver), top_of(line, row)
        is_crest = line[row].segment == NONE
        weight = _ramp(over_chord(end, main.top, top), (-CREST_WITHIN_M, 0.0)) if is_crest else 1.0
        if weight == 0:
            continue
        edge = on_string(end, Edge(row, top, weight), main.top)
        if edge.weight > 0 and edge.weight >= best.weight:
            weight, difference = edge.weight, _path_difference(end, edge.top, main.top)
            if is_crest:
                hollow_m = min(_hollow(line, row, main.row, main.top.z), _hollow(line, row, end_row, end.z))
                weight *= max(1 - (1 - _ramp(difference, CREST_DIFFERENCE_M)) ** 2, _ramp(hollow_m, CREST_HOLLOW_M))
            if weight > best.weight or (weight == best.weight == 1 and difference > largest):
                best, largest = Edge(row, edge.top, weight), difference
    return best


@inline
def _hollow(line: Table, row: int, other: int, other_z: float) -> float:
    """The mean depth of the ground under the line from this row's top to a point over the other."""
    mean_ground = (line[row].area - line[other].area) / (line[row].s - line[other].s + 1e-9)
    return (line[row].z + other_z) / 2 - mean_ground
