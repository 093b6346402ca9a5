"""The highest maxima of passing trains at a receiver, and their mean.

One train lies on several runs where lines fork, or where its route has a busier stretch. It passes only once: a run
adds no more trains than pass its nearest point, less those that louder runs through that point have counted.
"""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Floats, Ints, Table
from gridcalc.compiled import inline, kernel
from gridcalc.engine.runs import Runs
from gridcalc.scene.sources import HIGHEST_PASSES, Sources

ENERGY, TRAINS = range(2)  # the columns of a list of passes, which starts with the loudest
SAME_TRACK_M = 1.0


class Courses(NamedTuple):
    """The runs in plan."""

    segments: Floats  # (segment, 4): the x and y of both ends, run by run
    first: Ints  # by run, and one more
    counted: Floats  # by run, for the current receiver: the trains that it has added; -1 before its turn


def courses_of(sources: Sources, runs: Runs) -> Courses:
    row, slot = np.nonzero(runs.of_event >= 0)
    order = np.argsort(run := runs.of_event[row, slot], kind="stable")
    lines = shapely.simplify(sources.geometry, SAME_TRACK_M / 4)
    xy, owner = shapely.get_coordinates(lines[row[order]], return_index=True)
    joined = owner[1:] == owner[:-1]
    first = np.searchsorted(run[order][owner[1:][joined]], np.arange(len(runs.table) + 1))
    return Courses(np.hstack([xy[:-1][joined], xy[1:][joined]]), first, np.zeros(len(runs.table)))


@kernel
def list_passes(peaks: Floats, runs: Table, courses: Courses, place: tuple[float, float], passes: Floats) -> None:
    """Fills `passes` (layer, order, pass, column) from `peaks` (run, time weighting, order)."""
    for order in range(peaks.shape[2]):
        for run in range(len(runs)):
            courses.counted[run] = -1.0 if runs[run].passes > 0 and peaks[run, 0, order] > 0 else 0.0
        for _ in range(len(runs)):
            loudest = _loudest_waiting(peaks, order, courses.counted)
            if loudest < 0:
                break
            listed = passes[runs[loudest].layer, order]
            place_in_list = _free_place(listed)
            if place_in_list < 0:
                for other in range(len(runs)):
                    if runs[other].layer == runs[loudest].layer:
                        courses.counted[other] = 0.0
            else:
                trains = _new_trains(loudest, runs, courses, place, peaks, order)
                courses.counted[loudest] = max(trains, 0.0)
                if trains > 1e-6:
                    listed[place_in_list, ENERGY], listed[place_in_list, TRAINS] = peaks[loudest, 0, order], trains


@inline
def _free_place(listed: Floats) -> int:
    """-1 once the list has all the trains that count."""
    trains = 0.0
    for row in range(len(listed)):
        if listed[row, TRAINS] == 0:
            return row if trains < HIGHEST_PASSES else -1
        trains += listed[row, TRAINS]
    return -1


@inline
def _loudest_waiting(peaks: Floats, order: int, counted: Floats) -> int:
    loudest = -1
    for run in range(len(counted)):
        if counted[run] < 0 and (loudest < 0 or peaks[run, 0, order] > peaks[loudest, 0, order]):
            loudest = run
    return loudest


@inline
def _new_trains(
    run: int, runs: Table, courses: Courses, place: tuple[float, float], peaks: Floats, order: int
) -> float:
    """Those that no louder run has counted, of the same route or through the run's nearest point."""
    own, nearest, is_found = runs[run], place, False
    at_point, on_route, most, added = own.passes, 0.0, 0.0, 0.0
    for index in range(len(runs)):
        other = runs[index]
        if index == run or other.kind != own.kind or other.layer != own.layer:
            continue
        if not is_found:
            nearest, is_found = _nearest_point(courses, run, place), True
        x, y = _nearest_point(courses, index, nearest)
        if (x - nearest[0]) ** 2 + (y - nearest[1]) ** 2 < SAME_TRACK_M**2:
            at_point = max(at_point, other.passes)
            if courses.counted[index] >= 0 and peaks[index, 0, order] > 0:
                most, added = max(most, other.passes), added + courses.counted[index]
                on_route = max(on_route, other.passes * (other.whole == own.whole))
    return min(own.passes - on_route, at_point - max(most, added))


@inline
def _nearest_point(courses: Courses, run: int, place: tuple[float, float]) -> tuple[float, float]:
    least, nearest, segments = np.inf, (np.inf, np.inf), courses.segments
    for row in range(courses.first[run], courses.first[run + 1]):
        x, y = segments[row, 0], segments[row, 1]
        dx, dy = segments[row, 2] - x, segments[row, 3] - y
        along = min(max(((place[0] - x) * dx + (place[1] - y) * dy) / (dx * dx + dy * dy + 1e-12), 0.0), 1.0)
        foot = x + along * dx, y + along * dy
        apart2 = (foot[0] - place[0]) ** 2 + (foot[1] - place[1]) ** 2
        if apart2 < least:
            least, nearest = apart2, foot
    return nearest


def mean_of_highest(passes: Floats) -> Floats:
    """The energy of the arithmetic mean in decibels, over the last two axes. Of fewer trains, it takes them all."""
    order = np.argsort(-passes[..., ENERGY], axis=-1, kind="stable")
    energy, trains = (np.take_along_axis(passes[..., column], order, axis=-1) for column in (ENERGY, TRAINS))
    trains = np.diff(np.minimum(np.cumsum(trains, axis=-1), HIGHEST_PASSES), axis=-1, prepend=0)
    total = trains.sum(axis=-1)
    logarithms = np.log(np.where(energy > 0, energy, 1))
    return np.exp((trains * logarithms).sum(axis=-1) / np.maximum(total, 1e-300)) * (total > 0)
