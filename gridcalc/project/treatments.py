"""The keys of [treatments]."""

import math
from typing import Self

from pydantic import Field, model_validator

from gridcalc.project.layers import Layer, Section

MOST_HEIGHTS = 100


class BarrierDesign(Layer):
    """The lines along which a barrier may stand, and the panels to choose from."""

    panel_length: float = Field(default=10.0, ge=0.5, le=10_000, description="Each line is cut into equal panels")
    height_step: float = Field(default=0.5, ge=0.01, le=50)
    min_height: float = Field(default=1.0, ge=0.1, le=50)
    max_height: float = Field(default=6.0, ge=0.1, le=50)
    gaps: bool = Field(default=True, description="Whether a panel may be left out")
    absorption: float | None = Field(default=None, ge=0, le=1, description="Of both faces; default: a loss of 1 dB")

    @model_validator(mode="after")
    def _check_heights(self) -> Self:
        if self.min_height > self.max_height:
            raise ValueError(f"has min_height = {self.min_height:g} above max_height = {self.max_height:g}. Lower it")
        if (count := len(self.heights())) > MOST_HEIGHTS:
            raise ValueError(f"allows {count:,} heights, and {MOST_HEIGHTS} is the most. Raise height_step")
        return self

    def heights(self) -> list[float]:
        """Rising, with 0 for a panel that is left out. The last step may be a short one."""
        steps = math.ceil((self.max_height - self.min_height) / self.height_step - 1e-6)
        built = [round(self.min_height + step * self.height_step, 6) for step in range(steps)]
        return [*[0.0] * self.gaps, *built, self.max_height]


class Treatments(Section):
    case: str | list[str] | None = Field(default=None, description="The cases to treat; default: all")
    sources: list[str] | None = Field(default=None, description="The layers that get allowances; default: all")
    group_by: str | None = Field(default=None, description="The column that groups features in the ranking")
    barrier: BarrierDesign | None = None

    @property
    def cases(self) -> list[str]:
        return [self.case] if isinstance(self.case, str) else list(dict.fromkeys(self.case or ()))
