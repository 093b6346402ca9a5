"""What the page is told about a result, and about a preview."""

import re
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote, urlencode

import numpy as np
import shapely
from matplotlib.colors import to_hex

from gridcalc.catalogue.indicators import INDICATORS
from gridcalc.engine.compute import engine_version
from gridcalc.engine.levels import Status
from gridcalc.errors import InputError
from gridcalc.inputs.edits import ADDED_LAYER
from gridcalc.maps.colours import Scale, difference_scale, level_scale
from gridcalc.schedule.layer_reach import orders_in_words, radii_in_words
from gridcalc.service.catalog import Map
from gridcalc.service.viewer.levels import Choice, within
from gridcalc.service.viewer.previews import Computed, Patch, Preview
from gridcalc.service.viewer.reports import NO_REPORT, report_names
from gridcalc.service.viewer.view import View

OTHER_ENGINE = (
    "Another release of gridcalc computed this map. Explanations and previews use its inputs, but this release's "
    "engine, so their levels may differ from the map's."
)
DRAWN_ID = re.compile(r"(Barrier|Source|Receiver) \d+")


def colour_scale(base: View, *, difference: bool) -> Scale:
    """One for all cases and indicators, so that a change of colour is a change of level."""
    return difference_scale() if difference else level_scale(*base.level_range(base.usual_indicator))


def notices(view: View) -> list[str]:
    return [OTHER_ENGINE] * (view.summary["engine_version"] != engine_version())


def describe_view(served: Map, base: View, view: View, case: str | None) -> dict[str, Any]:
    summary, store, number = view.summary, served.store, base.edition.number
    prefix, query = f"maps/{quote(served.name)}/versions/{number or 'latest'}", f"?{urlencode({'case': case})}"
    last, reports = store and store.last_refresh(), report_names(served, base.edition)
    emissions = {layer["name"]: layer["emission"] for layer in summary["settings"]["sources"]}
    return {
        "map": served.name,
        "title": summary["name"],
        "version": number,
        "case": case,
        "base_case": base.summary["settings"].get("base_case", "Base"),
        "revision": base.revision,
        "finished": summary["finished"],
        "crs": summary["crs"],
        "georeferenced": bool(summary["crs"]),
        "bounds": view.projection().bounds_in_degrees(view.bounds()),
        "grid": view.grid and {name: view.grid[name] for name in ("spacing", "height")},
        "indicators": [
            {
                "name": name,
                "label": INDICATORS[name].label,
                "hint": INDICATORS[name].hint,
                "by_layer": view.has_shares(name),
            }
            for name in summary["indicators"]
        ],
        "indicator": view.usual_indicator,
        "layers": [layer | {"emission": emissions[layer["name"]]} for layer in summary["layers"]],
        "orders": {"highest": view.highest_order, "stored": view.orders_stored},
        "reach": (
            f"Reflections up to order {orders_in_words(summary['layers'])}. "
            f"Paths up to {radii_in_words(summary['layers'])}."
        ),
        "scales": {
            name: _describe_scale(colour_scale(base, difference=name == "difference"))
            for name in ("levels", "difference")
        },
        "has": {
            "terrain": bool(summary["settings"]["terrain"]),
            **{name: view.has(name) for name in ("facades", "points", "compliance")},
        },
        "notices": notices(view),
        "taken_ids": _taken_ids(view),
        "cases": [{"name": each["name"]} for each in base.summary.get("cases", [])],
        "versions": [
            {name: each[name] for name in ("version", "published", "held") if name in each}
            for each in served.versions(with_held=True)
        ],
        "published_version": store and store.latest_number(),
        "last_refresh": last and {"time": _iso(last["time"]), "version": last["version"]},
        "downloads": [
            {"name": name, "url": f"{prefix}/files/{quote(name)}{query if case else ''}"}
            for name in sorted(summary["files"] + summary["undrawn"])
            if name in summary["undrawn"] or view.files.exists(name)
        ],
        "reports": [{"name": name, "url": f"{prefix}/reports/{name}"} for name in reports],
        "report_note": None if reports else NO_REPORT,
    }


def _taken_ids(view: View) -> list[str]:
    """Those that the page could give to an edit, such as "Barrier 1" of a saved case that has been run."""
    try:
        inputs = view.model().inputs
    except (InputError, OSError):  # the levels can still be shown
        return []
    lists = [
        inputs.site.barriers.ids,
        inputs.point_ids,
        *(each.ids for each in inputs.layers if each.name == ADDED_LAYER),
    ]
    return sorted({name for ids in lists if ids is not None for name in ids if DRAWN_ID.fullmatch(name)})


def _describe_scale(scale: Scale) -> dict[str, Any]:
    return {"edges": scale.edges_db.tolist(), "colours": list(map(to_hex, scale.colours)), "labels": scale.labels()}


def _iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def describe_preview(view: View, preview: Preview) -> dict[str, Any]:
    projection, patch, (places, after) = view.projection(), preview.patch, preview.receivers["points"]
    edge = _edge_change(view, preview, patch) if patch and preview.changes_levels else {}
    ring = shapely.get_coordinates(shapely.box(*preview.bounds)) if preview.bounds else None
    receivers = [
        {
            **place,
            **dict(zip(("lon", "lat"), projection.to_lonlat(place["x"], place["y"]), strict=True)),
            "status": Status(after.status[row]).name.lower(),
            "levels": _levels_at(after, row),
            "before": _levels_at(preview.points_before, row),
        }
        for row, place in enumerate(places.to_dict("records"))
        if after and preview.points_before
    ]
    return {
        "outline": None if ring is None else np.column_stack(projection.to_lonlat(*ring.T)).tolist(),
        "cells": int(patch.computed.sum()) if patch else 0,
        "spacing": view.grid["spacing"] * patch.stride if patch and view.grid else None,
        "seconds": round(preview.seconds, 3),
        "note": " ".join([*_note(view, preview, edge.get(view.usual_indicator)), *notices(view)]),
        "edge_change": edge,
        "receivers": receivers,
        "warnings": [text for text in preview.model.inputs.warnings if text not in view.summary["warnings"]],
    }


def _levels_at(levels: Computed, row: int) -> dict[str, float | None]:
    found = {name: float(by_order[row, -1]) for name, by_order in levels.by_order.items()}
    return {name: round(level, 2) if np.isfinite(level) else None for name, level in found.items()}


def _edge_change(view: View, preview: Preview, patch: Patch) -> dict[str, float]:
    """The largest change on those sides of the area beyond which the map goes on."""
    rim, (rows, columns) = np.zeros(patch.computed.shape, bool), view.planes()[1]
    rim[0] |= patch.rows.start > 0
    rim[-1] |= patch.rows.stop < rows
    rim[:, 0] |= patch.columns.start > 0
    rim[:, -1] |= patch.columns.stop < columns
    largest = {}
    for name in view.summary["indicators"]:
        after, before = Choice(view, name, preview=preview).after_and_before(patch)
        if len(change := (change := (after - before)[rim[patch.computed]])[np.isfinite(change)]):
            largest[name] = round(float(change[np.argmax(np.abs(change))]), 2)
    return largest


def _note(view: View, preview: Preview, edge_db: float | None) -> list[str]:
    if not preview.bounds:
        return ["Receivers change no level, so only they were computed."]
    west, south, east, north = preview.bounds
    said = [f"The outlined area of {east - west:,.0f} by {north - south:,.0f} m was computed."]
    if preview.is_cut:
        said.append("It is the middle of what was asked for, which is too large for a preview.")
    if view.grid and preview.patch and preview.patch.stride > 1:
        spacing_m = view.grid["spacing"] * preview.patch.stride
        said.append(f"Its cells were computed every {spacing_m:g} m, and the change between them is interpolated.")
    if preview.left_out:
        said.append(f"{preview.left_out:,} receivers in it were too many, and are not shown.")
    if preview.changes_levels:
        beyond = int(np.sum(~within(preview.bounds, preview.receivers["points"][0])))
        but = f", except at the {beyond:,} nearest points" if beyond > 1 else ", except at one point" * beyond
        said.append(f"Outside it the map shows the levels without the edits{but}.")
        if edge_db is not None:
            said.append(f"On its rim they change by up to {edge_db:+.1f} dB.")
        said.append("Save the case and run it to compute all.")
    elif not view.orders_stored:
        said.append("For the orders of the whole map, run the project with output.by_order = true.")
    return said
