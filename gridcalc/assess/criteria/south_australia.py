"""South Australia's Environment Protection (Commercial and Industrial Noise) Policy 2023."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridcalc.assess.criteria.rule import Limit, Rule, Setting, background_fields, first_reason, lacks_field, whole_db
from gridcalc.assess.criteria.rulebook import Rulebook, in_words
from gridcalc.emission.method import Field

PERIODS = ("day", "night")


def indicative_level(book: Rulebook, source: str, receiver: str, period: str, *, apart: bool) -> tuple[float, str]:
    """Clause 5, and which part of it holds. A zone's land uses are joined by +."""

    def factor(zone: str) -> float:
        return float(np.mean([book.number("factors", use, period) for use in zone.split("+")]))

    if source == receiver and "+" not in source:
        level = book.number("same_use", source, period) if book.has("same_use", source) else factor(source)
        basis = f"clause 5(4): both {in_words(source)}"
    elif apart:
        level, basis = factor(receiver), f"clause 5(6): {in_words(receiver)}, with another zone between"
    else:
        level, basis = (
            (factor(source) + factor(receiver)) / 2,
            f"clause 5(5): {in_words(source)} to {in_words(receiver)}",
        )
    return float(whole_db(level)), basis


def _ceiling(book: Rulebook, zone: str, name: str) -> float:
    """For a new development, in a zone that has only quiet land uses. Elsewhere NaN."""
    uses = zone.split("+")
    if not all(book.has("planning", "ceilings", use) for use in uses):
        return np.nan
    return min(book.number("planning", "ceilings", use, name) for use in uses)


def _limits(setting: Setting, places: pd.DataFrame) -> Iterator[Limit]:
    book, planning, source = setting.book, setting.spec.planning, setting.source["land_use"]
    zone = places["land_use"].fillna("").to_numpy()
    no_source = np.full(len(places), pd.isna(source))
    reason = first_reason(
        *lacks_field(places, zone == "", "land_use"),
        (no_source, "the source lies in no zone with a land_use: set source_land_use"),
    )
    width_m = setting.zones.widest_between_m(setting.site, places[["x", "y"]].to_numpy())
    apart = width_m >= book.number("intervening_zone_m") - 1e-6
    kinds = {(use, bool(far)) for use, far, lacks in zip(zone, apart, reason, strict=True) if not lacks}
    for period in PERIODS:
        db, basis = np.full(len(places), np.nan), np.full(len(places), "", object)
        for use, far in kinds:
            level, clause = indicative_level(book, source, use, period, apart=far)
            if planning:
                level, clause = level - book.number("planning", "reduction"), f"{clause}; planning"
                if (ceiling := _ceiling(book, use, period)) < level:
                    level, clause = ceiling, f"{clause} ceiling"
            rows = (zone == use) & (apart == far)
            db[rows], basis[rows] = level, clause
        background = places[f"background_{period}"].to_numpy(float)
        if not planning and (background + db > 0).any():
            allowed = whole_db(background + book.number("above_background"))
            basis[allowed > db] = f"background + {book.number('above_background'):g} dB"
            db = np.where(allowed > db, allowed, db)
        yield Limit(period, f"l{period}", db, basis, reason)
    if planning:
        ceilings = {use: _ceiling(book, use, "lamax") for use in set(zone)}
        db = np.array([ceilings[use] for use in zone], float)
        unknown = first_reason(*lacks_field(places, zone == "", "land_use"))
        yield Limit("night lamax", "lamax", db, "planning ceiling", unknown, (zone == "") | (db > 0), at_night=True)


RULE = Rule(
    required=(
        "averaging_minutes|intervening_zone_m|above_background",
        "periods.day|night",
        "factors.*.day|night",
        "same_use.*.day|night",
        "planning.reduction",
        "planning.ceilings.*.day|night|lamax",
    ),
    optional=(),
    fields=lambda book: [
        Field("land_use", kind="text", choices=tuple(book.names("factors"))),
        *background_fields(PERIODS),
    ],
    limits=_limits,
    options=("planning", "source_land_use", "site"),
    several_land_uses=True,
)
