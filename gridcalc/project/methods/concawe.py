"""[calculation.concawe]"""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from gridcalc.acoustics.weather import Weather
from gridcalc.project.layers import AnyCase
from gridcalc.project.methods.options import Options, UpperCase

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


class Concawe(Options):
    """The weather: a category, or what it follows from."""

    category: int | None = Field(default=None, ge=1, le=6, description="Default: 4, which is neutral")
    stability: Annotated[Stability | None, UpperCase] = Field(default=None, description="The Pasquill class")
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

    def settings(self) -> dict[str, Any]:
        return {"weather": Weather(self.category or 4, self.pasquill(), self.wind_speed, self.wind_direction or 0.0)}

    def unstated(self) -> Iterator[str]:
        if not (self.category or self.pasquill()):
            yield "calculation.concawe.category is 4, which is neutral weather."
