"""The designed barrier, and its files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.arrays import Floats, Ints, place_in_group
from gridcalc.assess.treatments.designer import Designer, Outcome
from gridcalc.assess.treatments.engine import Engine
from gridcalc.assess.treatments.limits import SILENCE_DB, Limits
from gridcalc.assess.treatments.panels import CASE_NAME, Panels
from gridcalc.assess.treatments.tables import as_rows, write_table
from gridcalc.assess.treatments.trials import Trials
from gridcalc.inputs.geometry.lines import vertices
from gridcalc.model import Model
from gridcalc.project.variants import case_text
from gridcalc.scene.site import Site
from gridcalc.store.tables import write_layer

FILES = ("barrier_panels.csv", "barrier_receivers.csv", "barriers.gpkg", "barrier.case.json")
NOTE = (
    "The barrier was checked at every receiver that has a limit, with the project's own settings and with its "
    "reflections, and with the exact search where a level is close to its limit. It has no margin in hand, and lets no "
    "sound through. Its area is the least that was found, and is not proven to be the least possible."
)


def design_barrier(engine: Engine, panels: Panels, limits: Limits, before_db: Floats, folder: Path) -> dict[str, Any]:
    model = engine.model
    is_needed = bool((limits.excess_db(before_db) > 0).any())
    if is_needed:
        trials = Trials(engine, panels, limits, before_db)
        outcome = Designer(trials).design()
        after_db = trials.settled_db(outcome.design, np.arange(len(before_db)))
        heights_m, evaluations = panels.heights_m[outcome.design], trials.evaluations
        _write_walls(folder, model, panels, outcome.design)
    else:
        outcome, after_db, heights_m, evaluations = (
            Outcome(panels.uniform(0), None),
            before_db,
            np.zeros(len(panels)),
            0,
        )
    schedule, levels = _schedule(model.inputs.site, panels, heights_m), _levels(limits, before_db, after_db)
    write_table(folder / "barrier_panels.csv", schedule)
    write_table(folder / "barrier_receivers.csv", levels)
    before, after = (limits.excess_db(levels_db).max(axis=1) for levels_db in (before_db, after_db))
    uniform = outcome.uniform
    figures = {
        "status": "not_needed" if not is_needed else "met" if after.max() <= 0 else "cannot_be_met",
        "area": schedule["area"].sum(),
        "length": panels.length_m[heights_m > 0].sum(),
        "greatest_height": heights_m.max(),
        "uniform_height": None if uniform is None else panels.heights_m[uniform[0]],
        "uniform_area": None if uniform is None else panels.area_m2(uniform),
        "line_length": panels.length_m.sum(),
        "absorption": panels.values.get("absorption"),
        "receivers": len(after),
        "evaluations": evaluations,
        "over_before": np.count_nonzero(before > 0),
        "over_after": np.count_nonzero(after > 0),
        "worst_excess_before": levels["before"].sub(levels["limit"]).max(),
        "worst_excess_after": levels["excess"].max(),
        "greatest_rise": max(0, np.nan_to_num((levels["after"].round(2) - levels["before"].round(2)).max())),
    }
    return as_rows(pd.DataFrame([figures]))[0] | {
        "panels": as_rows(schedule, len(schedule)),
        "still_over": as_rows(levels[levels["excess"] > 0]),
    }


def _schedule(site: Site, panels: Panels, heights_m: Floats) -> pd.DataFrame:
    start, middle, end = (
        shapely.get_coordinates(shapely.line_interpolate_point(panels.lines[panels.line], along_m))
        for along_m in (panels.start_m, (panels.start_m + panels.end_m) / 2, panels.end_m)
    )
    return pd.DataFrame(
        {
            "line": panels.ids[panels.line],
            "panel": place_in_group(panels.line) + 1,
            "start": panels.start_m,
            "end": panels.end_m,
            "height": heights_m,
            "area": heights_m * panels.length_m,
            "ground_elevation": site.ground_altitude_m(*middle.T),
            **dict(zip(("start_x", "start_y", "end_x", "end_y"), (*start.T, *end.T), strict=True)),
        }
    )


def _levels(limits: Limits, before_db: Floats, after_db: Floats) -> pd.DataFrame:
    """A row for each receiver and limit, the greatest excess first."""
    row, column = np.nonzero(np.isfinite(limits.allowed_db))
    before, after = (np.where(db > SILENCE_DB, db, np.nan) for db in (before_db, after_db))
    table = (
        limits.places()
        .iloc[row]
        .assign(
            indicator=[limits.measures[index].indicator for index in column],
            limit=limits.allowed_db[row, column],
            before=before[row, column],
            after=after[row, column],
            excess=limits.excess_db(after)[row, column],
        )
    )
    return table.reset_index(drop=True).sort_values("excess", ascending=False, kind="stable")


def _write_walls(folder: Path, model: Model, panels: Panels, design: Ints) -> None:
    if not (walls := panels.walls(design)):
        return
    site = model.inputs.site
    designed = pd.DataFrame([{"id": "", "designed": True, "height": wall.height} | wall.values for wall in walls])
    designed["id"] = [f"designed {number + 1}" for number in range(len(walls))]
    shapes = np.array([shapely.LineString(wall.line) for wall in walls], object)
    if len(site.barriers):
        designed = pd.concat([_standing(site), designed], ignore_index=True)
        shapes = np.concatenate([site.barriers.geometry, shapely.force_3d(shapes)])
    write_layer(folder / "barriers.gpkg", "barriers", designed, shapes, model.inputs.crs)

    case = panels.as_case(design)
    if model.cases:
        treated = model.cases[-1]
        changes = {"name": f"{treated.name}, {CASE_NAME.lower()}", "barriers": [*treated.barriers, *walls]}
        case = treated.model_copy(update=changes)
    (folder / "barrier.case.json").write_text(case_text(case), "utf-8")


def _standing(site: Site) -> pd.DataFrame:
    """The project's own barriers. One whose height varies has none here, so that its vertices' z is its top edge."""
    barriers, (xyz, row) = site.barriers, vertices(site.barriers.geometry)
    above_m = pd.Series(xyz[:, 2] - site.ground_altitude_m(*xyz[:, :2].T)).groupby(row)
    is_level = (above_m.max() - above_m.min() < 1e-6) & (site.terrain is None)
    loss_db = np.where(np.isinf(barriers.reflection_loss_db), np.nan, barriers.reflection_loss_db)
    return pd.DataFrame(
        {"id": barriers.ids, "designed": False, "height": above_m.first().where(is_level)}
        | {"absorption": np.where(np.isnan(loss_db).any(axis=1), 1, np.nan)}
        | {f"reflection_loss_{hz}": band for hz, band in zip(OCTAVES_HZ, loss_db.T, strict=True)}
    )
