"""What a propagation method gives to the engine, and what it gets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from gridcalc.arrays import Floats, Floats32, Table
from gridcalc.scene.profiles import Profiles


class Conditions(NamedTuple):
    temperature_c: float
    humidity_percent: float
    simplified_ground: bool
    c0_db: float


class Output(NamedTuple):
    """One row per path. Energies are squared pressure, re (20 µPa)², for 1 pW in each unit of the source."""

    transfer: Floats32  # (path, band)
    peak_factor: Floats32  # from a long-term transfer to that of a maximum level
    terms: Floats32  # (path, term, band) in the method's own order; no rows unless the paths are to be explained
    scratch: Floats32


class Term(NamedTuple):
    """A step of the calculation. Kernels work in energies, and `decibels` times lg gives the printed value."""

    name: str
    decibels: int = 0  # 0: printed as it is
    by_band: bool = True


@dataclass(frozen=True)
class Method:
    name: str
    bands_hz: tuple[int, ...]  # empty: one A-weighted band
    weighting: Floats  # by band, as energy factors that lead to the A-weighted level
    default_radius_m: float
    closest_m: float  # a source that is nearer is taken to lie at this distance
    lateral: bool
    parameters: Callable[[Conditions], Table]
    attenuate: Callable[[Profiles, Floats, Table, Output], None]  # a kernel; its second argument is (wall, octave)
    terms: tuple[Term, ...]
    notes: tuple[str, ...]  # substitutes and unverified rules, for the results
    # These only guide the sampling of paths.
    typical_wavelength_m: float
    typical_air_per_m: float
    tests_mirror_size: bool
