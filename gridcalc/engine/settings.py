"""What a calculation needs to know beside the scene."""

from dataclasses import dataclass
from typing import Literal

from gridcalc.acoustics.periods import WHOLE_DAY, Period

MAX_ORDER = 20
Quality = Literal["draft", "standard", "exact"]


@dataclass(frozen=True)
class Settings:
    reflection_order: int | Literal["auto"] = 3
    search_radius_m: float | None = None  # None: each method's own default
    quality: Quality = "standard"
    temperature_c: float = 10.0
    humidity_percent: float = 70.0
    default_g: float = 0.0
    ground_method: Literal["general", "simplified"] = "general"
    c0_db: float = 0.0
    lmax: Literal["summed", "direct"] = "summed"
    periods: tuple[Period, ...] = WHOLE_DAY

    @property
    def highest_order(self) -> int:
        return MAX_ORDER if self.reflection_order == "auto" else self.reflection_order
