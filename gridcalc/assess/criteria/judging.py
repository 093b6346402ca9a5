"""From a result to its compliance table, with the further levels that some verdicts need."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Floats
from gridcalc.assess.criteria.criterion import Criterion
from gridcalc.assess.criteria.doubt import checks_with_slack, near_a_limit
from gridcalc.assess.criteria.verdicts import COMPLIES, NO_POINT, NO_VERDICT, judge, level_of, receivers_of, tabulate
from gridcalc.assess.step import Assessed
from gridcalc.engine.reach import search_radius_m
from gridcalc.inputs.uses import building_ids, is_assessed
from gridcalc.model import Model
from gridcalc.scene.receivers import Receivers
from gridcalc.tiles.plan import make_plan

CUT_OFF_DB = 1.0  # a radius that costs less than this is a fair choice
DRAFT_SLACK_DB = 3.0


def compliance_table(assessed: Assessed, criteria: Sequence[Criterion]) -> pd.DataFrame:
    computed = receivers_of(assessed.result.points, assessed.result.facades)
    bare, parts = _bare_buildings(assessed.model, computed), []
    for operating_mean in (False, True):
        if own := [criterion for criterion in criteria if criterion.judges_running is operating_mean]:
            model = while_running(assessed.model) if operating_mean else assessed.model
            places = running_levels(assessed, own, computed) if operating_mean else computed
            parts.append(_doubting_the_radius(assessed, model, judge(own, _with_rows(places, bare))))
    checks = pd.concat(parts, ignore_index=True)
    names = [criterion.spec.name for criterion in criteria]
    checks = checks.sort_values("criterion", key=lambda column: column.map(names.index), kind="stable")
    return tabulate(checks, _with_rows(computed, bare))


def _with_rows(table: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, more], ignore_index=True) if len(more) else table


def own_receivers(model: Model) -> Receivers:
    """The points and then the façade points, with the walls that do not reflect to them."""
    plan = make_plan(replace(model, project=model.project.model_copy(update={"grid": None})))
    parts = [receivers for receivers, _ in plan.loose.values()]
    x, y, height_m = (np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "y", "height_m"))
    walls = [np.full((len(part), 2), np.nan) if part.own_facade is None else part.own_facade for part in parts]
    return Receivers(x, y, height_m, np.concatenate(walls))


def while_running(model: Model) -> Model:
    """Each source runs all the time, in the periods in which it runs at all."""
    layers = list(model.inputs.layers)
    for index, layer in enumerate(layers):
        if (share := layer.operating) is not None:
            layers[index] = replace(layer, power=layer.power / np.where(share > 0, share.clip(0, 1), 1)[..., None])
    return model.with_inputs(layers=layers)


def running_levels(assessed: Assessed, criteria: Sequence[Criterion], computed: pd.DataFrame) -> pd.DataFrame:
    """In place of the computed ones, and refined like them where a verdict is close."""
    model, receivers = while_running(assessed.model), own_receivers(assessed.model)
    table = assessed.levels_at(receivers, model).assign(kind=computed["kind"], id=computed["id"])
    errors_db = np.repeat(table[["sampling_error"]].to_numpy(float), len(model.inputs.layers), axis=1)
    rows = np.unique(near_a_limit(checks_with_slack(criteria, table, dict.fromkeys(model.indicators, errors_db))))
    if len(rows):
        exact = assessed.levels_at(receivers.take(rows), model.with_settings(quality="exact")).drop(columns="id")
        table.loc[rows, exact.columns] = exact.set_axis(rows)
    return table


def _bare_buildings(model: Model, computed: pd.DataFrame) -> pd.DataFrame:
    """A receiver without a level for each assessed building that has no façade point."""
    if not model.project.facades or not (frame := model.inputs.frames.by_role.get("buildings")):
        return computed.iloc[:0]
    ids = pd.Series(building_ids(frame)).map(str)
    ids = ids[is_assessed(frame) & ~ids.isin(computed.loc[computed["kind"] == "facades", "id"])].drop_duplicates()
    places = shapely.point_on_surface(frame.geometry[ids.index])
    x, y = shapely.get_coordinates(places).round(6).T
    bare = pd.DataFrame({"kind": "facades", "id": ids, "x": x, "y": y, "height": 0.0, "status": NO_POINT})
    return bare[model.inputs.in_facade_area(places)]


def _doubting_the_radius(assessed: Assessed, model: Model, checks: pd.DataFrame) -> pd.DataFrame:
    """No verdict where a stated search_radius leaves out the sound that would put a receiver over its limit."""
    wider, layers = model.with_settings(search_radius_m=None), model.inputs.layers
    radius_m = model.settings.search_radius_m or np.inf
    cut = [layer for layer in layers if len(layer) and search_radius_m(layer, wider.settings) > radius_m]
    if not cut or model.project.is_from_format_1:
        return checks
    receivers = own_receivers(model)
    west, south, east, north = shapely.total_bounds(np.concatenate([layer.geometry for layer in cut]))
    gaps_m = np.maximum(receivers.x - west, east - receivers.x), np.maximum(receivers.y - south, north - receivers.y)
    is_open = (checks["verdict"] == COMPLIES) & checks["row"].isin(np.flatnonzero(np.hypot(*gaps_m) > radius_m))

    def is_over(suspects: Bools, quality: str, slack_db: float) -> Bools:
        rows, place = np.unique(checks.loc[suspects, "row"].to_numpy(np.int64), return_inverse=True)
        table = assessed.levels_at(receivers.take(rows), wider.with_settings(quality=quality)).iloc[place]
        level_db: Floats = np.full(len(checks), np.nan)
        for (indicator, sources), own in checks[suspects].groupby(["indicator", "sources"]).indices.items():
            level_db[np.flatnonzero(suspects)[own]] = level_of(
                table.iloc[own], indicator, sources, [x.name for x in layers]
            )
        least_db = np.fmax(checks["allowed"], checks["level"] - checks["adjustment"] + CUT_OFF_DB)
        return np.asarray(level_db + slack_db > least_db)

    over = is_over(is_over(is_open.to_numpy(), "draft", DRAFT_SLACK_DB), "standard", 0)
    reason = "sound from beyond search_radius puts it over the limit: raise that, or leave it out"
    checks.loc[over, ["verdict", "margin", "reason"]] = NO_VERDICT, np.nan, reason
    return checks
