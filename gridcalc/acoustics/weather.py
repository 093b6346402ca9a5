"""The weather of a calculation."""

from typing import NamedTuple

# In favourable conditions a ray is an arc of radius max(1000 m, 8 d): Directive 2002/49/EC, Annex II, (2.5.24).
LEAST_RADIUS_M, RADIUS_OVER_DISTANCE = 1000.0, 8.0


class Weather(NamedTuple):
    """With a Pasquill `stability` class, the category follows from that and the wind, and differs by direction."""

    category: int = 4
    stability: str | None = None
    wind_m_s: float = 0.0
    wind_from_degrees: float | None = 0.0  # clockwise from grid north; None: from each source to each receiver


class Turbulence(NamedTuple):
    """Structure parameters. The defaults are those of Nord2000's test cases for roads."""

    cv2: float = 0.12  # of the wind, m^(4/3) / s²
    ct2: float = 0.008  # of the temperature, K² / m^(2/3)
