"""The content of run.json."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.doubts import method_doubt
from gridcalc.engine.compute import engine_version, method_notes
from gridcalc.model import Model
from gridcalc.model.layer_reach import layer_entries
from gridcalc.project.portable import portable_path, with_portable_paths
from gridcalc.project.urls import is_url
from gridcalc.store.formats.run import RUN_FORMAT, Summary, add_doubts
from gridcalc.tiles.compute import Work
from gridcalc.tiles.plan import Plan
from gridcalc.version import __version__


def summarise(model: Model, plan: Plan, work: Work) -> Summary:
    """The self-check, the times and the files are left to those who know them."""
    inputs, tallies = model.inputs, work.tally_by_kind()
    total = sum(tallies.values(), Counter())
    settings = model.project.model_dump(mode="json")
    in_air = [layer for layer in inputs.layers if PROPAGATION[layer.propagation].bands != "a-weighted"]
    if len(air_c := {model.settings.temperature_for(layer.propagation) for layer in in_air}) == 1:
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
    orders = {int(key.split()[1]): count for key, count in total.items() if key.startswith("order ")}
    folder = model.project.folder.resolve()
    summary: Summary = {
        "format_version": RUN_FORMAT,
        "version": __version__,
        "engine_version": engine_version(),
        "name": model.project.name,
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
        "defaults": [],
        "notes": [],
        "method_notes": [],
        "repairs": [
            {"kind": repair.kind, "layer": repair.layer, "count": repair.count, "action": repair.action}
            for repair in inputs.repairs
        ],
        "warnings": [],
        "doubts": [],
        "receivers": sum(plan.counts.values()),
        "receivers_by_kind": {
            kind: {
                "total": count,
                "computed": tallies[kind]["computed"],
                "inside_building": tallies[kind]["inside_building"],
                "out_of_reach": tallies[kind]["out_of_reach"],
                "near_source": tallies[kind]["near_source"],
            }
            for kind, count in plan.counts.items()
        },
        "refined": {},
        "orders_reached": {str(order): orders[order] for order in sorted(orders)},
        "tiles": {
            "total": plan.audible,
            "computed": len(work.seconds),
            "reused": plan.audible - len(work.seconds),
            "empty": plan.silent,
        },
        "self_check": None,
        "higher_orders": None,
        "workers": 0,
        "seconds": {},
        "files": [],
        "undrawn": [],
    }
    if model.cases:
        summary["case"] = model.cases[-1].model_dump(mode="json", exclude_defaults=True)
    on_methods = map(method_doubt, method_notes(inputs.site, inputs.layers, model.settings))
    add_doubts(summary, [*inputs.doubts, *plan.doubts, *on_methods, *(each.as_doubt() for each in inputs.repairs)])
    return with_portable_paths(summary, model.project, model.cases)


@contextmanager
def counting_seconds(step: str, summary: Summary) -> Iterator[None]:
    """Adds the time to that of the step, and to the total."""
    started = time.perf_counter()
    yield
    seconds, spent = summary["seconds"], time.perf_counter() - started
    for key in (step, "total"):
        seconds[key] = round(seconds.get(key, 0) + spent, 4)
