"""A case: a named variant of a project, as overridden keys and edits to its features."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue, StringConstraints, model_validator

from gridcalc.project.layers import AnyCase, AnyCaseKeys, Section, Value
from gridcalc.project.methods.options import PeriodName


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1), BeforeValidator(_as_text)]
Names = Annotated[list[Name], BeforeValidator(_as_list)]
Values = Annotated[dict[str, Value], AnyCaseKeys]
Coordinate = Annotated[float, Field(gt=-1e9, lt=1e9)]
Place = tuple[Coordinate, Coordinate]
Vertex = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
Height = Annotated[float, Field(ge=0, le=10_000)]


def _only_further_fields(values: dict[str, Value]) -> dict[str, Value]:
    if misplaced := sorted(values.keys() & {"id", "height"}):
        raise ValueError(f"has {misplaced[0]}. Write that beside `values`, not in it")
    return values


FurtherValues = Annotated[Values, AfterValidator(_only_further_fields)]


class AddedBarrier(Section):
    id: Name | None = None
    line: list[Vertex] = Field(min_length=2, description="x and y, and the foot's altitude if it is not the ground's")
    height: Height | list[Height] = Field(description="Above its foot: one number, or one for each panel")
    values: FurtherValues = Field(default={})

    @model_validator(mode="after")
    def _check_panels(self) -> Self:
        if isinstance(self.height, list) and len(self.height) != len(self.line) - 1:
            raise ValueError(
                f"has {len(self.line) - 1} panels between its {len(self.line)} vertices, but {len(self.height)} "
                "heights. Give one for each panel, or one number"
            )
        if len(set(map(len, self.line))) > 1:
            raise ValueError("has an altitude at only some of its vertices. Give one at each, or at none")
        if len({vertex[:2] for vertex in self.line}) == 1:
            raise ValueError("has a line with no length. Give two different places")
        return self


class AddedSource(Section):
    id: Name | None = None
    at: Place
    height: Height
    values: FurtherValues = Field(default={}, description='Fields of emission = "power", such as lwa')
    layer: Name | None = Field(default=None, description="The power layer that it joins; default: a new one")
    propagation: Annotated[str | None, AnyCase] = Field(default=None, description="Of a new layer")


class AddedPoint(Section):
    id: Name | None = None
    at: Place
    height: Height = 4.0
    assessed: bool = Field(default=True, description="False: it only listens, in every case, and gets no verdict")


class Change(Section):
    layer: Name = Field(description="A source layer's name, buildings, barriers or points")
    id: Annotated[Names, Field(min_length=1)] | None = Field(default=None, description="Default: the whole layer")
    values: Values = Field(default={})
    traffic_factor: float | None = Field(default=None, ge=0, le=1000)
    gain: float | None = Field(default=None, ge=-200, le=100, description="dB, on all that a source radiates")
    remove: bool = False

    @model_validator(mode="after")
    def _check_purpose(self) -> Self:
        if self.remove == (bool(self.values) or self.traffic_factor is not None or self.gain is not None):
            raise ValueError("must either give values, traffic_factor or gain, or else set remove = true")
        if "id" in self.values:
            raise ValueError("changes an id. Remove the feature and add another")
        return self


class Case(Section):
    name: Name
    description: str = ""
    periods: Annotated[list[Annotated[PeriodName, AnyCase]], BeforeValidator(_as_list)] = Field(
        default=[], description="Those in which it is judged; default: all"
    )
    set: dict[str, JsonValue] | list[str] = Field(default={}, description="Overrides, as --set takes them")
    without: Names = Field(default=[], description="Source layers, barriers or buildings")
    barriers: list[AddedBarrier] = Field(default=[])
    sources: list[AddedSource] = Field(default=[])
    points: list[AddedPoint] = Field(default=[])
    changes: list[Change] = Field(default=[])


class CaseFile(Case):
    format_version: int
