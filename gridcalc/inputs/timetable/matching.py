"""Which tracks a train's line on the map follows, and where its stops lie along it."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Floats, Geometries, Ints

STEP_M = 10.0
ALIGNED = 0.7  # the cosine between a line and a track that it may follow
SWITCH = 10  # a change of track costs as much as this many samples that lie as far from theirs
KEEP_RIGHT_M = 0.25  # a line midway between two tracks serves both directions, and so do the tracks


class Stretches(NamedTuple):
    """Of tracks, in the order of travel. The spans are (stretch, 2), in metres."""

    track: Ints
    on_track: Floats  # it falls where the train runs against the track's direction
    on_line: Floats


class Samples(NamedTuple):
    at_m: Floats
    xy: Floats
    heading: Floats


def sample(line: shapely.LineString, more_m: Floats | tuple = ()) -> Samples:
    at_m = np.union1d(np.linspace(0, line.length, int(line.length / STEP_M) + 2), more_m)
    return Samples(at_m, *_along(line, at_m))


def _along(line: shapely.LineString, at_m: Floats) -> tuple[Floats, Floats]:
    """Places and unit headings. GEOS would walk the line anew for each."""
    xy = shapely.get_coordinates(line)
    xy = xy[np.r_[True, np.diff(xy, axis=0).any(axis=1)]]
    step_m = np.hypot(*np.diff(xy, axis=0).T)
    start_m = np.cumsum(step_m) - step_m
    edge = np.clip(np.searchsorted(start_m, at_m, "right") - 1, 0, None)
    heading = (xy[edge + 1] - xy[edge]) / step_m[edge, None]
    return xy[edge] + heading * (at_m - start_m[edge])[:, None], heading


def place_stops(samples: Samples, stops: Floats) -> Floats:
    """Metres along the line. They rise, also where it passes a stop twice."""
    costs = [np.hypot(*(samples.xy - stops[0]).T)]
    for stop in stops[1:]:
        costs.append(np.hypot(*(samples.xy - stop).T) + np.minimum.accumulate(costs[-1]))
    chosen = [len(samples.at_m) - 1]
    for cost in reversed(costs):
        chosen.append(int(np.argmin(cost[: chosen[-1] + 1])))
    nearest = chosen[:0:-1]
    ahead_m = np.clip(((stops - samples.xy[nearest]) * samples.heading[nearest]).sum(axis=1), -STEP_M, STEP_M)
    return np.maximum.accumulate(np.clip(samples.at_m[nearest] + ahead_m, 0, samples.at_m[-1]))


class Matcher:
    """The likeliest sequence of tracks, by Viterbi's method. It needs no topology, as real tracks have gaps."""

    def __init__(self, tracks: Geometries, tolerance_m: float) -> None:
        self._tolerance_m, self._length_m = tolerance_m, shapely.length(tracks)
        xy, track = shapely.get_coordinates(tracks, return_index=True)
        edge = np.flatnonzero((np.diff(track) == 0) & np.diff(xy, axis=0).any(axis=1))
        self._track, self._start, step = track[edge], xy[edge], xy[edge + 1] - xy[edge]
        self._edge_m = np.hypot(*step.T)
        self._heading, run_m = step / self._edge_m[:, None], np.cumsum(self._edge_m) - self._edge_m
        self._start_m = run_m - run_m[np.searchsorted(self._track, self._track)]
        self._edges = shapely.STRtree(shapely.linestrings(np.stack([xy[edge], xy[edge + 1]], axis=1)))
        self._short = shapely.STRtree(shapely.centroid(tracks[self._length_m < 2 * STEP_M]))

    def follow(self, line: shapely.LineString, allowed: np.ndarray) -> Stretches:
        short = self._short.geometries[self._short.query(line, "dwithin", self._tolerance_m)]
        samples = sample(line, shapely.line_locate_point(line, short))  # which the steps could pass over
        xy = samples.xy + KEEP_RIGHT_M * samples.heading[:, ::-1] * (1, -1)
        point, edge = self._edges.query(shapely.points(xy), "dwithin", self._tolerance_m)
        cosine = (samples.heading[point] * self._heading[edge]).sum(axis=1)
        kept = allowed[self._track[edge]] & (np.abs(cosine) > ALIGNED)
        point, edge, sense = point[kept], edge[kept], np.sign(cosine[kept])
        if not len(point):
            return Stretches(np.empty(0, np.int64), np.empty((0, 2)), np.empty((0, 2)))
        towards = xy[point] - self._start[edge]
        ahead_m = (towards * self._heading[edge]).sum(axis=1)
        offset = towards - self._heading[edge] * np.clip(ahead_m, 0, self._edge_m[edge])[:, None]
        track, distance_m = self._track[edge], np.hypot(*offset.T)
        order = np.lexsort([distance_m, track, point])
        own = order[np.r_[True, (np.diff(point[order]) != 0) | (np.diff(track[order]) != 0)]]  # each track's nearest
        aside = (towards - self._heading[edge] * ahead_m[:, None])[own]
        own = own[_likeliest(point[own], track[own], distance_m[own], aside)]
        on_track_m = self._start_m[edge[own]] + ahead_m[own]
        return self._stretches(samples.at_m, point[own], track[own], on_track_m, sense[own])

    def _stretches(self, at_m: Floats, point: Ints, track: Ints, on_track_m: Floats, sense: Floats) -> Stretches:
        """Each goes on to midway between its last sample and the next, or to the track's end if that is near."""
        leaps = np.abs(np.diff(on_track_m) - sense[1:] * np.diff(at_m[point])) > 2 * self._tolerance_m + STEP_M
        # Round a corner a few samples may fit no track.
        breaks = (np.diff(track) != 0) | (np.diff(sense) != 0) | leaps
        breaks |= np.diff(at_m[point]) > 2 * self._tolerance_m + STEP_M
        ends = np.column_stack([np.flatnonzero(np.r_[True, breaks]), np.flatnonzero(np.r_[breaks, True])])
        on_line = (at_m[point[ends]] + at_m[np.clip(point[ends] + (-1, 1), 0, len(at_m) - 1)]) / 2
        on_track = on_track_m[ends] + sense[ends] * (on_line - at_m[point[ends]])
        length_m = self._length_m[track[ends]]
        is_end = np.minimum(on_track, length_m - on_track) < STEP_M
        is_end &= (on_track > length_m / 2) == (sense[ends] * (-1, 1) > 0)  # the end behind it, or the one ahead
        snapped = np.clip(np.where(is_end, np.where(on_track > length_m / 2, length_m, 0), on_track), 0, length_m)
        on_line += sense[ends] * (snapped - on_track)
        kept = (sense[ends[:, 0]] * np.diff(snapped)[:, 0] > 0) & (np.diff(on_line)[:, 0] > 0)
        return Stretches(track[ends[kept, 0]], snapped[kept], on_line[kept])


def _likeliest(point: Ints, track: Ints, distance_m: Floats, aside: Floats) -> Ints:
    """One of each sample's candidates, which are sorted by sample. `aside` is the step from the track to the sample."""
    starts = np.flatnonzero(np.r_[True, np.diff(point) != 0, True])
    total, before = distance_m.copy(), np.zeros(len(point), np.int64)
    for first, start, stop in zip(starts, starts[1:], starts[2:], strict=False):
        last, own = slice(first, start), slice(start, stop)
        if start - first == 1:  # the cost so far is the same for all
            before[own] = first
            if stop - start == 1:
                continue
        jump_m = np.linalg.norm(aside[own, None] - aside[last], axis=2)
        cost = total[last] + (track[own, None] != track[last]) * (SWITCH * jump_m + 1)
        before[own] = first + cost.argmin(axis=1)
        total[own] += cost.min(axis=1)
    chosen = [starts[-2] + int(total[starts[-2] :].argmin())]
    for _ in starts[2:]:
        chosen.append(before[chosen[-1]])
    return np.array(chosen[::-1])
