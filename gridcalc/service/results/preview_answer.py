"""What is said about a preview."""

from typing import Any

import numpy as np
import shapely

from gridcalc.service.results.levels import Choice, within
from gridcalc.service.results.previews import Patch, Preview
from gridcalc.service.results.series import Series, status_words
from gridcalc.service.results.view import View, notices

ALL_ORDERS = "For the orders of the whole map, run the project with output.by_order = true."
OLD_VERDICTS = "No verdict was worked out again: all are those without the edits."


def describe_preview(view: View, preview: Preview) -> dict[str, Any]:
    projection, patch, points = view.projection(), preview.patch, preview.receivers["points"]
    edge = _edge_change(view, preview, patch) if patch and preview.changes_levels and not preview.left else {}
    ring = shapely.get_coordinates(shapely.box(*preview.bounds)) if preview.bounds else None
    statuses = status_words(points.status)
    receivers = [
        {
            **place,
            **dict(zip(("lon", "lat"), projection.to_lonlat(place["x"], place["y"]), strict=True)),
            "status": statuses[row],
            "levels": _levels_at(points, row, preview.model.indicators, before=False),
            "before": _levels_at(points, row, view.model().indicators, before=True),
        }
        for row, place in enumerate(points.places(slice(points.done)).to_dict("records"))
    ]
    keeps_verdicts = preview.changes_levels and view.has("compliance") and preview.compliance is None
    said = [*_note(preview, edge.get(view.usual_indicator)), *[OLD_VERDICTS] * keeps_verdicts, *notices(view)]
    lacks_orders = preview.bounds and not (preview.changes_levels or view.orders_stored)
    return {
        "outline": None if ring is None else np.column_stack(projection.to_lonlat(*ring.T)).tolist(),
        "cells": patch.cells.done if patch else 0,
        "spacing": view.grid["spacing"] if patch and view.grid else None,
        "done": preview.size - preview.left,
        "left": preview.left,
        "seconds": round(preview.seconds, 3),
        "note": " ".join([*said, *[ALL_ORDERS] * bool(lacks_orders)]),
        "plain_note": " ".join(said),
        "edge_change": edge,
        "keeps_verdicts": keeps_verdicts,
        "receivers": receivers,
        "warnings": [text for text in preview.model.inputs.warnings if text not in view.summary["warnings"]],
    }


def _levels_at(points: Series, row: int, indicators: list[str], *, before: bool) -> dict[str, float | None]:
    found = {name: float(points.column(name, before=before)[row]) for name in indicators}
    return {name: round(level, 2) if np.isfinite(level) else None for name, level in found.items()}


def _edge_change(view: View, preview: Preview, patch: Patch) -> dict[str, float]:
    """The largest change on those sides of the area beyond which the map goes on."""
    rim, (rows, columns) = np.zeros(patch.number.shape, bool), view.stored_grid().shape
    rim[0] |= patch.rows.start > 0
    rim[-1] |= patch.rows.stop < rows
    rim[:, 0] |= patch.columns.start > 0
    rim[:, -1] |= patch.columns.stop < columns
    largest = {}
    for name in view.summary["indicators"]:
        change = Choice(view, name, preview=preview).change_in(patch)[rim]
        if len(change := change[np.isfinite(change)]):
            largest[name] = round(float(change[np.argmax(np.abs(change))]), 2)
    return largest


def _note(preview: Preview, edge_db: float | None) -> list[str]:
    if not preview.bounds:
        return ["Receivers change no level, so only they were computed."]
    west, south, east, north = preview.bounds
    progress = "is not all computed yet, and the rest of it is blank" if preview.left else "was computed"
    said = [f"The outlined area of {east - west:,.0f} by {north - south:,.0f} m {progress}."]
    if preview.is_cut:
        said.append("It is the middle of what was asked for, which is too large for a preview.")
    if preview.changes_levels:
        beyond = int(np.sum(~within(preview.bounds, preview.receivers["points"].places())))
        but = f", except at the {beyond:,} nearest points" if beyond > 1 else ", except at one point" * beyond
        said.append(f"Outside it the map shows the levels without the edits{but}.")
        if edge_db is not None:
            said.append(f"On its rim they change by up to {edge_db:+.1f} dB.")
        said.append("Save the case and run it to compute all.")
    return said
