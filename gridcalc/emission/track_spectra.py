"""The rolling noise of one axle on a track design, and what in it is a substitute, an example or unverified."""

from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats
from gridcalc.emission.rail_spectra import TABLES, at_wavelengths
from gridcalc.track.design import Design
from gridcalc.track.power import THIRDS_HZ, axle_power
from gridcalc.track.surfaces import JohnsonAllard

SLOWEST_KMH, FASTEST_KMH = 50, 250  # outside these, rolling is seldom the loudest source


class Wheels(NamedTuple):
    """Rows of CNOSSOS-EU's tables."""

    wheel_roughness: str = "disc"
    contact_filter: str = "50kN_920mm"
    wheel_transfer: str = "920mm"


class Components(NamedTuple):
    """pW in third octaves from 25 Hz."""

    rail_vertical: Floats
    rail_lateral: Floats
    sleeper: Floats
    wheel: Floats


def rolling_power(design: Design, wheels: Wheels, speed_kmh: float) -> Components:
    wavelength_mm = 1000 * speed_kmh / (3.6 * THIRDS_HZ)
    if isinstance(design.rail_roughness, str):
        roughness = at_wavelengths(wavelength_mm, "rail_roughness", design.rail_roughness)
    else:
        roughness = to_energy(np.interp(wavelength_mm, *design.rail_roughness))
    roughness += at_wavelengths(wavelength_mm, "wheel_roughness", wheels.wheel_roughness)
    roughness *= at_wavelengths(wavelength_mm, "contact_filter", wheels.contact_filter)
    wheel = to_energy(TABLES["wheel_transfer"][wheels.wheel_transfer])
    wheel = np.pad(wheel, (len(THIRDS_HZ) - len(wheel), 0))
    return Components(*(roughness * transfer for transfer in (*axle_power(design), wheel)))


def notes_on(name: str, design: Design) -> list[str]:
    own = design.rail_roughness
    remarks = (
        (design.examples, f"takes example values: {', '.join(design.examples)}"),
        (design.is_slab, "is an example model of a slab, which is rigid and radiates nothing"),
        (design.damper, "has an example model of a damper: one tuned mass, spread along the rail, in both directions"),
        (
            design.ballast_vibrates,
            "has a substitute for ballast vibration: the sleepers gain 2 dB up to 125 Hz, and 1 dB up to 200 Hz",
        ),
        (
            isinstance(design.surface, JohnsonAllard),
            "uses unverified Johnson-Allard formulas, which put a false dip in the sleepers' power near 160 Hz",
        ),
        (not isinstance(own, str), "keeps the first and last level of measured_roughness beyond its wavelengths"),
    )
    return [f"tracks.{name} {remark}." for applies, remark in remarks if applies]


def idle_keys_of(name: str, design: Design) -> str:
    return f"tracks.{name} sets {', '.join(design.idle_keys)} to no effect, given its other keys"
