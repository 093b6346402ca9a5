"""Nord2000's ground, wedges and walls, band by band, for a block of lanes.

What no lane needs is skipped. A lane that does not need a step gets exactly 0 or 1 from it, so its result does not
depend on its neighbours.
"""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.air import air_absorption_db_per_km
from gridcalc.acoustics.bands import EXACT_THIRDS_HZ
from gridcalc.acoustics.impedance import CLASSES, delany_bazley, random_incidence_absorption
from gridcalc.arrays import Floats32, Row, Table, row_type
from gridcalc.compiled import inline, routine
from gridcalc.propagation.common import BLOCK, ONE, PER_DB, ZERO, F, exp
from gridcalc.propagation.method import Conditions
from gridcalc.propagation.nord2000 import rows as r
from gridcalc.propagation.nord2000.functions import (
    QUARTER_TURN,
    TWO,
    Pair,
    cos_sin,
    elevation,
    faddeeva_diagonal,
    log,
    spherical_reflection,
    squared_size,
    times,
)

BAND = row_type(f4="wavelength k root_k per_root_wave air turbulence")
GROUND = row_type(f4="real imaginary reflectance")  # of 1/Z; 1 less the absorption for random incidence
HALF, PI = F(0.5), F(math.pi)
WEDGES_BY_EDGES = (0, 4, 6)  # see `rows.WEDGES`
SPEED_PER_ROOT_KELVIN = 20.05  # c = 20.05 √T, in m/s
HALF_BANDWIDTH = F(0.115)  # of a third octave, over its centre: x = 0.23 π f dR / c is this times k dR


class Tables(NamedTuple):
    bands: Table
    grounds: Table  # (band, code of the class)


def band_tables(conditions: Conditions) -> Tables:
    f, kelvin = EXACT_THIRDS_HZ, conditions.temperature_c + 273.15
    c = SPEED_PER_ROOT_KELVIN * math.sqrt(kelvin)
    bands, grounds = np.zeros(len(f), BAND), np.zeros((len(f), r.CODES), GROUND)
    bands["wavelength"], bands["per_root_wave"] = c / f, np.sqrt(f / c)
    bands["k"], bands["root_k"] = 2 * math.pi * f / c, np.sqrt(2 * math.pi * f / c)
    air = {"temperature_c": conditions.temperature_c, "humidity_percent": conditions.humidity_percent}
    bands["air"] = air_absorption_db_per_km(f, **air) / 1000 * PER_DB
    cv2, ct2 = conditions.turbulence
    # Fc = exp(-5.3888 (CT²/T² + 22/3 Cv²/c²) (f/c)² s^(5/3) d): here the part that no path changes.
    bands["turbulence"] = 5.3888 * (ct2 / kelvin**2 + 22 / 3 * cv2 / c**2) * (f / c) ** 2
    for ground in CLASSES.values():
        z, column = delany_bazley(f, ground.resistivity_kpa_s_m2), grounds[:, int(ground.code)]
        column["real"], column["imaginary"] = (1 / z).real, (1 / z).imag
        column["reflectance"] = 1 - random_incidence_absorption(z)
    return Tables(bands, grounds)


@routine
def prepare(block: Floats32, needs: Row) -> None:
    """What all bands share."""
    _prepare_side(block[r.SIDE_A :])
    _prepare_side(block[r.SIDE_B :])
    for i in range(BLOCK):
        run, rise = block[r.BETWEEN_RUN + i], block[r.BETWEEN_RISE + i]
        block[r.BETWEEN + i], block[r.BETWEEN_ANGLE + i] = np.sqrt(run * run + rise * rise), elevation(run, rise)
    for path in range(4):
        _prepare_main_edge(block, block[r.WEDGES + path * r.WEDGE :], path & 1 != 0, path & 2 != 0)
        for i in range(BLOCK):
            needs.in_sight |= block[r.WEDGES + path * r.WEDGE + r.DIRECT + i] > ZERO
    for path in range(2):
        _prepare_second_edge(block, block[r.WEDGES + (4 + path) * r.WEDGE :], path != 0)
    if not needs.edges:
        for i in range(BLOCK):
            at = r.SIDE_B + r.BY_CLASS + i  # class G, whose code is 0
            block[at + r.WEIGHT], block[at + r.ECHO_REAL], block[at + r.ECHO_IMAGINARY] = ONE, ZERO, ZERO
            block[r.SIDE_B + r.COHERENCE + i] = ONE


@routine
def _prepare_side(side: Floats32) -> None:
    for i in range(BLOCK):
        run, rise, level, tilt = side[r.RUN + i], side[r.RISE + i], side[r.PLANE_RUN + i], side[r.PLANE_RISE + i]
        over_edge = rise * level - run * tilt
        h = max(side[r.HEIGHT + i], side[r.LEAST_HEIGHT + i], side[r.LEAST_EDGE_HEIGHT + i] + over_edge)
        he, along = max(h - over_edge, ZERO), abs(run * level + rise * tilt)
        r1 = max(np.sqrt(run * run + rise * rise), F(1e-3))
        r2 = np.sqrt(r1 * r1 + F(4) * h * he)
        side[r.HEIGHT + i], side[r.EDGE_HEIGHT + i], side[r.ALONG + i] = h, he, along
        side[r.LEG + i], side[r.IMAGE_LEG + i], side[r.ROOT_R2 + i] = r1, r2, np.sqrt(r2)
        # dR = R2 - R1 = 4 hs hr / (R1 + R2), and sin ψ = (hs + hr) / R2
        side[r.DR + i], side[r.SINE + i] = F(4) * h * he / (r1 + r2), min((h + he) / r2, ONE)
        side[r.ANGLE + i] = elevation(run, rise)
        side[r.IMAGE_ANGLE + i] = elevation(run + TWO * h * tilt, rise - TWO * h * level)
        side[r.TURBULENCE + i] = exp(F(5 / 3) * log(TWO * h * he / (h + he))) * along  # s^(5/3) d of Fc


@routine
def _prepare_main_edge(block: Floats32, wedge: Floats32, by_a: bool, by_b: bool) -> None:
    a, b, leg_b = block[r.SIDE_A :], block[r.SIDE_B :], block[r.SIDE_B + (r.IMAGE_LEG if by_b else r.LEG) :]
    leg_a, angle_a = a[r.IMAGE_LEG if by_a else r.LEG :], a[r.IMAGE_ANGLE if by_a else r.ANGLE :]
    angle_b = b[r.IMAGE_ANGLE if by_b else r.ANGLE :]
    for i in range(BLOCK):
        edges, rs, rr = block[r.EDGES + i], leg_a[i], block[r.BETWEEN + i] + leg_b[i]
        onward = block[r.BETWEEN_ANGLE + i] if edges > ONE else angle_b[i]
        is_joined, angles = _is_joined(block, i), (angle_a[i], onward)
        outer, inner = _faces(angles, (a[r.FACE + i], a[r.INNER_FACE + i]))
        scale = block[r.STRAIGHT + i] * (HALF if is_joined else ONE) if edges > ZERO else ZERO
        in_sight = angle_a[i] + onward > ZERO
        _set_wedge(wedge, i, (rs, rr), angles, (outer, onward if is_joined else inner), scale / (rs + rr))
        bend = cos_sin(HALF * (angle_a[i] + onward))[1]
        slack = F(4) * rs * rr * bend * bend
        direct = np.sqrt(max((rs + rr) * (rs + rr) - slack, F(1e-6)))
        wedge[r.FACTORS + i] = -wedge[r.FACTORS + i] if in_sight else wedge[r.FACTORS + i]
        wedge[r.DIRECT + i], wedge[r.SHORTER + i] = scale / direct if in_sight else ZERO, slack / (rs + rr + direct)
        wedge[r.STAND_IN + i] = wedge[r.REAL + i] = a[r.LEG + i] / rs if (edges == ZERO) & (not by_b) else ZERO


@routine
def _prepare_second_edge(block: Floats32, wedge: Floats32, by_b: bool) -> None:
    b = block[r.SIDE_B :]
    leg, angle = b[r.IMAGE_LEG if by_b else r.LEG :], b[r.IMAGE_ANGLE if by_b else r.ANGLE :]
    for i in range(BLOCK):
        scale = ONE if block[r.EDGES + i] > ONE else ZERO
        legs, angles = (block[r.BETWEEN + i], leg[i]), (-block[r.BETWEEN_ANGLE + i], angle[i])
        inner, outer = _faces(angles, (b[r.INNER_FACE + i], b[r.FACE + i]))
        _set_wedge(wedge, i, legs, angles, (angles[0] if _is_joined(block, i) else inner, outer), scale)
        wedge[r.STAND_IN + i] = wedge[r.REAL + i] = ONE - scale


@inline
def _is_joined(block: Floats32, i: int) -> bool:
    """Two edges whose roofs face each other are taken as the ends of one face. Each doubles the ray along it."""
    has_roofs = (block[r.SIDE_A + r.INNER_FACE + i] == ZERO) & (block[r.SIDE_B + r.INNER_FACE + i] == ZERO)
    return bool((block[r.EDGES + i] > ONE) & has_roofs)


@inline
def _faces(angles: Pair, faces: Pair) -> Pair:
    """A roof is a face only for sound that comes from below it, and gives way to a ray that leaves beneath it."""
    es, er = angles
    return min(faces[0] if er < ZERO else -QUARTER_TURN, es), min(faces[1] if es < ZERO else -QUARTER_TURN, er)


@inline
def _set_wedge(wedge: Floats32, i: int, legs: Pair, angles: Pair, faces: Pair, scale: np.float32) -> None:
    """Hadden and Pierce's terms for a wedge's shadow. Angles and faces are elevations from the edge."""
    (rs, rr), (es, er), (fs, fr) = legs, angles, faces
    nu, per_length = PI / max(PI - fs - fr, F(0.1)), ONE / (rs + rr)
    spread, root = TWO * rs * rr * per_length * per_length + HALF, np.sqrt(rs * rr * per_length)
    # θ1 to θ4: θs - θr, θs + θr, 2β - θs - θr and 2β - θs + θr, for the open angle β = π / nu
    _set_term(wedge, i, -es - er, nu, spread, root, scale)
    _set_term(wedge, BLOCK + i, er - es - TWO * fr, nu, spread, root, scale)
    _set_term(wedge, 2 * BLOCK + i, es - er - TWO * fs, nu, spread, root, scale)
    _set_term(wedge, 3 * BLOCK + i, es + er - TWO * (fs + fr), nu, spread, root, scale)
    wedge[r.IMAGINARY + i] = ZERO


@inline
def _set_term(
    wedge: Floats32, at: int, past: np.float32, nu: np.float32, spread: np.float32, root: np.float32, scale: np.float32
) -> None:
    """`past` is the term's angle less π."""
    cosine, sine = cos_sin(HALF * nu * past)
    per_n = ONE / np.sqrt(nu * nu + spread * sine * sine)  # Nn² = nu² + (2 rs rr / l² + 1/2) cos² An
    wedge[r.FACTORS + at], wedge[r.ARGUMENTS + at] = HALF * scale * cosine * nu * per_n, root * abs(sine) * per_n


@routine
def band_terms(block: Floats32, needs: Row, band: Row, grounds: Table, transfer: Floats32) -> None:
    for number in range(WEDGES_BY_EDGES[needs.edges]):
        _diffract(block[r.WEDGES + number * r.WEDGE :], band, needs.in_sight != 0 and number < 4)
    _reflect(block[r.SIDE_A :], band, grounds, needs.classes_a, needs.pieces_a)
    if needs.edges:
        _reflect(block[r.SIDE_B :], band, grounds, needs.classes_b, needs.pieces_b)
    _four_paths(block)
    for code_a in range(r.CODES):
        if not needs.classes_a >> code_a & 1:
            continue
        for code_b in range(r.CODES):
            if needs.classes_b >> code_b & 1:
                a, b = r.SIDE_A + r.BY_CLASS + code_a * r.CLASS, r.SIDE_B + r.BY_CLASS + code_b * r.CLASS
                sums = block[r.LOG_TERRAIN : r.LOG_TERRAIN + BLOCK]
                _add_classes(block[r.P1 :], block[a:], block[b:], grounds[code_a], grounds[code_b], sums)
    if needs.holds_ground:
        _take_out_own_echo(block, band.k)
    for number in range(needs.mirrors):
        _share_on_wall(block[r.MIRRORS + number * r.MIRROR :], band.per_root_wave, block[r.ON_WALLS :])
    air = band.air
    for i in range(BLOCK):
        passing = exp(block[r.LOG_TERRAIN + i] - air * block[r.AIR_M + i])
        transfer[i] = block[r.SCALE + i] * passing * block[r.ON_WALLS + i] * block[r.ON_WALLS + i]


@inline
def _diffract(wedge: Floats32, band: Row, in_sight: bool) -> None:
    """D = -1/2 Σ sin An sign(cos An) (nu / Nn) W((1 + i) √(k rs rr / l) |cos An| / Nn), and any direct ray."""
    k, root_k = band.k, band.root_k
    for i in range(BLOCK):
        real, imaginary = wedge[r.STAND_IN + i], ZERO
        for term in range(4):
            w = faddeeva_diagonal(root_k * wedge[r.ARGUMENTS + term * BLOCK + i])
            real += wedge[r.FACTORS + term * BLOCK + i] * w[0]
            imaginary += wedge[r.FACTORS + term * BLOCK + i] * w[1]
        wedge[r.REAL + i], wedge[r.IMAGINARY + i] = real, imaginary
    if not in_sight:
        return
    for i in range(BLOCK):
        cosine, sine = cos_sin(k * wedge[r.SHORTER + i])
        wedge[r.REAL + i] += wedge[r.DIRECT + i] * cosine
        wedge[r.IMAGINARY + i] -= wedge[r.DIRECT + i] * sine


@routine
def _reflect(side: Floats32, band: Row, grounds: Table, classes: int, pieces: int) -> None:
    """The ground's echo on one side for each class, and the classes' shares of the Fresnel zone."""
    k, root_k, wave, turbulence = band.k, band.root_k, band.wavelength, band.turbulence
    for i in range(BLOCK):
        x = min(HALF_BANDWIDTH * k * side[r.DR + i], PI)
        x2 = x * x  # Ff = sin(x) / x is this series times its root at π
        in_band = ONE + x2 * (F(-0.0653455) + x2 * (F(1.71245e-3) + x2 * (F(-2.4905e-5) + x2 * F(2.323e-7))))
        in_band *= max(ONE - x2 * F(1 / math.pi**2), ZERO)
        side[r.COHERENCE + i] = coherence = in_band * exp(-turbulence * side[r.TURBULENCE + i])  # F = Ff Fc
        cosine, sine = cos_sin(k * side[r.DR + i])
        side[r.PHASE_REAL + i], side[r.PHASE_IMAGINARY + i] = coherence * cosine, coherence * sine
    if pieces > 1:
        for i in range(BLOCK):  # the Fresnel zone: where a reflected path is at most `extra` longer than R2
            h, he, r2, extra = (
                side[r.HEIGHT + i],
                side[r.EDGE_HEIGHT + i],
                side[r.IMAGE_LEG + i],
                wave * side[r.ZONE_SHARE + i],
            )
            m = extra * (TWO * r2 + extra)  # L² - R2², which keeps the quadratic free of cancellation
            across, width = m + (h + he) * (h + he), (r2 + extra) * np.sqrt(m * (m + F(4) * h * he))
            side[r.ZONE_END + i] = ((m + TWO * h * (h + he)) * side[r.ALONG + i] + width) / (TWO * across)
            side[r.PER_ZONE + i] = across / width
    for code in range(r.CODES):
        if classes >> code & 1:
            own, admittance = side[r.BY_CLASS + code * r.CLASS :], (grounds[code].real, grounds[code].imaginary)
            for i in range(BLOCK):
                q = spherical_reflection(admittance, side[r.SINE + i], root_k * side[r.ROOT_R2 + i])
                own[r.ECHO_REAL + i], own[r.ECHO_IMAGINARY + i] = times(q, _pair(side, r.PHASE_REAL + i))
            _weigh(side, own[r.WEIGHT : r.WEIGHT + BLOCK], F(code), pieces)


@inline
def _weigh(side: Floats32, weight: Floats32, code: np.float32, pieces: int) -> None:
    for i in range(BLOCK):
        weight[i] = _share_of_class(side[r.PIECES + r.CODE + i], code)
    for number in range(1, pieces):
        before = side[r.PIECES + (number - 1) * r.PIECE :]
        for i in range(BLOCK):
            beyond = min(max((side[r.ZONE_END + i] - before[r.PIECE + r.START + i]) * side[r.PER_ZONE + i], ZERO), ONE)
            step = _share_of_class(before[r.PIECE + r.CODE + i], code) - _share_of_class(before[r.CODE + i], code)
            weight[i] += step * beyond


@inline
def _share_of_class(ground: np.float32, code: np.float32) -> np.float32:
    """Codes lie 1 apart, and those of the classes that a ground factor mixes are 0 and 1."""
    return max(ONE - abs(ground - code), ZERO)


@inline
def _pair(rows: Floats32, at: int) -> Pair:
    return rows[at], rows[at + BLOCK]


@inline
def _four_paths(block: Floats32) -> None:
    """p1 to p4, each the product of its wedges, and their incoherent parts (1 - Fn²) |pn|²."""
    main, second = r.WEDGES + r.REAL, r.WEDGES + 4 * r.WEDGE + r.REAL
    for i in range(BLOCK):
        plain, mirrored = _pair(block, second + i), _pair(block, second + r.WEDGE + i)
        p1, p2 = times(_pair(block, main + i), plain), times(_pair(block, main + r.WEDGE + i), plain)
        p3 = times(_pair(block, main + 2 * r.WEDGE + i), mirrored)
        p4 = times(_pair(block, main + 3 * r.WEDGE + i), mirrored)
        block[r.P1 + i], block[r.P1 + BLOCK + i] = p1
        block[r.P2 + i], block[r.P2 + BLOCK + i] = p2
        block[r.P3 + i], block[r.P3 + BLOCK + i] = p3
        block[r.P4 + i], block[r.P4 + BLOCK + i] = p4
        fa, fb = block[r.SIDE_A + r.COHERENCE + i], block[r.SIDE_B + r.COHERENCE + i]
        block[r.SCATTERED_2 + i] = (ONE - fa * fa) * squared_size(p2)
        block[r.SCATTERED_3 + i] = (ONE - fb * fb) * squared_size(p3)
        block[r.SCATTERED_4 + i] = (ONE - fa * fa * fb * fb) * squared_size(p4)
        block[r.LOG_TERRAIN + i], block[r.ON_WALLS + i] = ZERO, ONE


@inline
def _add_classes(paths: Floats32, a: Floats32, b: Floats32, ground_a: Row, ground_b: Row, sums: Floats32) -> None:
    """dLt as if each side were of one class, times the two classes' weights.

    dLt = 10 lg(|p1 + Fa Qa p2 + Fb Qb p3 + Fa Fb Qa Qb p4|² + Σ (1 - Fn²) (1 - ar) |pn|²), with 1 - ar for each echo.
    """
    left_a, left_b = ground_a.reflectance, ground_b.reflectance
    for i in range(BLOCK):
        echo_a, p1, p3 = _pair(a, r.ECHO_REAL + i), _pair(paths, i), _pair(paths, r.P3 - r.P1 + i)
        p2, p4 = times(echo_a, _pair(paths, r.P2 - r.P1 + i)), times(echo_a, _pair(paths, r.P4 - r.P1 + i))
        by_b = times(_pair(b, r.ECHO_REAL + i), (p3[0] + p4[0], p3[1] + p4[1]))
        energy = squared_size((p1[0] + p2[0] + by_b[0], p1[1] + p2[1] + by_b[1]))
        energy += left_a * paths[r.SCATTERED_2 - r.P1 + i]
        energy += left_b * (paths[r.SCATTERED_3 - r.P1 + i] + left_a * paths[r.SCATTERED_4 - r.P1 + i])
        sums[i] += a[r.WEIGHT + i] * b[r.WEIGHT + i] * log(energy)


@routine
def _take_out_own_echo(block: Floats32, k: np.float32) -> None:
    """For a power that holds the ground under its source. An echo in phase would double that once more."""
    for i in range(BLOCK):
        side = (r.SIDE_A if block[r.A_AT_SOURCE + i] else r.SIDE_B) + i
        if block[r.HOLDS_GROUND + i] and k * block[side + r.DR] < QUARTER_TURN:
            block[r.LOG_TERRAIN + i] -= log(ONE + block[side + r.PHASE_REAL])


@inline
def _share_on_wall(mirror: Floats32, scale: np.float32, product: Floats32) -> None:
    """S of dLr = 10 lg(1 - alpha) + 20 lg S: the share of the Fresnel zone that lies on the wall."""
    for i in range(BLOCK):
        across = min(mirror[r.LEFT + i] * scale, ONE) + min(mirror[r.RIGHT + i] * scale, ONE)
        upright = min(mirror[r.UP + i] * scale, ONE) + min(mirror[r.DOWN + i] * scale, ONE)
        product[i] *= F(0.25) * across * max(upright, ZERO)
