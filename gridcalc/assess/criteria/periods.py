"""Which of the project's levels stands for a rule's own period and averaging time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Bools
from gridcalc.assess.criteria.rule import PERIODS
from gridcalc.assess.criteria.rulebook import Rulebook
from gridcalc.catalogue.indicators import INDICATORS, MAXIMA, in_period
from gridcalc.project.model import Periods

KEYS = ("averaging_minutes", "periods.day|evening|night", "periods.sunday.day|evening|night")
Starts = dict[str, float]  # the hour at which each period begins


class Match(NamedTuple):
    period: str
    hours: str
    indicators: tuple[str, ...]  # the loudest of them counts
    reason: str = ""  # why none will do
    warning: str = ""


def match(book: Rulebook, indicator: str, project: Periods | None, *, sundays: bool, at_night: bool) -> Match:
    period = "night" if at_night else INDICATORS[indicator].period or "24 h"
    # Hours that give way to the project's are not among the numbers that were used.
    asked = replace(book, used=set()) if book.heading.flexible_periods else book
    ours, theirs = project.starts() if project else {}, starts_of(asked, "periods")
    hours = _hours(theirs or ours, period)
    if period == "24 h" and indicator != "lden":
        return Match(period, hours, (indicator,))
    if period != "24 h" and theirs and period not in theirs:
        book.fail(f"it has a limit for the {period}, but periods.{period} is missing. Add it.")
    quantity = INDICATORS[indicator].over_24_h or indicator
    if period != "24 h" and theirs and (indicator in MAXIMA or book.has("averaging_minutes")):
        if indicator not in MAXIMA:
            book.number("averaging_minutes")
        on_sundays = starts_of(book, "periods", "sunday") if sundays else {}
        return _loudest_stretch(quantity, period, starts_of(book, "periods"), on_sundays, ours)
    if indicator in MAXIMA and not ours:  # the sources are the same at all hours
        return Match(period, hours, (quantity,))
    needed = [period] if period != "24 h" else list(theirs or ours) or list(PERIODS)
    remedy = f"set [periods] to {_as_keys(theirs)}" if theirs else "add it to [periods]"
    if lacking := [name for name in needed if name not in ours]:
        return Match(period, hours, (indicator,), f"the project has no {lacking[0]} period: {remedy}")
    if not theirs or all(_hours(ours, name) == _hours(theirs, name) for name in needed):
        return Match(period, hours, (indicator,))
    differs = f"its periods ({_as_keys(theirs)}) are not the project's ({_as_keys(ours)})"
    if book.heading.flexible_periods:
        return Match(period, _hours(ours, period), (indicator,), warning=f"{differs}. The project's are used.")
    return Match(period, hours, (indicator,), f"the rule averages over other hours than the project: {remedy}")


def _loudest_stretch(quantity: str, period: str, theirs: Starts, on_sundays: Starts, ours: Starts) -> Match:
    """Sources are steady within a period of the project, so the worst minutes lie in the loudest that overlaps."""
    hours, minutes = _hours(theirs, period), _minutes(theirs, period)
    if period in on_sundays and _hours(on_sundays, period) != hours:
        hours += f"; Sundays {_hours(on_sundays, period)}"
        minutes |= _minutes(on_sundays, period)
    if not ours:
        return Match(period, hours, (quantity,))
    overlapping = tuple(str(in_period(quantity, name)) for name in ours if (_minutes(ours, name) & minutes).any())
    warning = (
        f"its periods ({_as_keys(theirs)}) cut across the project's ({_as_keys(ours)}). Each takes the loudest of the "
        f"project's periods that overlap it. For a closer answer, set [periods] to {_as_keys(theirs)}."
    )
    return Match(period, hours, overlapping, warning="" if set(theirs.values()) <= set(ours.values()) else warning)


def starts_of(book: Rulebook, *key: str) -> Starts:
    starts = {name: book.number(*key, name) for name in PERIODS if book.has(*key, name)}
    if starts:
        lengths = np.diff([*starts.values(), next(iter(starts.values()))]) % 24
        if not all(0 <= hour <= 24 for hour in starts.values()) or lengths.min() == 0 or lengths.sum() > 24.001:
            book.fail(f"{'.'.join(key)} needs two or three start hours, in the order day, evening, night.")
    return starts


def _span(starts: Starts, period: str) -> tuple[float, float]:
    hours, index = list(starts.values()), list(starts).index(period)
    return hours[index] % 24, hours[(index + 1) % len(hours)] % 24


def _minutes(starts: Starts, period: str) -> Bools:
    start, end = _span(starts, period)
    return ((np.arange(24 * 60) + 0.5) / 60 - start) % 24 < (end - start) % 24


def _hours(starts: Starts, period: str) -> str:
    """Such as '22:00-07:00', which no spreadsheet takes for a date."""
    if period not in starts:
        return ""
    return "-".join("{:02d}:{:02d}".format(*divmod(round(60 * hour), 60)) for hour in _span(starts, period))


def _as_keys(starts: Starts) -> str:
    return ", ".join(f"{name} = {hour:g}" for name, hour in starts.items())
