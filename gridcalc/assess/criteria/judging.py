"""From a result to its compliance table, with the further levels that some verdicts need."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Bounds, Ints
from gridcalc.assess.criteria.blocks import Block, Judged, Listings
from gridcalc.assess.criteria.criterion import Criterion
from gridcalc.assess.criteria.refine import FINER, in_doubt, refine
from gridcalc.assess.criteria.tally import Tally, tally
from gridcalc.assess.criteria.verdicts import (
    COMPLIES,
    DECIBELS,
    NO_POINT,
    NO_VERDICT,
    judge,
    level_of,
    overall,
    tabulate,
    worst,
)
from gridcalc.assess.step import Assessed
from gridcalc.engine.reach import search_radius_m
from gridcalc.inputs.uses import building_ids, is_assessed, uses_of
from gridcalc.model import Model
from gridcalc.scene.receivers import Receivers
from gridcalc.store.table_pieces import Piece, TableFiles
from gridcalc.tiles.tables import OWN

CUT_OFF_DB = 1.0  # a radius that costs less than this is a fair choice
SLACK_DB = {"draft": 3.0, "standard": 0.0}  # the cheap one sifts the receivers for the other
RUNNING = "running"  # the levels with every source at 100 %


class CutOff(NamedTuple):
    """A stated search_radius, and the bounds of the layers that would reach farther without it."""

    radius_m: float
    bounds: Bounds


def write_compliance(assessed: Assessed, criteria: Sequence[Criterion]) -> dict[str, Tally]:
    """Returns each criterion's tally. If blocks lack levels, those are traced together, and the blocks judged again."""
    model, judged = assessed.model, Judged(assessed.session, assessed.model, criteria, assessed.listings)
    if running := [criterion for criterion in criteria if criterion.judges_running]:
        _trace_running(replace(judged, criteria=running))
    bare, cut_off = _bare_buildings(model, assessed.listings), cut_off_of(model)
    while True:
        tallies: dict[str, Tally] = defaultdict(Tally)
        lacking: dict[str, list[Ints]] = defaultdict(list)
        with TableFiles(assessed.folder, model.inputs.crs) as files:
            for block, piece in judged.run("verdicts", judge_block, cut_off, bare=bare):
                files.add(piece)
                for name, counted in piece.findings.get("tallies", {}).items():
                    tallies[name].add(counted)
                for name, rows in piece.findings.get("lacking", {}).items():
                    lacking[name].append(block[rows])
            if not lacking:
                with assessed.session.stages.timed("verdicts"):
                    files.write()
                return tallies
        for name, parts in lacking.items():
            levels, quality = name.split()
            wider = (while_running(model) if levels == RUNNING else model).with_settings(search_radius_m=None)
            for listing, rows in judged.by_kind(np.concatenate(parts)):
                judged.trace(name, wider.with_settings(quality=quality), listing, rows)


def judge_block(block: Block, cut_off: CutOff | None, bare: pd.DataFrame | None = None) -> Piece:
    piece, computed, parts = Piece(), block.places(), []
    lacking: dict[str, list[int]] = {}
    for levels in (OWN, RUNNING):
        if own := [criterion for criterion in block.criteria if criterion.judges_running is (levels == RUNNING)]:
            parts.append(judge(own, _with_rows(computed if levels == OWN else block.places(levels), bare)))
            if cut_off:
                wider = partial(_wider_levels, block, levels, lacking)
                doubt_the_radius(own[0].model, cut_off, computed, parts[-1], wider)
    if lacking:
        piece.findings["lacking"] = lacking
        return piece
    names = [criterion.spec.name for criterion in block.criteria]
    checks = pd.concat(parts, ignore_index=True)
    checks = checks.sort_values("criterion", key=lambda column: column.map(names.index), kind="stable")
    add_verdicts(piece, "compliance", tabulate(checks, _with_rows(computed, bare)))
    return piece


def _wider_levels(
    block: Block, levels: str, lacking: dict[str, list[int]], quality: str, rows: Ints
) -> pd.DataFrame | None:
    """What the block lacks is added to `lacking`."""
    name = f"{levels} {quality}"
    if all(name in listing.levels for listing in block.listings.values()):
        return block.places(name).iloc[rows]
    lacking[name] = np.unique(rows).tolist()
    return None


def add_verdicts(piece: Piece, name: str, table: pd.DataFrame) -> None:
    layers = {name: table, "worst": worst(table), "receivers": overall(table)}
    piece.add_csv(f"{name}.csv", table, DECIBELS)
    for layer, rows in layers.items():
        piece.add_points(f"{name}.gpkg", layer, rows)
    piece.findings["tallies"] = tally(layers["worst"])


def _with_rows(table: pd.DataFrame, more: pd.DataFrame | None) -> pd.DataFrame:
    return table if more is None else pd.concat([table, more], ignore_index=True)


def own_places(assessed: Assessed, criteria: Sequence[Criterion], *, running: bool) -> tuple[pd.DataFrame, Receivers]:
    """The points and then the façade points: their levels, and their places with the walls that do not reflect."""
    listings = assessed.listings
    if running:
        listings = {kind: replace(own, levels={OWN: own.levels[OWN]}) for kind, own in listings.items()}
        _trace_running(Judged(assessed.session, assessed.model, criteria, listings))
    loaded = {kind: own.loaded(assessed.session.records.storage) for kind, own in listings.items()}
    parts = [own.levels[OWN].receivers for own in listings.values()]
    x, y, height_m = (np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "y", "height_m"))
    walls = [np.full((len(part), 2), np.nan) if part.own_facade is None else part.own_facade for part in parts]
    places = Block(criteria, loaded).places(RUNNING if running else OWN)
    return places, Receivers(x, y, height_m, np.concatenate(walls))


def while_running(model: Model) -> Model:
    """Each source runs all the time, in the periods in which it runs at all."""
    layers = list(model.inputs.layers)
    for index, layer in enumerate(layers):
        if (share := layer.operating) is not None:
            layers[index] = replace(layer, power=layer.power / np.where(share > 0, share.clip(0, 1), 1)[..., None])
    return model.with_inputs(layers=layers)


def _trace_running(judged: Judged) -> None:
    """Like the computed levels, these are refined where a verdict is close."""
    model = while_running(judged.model)
    for listing in judged.listings.values():
        judged.trace(RUNNING, model, listing, np.arange(len(listing)))
    for quality in FINER[model.settings.quality]:
        refine(judged, RUNNING, model.with_settings(quality=quality), in_doubt(judged, RUNNING)[0])


def _bare_buildings(model: Model, listings: Listings) -> pd.DataFrame | None:
    """A receiver without a level for each assessed building that has no façade point."""
    if "facades" not in listings or not (frame := model.inputs.frames.by_role.get("buildings")):
        return None
    ids = pd.Series(building_ids(frame)).map(str)
    ids = ids[is_assessed(frame) & ~ids.isin(set(map(str, pd.unique(listings["facades"].ids))))].drop_duplicates()
    places = shapely.point_on_surface(frame.geometry[ids.index])
    x, y = shapely.get_coordinates(places).round(6).T
    bare = pd.DataFrame({"kind": "facades", "id": ids, "x": x, "y": y, "height": 0.0, "status": NO_POINT})
    if (addresses := uses_of(frame, model.project).get("names")) is not None:
        bare["name"] = addresses[ids.index]
    bare = bare[model.inputs.in_facade_area(places)]
    return bare if len(bare) else None


def cut_off_of(model: Model) -> CutOff | None:
    wider, radius_m = replace(model.settings, search_radius_m=None), model.settings.search_radius_m or np.inf
    cut = [layer.geometry for layer in model.inputs.layers if len(layer) and search_radius_m(layer, wider) > radius_m]
    if not cut or model.project.is_from_format_1:
        return None
    return CutOff(radius_m, tuple(shapely.total_bounds(np.concatenate(cut)).tolist()))


def doubt_the_radius(
    model: Model,
    cut_off: CutOff,
    places: pd.DataFrame,
    checks: pd.DataFrame,
    wider: Callable[[str, Ints], pd.DataFrame | None],
) -> None:
    """Takes away the verdict where the radius leaves out the sound that would put a receiver over its limit.

    For a quality and rows of the places, `wider` gives their levels without that radius, if it can.
    """
    (west, south, east, north), x, y = cut_off.bounds, places["x"], places["y"]
    farthest_m = np.hypot(np.maximum(x - west, east - x), np.maximum(y - south, north - y))
    is_cut = checks["row"].isin(np.flatnonzero(farthest_m > cut_off.radius_m))
    suspects: Bools = ((checks["verdict"] == COMPLIES) & is_cut).to_numpy()
    least_db = np.fmax(checks["allowed"], checks["level"] - checks["adjustment"] + CUT_OFF_DB).to_numpy()
    layers = [layer.name for layer in model.inputs.layers]
    for quality, slack_db in SLACK_DB.items():
        if not suspects.any() or (table := wider(quality, checks["row"].to_numpy()[suspects])) is None:
            return
        level_db = np.full(len(checks), np.nan)
        for (indicator, sources), own in checks[suspects].groupby(["indicator", "sources"]).indices.items():
            level_db[np.flatnonzero(suspects)[own]] = level_of(table.iloc[own], indicator, sources, layers)
        suspects = level_db + slack_db > least_db
    reason = "sound from beyond search_radius puts it over the limit: raise that, or leave it out"
    checks.loc[suspects, ["verdict", "margin", "reason"]] = NO_VERDICT, np.nan, reason
