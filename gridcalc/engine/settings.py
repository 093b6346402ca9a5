"""What a calculation needs to know beside the scene."""

from dataclasses import dataclass
from typing import Literal

from gridcalc.acoustics.periods import WHOLE_DAY, Period
from gridcalc.acoustics.substitutes import Substitutes
from gridcalc.acoustics.weather import Turbulence, Weather
from gridcalc.catalogue.propagation import AUTO_RADIUS_M, MAX_ORDER, PROPAGATION

NEUTRAL, USUAL_TURBULENCE, USUAL_SUBSTITUTES = Weather(), Turbulence(), Substitutes()
Quality = Literal["draft", "standard", "exact"]


@dataclass(frozen=True)
class Settings:
    reflection_order: int | Literal["auto"] = "auto"
    search_radius_m: float | None = None  # None: "auto"
    quality: Quality = "standard"
    temperature_c: float = 10.0
    own_temperatures: bool = False  # a method that has a default of its own takes that instead
    humidity_percent: float = 70.0
    default_g: float = 0.0
    ground_method: Literal["general", "simplified"] = "general"
    c0_db: float | tuple[float, ...] = 0.0  # once for all, or for each period
    lmax: Literal["summed", "direct"] = "summed"
    periods: tuple[Period, ...] = WHOLE_DAY
    # CNOSSOS-EU: for each period, or once for all, the share in equal sectors of the bearing of the source.
    favourable: tuple[tuple[float, ...], ...] = ((0.5,),)
    weather: Weather | tuple[Weather, ...] = NEUTRAL  # once for all, or for each period
    turbulence: Turbulence = USUAL_TURBULENCE
    default_impedance: float | None = None  # Nord2000: the code of a class; None: `default_g` stands in
    substitutes: Substitutes = USUAL_SUBSTITUTES
    auto_radius_m: float = AUTO_RADIUS_M  # for a method that has no radius of its own
    auto_order: int = MAX_ORDER  # "auto" stops here, or at a method's own order if that is lower
    by_order: bool = False  # the levels with fewer reflections are wanted too
    shares: Literal["audible", "full"] = "audible"
    counted: tuple[tuple[str, ...], ...] = ()  # sets of layers whose sum must be as good as the total
    whole_day_maxima: bool = False  # a result of format 1 has lamax and lafmax alone

    def temperature_for(self, propagation: str) -> float:
        own = PROPAGATION[propagation].temperature_c
        return own if self.own_temperatures and own is not None else self.temperature_c

    @property
    def highest_order(self) -> int:
        return self.auto_order if self.reflection_order == "auto" else self.reflection_order
