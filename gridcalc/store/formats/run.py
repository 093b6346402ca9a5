"""run.json"""

from collections.abc import Iterable
from typing import Any, NotRequired

from gridcalc.catalogue.calibration import Calibration
from gridcalc.doubts import Doubt
from gridcalc.errors import InputError
from gridcalc.store.formats.doubts import DoubtEntry, doubt_entry
from gridcalc.store.formats.format import READABLE_UTF8, Format, Stored, Versioned
from gridcalc.store.migrations import summary_from_format_1

RUN_FORMAT = 2


class LayerEntry(Stored):
    name: str
    propagation: str
    reflection_order: int
    search_radius: float


class RepairEntry(Stored):
    kind: str
    layer: str
    count: int
    action: str


class StatusCounts(Stored):
    total: int
    computed: int
    inside_building: int
    out_of_reach: int
    near_source: int


class TileCounts(Stored):
    total: int
    computed: int
    reused: int
    empty: int
    near_reused: NotRequired[int]
    from_transfer: NotRequired[int]


class Difference(Stored):
    mean_db: float
    p95_db: float
    worst_db: float


class Differences(Stored):
    receivers: int
    indicators: dict[str, Difference]


class RadiusCheck(Differences):
    search_radius: float
    auto: bool
    compared_with: float


class SelfCheck(Stored):
    exact: Differences | None
    radius: RadiusCheck
    seconds: dict[str, float]
    reused: NotRequired[bool]


class HigherOrders(Differences):
    layers: list[str]
    order: int
    compared_with: int
    geometry: str
    reused: bool
    earlier_traffic: bool
    note: str


class StageTime(Stored):
    seconds: float
    client_cpu_seconds: float
    worker_cpu_seconds: float
    blocks: int
    blocks_reused: int


class CaseFolder(Stored):
    name: str
    folder: str


class Summary(Versioned):
    version: str
    engine_version: str
    name: str
    case: NotRequired[dict[str, Any]]
    finished: str
    fingerprint: str
    crs: str | None
    indicators: list[str]
    layers: list[LayerEntry]
    period_hours: dict[str, float]
    settings: dict[str, Any]
    input_hashes: dict[str, str]
    counts: dict[str, int]
    traffic: dict[str, dict[str, Any]]
    calibration: Calibration | None
    defaults: list[str]
    notes: list[str]
    method_notes: list[str]
    repairs: list[RepairEntry]
    warnings: list[str]
    doubts: list[DoubtEntry]
    receivers: int
    receivers_by_kind: dict[str, StatusCounts]
    refined: dict[str, int]
    orders_reached: dict[str, int]
    tiles: TileCounts
    self_check: SelfCheck | None
    higher_orders: HigherOrders | None
    workers: int
    seconds: dict[str, float]
    stages: NotRequired[dict[str, StageTime]]  # of the project with all its cases
    files: list[str]
    undrawn: list[str]
    cases: NotRequired[list[CaseFolder]]


def add_doubts(summary: Summary, doubts: Iterable[Doubt]) -> None:
    """As records, and to the lists of texts."""
    texts = {
        "warning": summary["warnings"],
        "default": summary["defaults"],
        "note": summary["notes"],
        "method_note": summary["method_notes"],
    }
    for doubt in doubts:
        summary["doubts"].append(doubt_entry(doubt))
        if doubt.kind in texts:
            texts[doubt.kind].append(doubt.text)


RUN_AGAIN = "Run the project again."
RUN_JSON = Format(Summary, RUN_FORMAT, RUN_AGAIN, InputError, {1: summary_from_format_1}, style=READABLE_UTF8)
