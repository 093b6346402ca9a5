"""A store's marker and pointers, and each version's manifest and index."""

from typing import Annotated, NotRequired

from pydantic import Strict

from gridcalc.catalogue.calibration import Calibration
from gridcalc.errors import InputError
from gridcalc.store.formats.format import READABLE, Format, Stored, Versioned
from gridcalc.store.formats.run import TileCounts
from gridcalc.store.formats.summaries import ParcelChange

STORE_FORMAT = 1


class Latest(Stored):
    version: int
    newest: NotRequired[int]


class LastRefresh(Stored):
    time: float
    version: int
    stamp: str | None  # the fingerprint of the inputs


class TrafficFigures(Stored):
    columns: int
    above_zero: int
    mean: float


class AudibleSources(Stored, total=False):
    audible: int
    audible_in: dict[str, int]
    median_db: float | None


class CensusEntry(AudibleSources):
    features: int
    # Release 0.1 stored none of these.
    settings: NotRequired[str | None]
    files: NotRequired[dict[str, str]]
    corners: NotRequired[list[list[float]] | None]
    by_place: NotRequired[AudibleSources]
    middle: NotRequired[list[float] | None]
    traffic: NotRequired[dict[str, TrafficFigures]]


class GridChange(Stored):
    louder: int
    quieter: int
    largest_rise_db: float
    largest_fall_db: float


class ReceiverChange(Stored):
    id: NotRequired[str | int]
    building: NotRequired[str | int]
    x: float
    y: float
    height: float
    indicator: str
    before: float
    after: float


class Changes(Stored):
    previous: int | None
    tiles: TileCounts
    reasons: dict[str, int]
    grid: NotRequired[dict[str, GridChange]]
    points: NotRequired[list[ReceiverChange]]
    facades: NotRequired[list[ReceiverChange]]
    parcels: NotRequired[list[ParcelChange]]


class SampleEntry(Stored):
    version: int
    object: str


class LastGoodValues(Versioned):
    layers: list[str]


class Guarded(Stored):
    """What later nights are compared with. Release 0.1 stored only the census."""

    census: dict[str, CensusEntry]
    basis: NotRequired[str]
    files: NotRequired[str]
    samples: NotRequired[list[SampleEntry]]


class Facts(Guarded):
    """What a refresh says of its version."""

    version: int
    name: str
    receivers: int
    content: str
    changes: Changes
    marks: NotRequired[list[str]]
    rolled_back: NotRequired[dict[str, int]]
    last_good: NotRequired[LastGoodValues]
    calibration: NotRequired[Calibration | None]
    held: NotRequired[list[str]]
    forced: NotRequired[list[str]]


class Manifest(Versioned, Facts):
    published: str
    index: str
    bytes: int
    new_bytes: int


class TileEntry(Stored):
    record: str
    transfer: str
    near: NotRequired[list[str]]
    parts: dict[str, str]


class Index(Stored):
    files: dict[str, Annotated[tuple[str, int], Strict(False)]]  # SHA-256 and bytes, as a JSON array
    tiles: dict[str, TileEntry]
    other_tiles: NotRequired[list[str]]


_REFRESH = "Run gridcalc refresh."
STORE_JSON = Format(Versioned, STORE_FORMAT, "Restore it from a backup, or from another store.", InputError)
LATEST_JSON, LAST_REFRESH_JSON = Format(Latest), Format(LastRefresh)
MANIFEST_JSON = Format(Manifest, remedy=_REFRESH, style=READABLE)
INDEX_JSON = Format(Index, remedy=_REFRESH)
