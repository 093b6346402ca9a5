"""A result's verdicts by building and by point: their marks, their count, and the rows behind them."""

from typing import Any

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Bounds
from gridcalc.assess.criteria.verdicts import CHECK, COMPLIES, EXCEEDS, NO_VERDICT, PLACE, RECEIVER, worst
from gridcalc.catalogue.indicators import INDICATORS, MAXIMA, indicator_name
from gridcalc.service.results.levels import Choice
from gridcalc.service.results.places import places
from gridcalc.service.results.view import View, once

EXCEEDS_ANOTHER = "exceeds another"  # a limit that is not for the indicator on the map
OVER = (EXCEEDS_ANOTHER, EXCEEDS)
BEST_TO_WORST = (COMPLIES, NO_VERDICT, *OVER)
KINDS = {"facades": "building", "points": "point"}


def rows_of(choice: Choice, kind: str, id_: str, bounds: Bounds) -> pd.DataFrame:
    """Those of compliance.csv. `previewed` marks the ones that a preview has judged again."""
    stored = choice.view.layer("compliance", "compliance", bounds)
    parts = [stored.assign(previewed=False), *(again.assign(previewed=True) for again in _judged_again(choice))]
    rows = pd.concat([part[(part["kind"] == kind) & (part["id"] == id_)] for part in parts], ignore_index=True)
    return rows.drop_duplicates([*PLACE, "repeat", *CHECK], keep="last")


def _judged_again(choice: Choice) -> list[pd.DataFrame]:
    """A preview's rows, if it has any, but for the buildings that it has not finished."""
    if not (preview := choice.preview) or (rows := preview.compliance) is None:
        return []
    facades = preview.receivers["facades"]
    waiting = facades.places(slice(facades.done, None))["id"]
    return [rows[(rows["kind"] == "points") | ~rows["id"].isin(waiting)]]


@once
def rule_titles(view: View) -> dict[str, str]:
    """By criterion."""
    return {each["name"]: each["title"] for each in view.edition.result.assessment["criteria"]["criteria"]}


@once
def _checks_for(view: View, indicator: str) -> pd.DataFrame:
    """The checks of this indicator; or else those of any maximum, for a maximum; or else all."""
    checks = view.worst_checks()[[*CHECK, "indicator"]].drop_duplicates()
    for names in ([indicator], MAXIMA if indicator in MAXIMA else []):
        if (is_named := checks["indicator"].isin(names)).any():
            return checks[is_named]
    return checks


def _is_among(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> Bools:
    return pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(others[keys]))


def marks(choice: Choice) -> pd.DataFrame:
    """A row for each building and point, the worst last. A building's lies on its roof."""
    view, table = choice.view, _stored_marks(choice.view, choice.indicator)
    for again in _judged_again(choice):
        stored = view.worst_checks()[view.worst_checks()["id"].isin(again["id"].unique())]
        stored = stored[_is_among(stored, again, RECEIVER)]
        rows = pd.concat([stored, worst(again)]).drop_duplicates([*RECEIVER, *CHECK], keep="last")
        new = _marks(view, rows, choice.indicator).assign(previewed=True)
        table = _ranked(pd.concat([table, new]).drop_duplicates(RECEIVER, keep="last"))
    return table


@once
def _stored_marks(view: View, indicator: str) -> pd.DataFrame:
    return _marks(view, view.worst_checks(), indicator).assign(previewed=False)


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values(["rank", "margin"], ascending=[True, False])


def _marks(view: View, rows: pd.DataFrame, indicator: str) -> pd.DataFrame:
    rows = rows.assign(is_shown=_is_among(rows, _checks_for(view, indicator), CHECK))
    others = rows[~rows["is_shown"] & (rows["verdict"] == EXCEEDS)].assign(verdict=EXCEEDS_ANOTHER)
    table = pd.concat([worst(rows[rows["is_shown"]], by=()), others], ignore_index=True)
    table = table.assign(rank=table["verdict"].map(BEST_TO_WORST.index), kind=table["kind"].map(KINDS))
    return _on_roofs(view, _ranked(table).drop_duplicates(RECEIVER, keep="last").reset_index(drop=True))


def _on_roofs(view: View, table: pd.DataFrame) -> pd.DataFrame:
    """Of a building in several parts, the one nearest to its worst façade point."""
    pairs = table.loc[table["kind"] == "building", ["id", "x", "y"]].reset_index()
    pairs = pairs.merge(places(view, "building")[["id", "x", "y"]], on="id", suffixes=("_wall", ""))
    gap_m = np.hypot(pairs["x"] - pairs["x_wall"], pairs["y"] - pairs["y_wall"])
    nearest = pairs.loc[gap_m.groupby(pairs["index"]).idxmin()]
    table.loc[nearest["index"], ["x", "y"]] = nearest[["x", "y"]].to_numpy()
    return table


def count_and_list(choice: Choice, most: int) -> dict[str, Any]:
    view, table = choice.view, marks(choice)
    checks = _checks_for(view, choice.indicator)
    is_all = _is_among(_checks_for(view, ""), checks, CHECK).all()
    over = table[table["verdict"].isin(OVER)][::-1][:most]
    lon, lat = view.projection().to_lonlat(over["x"].to_numpy(), over["y"].to_numpy())
    listed = over[["kind", "id", "x", "y", "height", "verdict", "margin"]].assign(
        name=over.get("name"), label=over["indicator"].map(indicator_name), lon=lon, lat=lat
    )
    return {
        "only": [] if is_all else list(map(indicator_name, checks["indicator"].unique())),
        "previewed": int(table["previewed"].sum()),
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
