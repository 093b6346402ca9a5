"""How many rays a path deserves. Nothing here enters a level: a poor guess costs time or adds noise, never bias."""

import math

from gridcalc.arrays import Row
from gridcalc.compiled import inline
from gridcalc.paths.plane import bearing, norm
from gridcalc.paths.workspace import CHANNELS, RINGS, SECTORS, Workspace
from gridcalc.scene.profiles import NONE

DEEPEST_SHADE = 1 / 300
DIRECT_BRANCHES = 0.8  # a direct ray with no source ahead is still worth this much, for its branches
BEYOND_MIRROR_M = 30.0  # how far behind its last mirror a source typically lies
FAR_SOURCE_M = 100.0  # the same for the paths that matter at high orders
LOUD_POINT = 0.05  # of the level
MOST_RAYS_PER_RADIAN = 10000.0

Edge = tuple[float, float, float, float]  # the fields s, z, excess and first of a node


@inline
def ring_of(plan: Row, s: float) -> int:
    return min(int(math.sqrt(s * plan.ring_scale)), RINGS - 1)


@inline
def half_turn_sector(dx: float, dy: float) -> int:
    return int(bearing(dx, dy) * 2 * SECTORS) & (SECTORS - 1)


@inline
def slant_of(work: Workspace, dx: float, dy: float) -> float:
    return work.slants[1, half_turn_sector(dx, dy)] if work.plan[0].ray_share > 0 else 1.0


@inline
def rays_per_radian(work: Workspace, s: float, gain: float, slant: float, sector: int) -> float:
    """For a path that has come `s` metres and keeps the share `gain` of its energy. A reflected one has no sector."""
    plan = work.plan[0]
    if plan.ray_share == 0:
        return 1 / plan.ray_angle
    ring = ring_of(plan, s)
    lines, points = work.rings[ring].line_rate * slant, work.rings[ring].point_rate
    if sector != NONE:
        lines = max(lines * DIRECT_BRANCHES, work.direct_rate[sector, ring])
    return min(max(gain * lines, min(gain * points, 1.0) / plan.ray_angle), MOST_RAYS_PER_RADIAN)


@inline
def beam_worth(work: Workspace, angle: float, s: float, gain: float, slant: float) -> tuple[float, bool]:
    """In rays, and whether to keep it as a beam. However narrow it is, it may hold a point that outweighs the rest."""
    plan = work.plan[0]
    worth = angle * rays_per_radian(work, s, gain, slant, NONE)
    loudest_point = gain * work.rings[ring_of(plan, s)].point_rate * plan.point_share
    return worth, worth * math.sqrt(max(loudest_point / LOUD_POINT, 1.0)) >= plan.beam_rays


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
def screen_gain(plan: Row, detour_m: float, lengths_m3: float) -> float:
    """Like ISO 9613-2, where sound bends over a distant screen. `lengths_m3` is the product dss dsr d."""
    bend = math.sqrt(lengths_m3 / (8e6 * detour_m + 1e-9))
    unbent = 1 + bend * (1 + bend * (0.5 + bend / 6))
    return max(unbent / (3 * unbent + 40 * detour_m / plan.wavelength), DEEPEST_SHADE)


@inline
def shade_behind(work: Workspace, edge: Edge, beyond_m: float, slant: float, ground_m: float) -> float:
    """About how much passes from a typical source over a string that ends `beyond_m` behind its last edge."""
    state, plan = work.state[0], work.plan[0]
    s, z, excess_m, first_edge_m = edge
    ahead = beyond_m + work.rings[ring_of(plan, s + beyond_m)].ahead * slant
    source_z, receiver_z = ground_m + state.source_height, work.jobs[state.job].z
    detour = excess_m + excess(ahead, z - source_z) - excess(s + ahead, receiver_z - source_z)
    if first_edge_m == s and (z - receiver_z) * ahead < (source_z - z) * s:
        return 1.0
    return screen_gain(plan, max(detour, 0.0), ahead * first_edge_m * (s + ahead))


@inline
def aperture(s: float, width_m: float, height_m: float) -> float:
    """About the longest wave that a mirror of this apparent size reflects."""
    return 0.5 * min(width_m, max(height_m, 1.0)) ** 2 * (1 / (s + 1e-9) + 1 / BEYOND_MIRROR_M)


@inline
def reflected_share(plan: Row, gain: float, aperture_m: float) -> float:
    return gain * (aperture_m**2 + 1e-12) / (aperture_m**2 + plan.mirror_wavelength**2 + 1e-12)


@inline
def mirrors_gain(work: Workspace, mirror: int) -> float:
    if mirror == NONE:
        return 1.0
    return reflected_share(work.plan[0], work.mirrors[mirror].gain, work.mirrors[mirror].aperture)


@inline
def branch_worth(work: Workspace, ray: Row) -> float:
    """About what a waiting ray will bring, up to a common factor. It needs no rates, so it also serves `exact`."""
    shade, edge, far = 1.0, work.nodes[ray.node], ray.s + FAR_SOURCE_M
    if edge.anchor != NONE:
        ground_m = work.jobs[work.state[0].job].ground
        shade = shade_behind(work, (edge.s, edge.z, edge.excess, edge.first), far - edge.s, 0.0, ground_m)
    return ray.weight * mirrors_gain(work, ray.mirror) * shade / (far * (1 + work.plan[0].air * ray.s))


@inline
def hear(work: Workspace, path: Row) -> None:
    """Adds a rough estimate of a path's energy to what has been heard."""
    state, plan = work.state[0], work.plan[0]
    distance = norm(path.s, path.z - work.jobs[state.job].z)
    transfer = path.amount * mirrors_gain(work, path.mirror) / ((distance**2 + 1) * (1 + plan.air * distance))
    if path.edges:
        detour = max(path.source_leg + path.between + path.receiver_leg - distance, 0.0)
        transfer *= screen_gain(plan, detour, path.source_leg * path.receiver_leg * distance)
    for channel in range(CHANNELS):
        state.heard[channel] += transfer * work.strength[path.source, channel]


@inline
def draw(carry: float, chance: float) -> tuple[float, bool]:
    """Systematic sampling: chances add up, and each whole one picks a candidate. Returns the new carry too."""
    if chance >= 1:
        return carry, True
    carry += chance
    return (carry - 1, True) if carry >= 1 else (carry, False)
