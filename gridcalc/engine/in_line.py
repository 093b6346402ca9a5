"""A line in line with a receiver and a corner passes half on each side of it, as a point does."""

import numpy as np

from gridcalc.arrays import Bools, Floats, Table
from gridcalc.paths.traversal import TOUCH_M
from gridcalc.scene.flat import Scene
from gridcalc.scene.segments import LINE, ends_of

ASIDE_M = 0.001
BATCH = 1 << 20  # pairs of a line and a place


def are_in_line(sources: Table, jobs: Table, scene: Scene) -> Bools:
    """The source segments that point at one of the receivers, and at the end of a wall or of a zone's border."""
    in_line = np.zeros(len(sources), bool)
    rows = np.flatnonzero(sources["kind"] == LINE)
    rows = rows[_point_at(sources[rows], np.column_stack([jobs["x"], jobs["y"]]))]
    if len(rows):
        corners = np.concatenate([ends_of(scene.walls), ends_of(scene.borders)]).reshape(-1, 2)
        in_line[rows] = _point_at(sources[rows], corners)
    return in_line


def in_halves(sources: Table, chosen: Bools) -> Table:
    """Each chosen segment becomes two of half its strength, side by side."""
    row = np.repeat(np.arange(len(sources)), 1 + chosen)
    halves, is_half = sources[row], chosen[row]
    aside_m = np.tile([ASIDE_M, -ASIDE_M], chosen.sum())[:, None] * _normals(halves[is_half])
    for end in "ab":
        halves[f"{end}x"][is_half] += aside_m[:, 0]
        halves[f"{end}y"][is_half] += aside_m[:, 1]
    halves["width"][is_half] /= 2
    return halves


def _normals(lines: Table) -> Floats:
    return np.column_stack([lines["by"] - lines["ay"], lines["ax"] - lines["bx"]]) / lines["length"][:, None]


def _point_at(lines: Table, places: Floats) -> Bools:
    found = np.zeros(len(lines), bool)
    if not len(places):
        return found
    middle, normal = places.mean(axis=0), _normals(lines)
    places, off_m = places - middle, np.vecdot(normal, ends_of(lines)[:, 0] - middle)
    rows = np.flatnonzero(np.abs(off_m) < np.hypot(*places.T).max() + TOUCH_M)
    for own in np.array_split(rows, len(rows) * len(places) // BATCH + 1):
        found[own] = (np.abs(normal[own] @ places.T - off_m[own, None]) < TOUCH_M).any(axis=1)
    return found
