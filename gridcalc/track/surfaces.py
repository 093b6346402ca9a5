"""The air, and the admittance of ballast: ρc times the velocity into the surface, over the pressure."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Floats

Complexes = NDArray[np.complex128]

AIR_DENSITY = 1.21  # kg/m³
SOUND_SPEED = 343.0  # m/s
VISCOSITY = 1.82e-5  # Pa s
PRANDTL = 0.709
AIR_PRESSURE = 101_300.0  # Pa


def wavenumber(hz: Floats) -> Floats:
    return 2 * np.pi * hz / SOUND_SPEED


@dataclass(frozen=True)
class DelanyBazley:
    """A deep, locally reacting ground."""

    flow_resistivity: float  # Pa s/m²

    def admittance(self, hz: Floats) -> Complexes:
        x = 1000 * hz / self.flow_resistivity
        return np.reciprocal(1 + 9.08 * x**-0.75 - 11.9j * x**-0.73)


@dataclass(frozen=True)
class JohnsonAllard:
    """A porous layer on a rigid base, taken as locally reacting. The thermal length is twice the viscous one."""

    flow_resistivity: float  # Pa s/m²
    porosity: float
    tortuosity: float
    viscous_length_m: float
    depth_m: float

    def admittance(self, hz: Floats) -> Complexes:
        omega, drag = 2 * np.pi * hz, self.flow_resistivity * self.porosity
        inertia = 1j * omega * AIR_DENSITY * self.tortuosity
        viscous = np.sqrt(1 + 4 * inertia * self.tortuosity * VISCOSITY / (drag * self.viscous_length_m) ** 2)
        density = self.tortuosity * AIR_DENSITY * (1 + drag / inertia * viscous)
        thermal = 1j * (2 * self.viscous_length_m) ** 2 * PRANDTL * omega * AIR_DENSITY / (8 * VISCOSITY)
        modulus = 1.4 * AIR_PRESSURE / (1.4 - 0.4 / (1 + np.sqrt(1 + thermal / 2) / thermal))
        across_layer = np.tanh(1j * omega * self.depth_m * np.sqrt(density / modulus))
        return self.porosity * AIR_DENSITY * SOUND_SPEED * across_layer / np.sqrt(modulus * density)


Surface = DelanyBazley | JohnsonAllard
