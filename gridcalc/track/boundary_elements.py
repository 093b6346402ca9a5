"""Radiation from a long rigid body, by constant boundary elements in two dimensions.

The section is symmetric about x = 0, so only its right half is meshed. A rigid ground at y = 0 is an image in the
Green's function, and an absorbing one adds a meshed strip of that plane. Pressure is in units of ρc times velocity.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg, special

from gridcalc.arrays import Floats
from gridcalc.track.surfaces import Complexes, Surface, wavenumber

Motion = Literal["vertical", "lateral", "pulsating"]

LONGEST_ELEMENT_M = 0.006
BODY_PER_WAVELENGTH, STRIP_PER_WAVELENGTH = 8, 6
STRIP_M, STRIP_WAVELENGTHS = 1.5, 2  # to each side: the greater of the two
STRIP_GROWTH = 0.15  # an element's length over its distance from the body
GAUSS = (0.5 - 0.5 / np.sqrt(3), 0.5 + 0.5 / np.sqrt(3))


class Shape(NamedTuple):
    """Places are x + iy, in metres."""

    outline: Complexes  # the right half, anticlockwise. One that starts off the axis is attached to the ground there
    inside: Complexes  # CHIEF points, off the axes of symmetry


class Elements(NamedTuple):
    start: Complexes
    end: Complexes

    @property
    def length(self) -> Floats:
        return np.abs(self.end - self.start)

    @property
    def normal(self) -> Complexes:
        """Into the air, which lies to the right."""
        return -1j * (self.end - self.start) / self.length

    def at(self, share: float) -> Complexes:
        return self.start + share * (self.end - self.start)


def radiating_width_m(shape: Shape, motion: Motion) -> float:
    """The squared normal velocity, integrated round the whole section, for a motion of unit speed."""
    sides = Elements(shape.outline[:-1], shape.outline[1:])
    return float(2 * _normal_velocity(sides, motion) ** 2 @ sides.length)


def radiation_ratios(
    shape: Shape, hz: Floats, motions: Sequence[Motion], ground: Surface | Literal["rigid"] | None = None
) -> Floats:
    """(motion, frequency): the power that reaches the far field, over ρc times the integral of the normal velocity²."""
    admittances = ground.admittance(hz) if isinstance(ground, Surface) else np.zeros(len(hz), complex)
    powers = [
        _powers(shape, k, motions, ground is not None, admittance)
        for k, admittance in zip(wavenumber(hz), admittances, strict=True)
    ]
    return np.transpose(powers) / [[radiating_width_m(shape, motion)] for motion in motions]


def _powers(shape: Shape, k: float, motions: Sequence[Motion], on_ground: bool, admittance: complex) -> list[float]:
    wavelength_m = 2 * np.pi / k
    body = _divide(shape.outline, min(LONGEST_ELEMENT_M, wavelength_m / BODY_PER_WAVELENGTH))
    edges = _strip_edges(shape, wavelength_m) if admittance else np.empty(0, complex)
    strip = Elements(edges[1:], edges[:-1])
    points = np.concatenate([body.at(0.5), strip.at(0.5), shape.inside])
    # The Green's function holds the image in the ground, so on the strip the free term is p, not p / 2.
    free_term = np.r_[np.full(len(body.start), 0.5), np.ones(len(strip.start))]

    def seen_from(places: Complexes) -> tuple[Complexes, Complexes]:
        """What the unknown pressures, and the body's velocities, add to the pressure at these places."""
        images = [places, places.conj()] if on_ground else [places]
        single = np.sum([_single_layer(image, body, k) for image in images], axis=0)
        double = np.sum([_double_layer(image, body, k) for image in images], axis=0)
        return np.hstack([double, -2j * k * admittance * _single_layer(places, strip, k)]), 1j * k * single

    own, mirrored = seen_from(points), seen_from(-points.conj())
    whole = Elements(np.r_[body.start, strip.start], np.r_[body.end, strip.end])
    powers = []
    for motion in motions:
        parity, velocity = -1 if motion == "lateral" else 1, _normal_velocity(body, motion)
        system = np.eye(len(points), len(free_term)) * free_term - own[0] - parity * mirrored[0]
        driven = (own[1] + parity * mirrored[1]) @ velocity
        pressure = linalg.lstsq(system, driven, lapack_driver="gelsy", check_finite=False)[0]
        on_body, on_strip = np.split(pressure, [len(velocity)])
        flow = np.r_[velocity, -admittance * on_strip]
        powers.append(_far_power(whole, np.r_[on_body, 0 * on_strip], flow, k, parity, on_ground))
    return powers


def _normal_velocity(elements: Elements, motion: Motion) -> Floats:
    normal = elements.normal
    return {"vertical": normal.imag, "lateral": normal.real, "pulsating": np.abs(normal)}[motion]


def _divide(outline: Complexes, longest_m: float) -> Elements:
    sides = [np.linspace(a, b, int(np.ceil(abs(b - a) / longest_m)) + 1)[1:] for a, b in pairwise(outline)]
    corners = np.concatenate([outline[:1], *sides])
    return Elements(corners[:-1], corners[1:])


def _strip_edges(shape: Shape, wavelength_m: float) -> Complexes:
    """Short elements under the body and beside it, where the near field is absorbed, and longer ones beyond."""
    edges, side_m = [shape.outline[0].real], shape.outline.real.max()
    while edges[-1] < max(STRIP_M, STRIP_WAVELENGTHS * wavelength_m):
        wanted_m = LONGEST_ELEMENT_M + STRIP_GROWTH * max(edges[-1] - side_m, 0)
        edges.append(edges[-1] + min(wanted_m, wavelength_m / STRIP_PER_WAVELENGTH))
    return np.array(edges, complex)


def _in_own_frame(places: Complexes, elements: Elements) -> tuple[Floats, Floats]:
    """(place, element): how far along each element from its start, and how far out from it into the air."""
    local = (places[:, None] - elements.start) * elements.normal.conj()
    return local.imag, np.where(np.abs(local.real) < 1e-12, 0, local.real)


def _single_layer(places: Complexes, elements: Elements, k: float) -> Complexes:
    """G = -i H0(kr) / 4 over each element: its logarithm in closed form, and the smooth rest by Gauss's rule."""
    (along, out), length = _in_own_frame(places, elements), elements.length

    def log_integral(s: Floats) -> Floats:
        return special.xlogy(s, s * s + out * out) / 2 - s + np.abs(out) * np.arctan2(s, np.abs(out))

    total = ((log_integral(-along) - log_integral(length - along)) / (2 * np.pi)).astype(np.complex128)
    for share in GAUSS:
        r = np.sqrt((along - share * length) ** 2 + out**2)
        total.real += (np.log(r) / (2 * np.pi) - special.y0(k * r) / 4) * length / 2
        total.imag -= special.j0(k * r) * length / 8
    return total


def _double_layer(places: Complexes, elements: Elements, k: float) -> Complexes:
    """dG/dn over each element. Its static part is the angle that the element fills."""
    (along, out), length = _in_own_frame(places, elements), elements.length
    angle = np.arctan2(length - along, np.abs(out)) + np.arctan2(along, np.abs(out))
    total = (np.sign(out) * angle / (2 * np.pi)).astype(np.complex128)
    for share in GAUSS:
        r = np.sqrt((along - share * length) ** 2 + out**2)
        weight = out / r * length / 2
        total.real -= (k * special.y1(k * r) / 4 + 1 / (2 * np.pi * r)) * weight
        total.imag -= k * special.j1(k * r) / 4 * weight
    return total


def _far_power(half: Elements, pressure: Complexes, flow: Complexes, k: float, parity: int, on_ground: bool) -> float:
    """It equals the net power through body and strip, without subtracting what is absorbed from nearly as much."""
    count = 16 + int(k * np.abs(half.end).max())
    quadrant = np.exp(0.5j * np.pi * (np.arange(count) + 0.5) / count)[:, None]

    def towards(direction: Complexes) -> Complexes:
        turned = direction.conj() * half.normal
        phase = np.exp(1j * k * (direction.conj() * half.at(0.5)).real)
        spread = np.sinc(k * half.length * turned.imag / (2 * np.pi))
        return ((pressure * turned.real + flow) * phase * spread) @ half.length

    up, down = (towards(side) + parity * towards(-side.conj()) for side in (quadrant, quadrant.conj()))
    squared = np.abs(up + down) ** 2 if on_ground else np.abs(up) ** 2 + np.abs(down) ** 2
    return float(k / 8 * squared.mean())
