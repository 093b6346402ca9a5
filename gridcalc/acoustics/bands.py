"""The octave and third-octave bands, and conversions between levels and energies."""

import numpy as np
from numpy.typing import ArrayLike

from gridcalc.arrays import Floats

OCTAVES_HZ = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
EXACT_OCTAVES_HZ = 1000 * 10 ** (0.3 * np.arange(-4, 4))
A_WEIGHTS_DB = np.array([-26.2, -16.1, -8.6, -3.2, 0.0, 1.2, 1.0, -1.1])

THIRDS_HZ = (
    25, 31, 40, 50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630, 800,
    1000, 1250, 1600, 2000, 2500, 3150, 4000, 5000, 6300, 8000, 10000,
)  # fmt: skip
EXACT_THIRDS_HZ = 1000 * 10 ** (np.arange(-16, 11) / 10)
THIRD_A_WEIGHTS_DB = np.array([
    -44.7, -39.4, -34.6, -30.2, -26.2, -22.5, -19.1, -16.1, -13.4, -10.9, -8.6, -6.6, -4.8, -3.2, -1.9, -0.8,
    0.0, 0.6, 1.0, 1.2, 1.3, 1.2, 1.0, 0.5, -0.1, -1.1, -2.5,
])  # fmt: skip
# By the catalogue's word for a method's bands.
BANDS_HZ = {"octaves": OCTAVES_HZ, "thirds": THIRDS_HZ, "a-weighted": ()}
WEIGHTS_DB = {"octaves": A_WEIGHTS_DB, "thirds": THIRD_A_WEIGHTS_DB, "a-weighted": np.zeros(1)}
BELOW_OCTAVES = 3  # the thirds from 25 to 40 Hz lie in none
OCTAVE_OF_THIRD = np.maximum(np.arange(len(THIRDS_HZ)) - BELOW_OCTAVES, 0) // 3  # or the nearest


def to_energy(level_db: ArrayLike) -> Floats:
    return 10 ** (np.asarray(level_db, np.float64) / 10)


def to_level(energy: ArrayLike) -> Floats:
    """Decibels, with NaN for silence: no number stands for 'no level'."""
    energy = np.asarray(energy, np.float64)
    return 10 * np.log10(np.where(energy > 0, energy, np.nan))


def thirds_to_octaves(energy: Floats) -> Floats:
    return energy[..., BELOW_OCTAVES:].reshape(*energy.shape[:-1], len(OCTAVES_HZ), 3).sum(axis=-1)


def octaves_to_thirds(energy: Floats) -> Floats:
    """In equal shares."""
    return energy[..., OCTAVE_OF_THIRD] * (np.arange(len(THIRDS_HZ)) >= BELOW_OCTAVES) / 3
