"""The directivity of a chimney's mouth: ISO 9613-2:2024, annex B, from one public transcription."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from gridcalc.arrays import Floats

NOTE = (
    "Unverified: the directivity of chimneys is annex B of ISO 9613-2:2024 as one public program has it, and was not "
    "compared with the standard. Beyond its table, the edge holds. Our own rule: where a screen lifts the sound above "
    "the annex's curved ray, the table is read along the string's first leg."
)
KA = (1, 4, 5, 6.3, 8, 10.1, 12.7, 16, 20.2, 25.4, 32)
_AT_30 = (0, 2.4, 2.1, 1.9, 2.0, 2.1, 2.6, 3.1, 3.4, 3.4, 3.3)
_AT_45 = (0, 4.0, 3.4, 3.1, 3.1, 3.4, 4.0, 4.4, 4.6, 4.6, 4.5)
DC_DB = {  # by degrees from straight up
    30: _AT_30,
    45: _AT_45,
    60: _AT_45,
    75: _AT_30,
    90: (0, -2.4, -2.2, -2.0, -1.9, -1.9, -1.9, -1.9, -2.1, -2.3, -2.7),
    105: (0, -4.3, -4.6, -5.0, -5.4, -5.9, -6.4, -6.9, -7.3, -7.6, -7.9),
    120: (0, -6.3, -7.0, -7.7, -8.2, -8.7, -9.1, -9.6, -10.2, -11.0, -12.1),
}


def chimney_gain_db(from_up_degrees: Floats, frequency_hz: Floats, radius_m: Floats, gas_c: Floats) -> Floats:
    """Dc. The arguments are broadcast against each other."""
    ka = 2 * np.pi * radius_m * frequency_hz / (331.4 * np.sqrt(1 + gas_c / 273))
    table = RegularGridInterpolator((list(DC_DB), KA), list(DC_DB.values()))
    return np.asarray(table((np.clip(from_up_degrees, min(DC_DB), max(DC_DB)), np.clip(ka, KA[0], KA[-1]))))
