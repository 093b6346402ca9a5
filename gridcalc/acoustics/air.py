"""Absorption of sound in air."""

import numpy as np

from gridcalc.arrays import Floats


def air_absorption_db_per_km(frequency_hz: Floats, *, temperature_c: float, humidity_percent: float) -> Floats:
    """Pure-tone absorption at 101.325 kPa by ISO 9613-1:1993, equations 3 to 5. Pass exact mid-band frequencies."""
    kelvin = temperature_c + 273.15
    t = kelvin / 293.15
    vapour_percent = humidity_percent * 10 ** (4.6151 - 6.8346 * (273.16 / kelvin) ** 1.261)
    oxygen_hz = 24 + 40400 * vapour_percent * (0.02 + vapour_percent) / (0.391 + vapour_percent)
    nitrogen_hz = t**-0.5 * (9 + 280 * vapour_percent * np.exp(-4.170 * (t ** (-1 / 3) - 1)))
    squared = frequency_hz**2
    relaxation = sum(
        strength * np.exp(-activation_k / kelvin) / (relaxation_hz + squared / relaxation_hz)
        for strength, activation_k, relaxation_hz in ((0.01275, 2239.1, oxygen_hz), (0.1068, 3352.0, nitrogen_hz))
    )
    return 8686 * squared * (1.84e-11 * t**0.5 + t**-2.5 * relaxation)
