"""The keys of [output]."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from gridcalc.catalogue.colours import SCHEMES
from gridcalc.catalogue.indicators import INDICATORS
from gridcalc.project.criteria import Names
from gridcalc.project.layers import FilePath, Section
from gridcalc.project.text import suggest

MOST_CLASSES = 20  # a legend has no room for more


class Output(Section):
    path: FilePath = Field(default=Path("out"), validate_default=True)
    by_order: bool = False
    bands: bool = False
    hourly: bool = Field(default=False, description="Adds LAeq in each hour of the day")
    smoothing_cells: int = Field(
        default=5, ge=1, le=51, description="Width of the Gaussian's window; 1 turns smoothing off"
    )
    smoothing_sigma: float = Field(default=0.5, ge=0, le=25, description="In cells")
    shown: Names | None = Field(default=None, min_length=1, description="The indicators of pictures and the report")
    classes: list[Annotated[float, Field(ge=-100, le=200, strict=True)]] | None = Field(
        default=None, min_length=1, max_length=MOST_CLASSES - 1, description="The limits of the bands, in dB"
    )
    colours: str | list[str] | None = Field(default=None, description="A scheme's name, or a colour for each class")

    @field_validator("smoothing_cells")
    @classmethod
    def _check_odd(cls, cells: int) -> int:
        if cells % 2 == 0:
            raise ValueError("must be odd, so that the window has a middle")
        return cells

    @field_validator("shown")
    @classmethod
    def _check_indicators(cls, names: list[str] | None) -> list[str] | None:
        known = {_plain(text): name for name, each in INDICATORS.items() for text in (name, each.label)}
        if unknown := [name for name in names or () if _plain(name) not in known]:
            raise ValueError(f'names "{unknown[0]}", which is no indicator. {suggest(unknown[0], INDICATORS, "names")}')
        return names and list(dict.fromkeys(known[_plain(name)] for name in names))

    @field_validator("classes")
    @classmethod
    def _check_rising(cls, limits: list[float] | None) -> list[float] | None:
        if limits and any(low >= high for low, high in pairwise(limits)):
            raise ValueError(f"must rise. Write classes = [{', '.join(f'{each:g}' for each in sorted(set(limits)))}]")
        return limits

    @field_validator("colours", mode="before")
    @classmethod
    def _check_colours(cls, value: Any) -> Any:
        if isinstance(value, str):
            if scheme := next((name for name in SCHEMES if _plain(name) == _plain(value)), None):
                return scheme
            raise ValueError(f"is no scheme. {suggest(value, SCHEMES, 'schemes')}")
        is_list = isinstance(value, list | tuple) and 2 <= len(value) <= MOST_CLASSES
        if value is None or (is_list and all(re.fullmatch("#([0-9a-fA-F]{3}){1,2}", str(each)) for each in value)):
            return value
        raise ValueError(f'must be the name of a scheme, or 2 to {MOST_CLASSES} colours such as ["#d5ecdc", "#b93349"]')

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        if self.classes and isinstance(self.colours, list) and len(self.colours) - len(self.classes) not in (0, 1):
            raise ValueError(
                f"has {len(self.colours)} colours, but its limits make {len(self.classes) + 1} classes. "
                "Give a colour for each, or for all but the lowest"
            )
        return self


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
