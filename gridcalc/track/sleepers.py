"""Radiation from rigid sleepers that lie flush in an endless plane, in three dimensions.

Between the sleepers the plane has the admittance β, so q = v + βp is zero there (p in units of ρc). For a plane wave
along the surface with the wavenumber κ, p = q k / (kz + kβ), where kz² = k² - κ². Only the sleepers' tops are therefore
unknown. q is expanded there in Legendre polynomials, and q = v + βp is solved by Galerkin's method. With β = 0 this is
Rayleigh's integral.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from gridcalc.arrays import Floats
from gridcalc.track.design import Sleepers
from gridcalc.track.surfaces import Surface, wavenumber

THREE = (1.0, 0.5)  # the middle sleeper's amplitude, and that of its neighbour on each side
HIGHEST_HZ = 2000.0  # above this the ratio is 1
ORDERS_ACROSS, ORDERS_ALONG = 4, 16  # of the polynomials over a sleeper's width and length
LARGEST_WAVENUMBER = 120.0  # rad/m
PHASE_STEP = 0.3  # radians over the whole group, from one tabulated wavenumber to the next


def sleeper_ratio(
    sleepers: Sleepers, hz: Floats, surface: Surface | None = None, amplitudes: Sequence[float] = THREE
) -> Floats:
    """The power that reaches the far field, over ρc times the integral of the squared velocity over all the tops."""
    extent_m = np.hypot(2 * (len(amplitudes) - 1) * sleepers.spacing_m + sleepers.width_m, sleepers.length_m)
    kappa = np.arange(0, LARGEST_WAVENUMBER, PHASE_STEP / extent_m)
    # (sleeper, order across, order along). Odd orders along the length, or across the middle one, break the symmetry.
    terms = np.array(
        [
            (sleeper, across, along)
            for sleeper in range(len(amplitudes))
            for across in range(0, ORDERS_ACROSS, 1 if sleeper else 2)
            for along in range(0, ORDERS_ALONG, 2)
        ]
    )
    coupling = np.array([_round_circle(sleepers, terms, radius, extent_m) for radius in kappa])
    is_piston = ~terms[:, 1:].any(axis=1)
    velocity = is_piston * np.take(amplitudes, terms[:, 0]) * np.where(terms[:, 0], np.sqrt(2), 1)

    ratio = np.ones(len(hz))
    admittances = surface.admittance(hz) if surface else np.zeros(len(hz))
    for index in np.flatnonzero(hz <= HIGHEST_HZ):
        beta = admittances[index]
        weights = _weights(kappa, float(wavenumber(hz[index])), beta)
        real, imaginary, far = np.tensordot(weights, coupling, 1)
        q = np.linalg.solve(np.eye(len(terms)) - beta * (real + 1j * imaginary), velocity)
        ratio[index] = (q.conj() @ far @ q).real / (velocity @ velocity)
    return ratio


def _round_circle(sleepers: Sleepers, terms: np.ndarray, radius: float, extent_m: float) -> Floats:
    """(term, term): the products of the orthonormal terms' Fourier transforms, round a circle of wavenumbers."""
    count = 8 + int(radius * extent_m / 3)
    angle = np.pi / 2 * (np.arange(count) + 0.5) / count
    kx, ky = radius * np.cos(angle), radius * np.sin(angle)

    def legendre(orders: int, wavenumbers: Floats, size_m: float) -> Floats:
        order = np.arange(orders)[:, None]
        return np.sqrt((2 * order + 1) * size_m) * special.spherical_jn(order, wavenumbers * size_m / 2)

    sleeper, across, along = terms.T
    pair = np.cos(np.outer(sleeper * sleepers.spacing_m, kx) + np.pi / 2 * across[:, None])
    transforms = (
        legendre(ORDERS_ACROSS, kx, sleepers.width_m)[across]
        * legendre(ORDERS_ALONG, ky, sleepers.length_m)[along]
        * pair
        * np.where(sleeper, np.sqrt(2), 1)[:, None]
    )
    return transforms @ transforms.T / (2 * np.pi * count)


def _weights(kappa: Floats, k: float, beta: complex) -> Floats:
    """Integrals over κ dκ, as weights on `kappa`: the pressure's real and imaginary part, and the far-field power.

    They are taken over |kz|, in which they are smooth but for a surface wave close to kz = 0.
    """
    steps = np.union1d(np.geomspace(1e-5 * k, kappa[-1], 3000), np.linspace(0, kappa[-1], 4 * len(kappa)))
    running = np.union1d(steps[steps < k], np.sqrt(k**2 - steps[steps < k] ** 2))  # fine in κ too
    fading = steps[steps**2 + k**2 < kappa[-1] ** 2]
    kz = np.r_[running[1:] + running[:-1], -1j * (fading[1:] + fading[:-1])] / 2
    area = np.abs(kz) * np.r_[np.diff(running), np.diff(fading)]
    pressure = k / (kz + k * beta)
    below, share = np.divmod(np.sqrt(k**2 - (kz**2).real) / kappa[1], 1)
    rows = np.r_[below, below + 1].astype(int)
    integrands = (pressure.real, pressure.imag, np.abs(pressure) ** 2 * kz.real / k)
    return np.array(
        [np.bincount(rows, np.r_[area * f * (1 - share), area * f * share], len(kappa)) for f in integrands]
    )
