"""The keys that say how a layer is read."""

import datetime
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from gridcalc.catalogue.emission import EMISSION, SourceKind
from gridcalc.project.urls import Url, is_url

LONGEST_SPAN_DAYS = 3660


def _absolute(path: Path, info: ValidationInfo) -> Path:
    if re.match(r"(?i)\w[\w+:]+:/.*@|.*\bpassword\s*=", path.as_posix()):  # a message would repeat its password
        raise ValueError(
            "is a URL of a kind that cannot be read here. A database is postgresql://USER@HOST/NAME, with PGPASSWORD"
        )
    folder = (info.context or {}).get("folder", Path.cwd())
    path = Path(str(path).replace("\\", "/")).expanduser()  # a project written on Windows runs anywhere
    return (folder / path).resolve()


def _located(value: Any, info: ValidationInfo) -> Path | Url:
    if not isinstance(value, str | Path):
        raise ValueError("must be a path or a URL, between quotes")
    return Url.checked(str(value)) if is_url(value) else _absolute(Path(value), info)


def _as_date(value: Any) -> Any:
    """Also as GTFS writes it, or by a word that suits a nightly refresh."""
    text = str(value).strip().lower()
    if text in (words := ("today", "yesterday")):
        return datetime.date.today() - datetime.timedelta(words.index(text))
    return datetime.date.fromisoformat(text) if text.isdecimal() else value


def lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _lower_case_keys(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    lowered = {lower_case(key): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise ValueError("has one key twice, in different letter case")
    return lowered


AnyCase = BeforeValidator(lower_case)
AnyCaseKeys = BeforeValidator(_lower_case_keys)
FilePath = Annotated[Path, AfterValidator(_absolute)]
Location = Annotated[
    Path | Url,
    PlainValidator(_located, json_schema_input_type=str),
    PlainSerializer(lambda value, info: str(value) if info.mode_is_json() else value, Any),
]
Date = Annotated[datetime.date, BeforeValidator(_as_date)]
Crs = Annotated[str, BeforeValidator(lambda value: f"EPSG:{value}" if type(value) is int else value)]
Columns = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Share = Annotated[float, Field(ge=0)]
Value = bool | float | str


class Section(BaseModel):
    """A table of project.toml."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, table: Any) -> Any:
        table = _lower_case_keys(table)
        for key, value in table.items() if isinstance(table, dict) else ():
            field = cls.model_fields.get(key)
            if isinstance(value, bool) and field and field.annotation is not bool:
                raise ValueError(f"has {key} = {str(value).lower()}, but {key} is not a switch")
        return table


class File(Section):
    path: Location = Field(description="A file or folder, or the URL of a file, a service or a database")
    layer: str | None = Field(default=None, description="Layer, sheet, table, collection, or file in a zip")
    encoding: str | None = Field(default=None, description="Of a text file or shapefile, where it cannot be recognised")
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark of numbers that are stored as text"
    )

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, table: Any) -> Any:
        return {"path": table} if isinstance(table, str | Path) else table


class Join(File):
    """A table whose rows belong to the layer's features."""

    key: str = Field(description="The column of this table that names the feature")
    layer_key: str | None = Field(
        default=None, description="The layer's column that it matches; default: the same name"
    )
    add_by: Columns | None = Field(
        default=None, description="Columns, such as a lane, whose rows add for one key; default: train_type and vehicle"
    )
    time: Columns | None = Field(
        default=None, description="The column with an hour or a timestamp, or those with a date and a time"
    )
    interval: float | None = Field(
        default=None, ge=0.1, le=240, description="Minutes, where flows are counts in that interval and not per hour"
    )
    stamped: Annotated[Literal["start", "end"] | None, AnyCase] = Field(
        default=None, description="Which end of its interval a time marks; default: the start"
    )
    date_order: Annotated[Literal["dmy", "mdy"] | None, AnyCase] = Field(
        default=None, description="Of dates such as 03/04/2026, where the table does not show it"
    )

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        if not self.time and (self.interval or self.stamped or self.date_order):
            raise ValueError('says how its times are read, but names none. Add time = "COLUMN"')
        return self


def _file_or_column(value: Any) -> Any:
    is_file = isinstance(value, str) and re.search(r"(?i)://|\.(csv|tsv|txt|xlsx|ods|dbf|parquet|gpkg|gz|zip)$", value)
    return {"path": value} if is_file else value


class Follow(Section):
    """Links without a detector scale their own flows as the detectors of their group differ from their baseline."""

    column: str = Field(description="Names each link's group")
    baseline: Annotated[str | File | None, BeforeValidator(_file_or_column)] = Field(
        default=None,
        description="The detectors' usual traffic: a column of vehicles an hour, or a table like the join's. "
        "Default: their links' own flows",
    )


class Lookup(Section):
    column: str
    table: dict[str, Value]


class Layer(File):
    crs: Crs | None = Field(default=None, description="Overrides what the file says")
    columns: Annotated[dict[str, str], AnyCaseKeys] = Field(
        default={}, description="Field = a column, or arithmetic on them"
    )
    values: Annotated[dict[str, Value], AnyCaseKeys] = Field(
        default={}, description="Field = a constant for empty cells"
    )
    lookups: Annotated[dict[str, Lookup], AnyCaseKeys] = Field(
        default={}, description="New columns from look-up tables"
    )
    ignore: Columns = Field(default=[], description="Columns that are no field, whatever their names suggest")
    where: str | None = Field(default=None, description="Keeps only the rows for which this is true")
    join: Join | None = None
    z: Annotated[Literal["altitude", "height", "ignore"] | None, AnyCase] = Field(
        default=None, description="What the vertices' z means"
    )
    z_unit: Annotated[Literal["m", "ft", "us-ft"] | None, AnyCase] = Field(
        default=None, description="Of z and of raster cells; needed where the CRS is in feet"
    )
    drawing_unit: Annotated[Literal["m", "dm", "cm", "mm", "km", "in", "ft", "us-ft", "yd"] | None, AnyCase] = Field(
        default=None, description="Of a DXF file's coordinates, where it declares the wrong one"
    )

    @property
    def has_detectors(self) -> bool:
        return False

    @model_validator(mode="after")
    def _check_join(self) -> Self:
        if self.join and self.join.time:
            raise ValueError("has join.time, which only sources take. Keep one time with `where`")
        return self


class Timetable(Section):
    """A GTFS feed, and the day or the days whose mean is mapped."""

    path: Location
    date: Date | None = None
    start: Date | None = Field(default=None, alias="from")
    to: Date | None = None
    tolerance: float = Field(default=50.0, gt=0, le=1000, description="How far its lines may lie from the tracks")
    encoding: str | None = Field(default=None, description="Default: UTF-8, as GTFS demands")

    model_config = ConfigDict(serialize_by_alias=True)

    @property
    def span(self) -> tuple[datetime.date, datetime.date]:
        first, last = self.date or self.start, self.date or self.to
        assert first and last
        return first, last

    @model_validator(mode="after")
    def _check_days(self) -> Self:
        if (bool(self.start), bool(self.to)) != (not self.date, not self.date):
            raise ValueError("needs either a date, or both from and to, such as date = 2026-03-10")
        if not 0 <= (self.span[1] - self.span[0]).days <= LONGEST_SPAN_DAYS:
            raise ValueError("must have `from` no later than `to`, and at most ten years before it")
        return self


class SourceLayer(Layer):
    name: str = Field(default="", description="Default: the file's name")
    emission: Annotated[str, AnyCase] = "power"
    propagation: Annotated[str | None, AnyCase] = Field(default=None, description="Default: the emission's own")
    kind: Annotated[SourceKind | None, AnyCase] = Field(default=None, description="Default: by the emission")
    train_types: File | None = Field(default=None, description="A table of coefficients by train_type")
    follow: Follow | None = None
    profile: Annotated[
        Literal["flat"] | list[Share] | dict[Literal["day", "evening", "night"], Share] | None, AnyCase
    ] = Field(
        default=None, description="How hourly() spreads a daily flow: flat, 24 shares from midnight, or one a period"
    )
    timetable: Timetable | None = Field(
        default=None, description="Gives the trains, and the tracks if there is no path"
    )

    @model_validator(mode="before")
    @classmethod
    def _tracks_from_timetable(cls, table: Any) -> Any:
        table = _lower_case_keys(table)
        if isinstance(table, dict) and isinstance(feed := _lower_case_keys(table.get("timetable")), dict):
            return {key: value for key, value in feed.items() if key == "path"} | table
        return table

    @property
    def source_kind(self) -> SourceKind:
        return self.kind or EMISSION[self.emission].kind

    @property
    def propagation_in_use(self) -> str:
        return self.propagation or EMISSION[self.emission].propagations[0]

    @property
    def has_detectors(self) -> bool:
        return bool(self.join and (self.join.time or self.follow))

    @model_validator(mode="after")
    def _check_join(self) -> Self:
        is_road = self.emission in EMISSION and EMISSION[self.emission].kind == "road"
        if self.follow and not (self.join and is_road):
            raise ValueError("has `follow`, which serves only roads that join a table of counts")
        if self.has_detectors and (self.timetable or self.emission == "building"):
            raise ValueError("has join.time, which neither buildings nor timetables take. Give a column a period")
        return self

    @model_validator(mode="after")
    def _check_profile(self) -> Self:
        if isinstance(self.profile, list) and len(self.profile) != 24:
            raise ValueError(f"has a profile of {len(self.profile)} hours. Give 24 shares, starting at midnight")
        if isinstance(self.profile, list | dict):
            total = sum(self.profile.values() if isinstance(self.profile, dict) else self.profile)
            if not (0.99 <= total <= 1.01 or 99 <= total <= 101):
                raise ValueError(f"has a profile whose shares add up to {total:g}. They must add up to 1, or to 100")
        return self
