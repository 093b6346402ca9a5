"""The way of a train that has no shape: the shortest over the tracks, from stop to stop."""

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from gridcalc.arrays import Floats, Geometries

NODE_M = 20.0
GAP_M = 15.0  # that is crossed between the end of one track and another
OFF_TRACK = 3.0  # what a metre across country costs. Beyond the layer's tracks, the train goes straight


class Network:
    def __init__(self, tracks: Geometries, tolerance_m: float) -> None:
        self._xy, track = shapely.get_coordinates(shapely.segmentize(tracks, NODE_M), return_index=True)
        self._nodes, self._tolerance_m = KDTree(self._xy), tolerance_m + NODE_M / 2
        along = np.flatnonzero(np.diff(track) == 0)
        is_end = (np.diff(track, prepend=-1) != 0) | (np.diff(track, append=-1) != 0)
        near = self._nodes.query_pairs(GAP_M, output_type="ndarray")
        gap_m = np.hypot(*(self._xy[near[:, 0]] - self._xy[near[:, 1]]).T)
        is_link = (is_end[near].any(axis=1) | (gap_m < 0.01)) & (np.abs(np.diff(near)[:, 0]) > 1)
        is_link |= (gap_m < 0.01) & (track[near[:, 0]] != track[near[:, 1]])
        is_link |= is_end[near].all(axis=1) & (track[near[:, 0]] != track[near[:, 1]])
        self._links = np.vstack([np.column_stack([along, along + 1]), near[is_link]])
        self._cost = np.r_[np.hypot(*np.diff(self._xy, axis=0)[along].T), OFF_TRACK * gap_m[is_link]] + 1e-6
        joined = near[(gap_m < 1) & (track[near[:, 0]] != track[near[:, 1]])]
        self._dead_ends = np.setdiff1d(np.flatnonzero(is_end), joined)
        self._legs: dict[bytes, Floats] = {}

    def line_through(self, stops: Floats) -> shapely.LineString:
        places = []
        for leg in np.stack([stops[:-1], stops[1:]], axis=1):
            if (key := leg.tobytes()) not in self._legs:
                self._legs[key] = self._leg(leg)
            places.append(self._legs[key])
        return shapely.LineString(np.vstack(places))

    def _gates(self, stop: Floats) -> tuple[np.ndarray, Floats]:
        """Where a train from this stop may come onto the tracks, and at what cost."""
        near = np.array(self._nodes.query_ball_point(stop, self._tolerance_m), np.int64)
        nodes = near if len(near) else self._dead_ends
        return nodes, OFF_TRACK * np.hypot(*(self._xy[nodes] - stop).T) + 1e-6

    def _leg(self, ends: Floats) -> Floats:
        (first, to_first), (last, from_last) = map(self._gates, ends)
        start, straight = len(self._xy), OFF_TRACK * np.hypot(*(ends[1] - ends[0]))
        if not (len(first) and len(last)) or to_first.min() + from_last.min() > 2 * straight:
            return ends
        rows, columns = np.vstack([self._links, np.column_stack([np.full(len(first), start), first])]).T
        graph = sparse.csr_array((np.r_[self._cost, to_first], (rows, columns)), shape=(start + 1,) * 2)
        cost, before = dijkstra(graph, False, start, return_predecessors=True, limit=2 * straight)
        total = cost[last] + from_last
        on_tracks = [len(self._nodes.query_ball_point(end, self._tolerance_m)) > 0 for end in ends]
        if total.min() > straight * (2 if all(on_tracks) else 1):
            return ends
        way = [last[total.argmin()]]
        while before[way[-1]] != start:
            way.append(before[way[-1]])
        xy = self._xy[way[::-1]]
        # A stop beside the track is reached along the track, and one beyond it straight.
        head = _abreast(ends[0], xy) if on_tracks[0] else np.vstack([ends[0], xy])
        return _abreast(ends[1], head[::-1])[::-1] if on_tracks[1] else np.vstack([head, ends[1]])


def _abreast(stop: Floats, xy: Floats) -> Floats:
    """The way, drawn back or cut so that it begins beside the stop."""
    moved = np.flatnonzero((xy != xy[0]).any(axis=1))
    if not len(moved):
        return xy
    step = xy[moved[0]] - xy[0]
    share = min(float((stop - xy[0]) @ step / (step @ step)), 1)
    return np.vstack([xy[0] + share * step, xy[moved[0] :]])
