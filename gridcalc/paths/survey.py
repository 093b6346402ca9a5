"""Where the power lies round a receiver, and from that the rays that a path without losses deserves."""

import math

import numpy as np

from gridcalc.arrays import Row
from gridcalc.compiled import inline, routine
from gridcalc.paths.importance import BEYOND_MIRROR_M, half_turn_sector, ring_of, share_of_level
from gridcalc.paths.plane import bearing, piece_end, seen_from
from gridcalc.paths.workspace import CHANNELS, MOST_SPOTS, RINGS, SECTORS, Workspace, has_room
from gridcalc.scene.flat import Scene, ground_at, source_altitude
from gridcalc.scene.segments import POINT

DIRECT_RAYS = 0.5  # direct rays are evenly spaced, which makes them less noisy than reflected ones
WIDE_ANGLE = 1.0  # lines and areas that fill less than this are met by few rays, and so need more of them
PIECE = 0.5  # length over distance
SLANT_BY_ANGLE = 1 / np.maximum(abs(np.sin(np.arange(2 * SECTORS) * np.pi / SECTORS)), 0.07)
SLANT_BY_ANGLE /= SLANT_BY_ANGLE.mean()


@routine
def survey(scene: Scene, work: Workspace) -> None:
    """Sums the power in reach by distance, and finds the nearest source."""
    state, plan = work.state[0], work.plan[0]
    job = work.jobs[state.job]
    for ring in range(RINGS):
        work.rings[ring].length, work.rings[ring].spread = 0.0, _spread(plan, _ring_distance(plan, ring))
        for channel in range(CHANNELS):
            work.rings[ring].lines[channel] = work.rings[ring].points[channel] = 0.0
    for sector in range(SECTORS):
        work.slants[0, sector] = 0.0
    job.nearest, state.has_points, state.spots, state.glimpses = np.inf, 0, 0, 0
    height_sum, height_weight, state.line_energy, state.squared_density = 0.0, 1e-300, 0.0, 0.0
    for index in range(scene.frame[0].first_source, len(scene.segments)):
        source = scene.segments[index]
        apart2 = (source.ax - job.x) ** 2 + (source.ay - job.y) ** 2
        if apart2 > (plan.radius + source.length) ** 2:
            continue
        strength = work.strength[source.owner]
        fraction, size = 0.0, 1.0
        if source.kind == POINT:
            if state.spots < MOST_SPOTS:
                work.spots[0, state.spots], work.spots[1, state.spots] = source.ax, source.ay
            state.has_points, state.spots = 1, state.spots + 1
            peaks = work.rings[ring_of(plan, math.sqrt(apart2))].points
            for channel in range(CHANNELS):
                peaks[channel] = max(peaks[channel], strength[channel])
        else:
            first, offset2 = seen_from(source, job.x, job.y)
            fraction = min(max(-first / source.length, 0.0), 1.0)
            apart2 = offset2 + (first + fraction * source.length) ** 2
            if apart2 >= plan.radius**2:
                continue
            size, state.spots = min(source.length, math.sqrt(apart2) + 1) * source.width, MOST_SPOTS + 1
            if plan.ray_share > 0:
                _glimpse_line(work, source, first, offset2)
        # A high source is heard over the roofs, so it counts for more than its power.
        x, y = source.ax + (source.bx - source.ax) * fraction, source.ay + (source.by - source.ay) * fraction
        height = source.az + (source.bz - source.az) * fraction
        height = height if source.draped else max(height - ground_at(scene, x, y), 0.0)
        weight = (strength[0] + strength[1] + strength[2]) * size * (1 + height * height) / (apart2 + 1)
        height_sum, height_weight = height_sum + weight * height, height_weight + weight
        if apart2 < job.nearest**2:
            rise = source_altitude(source, fraction, ground_at(scene, x, y)) - job.z
            job.nearest = min(job.nearest, math.sqrt(apart2 + rise * rise))
    state.source_height = height_sum / height_weight
    if plan.ray_share > 0:
        _find_slants(work)
        state.compactness = max(WIDE_ANGLE * state.squared_density / (state.line_energy**2 + 1e-300), 1.0) ** 0.75


@inline
def _find_slants(work: Workspace) -> None:
    """Where lines share a direction, as along a railway, a ray that runs with them stands for much more of them."""
    power, slant, total = work.slants[0], work.slants[1], 0.0
    for sector in range(SECTORS):
        slant[sector], total = 0.0, total + power[sector]
    for line in range(SECTORS):
        if power[line] > 0:
            for sector in range(SECTORS):
                slant[sector] += power[line] / total * SLANT_BY_ANGLE[SECTORS + sector - line]
    for sector in range(SECTORS):
        slant[sector] = math.sqrt(max(slant[sector], 1.0))


@inline
def _glimpse_line(work: Workspace, line: Row, origin: float, offset2: float) -> None:
    state, plan = work.state[0], work.plan[0]
    job, strength = work.jobs[state.job], work.strength[line.owner]
    dx, dy = (line.bx - line.ax) / line.length, (line.by - line.ay) / line.length
    foot_x, foot_y = line.ax - origin * dx - job.x, line.ay - origin * dy - job.y
    half_chord = math.sqrt(plan.radius**2 - offset2)
    start, end = max(origin, -half_chord), min(origin + line.length, half_chord)
    work.slants[0, half_turn_sector(dx, dy)] += (strength[0] + strength[1] + strength[2]) * (end - start) * line.width
    turn = bearing(foot_x + start * dx, foot_y + start * dy)
    while start < end and has_room(state, work.glimpses, state.glimpses):
        stop = piece_end(start, end, math.sqrt(offset2 + start * start) + 2, PIECE)
        distance, amount = math.sqrt(offset2 + (start + stop) ** 2 / 4), (stop - start) * line.width
        glimpse, next_turn = work.glimpses[state.glimpses], bearing(foot_x + stop * dx, foot_y + stop * dy)
        low, high = min(turn, next_turn), max(turn, next_turn)
        if high - low > 0.5:
            low, high = high, low + 1
        glimpse.first, glimpse.last = low * SECTORS, high * SECTORS + 0.001
        glimpse.ring, glimpse.source = ring_of(plan, distance), line.owner
        glimpse.transfer = amount * _spread(plan, distance)
        for channel in range(CHANNELS):
            work.rings[glimpse.ring].lines[channel] += strength[channel] * amount
        work.rings[glimpse.ring].length += stop - start
        energy = (strength[0] + strength[1] + strength[2]) * glimpse.transfer
        state.line_energy += energy
        state.squared_density += energy * energy * (distance + 2) / ((stop - start) * min(line.width, 1.0))
        start, turn, state.glimpses = stop, next_turn, state.glimpses + 1


@inline
def _ring_distance(plan: Row, ring: int) -> float:
    return plan.radius * ((ring + 0.5) / RINGS) ** 2


@inline
def _spread(plan: Row, s: float) -> float:
    return 1 / ((s * s + 4) * (1 + plan.air * s))


@routine
def update_rates(work: Workspace, least_heard: float) -> None:
    """From what has been heard so far, but at least the share `least_heard` of what would be heard in the open."""
    state, plan = work.state[0], work.plan[0]
    if plan.ray_share == 0:
        return
    length = 0.0
    for ring in range(RINGS):
        here, s = work.rings[ring], _ring_distance(plan, ring)
        here.line_rate = here.point_rate = 0.0
        # The sparser the lines, the farther a ray goes from its last edge before it meets one.
        length += here.length
        here.ahead = max(BEYOND_MIRROR_M, min(2.5 * s * s / length, s) if length > 0 else s / 2)
    for channel in range(CHANNELS):
        in_the_open = 0.0
        for ring in range(RINGS):
            here = work.rings[ring]
            in_the_open += (here.lines[channel] + here.points[channel]) * here.spread
        state.scale[channel] = 1 / max(state.heard[channel], in_the_open * least_heard) if in_the_open else 0.0
        if in_the_open:
            _raise_rates(work, channel)


@inline
def _raise_rates(work: Workspace, channel: int) -> None:
    """A path that has come s metres meets nearer sources at about s, and farther ones at their own distance."""
    state, plan = work.state[0], work.plan[0]
    per_point = state.scale[channel] * state.effort * state.fading / plan.point_share
    per_line = state.scale[channel] * state.effort * state.fading * state.compactness / (2 * math.pi * plan.ray_share)
    nearer, peak = 0.0, 0.0
    for ring in range(RINGS):
        here = work.rings[ring]
        nearer, peak = nearer + here.lines[channel], max(peak, here.points[channel])
        here.point_rate = max(here.point_rate, peak * here.spread * per_point)
    farther, inverse_distance, peak = 0.0, 0.0, 0.0
    for ring in range(RINGS - 1, -1, -1):
        here, s = work.rings[ring], _ring_distance(plan, ring)
        here.line_rate = max(here.line_rate, (max(nearer, 0.0) * here.spread + farther) * per_line)
        if farther > max(nearer, 0.0) * here.spread:
            here.ahead = max(here.ahead, farther / inverse_distance - s)
        nearer -= here.lines[channel]
        farther += here.lines[channel] * here.spread
        inverse_distance += here.lines[channel] * here.spread / s
        peak = max(peak, here.points[channel] * here.spread)
        here.point_rate = max(here.point_rate, peak * per_point)


@routine
def aim_direct_rays(work: Workspace) -> None:
    """A ray that has not been reflected can only meet the sources in its own direction."""
    state, plan, rate = work.state[0], work.plan[0], work.direct_rate
    for sector in range(SECTORS):
        for ring in range(RINGS):
            rate[sector, ring] = 0.0
    per_share = DIRECT_RAYS * state.effort * SECTORS / (2 * math.pi * plan.ray_share)
    for index in range(state.glimpses):
        glimpse = work.glimpses[index]
        density = share_of_level(work, glimpse.source, glimpse.transfer) * per_share / (glimpse.last - glimpse.first)
        for sector in range(int(glimpse.first), int(glimpse.last) + 1):
            overlap = min(glimpse.last, sector + 1) - max(glimpse.first, sector)
            rate[sector % SECTORS, glimpse.ring] += density * overlap
    for sector in range(SECTORS):
        for ring in range(RINGS - 2, -1, -1):
            rate[sector, ring] += rate[sector, ring + 1]
