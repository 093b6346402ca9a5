"""What the page is told about a result."""

import re
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote, urlencode

from matplotlib.colors import to_hex

from gridcalc.catalogue.calibration import calibration_in_short
from gridcalc.catalogue.indicators import INDICATORS, Indicator
from gridcalc.catalogue.traffic import traffic_in_words
from gridcalc.errors import InputError
from gridcalc.inputs.edits import ADDED_LAYER
from gridcalc.maps.colours import Scale, difference_scale
from gridcalc.model.layer_reach import orders_in_words, radii_in_words
from gridcalc.service.catalog import Edition, Map
from gridcalc.service.results.reports import report_names
from gridcalc.service.results.view import View, colour_scale, notices
from gridcalc.service.results.zones import describe_zonings

DRAWN_ID = re.compile(r"(Barrier|Source|Receiver) \d+")


def describe_view(served: Map, base: View, view: View, case: str | None) -> dict[str, Any]:
    summary, store, number = view.summary, served.store, base.edition.number
    last, query = store and store.last_refresh(), {"case": case} if case else {}
    emissions = {layer["name"]: layer["emission"] for layer in summary["settings"]["sources"]}
    return {
        "map": served.name,
        "title": summary["name"],
        "version": number,
        "case": case,
        "base_case": base.summary["settings"].get("base_case", "Base"),
        "revision": base.revision,
        "traffic": traffic_in_words(summary.get("traffic", {})),
        "calibration": calibration_in_short(summary.get("calibration")),
        "hourly": summary["settings"]["output"].get("hourly", False),
        "crs": summary["crs"],
        "georeferenced": bool(summary["crs"]),
        "bounds": view.projection().bounds_in_degrees(view.bounds()),
        "extent": view.projection().bounds_in_degrees(view.extent()),
        "grid": view.grid and {name: view.grid[name] for name in ("spacing", "height")},
        "indicators": [
            {
                "name": name,
                "label": INDICATORS[name].label,
                "hint": INDICATORS[name].hint,
                "plain": _in_plain_words(INDICATORS[name]),
                "by_layer": view.has_shares(name),
                "scale": _describe_scale(colour_scale(base, view, name)),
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
            "levels": _describe_scale(colour_scale(base, view, "laeq")),
            "difference": _describe_scale(difference_scale()),
        },
        "has": {
            "terrain": bool(summary["settings"]["terrain"]),
            **{name: view.has(name) for name in ("facades", "points", "compliance", "parcels")},
            **_structures(view),
        },
        "zonings": describe_zonings(view),
        "notices": notices(view),
        "taken_ids": _taken_ids(view),
        "cases": [{"name": each["name"]} for each in base.summary.get("cases", [])],
        "versions": [
            {name: each[name] for name in ("version", "published", "held") if name in each}
            for each in served.versions(with_held=True)
        ],
        "published_version": store and store.latest_number(),
        "last_refresh": last and {"time": _iso(last["time"]), "version": last["version"]},
        "sections": [
            {"name": name, "url": _url(served, base.edition, f"files/{quote(key)}", query)}
            for name, key in view.edition.sections.items()
        ],
        **describe_files(served, base.edition, view.edition, query),
    }


def describe_files(served: Map, base: Edition, edition: Edition, query: dict[str, str]) -> dict[str, Any]:
    """`query` chooses the edition. The reports are those of `base`, and cover all its cases."""
    summary, of_reports = edition.result.summary, query if edition is base else {}
    return {
        "finished": summary["finished"],
        "downloads": [
            {"name": name, "url": _url(served, base, f"files/{quote(name)}", query)}
            for name in sorted(summary["files"] + summary["undrawn"])
            if name in summary["undrawn"] or edition.result.files.exists(name)
        ],
        "reports": [
            {"name": name, "url": _url(served, base, f"reports/{name}", of_reports)}
            for name in report_names(served, base)
        ],
    }


def _url(served: Map, edition: Edition, path: str, query: dict[str, str]) -> str:
    return f"maps/{quote(served.name)}/versions/{edition.number or 'latest'}/{path}?{urlencode(query)}".rstrip("?")


def _in_plain_words(indicator: Indicator) -> str:
    weighted = [period for period, penalty_db in (indicator.penalties_db or {}).items() if penalty_db]
    return f"daily average, {' and '.join(weighted)} counted louder" if weighted else indicator.hint


def _structures(view: View) -> dict[str, bool]:
    try:
        site = view.model().inputs.site
    except (InputError, OSError):
        return {}
    return {name: True for name, layer in (("decks", site.all_decks), ("foliage", site.foliage)) if len(layer)}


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
