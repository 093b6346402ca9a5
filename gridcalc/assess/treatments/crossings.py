"""Where the engine's paths meet a barrier's line."""

import math

import numpy as np
import shapely
from scipy import sparse

from gridcalc.arrays import Floats, Row, Table, row_type
from gridcalc.assess.treatments.panels import Panels
from gridcalc.compiled import inline, kernel
from gridcalc.paths.plane import cross, norm
from gridcalc.scene.profiles import NONE, Profiles

ON_LINE_M = 0.02  # a wall may have been moved a little, to clear another
FLATTEST_SINE = 0.05

# A straight piece of a line. Chainage runs on from one line to the next; `first` and `last` are those of its own line.
EDGE = row_type(f8="x y dx dy length chainage first last")


def edges_of(panels: Panels) -> Table:
    xy, line = shapely.get_coordinates(panels.lines, return_index=True)
    starts = np.flatnonzero(np.diff(line) == 0)
    step, edges = xy[starts + 1] - xy[starts], np.zeros(len(starts), EDGE)
    edges["length"] = np.hypot(*step.T)
    (edges["x"], edges["y"]), (edges["dx"], edges["dy"]) = xy[starts].T, step.T / edges["length"]
    edges["chainage"] = np.cumsum(edges["length"]) - edges["length"]
    ends = np.cumsum([0, *shapely.length(panels.lines)])
    edges["first"], edges["last"] = ends[line[starts]], ends[line[starts] + 1]
    return edges


def panel_shares(profiles: Profiles, edges: Table, panels: Panels) -> sparse.csr_array:
    """(path, panel): how much of each path the panel decides. One more column holds the paths that meet none."""
    joints = np.cumsum([0, *panels.length_m])
    stretch = np.full((len(profiles.paths), 2), joints[-1] + 1)
    _find_stretches(profiles, edges, stretch)
    return spread(stretch[:, 0], stretch[:, 1], np.append(joints, joints[-1] + 2))


def spread(start: Floats, end: Floats, borders: Floats) -> sparse.csr_array:
    """(stretch, bin): the share of each stretch that lies between each two borders."""
    end = np.maximum(end, start + 1e-6)
    first, last = (np.clip(np.searchsorted(borders, at) - 1, 0, len(borders) - 2) for at in (start, end))
    pointers = np.concatenate([[0], np.cumsum(last - first + 1)])
    row = np.repeat(np.arange(len(start)), last - first + 1)
    place = np.arange(len(row)) - pointers[row] + first[row]
    share = (np.minimum(end[row], borders[place + 1]) - np.maximum(start[row], borders[place])) / (end - start)[row]
    return sparse.csr_array((share.clip(0), place, pointers), shape=(len(start), len(borders) - 1))


@kernel
def _find_stretches(profiles: Profiles, edges: Table, stretch: Floats) -> None:
    """The chainages between which each path first passes over the line or, if it never does, is first reflected."""
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        x, y, s, mirror, is_reflected = path.x, path.y, path.s, path.mirror, False
        while True:
            job = profiles.jobs[path.job]
            to_x, to_y, to_s = job.x, job.y, 0.0
            if mirror != NONE:
                to_x, to_y, to_s = profiles.mirrors[mirror].x, profiles.mirrors[mirror].y, profiles.mirrors[mirror].s
            leg = max(norm(to_x - x, to_y - y), 1e-9)
            dx, dy = (to_x - x) / leg, (to_y - y) / leg
            nearest, distance = _first_edge(edges, x, y, dx, dy, leg)
            passes = distance < leg - ON_LINE_M
            if nearest != NONE and (passes or not is_reflected):
                edge = edges[nearest]
                at = edge.chainage + (x + distance * dx - edge.x) * edge.dx + (y + distance * dy - edge.y) * edge.dy
                half = _width_m(path, s - distance) / max(abs(cross(dx, dy, edge.dx, edge.dy)), FLATTEST_SINE) / 2
                stretch[index, 0], stretch[index, 1] = max(at - half, edge.first), min(at + half, edge.last)
                is_reflected = True
            if passes or mirror == NONE:
                break
            x, y, s, mirror = to_x, to_y, to_s, profiles.mirrors[mirror].previous


@inline
def _width_m(path: Row, s: float) -> float:
    """Of the wedge from the receiver to the path's stretch of source, at the distance s."""
    return abs(path.end - path.start) * path.across * s / max(path.s, 1e-9)


@inline
def _first_edge(edges: Table, x: float, y: float, dx: float, dy: float, leg: float) -> tuple[int, float]:
    nearest, nearest_m = NONE, math.inf
    for index in range(len(edges)):
        edge = edges[index]
        turn = cross(dx, dy, edge.dx, edge.dy)
        distance = cross(edge.x - x, edge.y - y, edge.dx, edge.dy) / turn
        along = cross(edge.x - x, edge.y - y, dx, dy) / turn
        if 0 <= along <= edge.length and ON_LINE_M < distance < min(nearest_m, leg + ON_LINE_M):
            nearest, nearest_m = index, distance
    return nearest, nearest_m
