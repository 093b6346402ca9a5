"""A study's figures, as they go into study.json and onto the page."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from gridcalc.arrays import Floats
from gridcalc.assess.study.run import Study
from gridcalc.engine.compute import engine_version, method_notes
from gridcalc.store.formats.summaries import STUDY_FORMAT
from gridcalc.version import __version__

PERCENTILES = {"min": 0, "p5": 5, "p20": 20, "p40": 40, "median": 50, "p60": 60, "p80": 80, "p95": 95, "max": 100}
ENOUGH_PERCENT = 95
SETTLED_SHARE = 0.2  # of the tolerance: if the highest order adds more, those above it may add more than all of it


def findings(study: Study) -> dict[str, Any]:
    plan, model = study.plan, study.model
    pairs = list(dict.fromkeys([plan.pair, *pairwise(plan.orders)]))
    last_step_db = max(spread(study.rise_db(name, -2, -1))["p95"] or 0 for name in study.indicators)
    return {
        "format_version": STUDY_FORMAT,
        "version": __version__,
        "engine_version": engine_version(),
        "settings": {
            "orders": plan.orders,
            "quality": model.settings.quality,
            "search_radius": model.reach_m,
            "lmax": model.settings.lmax,
            "methods": sorted({layer.propagation for layer in model.inputs.layers}),
            "barrier": dict(zip(("offset", "height"), plan.barrier_m, strict=True)),
        },
        "method_notes": method_notes(model.inputs.site, model.inputs.layers, model.settings),
        "receivers": {
            "studied": len(study.receivers),
            "with_level": int(np.isfinite(study.levels.by_order["laeq"][:, -1]).sum()),
            "timed": study.timed_receivers,
            "swept": len(study.swept),
        },
        "indicators": study.indicators,
        "pair": plan.pair,
        "orders": [_order_row(study, order) for order in plan.orders],
        "differences": [_difference(study, name, *pair) for pair in pairs for name in study.indicators],
        "tolerance": {
            "db": plan.tolerance_db,
            "percent": ENOUGH_PERCENT,
            "lowest_order": _lowest_order(study, ENOUGH_PERCENT),
            "lowest_order_for_all": _lowest_order(study, 100),
            "last_step_db": last_step_db,
            "settled": last_step_db <= SETTLED_SHARE * plan.tolerance_db,
        },
        "sweeps": _sweep_rows(study),
        "worst": [_worst_row(study, row) for row in study.worst],
    }


def receiver_table(study: Study) -> pd.DataFrame:
    receivers, levels = study.receivers, study.levels
    by_order = {f"{name}_order_{k}": db[:, k] for name, db in levels.by_order.items() for k in study.plan.orders}
    place = {"x": receivers.x, "y": receivers.y, "height": receivers.height_m, "view": study.view}
    return study.labels.assign(**place, **by_order, near=study.is_near)


def spread(values_db: Floats) -> dict[str, Any]:
    known = values_db[np.isfinite(values_db)]
    points = {name: _rounded(np.percentile(known, p)) if len(known) else None for name, p in PERCENTILES.items()}
    return {"count": len(known), "mean": _rounded(known.mean()) if len(known) else None, **points}


def _rounded(value: float) -> float | None:
    return round(float(value), 2) + 0.0 if np.isfinite(value) else None


def _shortfall_db(study: Study, indicator: str, order: int) -> Floats:
    """How far each receiver that has a level lies below the study's highest order."""
    heard = np.isfinite(study.levels.by_order[indicator][:, -1])
    return np.nan_to_num(study.rise_db(indicator, order, -1)[heard], nan=np.inf)


def _within_percent(study: Study, indicator: str, order: int) -> float:
    return 100 * float(np.mean(_shortfall_db(study, indicator, order) <= study.plan.tolerance_db))


def _lowest_order(study: Study, percent: float) -> int:
    """Of all orders up to the highest, since one pass gives them all."""
    orders = range(study.plan.orders[-1] + 1)
    return next(k for k in orders if all(_within_percent(study, name, k) >= percent for name in study.indicators))


def _order_row(study: Study, order: int) -> dict[str, Any]:
    milliseconds = study.ms_per_receiver
    row = {
        "order": order,
        "cpu_ms_per_receiver": round(milliseconds[order], 4),
        "relative_time": _rounded(milliseconds[order] / max(milliseconds[study.plan.orders[0]], 1e-9)),
    }
    for name in study.indicators:
        shortfall = spread(_shortfall_db(study, name, order))
        row[f"{name}_mean"] = spread(study.levels.by_order[name][:, order])["mean"]
        row |= {f"{name}_shortfall_{point}": shortfall[point] for point in ("median", "p95", "max")}
        row[f"{name}_within_percent"] = round(_within_percent(study, name, order), 1)
    return row


def _difference(study: Study, indicator: str, low: int, high: int) -> dict[str, Any]:
    rise_db = study.rise_db(indicator, low, high)
    groups = {"all": rise_db, "sees_source": rise_db[study.view != "none"]}
    groups |= {f"view_{view}": rise_db[study.view == view] for view in ("open", "partial", "none")}
    groups["near"] = rise_db[study.is_near]
    return {"indicator": indicator, "low": low, "high": high} | {name: spread(db) for name, db in groups.items()}


def _sweep_rows(study: Study) -> list[dict[str, Any]]:
    if not study.variants:
        return []
    low, high = study.plan.pair
    base = {name: levels[study.swept] for name, levels in study.levels.by_order.items()}
    return [
        {
            "sweep": sweep,
            "label": label,
            "indicator": name,
            "change": spread(by_order[name][:, high] - base[name][:, high]),
            "rise": spread(by_order[name][:, high] - by_order[name][:, low]),
            "mean_by_order": {k: spread(by_order[name][:, k])["mean"] for k in study.plan.orders},
        }
        for sweep, label, by_order in [("none", "The project as it is", base), *study.variants]
        for name in study.indicators
    ]


def _worst_row(study: Study, row: int) -> dict[str, Any]:
    receivers, by_order = study.receivers, study.levels.by_order
    return {
        **study.labels.iloc[row].to_dict(),
        "x": _rounded(receivers.x[row]),
        "y": _rounded(receivers.y[row]),
        "height": _rounded(receivers.height_m[row]),
        "levels": {name: {k: _rounded(by_order[name][row, k]) for k in study.plan.orders} for name in study.indicators},
    }
