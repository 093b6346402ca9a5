"""New South Wales' Noise Policy for Industry, 2017."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridcalc.assess.criteria.rule import (
    PERIODS,
    Limit,
    Rule,
    Setting,
    background_fields,
    first_reason,
    lacks_field,
    no_background,
    phrases,
    whole_db,
)
from gridcalc.assess.criteria.rulebook import Rulebook, in_words
from gridcalc.emission.method import Field


def _fields(book: Rulebook) -> list[Field]:
    homes = book.names("amenity", "homes")
    others = (*(f"{home}_hotel" for home in homes), *book.names("amenity", "outside"), *book.names("amenity", "inside"))
    return [
        Field("land_use", kind="text", choices=(*homes, *others)),
        *background_fields(),
        Field("facade_reduction", "dB", 0, 80),
    ]


def _amenity_db(book: Rulebook, use: str, period: str) -> float:
    """The project amenity level, over 15 minutes."""
    if not use:
        return np.nan
    if book.has("amenity", "homes", home := use.removesuffix("_hotel")):
        level = book.number("amenity", "homes", home, period) + (book.number("amenity", "hotel") if home != use else 0)
    else:
        level = book.number("amenity", "inside" if book.has("amenity", "inside", use) else "outside", use)
    return level - book.number("amenity", "other_industry") + book.number("amenity", "to_15_minutes")


def _limits(setting: Setting, places: pd.DataFrame) -> Iterator[Limit]:
    book, use = setting.book, places["land_use"].fillna("").to_numpy()
    is_home, is_inside = (np.isin(use, book.names("amenity", table)) for table in ("homes", "inside"))
    reduction = np.where(is_inside, places["facade_reduction"].to_numpy(float), 0)
    no_use = lacks_field(places, use == "", "land_use")
    words = np.array([in_words(name) for name in use], object)
    earlier = np.full(len(places), np.inf)
    for period in PERIODS:
        least = book.number("intrusiveness", "least_background", period)
        rating = np.minimum(np.maximum(places[f"background_{period}"].to_numpy(float), least), earlier)
        earlier = np.fmin(earlier, rating)
        intrusive = whole_db(rating + book.number("intrusiveness", "above_background"))
        by_use = {name: _amenity_db(book, name, period) for name in set(use)}
        amenity = whole_db(np.array([by_use[name] for name in use], float))
        basis = np.where(
            is_home,
            phrases("{}: the lower of intrusiveness {:g} and amenity {:g}", words, intrusive, amenity),
            words + ": amenity",
        )
        lacking, cause = no_background(rating, period)
        reason = first_reason(
            *no_use,
            (lacking & is_home, cause),
            (np.isnan(reduction), "its limit holds indoors, and it has no facade_reduction"),
        )
        db = np.where(is_home, np.minimum(intrusive, amenity), amenity)
        yield Limit(period, f"l{period}", db, basis, reason, adjustment_db=0.0 - reduction)
    for name, indicator in (("laeq", "lnight"), ("lamax", "lamax")):
        rule = book.table("sleep", name)
        db = np.maximum(rule["least"], whole_db(rating + rule["above_background"]))
        basis = phrases("sleep disturbance, with a rating background level of {:g}", rating)
        yield Limit(f"sleep {name}", indicator, db, basis, reason, is_home | (use == ""), at_night=True)


RULE = Rule(
    required=(
        "averaging_minutes",
        "periods.day|evening|night",
        "intrusiveness.above_background",
        "intrusiveness.least_background.day|evening|night",
        "amenity.other_industry|to_15_minutes|hotel",
        "amenity.homes.*.day|evening|night",
        "sleep.laeq|lamax.least|above_background",
    ),
    optional=("amenity.outside|inside.*",),
    fields=_fields,
    limits=_limits,
)
