"""How many rays a path deserves, and the Russian roulette that thins the rest. docs/search.md derives it.

Nothing here enters a level: a poor guess costs time or adds noise, and brings no bias.
"""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Floats, Row, row_type
from gridcalc.compiled import inline
from gridcalc.lanes import LANES, choose, count_bits, every_lane, first_lanes, greater, largest, load, magnitude
from gridcalc.paths.plane import cross, norm
from gridcalc.paths.trail import Trail

CHANNELS = 4  # importance serves each period on its own, and the loudest events
EVENTS = CHANNELS - 1
DIRECT, OPEN, SCREENED, KINDS = range(4)  # of path. An open one is reflected, and crosses no wall in plan
RINGS, SECTORS = 24, 32
LEAST_TRANSMITTANCE = 1 / 300
ROULETTE_BELOW = 0.5  # a ray is thinned once it is worth less than this share of one
UNSCREENED_M = -1.0  # a path difference that costs nothing
OUT_OF_FOCUS = 0.1
TYPICAL_TRANSFER = 0.16  # over the rough estimate
AHEAD_M = 300.0  # how far beyond an edge the paths that matter may still go
LEAST_AHEAD_M = 20
RISE_M2 = 4  # the square of a typical difference in height between a path's ends
MISS_M = 50.0  # a ray from a source that misses the receivers by this is worth a quarter
LAST_RANK_BIT = 1 << 40

# How one search is to be made.
#   shortest, radius   of the paths that it takes, in plan and unfolded
#   longest_lateral    the same for a way round vertical edges, which counts with its direct path
#   ring_scale         RINGS² / radius
#   closest            a line nearer than this is taken to lie at this distance
#   air                typical absorption, as the share of energy lost per metre
#   bend, most_bend    the angle by which sound curves over screens: per metre of path, and at most
#   screening          the loss in a screen's shadow is 3 + screening * path difference
#   mirror_wavelength  typical; 0 if small mirrors reflect everything
#   longest_wave       that passes an obstacle which is less broad; 0 if all obstacles screen
#   piece              length of a piece of line over its distance
#   steep              nearer than this, a maximum falls so fast with distance that pieces are finer still
#   ray_share, direct_share   the share of a level that a reflected ray and a direct one may stand for
#   path_share, piece_share   sampled paths and pieces of line that bring less than this are thinned
#   loudest_piece      the share of a piece that terrain or a mirror's top may cut off
#   beam_rays          a beam that is worth fewer rays than this goes on as one ray
#   least_density, most_density   rays per radian: of the direct ones, and of all
#   finest_tube        between the rays of a point source, in metres at the receivers
#   whole_profile      paths keep all their nodes. Otherwise they keep their strings, and as the flags say: the edge
#                      that is nearest below a free string, the same under a curved ray, and the first wall
#                      that is higher than the source
PLAN = row_type(
    f8="shortest radius longest_lateral ring_scale closest air bend most_bend screening mirror_wavelength piece "
    "ray_share direct_share path_share piece_share loudest_piece beam_rays least_density most_density finest_tube "
    "longest_wave steep",
    i8="order whole_profile low_edge curved_edge first_wall lateral from_sources seed",
)

# What is known about the far end of the paths from one origin.
#   end_z, end_height, end_s   its typical altitude, its height over the ground, and the paths' typical length
#   power                      from a source: its own share in the receivers' levels, at a transfer of 1
#   aim_x, aim_y, aim_m        from a source: the circle that holds the receivers; and their typical `focus_m`
STATE = row_type(
    f8="end_z end_height end_s power aim_x aim_y aim_m focus_m fan_carry piece_carry", i8="job rank sign", u8="seed"
)


class Sampler(NamedTuple):
    plan: Row  # one PLAN
    state: Row  # one STATE
    strength: Floats  # by source and channel: about the A-weighted power
    layer: np.ndarray  # by source
    scale: Floats  # (receiver, kind, layer, channel): one over the level that it is measured by; 0 leaves the paths out
    density: Floats  # by kind and ring: the rays per radian that a path without losses deserves
    direct_density: Floats  # the same by sector and ring, for the sources from that ring on
    carries: Floats  # by receiver


@inline
def worth(sampler: Sampler, job: Row, kind: int, source: int, apart2: float) -> float:
    """The largest share that a source would have in a receiver's levels, at a transfer of 1."""
    return weigh(sampler, job, kind, sampler.layer[source], sampler.strength, source * CHANNELS, apart2)


@inline
def weigh(sampler: Sampler, job: Row, kind: int, layer: int, power: Floats, first: int, apart2: float) -> float:
    """`apart2` is the square of the distance in plan."""
    scale = sampler.scale[np.uint64(job.receiver), np.uint64(kind), np.uint64(layer)]
    most = scale[EVENTS] * power[first + EVENTS] * focus(job.focus_m, apart2) if job.focus_m else 0.0
    for channel in range(EVENTS):
        most = max(most, scale[channel] * power[first + channel])
    return most


@inline
def focus(focus_m: float, apart2: float) -> float:
    """How much a place on a route matters to the loudest event, which is likely to be near."""
    return max(1 / (1 + (apart2 / focus_m**2) ** 4), OUT_OF_FOCUS)


@inline
def kind_of(order: int, crossings: int) -> int:
    return (order > 0) * (1 + (crossings > 0))


@inline
def ring_of(plan: Row, s: float) -> int:
    return min(int(math.sqrt(s * plan.ring_scale)), RINGS - 1)


@inline
def spreading(plan: Row, s: float) -> float:
    """With the air. A quadratic stands for its exponential, since the low bands that are left fade more slowly."""
    absorbed = plan.air * s
    return 1 / ((s * s + RISE_M2) * (1 + absorbed * (1 + 0.6 * absorbed)))


@inline
def transmittance(plan: Row, difference_m: float) -> float:
    """About how much passes a screen."""
    return max(1 / max(3 + plan.screening * difference_m, 1.0), LEAST_TRANSMITTANCE)


@inline
def reflected_share(plan: Row, gain: float, aperture_m: float) -> float:
    return gain / (1 + (plan.mirror_wavelength / (aperture_m + 1e-9)) ** 2)


@inline
def likely_difference(sampler: Sampler, origin: Row, s: float, top: float, foot: float, until: float) -> float:
    """The path difference over one edge, for a typical end well beyond it. Rays are curved `until` that length."""
    plan, state, origin_z = sampler.plan, sampler.state, origin.z + origin.rise
    length = max(min(max(s + AHEAD_M, state.end_s), plan.radius), s + LEAST_AHEAD_M)
    length = min(length, max(until, s + LEAST_AHEAD_M)) if s < until else length
    share = s / length
    over = top - origin_z - (max(state.end_z, foot + state.end_height) - origin_z) * share
    reduced_m = s * (1 - share)
    lift = min(plan.bend * length, plan.most_bend) * reduced_m * (s < until)
    return (over * abs(over) - lift * lift) / (2 * reduced_m + abs(over) + 1e-9)


@inline
def path_difference(plan: Row, trail: Trail, s: float, z: float, surely_curved: bool = False) -> tuple[float, int]:
    """About that of the path to (s, z), by its worst wall, and the number of walls before that end."""
    worst, crossings, per_s = every_lane(UNSCREENED_M), 0, 1 / max(s, 1e-9)
    bend, origin_z = min(plan.bend * s, plan.most_bend), trail.state.z + trail.state.rise
    if plan.curved_edge and not surely_curved:
        for order in range(1, trail.state.order + 1):
            leg = trail.legs[order]
            bend *= leg.top - origin_z > leg.s * ((z - origin_z) * per_s + 0.9 * bend * (1 - leg.s * per_s))
    for first in range(0, trail.state.crossings, LANES):
        along = load(trail.s, first)
        share, before = along * per_s, first_lanes(trail.state.crossings - first) & (along < s)
        over, reduced_m = load(trail.z, first) - origin_z - share * (z - origin_z), along - along * share
        size, lift = magnitude(over), reduced_m * bend
        difference = (over * size - lift * lift) / (reduced_m * 2.0 + size)
        worst, crossings = choose(before, greater(difference, worst), worst), crossings + count_bits(before)
    return largest(worst), crossings


@inline
def density_from_receiver(sampler: Sampler, order: int, is_open: bool, sector: int, s: float) -> float:
    ring = ring_of(sampler.plan, s)
    if order == 0:
        return sampler.direct_density[sector * RINGS + ring]
    return max(sampler.density[SCREENED * RINGS + ring], sampler.density[OPEN * RINGS + ring] * is_open)


@inline
def density_from_source(sampler: Sampler, x: float, y: float, dx: float, dy: float, s: float) -> float:
    """For a ray at (x, y) that has come `s` metres. One that misses the receivers may yet be reflected to them.

    Without a direction it is taken to aim at them.
    """
    plan, state = sampler.plan, sampler.state
    east, north = state.aim_x - x, state.aim_y - y
    apart = norm(east, north)
    nearest = abs(cross(dx, dy, east, north)) if east * dx + north * dy >= 0 else apart
    s += max(apart - state.aim_m, 0.0)
    miss = 1 + max(nearest - state.aim_m, 0.0) / MISS_M
    return state.power * sampler.density[ring_of(plan, s)] / (miss * miss) if s < plan.radius else 0.0


@inline
def passes_roulette(rank: int, rays: float) -> bool:
    """Russian roulette for a ray that is worth so many. Of rays with consecutive ranks, it keeps evenly spaced ones."""
    rank |= LAST_RANK_BIT
    return (rank & -rank) * rays >= ROULETTE_BELOW


@inline
def thin(ray: Row, density: float) -> bool:
    """Doubles the weight of a ray as often as its neighbours are halved. Returns whether it is one of those left."""
    if not passes_roulette(ray.rank, ray.weight * density):
        return False
    while ray.weight * density < ROULETTE_BELOW:
        ray.weight, ray.rank = 2 * ray.weight, ray.rank >> 1
    return True


@inline
def draw(carry: float, chance: float) -> tuple[float, bool]:
    """Systematic sampling: chances add up, and each whole one picks a candidate. Returns the new carry too."""
    carry += min(chance, 1.0)
    return carry - (carry >= 1), carry >= 1


@inline
def seed_with(state: Row, salt: int, a: float, b: float, c: float, d: float) -> None:
    """Random numbers come from places, so that neither the worker nor the order of features has a say."""
    state.seed = np.uint64(salt)
    for coordinate in (a, b, c, d):
        state.seed = scramble(state.seed + np.uint64(np.int64(coordinate * 1024)))


@inline
def random_share(state: Row) -> float:
    """The next number in [0, 1) of the SplitMix64 sequence."""
    state.seed += np.uint64(0x9E3779B97F4A7C15)
    return (scramble(state.seed) >> np.uint64(11)) * 2.0**-53


@inline
def random_rank(state: Row) -> int:
    return int(random_share(state) * 2.0**52)


@inline
def scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
