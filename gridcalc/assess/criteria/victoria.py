"""Victoria's Noise Protocol, EPA publication 1826."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridcalc.arrays import Floats, Texts
from gridcalc.assess.criteria.rule import (
    PERIODS,
    Limit,
    Rule,
    Setting,
    background_fields,
    first_reason,
    lacks_field,
    level_field,
    no_background,
    phrases,
    whole_db,
)
from gridcalc.assess.criteria.rulebook import Rulebook
from gridcalc.emission.method import Field

UNTYPED_SHARE = 0.005  # of the circles: slivers between polygons are not worth a remark
FIELDS = [
    Field("zone_type", "", 1, 3, kind="whole", no_data_up_to=0),
    *background_fields(),
    Field("rural", kind="switch"),
    Field("background_relevant", kind="switch"),
    *(level_field(f"zone_level_{period}") for period in PERIODS),
]


def influencing_factor(setting: Setting, xy: Floats) -> tuple[Floats, Floats]:
    """And the share of the circles that has no zone type, which counts as type 1 and so gives the lowest limit."""
    book, types = setting.book, setting.zones.fields["zone_type"].to_numpy(float)
    weights = np.array([0, *(book.number("influence", "weights", kind) for kind in "123")])
    values = np.column_stack([weights[np.nan_to_num(types).astype(int)], ~np.isnan(types)])
    circles = book.table("influence", "diameters_m").values()
    factor, typed = np.mean([setting.zones.shares_around(xy, diameter_m, values) for diameter_m in circles], axis=0).T
    return factor, 1 - typed


def urban_limit(book: Rulebook, period: str, factor: Floats, background: Floats) -> tuple[Floats, Texts]:
    rule = book.table("urban", period)
    zoning = whole_db(rule["zoning"] + rule["slope"] * factor)
    classes = [zoning - background < rule["high"], zoning - background >= rule["low"]]
    db = np.select(classes, [background + rule["high"], (zoning + background) / 2 + rule["low_addition"]], zoning)
    words = np.select(classes, ["high", "low"], "neutral")
    basis = phrases("influencing factor {:.3f}, zoning level {:g}, {} background", factor, zoning, words)
    return _at_least(whole_db(db), basis, rule["base"], "base limit")


def _rural_limit(setting: Setting, places: pd.DataFrame, period: str, background: Floats) -> tuple[Floats, Texts]:
    book, zones = setting.book, setting.zones
    [source] = zones.rows_at(setting.site[None])
    distance_m = zones.distance_from_m(source, places[["x", "y"]].to_numpy()) if source >= 0 else np.zeros(len(places))
    steps = np.minimum(np.floor(distance_m / book.number("rural", "step_m") + 1e-9), book.number("rural", "most_steps"))
    steps[zones.groups_of(places["zone_row"].to_numpy()) == zones.groups_of(np.array([source]))] = 0
    level = places[f"zone_level_{period}"].to_numpy(float)
    basis = phrases("rural: zone level {:g}, less {:g} for distance", level, steps)
    db, basis = _at_least(whole_db(level - steps), basis, book.number("rural", "base", period), "base limit")
    if np.isnan(background).all():
        return db, basis
    above = book.number("rural", "above_background", period)
    return _at_least(db, basis, whole_db(background + above), f"background + {above:g} dB")


def _at_least(db: Floats, basis: Texts, floor: Floats | float, name: str) -> tuple[Floats, Texts]:
    return np.where(db < floor, floor, db), np.where(db < floor, basis + f"; raised to the {name}", basis)


def _limits(setting: Setting, places: pd.DataFrame) -> Iterator[Limit]:
    book, rural = setting.book, (places["rural"] == 1).to_numpy()
    needs_background = ~rural | (places["background_relevant"] != 0).to_numpy()
    [source] = setting.zones.rows_at(setting.site[None])
    factor, untyped = influencing_factor(setting, places.loc[~rural, ["x", "y"]].to_numpy())
    remark = np.where(untyped > UNTYPED_SHARE, phrases("; {:.0%} of the circles has no zone type", untyped), "")
    for period in PERIODS:
        background = np.where(needs_background, places[f"background_{period}"].to_numpy(float), np.nan)
        db, basis = np.full(len(places), np.nan), np.full(len(places), "", object)
        if not rural.all():
            db[~rural], basis[~rural] = urban_limit(book, period, factor, background[~rural])
            basis[~rural] += remark
        if rural.any():
            db[rural], basis[rural] = _rural_limit(setting, places[rural], period, background[rural])
        if period == "night":
            highest = book.number("highest_night")
            basis[db > highest] += "; held at the highest night limit"
            db = np.minimum(db, highest)
        lacking, cause = no_background(background, period)
        reason = first_reason(
            *lacks_field(places, ~rural & places["zone_type"].isna().to_numpy(), "zone_type"),
            *lacks_field(places, rural & places[f"zone_level_{period}"].isna().to_numpy(), f"zone_level_{period}"),
            (rural & (source < 0), "the source lies in no zone"),
            (lacking & needs_background, cause),
        )
        yield Limit(period, f"l{period}", db, basis, reason)


RULE = Rule(
    required=(
        "averaging_minutes|highest_night",
        "periods.day|evening|night",
        "influence.diameters_m.inner|outer",
        "influence.weights.1|2|3",
        "urban.day|evening|night.zoning|slope|high|low|low_addition|base",
        "rural.base|above_background.day|evening|night",
        "rural.step_m|most_steps",
    ),
    optional=(),
    fields=lambda _: FIELDS,
    limits=_limits,
    options=("site",),
)
