"""The content of run.json."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.engine.compute import engine_version, method_notes, range_rules
from gridcalc.engine.reach import search_radius_m
from gridcalc.model import Model
from gridcalc.model.layer_reach import layer_entries, radii_in_words
from gridcalc.project.portable import portable_path, with_portable_paths
from gridcalc.project.urls import is_url
from gridcalc.store.records import RANGE_PREFIX
from gridcalc.store.result import RUN_FORMAT
from gridcalc.tiles.compute import Work
from gridcalc.tiles.plan import NOUNS, Plan
from gridcalc.version import __version__


def summarise(model: Model, plan: Plan, work: Work) -> dict[str, Any]:
    inputs, tallies = model.inputs, work.tally_by_kind()
    total = sum(tallies.values(), Counter())
    settings = model.project.model_dump(mode="json")
    if len(air_c := {model.settings.temperature_for(layer.propagation) for layer in inputs.layers}) == 1:
        settings["calculation"]["temperature"] = air_c.pop()
    else:
        for layer in inputs.layers:
            if PROPAGATION[layer.propagation].temperature_c is not None:
                own_c = model.settings.temperature_for(layer.propagation)
                settings["calculation"][f"{layer.propagation}_temperature"] = own_c
    if plan.grid:
        west, south, east, north = plan.grid.bounds
        half_m = plan.grid.lattice.spacing_m / 2
        settings["grid"]["bounds"] = [west - half_m, south - half_m, east + half_m, north + half_m]
    audible = sum(tile.cost > 0 for tile in plan.tiles)
    orders = {int(key.split()[1]): count for key, count in total.items() if key.startswith("order ")}
    folder = model.project.folder.resolve()
    summary = {
        "format_version": RUN_FORMAT,
        "version": __version__,
        "engine_version": engine_version(),
        "name": model.project.name,
        **({"case": model.cases[-1].model_dump(mode="json", exclude_defaults=True)} if model.cases else {}),
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "fingerprint": plan.fingerprint,
        "crs": inputs.crs.to_string() if inputs.crs else None,
        "indicators": model.indicators,
        "layers": layer_entries(model),
        "period_hours": dict(model.settings.periods),
        "settings": settings,
        "input_hashes": {
            path if is_url(path) else portable_path(Path(path), folder): value for path, value in inputs.hashes.items()
        },
        "counts": inputs.counts,
        "traffic": inputs.traffic,
        "calibration": inputs.calibration,
        "defaults": inputs.defaults,
        "notes": [*inputs.notes, *plan.notes],
        "method_notes": method_notes(inputs.layers, model.settings),
        "repairs": [
            {"kind": repair.kind, "layer": repair.layer, "count": repair.count, "action": repair.action}
            for repair in inputs.repairs
        ],
        "warnings": [*inputs.warnings, *plan.warnings],
        "receivers": sum(plan.counts.values()),
        "receivers_by_kind": {
            kind: {"total": count}
            | {key: tallies[kind][key] for key in ("computed", "inside_building", "out_of_reach", "near_source")}
            for kind, count in plan.counts.items()
        },
        "refined": {},
        "orders_reached": {str(order): orders[order] for order in sorted(orders)},
        "tiles": {
            "total": audible,
            "computed": len(work.seconds),
            "reused": audible - len(work.seconds),
            "empty": len(plan.tiles) - audible,
        },
    }
    return with_portable_paths(summary, model.project, model.cases)


def receiver_warnings(model: Model, plan: Plan, work: Work) -> Iterator[str]:
    tallies = work.tally_by_kind()
    silence = "every source is silent."
    if any(layer.power.any() for layer in model.inputs.layers):
        silence = f"no source is audible within search_radius = {radii_in_words(layer_entries(model))}."
        auto = replace(model.settings, search_radius_m=None)
        if any(search_radius_m(layer, auto) > search_radius_m(layer, model.settings) for layer in model.inputs.layers):
            silence += " Raise calculation.search_radius to reach them, or leave it out."
    methods = dict.fromkeys(PROPAGATION[layer.propagation] for layer in model.inputs.layers)
    closest = ", and ".join(f"{method.closest_m:g} m or more for {method.label}" for method in methods)
    messages = {
        "out_of_reach": f"have no level, because {silence}",
        "inside_building": "are inside buildings, below the roof, and have no level.",
        "near_source": f"are within 1 m of a source, where no method holds. Distances are held at {closest}.",
    } | {RANGE_PREFIX + key: rule for key, rule in range_rules(model.inputs.layers).items()}
    for key, message in messages.items():
        counts = [
            f"{tallies[kind][key]:,} of {n:,} {NOUNS[kind]}" for kind, n in plan.counts.items() if tallies[kind][key]
        ]
        if counts:
            yield f"{' and '.join(filter(None, [', '.join(counts[:-1]), counts[-1]]))} {message}"


@contextmanager
def counting_seconds(step: str, summary: dict[str, Any]) -> Iterator[None]:
    """Adds the time to that of the step, and to the total."""
    started = time.perf_counter()
    yield
    seconds, spent = summary["seconds"], time.perf_counter() - started
    for key in (step, "total"):
        seconds[key] = round(seconds.get(key, 0) + spent, 4)
