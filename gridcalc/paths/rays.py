"""Quiet paths, found by sampling: a ray goes on over the roofs, meets sources, and branches at walls."""

import math

import numpy as np

from gridcalc.arrays import Row
from gridcalc.compiled import copy_row, inline, routine
from gridcalc.paths.importance import (
    aperture,
    draw,
    mirrors_gain,
    rays_per_radian,
    reflected_share,
    shade_behind,
    slant_of,
)
from gridcalc.paths.plane import cross, keep_positive, piece_end
from gridcalc.paths.points import note_point
from gridcalc.paths.profile import catch_up, move, pass_over, record
from gridcalc.paths.walk import (
    CLEAR_M,
    OUTSIDE,
    add_hit,
    cell_of,
    collect_crossings,
    is_muted,
    next_stretch,
    stretch_at,
)
from gridcalc.paths.workspace import MOST_SPOTS, Workspace, has_room
from gridcalc.scene.flat import GROUPS, LEVEL, LINE_MARGIN_M, LINES, POINT_MARGIN_M, POINTS, WALLS, Scene, ground_at
from gridcalc.scene.profiles import NONE
from gridcalc.scene.segments import BARRIER, LINE, POINT

GRAZING = 0.1  # below this sine a line runs along the ray, and a crossing would stand for too long a stretch
SLACK = 0.5  # a ray is thinned only once it is worth less than this share of one
BRANCH_BONUS = 1.5  # a branch is also worth its own branches
GOLDEN_STEP = (math.sqrt(5) - 1) / 2


@inline
def give_rank(state: Row, ray: Row) -> None:
    """Neighbouring rays get ranks far apart, so that those which survive any thinning are evenly spread."""
    state.rank += GOLDEN_STEP - (state.rank + GOLDEN_STEP >= 1)
    ray.heaviest = ray.weight / (state.rank + 1e-12)


@inline
def survives(work: Workspace, ray: Row, s: float, gain: float) -> bool:
    """Raises the weight of a ray that has become unimportant, at the matching risk of losing it."""
    if work.plan[0].ray_share > 0:
        rate = rays_per_radian(work, s, gain * ray.shade, ray.slant, ray.sector)
        ray.weight = max(ray.weight, SLACK / (rate + 1e-300))
    return ray.weight <= ray.heaviest


@routine
def explore(scene: Scene, work: Workspace) -> None:
    """Follows the workspace's ray along its leg until it dies, is thinned out or reaches the search radius."""
    state, plan, frame, ray = work.state[0], work.plan[0], scene.frame[0], work.ray[0]
    gain = mirrors_gain(work, ray.mirror)
    reach = plan.radius - ray.s
    if frame.terrain == LEVEL and ray.mirror != NONE and work.mirrors[ray.mirror].ceiling < 0:
        last = work.mirrors[ray.mirror]
        reach = min(reach, last.s - last.top / last.ceiling - ray.s)
    if state.order >= state.last_order and state.spots <= MOST_SPOTS:
        reach = min(reach, _beyond_last_point(work, ray, reach))
    here = stretch_at(ray, 0.0)
    while here.enter < reach:
        cell = cell_of(frame, here.column, here.row)
        if cell == OUTSIDE:
            return
        if scene.clearance[cell]:
            here = next_stretch(scene, ray, here, cell)
            continue
        leave, state.hits = min(here.leave, reach), 0
        collect_crossings(scene, work, ray, cell, WALLS, here.enter, leave)
        _collect_lines(scene, work, ray, cell, here.enter, leave)
        _collect_points(scene, work, ray, cell, here.enter, leave)
        for index in range(state.hits):
            hit = work.hits[index]
            segment, s = scene.segments[hit.segment], ray.s + hit.t
            if not catch_up(scene, work, ray, hit.t):
                return
            if segment.kind == LINE:
                record(scene, work, ray, segment, hit.t, hit.along, hit.amount * ray.weight)
            elif segment.kind == POINT:
                _meet_point(work, ray, hit.segment, s, hit.amount)
            elif ray.mirror == NONE or hit.segment != work.mirrors[ray.mirror].segment:
                is_wall = segment.kind <= BARRIER
                if is_wall and (hit.amount > 0 or segment.kind == BARRIER) and hit.segment != ray.skip:
                    _branch(scene, work, ray, hit)
                if not pass_over(scene, work, ray, hit.segment, hit.t, hit.along):
                    return
                # Judged once for each obstacle, on leaving it. A fan has already judged its own barrier.
                leaves = hit.segment != ray.skip if segment.kind == BARRIER else is_wall and hit.amount <= 0
                if leaves and plan.ray_share > 0:
                    ray.shade = _shade(work, ray, s, ray.slant, _ground_under(scene, ray, hit))
                    if not survives(work, ray, s, gain):
                        return
        here = next_stretch(scene, ray, here, cell)


@inline
def _beyond_last_point(work: Workspace, ray: Row, reach: float) -> float:
    """A ray that will not branch again need go no farther than the last point that it might notice."""
    x, y, dx, dy, s = ray.x, ray.y, ray.dx, ray.dy, ray.s
    widest, farthest = 1.5 * max(ray.heaviest, work.plan[0].ray_angle), -1.0
    for index in range(work.state[0].spots if ray.mirror != NONE else 0):
        east, north = work.spots[0, index] - x, work.spots[1, index] - y
        t, offset = east * dx + north * dy, abs(cross(dx, dy, east, north))
        is_near = (offset < min(POINT_MARGIN_M, widest * (s + t))) & (t < reach)
        farthest = max(farthest, t if is_near else -1.0)
    return farthest + CLEAR_M


@inline
def _ground_under(scene: Scene, ray: Row, hit: Row) -> float:
    return ground_at(scene, ray.x + hit.t * ray.dx, ray.y + hit.t * ray.dy)


@inline
def _shade(work: Workspace, ray: Row, s: float, slant: float, ground_m: float) -> float:
    edge = work.nodes[ray.node]
    if edge.anchor == NONE:
        return 1.0
    return shade_behind(work, (edge.s, edge.z, edge.excess, edge.first), s - edge.s, slant, ground_m)


@inline
def _branch(scene: Scene, work: Workspace, ray: Row, hit: Row) -> None:
    """Keeps a copy of the ray before a wall, to be reflected when the next order is traced."""
    state, plan, wall = work.state[0], work.plan[0], scene.segments[hit.segment]
    if state.order >= state.last_order or wall.value == 0:
        return
    if ray.mirror == NONE and is_muted(work.jobs[state.job], wall):
        return
    weight, slant, shade = ray.weight, 1.0, 1.0
    if plan.ray_share > 0:
        s, gain, ground = ray.s + hit.t, wall.value, _ground_under(scene, ray, hit)
        ex, ey = (wall.bx - wall.ax) / wall.length, (wall.by - wall.ay) / wall.length
        facing = cross(ray.dx, ray.dy, ex, ey)
        slant = slant_of(work, ray.dx - 2 * facing * ey, ray.dy + 2 * facing * ex)
        shade, seen_width = _shade(work, ray, s, slant, ground), abs(facing) * wall.width
        longest_wave = aperture(s, seen_width, max(wall.az, wall.bz) - ground)
        if ray.mirror != NONE:
            gain *= work.mirrors[ray.mirror].gain
            longest_wave = min(longest_wave, work.mirrors[ray.mirror].aperture)
        rate = rays_per_radian(work, s, reflected_share(plan, gain, longest_wave) * shade, slant, NONE)
        chance = weight * rate * BRANCH_BONUS / SLACK
        state.branch_carry, chosen = draw(state.branch_carry, chance)
        if not chosen:
            return
        weight /= min(chance, 1.0)
    if has_room(state, work.branches, state.branches):
        copy_row(work.branches[state.branches], ray)
        branch = work.branches[state.branches]
        move(branch, hit.t)
        branch.weight, branch.slant, branch.shade, branch.skip = weight, slant, shade, hit.segment
        state.branches, state.pinned = state.branches + 1, state.nodes


@inline
def _collect_lines(scene: Scene, work: Workspace, ray: Row, cell: int, enter: float, leave: float) -> None:
    """A hit's amount is the metres of line per radian of the ray."""
    x, y, dx, dy = ray.x, ray.y, ray.dx, ray.dy
    for index in range(scene.cell_start[cell * GROUPS + LINES], scene.cell_start[cell * GROUPS + POINTS]):
        entry = scene.entries[np.uint32(index)]
        side_a, side_b = cross(dx, dy, entry.ax - x, entry.ay - y), cross(dx, dy, entry.bx - x, entry.by - y)
        if min(side_a, side_b) > LINE_MARGIN_M or max(side_a, side_b) < -LINE_MARGIN_M:
            continue
        t_a, t_b = (entry.ax - x) * dx + (entry.ay - y) * dy, (entry.bx - x) * dx + (entry.by - y) * dy
        length = scene.segments[entry.segment].length
        if abs(side_a - side_b) >= GRAZING * length:
            along = side_a / (side_a - side_b)
            t = t_a + along * (t_b - t_a)
            if (side_a > 0) != (side_b > 0) and enter <= t < leave:
                add_hit(work, t, along, (ray.s + t) * length / abs(side_a - side_b), entry.segment)
            continue
        # The line runs along the ray: take the stretch that lies within the ray's own width.
        low, high = keep_positive(0.0, 1.0, t_a - enter, t_b - enter)
        low, high = keep_positive(low, high, leave - t_a, leave - t_b)
        half_a, half_b = (ray.s + t_a) * ray.width / 2, (ray.s + t_b) * ray.width / 2
        for sign in (1.0, -1.0):
            low, high = keep_positive(low, high, half_a - sign * side_a, half_b - sign * side_b)
            low, high = keep_positive(low, high, LINE_MARGIN_M - sign * side_a, LINE_MARGIN_M - sign * side_b)
        while low < high:
            stop = piece_end(low, high, (ray.s + t_a + low * (t_b - t_a) + 5) / length, work.plan[0].piece)
            along = (low + stop) / 2
            t = t_a + along * (t_b - t_a)
            per_radian = max(1 / ray.width, (ray.s + t) / (2 * LINE_MARGIN_M))
            add_hit(work, t, along, (stop - low) * length * per_radian, entry.segment)
            low = stop


@inline
def _collect_points(scene: Scene, work: Workspace, ray: Row, cell: int, enter: float, leave: float) -> None:
    """A hit's amount is the point's distance from the ray. Direct paths to points need no search."""
    if ray.mirror == NONE:
        return
    for index in range(scene.cell_start[cell * GROUPS + POINTS], scene.cell_start[cell * GROUPS + GROUPS]):
        entry = scene.entries[np.uint32(index)]
        t = (entry.ax - ray.x) * ray.dx + (entry.ay - ray.y) * ray.dy
        offset = abs(cross(ray.dx, ray.dy, entry.ax - ray.x, entry.ay - ray.y))
        if enter <= t < leave and offset < POINT_MARGIN_M:
            add_hit(work, t, 0.0, offset, entry.segment)


@inline
def _meet_point(work: Workspace, ray: Row, segment: int, s: float, offset: float) -> None:
    """Both neighbours of a path look for it, since one of them may have slipped past a mirror's end."""
    plan = work.plan[0]
    if plan.ray_share == 0 and ray.weight < 1.5 * plan.ray_angle:
        if offset < 1.5 * plan.ray_angle * s:
            note_point(work, segment, ray.mirror, 1.0, 0.0, 0.0)
        return
    look = min(ray.weight, POINT_MARGIN_M / s)
    if offset < look * s:
        spacing = ray.width if ray.weight == ray.width else np.inf
        note_point(work, segment, ray.mirror, ray.weight / (2 * look), look, spacing)
