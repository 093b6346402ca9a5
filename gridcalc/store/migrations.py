"""Stored files of earlier formats, in today's terms. They keep the meaning that they had when they were written."""

import re
from collections.abc import Iterator
from typing import Any

from gridcalc.doubts import Code, Doubt, method_doubt
from gridcalc.store.formats.doubts import doubt_entry

Content = dict[str, Any]

# What format 1 meant where a project named no radius, or the order "auto".
_RADIUS_M, _OWN_RADII_M = 1000.0, {"concawe": 2000.0, "kilde": 5000.0}
_AUTO_ORDER = 20
_DAY_FROM_H = 7
_WITHOUT_REFLECTIONS = ("simple", "cortn")
_WARNINGS: dict[Code, str] = {
    "no_facade_receiver": "buildings have no façade receiver",
    "out_of_reach": "have no level, because",
    "inside_building": "are inside buildings, below the roof",
    "near_source": "are within 1 m of a source",
    "outside_method_range": "of their sound by",
    "radius_cuts_off": "cuts off sound",
    "sampling_error": 'dB from quality = "exact"',
    "unverified_numbers": ": unverified numbers are used.",
    "no_verdict": "have no verdict:",
    "not_compared": "are left out of the bias and spread",
    "bands_cut_off": "the bands reach the edge of the grid",
}
_LATER_SETTINGS: Content = {"own_temperatures": False, "auto_order": _AUTO_ORDER, "by_order": False, "counted": []}
_LATER_LAYER_KEYS = {"counts_trains": False, "is_steady": False, "is_own_maximum": False}


def summary_from_format_1(summary: Content) -> Content:
    """It gave one order, and only the largest of the layers' radii."""
    calculation = summary["settings"]["calculation"]
    order = _order(calculation["reflection_order"])
    own_radii = any(text.startswith("calculation.search_radius is") for text in summary["defaults"])
    layers = [
        layer
        | {
            "reflection_order": 0 if layer["propagation"] in _WITHOUT_REFLECTIONS else order,
            "search_radius": _OWN_RADII_M.get(layer["propagation"], _RADIUS_M)
            if own_radii
            else calculation["search_radius"],
        }
        for layer in summary["layers"]
    ]
    if check := summary["self_check"]:
        check = check | {"radius": check["radius"] | {"auto": False}}
    later: Content = {"higher_orders": None, "refined": {}, "traffic": {}, "calibration": None}
    return summary | later | {"layers": layers, "self_check": check, "doubts": list(map(doubt_entry, _doubts(summary)))}


def _doubts(summary: Content) -> Iterator[Doubt]:
    """It kept only their texts."""
    for text in summary["warnings"]:
        code: Code = next((code for code, words in _WARNINGS.items() if words in text), "other")
        criterion = re.match(r'\[\[criteria\]\] "(.*?)": ', text)
        yield Doubt("warning", text, code=code, subject=criterion[1] if criterion else "")
    yield from (Doubt("default", text) for text in summary["defaults"])
    yield from (Doubt("note", text) for text in summary["notes"])
    yield from map(method_doubt, summary["method_notes"])
    for repair in summary["repairs"]:
        yield Doubt("repair", "{layer}: {kind}: {count:,}, {action}".format(**repair), repair["layer"])


def scene_from_format_1(index: Content) -> Content:
    """Its project holds only the keys that were set. Each layer had a search of its own, and so the full quality."""
    project, settings = index["project"], index["settings"]
    order = _order(settings["reflection_order"])
    calculation = {"reflection_order": order, "search_radius": settings["search_radius_m"] or "auto", "shares": "full"}
    calculation["temperature"] = settings["temperature_c"]
    if set(project.get("periods") or ()) == {"night"}:  # which implied no evening
        project = project | {"periods": project["periods"] | {"day": _DAY_FROM_H}}
    tables = index["tables"]
    sources = [_marked(table) for table in tables["sources"]]
    by_role = {role: _marked(table) for role, table in tables["by_role"].items()}
    return index | {
        "layers": [_LATER_LAYER_KEYS | layer for layer in index["layers"]],
        "tables": tables | {"sources": sources, "by_role": by_role},
        "project": project | {"calculation": project.get("calculation", {}) | calculation},
        "settings": _LATER_SETTINGS
        | settings
        | {"reflection_order": order, "auto_radius_m": _RADIUS_M, "shares": "full", "whole_day_maxima": True},
    }


def _marked(table: Content) -> Content:
    types = table.get("train_types")
    return {"decimals": {}} | table | {"is_from_format_1": True, "train_types": types and _marked(types)}


def _order(stated: int | str) -> int:
    return _AUTO_ORDER if stated == "auto" else int(stated)
