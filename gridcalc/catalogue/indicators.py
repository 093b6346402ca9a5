"""The indicators that a result may hold, in the order of its columns."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple


class Indicator(NamedTuple):
    name: str
    label: str
    meaning: str  # for the report
    hint: str  # a few everyday words, for the viewer
    # An equivalent level adds up the periods' energies. A maximum is of single events, and never adds.
    kind: Literal["equivalent", "percentile", "maximum"] = "equivalent"
    period: str | None = None  # None: all 24 hours
    over_24_h: str | None = None  # for one with a period: the same quantity without it
    penalties_db: Mapping[str, float] | None = None  # of an equivalent level over 24 hours, by period


PERIODS = {"day": "by day", "evening": "in the evening", "night": "at night"}


def _with_periods(maximum: Indicator) -> Iterable[Indicator]:
    yield maximum
    for period, when in PERIODS.items():
        yield maximum._replace(
            name=f"{maximum.name}_{period}",
            label=f"{maximum.label},{period}",
            meaning=f"{maximum.label} of the sources that run {when}.",
            hint=f"{maximum.hint}, {when}",
            period=period,
            over_24_h=maximum.name,
        )


_ALL = (
    Indicator("laeq", "LAeq,24h", "The equivalent continuous level over 24 hours.", "average over 24 hours"),
    *(
        Indicator(
            f"l{period}",
            f"L{period}",
            f"The equivalent continuous level over the {period}.",
            f"average {when}",
            period=period,
            over_24_h="laeq",
        )
        for period, when in PERIODS.items()
    ),
    Indicator(
        "lden",
        "Lden",
        "The level over 24 hours, with 5 dB added in the evening and 10 dB at night.",
        "day, evening and night",
        penalties_db={"day": 0.0, "evening": 5.0, "night": 10.0},
    ),
    Indicator(
        "la10",
        "LA10",
        "The level that is exceeded for a tenth of the time.",
        "exceeded a tenth of the time",
        "percentile",
    ),
    *_with_periods(
        Indicator("lamax", "LAmax", "The highest level from one train or source.", "loudest moment", "maximum")
    ),
    *_with_periods(
        Indicator(
            "lafmax",
            "LAFmax",
            "The highest level from one train, with time weighting F.",
            "loudest moment, on the fast time weighting",
            "maximum",
        )
    ),
    Indicator(
        "lamax_mean15",
        "LAmax,mean15",
        "The arithmetic mean of the 15 highest maxima of passing trains in 24 hours.",
        "mean of the 15 loudest trains",
        "maximum",
    ),
)
INDICATORS = {indicator.name: indicator for indicator in _ALL}
MAXIMA = tuple(indicator.name for indicator in _ALL if indicator.kind == "maximum")


def indicator_name(name: str) -> str:
    """As people write it. Any other word stays as it is."""
    return INDICATORS[name].label if name in INDICATORS else name


def in_period(name: str, period: str) -> str | None:
    """The indicator that gives this one for a period alone, if there is one."""
    return next((each.name for each in _ALL if (each.over_24_h, each.period) == (name, period)), None)
