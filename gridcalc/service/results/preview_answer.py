"""What is said about a preview."""

from typing import Any

import numpy as np
import shapely

from gridcalc.engine.levels import Levels, Status
from gridcalc.service.results.levels import Choice, within
from gridcalc.service.results.previews import Patch, Preview
from gridcalc.service.results.view import View, notices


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


def _levels_at(levels: Levels, row: int) -> dict[str, float | None]:
    found = {name: float(by_order[row, -1]) for name, by_order in levels.by_order.items()}
    return {name: round(level, 2) if np.isfinite(level) else None for name, level in found.items()}


def _edge_change(view: View, preview: Preview, patch: Patch) -> dict[str, float]:
    """The largest change on those sides of the area beyond which the map goes on."""
    rim, (rows, columns) = np.zeros(patch.computed.shape, bool), view.stored_grid().shape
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
