"""[calculation], and the options of single methods within it."""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from gridcalc.acoustics.periods import Period
from gridcalc.acoustics.substitutes import Substitutes
from gridcalc.acoustics.weather import Turbulence, Weather
from gridcalc.catalogue.propagation import MAX_ORDER, PROPAGATION
from gridcalc.project.layers import AnyCase, Section

Occurrence = Annotated[float, Field(ge=0, le=1)]
Rose = Annotated[list[Occurrence], Field(min_length=1, max_length=72)]
PeriodName = Literal["day", "evening", "night"]
Adjustment = Annotated[float, Field(ge=-20, le=20)]
Reach = Annotated[float, Field(ge=0, le=100_000)]
Stability = Literal["A", "A-B", "B", "B-C", "C", "C-D", "D", "E", "F", "G"]
ImpedanceClass = Literal["A", "B", "C", "D", "E", "F", "G", "H"]
Sky = Literal[
    "strong-sun",
    "moderate-sun",
    "weak-sun",
    "overcast-day",
    "twilight",
    "clear-night",
    "cloudy-night",
    "overcast-night",
]

DEFAULT_FAVOURABLE = 0.5
_WIND_LIMITS_M_S = (1.5, 2.5, 4.5, 6)
_PASQUILL = {  # up to each of those wind speeds, and above the last
    "strong-sun": "A A-B B C D",
    "moderate-sun": "A-B B B-C C-D D",
    "weak-sun": "B C C D D",
    "overcast-day": "C C C D D",
    "twilight": "D D D D D",
    "clear-night": "F F E D D",
    "cloudy-night": "F E D D D",
    "overcast-night": "D D D D D",
}


def _upper_case(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


def _for_both_ends(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


class Concawe(Section):
    """The weather: a category, or what it follows from."""

    category: int | None = Field(default=None, ge=1, le=6, description="Default: 4, which is neutral")
    stability: Annotated[Stability | None, BeforeValidator(_upper_case)] = Field(
        default=None, description="The Pasquill class"
    )
    sky: Annotated[Sky | None, AnyCase] = Field(default=None, description="Gives the Pasquill class, with wind_speed")
    wind_speed: float = Field(default=0.0, ge=0, le=50, description="m/s at 10 m")
    wind_direction: float | None = Field(
        default=None, ge=0, le=360, description="Where the wind blows from, in degrees clockwise from north"
    )

    @model_validator(mode="after")
    def _check_weather(self) -> Self:
        given = [key for key in ("category", "stability", "sky") if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}. Keep one")
        if self.wind_speed and not (self.stability or self.sky):
            raise ValueError("has a wind_speed, which needs stability or sky, and no category")
        if self.wind_speed and self.wind_direction is None:
            raise ValueError("has a wind_speed but no wind_direction. Add the direction that the wind blows from")
        return self

    def pasquill(self) -> str | None:
        """The stability class, unless the weather is given as a category."""
        if self.sky is None:
            return self.stability
        if self.sky == "clear-night" and self.wind_speed < 0.5:
            return "G"
        return _PASQUILL[self.sky].split()[bisect_left(_WIND_LIMITS_M_S, self.wind_speed)]


class Cortn(Section):
    facade: bool = Field(default=False, description="Adds 2.5 dB, for points 1 m before a façade")
    australian: bool = Field(default=False, description="Adds -1.7 dB with facade, and -0.7 dB without")
    adjustment: Adjustment | dict[PeriodName, Adjustment] = Field(default=0.0, description="dB, also by period")
    three_heights: bool = Field(default=False, description="Splits heavy vehicles as New South Wales does")
    uphill_speed_loss: bool = Field(default=False, description="For speeds that are taken from the road's class")
    laeq: Annotated[Literal["minus-3", "trl"], AnyCase] = Field(default="minus-3", description="From LA10 to LAeq")


class Nord2000(Section):
    impedance: Annotated[ImpedanceClass | None, BeforeValidator(_upper_case)] = Field(
        default=None, description="The class where no ground zone lies; default: from calculation.ground"
    )
    cv2: float = Field(default=Turbulence().cv2, ge=0, le=10, description="The wind's turbulence, m^(4/3)/s²")
    ct2: float = Field(default=Turbulence().ct2, ge=0, le=10, description="The temperature's, K²/m^(2/3)")


class Kilde(Section):
    """Substitutes for what is not published."""

    kmet: bool = Field(default=True, description="Whether ISO 9613-2's weather term weakens the screens")
    retrodiffraction: bool = Field(default=False, description="The loss of CNOSSOS-EU near a reflector's top")
    reflector_distance: Annotated[tuple[Reach, Reach] | None, BeforeValidator(_for_both_ends)] = Field(
        default=None, description="Reflectors count within these metres of the receiver, or of the source"
    )


class Calculation(Section):
    reflection_order: Annotated[Annotated[int, Field(ge=0, le=MAX_ORDER)] | Literal["auto"], AnyCase] = "auto"
    search_radius: Annotated[Annotated[float, Field(gt=0, le=100_000)] | Literal["auto"], AnyCase] = "auto"
    shares: Annotated[Literal["audible", "full"], AnyCase] = "audible"
    quality: Annotated[Literal["draft", "standard", "exact"], AnyCase] = "standard"
    temperature: float = Field(default=10.0, ge=-50, le=60, description="Degrees Celsius; CNOSSOS-EU defaults to 15")
    humidity: float = Field(default=70.0, ge=1, le=100, description="Per cent")
    ground: float = Field(default=0.0, ge=0, le=1, description="G where no ground zone lies")
    ground_method: Annotated[Literal["general", "simplified"], AnyCase] = "general"
    favourable: Occurrence | Rose | dict[PeriodName, Occurrence | Rose] = Field(
        default=DEFAULT_FAVOURABLE,
        description="CNOSSOS-EU: the share of favourable conditions, also by period and by direction",
    )
    c0: float = Field(default=0.0, ge=0, le=20, description="dB, for Cmet")
    lmax: Annotated[Literal["summed", "direct"], AnyCase] = "summed"
    concawe: Concawe = Concawe()
    cortn: Cortn = Cortn()
    kilde: Kilde = Kilde()
    nord2000: Nord2000 = Nord2000()

    _auto_radius_m: float | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _check_roses(self) -> Self:
        roses = self.favourable.values() if isinstance(self.favourable, dict) else ()
        if len({len(rose) for rose in roses if isinstance(rose, list)}) > 1:
            raise ValueError("has lists of different lengths in favourable. Give each period the same directions")
        return self

    @property
    def fixed_radius_m(self) -> float | None:
        return None if self.search_radius == "auto" else self.search_radius

    @property
    def auto_radius_m(self) -> float | None:
        """For a method with no radius of its own, if that is not the engine's."""
        return self._auto_radius_m

    @property
    def weather(self) -> Weather:
        given = self.concawe
        return Weather(given.category or 4, given.pasquill(), given.wind_speed, given.wind_direction or 0.0)

    @property
    def turbulence(self) -> Turbulence:
        return Turbulence(self.nord2000.cv2, self.nord2000.ct2)

    @property
    def substitutes(self) -> Substitutes:
        return Substitutes(self.kilde.kmet, self.kilde.retrodiffraction, self.kilde.reflector_distance)

    @property
    def impedance(self) -> ImpedanceClass | None:
        return self.nord2000.impedance

    def temperature_for(self, propagation: str) -> float:
        own = PROPAGATION[propagation].temperature_c
        return self.temperature if own is None or "temperature" in self.model_fields_set else own

    def options_of(self, method: str) -> dict[str, Any]:
        """The table that is named after it, if there is one."""
        table = getattr(self, method, None)
        return table.model_dump() if isinstance(table, Section) else {}

    def adds_facade_term(self, emission: str) -> bool:
        return bool(self.options_of(emission).get("facade"))

    def unstated_options(self, propagations: Collection[str]) -> Iterator[str]:
        """In words, the defaults that hold for these methods alone."""
        read, stated = {key for name in propagations for key in PROPAGATION[name].options}, self.model_fields_set
        if "c0" in read - stated:
            yield "calculation.c0 is 0, so ISO levels are downwind levels."
        if "favourable" in read - stated:
            yield f"calculation.favourable is {self.favourable} in every period and direction."
        if "concawe" in read and not (self.concawe.category or self.concawe.pasquill()):
            yield "calculation.concawe.category is 4, which is neutral weather."

    def as_in_format_1(self) -> Self:
        """What these keys meant to a job that was stored in that format."""
        order = self.reflection_order if "reflection_order" in self.model_fields_set else 3
        meant = {"reflection_order": 20 if order == "auto" else order, "shares": "full"}
        then = self.model_copy(update=meant | {"temperature": self.temperature})  # stated, it holds for every method
        then._auto_radius_m = 1000.0
        return then

    def by_period(self) -> dict[str, set[str]]:
        """The keys that are given by period, each with the periods that it names."""
        keys = {"favourable": self.favourable, "cortn.adjustment": self.cortn.adjustment}
        return {f"calculation.{key}": set(value) for key, value in keys.items() if isinstance(value, dict)}

    def favourable_by_period(self, periods: tuple[Period, ...]) -> tuple[tuple[float, ...], ...]:
        """For each period, the shares in equal sectors: clockwise from north, by where the source lies."""
        given: Any = self.favourable
        shares = [given[period.name] if isinstance(given, dict) else given for period in periods]
        roses = [share if isinstance(share, list) else [share] for share in shares]
        sectors = math.lcm(*map(len, roses))
        return tuple(tuple(rose * (sectors // len(rose))) for rose in roses)
