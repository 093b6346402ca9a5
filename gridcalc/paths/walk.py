"""Stepping along a leg through the cells, and following a path whose mirrors are known."""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Row
from gridcalc.compiled import copy_row, inline, routine
from gridcalc.paths.plane import cross, mirrored, norm
from gridcalc.paths.profile import catch_up, move, pass_over, reflect, start_ray
from gridcalc.paths.workspace import Workspace, has_room
from gridcalc.scene.cells import CELL_M
from gridcalc.scene.flat import GROUND, GROUPS, LINES, WALLS, Scene
from gridcalc.scene.profiles import NONE
from gridcalc.scene.segments import BARRIER

# Legs end this far before a wall, so that whatever lies on the same line is not crossed by rounding.
CLEAR_M = 1e-4
OUTSIDE = -1


class Stretch(NamedTuple):
    """The part of a leg that lies in one cell."""

    column: int
    row: int
    enter: float
    leave: float
    leaves_sideways: bool  # into the next column, not the next row
    per_x: float  # metres along the leg for each metre east
    per_y: float


@inline
def _stretch(ray: Row, column: int, row: int, enter: float, per_x: float, per_y: float) -> Stretch:
    """The exit is computed afresh for each cell: a running sum would depend on the cells that were skipped."""
    sideways = ((column + (per_x > 0)) * CELL_M - ray.x) * per_x
    lengthways = ((row + (per_y > 0)) * CELL_M - ray.y) * per_y
    return Stretch(column, row, enter, min(sideways, lengthways), sideways < lengthways, per_x, per_y)


@inline
def stretch_at(ray: Row, t: float) -> Stretch:
    column, row = math.floor((ray.x + t * ray.dx) / CELL_M), math.floor((ray.y + t * ray.dy) / CELL_M)
    return _stretch(ray, column, row, t, 1 / ray.dx if ray.dx else 1e30, 1 / ray.dy if ray.dy else 1e30)


@inline
def next_stretch(scene: Scene, ray: Row, here: Stretch, cell: int) -> Stretch:
    if scene.clearance[cell] > 2:
        return stretch_at(ray, here.enter + (scene.clearance[cell] - 1.01) * CELL_M)
    column = here.column + here.leaves_sideways * (1 if here.per_x > 0 else -1)
    row = here.row + (not here.leaves_sideways) * (1 if here.per_y > 0 else -1)
    return _stretch(ray, column, row, here.leave, here.per_x, here.per_y)


@inline
def cell_of(frame: Row, column: int, row: int) -> int:
    column, row = column - frame.first_column, row - frame.first_row
    return row * frame.columns + column if 0 <= column < frame.columns and 0 <= row < frame.rows else OUTSIDE


@inline
def add_hit(work: Workspace, t: float, along: float, amount: float, segment: int) -> None:
    """Keeps the hits of one cell sorted by distance."""
    state, hits = work.state[0], work.hits
    if not has_room(state, hits, state.hits):
        return
    place = state.hits
    while place > 0 and hits[place - 1].t > t:
        copy_row(hits[place], hits[place - 1])
        place -= 1
    hit = hits[place]
    hit.t, hit.along, hit.amount, hit.segment = t, along, amount, segment
    state.hits += 1


@inline
def collect_crossings(
    scene: Scene, work: Workspace, ray: Row, cell: int, first_group: int, enter: float, leave: float
) -> None:
    """The walls (unless `first_group` is GROUND), terrain edges and borders that the leg crosses in a cell."""
    x, y, dx, dy = ray.x, ray.y, ray.dx, ray.dy
    first_ground = scene.cell_start[cell * GROUPS + GROUND]
    for index in range(scene.cell_start[cell * GROUPS + first_group], scene.cell_start[cell * GROUPS + LINES]):
        entry = scene.entries[np.uint32(index)]
        side_a, side_b = cross(dx, dy, entry.ax - x, entry.ay - y), cross(dx, dy, entry.bx - x, entry.by - y)
        if (side_a > 0) == (side_b > 0):
            continue
        along = side_a / (side_a - side_b)
        t = (entry.ax - x + along * (entry.bx - entry.ax)) * dx + (entry.ay - y + along * (entry.by - entry.ay)) * dy
        if t > 0 and index < first_ground and (side_a > 0 or scene.segments[entry.segment].kind == BARRIER):
            t = max(t - CLEAR_M, 0.0)
        if enter <= t < leave:
            add_hit(work, t, along, side_a, entry.segment)


@inline
def walk(scene: Scene, work: Workspace, ray: Row, length: float, over_walls: bool) -> bool:
    """Extends the profile along a leg of known length. Returns whether the ray is still alive."""
    state, frame = work.state[0], scene.frame[0]
    if over_walls or frame.has_ground:
        here = stretch_at(ray, 0.0)
        while here.enter < length:
            cell = cell_of(frame, here.column, here.row)
            if cell == OUTSIDE:
                break
            state.hits = 0
            collect_crossings(
                scene, work, ray, cell, WALLS if over_walls else GROUND, here.enter, min(here.leave, length)
            )
            for index in range(state.hits):
                hit = work.hits[index]
                if hit.segment == ray.skip:
                    continue
                if not (
                    catch_up(scene, work, ray, hit.t) and pass_over(scene, work, ray, hit.segment, hit.t, hit.along)
                ):
                    return False
            here = next_stretch(scene, ray, here, cell)
    return catch_up(scene, work, ray, length)


@inline
def is_muted(job: Row, wall: Row) -> bool:
    """Whether a wall lies in the plane of the one behind a façade receiver, as its neighbours in a terrace do."""
    ex, ey = wall.bx - wall.ax, wall.by - wall.ay
    if not abs(cross(ex, ey, job.muted_x - wall.ax, job.muted_y - wall.ay)) < 0.05 * wall.length:
        return False
    out_x, out_y = job.x - job.muted_x, job.y - job.muted_y
    return abs(out_x * ex + out_y * ey) < 0.1 * wall.length * norm(out_x, out_y)


@routine
def follow(scene: Scene, work: Workspace, last_mirror: int, x: float, y: float, over_walls: bool) -> float:
    """Leads the workspace's ray towards (x, y) by way of the walls of a chain of mirrors.

    Leaves it at the start of its last leg, with the profile complete to just before the target. Returns that leg's
    length, or -1 if there is no such path. Without `over_walls` the path is known to cross no wall.
    """
    ray, job = work.ray[0], work.jobs[work.state[0].job]
    order, mirror = 0, last_mirror
    while mirror != NONE:
        work.sequence[order] = work.mirrors[mirror].segment
        x, y = mirrored(scene.segments[work.sequence[order]], x, y)
        order, mirror = order + 1, work.mirrors[mirror].previous
    length = norm(x - job.x, y - job.y)
    if length > work.plan[0].radius:
        return -1.0
    if length > 0:
        start_ray(work, ray, (x - job.x) / length, (y - job.y) / length)
    else:
        start_ray(work, ray, 1.0, 0.0)
    while True:
        order -= 1
        index = work.sequence[order] if order >= 0 else NONE
        leg = length - ray.s
        if index != NONE:
            wall = scene.segments[index]
            ex, ey = wall.bx - wall.ax, wall.by - wall.ay
            turn = cross(ray.dx, ray.dy, ex, ey)
            t = cross(wall.ax - ray.x, wall.ay - ray.y, ex, ey) / turn
            along_m = cross(wall.ax - ray.x, wall.ay - ray.y, ray.dx, ray.dy) / turn * wall.length
            # Half open and shifted, so that exactly one of two walls in line takes a ray that meets their joint.
            on_wall = -1e-6 <= along_m < wall.length - 1e-6
            if not (on_wall and 0 < t < leg + 1e-3 and (turn < 0 or wall.kind == BARRIER)):
                return -1.0
            leg = t
        if not walk(scene, work, ray, max(leg - 2 * CLEAR_M, 0.0), over_walls):
            return -1.0
        if index == NONE:
            return max(leg, 0.0)
        move(ray, max(leg - 2 * CLEAR_M, 0.0))
        if not reflect(scene, work, ray, index):
            return -1.0
