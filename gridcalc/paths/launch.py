"""What a search needs at both its ends: indexes of what rays look for, and pieces of source to send them from."""

import numpy as np

from gridcalc.arrays import Bools, Floats, Ints, Table, row_type
from gridcalc.compiled import kernel
from gridcalc.lanes import LANES
from gridcalc.paths.plane import norm, seen_from
from gridcalc.paths.points import HALF_POINT_X, HALF_POINT_Y
from gridcalc.paths.sampler import RINGS, Sampler, spreading
from gridcalc.paths.targets import LINE_MARGIN_M
from gridcalc.paths.traversal import Hits, Ray, allocate_hits, list_crossings
from gridcalc.paths.workspace import Targets
from gridcalc.references import by_reference
from gridcalc.scene.cells import Index, index_segments, nearest_cell
from gridcalc.scene.flat import Scene
from gridcalc.scene.segments import POINT, ends_of, parts_of

POINT_LOOK_M = 8.0  # to each side of a receiver's ray
FREE_SHARE = 0.8  # of the distance to the nearest wall: a ray that passes farther away may be on its other side
SHORTEST_PIECE_M = 1e-3
SHORTEST_AIM_M = 60.0  # paths from a source that are shorter than this get no more rays
TYPICAL_WIDTH = 1.5  # across which a ray from a source finds a receiver, over how far it looks to each side
# Round a receiver: the distance and direction of the nearest wall, and the distance of its ends or the next wall.
FREE_SPACE = row_type(f8="nearest_m dx dy second_m")


def index_sources(scene: Scene, sources: Table) -> Targets:
    """The lines must come before the points."""
    lines, points = sources[sources["kind"] != POINT], sources[sources["kind"] == POINT]
    half, look_m = np.array([HALF_POINT_X, HALF_POINT_Y]), np.full(len(points), POINT_LOOK_M)
    return _targets(scene, lines, ends_of(points)[:, 0] - half, 2 * half, look_m, POINT_LOOK_M)


def index_receivers(scene: Scene, jobs: Table, served: Bools, widest_m: float) -> Targets:
    """A ray finds a receiver if it meets a small disc round it, or a short line through it along the nearest wall."""
    rows, free = np.flatnonzero(served).astype(np.int32), free_space(scene, jobs[served], widest_m / FREE_SHARE)
    places = np.column_stack([jobs["x"], jobs["y"]])[rows]
    half_line = np.column_stack([free["dx"], free["dy"]]) * (FREE_SHARE * free["second_m"])[:, None]
    targets = _targets(scene, scene.walls[:0], places, half_line, FREE_SHARE * free["nearest_m"], widest_m)
    return targets._replace(points=targets.points._replace(items=rows[targets.points.items]))


def free_space(scene: Scene, jobs: Table, farthest_m: float) -> Table:
    free = np.zeros(len(jobs), FREE_SPACE)
    _measure_free_space(scene.walls, scene.wall_index, jobs, farthest_m, free)
    return free


def aim_at(sampler: Sampler, jobs: Table, look_m: float) -> None:
    """Tells a search from the sources where its receivers are, and how many rays a path to them deserves."""
    plan, state = sampler.plan, sampler.state
    state["aim_x"], state["aim_y"] = ((jobs[axis].min() + jobs[axis].max()) / 2 for axis in "xy")
    state["aim_m"] = np.hypot(jobs["x"] - state["aim_x"], jobs["y"] - state["aim_y"]).max() + look_m
    heights = jobs["z"] - jobs["ground"]
    for name, values in (("end_z", jobs["z"]), ("end_height", heights), ("focus_m", jobs["focus_m"])):
        state[name] = np.percentile(values, 75)
    s = np.maximum(
        plan["radius"] * ((np.arange(RINGS) + 0.5) / RINGS) ** 2, np.maximum(SHORTEST_AIM_M, plan["shortest"])
    )
    transfer = spreading.py_func(plan.view(np.recarray), s)  # type: ignore[attr-defined]
    sampler.density[:RINGS] = s * transfer / (TYPICAL_WIDTH * look_m * plan["ray_share"])


def _targets(scene: Scene, lines: Table, places: Floats, half_line: Floats, look_m: Floats, widest_m: float) -> Targets:
    grid = scene.wall_index.grid
    line_index = index_segments(grid, ends_of(lines), lines["length"], LINE_MARGIN_M)
    point_index = index_segments(grid, np.stack([places, places + half_line], axis=1), look_m, widest_m)
    clearance = np.minimum.reduce([index.clearance for index in (scene.wall_index, line_index, point_index)])
    return Targets(
        line_index,
        point_index,
        np.array([len(lines)]),
        clearance,
        allocate_hits(line_index),
        allocate_hits(point_index),
    )


@kernel
def _measure_free_space(walls: Table, index: Index, jobs: Table, farthest: float, free: Table) -> None:
    index = by_reference(index)
    for row in range(len(jobs)):
        job, own, nearest = jobs[row], free[row], -1
        own.nearest_m = own.second_m = farthest
        for corner in range(4):
            cell = nearest_cell(
                index.grid, job.x + (corner % 2 * 2 - 1) * farthest, job.y + (corner // 2 * 2 - 1) * farthest
            )
            for place in range(index.start[cell] * LANES, index.start[cell + 1] * LANES):
                if index.items[place] < 0 or index.items[place] == nearest:
                    continue
                wall = walls[index.items[place]]
                start, offset2 = seen_from(wall, job.x, job.y)
                distance = norm(max(start, -start - wall.length, 0.0), np.sqrt(offset2))
                own.second_m = min(own.second_m, max(distance, own.nearest_m))
                if distance < own.nearest_m:
                    nearest, own.nearest_m = index.items[place], distance
                    own.dx, own.dy = (wall.bx - wall.ax) / wall.length, (wall.by - wall.ay) / wall.length
                    ends_m = min(norm(wall.ax - job.x, wall.ay - job.y), norm(wall.bx - job.x, wall.by - job.y))
                    own.second_m = min(own.second_m, ends_m)


def cut_at_borders(scene: Scene, pieces: Table) -> Table:
    """So that each piece lies in one ground zone, and under one roof or none."""
    rows, fractions = [np.arange(len(pieces))], [np.zeros(len(pieces))]
    for index in (scene.wall_index, scene.border_index):
        count, hits = 0, allocate_hits(index)
        for _ in range(2):  # the first pass only counts
            row, fraction = np.empty(count, np.int64), np.empty(count)
            count = _find_cuts(index, pieces, hits, row, fraction)
        rows, fractions = [*rows, row], [*fractions, fraction]
    row, low = np.concatenate(rows), np.concatenate(fractions)
    order = np.lexsort([low, row])
    row, low = row[order], low[order]
    high = np.where(np.diff(row, append=-1) == 0, np.roll(low, -1), 1.0)
    return parts_of(pieces, row[high > low], low[high > low], high[high > low])


@kernel
def _find_cuts(index: Index, pieces: Table, hits: Hits, rows: Ints, fractions: Floats) -> int:
    index, hits, count = by_reference(index), by_reference(hits), 0
    for row in range(len(pieces)):
        piece = pieces[row]
        if piece.length > 0:
            ray = Ray(piece.ax, piece.ay, (piece.bx - piece.ax) / piece.length, (piece.by - piece.ay) / piece.length)
            for hit in range(list_crossings(index, ray, SHORTEST_PIECE_M, piece.length - SHORTEST_PIECE_M, hits)):
                if len(rows):
                    rows[count], fractions[count] = row, hits.ordered[hit].t / piece.length
                count += 1
    return count
