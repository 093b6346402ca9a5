"""compare.json, study.json and the summary of track spectra. Other programs read them; gridcalc only writes them."""

from typing import Any, NotRequired

from gridcalc.store.formats.format import READABLE, Format, Stored, Versioned

COMPARISON_FORMAT = STUDY_FORMAT = SPECTRA_FORMAT = 1


class Change(Stored):
    compared: int
    only_in_first: int
    only_in_second: int
    changed: NotRequired[int]
    louder_by_1_db: NotRequired[int]
    louder_by_3_db: NotRequired[int]
    quieter_by_1_db: NotRequired[int]
    quieter_by_3_db: NotRequired[int]
    mean: float | None
    min: float | None
    max: float | None
    min_at: NotRequired[list[float]]
    max_at: NotRequired[list[float]]


class ParcelChange(Stored):
    """A category is empty for no zone, and null where that result lacks the parcel."""

    zoning: str
    id: str
    before: str | None
    after: str | None


class Comparison(Versioned):
    first: str
    second: str
    notes: list[str]
    grid: NotRequired[dict[str, Change]]
    points: NotRequired[dict[str, Change]]
    facades: NotRequired[dict[str, Change]]
    parcels: NotRequired[list[ParcelChange]]
    files: list[str]


class StudySettings(Stored):
    orders: list[int]
    quality: str
    search_radius: float
    lmax: str
    methods: list[str]
    barrier: dict[str, float]


class StudiedReceivers(Stored):
    studied: int
    with_level: int
    timed: int
    swept: int
    in_project: int


class Tolerance(Stored):
    db: float
    percent: float
    lowest_order: int
    lowest_order_for_all: int
    last_step_db: float
    settled: bool


class StudySummary(Versioned):
    name: str
    version: str
    engine_version: str
    settings: StudySettings
    method_notes: list[str]
    warnings: list[str]
    receivers: StudiedReceivers
    indicators: list[str]
    pair: list[int]
    tolerance: Tolerance
    # Rows, whose keys name indicators and orders.
    orders: list[dict[str, Any]]
    differences: list[dict[str, Any]]
    sweeps: list[dict[str, Any]]
    worst: list[dict[str, Any]]


class TrackDesign(Stored):
    lwa: dict[str, float | None]
    keys: dict[str, Any]


class TrackSpectra(Versioned):
    version: str
    speed: float
    wheel_roughness: str
    contact_filter: str
    wheel_transfer: str
    designs: dict[str, TrackDesign]
    notes: list[str]
    warnings: list[str]
    files: list[str]


COMPARE_JSON = Format(Comparison, COMPARISON_FORMAT, style=READABLE)
STUDY_JSON = Format(StudySummary, STUDY_FORMAT, style=READABLE)
SPECTRA_JSON = Format(TrackSpectra, SPECTRA_FORMAT, style=READABLE)
