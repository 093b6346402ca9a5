"""Stored files of earlier formats, in today's terms. They keep the meaning that they had when they were written."""

from typing import Any

Content = dict[str, Any]

# What format 1 meant where a project named no radius, or the order "auto".
_RADIUS_M, _OWN_RADII_M = 1000.0, {"concawe": 2000.0, "kilde": 5000.0}
_AUTO_ORDER = 20
_DAY_FROM_H = 7
_WITHOUT_REFLECTIONS = ("simple", "cortn")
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
    return summary | {"layers": layers, "self_check": check, "higher_orders": None, "refined": {}}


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
