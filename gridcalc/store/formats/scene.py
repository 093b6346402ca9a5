"""map.scene/index.json, and the names of the arrays beside it. They stay, whatever the code calls its fields."""

from typing import Any, Literal, NotRequired

from gridcalc.store.formats.format import Format, Stored, Versioned
from gridcalc.store.formats.run import RUN_AGAIN
from gridcalc.store.migrations import scene_from_format_1

SCENE_FORMAT = 2
# Those of a site layer are in its entry in the catalogue.
POINT_ARRAYS = ("x", "y", "height_m", "muted_wall")
SOURCE_ARRAYS = (
    *("ids", "names", "height_m", "lateral", "power", "directivity_db", "events", "events_go_round", "radiation"),
    *("source_g", "body_reflectance", "la10_power", "flow_ratio", "shift_m", "ballast_m", "sub_sources", "operating"),
    *("hour_factors", "pattern_axes", "is_chimney"),
)


class SceneSettings(Stored):
    reflection_order: int | Literal["auto"]
    search_radius_m: float | None
    quality: str
    temperature_c: float
    own_temperatures: bool
    humidity_percent: float
    default_g: float
    ground_method: str
    c0_db: float | list[float]
    lmax: str
    periods: list[list[str | float]]
    favourable: list[list[float]]
    weather: list[str | float | None] | list[list[str | float | None]]
    turbulence: list[float]
    default_impedance: float | None
    substitutes: NotRequired[list[bool | list[float] | None]]
    auto_radius_m: float
    auto_order: int
    by_order: bool
    shares: str
    counted: list[list[str]]
    whole_day_maxima: bool


class SceneLayer(Stored):
    name: str
    propagation: str
    laeq_rule: str
    has_lafmax: bool
    counts_trains: bool
    is_steady: bool
    is_own_maximum: bool
    hour_periods: NotRequired[list[int]]
    notes: str


class SceneTriangles(Stored):
    kind: Literal["triangles"]


class SceneRaster(Stored):
    kind: Literal["raster"]
    lattice: list[float]
    nodes: list[list[int]]
    far: NotRequired["SceneRaster"]


class SceneBlock(Stored):
    name: str
    bounds: list[float]
    sha256: str


class SceneAlteration(Stored):
    values: dict[str, Any]
    traffic_factor: float
    gain_db: float
    is_new: bool


class SceneTable(Stored):
    role: str
    file: str
    noun: str
    decimal: str | None
    decimals: dict[str, str | None]
    spec: dict[str, Any]
    columns: list[str]
    samples: NotRequired[bool]
    lines: NotRequired[bool]
    alterations: list[SceneAlteration]
    train_types: "SceneTable | None"
    is_from_format_1: bool


class SceneTables(Stored):
    sources: list[SceneTable]
    by_role: dict[str, SceneTable]
    periods: dict[str, float | None] | None
    silenced: list[str]


class SceneIndex(Versioned):
    fingerprint: str
    project: dict[str, Any]
    settings: SceneSettings
    crs: str | None
    site: dict[str, dict[str, Any]]
    terrain: SceneRaster | SceneTriangles | None
    layers: list[SceneLayer]
    blocks: NotRequired[dict[str, list[SceneBlock]]]
    points: bool
    tables: SceneTables


SCENE_JSON = Format(SceneIndex, SCENE_FORMAT, RUN_AGAIN, migrations={1: scene_from_format_1})
