"""Why one receiver has its level: the sources ranked, and the strong paths with every term."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import OCTAVES_HZ, to_energy, to_level
from gridcalc.acoustics.periods import indicator_weights
from gridcalc.arrays import Floats, Ints, Row, Table
from gridcalc.engine.compute import compute_levels
from gridcalc.engine.groups import Group
from gridcalc.engine.levels import Levels, Status
from gridcalc.engine.loudest_train import TrainPaths
from gridcalc.engine.physics import Batch
from gridcalc.engine.radiation import apply_radiation
from gridcalc.engine.settings import Settings
from gridcalc.scene.profiles import NONE
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources

ROUTES = ("", "over the top and round the sides", "over a rise in the ground", "over the top", "over several edges")
PASSES = {"over": "over the top", "under": "under an edge", "soffit": "off an underside"}


def explain(
    site: Site, layers: Sequence[Sources], receivers: Receivers, settings: Settings, most_paths: int = 20
) -> dict[str, Any]:
    """For the one receiver given, as plain data. Levels of sources and paths are LAeq over 24 h; None is silence.

    The pieces of a line that travel in the same way, by the same walls, are listed once, by their strongest.
    """
    day_share = indicator_weights(settings.periods)["laeq"]
    tables = [pd.DataFrame({"layer": [], "id": [], "walls": np.zeros(0, np.uint64), "route": [], "energy": []})]
    trains = TrainPaths(settings)

    def tabulate(group: Group, batch: Batch) -> None:
        trains.add(group, batch)
        paths = batch.profiles.paths
        by_period = batch.out.by_period[: len(paths)] * group.sources.power[paths["source"]]
        energy = by_period @ group.method.weighting @ day_share
        walls = np.where(paths["mirror"] == NONE, 0, batch.profiles.mirrors["key"][paths["mirror"]] + 1)
        if len(batch.ways):
            walls = walls + batch.ways["key"].astype(np.uint64)
        source = {"layer": group.layer[paths["source"]], "id": group.sources.ids[paths["source"]]}
        tables.append(pd.DataFrame(source | {"walls": walls, "route": _routes(batch), "energy": energy}))

    levels = compute_levels(site, layers, receivers, settings, tabulate)
    table = pd.concat(tables, ignore_index=True).query("energy > 0")
    table["energy"] *= _conversions(layers, levels, table)[table["layer"].to_numpy(np.int64)]
    total = table["energy"].sum()
    by_source = table.groupby(["layer", "id"])["energy"].sum().sort_values(ascending=False, kind="stable")
    by_route = table.groupby(["layer", "id", "walls", "route"])["energy"].agg(["sum", "size", "idxmax"])
    strongest = by_route.nlargest(most_paths, "sum").set_index("idxmax")

    described: dict[int, dict[str, Any]] = {}
    paths_before = 0

    def describe(group: Group, batch: Batch) -> None:
        nonlocal paths_before
        for number in strongest.index:
            if 0 <= (index := number - paths_before) < len(batch.profiles.paths):
                described[number] = {
                    "layer": layers[int(table.at[number, "layer"])].name,
                    "id": str(table.at[number, "id"]),
                    "laeq": _level(table.at[number, "energy"]),
                    "pieces": int(strongest.at[number, "size"]),
                    "laeq_all_pieces": _level(strongest.at[number, "sum"]),
                } | _describe(group, batch, index, settings)
        paths_before += len(batch.profiles.paths)

    compute_levels(site, layers, receivers, settings, describe, with_terms=True)
    others = table.drop(strongest.index)["energy"]
    names = [{} if layer.names is None else dict(zip(layer.ids, layer.names, strict=True)) for layer in layers]
    return {
        "receiver": {
            "x": float(receivers.x[0]),
            "y": float(receivers.y[0]),
            "height": float(receivers.height_m[0]),
            "ground_elevation": float(levels.ground_m[0]),
        },
        "status": Status(levels.status[0]).name.lower(),
        "levels": {name: _number(by_order[0, -1]) for name, by_order in levels.by_order.items()},
        **({} if levels.by_hour is None else {"laeq_by_hour": list(map(_number, levels.by_hour[0]))}),
        "sampling_error": _number(levels.sampling_error_db[0]),
        "layers": [
            {"layer": layer.name} | {name: _number(values[0, index]) for name, values in levels.by_layer.items()}
            for index, layer in enumerate(layers)
            if levels.by_layer
        ],
        "loudest_train": _loudest_train(trains, layers, levels),
        "bands_hz": list(OCTAVES_HZ),
        "spectrum": [_number(level) for level in levels.bands_db[0]],
        "sources": [
            {"layer": layers[int(layer)].name, "id": str(id_), "laeq": _level(energy), "share": float(energy / total)}
            | ({"name": name} if (name := names[int(layer)].get(id_)) else {})
            for (layer, id_), energy in by_source.items()
        ],
        "paths": [described[number] for number in strongest.index],
        "other_paths": {"count": len(others), "laeq": _level(others.sum())},
    }


def _loudest_train(trains: TrainPaths, layers: Sequence[Sources], levels: Levels) -> dict[str, Any] | None:
    if "lamax" not in levels.by_order or np.isnan(levels.by_order["lamax"][0, -1]):
        return None
    layer = int(np.nanargmax(levels.of_layers("lamax")[0]))
    train = trains.loudest(layer)
    return train and {"layer": layers[layer].name} | train


def _conversions(layers: Sequence[Sources], levels: Levels, table: pd.DataFrame) -> Floats:
    """By layer, from its paths' energy to its LAeq. TRL's rules apply to the sum, so all paths share in the change."""
    factors = np.ones(len(layers))
    for index, energy in table.groupby("layer")["energy"].sum().items():
        if layers[row := int(index)].laeq_rule != "minus-3":
            laeq = levels.by_layer["laeq"][0, row] if levels.by_layer else levels.by_order["laeq"][0, -1]
            factors[row] = to_energy(laeq) / energy
    return factors


def _describe(group: Group, batch: Batch, index: int, settings: Settings) -> dict[str, Any]:
    day_share = indicator_weights(settings.periods)["laeq"]
    profiles, method, sources = batch.profiles, group.method, group.sources
    path = profiles.paths[index]
    job, distance = profiles.jobs[path["job"]], np.hypot(path["s"], path["z"] - profiles.jobs[path["job"]]["z"])
    section = [(path["s"], path["z"]), *((n["s"], n["z"]) for n in _chain(profiles.nodes, path["string"], "anchor"))]
    if len(batch.ways):
        way = batch.ways[index]
        section = [(corner["s"], corner["z"]) for corner in batch.corners[way["first"] : way["end"]][::-1]]
    along, altitude = np.array(section)[::-1].T
    mirrors = [(m["x"], m["y"], np.interp(m["s"], along, altitude)) for m in _chain(profiles.mirrors, path["mirror"])]

    geometry = {"dp": path["s"], "d": distance, "hs": path["z"] - path["ground"], "hr": job["z"] - job["ground"]}
    if path["edges"]:
        geometry |= {"dss": path["source_leg"], "e": path["between"], "dsr": path["receiver_leg"]}
    for side in ("left", "right"):
        if path[side]:
            geometry |= {f"z_{side}": path[side] - distance, f"e_{side}": path[f"{side}_between"]}
    power = day_share @ sources.power[path["source"]]
    has_la10 = method.la10_weighting is not None
    terms = {"basic": to_level(power)} if has_la10 else {"LW": to_level(power * path["amount"])}
    if len(batch.directivity):
        terms["Dc"] = to_level(batch.directivity[index, 0])
    if group.traits["radiation"][path["source"]]:
        gains = np.ones((1, 1, len(power)), np.float32)
        apply_radiation(profiles._replace(paths=profiles.paths[index : index + 1]), group.traits, gains)
        terms["D_source"] = to_level(gains[0, 0])
    if sources.sub_sources is not None and not method.reads_sub_sources:
        own = sources.sub_sources[path["source"]]
        shares = own["share"][:, : len(power)]
        terms["hs"] = np.where(shares.any(axis=0), geometry["hs"] + own["above_m"][shares.argmax(axis=0)], np.nan)
    endings = [f"_{period.name}" for period in settings.periods] if batch.out.by_period.shape[1] > 1 else [""]
    for term, values in zip(method.terms, batch.out.terms[index], strict=True):
        if (term.period or 0) >= len(endings):
            continue
        name = term.name if term.period is None else term.name + endings[term.period]
        if term.by_band:
            terms[name] = to_level(values) * term.decibels / 10 if term.decibels else values
        else:
            geometry[name] = values[0]
    if len(batch.curvature) and batch.curvature[index] < 1:
        terms["Acurv"] = -to_level(np.full(len(power), batch.curvature[index]))
    if batch.overheads and way["soffit"] != NONE:
        terms["Asoffit"] = -to_level(batch.overheads.soffit_gain(batch.ways[index : index + 1])[0])
        geometry["d_image"] = distance / np.sqrt(way["spreading"])
    if batch.woods and batch.foliage_m[index]:
        terms["Afol"], geometry["df"] = (
            batch.woods.loss_db(batch.foliage_m[index : index + 1])[0],
            batch.foliage_m[index],
        )
    terms["L"] = to_level(day_share @ (sources.power[path["source"]] * batch.out.by_period[index]))
    return {
        "method": method.name,
        "columns": ["LAeq", "LA10"] if has_la10 else [str(hz) for hz in method.bands_hz] or ["dB(A)"],
        "order": int(path["order"]),
        "route": _route_in_words(batch, index),
        "passes": _passes(batch, index),
        "source_length_m": float(path["amount"]) if sources.geometry[path["source"]].length else None,
        "points": np.array([(path["x"], path["y"], path["z"]), *mirrors, (job["x"], job["y"], job["z"])]).tolist(),
        "section": [[float(path["s"] - s), float(z)] for s, z in section],
        "geometry": {name: float(value) for name, value in geometry.items() if np.isfinite(value)},
        "terms": {name: [_number(value) for value in values] for name, values in terms.items()},
    }


def _routes(batch: Batch) -> Ints:
    """By path, its row in `ROUTES`."""
    paths = batch.profiles.paths
    is_terrain = batch.profiles.nodes["segment"][paths["string"]] == NONE
    goes_round = (paths["left"] > 0) | (paths["right"] > 0)
    return np.select([paths["edges"] == 0, goes_round, is_terrain, paths["edges"] == 1], [0, 1, 2, 3], 4)


def _route_in_words(batch: Batch, index: int) -> str:
    order, passes = int(batch.profiles.paths["order"][index]), _passes(batch, index)
    words = [f"{order} reflection{'s' * (order > 1)}"] if order else []
    if {"under", "soffit"} & set(passes):
        words += [PASSES[how] for how in dict.fromkeys(passes)]
    elif passes:
        words.append(ROUTES[_routes(batch)[index]] or PASSES["over"])
    return ", ".join(words) or "direct"


def _passes(batch: Batch, index: int) -> list[str]:
    """At each corner of the section: "over" or "under" an edge, or "soffit" for a reflection."""
    if not len(batch.ways):
        return ["over"] * (len(list(_chain(batch.profiles.nodes, batch.profiles.paths["string"][index], "anchor"))) - 1)
    way = batch.ways[index]
    return [("soffit", "over", "under")[bend] for bend in batch.corners["bend"][way["end"] - 2 : way["first"] : -1]]


def _chain(table: Table, row: int, link: str = "previous") -> Iterator[Row]:
    while row != NONE:
        yield table[row]
        row = table[row][link]


def _level(energy: float) -> float | None:
    return _number(to_level(energy))


def _number(value: Any) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None
