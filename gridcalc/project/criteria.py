"""The keys of [[criteria]], [screening] and [measurements]."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gridcalc.project.layers import AnyCase, AnyCaseKeys, FilePath, Layer, Section, Value

Decibels = Annotated[float, Field(ge=0, le=200, strict=True)]
Penalty = Annotated[float, Field(ge=0, le=30, strict=True)]
Names = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


def _as_grades(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    is_list = isinstance(names, list) and all(isinstance(name, str) for name in names)
    return dict.fromkeys(names, True) if is_list else value


Character = Annotated[dict[str, bool | str], BeforeValidator(_as_grades)]


class Criteria(Section):
    """One set of limits, and how it applies to this project."""

    name: str = Field(default="", description='Default: the standard, the name of the file, or "limits"')
    standard: Annotated[str | None, AnyCase] = Field(default=None, description="One that gridcalc criteria lists")
    file: FilePath | None = Field(default=None, description="A criteria file of your own")
    limits: Annotated[dict[str, Decibels | Annotated[dict[str, Decibels], AnyCaseKeys]], AnyCaseKeys] = Field(
        default={}, description="Your own: indicator = dB, or land use = { indicator = dB }"
    )
    sources: Annotated[Names, Field(min_length=1)] | None = Field(default=None, description="The layers that count")
    at: Annotated[
        list[Annotated[Literal["points", "facades"], AnyCase]],
        BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
        Field(min_length=1),
    ] = Field(default=["points", "facades"])
    zones: Layer | None = Field(default=None, description="Polygons that give receivers their fields")
    points: Layer | None = Field(default=None, description="Fields by point id; default: the file of [points]")
    buildings: Layer | None = Field(default=None, description="Fields by building id")
    values: Annotated[dict[str, Value], AnyCaseKeys] = Field(default={}, description="Fields for all other receivers")
    penalty: Penalty | Annotated[dict[Literal["day", "evening", "night"], Penalty], AnyCaseKeys] | None = None
    character: Character = Field(default={})
    character_day: Character | None = None
    character_evening: Character | None = None
    character_night: Character | None = None
    category: str | None = Field(default=None, description="The row of a table of limits that holds for all")
    planning: bool = Field(default=False, description="South Australia: a new development")
    source_land_use: str | None = Field(default=None, description="South Australia; default: that of the site's zone")
    site: tuple[float, float] | None = Field(default=None, description="Default: the source nearest to their middle")
    sundays: bool = Field(default=False, description="The sources also run on Sundays and public holidays")
    operating: Annotated[Literal["worst", "mean"] | None, AnyCase] = Field(
        default=None, description='For a limit over minutes: operating_percent is that of the "worst", or a "mean"'
    )
    before: str | None = Field(default=None, description="The case with which the upgrade test compares")

    @model_validator(mode="before")
    @classmethod
    def _default_name(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        given = {str(key).lower(): value for key, value in table.items()}
        if "name" in given:
            return table
        file = str(given.get("file") or "").replace("\\", "/").rpartition("/")[2].removesuffix(".toml")
        return table | {"name": str(given.get("standard") or file or "limits")}

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if sum(map(bool, (self.standard, self.file, self.limits))) > 1:
            raise ValueError("has more than one of standard, file and limits. Give each its own [[criteria]]")
        characters = (self.character, self.character_day, self.character_evening, self.character_night)
        if self.penalty is not None and any(characters):
            raise ValueError("has both penalty and character. The character gives the penalty, so keep one")
        return self


def _check_names(all_criteria: list[Criteria]) -> list[Criteria]:
    if twice := [name for name, count in Counter(entry.name for entry in all_criteria).items() if count > 1]:
        raise ValueError(f'has two entries named "{twice[0]}". Give each its own name')
    return all_criteria


CriteriaList = Annotated[
    list[Criteria],
    BeforeValidator(lambda value: [value] if isinstance(value, dict) else value),
    AfterValidator(_check_names),
]


class Screening(Section):
    """The layers for South Australia's building standard MBS 010."""

    file: FilePath | None = Field(default=None, description="Your own tables, in place of the standard's")
    overlay: Layer | None = Field(default=None, description="The Noise and Air Emissions Overlay")
    aircraft: Layer | None = Field(default=None, description="Aircraft noise contours. Field: anr")
    roads: Layer | None = Field(default=None, description="Fields: road_type, speed")
    railways: Layer | None = Field(default=None, description="Field: rail_type")
    mixed_use: Layer | None = Field(default=None, description="Mixed-use zones")

    @model_validator(mode="after")
    def _check_extent(self) -> Self:
        if not (self.overlay or self.aircraft):
            raise ValueError("has neither overlay nor aircraft, and MBS 010 applies only inside those. Add one")
        return self


class Measurements(Layer):
    """Points with measured levels."""

    calibrate: bool = Field(default=False, description="Fits a correction to each source layer, or to each group")
    group: str | None = Field(default=None, description="A column of the sources, whose values name their groups")
    corrections: dict[str, Annotated[float, Field(ge=-30, le=30)]] = Field(
        default={}, description="dB by LAYER or LAYER/GROUP, which are applied as given and not fitted"
    )
