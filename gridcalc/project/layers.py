"""The keys that say how a layer is read."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator


def _absolute(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path.cwd())
    path = Path(str(path).replace("\\", "/")).expanduser()  # a project written on Windows runs anywhere
    return (folder / path).resolve()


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
Crs = Annotated[str, BeforeValidator(lambda value: f"EPSG:{value}" if type(value) is int else value)]
Columns = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Share = Annotated[float, Field(ge=0)]
Value = bool | float | str
SourceKind = Literal["road", "rail", "industry", "aircraft", "wind"]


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
    path: FilePath
    layer: str | None = Field(default=None, description="Layer, sheet, or file in a zip")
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


class SourceLayer(Layer):
    name: str = Field(default="", description="Default: the file's name")
    emission: Annotated[str, AnyCase] = "power"
    propagation: Annotated[str | None, AnyCase] = Field(default=None, description="Default: the emission's own")
    kind: Annotated[SourceKind | None, AnyCase] = Field(default=None, description="Default: by the emission")
    train_types: File | None = Field(default=None, description="nord2000 and nmt96: a table of a and b by train_type")
    profile: Annotated[
        Literal["flat"] | list[Share] | dict[Literal["day", "evening", "night"], Share] | None, AnyCase
    ] = Field(
        default=None, description="How hourly() spreads a daily flow: flat, 24 shares from midnight, or one a period"
    )

    @property
    def source_kind(self) -> SourceKind:
        if self.kind:
            return self.kind
        if self.emission in ("power", "building"):
            return "industry"
        return "road" if self.emission in ("cnossos-road", "cortn") else "rail"

    @model_validator(mode="after")
    def _check_profile(self) -> Self:
        if isinstance(self.profile, list) and len(self.profile) != 24:
            raise ValueError(f"has a profile of {len(self.profile)} hours. Give 24 shares, starting at midnight")
        if isinstance(self.profile, list | dict):
            total = sum(self.profile.values() if isinstance(self.profile, dict) else self.profile)
            if not (0.99 <= total <= 1.01 or 99 <= total <= 101):
                raise ValueError(f"has a profile whose shares add up to {total:g}. They must add up to 1, or to 100")
        return self
