"""The octave bands, and conversions between levels and energies."""

import numpy as np
from numpy.typing import ArrayLike

from gridcalc.arrays import Floats

OCTAVES_HZ = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
EXACT_OCTAVES_HZ = 1000 * 10 ** (0.3 * np.arange(-4, 4))
A_WEIGHTS_DB = np.array([-26.2, -16.1, -8.6, -3.2, 0.0, 1.2, 1.0, -1.1])


def to_energy(level_db: ArrayLike) -> Floats:
    return 10 ** (np.asarray(level_db, np.float64) / 10)


def to_level(energy: ArrayLike) -> Floats:
    """Decibels, with NaN for silence: no number stands for 'no level'."""
    energy = np.asarray(energy, np.float64)
    return 10 * np.log10(np.where(energy > 0, energy, np.nan))
