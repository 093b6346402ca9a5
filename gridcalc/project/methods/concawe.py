"""[calculation.concawe]"""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from gridcalc.acoustics.periods import WHOLE_DAY
from gridcalc.acoustics.weather import Weather
from gridcalc.catalogue.indicators import PERIODS
from gridcalc.project.layers import AnyCase, AnyCaseKeys
from gridcalc.project.methods.options import Options, PeriodName, UpperCase

Stability = Literal["A", "A-B", "B", "B-C", "C", "C-D", "D", "E", "F", "G"]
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


Category = Annotated[int, Field(ge=1, le=6)]
AnyStability = Annotated[Stability, UpperCase]
AnySky = Annotated[Sky, AnyCase]
WindSpeed = Annotated[float, Field(ge=0, le=50)]
WindDirection = Annotated[Annotated[float, Field(ge=0, le=360)] | Literal["downwind"], AnyCase]
_CLASSES = ("category", "stability", "sky")  # a period takes one of these keys


class Concawe(Options):
    """The weather: a category, or what it follows from. Each key may be given by period."""

    category: Annotated[Category | dict[PeriodName, Category] | None, AnyCaseKeys] = Field(
        default=None, description="Default: 4, which is neutral"
    )
    stability: Annotated[AnyStability | dict[PeriodName, AnyStability] | None, AnyCaseKeys] = Field(
        default=None, description="The Pasquill class"
    )
    sky: Annotated[AnySky | dict[PeriodName, AnySky] | None, AnyCaseKeys] = Field(
        default=None, description="Gives the Pasquill class, with wind_speed"
    )
    wind_speed: Annotated[WindSpeed | dict[PeriodName, WindSpeed], AnyCaseKeys] = Field(
        default=0.0, description="m/s at 10 m"
    )
    wind_direction: Annotated[WindDirection | dict[PeriodName, WindDirection] | None, AnyCaseKeys] = Field(
        default=None, description='Where the wind blows from, in degrees clockwise from north; or "downwind"'
    )

    @model_validator(mode="after")
    def _check_weather(self) -> Self:
        if self.wind_direction == "downwind" and "wind_speed" not in self.model_fields_set:
            raise ValueError('has wind_direction = "downwind" but no wind. Add wind_speed, with stability or sky')
        for period in sorted(set().union(*self.by_period().values())) or [""]:
            then, when = self._in(period), f" in the {period}" * bool(period)
            given = [key for key in _CLASSES if then[key]]
            if len(given) > 1:
                raise ValueError(f"has both {given[0]} and {given[1]}{when}. Keep one")
            if then["wind_speed"] and not (then["stability"] or then["sky"]):
                raise ValueError(f"has a wind_speed{when}, which needs stability or sky, and no category")
            if then["wind_speed"] and then["wind_direction"] is None:
                raise ValueError(
                    f'has a wind_speed but no wind_direction{when}. Add where the wind blows from, or "downwind"'
                )
        return self

    def _in(self, period: str) -> dict[str, Any]:
        return {key: value.get(period) if isinstance(value, dict) else value for key, value in self}

    def by_period(self) -> dict[str, Any]:
        """For each key that is given by period: those that it names, or in which it is not needed."""
        named = {key: set(value) for key, value in self if isinstance(value, dict)}
        classed = set().union(*(named.get(key, ()) for key in _CLASSES))
        calm = named.get("category", set())
        still = {period for period in named.get("wind_speed", ()) if not self._in(period)["wind_speed"]}
        needless = {"wind_speed": calm, "wind_direction": calm | still}
        return {key: dict.fromkeys(periods | needless.get(key, classed)) for key, periods in named.items()}

    def _weather_in(self, period: str) -> Weather:
        then = self._in(period)
        wind_m_s, direction = then["wind_speed"] or 0.0, then["wind_direction"] or 0.0
        stability = _pasquill(then["sky"], wind_m_s) if then["sky"] else then["stability"]
        return Weather(then["category"] or 4, stability, wind_m_s, None if direction == "downwind" else direction)

    def weather_in_words(self, period: str) -> str:
        category, stability, wind_m_s, from_degrees = self._weather_in(period)
        if not stability:
            return f"weather category {category}"
        direction = "towards each receiver" if from_degrees is None else f"from {from_degrees:g}°"
        return f"stability class {stability}, " + (f"wind of {wind_m_s:g} m/s {direction}" if wind_m_s else "calm")

    def settings(self) -> dict[str, Any]:
        """The weather is by the period's name."""
        return {"weather": {period: self._weather_in(period) for period in (*PERIODS, WHOLE_DAY[0].name)}}

    def rivals_of(self, key: str) -> set[str]:
        wind = ("wind_speed", "wind_direction") * (key == "category")
        return {*_CLASSES, *wind} - {key} if key in _CLASSES else set()

    def implied(self) -> dict[str, Any]:
        return {} if any(getattr(self, key) for key in _CLASSES) else {"category": 4}

    def unstated(self) -> Iterator[str]:
        if self.implied():
            yield "calculation.concawe.category is 4, which is neutral weather."


def _pasquill(sky: str, wind_m_s: float) -> str:
    if sky == "clear-night" and wind_m_s < 0.5:
        return "G"
    return _PASQUILL[sky].split()[bisect_left(_WIND_LIMITS_M_S, wind_m_s)]
