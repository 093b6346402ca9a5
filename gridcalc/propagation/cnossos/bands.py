"""CNOSSOS-EU's ground and diffraction, band by band, for a block of lanes.

A lane is one path in one condition. Terms are energy factors, so that no logarithm is taken.
"""

import math

import numpy as np

from gridcalc.acoustics.air import air_absorption_db_per_km
from gridcalc.acoustics.bands import EXACT_OCTAVES_HZ, OCTAVES_HZ
from gridcalc.arrays import Floats32, Row, Table, row_type
from gridcalc.compiled import inline, routine
from gridcalc.propagation.common import BLOCK, CAP_25_DB, ONE, PER_DB, SPEED_OF_SOUND, ZERO, F, c3, exp
from gridcalc.propagation.method import Conditions

BAND = row_type(f4="wavelength air k f25 f15 f075")
HARD = F(1e-6)  # a ground factor below this is the rounding of 0
NO_EDGE_M = -1e3  # a path difference at which nothing diffracts

# Each stretch of ground has these rows. `prepare` turns heights and G into what the bands need.
ZS, ZR, DP, G, GW, FLOOR = range(0, 6 * BLOCK, BLOCK)
WHOLE, SOURCE_SIDE, RECEIVER_SIDE = range(0, 18 * BLOCK, 6 * BLOCK)
# Path differences: between the true ends, with the image of either end or of both, and that of the main term.
DELTA, DELTA_S, DELTA_R, DELTA_SR, DELTA_MAIN, E, LATERAL = range(18 * BLOCK, 25 * BLOCK, BLOCK)
FAVOURABLE, GS, AIR_M, SOURCE_BELOW, RECEIVER_BELOW = range(25 * BLOCK, 30 * BLOCK, BLOCK)
AATM, AGROUND, DIFFRACTS, ADIF, PASSING = range(30 * BLOCK, 35 * BLOCK, BLOCK)
FIRST_FREE_ROW = 35 * BLOCK


def band_table(conditions: Conditions) -> Table:
    """Nominal frequencies and 340 m/s at any temperature; only the air takes the exact band centres."""
    bands, f = np.zeros(len(OCTAVES_HZ), BAND), np.array(OCTAVES_HZ, float)
    bands["wavelength"], bands["k"] = SPEED_OF_SOUND / f, 2 * math.pi * f / SPEED_OF_SOUND
    bands["f25"], bands["f15"], bands["f075"] = 0.0185 * f**2.5, f**1.5, 1300 * f**0.75  # of (2.5.17)
    db_per_km = air_absorption_db_per_km(
        EXACT_OCTAVES_HZ, temperature_c=conditions.temperature_c, humidity_percent=conditions.humidity_percent
    )
    bands["air"] = db_per_km / 1000 * PER_DB
    return bands


@routine
def prepare(block: Floats32) -> None:
    for i in range(BLOCK):
        _prepare_stretch(block, WHOLE + i, block[GS + i], block[FAVOURABLE + i] > ZERO)
        _prepare_stretch(block, SOURCE_SIDE + i, block[GS + i], block[FAVOURABLE + i] > ZERO)
        _prepare_stretch(block, RECEIVER_SIDE + i, block[RECEIVER_SIDE + G + i], block[FAVOURABLE + i] > ZERO)


@inline
def _prepare_stretch(block: Floats32, at: int, source_g: np.float32, favourable: bool) -> None:
    zs, zr, g = max(block[at + ZS], ZERO), max(block[at + ZR], ZERO), block[at + G]
    dp, per_height = max(block[at + DP], F(1e-3)), ONE / max(zs + zr, F(1e-3))
    t = dp * per_height * F(1 / 30)
    g_prime = g * t + source_g * (ONE - t) if t <= ONE else g  # (2.5.14)
    floor_db = F(3) * (ONE - g_prime) * (F(3) - F(2) / max(t, ONE) if favourable else ONE)  # (2.5.18), (2.5.20)
    bend = F(1e-4) * (dp * per_height) * (dp * per_height) if favourable else ZERO  # (2.5.19), with a0 / 2
    turbulence = F(6e-3) * dp * per_height if favourable else ZERO  # δzT of the same
    block[at + ZS], block[at + ZR] = zs + bend * zs * zs + turbulence, zr + bend * zr * zr + turbulence
    block[at + DP], block[at + GW] = dp, _power_1_3(g if favourable else g_prime)
    block[at + FLOOR] = exp(PER_DB * (F(3) if g < HARD and not favourable else floor_db))


@inline
def _power_1_3(g: np.float32) -> np.float32:
    """By square roots, which vectorise: 1.3 is 1 + 1/4 + 1/32 + 1/64 + 1/512 + 1/1024, to four digits."""
    root_4 = np.sqrt(np.sqrt(g))
    root_32 = np.sqrt(np.sqrt(np.sqrt(root_4)))
    root_64 = np.sqrt(root_32)
    root_512 = np.sqrt(np.sqrt(np.sqrt(root_64)))
    return g * root_4 * root_32 * root_64 * root_512 * np.sqrt(root_512)


@inline
def _ground(block: Floats32, at: int, k: np.float32, f25: np.float32, f15: np.float32, f075: np.float32) -> np.float32:
    dp, gw = block[at + DP], block[at + GW]
    w_dp = dp * f25 * gw * gw / (f15 * gw * gw + f075 * gw + F(1.16e6))  # (2.5.17)
    cf_k = dp * (ONE + F(3) * w_dp * exp(-np.sqrt(w_dp))) / ((ONE + w_dp) * k)  # (2.5.16)
    root, zs, zr = np.sqrt(F(2) * cf_k), block[at + ZS], block[at + ZR]
    factor = F(4) * k * k / (dp * dp) * (zs * (zs - root) + cf_k) * (zr * (zr - root) + cf_k)  # (2.5.15)
    return block[at + FLOOR] if block[at + G] < HARD else min(factor, block[at + FLOOR])


@inline
def _side(ground: np.float32, screen: np.float32, image_screen: np.float32, below: bool) -> np.float32:
    """The ground's effect on one side of the edges: (2.5.31), (2.5.32). Where they have no value, it counts in full."""
    amplitude = ONE + (np.sqrt(ground) - ONE) * np.sqrt(screen / image_screen)
    return ground if below or amplitude <= ZERO else amplitude * amplitude


@routine
def band_terms(block: Floats32, band: Row) -> None:
    wave, air, k, f25, f15, f075 = band.wavelength, band.air, band.k, band.f25, band.f15, band.f075
    for i in range(BLOCK):
        delta, e = block[DELTA + i], block[E + i]
        per_metre = F(40) / wave * (c3(e, wave) if e > F(0.3) else ONE)  # (2.5.23), with Ch = 1 by (2.5.22)
        screen = max(F(3) + per_metre * delta, ONE)  # (2.5.21)
        source = _side(
            _ground(block, SOURCE_SIDE + i, k, f25, f15, f075),
            screen,
            max(F(3) + per_metre * block[DELTA_S + i], ONE),
            block[SOURCE_BELOW + i] > ZERO,
        )
        receiver = _side(
            _ground(block, RECEIVER_SIDE + i, k, f25, f15, f075),
            screen,
            max(F(3) + per_metre * block[DELTA_R + i], ONE),
            block[RECEIVER_BELOW + i] > ZERO,
        )
        main = max(F(3) + per_metre * block[DELTA_MAIN + i], ONE)
        ground = _ground(block, WHOLE + i, k, f25, f15, f075)
        adif = ground / main if block[LATERAL + i] > ZERO else source * receiver / min(main, F(CAP_25_DB))  # (2.5.30)
        # An edge below the ray diffracts only by Rayleigh's criterion: δ > -λ/20, and δ > λ/4 - δ(S', R').
        rayleigh = (delta > wave * F(-1 / 20)) & (delta > wave * F(1 / 4) - block[DELTA_SR + i])
        diffracts, absorption = (delta >= ZERO) | rayleigh, exp(-air * block[AIR_M + i])  # (2.5.13)
        block[AATM + i], block[AGROUND + i], block[ADIF + i] = absorption, ground, adif
        block[DIFFRACTS + i] = ONE if diffracts else ZERO
        block[PASSING + i] = absorption * (adif if diffracts else ground)  # Aatm and Aboundary
