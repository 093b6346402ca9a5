"""What a propagation method gives to the engine, and what it gets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.acoustics.bands import BANDS_HZ, WEIGHTS_DB, to_energy
from gridcalc.acoustics.periods import Period
from gridcalc.acoustics.substitutes import Substitutes
from gridcalc.acoustics.weather import Turbulence, Weather
from gridcalc.arrays import Floats, Floats32, Table, row_type
from gridcalc.catalogue.propagation import PropagationEntry
from gridcalc.scene.profiles import Profiles

TOO_NEAR, TOO_FAR = 1, 2
MOST_PERIODS = 3
# What a method may need to know of a source; see `Sources`.
TRAITS = row_type(f8="g body_reflectance flow_ratio shift_m ballast_m", i8="radiation")
# A sub-source, whose bands run from `first_band` to before `end_band`; that is 0 if it is not used.
SLOT = row_type(f8="above_m", i8="directed first_band end_band")


class Conditions(NamedTuple):
    temperature_c: float
    humidity_percent: float
    simplified_ground: bool
    # These three have an entry for each period, or one for all.
    c0_db: tuple[float, ...]
    favourable: tuple[tuple[float, ...], ...]
    weather: tuple[Weather, ...]
    turbulence: Turbulence
    substitutes: Substitutes = Substitutes()


class Properties(NamedTuple):
    reflectance: Floats  # (wall's owner, octave)
    segments: Table  # of the scene, which name their owners
    sources: Table  # of TRAITS
    sub_sources: Table  # (source, slot) of SLOT
    shares: Floats32  # (source, slot, band)


class Output(NamedTuple):
    """One row per path. Energies are squared pressure, re (20 µPa)², for 1 pW in each unit of the source."""

    transfer: Floats32  # (path, band)
    peak_factor: Floats32  # from a long-term transfer to that of a maximum level
    terms: Floats32  # (path, term, band) in the method's own order; no rows unless the paths are to be explained
    scratch: Floats32
    # (path, period, band). Unless a method varies by period, it is `transfer` itself, with one period for all. If it
    # does, it fills only this, and the engine makes `transfer` the largest over the periods.
    by_period: Floats32 = np.zeros((0, 1, 0), np.float32)
    outside: NDArray[np.uint8] = np.zeros(0, np.uint8)  # of the method's range: TOO_NEAR, TOO_FAR or 0
    places: Floats = np.zeros(0)  # a second scratch block, for geometry
    line: Table = np.zeros(0)  # room for one ground line


class Term(NamedTuple):
    """A step of the calculation. Kernels work in energies, and `decibels` times lg gives the printed value."""

    name: str
    decibels: int = 0  # 0: printed as it is
    by_band: bool = True
    period: int | None = None  # of a term that is listed once for each


def in_each_period(term: Term) -> tuple[Term, ...]:
    return tuple(term._replace(period=period) for period in range(MOST_PERIODS))


@dataclass(frozen=True)
class Method:
    """The formulas of a catalogue's entry."""

    entry: PropagationEntry
    lateral: bool
    parameters: Callable[[Conditions], Any]
    attenuate: Callable[[Profiles, Properties, Any, Output], None]  # a kernel, which takes the parameters
    terms: tuple[Term, ...]
    # These only guide the sampling of paths.
    typical_wavelength_m: float
    typical_air_per_m: float
    tests_mirror_size: bool
    typical_bend: tuple[float, float] = (0.0, 0.0)  # the angle at which sound leaves: per metre of path, and at most
    guiding_closest_m: float | None = None  # None: the entry's, which suits a method that holds the path's own length
    # What the path search must do for it.
    whole_profile: bool = False  # it reads all nodes under the string
    low_edges: bool = False  # where the string is free, it reads the wall's top that is nearest below
    curved_rays: bool = False  # the same under an arc that leaves at `typical_bend`, and terrain counts as well
    lateral_profiles: bool = False  # it takes lateral paths with their own ground, in place of ISO's
    opposite_facades: bool = False  # it reads a path's `opposite_facade`
    passing_waves_m: tuple[float, ...] = ()  # by band: an obstacle that is less broad is no screen
    crests_within_m: float = 0.0  # it reads the terrain that comes this near to the string
    reads_sub_sources: bool = False  # else the engine raises the paths to each in turn
    reads_impedance: bool = False  # a zone's `g` is then the code of its class
    # The wall to each side of a reflection, as the ray sees it, that is enough: metres, and times the wall's height.
    enough_mirror: tuple[float, float] | None = None  # None: it has no size test
    varies_by_period: Callable[[Conditions], bool] = lambda _conditions: False
    maxima_by_period: bool = False  # they take each period's own transfer, and not the largest
    notes_on: Callable[[Substitutes], list[str]] = lambda _chosen: []  # beside its entry's
    # A method with LA10 carries it as one more band, and has rules that turn it into the equivalent levels.
    from_la10: Callable[[str, Floats, Floats, tuple[Period, ...]], dict[str, Floats]] | None = None
    # A kernel, for a method whose trains have an engine that is no plain point. From the engine's factor and the
    # train's length by (source, slot), it fills in by (path, slot) the power of a point that would be as loud.
    engine_power: Callable[[Profiles, Floats, Floats, Floats], None] | None = None

    @property
    def name(self) -> str:
        return self.entry.name

    @property
    def bands_hz(self) -> tuple[int, ...]:
        """Empty for one A-weighted band."""
        return BANDS_HZ[self.entry.bands]

    @cached_property
    def weighting(self) -> Floats:
        """By band, as energy factors that lead to the A-weighted level."""
        factors = to_energy(WEIGHTS_DB[self.entry.bands])
        return np.append(factors, 0.0) if self.from_la10 else factors

    @cached_property
    def la10_weighting(self) -> Floats | None:
        return np.eye(len(self.weighting))[-1] if self.from_la10 else None
