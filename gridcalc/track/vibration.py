"""An endless Timoshenko rail on two continuous layers: pads, the sleepers' mass, and ballast."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Floats
from gridcalc.track.design import Beam, Damper
from gridcalc.track.surfaces import Complexes

DB_PER_NEPER = 20 / np.log(10)


class Response(NamedTuple):
    """To a unit force at x = 0, the rail moves by the sum of two waves: amplitude · exp(-i k |x|)."""

    wavenumbers: Complexes  # (frequency, wave), the less damped first
    amplitudes: Complexes  # m/N
    sleeper_share: Complexes  # the sleepers' motion over the rail's

    @property
    def receptance(self) -> Complexes:
        return self.amplitudes.sum(axis=1)

    @property
    def decay_db_per_m(self) -> Floats:
        return -DB_PER_NEPER * self.wavenumbers[:, 0].imag

    @property
    def squared_along_rail(self) -> Floats:
        """The integral of the squared displacement over the whole rail, in m³/N²."""
        u, k = self.amplitudes, self.wavenumbers
        pairs = u[:, :, None] * u[:, None].conj() / (1j * (k[:, :, None] - k[:, None].conj()))
        return 2 * pairs.sum(axis=(1, 2)).real


def respond(beam: Beam, hz: Floats, damper: Damper | None = None) -> Response:
    w2 = (2 * np.pi * hz) ** 2
    share = np.zeros(len(hz), complex)
    if beam.ballast is not None:
        share += beam.pad / (beam.pad + beam.ballast - beam.sleeper_mass * w2)
    support = beam.pad * (1 - share)
    if damper:
        support -= damper.mass * w2 / (1 - (hz / damper.tuned_hz) ** 2 / (1 + 1j * damper.loss_factor))
    q, rotary = support - beam.mass * w2, beam.rotary_inertia * w2
    c1 = ((beam.shear - rotary) / beam.bending)[:, None]
    c2 = (q / beam.shear - rotary / beam.bending)[:, None]
    c3 = (q / beam.bending * (1 - rotary / beam.shear))[:, None]
    k = np.sqrt((-c2 + np.array([1, -1]) * np.sqrt(c2**2 - 4 * c3)) / 2)
    k = np.where(k.imag > 0, -k, k)
    k = np.take_along_axis(k, np.argsort(-k.imag, axis=1), axis=1)
    return Response(k, -1j * (k**2 + c1) / (beam.shear * (4 * k**3 + 2 * c2 * k)), share)


def cut_on_hz(beam: Beam) -> float:
    """The rail's resonance on its pads, above which waves run along it."""
    return float(np.sqrt(beam.pad.real / beam.mass) / (2 * np.pi))
