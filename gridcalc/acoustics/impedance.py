"""Nord2000's classes of ground.

One number, its code, describes a zone: up to 1 it is the share of class D, the rest being class G. The other classes
have whole numbers from 2.
"""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Floats


class GroundClass(NamedTuple):
    resistivity_kpa_s_m2: float
    code: float
    g: float  # for the other methods, by table 2.5.a of Directive 2002/49/EC, Annex II


CLASSES = {
    "A": GroundClass(12.5, 2, 1.0),
    "B": GroundClass(31.5, 3, 1.0),
    "C": GroundClass(80, 4, 1.0),
    "D": GroundClass(200, 1, 1.0),
    "E": GroundClass(500, 5, 0.7),
    "F": GroundClass(2000, 6, 0.3),
    "G": GroundClass(20_000, 0, 0.0),
    "H": GroundClass(200_000, 7, 0.0),
}


def delany_bazley(frequency_hz: Floats, resistivity_kpa_s_m2: float) -> np.ndarray:
    """The impedance over that of air, where time runs as exp(-i w t)."""
    ratio = frequency_hz / resistivity_kpa_s_m2
    return 1 + 9.08 * ratio**-0.75 + 11.9j * ratio**-0.73


def random_incidence_absorption(impedance: np.ndarray) -> Floats:
    """Paris's formula, for a locally reacting surface."""
    x, y, m = impedance.real, impedance.imag, np.abs(impedance) ** 2
    return 8 * x / m * (1 - x / m * np.log(1 + 2 * x + m) + (x**2 - y**2) / (m * y) * np.arctan(y / (1 + x)))
