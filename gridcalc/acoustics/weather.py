"""The weather of a calculation by CONCAWE or Nord2000."""

from typing import NamedTuple


class Weather(NamedTuple):
    """With a Pasquill `stability` class, the category follows from that and the wind, and differs by direction."""

    category: int = 4
    stability: str | None = None
    wind_m_s: float = 0.0
    wind_from_degrees: float = 0.0  # clockwise from grid north


class Turbulence(NamedTuple):
    """Structure parameters. The defaults are those of Nord2000's test cases for roads."""

    cv2: float = 0.12  # of the wind, m^(4/3) / s²
    ct2: float = 0.008  # of the temperature, K² / m^(2/3)
