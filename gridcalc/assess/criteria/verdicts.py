"""Levels against limits: the compliance table, and the governing case."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import to_level
from gridcalc.arrays import Floats
from gridcalc.assess.criteria.criterion import Criterion, limits_at
from gridcalc.catalogue.indicators import MAXIMA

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
]


def receivers_of(points: pd.DataFrame | None, facades: pd.DataFrame | None) -> pd.DataFrame:
    """A result's points and façade points in one table. The id of a façade point is its building's."""
    parts = [
        pd.DataFrame(table)
        .drop(columns="geometry", errors="ignore")
        .rename(columns={"building": "id"})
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
        return np.fmax.reduce(shares, axis=1, initial=np.nan)
    return to_level(np.nansum(10 ** (shares / 10), axis=1)).round(2)


def judge(criteria: Sequence[Criterion], receivers: pd.DataFrame) -> pd.DataFrame:
    """A row for each receiver, criterion and check."""
    limits, by_name = limits_at(criteria, receivers), {criterion.spec.name: criterion for criterion in criteria}
    parts = [
        _judged(by_name[name], rows, indicator, receivers)
        for (name, _, indicator), rows in limits.groupby([*CHECK, "indicator"], sort=False)
    ]
    if not parts:
        return pd.DataFrame(columns=COLUMNS).astype(dict.fromkeys([*DECIBELS, "x", "y", "height"], float))
    table = pd.concat(parts)
    table["order"] = table.groupby(CHECK, sort=False).ngroup()
    table = _least_margin(table, ["row", *CHECK]).sort_values(["row", "order"])
    repeat = receivers.groupby(["kind", "id"]).cumcount().where(receivers["kind"] == "points", 0)
    places = receivers[PLACE].assign(repeat=repeat).iloc[table["row"]].reset_index(drop=True)
    return pd.concat([places, table.reset_index(drop=True)], axis=1)[COLUMNS]


def _judged(criterion: Criterion, limits: pd.DataFrame, indicator: str, receivers: pd.DataFrame) -> pd.DataFrame:
    layers, sources = criterion.model.inputs.layers, limits["sources"].iloc[0]
    here, names = receivers.iloc[limits["row"]], [layer.name for layer in layers]
    level = level_of(here, indicator, sources, names) + limits["adjustment"].to_numpy()
    margin = (limits["limit"].to_numpy() - level - limits["penalty"].to_numpy()).round(9) + 0.0
    counted = [layer for layer in layers if layer.name in sources and len(layer)]
    sounding = any(layer.power.any() for layer in counted)
    events = [layer.events for layer in counted if layer.has_maximum(indicator) and layer.events is not None]
    is_maximum, own = indicator in MAXIMA, limits["reason"].to_numpy(object)
    unheard = np.isnan(level_of(here, "laeq", sources, names)) & sounding
    if is_maximum:  # it has no period, and a source that is heard may have no event
        unheard |= np.isnan(level) & any(table["kind"].any() for table in events)
    causes = [
        ((here["status"] == "inside_building").to_numpy(), "it is inside a building"),
        (own != "", own),
        (unheard, "the sources are beyond search_radius"),
        (is_maximum and sounding and not events, f"none of its sources gives {indicator}"),
        (indicator == "la10" and np.isnan(level), "none of its sources gives la10 here"),
    ]
    reason = np.full(len(here), "", object)
    for rows, cause in reversed(causes):
        reason = np.where(rows, cause, reason)
    verdict = np.where(reason != "", NO_VERDICT, np.where(margin < 0, EXCEEDS, COMPLIES))
    margin[reason != ""] = np.nan
    reason[(reason == "") & np.isnan(level)] = "the sources are silent in this period"
    if is_maximum and limits["period"].iloc[0] == "night":
        criterion.notes["lamax is the loudest event at any hour, and is taken to occur at night."] = None
    return limits.assign(level=level, margin=margin, verdict=verdict, reason=reason)


def _least_margin(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """In each group the row of least margin, the first of equals. Silence ranks after that, and no verdict last."""
    table = table.reset_index(drop=True)
    rank = table["margin"].astype(float).fillna(pd.Series(np.where(table["verdict"] == NO_VERDICT, 2e9, 1e9)))
    return table.loc[rank.groupby([table[key] for key in keys], sort=False).idxmin()]


def worst(table: pd.DataFrame, by: Sequence[str] = CHECK) -> pd.DataFrame:
    """For each point or building, and each value of the columns `by`."""
    return _least_margin(table, [*RECEIVER, *by])


def _spots(table: pd.DataFrame) -> pd.Series:
    """A number for each point and façade point. A point stays the same one if a case changes its height."""
    places = table[["x", "y", "height"]].mask(table["kind"] == "points", 0)
    return table.groupby([*RECEIVER, *(places[name] for name in places)], sort=False).ngroup()


def overall(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each receiver. It complies only if every check could be made."""
    table = table.reset_index(drop=True)
    rank = table["margin"].astype(float).fillna(np.inf).where(table["verdict"] != NO_VERDICT, -1e-12)
    return table.loc[rank.groupby(_spots(table), sort=False).idxmin()]


def governing(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """From each case's compliance table, in their order. A case without a verdict might have governed, so is named."""
    keys = ["spot", *CHECK]
    cases = pd.concat([table.assign(case=name) for name, table in tables.items()], ignore_index=True)
    cases["spot"] = _spots(cases)
    chosen = _least_margin(cases, keys)
    unjudged = cases[cases["verdict"] == NO_VERDICT].drop_duplicates(keys).set_index(keys)
    doubt = ('in case "' + unjudged["case"] + '", ' + unjudged["reason"]).reindex(
        pd.MultiIndex.from_frame(chosen[keys])
    )
    doubtful = doubt.notna().to_numpy() & (chosen["verdict"] != NO_VERDICT).to_numpy()
    chosen = chosen.assign(reason=np.where(doubtful, doubt.to_numpy(object), chosen["reason"]))
    return chosen[["case", *COLUMNS]]
