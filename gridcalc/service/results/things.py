"""What a building or a point says when it is picked. Nothing, if this case or version lacks it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bounds
from gridcalc.assess.facade_places import facing, storey_numbers
from gridcalc.scene.facades import soffits_m
from gridcalc.scene.roofs import pitches_of
from gridcalc.scene.site import Buildings
from gridcalc.service.results.images import shown_altitude_m
from gridcalc.service.results.levels import PLACE, Shown
from gridcalc.service.results.places import box_of, parts_of, places
from gridcalc.service.results.projection import widened
from gridcalc.service.results.verdicts import as_records, describe_rows, rows_of
from gridcalc.service.results.view import View
from gridcalc.service.results.zones import parcel_rows

SLACK_M = 1.0


def describe_building(shown: Shown, id_: str) -> dict[str, Any]:
    view = shown.choice.view
    parts, site = parts_of(view, "building", id_), view.model().inputs.site
    if parts.empty:
        return {}
    facades = view.summary["settings"]["facades"]
    bounds = widened(box_of(parts), SLACK_M + (facades["offset"] if facades else 0))
    near = site.held["buildings"].near(bounds, 0)
    own = near.take(near.ids.astype(str) == id_)
    rows = []
    if view.has("compliance"):
        table = rows_of(shown.choice, "facades", id_, bounds)
        rows = describe_rows(view, table.assign(side=facing(table, own)))
    if len(host := parts["part_of"].dropna()):
        [whole] = as_records(parts_of(view, "building", host.iloc[0])[["id", "name"]].head(1))
        return _whereabouts(view, parts) | {"rows": rows, "part_of": whole}
    ground_m = shown_altitude_m(site, *shapely.get_coordinates(shapely.centroid(own.geometry)).T)
    return _whereabouts(view, parts) | {
        "includes": as_records(places(view, "building").query("part_of == @id_")[["id", "name"]]),
        "base": float(np.fmax(soffits_m(own) - ground_m, 0).min().round(2)),
        "eaves": float((own.roof_m - ground_m).max().round(2)),
        "top": float((own.roof_m + pitches_of(own).rise_m - ground_m).max().round(2)),
        "storeys": _storeys(shown, own, id_, bounds) if facades else [],
        "rows": rows,
    }


def describe_point(shown: Shown, id_: str) -> dict[str, Any]:
    view = shown.choice.view
    if (parts := parts_of(view, "point", id_)).empty:
        return {}
    rows = []
    if view.has("compliance"):
        rows = describe_rows(view, rows_of(shown.choice, "points", id_, widened(box_of(parts), SLACK_M)))
    return _whereabouts(view, parts) | {"rows": rows}


def describe_parcel(shown: Shown, id_: str) -> dict[str, Any]:
    view = shown.choice.view
    if (parts := parts_of(view, "parcel", id_)).empty:
        return {}
    return _whereabouts(view, parts) | {"rows": as_records(parcel_rows(view).query("id == @id_"))}


DESCRIBERS: dict[str, Callable[[Shown, str], dict[str, Any]]] = {
    "building": describe_building,
    "point": describe_point,
    "parcel": describe_parcel,
}


def _whereabouts(view: View, parts: pd.DataFrame) -> dict[str, Any]:
    first = as_records(parts.head(1))[0]
    return {name: first[name] for name in ("id", "name", "x", "y")} | {
        "bounds": view.projection().bounds_in_degrees(widened(box_of(parts), SLACK_M))
    }


def _storeys(shown: Shown, own: Buildings, id_: str, bounds: Bounds) -> list[dict[str, Any]]:
    """From the lowest. In a difference, each façade point also has its `change`."""
    table = shown.choice.at_receivers("facades", bounds).query("id == @id_")
    if table.empty:
        return []
    if preview := shown.choice.preview:
        known = pd.MultiIndex.from_frame(preview.receivers["facades"].places()[PLACE])
        table = table.assign(previewed=pd.MultiIndex.from_frame(table[PLACE]).isin(known))
    if shown.less:
        changes = shown.at_receivers("facades", bounds).rename(columns={"level": "change"})
        table = table.astype({"id": object}).merge(changes, "left", on=PLACE)
    facades = shown.choice.view.summary["settings"]["facades"]
    table = table.assign(side=facing(table, own)).sort_values("level", na_position="first", kind="stable")
    by_storey = facades["heights"] == "storeys"
    storeys = []
    for number, points in table.groupby(storey_numbers(table, facades["storey_height"]) if by_storey else "height"):
        quietest, loudest = as_records(points.drop(columns="id").iloc[[0, -1]])
        storeys.append({"storey": number if by_storey else None, "loudest": loudest, "quietest": quietest})
    return storeys
