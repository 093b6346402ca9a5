"""CoRTN, the UK's Calculation of Road Traffic Noise (1988): what happens between the road and the receiver.

The method works in the section at right angles to the road, so each path's profile is scaled to that distance. It has
two columns in place of bands: LAeq, and LA10, which alone takes the low-flow term. Terms are added, in decibels.
"""

import math

import numpy as np

from gridcalc.arrays import Row, Table
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.compiled import inline, kernel
from gridcalc.propagation.common import PER_DB, F, area_under_ray, exp, mean_g
from gridcalc.propagation.cortn.trl import equivalent_energies
from gridcalc.propagation.ground_line import length
from gridcalc.propagation.method import TOO_FAR, TOO_NEAR, Method, Output, Properties, Term
from gridcalc.scene.profiles import NONE, Profiles

ENTRY = PROPAGATION["cortn"]
REFERENCE_M = 13.5
KERB_M = 3.5  # from the source line to the edge of the road
NEAREST_M, FARTHEST_M = ENTRY.closest_m, 300.0 + KERB_M
OPPOSITE_DB = 1.5
LOW_FLOW_WITHIN_M = 30
LOWEST_CREST_M = 0.5  # terrain that rises less above the line between the two feet is flat ground
SAME_OBSTACLE_M = 0.01

TERMS = (
    *(Term(name, by_band=False) for name in ("D", "d_slant", "H", "I", "theta", "delta")),
    *(Term(name) for name in ("distance", "angle", "ground", "barrier", "opposite", "low_flow")),
)


@kernel
def attenuate(profiles: Profiles, properties: Properties, _parameters: Table, out: Output) -> None:
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        job, road = profiles.jobs[path.job], properties.sources[path.source]
        square = path.s * path.across
        d, h = max(square - road.shift_m, NEAREST_M), job.z - path.z
        slant, scale = length(d, h), max(square, NEAREST_M) / max(path.s, 1e-9)
        theta = path.amount * d / (d * d + max(path.s**2 - square**2, 0.0))

        mean_height = area_under_ray(path, job) / path.s if path.s > 0 else job.z - job.ground
        soft = _soft_factor(mean_g(profiles.zones, path.zone, 0.0, min((d - KERB_M) / scale, path.s)))
        is_low = soft > 0 and mean_height < (d - KERB_M + 5) / 6  # H < (d + 5) / 6, with d from the road's edge
        ground_db = 5.2 * soft * math.log10((6 * max(mean_height, 0.75) - 1.5) / d) if is_low else 0.0
        barrier_db, delta = _barriers(profiles.nodes, path, job, scale, d)
        opposite_db = OPPOSITE_DB if path.opposite_facade else 0.0
        is_quiet = road.flow_ratio < 1 and slant < LOW_FLOW_WITHIN_M
        low_flow_db = (
            -16.6 * math.log10(LOW_FLOW_WITHIN_M / slant) * math.log10(road.flow_ratio) ** 2 if is_quiet else 0.0
        )

        laeq = REFERENCE_M / slant * theta / math.pi * _energy(min(ground_db, barrier_db) + opposite_db)
        out.transfer[index, 0] = laeq
        out.transfer[index, 1] = laeq * _energy(low_flow_db) if is_quiet else laeq
        out.outside[index] = TOO_NEAR if square - road.shift_m < NEAREST_M else TOO_FAR if d > FARTHEST_M else 0
        if len(out.terms):
            for column in range(2):
                geometry = d, slant, mean_height, soft, math.degrees(theta), delta
                spreading = -10 * math.log10(slant / REFERENCE_M), 10 * math.log10(theta / math.pi)
                for term, value in enumerate(
                    (*geometry, *spreading, ground_db, barrier_db, opposite_db, low_flow_db * column)
                ):
                    out.terms[index, term, column] = value


@inline
def _soft_factor(share: float) -> float:
    share += 1e-9
    return 0.0 if share < 0.1 else 0.25 if share < 0.4 else 0.5 if share < 0.6 else 0.75 if share < 0.9 else 1.0


@inline
def _barriers(nodes: Table, path: Row, job: Row, scale: float, d: float) -> tuple[float, float]:
    """The term of the two strongest obstacles, and the stronger one's path difference (negative below the sight line).

    An obstacle is a barrier, buildings that touch, or the terrain. It acts as one edge, where its grazing lines cross.
    """
    rise, direct = (path.z - job.z) / d, length(d, path.z - job.z)
    best, best_x, second, second_x = -np.inf, 0.0, -np.inf, 0.0
    from_receiver, from_source, roofs = -np.inf, -np.inf, 0
    row, string, last_s, last_was_terrain = path.node, path.string, np.inf, False
    while row != NONE:
        node, on_string = nodes[row], row == string
        row, string = node.previous, node.anchor if on_string else string
        is_terrain = node.segment == NONE
        if row != NONE and is_terrain and not (on_string if path.edges else _is_crest(node, path, job)):
            continue
        joined = roofs > 0 or (is_terrain and last_was_terrain) or last_s - node.s < SAME_OBSTACLE_M
        if from_receiver > rise and (row == NONE or not joined):
            x = (path.z + from_source * d - job.z) / (from_receiver + from_source)
            delta = length(x, from_receiver * x) + length(d - x, from_source * (d - x)) - direct
            if delta > best:
                best, best_x, second, second_x = delta, x, best, best_x
            elif delta > second:
                second, second_x = delta, x
            from_receiver = from_source = -np.inf
        if row == NONE:
            break
        x = min(max(node.s * scale, 1e-3), d - 1e-3)
        if node.z > job.z + rise * x:
            from_receiver = max(from_receiver, (node.z - job.z) / x)
            from_source = max(from_source, (node.z - path.z) / (d - x))
        elif best < 0:
            best = max(best, direct - length(x, node.z - job.z) - length(d - x, node.z - path.z))
        roofs, last_s, last_was_terrain = roofs if is_terrain else max(roofs - node.step, 0), node.s, is_terrain
    if best == -np.inf:
        return 0.0, np.nan
    if best < 0:
        return _illuminated_db(-best), best
    if second <= 0:
        return _shadow_db(best), best
    j = math.sqrt(math.sqrt(abs(best_x - second_x) / d))
    return -10 * math.log10(_energy(-_shadow_db(best)) + _energy(-_shadow_db(second) * j) - 1), best


@inline
def _is_crest(node: Row, path: Row, job: Row) -> bool:
    """Asked only where the sight line is clear: a bank under a barrier adds nothing to the barrier."""
    return bool((node.z - job.ground - LOWEST_CREST_M) * path.s > (path.ground - job.ground) * node.s)


@inline
def _energy(decibels: float) -> float:
    return float(exp(PER_DB * F(decibels)))


@inline
def _shadow_db(delta_m: float) -> float:
    x = math.log10(max(delta_m, 1e-9))
    tail = -0.198 + x * (0.1539 + x * (0.12248 + x * 0.02175))
    return -5.0 if x < -3 else -30.0 if x > 1.2 else -15.4 + x * (-8.26 + x * (-2.787 + x * (-0.831 + x * tail)))


@inline
def _illuminated_db(delta_m: float) -> float:
    x = math.log10(max(delta_m, 1e-9))
    return -5.0 if x < -4 else 0.0 if x > 0 else x * (0.109 + x * (-0.815 + x * (0.479 + x * (0.3284 + x * 0.04385))))


METHOD = Method(
    entry=ENTRY,
    lateral=False,
    guiding_closest_m=0.1,
    parameters=lambda _conditions: np.zeros(0),
    attenuate=attenuate,
    terms=TERMS,
    typical_wavelength_m=0.5,
    typical_air_per_m=0.0,
    tests_mirror_size=False,
    whole_profile=True,
    opposite_facades=True,
    from_la10=equivalent_energies,
)
