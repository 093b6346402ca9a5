"""The Nordic methods' maximum levels, with time weighting S and F.

They read the energy that `Maxima` lays along each route: Nord2000 at seven points, and NMT 1996 under the whole train.
"""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Floats, Ints, Row, Table
from gridcalc.compiled import inline, kernel
from gridcalc.engine.energies import FAST, SLOW, Loudest
from gridcalc.engine.groups import Group
from gridcalc.engine.maximum import DIRECT, POINT_STEP, SHORTEST_BIN_M, WAGONS, Maxima, lay_down, spread
from gridcalc.engine.runs import Runs
from gridcalc.engine.settings import Settings
from gridcalc.scene.segments import LINE, source_segments
from gridcalc.scene.sources import NMT_DIESEL, SEVEN_POINTS, SLIDING

NEAREST_M = 1.0
LONGEST_OVER_DISTANCE = 15  # the seven points span lp = min(train length, 15 d)
NMT_ELECTRIC_DB, NMT_DIESEL_DB, NMT_DB_PER_M = 3.0, 6.0, 0.03  # LmaxF = LmaxM + max(0, 3 or 6 - 3 dc / 100)
NMT_FARTHEST_M = 200.0  # at which even a diesel train's addition has run out
ADDITION = DIRECT  # a column of the bins that no train needs


class Tracks(NamedTuple):
    lines: Table  # the sources' segments
    runs: Runs
    distance_m: Floats  # by run: from the current receiver, in plan


class PassBys(Maxima):
    """Also raises LAFmax, for the runs that have a rule for it."""

    def __init__(self, group: Group, settings: Settings, loudest: Loudest) -> None:
        super().__init__(group, settings, loudest)
        segments, runs = source_segments(group.sources, np.inf), self._runs
        self._tracks = Tracks(segments[segments["kind"] == LINE], runs, np.zeros(len(runs.table)))

    def _slide(self, place: tuple[float, float]) -> None:
        while needed := _pass_by(self._shares, self._heads, self._tracks, place, self._step, self._bins, self._peaks):
            self._bins = np.zeros((2 * needed, ADDITION + 1))
        self._heads[self._runs.table["rule"] != SLIDING] = -1
        super()._slide(place)


def maxima_for(group: Group, settings: Settings, loudest: Loudest) -> Maxima:
    return (PassBys if group.sources.has_lafmax else Maxima)(group, settings, loudest)


@kernel
def _pass_by(
    shares: Table,
    heads: Ints,
    tracks: Tracks,
    place: tuple[float, float],
    step: float,
    bins: Floats,
    peaks: Floats,
) -> int:
    """Returns 0, or the bins that it would need."""
    _measure_distances(tracks, place)
    for index in range(len(tracks.runs.table)):
        run, lists, d = tracks.runs.table[index], heads[index], max(tracks.distance_m[index], NEAREST_M)
        slow, fast = peaks[index, SLOW], peaks[index, FAST]
        nearest, lowest, highest = spread(shares, lists)
        if run.rule == SLIDING or nearest == np.inf:
            continue
        length, fineness = (
            (min(run.length, LONGEST_OVER_DISTANCE * d), POINT_STEP) if run.rule == SEVEN_POINTS else (run.length, step)
        )
        eighth = math.ceil(length / 8 / max(nearest * fineness, SHORTEST_BIN_M))  # in whole bins
        bin_m = length / 8 / eighth
        first_bin = math.floor(lowest / bin_m) - 4 * eighth - 1  # with room for the train's ends
        count = math.floor(highest / bin_m) - first_bin + 4 * eighth + 3
        if count > len(bins):
            return count
        for row in range(count):
            bins[row, 0], bins[row, 1], bins[row, ADDITION] = 0.0, 0.0, 1.0
        if run.rule != SEVEN_POINTS:
            _note_additions(tracks, index, place, bins[:count], first_bin, bin_m)
        for order in range(len(lists)):
            if lists[order] >= 0:
                lay_down(shares, lists[order], bins, first_bin, bin_m)
                if run.rule == SEVEN_POINTS:
                    energy = _seven_points(bins[:count], eighth)
                    peak = energy * 10**0.3 * (d / 10) ** -0.2  # LFmax = Lmax + 3 - 2 lg(d / 10)
                else:
                    energy, peak = _whole_train(bins[:count], 4 * eighth)
                slow[order], fast[order] = max(slow[order], energy), max(fast[order], peak)
    return 0


@inline
def _offsets(line: Row, place: tuple[float, float]) -> tuple[float, float]:
    """Of a place from a segment's start: along the segment, and square to it."""
    x, y, dx, dy = place[0] - line.ax, place[1] - line.ay, line.bx - line.ax, line.by - line.ay
    return (x * dx + y * dy) / line.length, (x * dy - y * dx) / line.length


@inline
def _measure_distances(tracks: Tracks, place: tuple[float, float]) -> None:
    for run in range(len(tracks.runs.table)):
        tracks.distance_m[run] = np.inf
    for index in range(len(tracks.lines)):
        line = tracks.lines[index]
        along, aside = _offsets(line, place)
        distance = math.sqrt(aside**2 + max(-along, along - line.length, 0.0) ** 2)
        for run in tracks.runs.of_event[line.owner]:
            if run >= 0:
                tracks.distance_m[run] = min(tracks.distance_m[run], distance)


@inline
def _note_additions(
    tracks: Tracks, run: int, place: tuple[float, float], bins: Floats, first_bin: int, bin_m: float
) -> None:
    """From LmaxM to LmaxF, as a factor, for a train whose centre is at the start of each bin."""
    most_db = NMT_DIESEL_DB if tracks.runs.table[run].rule == NMT_DIESEL else NMT_ELECTRIC_DB
    if tracks.distance_m[run] >= NMT_FARTHEST_M:
        return
    for index in range(len(tracks.lines)):
        line, origin, sense = tracks.lines[index], 0.0, 0.0
        for slot in range(tracks.runs.of_event.shape[1]):
            if tracks.runs.of_event[line.owner, slot] == run:
                sense = tracks.runs.sense[line.owner, slot]
                origin = tracks.runs.origin_m[line.owner, slot] + sense * line.value
        if not sense:
            continue
        along, aside = _offsets(line, place)
        foot, far_end = origin + sense * along, origin + sense * line.length
        start, end = max(foot - NMT_FARTHEST_M, min(origin, far_end)), min(foot + NMT_FARTHEST_M, max(origin, far_end))
        first = max(math.ceil(start / bin_m) - first_bin, 0)
        last = min(math.floor(end / bin_m) - first_bin, len(bins) - 1)
        for row in range(first, last + 1):
            distance = math.sqrt(aside**2 + ((row + first_bin) * bin_m - foot) ** 2)
            bins[row, ADDITION] = 10 ** (max(most_db - NMT_DB_PER_M * distance, 0.0) / 10)


@inline
def _seven_points(bins: Floats, eighth: int) -> float:
    """Each point has a seventh of the length, which is eight times `eighth` bins."""
    loudest = 0.0
    for centre in range(4 * eighth, len(bins) - 4 * eighth):
        energy = bins[centre, WAGONS]
        for offset in (eighth, 2 * eighth, 4 * eighth):
            energy += bins[centre - offset, WAGONS] + bins[centre + offset, WAGONS]
        loudest = max(loudest, energy)
    return loudest * 8 * eighth / 7


@inline
def _whole_train(bins: Floats, half_train: int) -> tuple[float, float]:
    """The loudest position without the addition, and with it."""
    loudest, peak, under_train = 0.0, 0.0, 0.0
    for front in range(len(bins)):
        under_train += bins[front, WAGONS] - (bins[front - 2 * half_train, WAGONS] if front >= 2 * half_train else 0.0)
        loudest = max(loudest, under_train)
        peak = max(peak, under_train * bins[max(front + 1 - half_train, 0), ADDITION])
    return loudest, peak
