"""Levels against limits: the compliance table, and the governing case."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import to_level
from gridcalc.arrays import Floats
from gridcalc.assess.criteria.criterion import OWN_WALL, Criterion, limits_at
from gridcalc.assess.criteria.gaps import OUT_OF_REACH, equivalent_of, find_gaps
from gridcalc.assess.criteria.rule import first_reason
from gridcalc.catalogue.indicators import MAXIMA
from gridcalc.engine.totals import periods_of
from gridcalc.model import Model

COMPLIES, EXCEEDS, NO_VERDICT = "complies", "exceeds", "no verdict"
PLACE = ["kind", "id", "x", "y", "height"]
RECEIVER = ["kind", "id", "repeat"]  # a point or a building; `repeat` tells apart points that share an id
CHECK = ["criterion", "check"]
DECIBELS = ["level", "adjustment", "penalty", "limit", "margin"]
COLUMNS = [
    *PLACE,
    *CHECK,
    "period",
    "hours",
    "indicator",
    "zone",
    *DECIBELS,
    "verdict",
    "reason",
    "basis",
    "unverified",
    "repeat",
    "name",
]
NO_POINT = "no_facade_point"  # the status of a receiver that only stands for its building
MAY_BE_HIGHER = "the true level may be higher: "
INSIDE = "it is inside a building"
STATUSES = {"inside_building": INSIDE, NO_POINT: "it has no façade point: it is too low, enclosed, or part of another"}


def receivers_of(points: pd.DataFrame | None, facades: pd.DataFrame | None) -> pd.DataFrame:
    """A result's points and façade points in one table. The id of a façade point is its building's."""
    parts = [
        pd.DataFrame(table)
        .drop(columns="geometry", errors="ignore")
        .rename(columns={"building": "id", "address": "name"})
        .assign(kind=kind)
        for kind, table in (("points", points), ("facades", facades))
        if table is not None
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=[*PLACE, "status"])


def level_of(receivers: pd.DataFrame, indicator: str, sources: Sequence[str], layers: Sequence[str]) -> Floats:
    """Of some layers: their sum, or the loudest of their maxima."""
    if indicator not in receivers:
        return np.full(len(receivers), np.nan)
    if set(sources) == set(layers):
        return receivers[indicator].to_numpy(float)
    shares = receivers[[f"{indicator}_{name}" for name in sources]].to_numpy(float)
    if indicator in MAXIMA:
        loudest = np.fmax.reduce(shares, axis=1, initial=np.nan)
        if indicator != "lamax_mean15":
            return loudest
        # The trains of several layers share the 15 places, which only the total knows.
        others = receivers[[f"{indicator}_{name}" for name in layers if name not in sources]]
        return np.where(others.isna().all(axis=1), receivers[indicator], loudest)
    return to_level(np.nansum(10 ** (shares / 10), axis=1)).round(2)


def judge(criteria: Sequence[Criterion], receivers: pd.DataFrame) -> pd.DataFrame:
    """The table of limits, with each row's level, margin and verdict."""
    limits, by_name = limits_at(criteria, receivers), {criterion.spec.name: criterion for criterion in criteria}
    parts = [
        judge_limits(by_name[name].model, rows, indicator, receivers)
        for (name, _, indicator), rows in limits.groupby([*CHECK, "indicator"], sort=False)
    ]
    return pd.concat(parts or [limits.assign(level=np.nan, margin=np.nan, verdict="")], ignore_index=True)


def tabulate(checks: pd.DataFrame, receivers: pd.DataFrame) -> pd.DataFrame:
    """A row for each receiver, criterion and check."""
    if checks.empty:
        return pd.DataFrame(columns=COLUMNS).astype(dict.fromkeys([*DECIBELS, "x", "y", "height"], float))
    table = checks.assign(order=checks.groupby(CHECK, sort=False).ngroup())
    table = _worst_of(table, ["row", *CHECK]).sort_values(["row", "order"])
    repeat = receivers.groupby(["kind", "id"]).cumcount().where(receivers["kind"] == "points", 0)
    names = receivers["name"].fillna("") if "name" in receivers else ""
    places = receivers[PLACE].assign(repeat=repeat, name=names).iloc[table["row"]].reset_index(drop=True)
    return pd.concat([places, table.reset_index(drop=True)], axis=1)[COLUMNS]


def judge_limits(model: Model, limits: pd.DataFrame, indicator: str, receivers: pd.DataFrame) -> pd.DataFrame:
    """Those of one check and indicator."""
    sources = limits["sources"].iloc[0]
    here, names = receivers.iloc[limits["row"]], [layer.name for layer in model.inputs.layers]
    counted = [layer for layer in model.inputs.layers if layer.name in sources and len(layer)]
    level, own = level_of(here, indicator, sources, names), limits["reason"].to_numpy(object)
    runs_then = any(layer.power[:, periods_of(indicator, model.settings)].any() for layer in counted)
    unheard = np.isnan(level_of(here, "laeq", sources, names)) & any(layer.power.any() for layer in counted)
    unheard |= np.isnan(level_of(here, equivalent_of(indicator), sources, names)) & runs_then & np.isnan(level)
    status = here["status"].map(STATUSES).fillna("").to_numpy(object)
    reason = first_reason((status != "", status), (own != "", own), (unheard, OUT_OF_REACH))
    gap = first_reason(
        (np.full(len(here), indicator not in model.indicators), f"no source gives {indicator}"),
        *find_gaps(model, counted, here, indicator),
    )
    if indicator in MAXIMA and (without_trains := [layer.name for layer in counted if not layer.counts_trains]):
        # No maximum lies below the equivalent level, to which all layers add.
        least = level_of(here, equivalent_of(indicator), without_trains, names)
        decides = (least > limits["allowed"]) & ~(level > limits["allowed"])
        level, gap = np.where(decides, least, level), np.where(decides, "this is its equivalent level", gap)
    level = level + limits["adjustment"].to_numpy()
    margin = (limits["limit"].to_numpy() - level - limits["penalty"].to_numpy()).round(9) + 0.0
    is_over = margin < 0
    reason = first_reason(
        (reason != "", reason),
        (~is_over & (gap != ""), gap),
        (is_over & (margin >= -limits["surplus_db"].to_numpy()), limits["surplus"].to_numpy(object)),
    )
    verdict = np.where(reason != "", NO_VERDICT, np.where(is_over, EXCEEDS, COMPLIES))
    margin[reason != ""] = np.nan
    reason = first_reason(
        (reason != "", reason),
        (gap != "", MAY_BE_HIGHER + gap.astype(object)),
        (np.isnan(level), "the sources are silent in this period"),
        (limits["surplus"].to_numpy(object) == OWN_WALL, OWN_WALL),  # a preview must know it of any level
    )
    return limits.assign(level=level, margin=margin, verdict=verdict, reason=reason)


def _worst_of(table: pd.DataFrame, keys: list[str], harmless: Collection[str] = ()) -> pd.DataFrame:
    """In each group the row of least margin, the first of equals.

    No verdict is worse than compliance, unless its reason is `harmless`.
    """
    table = table.reset_index(drop=True)
    without_margin = np.where(
        table["verdict"] != NO_VERDICT, 1e9, np.where(table["reason"].isin(harmless), 2e9, -1e-12)
    )
    rank = table["margin"].astype(float).fillna(pd.Series(without_margin))
    return table.loc[rank.groupby([table[key] for key in keys], sort=False).idxmin()]


def worst(table: pd.DataFrame, by: Sequence[str] = CHECK) -> pd.DataFrame:
    """For each point or building, and each value of the columns `by`. A wall that hears nothing is not its loudest."""
    return _worst_of(table, [*RECEIVER, *by], harmless=(INSIDE, OUT_OF_REACH))


def _spots(table: pd.DataFrame) -> pd.Series:
    """A number for each point and façade point. A point stays the same one if a case changes its height."""
    places = table[["x", "y", "height"]].mask(table["kind"] == "points", 0)
    return table.groupby([*RECEIVER, *(places[name] for name in places)], sort=False).ngroup()


def overall(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each receiver. It complies only if every check could be made."""
    return _worst_of(table.assign(spot=_spots(table)), ["spot"]).drop(columns="spot")


def governing(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """From each case's compliance table, in their order. A case without a verdict might have governed."""
    keys = ["spot", *CHECK]
    cases = pd.concat([table.assign(case=name) for name, table in tables.items()], ignore_index=True)
    cases["spot"] = _spots(cases)
    chosen = _worst_of(cases, keys, harmless=set(cases["reason"]))
    unjudged = cases[cases["verdict"] == NO_VERDICT].drop_duplicates(keys).set_index(keys)
    doubt = ('in case "' + unjudged["case"] + '", ' + unjudged["reason"]).reindex(
        pd.MultiIndex.from_frame(chosen[keys])
    )
    doubtful = doubt.notna().to_numpy() & (chosen["verdict"] != NO_VERDICT).to_numpy()
    chosen = chosen.assign(reason=np.where(doubtful, doubt.to_numpy(object), chosen["reason"]))
    chosen.loc[doubtful & (chosen["verdict"] == COMPLIES), ["verdict", "margin"]] = NO_VERDICT, np.nan
    return chosen[["case", *COLUMNS]]
