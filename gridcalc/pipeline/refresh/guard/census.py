"""Figures of each input layer, and what their change from one night to the next shows."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridcalc.acoustics.bands import to_level
from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.catalogue.site_layers import SITE_LAYERS
from gridcalc.inputs.blocks.layer import Blocked
from gridcalc.inputs.blocks.squares import enclosing
from gridcalc.inputs.record import some
from gridcalc.inputs.tables.altered import is_traffic
from gridcalc.inputs.tables.names import spellings
from gridcalc.inputs.traffic.basis import closed_rows
from gridcalc.model import Model
from gridcalc.pipeline.files import files_of, urls_of
from gridcalc.pipeline.refresh.guard.basis import dates_in, hash_project, hash_settings
from gridcalc.pipeline.refresh.guard.samples import keys_of
from gridcalc.project.model import Refresh
from gridcalc.scene.sources import Sources
from gridcalc.tiles.plan import Plan

LEAST_SHARE = 0.5
LEAST_WITH_TRAFFIC = 0.25  # on a holiday, many a side street counts no lorry
FEW_SOURCES = 5  # in a smaller layer, one closure can silence or shift most of it
# How the counts of their layers begin.
ASSESSED = ("criteria.", "screening.", "measurements", "exposure.", "treatments.", "parcels")
MOST_SHIFT_M = 250  # of a whole layer. A new survey or another datum moves it by less
NOTICEABLE_SHARE, NOTICEABLE_M = 0.05, 10

Entry = dict[str, Any]  # release 0.1 stored only features, audible, audible_in and median_db
Census = dict[str, Entry]


def take_census(model: Model, plan: Plan) -> Census:
    project, inputs = model.project, model.inputs

    def entry(features: int, section: Any, *more: Any) -> Entry:
        files = {path.name: inputs.hashes[str(path)] for path in files_of(section) if str(path) in inputs.hashes}
        for url in urls_of(section):  # a download goes by its URL, and its layer in brackets
            files |= {name: own for name, own in inputs.hashes.items() if url in (name, name.rpartition(" (")[0])}
        files |= {date: date for date in dates_in(section)}
        return {
            "features": features,
            "settings": section and hash_settings(section, project.crs, *more),
            "files": files,
        }

    census = {}
    for name in SITE_LAYERS:
        blocks = model.blocks.site.get(name)
        census[f"[{name}]"] = entry(_count(blocks) if blocks else 0, getattr(project, name))
        census[f"[{name}]"]["corners"] = _corners(blocks.extents) if blocks else None
    for name, count in inputs.counts.items():
        if name.startswith(ASSESSED):
            census[f"[{name}]"] = entry(count, getattr(project, name.partition(".")[0]))
    census["[terrain]"] = entry(inputs.counts.get("terrain cells", int(bool(project.terrain))), project.terrain)
    census["[points]"] = entry(plan.counts.get("points", 0), project.points)
    census["[grid]"] = entry(plan.counts.get("grid", 0), project.grid, hash_project(project))
    for index, (layer, spec) in enumerate(zip(inputs.layers, project.sources, strict=True)):
        power = layer.power.sum(axis=(1, 2))
        middles = shapely.get_coordinates(shapely.centroid(layer.geometry))
        frame, fields = inputs.frames.source_fields(index)
        closed = set(fields.ids(frame)[closed_rows(frame)])  # they are not lost
        is_closed = np.array([own in closed for own in layer.ids], bool)
        feature, place = _features_and_places(layer, middles)
        census[source_title(layer.name)] = entry(len(set(layer.ids)), spec, project.periods, project.tracks) | {
            **_audible(model, layer, feature, is_closed, power),
            "by_place": _audible(model, layer, place, is_closed, np.bincount(place, power).astype(float)),
            "corners": _corners(shapely.bounds(layer.geometry)),
            "middle": middles.mean(axis=0).round().tolist() if len(middles) else None,
            "traffic": dict(_traffic(model, index)),
        }
    return census


def _features_and_places(layer: Sources, middles: Floats) -> tuple[Ints, Ints]:
    """Of each row. The features at one place, such as a track's types of train, come and go with the timetable."""
    feature = pd.factorize(layer.ids)[0]
    x, y = (np.bincount(feature, own) / np.bincount(feature) for own in middles.T)
    return feature, np.unique(keys_of(x, y), return_inverse=True)[1][feature]


def _audible(model: Model, layer: Sources, group: Ints, is_closed: Bools, power: Floats) -> Entry:
    """How many of the rows' groups make sound."""
    sounds = layer.power.any(axis=2) | is_closed[:, None]
    periods = enumerate(model.inputs.periods)
    return {
        "audible": len(set(group[sounds.any(axis=1)])),
        "audible_in": {period.name: len(set(group[sounds[:, number]])) for number, period in periods},
        "median_db": round(float(to_level(np.median(power[power > 0]))), 2) if power.any() else None,
    }


def _count(layer: Blocked) -> int:
    """The parts of one feature share its id."""
    return len(pd.unique(layer.column("ids"))) if "ids" in layer.empty.arrays() else len(layer)


def _corners(boxes: Floats) -> list[list[float]] | None:
    return np.round(enclosing(boxes)).reshape(2, 2).tolist() if len(boxes) else None


def source_title(name: str) -> str:
    return f'[[sources]] "{name}"'


def _traffic(model: Model, index: int) -> Iterator[tuple[str, dict[str, float]]]:
    frame, fields = model.inputs.frames.source_fields(index)
    for name, field in fields.fields.items():
        columns = sum(spelling in fields.columns for spelling in spellings(field))
        if columns and len(frame) and (is_traffic(field) or name.endswith(("speed", "heavy_percent"))):
            values = np.nan_to_num(fields.read(frame, name)).reshape(len(frame), -1).mean(axis=1)
            above_zero = int(np.sum((values > 0) | closed_rows(frame) & values.any()))
            yield name, {"columns": columns, "above_zero": above_zero, "mean": round(values.mean(), 2)}


def same_layers(before: Census, now: Census) -> dict[str, Entry]:
    """By today's name, the earlier entries of the layers that the project file still reads in the same way."""
    pairs, renamed = {}, [entry for name, entry in before.items() if name not in now]
    for name, entry in now.items():
        if name in before:
            if entry["settings"] and before[name].get("settings", entry["settings"]) == entry["settings"]:
                pairs[name] = before[name]
        elif alike := [earlier for earlier in renamed if earlier.get("settings") == entry["settings"]]:
            pairs[name] = renamed.pop(renamed.index(alike[0]))
    return pairs


def layer_faults(before: Entry, now: Entry, limits: Refresh, slack_db: float) -> Iterator[str]:
    """`slack_db` is how much more its median power may rise."""
    if before["features"] and not now["features"]:
        yield "is gone."
    elif now["features"] < LEAST_SHARE * before["features"]:
        yield f"has shrunk from {before['features']:,} to {now['features']:,}."
    elif (shift_m := _shift_m(before, now)) > MOST_SHIFT_M and limits.most_changed_share < 1:
        yield f"has moved as a whole, by {shift_m:,.0f} m."
    elif "audible" in now:
        if "by_place" in before:
            before, now = before | before["by_place"], now | now["by_place"]
        had, has = before["audible"], now["audible"]
        is_no_closure = has == had > 0 or (had > 1 and not has)
        if had >= FEW_SOURCES or (now["traffic"] and is_no_closure):
            yield from _source_faults(before, now, limits, slack_db)
        yield from _traffic_faults(before.get("traffic", {}), now["traffic"])


def _shift_m(before: Entry, now: Entry) -> float:
    """How far both corners of its extent have moved the same way. A few machines may really move."""
    if not (before.get("corners") and now["corners"]) or (now["features"] < FEW_SOURCES and not now.get("traffic")):
        return 0
    steps_m = np.subtract(now["corners"], before["corners"])
    return float(np.hypot(*steps_m.T).min()) if steps_m[0] @ steps_m[1] > 0 else 0


def _source_faults(before: Entry, now: Entry, limits: Refresh, slack_db: float) -> Iterator[str]:
    lost = before["audible"] - now["audible"]
    if lost > max(1, min(limits.most_changed_share, 1 - LEAST_SHARE) * before["audible"]):
        yield f"had {before['audible']:,} features that make sound, and now has {now['audible']:,}."
        return
    # New side streets move the median though no traffic changes.
    most_db = limits.most_change_db * (1 if now["features"] == before["features"] else 2)
    shift_db = now["median_db"] - before["median_db"]
    if not -most_db <= shift_db <= most_db + slack_db and limits.most_changed_share < 1:
        yield f"has a median sound power that moved by {shift_db:+.1f} dB."
    for period, then in before.get("audible_in", {}).items():
        if then >= FEW_SOURCES and (left := now["audible_in"].get(period, then)) < LEAST_SHARE * then:
            yield f"had {then:,} features that make sound in the {period}, and now has {left:,}."


def _traffic_faults(before: Entry, now: Entry) -> Iterator[str]:
    """Levels cannot tell a feed without lorries from a Sunday."""
    for name, then in before.items():
        if then["above_zero"] and (name not in now or now[name]["columns"] < then["columns"]):
            yield f"has lost {'a' if name in now else 'its'} column of {name}."
        elif (had := then["above_zero"]) >= FEW_SOURCES and now[name]["above_zero"] < LEAST_WITH_TRAFFIC * had:
            yield f"had {name} in {had:,} rows, and now has it in {now[name]['above_zero']:,}."


def describe_change(name: str, before: Entry, now: Entry) -> str:
    """Of a layer whose files have changed."""
    known = before["files"].values()
    files = [file for file, sha256 in now["files"].items() if sha256 not in known] or [*now["files"]]
    facts = []
    if before["features"] != now["features"]:
        facts.append(f"{now['features']:,} features, from {before['features']:,}")
    elif before.get("middle") and (moved_m := math.dist(now["middle"], before["middle"])) > NOTICEABLE_M:
        facts.append(f"its middle moved by {moved_m:,.0f} m")
    for field, then in before.get("traffic", {}).items():
        mean = now["traffic"].get(field, then)["mean"]
        if abs(mean - then["mean"]) > NOTICEABLE_SHARE * then["mean"]:
            facts.append(f"mean {field} {mean:,.1f}, from {then['mean']:,.1f}")
    if None not in (now.get("median_db"), before.get("median_db")):
        facts.append(f"median sound power {now['median_db'] - before['median_db']:+.1f} dB")
    return f"{name} ({some(files)})" + f": {'; '.join(facts)}" * bool(facts) + "."
