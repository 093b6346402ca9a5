"""The keys of [[sections]]."""

import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from gridcalc.project.cases import Name, Place
from gridcalc.project.layers import Section


class VerticalSection(Section):
    name: Name
    line: list[Place] = Field(min_length=2, description="Its course in plan, in the working CRS")
    top: float = Field(default=20.0, gt=0, le=10_000, description="Above the ground")
    spacing: float = Field(default=1.0, ge=0.05, le=1000)

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if re.search(r'^\.|[\x00-\x1f/\\:*?"<>|]', name) or len(name.encode()) > 200:
            raise ValueError('names a file. Keep it short, with no dot at its start and none of / \\ : * ? " < > |')
        return name

    @model_validator(mode="after")
    def _check_extent(self) -> Self:
        if len(set(self.line)) == 1:
            raise ValueError("has a line with no length. Give two different places")
        if self.top < self.spacing:
            raise ValueError(f"has top = {self.top:g} below spacing = {self.spacing:g}. Lower the spacing")
        return self
