"""ISO 9613-2: the 1996 edition as ISO/TR 17534-3 reads it, and the 2024 edition."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.air import air_absorption_db_per_km
from gridcalc.acoustics.bands import EXACT_OCTAVES_HZ
from gridcalc.arrays import Floats32, Row, Table, row_type
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.compiled import inline, kernel
from gridcalc.propagation.common import (
    AT_ONE_METRE,
    BLOCK,
    KMET_BEND,
    ONE,
    PER_DB,
    SPEED_OF_SOUND,
    ZERO,
    F,
    area_under_ray,
    c3,
    exp,
    kmet,
    mean_g,
    nearest_edge_below,
    screen_cap,
    simplified_ground_db,
    stands_on_hard_roof,
    stays_on_roof,
    walls_reflectance,
)
from gridcalc.propagation.method import MOST_PERIODS, Conditions, Method, Output, Properties, Term, in_each_period
from gridcalc.scene.profiles import NONE, Profiles

ENTRY = PROPAGATION["iso9613"]
CLOSEST_M = ENTRY.closest_m
C2 = F(20)
WAVELENGTHS_M = SPEED_OF_SOUND / (62.5 * 2.0 ** np.arange(8))
BAND = row_type(f4="wavelength air porous a b c d", i4="edition_2024 simplified")

# Rows of a block: first what is read from a path, then what all bands share, then the terms of the current band.
(AMOUNT, DP, D, HS, HR, EDGE, CAP, DSS, DSR, E, LEFT_Z, LEFT_E, RIGHT_Z, RIGHT_E, LONGEST_WAVE, KGEO, FLAT_AGR) = range(
    0, 17 * BLOCK, BLOCK
)
(SOURCE_A, SOURCE_B, SOURCE_C, SOURCE_D, RECEIVER_A, RECEIVER_B, RECEIVER_C, RECEIVER_D, TRANSFER) = range(
    17 * BLOCK, 26 * BLOCK, BLOCK
)
TERMS = (
    Term("z", by_band=False),
    Term("Gs", by_band=False),
    Term("Gm", by_band=False),
    Term("Gr", by_band=False),
    Term("q", by_band=False),
    Term("hm", by_band=False),
    Term("Kmet"),
    Term("D_omega", 10),
    Term("Adiv", -10),
    Term("Aatm", -10),
    Term("As"),
    Term("Am"),
    Term("Ar"),
    Term("Agr", -10),
    Term("Dz_top", 10),
    Term("Dz_left", -10),
    Term("Dz_right", -10),
    Term("Abar_top", -10),
    Term("Abar", -10),
    Term("Arefl", -10),
    *in_each_period(Term("Cmet", -10)),
)
(
    Z,
    GS,
    GM,
    GR,
    Q,
    HM,
    KMET,
    D_OMEGA,
    ADIV,
    AATM,
    AS,
    AM,
    AR,
    AGR,
    DZ_TOP,
    DZ_LEFT,
    DZ_RIGHT,
    ABAR_TOP,
    ABAR,
    AREFL,
    CMET,
    *_,
) = range(26 * BLOCK, (26 + len(TERMS)) * BLOCK, BLOCK)
REFLECTANCE = CMET + MOST_PERIODS * BLOCK


class Parameters(NamedTuple):
    bands: Table
    c0_db: Floats32  # for each period, or once for all


def _parameters(conditions: Conditions, edition_2024: bool) -> Parameters:
    bands = np.zeros(8, BAND)
    bands["wavelength"] = WAVELENGTHS_M
    if edition_2024:
        bands["wavelength"][0] = SPEED_OF_SOUND / 63
    db_per_km = air_absorption_db_per_km(
        EXACT_OCTAVES_HZ, temperature_c=conditions.temperature_c, humidity_percent=conditions.humidity_percent
    )
    bands["air"] = db_per_km / 1000 * PER_DB
    bands["porous"][1:] = 1
    for octave, function in enumerate("abcd", 1):  # table 3: a'(h) at 125 Hz, up to d'(h) at 1,000 Hz
        bands[function][octave] = 1
    bands["edition_2024"], bands["simplified"] = edition_2024, conditions.simplified_ground
    return Parameters(bands, np.array(conditions.c0_db, np.float32))


@kernel
def attenuate(profiles: Profiles, properties: Properties, parameters: Parameters, out: Output) -> None:
    block, reflectance, bands, c0_db = out.scratch, properties.reflectance, parameters.bands, parameters.c0_db
    for first in range(0, len(profiles.paths), BLOCK):
        count = min(BLOCK, len(profiles.paths) - first)
        frequency_dependent = False
        for place in range(count):
            path = profiles.paths[first + place]
            frequency_dependent |= _read_path(profiles, path, properties.sources[path.source], bands[0], block, place)
        _shared_terms(block)
        for period in range(len(c0_db)):
            _long_term_correction(block, CMET + period * BLOCK, c0_db[period])
        for band in range(len(bands)):
            if frequency_dependent:
                for place in range(count):
                    mirror = profiles.paths[first + place].mirror
                    block[REFLECTANCE + place] = walls_reflectance(profiles.mirrors, mirror, reflectance, band)
            if bands[band].edition_2024:
                _band_terms(block, bands[band], True)
            else:
                _band_terms(block, bands[band], False)
            for period in range(len(c0_db)):
                cmet = CMET + period * BLOCK
                for place in range(count):
                    out.by_period[first + place, period, band] = block[TRANSFER + place] * block[cmet + place]
            if len(out.terms):
                for place in range(count):
                    for term in range(out.terms.shape[1]):
                        out.terms[first + place, term, band] = block[Z + term * BLOCK + place]
        for place in range(count):
            largest = ZERO
            for period in range(len(c0_db)):
                largest = max(largest, block[CMET + period * BLOCK + place])
            out.peak_factor[first + place] = 1 / largest


@inline
def _read_path(profiles: Profiles, path: Row, traits: Row, method: Row, block: Floats32, place: int) -> bool:
    """The geometry of one path, in float64. Returns whether one of its walls reflects some bands better than others."""
    job = profiles.jobs[path.job]
    dp, rise = path.s, path.z - job.z
    d = max(math.sqrt(dp * dp + rise * rise), CLOSEST_M)
    block[AMOUNT + place], block[DP + place], block[D + place] = path.amount, dp, d
    hs, hr, block[GS + place], block[GM + place], block[GR + place] = _ground(profiles, path, job, traits)
    block[HS + place], block[HR + place] = hs, hr
    block[HM + place] = block[FLAT_AGR + place] = 0
    if method.simplified:
        base = math.sqrt(dp * dp + (path.ground - job.ground) ** 2) if method.edition_2024 else d
        block[HM + place] = mean_height = area_under_ray(path, job) / base if base > 0 else (hs + hr) / 2
        block[FLAT_AGR + place] = simplified_ground_db(mean_height, d)

    dss, e, dsr = path.source_leg, path.between, path.receiver_leg
    z, has_edge = dss + e + dsr - d, path.edges > 0
    if not has_edge:
        dss, dsr = nearest_edge_below(profiles.nodes, path, job.z)
        z, has_edge = d - dss - dsr, dss < np.inf
    block[EDGE + place], block[CAP + place], block[E + place] = has_edge, screen_cap(path.edges), e
    block[Z + place], block[DSS + place], block[DSR + place] = (z, dss, dsr) if has_edge else (0.0, 0.0, 0.0)
    block[LEFT_Z + place], block[LEFT_E + place] = max(path.left - d, 0.0) if path.left else -1.0, path.left_between
    block[RIGHT_Z + place], block[RIGHT_E + place] = (
        max(path.right - d, 0.0) if path.right else -1.0,
        path.right_between,
    )

    block[LONGEST_WAVE + place] = _longest_reflected_wave(profiles.mirrors, path, d)
    block[REFLECTANCE + place] = 1.0 if path.mirror == NONE else profiles.mirrors[path.mirror].gain
    return path.mirror != NONE and profiles.mirrors[path.mirror].frequency_dependent != 0


@inline
def _ground(profiles: Profiles, path: Row, job: Row, traits: Row) -> tuple[float, float, float, float, float]:
    """hs, hr, Gs, Gm and Gr of clause 7.3.1. A roof is the region of an end that stands on it."""
    if stays_on_roof(profiles.nodes, path, job):
        return path.z - job.roof, job.z - job.roof, 0.0, 0.0, 0.0
    zones, dp, hs, hr = profiles.zones, path.s, path.z - path.ground, job.z - job.ground
    source_region, receiver_region = max(dp - 30 * hs, 0.0), min(30 * hr, dp)
    gs = 0.0 if stands_on_hard_roof(profiles.nodes, path, traits) else mean_g(zones, path.zone, source_region, dp)
    gm = mean_g(zones, path.zone, receiver_region, source_region) if source_region > receiver_region else 0.0
    return hs, hr, gs, gm, 0.0 if job.indoors else mean_g(zones, path.zone, 0.0, receiver_region)


@inline
def _longest_reflected_wave(mirrors: Table, path: Row, d: float) -> float:
    """The size test of the 2024 edition, solved for the wavelength. Both editions use it: case T19 needs it."""
    longest, mirror, level = 1e9, path.mirror, path.s / d
    while mirror != NONE:
        wall = mirrors[mirror]
        size = min(wall.width * wall.facing, (wall.top - wall.ground) * level)
        longest = min(longest, size * size * path.s * level / max(2 * wall.s * (path.s - wall.s), 1e-12))
        mirror = wall.previous
    return longest


@inline
def _height_functions(h: np.float32, dp: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Table 3: a'(h) to d'(h), each less its constant 1.5."""
    near, low = ONE - exp(dp * F(-1 / 50)), exp(F(-0.09) * h * h)
    a = F(3) * exp(F(-0.12) * (h - F(5)) * (h - F(5))) * near + F(5.7) * low * (ONE - exp(F(-2.8e-6) * dp * dp))
    return a, F(8.6) * low * near, F(14) * exp(F(-0.46) * h * h) * near, F(5) * exp(F(-0.9) * h * h) * near


@inline
def _shared_terms(block: Floats32) -> None:
    for i in range(BLOCK):
        dp, d, hs, hr = max(block[DP + i], F(1e-6)), block[D + i], block[HS + i], block[HR + i]
        block[SOURCE_A + i], block[SOURCE_B + i], block[SOURCE_C + i], block[SOURCE_D + i] = _height_functions(hs, dp)
        block[RECEIVER_A + i], block[RECEIVER_B + i], block[RECEIVER_C + i], block[RECEIVER_D + i] = _height_functions(
            hr, dp
        )
        block[Q + i] = max(ZERO, ONE - F(30) * (hs + hr) / dp)
        block[KGEO + i] = (dp * dp + (hs - hr) * (hs - hr)) / (dp * dp + (hs + hr) * (hs + hr))
        block[ADIV + i] = F(AT_ONE_METRE) / (d * d)  # (7)
        block[KMET + i] = kmet(block[DSS + i] * block[DSR + i] * d, block[Z + i])


@inline
def _long_term_correction(block: Floats32, cmet: int, c0: np.float32) -> None:
    for i in range(BLOCK):
        dp, hs, hr = max(block[DP + i], F(1e-6)), block[HS + i], block[HR + i]
        block[cmet + i] = exp(-PER_DB * c0 * max(ZERO, ONE - F(10) * (hs + hr) / dp))  # (21), (22)


@inline
def _band_terms(block: Floats32, band: Row, edition_2024: bool) -> None:
    wave, air, porous, simplified = band.wavelength, band.air, band.porous, band.simplified != 0
    a, b, c, d = band.a, band.b, band.c, band.d
    for i in range(BLOCK):
        source = a * block[SOURCE_A + i] + b * block[SOURCE_B + i] + c * block[SOURCE_C + i] + d * block[SOURCE_D + i]
        receiver = (
            a * block[RECEIVER_A + i]
            + b * block[RECEIVER_B + i]
            + c * block[RECEIVER_C + i]
            + d * block[RECEIVER_D + i]
        )
        a_s = F(-1.5) + block[GS + i] * (F(1.5) * porous + source)
        a_r = F(-1.5) + block[GR + i] * (F(1.5) * porous + receiver)
        a_m = F(-3) * block[Q + i] * (ONE - porous * block[GM + i])
        kgeo, flat_agr = block[KGEO + i], block[FLAT_AGR + i]
        ground = exp(-PER_DB * (flat_agr if simplified else a_s + a_m + a_r))
        d_omega = ONE + kgeo if simplified else ONE  # (11)

        z, e, meteo = block[Z + i], block[E + i], block[KMET + i]
        per_metre = C2 / wave * c3(e, wave)
        if edition_2024:
            ground = ground if simplified else ONE + (ground - ONE) * kgeo
            dss, dsr, above_least = block[DSS + i], block[DSR + i], z + F(2) / per_metre
            meteo = kmet((max(dss, dsr) + e) * min(dss, dsr) * block[D + i], above_least)
            dz = ONE + (F(2) + per_metre * z) * meteo
        else:
            dz = F(3) + per_metre * z * meteo  # (14)
        dz = min(max(ONE, dz * block[EDGE + i]), block[CAP + i])
        top = min(ONE, ONE / (dz * min(ONE, ground)))  # (12)
        left = _lateral(block[LEFT_Z + i], block[LEFT_E + i], wave)
        right = _lateral(block[RIGHT_Z + i], block[RIGHT_E + i], wave)
        screens = min(ONE, top + left + right)

        absorption = exp(-air * block[D + i])  # (8)
        walls = block[REFLECTANCE + i] * (ONE if wave < block[LONGEST_WAVE + i] else ZERO)
        spreading = block[AMOUNT + i] * block[ADIV + i] * d_omega
        block[TRANSFER + i] = spreading * ground * screens * walls * absorption
        block[AS + i], block[AM + i], block[AR + i], block[AGR + i] = a_s, a_m, a_r, ground
        block[KMET + i], block[D_OMEGA + i], block[AATM + i], block[AREFL + i] = meteo, d_omega, absorption, walls
        block[DZ_TOP + i], block[DZ_LEFT + i], block[DZ_RIGHT + i] = dz, left, right
        block[ABAR_TOP + i], block[ABAR + i] = top, screens


@inline
def _lateral(z: np.float32, e: np.float32, wave: np.float32) -> np.float32:
    """The energy that passes, with Kmet = 1 and no cap. Both editions agree. A negative z marks a missing path."""
    passing = ONE / (F(3) + C2 / wave * c3(e, wave) * max(z, ZERO))
    return passing if z >= ZERO else ZERO


ISO_1996 = Method(
    entry=ENTRY,
    lateral=True,
    parameters=partial(_parameters, edition_2024=False),
    attenuate=attenuate,
    terms=TERMS,
    typical_wavelength_m=0.5,
    typical_air_per_m=0.001,
    typical_bend=KMET_BEND,
    low_edges=True,
    passing_waves_m=tuple(WAVELENGTHS_M),
    tests_mirror_size=True,
    enough_mirror=(0.0, 1.0),
    varies_by_period=lambda conditions: len(conditions.c0_db) > 1,
)
ISO_2024 = replace(
    ISO_1996,
    entry=PROPAGATION["iso9613-2024"],
    parameters=partial(_parameters, edition_2024=True),
)
