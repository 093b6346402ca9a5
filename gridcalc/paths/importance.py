"""How many rays a path deserves. Nothing here enters a level: a poor guess costs time or adds noise, never bias."""

import math

import numpy as np

from gridcalc.arrays import Row
from gridcalc.compiled import inline, routine
from gridcalc.paths.plane import norm, piece_end, seen_from
from gridcalc.paths.workspace import CHANNELS, RINGS, Workspace
from gridcalc.scene.flat import Scene, ground_at, source_altitude
from gridcalc.scene.profiles import NONE
from gridcalc.scene.segments import POINT

DEEPEST_SHADE = 1 / 300
NEAR_M = 60.0  # beyond this a ray's cost grows faster than its noise
BEYOND_MIRROR_M = 30.0  # how far behind its last mirror a source typically lies
MOST_RAYS_PER_RADIAN = 1000.0


@inline
def ring_of(plan: Row, s: float) -> int:
    return min(int(math.sqrt(s / plan.radius) * RINGS), RINGS - 1)


@inline
def _ring_distance(plan: Row, ring: int) -> float:
    return max(plan.radius * ((ring + 0.5) / RINGS) ** 2, 2.0)


@routine
def survey(scene: Scene, work: Workspace) -> None:
    """Sums the power in reach by distance, and finds the nearest source."""
    state, plan = work.state[0], work.plan[0]
    job = work.jobs[state.job]
    for ring in range(RINGS):
        for channel in range(CHANNELS):
            work.rings[ring].lines[channel] = work.rings[ring].points[channel] = 0.0
    job.nearest = np.inf
    height_sum, height_weight = 0.0, 1e-300
    for index in range(scene.frame[0].first_source, len(scene.segments)):
        source = scene.segments[index]
        apart2 = (source.ax - job.x) ** 2 + (source.ay - job.y) ** 2
        if apart2 > (plan.radius + source.length) ** 2:
            continue
        strength = work.strength[source.owner]
        fraction, size = 0.0, 1.0
        if source.kind == POINT:
            peaks = work.rings[ring_of(plan, math.sqrt(apart2))].points
            for channel in range(CHANNELS):
                peaks[channel] = max(peaks[channel], strength[channel])
        else:
            first, offset2 = seen_from(source, job.x, job.y)
            fraction = min(max(-first / source.length, 0.0), 1.0)
            apart2 = offset2 + (first + fraction * source.length) ** 2
            if apart2 >= plan.radius**2:
                continue
            half_chord = math.sqrt(plan.radius**2 - offset2)
            start, end = max(first, -half_chord), min(first + source.length, half_chord)
            size = min(end - start, math.sqrt(apart2) + 1) * source.width
            while start < end:
                stop = piece_end(start, end, math.sqrt(offset2 + start * start) + 2, 0.4)
                sums = work.rings[ring_of(plan, math.sqrt(offset2 + (start + stop) ** 2 / 4))].lines
                for channel in range(CHANNELS):
                    sums[channel] += strength[channel] * (stop - start) * source.width
                start = stop
        # A high source is heard over the roofs, so it counts for more than its power.
        height = source.az if source.draped else max(source.az - source.foot, 0.0)
        weight = (strength[0] + strength[1] + strength[2]) * size * (1 + height * height) / (apart2 + 1)
        height_sum, height_weight = height_sum + weight * height, height_weight + weight
        if apart2 < job.nearest**2:
            x, y = source.ax + (source.bx - source.ax) * fraction, source.ay + (source.by - source.ay) * fraction
            rise = source_altitude(source, fraction, ground_at(scene, x, y)) - job.z
            job.nearest = min(job.nearest, math.sqrt(apart2 + rise * rise))
    state.source_height = height_sum / height_weight


@routine
def update_rates(work: Workspace) -> None:
    """From what has been heard so far, the rays per radian that a path without losses deserves at each distance."""
    state, plan = work.state[0], work.plan[0]
    for ring in range(RINGS):
        work.rings[ring].line_rate = work.rings[ring].point_rate = 0.0
        work.rings[ring].ahead = BEYOND_MIRROR_M
    if plan.ray_share == 0:
        return
    for channel in range(CHANNELS):
        # A path that has come s metres meets nearer sources at about s, and farther ones at their own distance.
        nearer, farther, inverse_distance, peak = 0.0, 0.0, 0.0, 0.0
        for ring in range(RINGS):
            nearer += work.rings[ring].lines[channel]
        free_field = _free_field(work, channel)
        if free_field == 0:
            state.scale[channel] = 0.0
            continue
        scale = state.scale[channel] = 1 / max(state.heard[channel], free_field * 1e-4)
        for ring in range(RINGS - 1, -1, -1):
            here, s = work.rings[ring], _ring_distance(plan, ring)
            spread = 1 / (s * s * (1 + plan.air * s))
            expected = (max(nearer, 0.0) * spread + farther) / (2 * math.pi)
            rate = expected * scale / plan.ray_share * NEAR_M / (s + NEAR_M)
            if rate > here.line_rate:
                here.line_rate = rate
                here.ahead = max(BEYOND_MIRROR_M, farther / (inverse_distance + 1e-300) - s)
            nearer -= here.lines[channel]
            farther += here.lines[channel] * spread
            inverse_distance += here.lines[channel] * spread / s
            peak = max(peak, here.points[channel] * spread)
            here.point_rate = max(here.point_rate, peak * scale / plan.point_share)
        peak = 0.0
        for ring in range(RINGS):
            here, s = work.rings[ring], _ring_distance(plan, ring)
            peak = max(peak, here.points[channel])
            here.point_rate = max(here.point_rate, peak / (s * s * (1 + plan.air * s)) * scale / plan.point_share)


@inline
def _free_field(work: Workspace, channel: int) -> float:
    total = 0.0
    for ring in range(RINGS):
        here = work.rings[ring]
        total += (here.lines[channel] + here.points[channel]) / _ring_distance(work.plan[0], ring) ** 2
    return total


@inline
def rays_per_radian(work: Workspace, s: float, gain: float) -> float:
    """For a path that has come `s` metres and keeps the share `gain` of its energy."""
    plan = work.plan[0]
    if plan.ray_share == 0:
        return 1 / plan.ray_angle
    ring = work.rings[ring_of(plan, s)]
    return min(max(gain * ring.line_rate, min(gain * ring.point_rate, 1.0) / plan.ray_angle), MOST_RAYS_PER_RADIAN)


@inline
def share_of_level(work: Workspace, source: int, transfer: float) -> float:
    """The largest share, over the periods, that a source has in what has been heard."""
    scale, strength = work.state[0].scale, work.strength[source]
    return transfer * max(strength[0] * scale[0], strength[1] * scale[1], strength[2] * scale[2])


@inline
def excess(run: float, rise: float) -> float:
    """About hypot(run, rise) - run, without a square root."""
    return rise * rise / (2 * run + abs(rise) + 1e-9)


@inline
def screen_gain(plan: Row, detour_m: float) -> float:
    return max(1 / (3 + 40 * detour_m / plan.wavelength), DEEPEST_SHADE)


@inline
def shade_behind(work: Workspace, s: float, z: float, excess_m: float, ground_m: float) -> float:
    """About how much passes from a typical source over a string that ends at the edge (s, z)."""
    state, plan = work.state[0], work.plan[0]
    ahead = work.rings[ring_of(plan, s)].ahead
    source_z, receiver_z = ground_m + state.source_height, work.jobs[state.job].z
    if (z - receiver_z) * ahead < (source_z - z) * s:
        return 1.0
    return screen_gain(plan, max(excess_m + excess(ahead, z - source_z) - excess(s + ahead, receiver_z - source_z), 0))


@inline
def aperture(s: float, width_m: float, height_m: float) -> float:
    """About the longest wave that a mirror of this apparent size reflects."""
    return 0.5 * min(width_m, max(height_m, 0.0)) ** 2 * (1 / (s + 1e-9) + 1 / BEYOND_MIRROR_M)


@inline
def reflected_share(plan: Row, gain: float, aperture_m: float) -> float:
    return gain * (aperture_m**2 + 1e-12) / (aperture_m**2 + plan.mirror_wavelength**2 + 1e-12)


@inline
def mirrors_gain(work: Workspace, mirror: int) -> float:
    if mirror == NONE:
        return 1.0
    return reflected_share(work.plan[0], work.mirrors[mirror].gain, work.mirrors[mirror].aperture)


@inline
def hear(work: Workspace, path: Row) -> None:
    """Adds a rough estimate of a path's energy to what has been heard."""
    state, plan = work.state[0], work.plan[0]
    distance = norm(path.s, path.z - work.jobs[state.job].z)
    transfer = path.amount * mirrors_gain(work, path.mirror) / ((distance**2 + 1) * (1 + plan.air * distance))
    if path.edges:
        transfer *= screen_gain(plan, path.source_leg + path.between + path.receiver_leg - distance)
    for channel in range(CHANNELS):
        state.heard[channel] += transfer * work.strength[path.source, channel]


@inline
def draw(carry: float, chance: float) -> tuple[float, bool]:
    """Systematic sampling: chances add up, and each whole one picks a candidate. Returns the new carry too."""
    if chance >= 1:
        return carry, True
    carry += chance
    return (carry - 1, True) if carry >= 1 else (carry, False)
