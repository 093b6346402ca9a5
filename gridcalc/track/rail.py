"""The rail's section, and how waves along the rail change what it radiates."""

import numpy as np

from gridcalc.arrays import Floats
from gridcalc.track.boundary_elements import Shape
from gridcalc.track.surfaces import wavenumber

HEIGHT_M, WIDTH_M = 0.172, 0.150
# Half of 60E1 in straight lines, as x + iy in millimetres.
OUTLINE_MM = np.array([0, 75, 75 + 11.5j, 45 + 15j, 8.25 + 32j, 8.25 + 120j, 36 + 133j, 36 + 165j, 25 + 172j, 172j])
INSIDE_MM = np.array([9 + 13j, 24 + 9j, 47 + 7j, 3 + 34j, 3 + 81j, 5 + 129j, 11 + 157j, 19 + 141j, 25 + 159j])


def rail_shape(gap_m: float, height_m: float = HEIGHT_M, width_m: float = WIDTH_M) -> Shape:
    """60E1, stretched to this size, with its foot this far above y = 0. With no gap, the underside is covered."""

    def placed(mm: np.ndarray) -> np.ndarray:
        return (mm.real * width_m / WIDTH_M + 1j * mm.imag * height_m / HEIGHT_M) / 1000 + 1j * gap_m

    return Shape(placed(OUTLINE_MM if gap_m else OUTLINE_MM[1:]), placed(INSIDE_MM))


def lateral_ratio_with_waves(hz: Floats, ratio: Floats, along_rail: Floats) -> Floats:
    """The lateral ratio for a wave with the wavenumber `along_rail`, from that of rigid motion at rising frequencies.

    The field across the rail has the wavenumber k2D = sqrt(k² - kx²), but the air's inertia keeps the true frequency.
    That gives the ratio at k2D, times k / k2D. Nothing radiates where kx exceeds k.
    """
    across = np.sqrt(np.maximum(1 - (along_rail / wavenumber(hz)) ** 2, 0))
    tabulated_hz = np.maximum(across * hz, hz[0])
    at_k2d = np.exp(np.interp(np.log(tabulated_hz), np.log(hz), np.log(ratio)))
    return at_k2d * across**2 * (hz / tabulated_hz) ** 3  # below the table, a dipole's ratio goes as k2D³
