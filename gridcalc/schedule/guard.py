"""Stops a refresh whose input looks broken rather than changed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridcalc.acoustics.bands import to_level
from gridcalc.errors import InputError
from gridcalc.schedule.model import Model
from gridcalc.schedule.plan import Plan

LEAST_SHARE = 0.5
LARGEST_SHIFT_DB = 10.0  # as a daily flow taken for an hourly one would give
FEW_SOURCES = 5  # in a smaller layer, one closure can silence or shift most of it
ASSESSED = ("criteria.", "screening.", "measurements", "exposure.", "treatments.")  # how their layers' counts begin

Census = dict[str, dict[str, Any]]


def take_census(model: Model, plan: Plan) -> Census:
    site = model.inputs.site
    obstacles = {"buildings": site.buildings, "barriers": site.barriers, "ground": site.ground}
    census: Census = {
        f"[{name}]": {"features": len(set(getattr(rows, "ids", range(len(rows)))))} for name, rows in obstacles.items()
    }
    counts = model.inputs.counts
    census |= {f"[{name}]": {"features": count} for name, count in counts.items() if name.startswith(ASSESSED)}
    census["[terrain]"] = {"features": counts.get("terrain cells", int(site.terrain is not None))}
    census["[points]"] = {"features": plan.counts.get("points", 0)}
    census["[grid]"] = {"features": plan.counts.get("grid", 0)}
    for layer in model.inputs.layers:
        power = layer.power.sum(axis=(1, 2))
        census[f'[[sources]] "{layer.name}"'] = {
            "features": len(set(layer.ids)),
            "audible": len(set(layer.ids[power > 0])),
            "audible_in": {
                period.name: len(set(layer.ids[layer.power[:, number].any(axis=1)]))
                for number, period in enumerate(model.inputs.periods)
            },
            "median_db": round(float(to_level(np.median(power[power > 0]))), 2) if power.any() else None,
        }
    return census


def refuse_broken_input(before: Census, now: Census, version: int) -> None:
    if faults := [f"{name} {fault}" for name in before for fault in _faults(before[name], now.get(name))]:
        raise InputError(
            f"the input looks broken beside that of version {version}, so nothing is published:\n"
            + "".join(f"    {fault}\n" for fault in faults)
            + "  Mend the files, or add --force if the change is real."
        )


def _faults(before: dict[str, Any], now: dict[str, Any] | None) -> Iterator[str]:
    if before["features"] and not (now and now["features"]):
        yield "is gone."
    elif now and now["features"] < LEAST_SHARE * before["features"]:
        yield f"has shrunk from {before['features']:,} to {now['features']:,}."
    elif now and before.get("audible", 0) >= FEW_SOURCES:
        if now["audible"] < LEAST_SHARE * before["audible"]:
            yield f"had {before['audible']:,} features that make sound, and now has {now['audible']:,}."
        elif abs(shift_db := now["median_db"] - before["median_db"]) > LARGEST_SHIFT_DB:
            yield f"has a median sound power that moved by {shift_db:+.1f} dB."
        else:
            for period, then in before.get("audible_in", {}).items():
                if then >= FEW_SOURCES and (left := now["audible_in"].get(period, then)) < LEAST_SHARE * then:
                    yield f"had {then:,} features that make sound in the {period}, and now has {left:,}."
