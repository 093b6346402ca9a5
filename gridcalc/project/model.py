"""The tables of project.toml. Attribute names are the keys; lengths are in metres."""

from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import Field, PrivateAttr, ValidationInfo, create_model, field_validator, model_validator

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.acoustics.periods import Period
from gridcalc.catalogue.emission import EMISSION
from gridcalc.catalogue.propagation import AUTO_RADIUS_M, PROPAGATION
from gridcalc.catalogue.site_layers import SITE_LAYERS
from gridcalc.project.calculation import Calculation
from gridcalc.project.case_matrix import CaseMatrix
from gridcalc.project.cases import Case, Name
from gridcalc.project.criteria import CriteriaList, Measurements, Screening
from gridcalc.project.exposure import Exposure
from gridcalc.project.layers import AnyCase, AnyCaseKeys, Crs, FilePath, Layer, Section, SourceLayer
from gridcalc.project.noise_zones import Zonings
from gridcalc.project.output import Output
from gridcalc.project.report import Report
from gridcalc.project.sections import VerticalSection
from gridcalc.project.tracks import Track
from gridcalc.project.treatments import Treatments

Hour = Annotated[float, Field(ge=0, le=24)]
Height = Annotated[float, Field(gt=0, le=10_000)]
Gain = Annotated[float, Field(ge=-100, le=100)]
EVENING_HOURS = 4


class Periods(Section):
    """The hours at which the periods start. Only with a stated day may there be no evening."""

    day: Hour = 7
    evening: Hour | None = None
    night: Hour = 23

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.model_fields_set & {"day", "evening"}:
            vars(self)["evening"] = (self.night - EVENING_HOURS) % 24  # implied, so it does not count as set
        hours = [period.hours for period in self.of_day()]
        if min(hours) == 0 or abs(sum(hours) - 24) > 1e-9:
            raise ValueError("must start at different hours, in the order day, evening, night, such as 7, 19 and 23")
        return self

    def starts(self) -> dict[str, float]:
        starts = {"day": self.day, "evening": self.evening, "night": self.night}
        return {name: hour for name, hour in starts.items() if hour is not None}

    def of_day(self) -> tuple[Period, ...]:
        starts = self.starts()
        spans = pairwise([*starts.values(), self.day])
        return tuple(Period(name, float(end - start) % 24) for name, (start, end) in zip(starts, spans, strict=True))


USUAL_PERIODS = Periods(evening=19)


class Directivity(Section):
    """A source's gain by angle, clockwise from its azimuth. A table that ends at 180 degrees is mirrored."""

    angles: list[Annotated[float, Field(ge=0, le=360)]] = Field(min_length=2)
    db: list[Gain | Annotated[list[Gain], Field(min_length=len(OCTAVES_HZ), max_length=len(OCTAVES_HZ))]]

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        if len(self.db) != len(self.angles):
            raise ValueError(f"has {len(self.angles)} angles but {len(self.db)} entries in db. Give one for each angle")
        if self.angles[0] != 0 or self.angles[-1] < 180 or any(a >= b for a, b in pairwise(self.angles)):
            raise ValueError("needs angles that rise from 0 to at least 180")
        return self


MOST_GRID_HEIGHTS = 10
TILE_CELLS = 64


class Grid(Section):
    spacing: float = Field(default=10.0, gt=0, le=100_000)
    height: Height | Annotated[list[Height], Field(min_length=1, max_length=MOST_GRID_HEIGHTS)] = 4.0
    bounds: tuple[float, float, float, float] | None = Field(
        default=None, description="West, south, east, north cell edges"
    )
    area: Layer | None = Field(default=None, description="Only cells in these polygons")
    corridor: float | None = Field(default=None, gt=0, le=100_000, description="Only cells this near a source")
    tile: int = Field(default=TILE_CELLS, ge=1, le=2048, description="Cells a side")

    @property
    def heights(self) -> tuple[float, ...]:
        """The first is the map's own."""
        return tuple(self.height) if isinstance(self.height, list) else (self.height,)

    @field_validator("height")
    @classmethod
    def _check_heights(cls, height: float | list[float]) -> float | list[float]:
        if isinstance(height, list) and len(set(height)) < len(height):
            raise ValueError("lists a height twice")
        return height

    @field_validator("bounds")
    @classmethod
    def _check_bounds(cls, bounds: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if bounds and not (bounds[0] < bounds[2] and bounds[1] < bounds[3]):
            raise ValueError("must be [west, south, east, north], with west below east and south below north")
        return bounds


class Facades(Section):
    spacing: float = Field(default=5.0, ge=0.1, le=1000)
    offset: float = Field(default=1.0, ge=0.01, le=100)
    heights: Annotated[Annotated[list[Height], Field(min_length=1)] | Literal["storeys"], AnyCase] = Field(
        default=[4.0], description='Default: "storeys" where criteria judge the façades'
    )
    storey_height: float = Field(default=3.0, ge=1, le=100, description='With heights = "storeys"')
    own_reflection: bool = False
    area: Layer | None = Field(default=None, description="Only façade points in these polygons")


class Refresh(Section):
    """When a refresh holds a night back. benchmarks/guard.py shows the margins of the defaults."""

    most_change_db: float = Field(default=5.0, gt=0, description="A receiver whose level moves by more has changed")
    most_changed_share: float = Field(default=0.2, ge=0, le=1, description="Of the receivers; 1 lets any levels pass")
    fill_gaps_days: float = Field(default=14.0, ge=0, description="How long a dead detector keeps its last good values")
    most_dead_share: float = Field(
        default=0.5, ge=0, le=1, description="Of a layer's detectors; 1 lets any number pass"
    )


class _Heading(Section):
    name: str = "Noise map"
    crs: Crs | None = Field(
        default=None, description="Working CRS in metres; default: the inputs' own, else their UTM zone"
    )
    timezone: str | None = Field(default=None, description="Such as Europe/Paris, for timestamps that carry an offset")
    calculation: Calculation = Calculation()
    periods: Periods | None = None


if TYPE_CHECKING:
    _WithSiteLayers = _Heading
else:
    _WithSiteLayers = create_model(
        "_WithSiteLayers", __base__=_Heading, **dict.fromkeys(SITE_LAYERS, (Layer | None, None))
    )


class Project(_WithSiteLayers):
    # Every site layer of the catalogue is a key. Those that code names are repeated for the type checker.
    buildings: Layer | None = None
    barriers: Layer | None = None
    ground: Layer | None = None
    terrain: Layer | None = None
    sources: list[SourceLayer] = Field(min_length=1)
    directivity: Annotated[dict[str, Directivity], AnyCaseKeys] = Field(default={})
    tracks: Annotated[dict[str, Track], AnyCaseKeys] = Field(default={})
    grid: Grid | None = None
    facades: Facades | None = None
    points: Layer | None = None
    sections: list[VerticalSection] = Field(default=[])
    base_case: Name = Field(default="Base", description="What tables of cases call the project itself")
    cases: list[Case] = Field(default=[])
    case_matrix: CaseMatrix = Field(default={}, description="Lists of cases, which multiply")
    case_files: list[FilePath] | None = Field(default=None, description="Files or folders; default: the folder cases")
    criteria: CriteriaList | None = None
    screening: Screening | None = None
    measurements: Measurements | None = None
    exposure: Exposure | None = None
    noise_zones: Zonings = Field(default=[])
    parcels: Layer | None = None
    treatments: Treatments | None = None
    report: Report | None = None
    refresh: Refresh = Refresh()
    output: Output = Field(default={}, validate_default=True)  # type: ignore[assignment]  # validated, to resolve its path

    _folder: Path = PrivateAttr(default_factory=Path.cwd)
    _is_from_format_1: bool = PrivateAttr(default=False)
    _stated_facades: Facades | None = PrivateAttr(default=None)

    @property
    def folder(self) -> Path:
        """What its paths were relative to."""
        return self._folder

    @model_validator(mode="after")
    def _keep_folder(self, info: ValidationInfo) -> Self:
        self._folder = (info.context or {}).get("folder", self._folder)
        return self

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        if name is None:
            return None
        zones = {zone.lower(): zone for zone in sorted(available_timezones())}
        if (wanted := name.strip().lower().replace(" ", "_")) not in zones:
            likely = next((zone for lower, zone in zones.items() if lower.endswith(f"/{wanted}")), "Europe/Paris")
            raise ValueError(f'is no zone of the IANA database. Write it like "{likely}"')
        return zones[wanted]

    @field_validator("sources")
    @classmethod
    def _name_layers(cls, layers: list[SourceLayer]) -> list[SourceLayer]:
        taken = Counter(layer.name for layer in layers if layer.name)
        if twice := [name for name, count in taken.items() if count > 1]:
            raise ValueError(f'has two layers named "{twice[0]}". Give each its own name')
        named = []
        for layer in layers:
            name = layer.name
            if not name:
                stem = layer.layer or layer.path.name.split(".")[0]
                name = next(n for n in (stem, *(f"{stem}-{i + 2}" for i in range(len(layers)))) if n not in taken)
                taken[name] = 1
            named.append(layer.model_copy(update={"name": name}))
        return named

    @field_validator("sections")
    @classmethod
    def _check_section_names(cls, sections: list[VerticalSection]) -> list[VerticalSection]:
        if twice := [name for name, count in Counter(own.name.casefold() for own in sections).items() if count > 1]:
            raise ValueError(f'has two sections named "{twice[0]}". Give each its own name')
        return sections

    @model_validator(mode="after")
    def _check_receivers(self) -> Self:
        if not (self.grid or self.facades or self.points):
            raise ValueError("has no receivers. Add [grid], [points] or [facades]")
        if self.facades and not self.buildings:
            raise ValueError("has [facades] but no [buildings] to put them on. Add [buildings] with a path")
        if self.noise_zones and not self.grid:
            raise ValueError("has [[noise_zones]] but no [grid] to draw them from. Add [grid], with a corridor")
        if self.parcels and not self.noise_zones:
            raise ValueError("has [parcels] but no categories to give them. Add [[noise_zones]]")
        return self

    @model_validator(mode="after")
    def _judge_every_storey(self) -> Self:
        is_judged = any("facades" in spec.at for spec in self.criteria or ())
        if is_judged and self.facades and "heights" not in self.facades.model_fields_set:
            self._stated_facades = self.facades
            object.__setattr__(self, "facades", self.facades.model_copy(update={"heights": "storeys"}))
        return self

    @property
    def has_fixed_tiles(self) -> bool:
        """Sampled levels differ a little between tile sizes, which must not move a zone's edge."""
        return bool(self.noise_zones) and self.calculation.quality != "exact"

    @model_validator(mode="after")
    def _fix_tiles(self) -> Self:
        if self.grid and self.has_fixed_tiles and self.grid.tile != TILE_CELLS:
            object.__setattr__(self, "grid", self.grid.model_copy(update={"tile": TILE_CELLS}))
        return self

    @model_validator(mode="after")
    def _hear_whole_roads_for_zones(self) -> Self:
        """A road method's own short radius would draw the outer edges a fifth too near."""
        known = [layer for layer in self.sources if layer.emission in EMISSION]  # the others are refused when read
        methods = [PROPAGATION.get(layer.propagation_in_use) for layer in known if layer.source_kind == "road"]
        is_short = any(method and method.auto_radius_m for method in methods)
        if self.noise_zones and is_short and self.calculation.search_radius == "auto":
            object.__setattr__(
                self, "calculation", self.calculation.model_copy(update={"search_radius": AUTO_RADIUS_M})
            )
        return self

    @property
    def is_from_format_1(self) -> bool:
        return self._is_from_format_1

    def as_in_format_1(self) -> Self:
        """What it meant to a job that was stored in that format."""
        changes: dict[str, Any] = {"calculation": self.calculation.as_in_format_1()}
        if self.periods and self.periods.model_fields_set == {"night"}:
            changes["periods"] = Periods(day=self.periods.day, night=self.periods.night)
        if self._stated_facades:
            changes["facades"] = self._stated_facades
        then = self.model_copy(update=changes)
        then._is_from_format_1 = True
        return then
