"""Nord2000's formulas as they are printed, in complex float64 with scipy, and the exact field over a plane."""

from itertools import pairwise

import numpy as np
from scipy.integrate import quad
from scipy.special import wofz

from gridcalc.acoustics.air import air_absorption_db_per_km

NOMINAL = [25, 31, 40, 50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630, 800, 1000, 1250, 1600, 2000, 2500]
NOMINAL += [3150, 4000, 5000, 6300, 8000, 10000]
HZ = 1000 * 10 ** (np.arange(-16, 11) / 10)
CELSIUS = 15
KELVIN = CELSIUS + 273.15
C = 20.05 * np.sqrt(KELVIN)
K = 2 * np.pi * HZ / C
AIR_DB_PER_M = air_absorption_db_per_km(HZ, temperature_c=CELSIUS, humidity_percent=70) / 1000
SIGMA = dict(zip("ABCDEFGH", [12.5, 31.5, 80, 200, 500, 2000, 20_000, 200_000], strict=True))
THIN, ROOF_EDGE = 2 * np.pi, 1.5 * np.pi


def db(energy):
    return 10 * np.log10(energy)


def free_field_db(distance):
    return -db(4 * np.pi * distance**2) - AIR_DB_PER_M * distance


def impedance(ground):
    return 1 + 9.08 * (HZ / SIGMA[ground]) ** -0.75 + 11.9j * (HZ / SIGMA[ground]) ** -0.73


def absorbed(ground):
    """Paris's integral itself, not its closed form."""
    angle = (np.arange(4000)[:, None] + 0.5) / 4000 * np.pi / 2
    z = impedance(ground) * np.cos(angle)
    return ((1 - abs((z - 1) / (z + 1)) ** 2) * np.sin(2 * angle)).mean(axis=0) * np.pi / 2


def q_factor(ground, hs, hr, d):
    r2, beta = np.hypot(d, hs + hr), 1 / impedance(ground)
    sine = (hs + hr) / r2
    rp, u = (sine - beta) / (sine + beta), (1 + 1j) / 2 * np.sqrt(K * r2) * (sine + beta)
    return rp + (1 - rp) * (1 + 1j * np.sqrt(np.pi) * u * wofz(u))


def coherence(hs, hr, d, cv2=0.12, ct2=0.008):
    x = 0.23 * np.pi * HZ * (np.hypot(d, hs + hr) - np.hypot(d, hs - hr)) / C
    strength = 5.3888 * (ct2 / KELVIN**2 + 22 / 3 * cv2 / C**2)
    return np.where(x > np.pi, 0, np.sin(x) / x) * np.exp(
        -strength * (HZ / C) ** 2 * (2 * hs * hr / (hs + hr)) ** (5 / 3) * d
    )


def ground_db(ground, hs, hr, d, **turbulence):
    r1, r2, f = np.hypot(d, hs - hr), np.hypot(d, hs + hr), coherence(hs, hr, d, **turbulence)
    echo = f * r1 / r2 * q_factor(ground, hs, hr, d) * np.exp(1j * K * (r2 - r1))
    return db(abs(1 + echo) ** 2 + (1 - f**2) * (r1 / r2) ** 2 * (1 - absorbed(ground)))


def exact_field(ground, hs, hr, d, band):
    """The direct and the reflected wave over an impedance plane, by the integral over complex images."""
    k, z = K[band], impedance(ground)[band]

    def image(q):
        r = np.sqrt(d**2 + (hs + hr + 1j * q) ** 2)
        return np.exp(-k * q / z + 1j * k * r) / r

    r1, r2 = np.hypot(d, hs - hr), np.hypot(d, hs + hr)
    breaks = np.unique(np.r_[0, np.geomspace(0.01 / k, d, 40), d + np.geomspace(0.1 / k, 60 / k + 3 * r2, 12)])
    line = sum(quad(image, a, b, complex_func=True, limit=200)[0] for a, b in pairwise(breaks))
    return np.exp(1j * k * r1) / r1, np.exp(1j * k * r2) / r2 - 2 * k / z * line


def zone_share(hs, hr, d, fraction, border):
    """Of the Fresnel zone, the share that lies nearer to the source than the border."""
    length = np.hypot(d, hs + hr) + fraction * C / HZ
    k = length**2 + hs**2 - hr**2 - d**2
    equations = zip(4 * (length**2 - d**2), -4 * k * d, 4 * length**2 * hs**2 - k**2, strict=True)
    start, end = np.sort([np.roots(equation) for equation in equations]).T
    return np.clip((border - start) / (end - start), 0, 1)


def wedge(beta, ts, tr, rs, rr):
    """Hadden and Pierce's D, with hard faces."""
    nu, length, total = np.pi / beta, rs + rr, 0
    for t in (ts - tr, ts + tr, 2 * beta - ts - tr, 2 * beta - ts + tr):
        a = nu * (t - (1e-8 if abs(t - np.pi) < 1e-8 else 0) - beta - np.pi) / 2
        n = np.sqrt(nu**2 + (2 * rs * rr / length**2 + 0.5) * np.cos(a) ** 2)
        w = wofz((1 + 1j) * np.sqrt(K * rs * rr / length) * abs(np.cos(a)) / n)
        total = total - np.sin(a) * np.sign(np.cos(a)) * nu / n * w / 2
    return total


def _apart(a, b):
    return np.hypot(a[0] - b[0], a[1] - b[1])


def _angle(edge, point, face):
    """Anticlockwise from the face on the receiver's side, which lies at `face` from the x axis."""
    return (np.arctan2(point[1] - edge[1], point[0] - edge[0]) - face) % (2 * np.pi)


def over_screen(source, edge, receiver):
    ts, tr = _angle(edge, source, -np.pi / 2), _angle(edge, receiver, -np.pi / 2)
    rs, rr, direct = _apart(source, edge), _apart(edge, receiver), _apart(source, receiver)
    p = wedge(THIN, ts, tr, rs, rr) * np.exp(1j * K * (rs + rr)) / (rs + rr)
    return p + (ts - tr < np.pi) * np.exp(1j * K * direct) / direct


def over_two_edges(source, first, second, receiver, *, roof, first_is_main):
    rs, e, rr = _apart(source, first), _apart(first, second), _apart(second, receiver)
    beta, face = (ROOF_EDGE, 0) if roof else (THIN, -np.pi / 2)
    d1 = wedge(beta, _angle(first, source, face), _angle(first, second, face), rs, e + rr * first_is_main)
    angles = _angle(second, first, -np.pi / 2), _angle(second, receiver, -np.pi / 2)
    d2 = wedge(beta, *angles, e + rs * (not first_is_main), rr)
    return d1 * d2 * (0.5 if roof else 1) * np.exp(1j * K * (rs + e + rr)) / (rs + e + rr)


def screened_db(field, source, first, last, receiver, source_ground, receiver_ground):
    """The four paths over level ground at 0. `field` takes a source and a receiver."""
    near, far = (source[1], first[1], first[0] - source[0]), (last[1], receiver[1], receiver[0] - last[0])
    fs, fr, qs, qr = coherence(*near), coherence(*far), q_factor(source_ground, *near), q_factor(receiver_ground, *far)
    es, er = 1 - absorbed(source_ground), 1 - absorbed(receiver_ground)
    p1, p2, p3, p4 = (
        field((source[0], s * source[1]), (receiver[0], r * receiver[1])) for r in (1, -1) for s in (1, -1)
    )
    energy = abs(p1 + fs * qs * p2 + fr * qr * p3 + fs * fr * qs * qr * p4) ** 2
    for f, e, p in ((fs, es, p2), (fr, er, p3), (fs * fr, es * er, p4)):
        energy += (1 - f**2) * e * abs(p) ** 2
    return db(energy * _apart(source, receiver) ** 2)
