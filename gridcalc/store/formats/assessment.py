"""assessment.json: the findings of each step."""

from typing import Any, NotRequired

from gridcalc.catalogue.calibration import Calibration
from gridcalc.errors import InputError
from gridcalc.store.formats.format import READABLE_UTF8, Format, Stored, Versioned
from gridcalc.store.formats.run import RUN_AGAIN, TileCounts

ASSESSMENT_FORMAT = 1
Row = dict[str, Any]  # with the columns of the step's CSV table


class Agreement(Stored):
    indicator: str
    count: int
    bias: float
    spread: float | None
    rms: float
    largest: float


class MeasurementFindings(Stored):
    indicators: list[Agreement]
    calibration: NotRequired[Calibration]
    warnings: list[str]


class UsedNumber(Stored):
    key: str
    value: float
    mark: str


class UsedRule(Stored):
    title: str
    source: str
    edition: str
    notes: list[str]
    numbers: list[UsedNumber]
    unverified: list[str]


class ScreeningFindings(UsedRule):
    screened: int
    applies: int
    categories: dict[str, int]
    warnings: list[str]


class VerdictCounts(Stored):
    criterion: str
    check: str
    period: str
    hours: str
    receivers: int
    complies: int
    exceeds: int
    no_verdict: int
    least_margin: float | None
    worst: str | None
    case: NotRequired[str | None]


class CheckTerms(Stored):
    """What a check counts, so that other levels can be judged against the stored limits."""

    check: str
    indicators: list[str]  # the worst decides
    sources: list[str]
    counts_added: bool  # a new layer of sources that are given by their sound power
    running: bool  # every source is taken at 100 %
    reason: str  # why it gives no verdict anywhere
    surplus: str  # why its levels may be too high


class CriterionEntry(UsedRule):
    name: str
    sources: list[str]
    terms: NotRequired[list[CheckTerms]]
    checks: list[VerdictCounts]
    reasons: dict[str, int]


class CriteriaFindings(Stored):
    criteria: list[CriterionEntry]
    warnings: list[str]


class UpgradeCounts(Stored):
    criterion: str
    before: str
    case: str
    receivers: int
    maximum: NotRequired[str]
    laeq_rise: NotRequired[float]
    lamax_rise: NotRequired[float]
    no: int
    no_verdict: int
    yes: int


class GoverningFindings(Stored):
    cases: list[str]
    checks: list[VerdictCounts]
    upgrades: list[UpgradeCounts]
    warnings: list[str]


class ExposureFindings(Stored):
    population: float
    dwellings: float | None
    receivers: int
    sources: list[str]
    districts: list[str]
    notes: list[str]
    files: list[str]
    bands: list[Row]
    above: list[Row]
    effects: list[Row]


class CategoryEntry(Stored):
    category: str
    area_m2: float
    polygons: int
    parcels: int | None


class ZoneRuleEntry(Stored):
    name: str
    sources: list[str]
    indicator: str
    limits: list[float]
    add: float


class ZoningEntry(Stored):
    name: str
    cases: list[str]
    picture: str
    categories: list[CategoryEntry]
    rules: list[ZoneRuleEntry]
    minimum_area: float
    lowered_m2: float
    raised_m2: float
    parcels: int | None
    parcels_partly_outside: int | None
    parcels_outside: int | None


class ZoneFindings(Stored):
    zonings: list[ZoningEntry]


class BarrierDesign(Stored):
    status: str
    area: float
    length: float
    greatest_height: float
    line_length: float
    absorption: float | None
    uniform_height: float | None
    uniform_area: float | None
    receivers: int
    over_before: int
    over_after: int
    worst_excess_before: float | None
    worst_excess_after: float | None
    greatest_rise: float
    evaluations: int
    panels: list[Row]
    still_over: list[Row]


class TreatmentFindings(Stored):
    case: str | None
    cases: NotRequired[list[str]]
    people_over: float | None
    barrier: BarrierDesign | None
    allowances: list[Row]
    allowances_rows: int
    quick_barriers: list[Row]
    quick_barriers_rows: int
    ranking: list[Row]
    ranking_rows: int
    notes: list[str]
    files: list[str]


class SectionEntry(Stored):
    name: str
    indicator: str
    line: list[list[float]]


class SectionFindings(Stored):
    sections: list[SectionEntry]


class CaseEntry(Stored):
    name: str
    description: str
    folder: str
    column: str
    changes: list[str]
    tiles: TileCounts


class CaseFindings(Stored):
    base: str
    base_column: str
    cases: list[CaseEntry]
    file: str | None


class Findings(Stored, total=False):
    measurements: MeasurementFindings
    screening: ScreeningFindings
    criteria: CriteriaFindings
    governing: GoverningFindings
    exposure: ExposureFindings
    noise_zones: ZoneFindings
    treatments: TreatmentFindings
    sections: SectionFindings
    cases: CaseFindings


class Assessment(Versioned, Findings):
    pass


ASSESSMENT_JSON = Format(Assessment, ASSESSMENT_FORMAT, RUN_AGAIN, InputError, style=READABLE_UTF8)
