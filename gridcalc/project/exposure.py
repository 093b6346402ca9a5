"""The project's exposure: who lives where, and how they are counted."""

from typing import Annotated, Literal

from pydantic import Field

from gridcalc.project.layers import AnyCase, Layer, Section

Count = Annotated[float, Field(ge=0, le=1e10)]


class Exposure(Section):
    population: Count | None = Field(default=None, description="Of the whole area; spread by volume")
    dwellings: Count | None = Field(default=None, description="Of the whole area; spread as the people are")
    people_per_dwelling: float | None = Field(default=None, gt=0, le=100)
    districts: Layer | None = None
    assignment: Annotated[Literal["median", "loudest", "length"] | None, AnyCase] = Field(
        default=None, description="Default: loudest for a house, or one dwelling on each floor; else median"
    )
    lden_from: Literal[45, 50, 55] = 55
    lnight_from: Literal[40, 45, 50] = 50
    end_export: bool = Field(default=False, description="Writes end.gpkg")
    agglomeration: str | None = Field(default=None, description="Its id in end.gpkg; default: the project's name")
    incidence: float | None = Field(
        default=None, ge=0, le=0.1, description="Cases of ischaemic heart disease per person and year"
    )
