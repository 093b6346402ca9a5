"""Pieces that several methods share.

Formulas run on blocks of paths in float32, in loops that compile to vector instructions. A block is a flat array
whose rows start at constant offsets, so that the compiler can see that they do not overlap. Blocks are always whole:
a path's result does not depend on its place in one.
"""

import math

import numpy as np

from gridcalc.arrays import Floats, Row, Table
from gridcalc.compiled import inline
from gridcalc.scene.profiles import NONE, Profiles
from gridcalc.scene.sources import ON_ROOF

BLOCK = 64
SCRATCH_ROWS = 64
F = np.float32  # a plain Python float would widen a loop to float64
ONE, ZERO = F(1), F(0)
PER_DB = F(math.log(10) / 10)
SPEED_OF_SOUND = 340.0
AT_ONE_METRE = 10**-1.1  # the 11 dB of a point's spreading, as the standards round it
CAP_20_DB, CAP_25_DB = 10**2.0, 10**2.5  # on diffraction
SAME_ROOF_M = 0.01
KMET_BEND = (1 / 3500, 1.0)  # Kmet acts about as if rays were curved by this


@inline
def exp(x: np.float32) -> np.float32:
    """Within 0.0001 dB from -30 to 10, and held at exp(-60) below that. The library's exp does not vectorise."""
    y = max(x, F(-60)) * F(1 / 64)
    y = ONE + y * (
        ONE + y * (F(1 / 2) + y * (F(1 / 6) + y * (F(1 / 24) + y * (F(1 / 120) + y * (F(1 / 720) + y * F(1 / 5040))))))
    )
    for _ in range(6):
        y *= y
    return y


@inline
def c3(between_m: np.float32, wavelength_m: np.float32) -> np.float32:
    """ISO 9613-2, equation 15: 1 for one edge, and up to 3 for edges far apart."""
    e2, wave2 = between_m * between_m, F(25) * wavelength_m * wavelength_m
    return (e2 + wave2) / (e2 * F(1 / 3) + wave2)


@inline
def kmet(lengths_m3: np.float32, difference_m: np.float32) -> np.float32:
    """ISO 9613-2, equation 18, from the product dss dsr d."""
    factor = exp(F(-1 / 2000) * np.sqrt(lengths_m3 / (F(2) * max(difference_m, F(1e-12)))))
    return factor if difference_m > ZERO else ONE


@inline
def screen_cap(edges: int) -> float:
    """ISO 9613-2, clause 7.4."""
    return CAP_25_DB if edges > 1 else CAP_20_DB


@inline
def simplified_ground_db(mean_height_m: float, distance_m: float) -> float:
    """ISO 9613-2, equation 10."""
    return max(0.0, 4.8 - (2 * max(mean_height_m, 0.0) / distance_m) * (17 + 300 / distance_m))


@inline
def area_under_ray(path: Row, job: Row) -> float:
    """Between the straight ray and the terrain."""
    return path.s * (path.z + job.z) / 2 - path.ground_integral


@inline
def g_integral(zones: Table, zone: int, s: float) -> float:
    """Of the ground factor, from the receiver to `s`."""
    while zones[zone].s > s:
        zone = zones[zone].previous
    return zones[zone].integral + zones[zone].g * (s - zones[zone].s)


@inline
def mean_g(zones: Table, zone: int, start: float, end: float) -> float:
    if zones[zone].previous == NONE:
        return zones[zone].g
    start = max(min(start, end - 1e-3), 0.0)  # a region without length takes the ground at its place
    end = max(end, start + 1e-3)
    return (g_integral(zones, zone, end) - g_integral(zones, zone, start)) / (end - start)


@inline
def roof_under_source(nodes: Table, path: Row) -> float:
    """The altitude of the roof that it stands on, or NaN."""
    ground = nodes[path.node + 1]
    return ground.surface if ground.z < ground.surface <= path.z else np.nan


@inline
def stands_on_hard_roof(nodes: Table, path: Row, traits: Row) -> bool:
    """The power of a roof that radiates holds its reflection already."""
    return traits.radiation != ON_ROOF and not math.isnan(roof_under_source(nodes, path))


@inline
def stays_on_roof(nodes: Table, path: Row, job: Row) -> bool:
    """Whether one level of roofs lies under the whole path."""
    if not (job.indoors and abs(roof_under_source(nodes, path) - job.roof) < SAME_ROOF_M):
        return False
    return bool(abs(nodes[path.node + 1].area - (job.roof - job.ground) * path.s) <= SAME_ROOF_M * path.s)


@inline
def path_g(profiles: Profiles, path: Row, job: Row, traits: Row) -> float:
    """The mean ground factor. Roofs are hard for a path that starts or ends on one."""
    if job.indoors or stands_on_hard_roof(profiles.nodes, path, traits):
        return max(profiles.nodes[path.node + 1].soft / max(path.s, 1e-9), 0.0)
    return mean_g(profiles.zones, path.zone, 0.0, path.s)


@inline
def maekawa(difference_m: float, wavelength_m: float) -> float:
    """3 + 20 N: the energy before a screen over that in its shadow."""
    return max(3 + 40 * difference_m / wavelength_m, 1.0)


@inline
def walls_reflectance(mirrors: Table, mirror: int, reflectance: Floats, octave: int) -> float:
    """The product over a chain of mirrors."""
    product = 1.0
    while mirror != NONE and mirrors[mirror].frequency_dependent:
        product *= reflectance[mirrors[mirror].owner, octave]
        mirror = mirrors[mirror].previous
    return product if mirror == NONE else product * mirrors[mirror].gain


@inline
def nearest_edge_below(nodes: Table, path: Row, receiver_z: float) -> tuple[float, float]:
    """The legs of the least path difference by way of a wall's top. Terrain below the ray never diffracts."""
    least_dss, least_dsr, node = np.inf, np.inf, nodes[path.node]
    while node.previous != NONE:
        if node.segment != NONE:
            dss = math.sqrt((path.s - node.s) ** 2 + (path.z - node.z) ** 2)
            dsr = math.sqrt(node.s**2 + (receiver_z - node.z) ** 2)
            if dss + dsr < least_dss + least_dsr:
                least_dss, least_dsr = dss, dsr
        node = nodes[node.previous]
    return least_dss, least_dsr
