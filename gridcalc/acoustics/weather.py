"""The weather of a calculation by CONCAWE."""

from typing import NamedTuple


class Weather(NamedTuple):
    """With a Pasquill `stability` class, the category follows from that and the wind, and differs by direction."""

    category: int = 4
    stability: str | None = None
    wind_m_s: float = 0.0
    wind_from_degrees: float = 0.0  # clockwise from grid north
