"""Straight stretches through points that scatter about them."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Floats, Ints, place_in_group

FROM_FIT = 0.6  # of the tolerance, which is from peak to peak: how far a point may lie from a fitted line
BLUNT_WEIGHT = 1e-6


class Stretches(NamedTuple):
    first: Ints  # vertex
    last: Ints
    centre: Floats
    direction: Floats  # a unit vector
    misfit: Floats  # over what is allowed


def straight_stretches(xy: Floats, line: Ints, tolerance_m: Floats, shortest_m: float = 0.0) -> Stretches:
    """As few as keep each line's vertices within its tolerance, fitted by least squares. A short one joins the next."""
    named = shapely.linestrings(*xy.T, np.arange(len(xy)), indices=line)  # z names the vertex
    simple = shapely.simplify(named, tolerance_m, preserve_topology=False)
    is_tip = (np.diff(line, prepend=-1) != 0) | (np.diff(line, append=-1) != 0)
    corners = np.union1d(shapely.get_coordinates(simple, include_z=True)[:, 2].astype(np.int64), np.flatnonzero(is_tip))
    # Douglas-Peucker also breaks a line at the peaks of its scatter, so neighbours are joined where one line will do.
    is_unsettled = np.ones(len(tolerance_m), bool)
    while len(inner := np.flatnonzero(~is_tip[corners] & is_unsettled[line[corners]])):
        before, here, after = corners[inner - 1], corners[inner], corners[inner + 1]
        misfit = _fit(xy, before, after, tolerance_m[line[here]]).misfit
        is_short = np.minimum(*(np.hypot(*(xy[end] - xy[here]).T) for end in (before, after))) < shortest_m
        cost = np.full(len(corners), np.inf)
        cost[inner] = np.where((misfit < 1) | is_short, misfit, np.inf)
        dropped = inner[(cost[inner] < cost[inner - 1]) & (cost[inner] <= cost[inner + 1])]
        is_unsettled = np.bincount(line[corners[dropped]], minlength=len(tolerance_m)) > 0
        corners = np.delete(corners, dropped)
    within = np.diff(line[corners]) == 0
    first, last = corners[:-1][within], corners[1:][within]
    return _fit(xy, first, last, tolerance_m[line[first]])


def _fit(xy: Floats, first: Ints, last: Ints, tolerance_m: Floats) -> Stretches:
    """Edges count by their length. Those at the ends hardly count, since a traced corner is blunt."""
    stretch = np.repeat(np.arange(len(first)), last - first)
    starts, edge = np.searchsorted(stretch, np.arange(len(first))), first[stretch] + place_in_group(stretch)
    a, b = xy[edge] - xy[first][stretch], xy[edge + 1] - xy[first][stretch]
    far_end, middle, step = (xy[last] - xy[first])[stretch], (a + b) / 2, b - a

    def is_inner(points: Floats) -> np.ndarray:
        return np.minimum(np.hypot(*points.T), np.hypot(*(points - far_end).T)) > tolerance_m[stretch]

    weight = np.hypot(*step.T) * np.where(is_inner(middle), 1, BLUNT_WEIGHT)
    centre = np.add.reduceat(weight[:, None] * middle, starts) / np.add.reduceat(weight, starts)[:, None]
    # Squared as complex numbers, offsets add up to twice the angle of their main axis.
    offset, span = (middle - centre[stretch]) @ [1, 1j], step @ [1, 1j]
    angle = np.angle(np.add.reduceat(weight * (offset**2 + span**2 / 12), starts)) / 2
    direction = np.column_stack([np.cos(angle), np.sin(angle)])
    normal = (direction[:, ::-1] * [1, -1])[stretch]
    aside = [np.abs(np.vecdot(end - centre[stretch], normal)) / np.where(is_inner(end), FROM_FIT, 1) for end in (a, b)]
    misfit = np.maximum.reduceat(np.maximum(*aside), starts) / tolerance_m
    return Stretches(first, last, centre + xy[first], direction, misfit)
