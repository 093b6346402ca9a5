"""A result's verdicts by building and by point: their marks, their count, and the rows behind them."""

from typing import Any

import numpy as np
import pandas as pd

from gridcalc.arrays import Bounds
from gridcalc.assess.criteria.verdicts import CHECK, COMPLIES, EXCEEDS, NO_VERDICT, RECEIVER, worst
from gridcalc.catalogue.indicators import INDICATORS, MAXIMA, indicator_name
from gridcalc.service.results.places import places
from gridcalc.service.results.view import View, once

EXCEEDS_ANOTHER = "exceeds another"  # a limit that is not for the indicator on the map
OVER = (EXCEEDS_ANOTHER, EXCEEDS)
BEST_TO_WORST = (COMPLIES, NO_VERDICT, *OVER)
KINDS = {"facades": "building", "points": "point"}


@once
def worst_rows(view: View) -> pd.DataFrame:
    """Of each building and point, in each check."""
    return view.layer("compliance", "worst")


def rows_within(view: View, bounds: Bounds) -> pd.DataFrame:
    """Those of compliance.csv."""
    return view.layer("compliance", "compliance", bounds)


@once
def rule_titles(view: View) -> dict[str, str]:
    """By criterion."""
    return {each["name"]: each["title"] for each in view.edition.result.assessment["criteria"]["criteria"]}


def _is_for(rows: pd.DataFrame, indicator: str) -> pd.Series:
    """The checks of this indicator; or else those of any maximum, for a maximum; or else all."""
    for names in ([indicator], MAXIMA if indicator in MAXIMA else []):
        if (is_named := rows["indicator"].isin(names)).any():
            return is_named.groupby([rows[key] for key in CHECK]).transform("any")
    return pd.Series(True, rows.index)


@once
def marks(view: View, indicator: str) -> pd.DataFrame:
    """A row for each building and point, the worst last. A building's lies on its roof."""
    rows = worst_rows(view)
    rows = rows.assign(is_shown=_is_for(rows, indicator))
    others = rows[~rows["is_shown"] & (rows["verdict"] == EXCEEDS)].assign(verdict=EXCEEDS_ANOTHER)
    table = pd.concat([worst(rows[rows["is_shown"]], by=()), others], ignore_index=True)
    table = table.assign(rank=table["verdict"].map(BEST_TO_WORST.index), kind=table["kind"].map(KINDS))
    table = table.sort_values(["rank", "margin"], ascending=[True, False]).drop_duplicates(RECEIVER, keep="last")
    return _on_roofs(view, table.reset_index(drop=True))


def _on_roofs(view: View, table: pd.DataFrame) -> pd.DataFrame:
    """Of a building in several parts, the one nearest to its worst façade point."""
    pairs = table.loc[table["kind"] == "building", ["id", "x", "y"]].reset_index()
    pairs = pairs.merge(places(view, "building")[["id", "x", "y"]], on="id", suffixes=("_wall", ""))
    gap_m = np.hypot(pairs["x"] - pairs["x_wall"], pairs["y"] - pairs["y_wall"])
    nearest = pairs.loc[gap_m.groupby(pairs["index"]).idxmin()]
    table.loc[nearest["index"], ["x", "y"]] = nearest[["x", "y"]].to_numpy()
    return table


def count_and_list(view: View, indicator: str, most: int) -> dict[str, Any]:
    table, rows = marks(view, indicator), worst_rows(view)
    is_shown = _is_for(rows, indicator)
    over = table[table["verdict"].isin(OVER)][::-1][:most]
    lon, lat = view.projection().to_lonlat(over["x"].to_numpy(), over["y"].to_numpy())
    listed = over[["kind", "id", "x", "y", "height", "verdict", "margin"]].assign(
        name=over.get("name"), label=over["indicator"].map(indicator_name), lon=lon, lat=lat
    )
    return {
        "only": [] if is_shown.all() else list(map(indicator_name, rows.loc[is_shown, "indicator"].unique())),
        "counts": {
            kind: {verdict: int((own["verdict"] == verdict).sum()) for verdict in BEST_TO_WORST}
            for kind, own in table.groupby("kind")
        },
        "over": as_records(listed),
    }


def describe_rows(view: View, rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Of one building or point. `is_worst` marks the row that decides each check."""
    rows = rows.reset_index(drop=True)
    hints = {name: each.hint for name, each in INDICATORS.items()}
    return as_records(
        rows.assign(
            rule=rows["criterion"].map(rule_titles(view)),
            label=rows["indicator"].map(indicator_name),
            hint=rows["indicator"].map(hints),
            is_worst=rows.index.isin(worst(rows).index),
        )
    )


def as_records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")
