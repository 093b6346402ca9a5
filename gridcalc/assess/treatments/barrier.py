"""The designed barrier, and its files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Floats, Ints, place_in_group
from gridcalc.assess.treatments.designer import Designer, Outcome
from gridcalc.assess.treatments.feet import altitudes_m, way_altitudes_m
from gridcalc.assess.treatments.limits import SILENCE_DB, Limits, in_blocks, stacked
from gridcalc.assess.treatments.panels import CASE_NAME, Panels
from gridcalc.assess.treatments.scope import Treated
from gridcalc.assess.treatments.tables import as_rows, write_table
from gridcalc.assess.treatments.trials import Trials
from gridcalc.inputs import Inputs
from gridcalc.inputs.barriers import FIELDS as BARRIER_FIELDS
from gridcalc.inputs.geometry.lines import straighten, vertices
from gridcalc.inputs.heights import raised
from gridcalc.inputs.record import Record
from gridcalc.inputs.tables.fields import Fields
from gridcalc.model import Model
from gridcalc.model.site_tables import Table, barrier_table, clearances_m, on_the_ground
from gridcalc.project.cases import AddedBarrier
from gridcalc.project.variants import case_text
from gridcalc.scene.site import Site
from gridcalc.store.tables import write_layer

FILES = ("barrier_panels.csv", "barrier_profile.csv", "barrier_receivers.csv", "barriers.gpkg", "barrier.case.json")
PROFILE_STEP_M, MOST_PROFILE_STEPS = 2.0, 2000
NOTE = (
    "The barrier was checked at every receiver that has a limit, in each case that it was designed for, with that "
    "case's settings and with its reflections, and with the exact search where a level is close to its limit. It has "
    "no margin in hand, and lets no sound through. Its area is the least that was found, and is not proven to be the "
    "least possible."
)


def design_barrier(cases: Sequence[Treated], panels: Panels, model: Model, folder: Path) -> dict[str, Any]:
    """One for all these cases. Its files add it to `model`."""
    limits = stacked([case.limits for case in cases])
    before_db = in_blocks([case.before_db for case in cases], SILENCE_DB)
    is_needed = bool((limits.excess_db(before_db) > 0).any())
    if is_needed:
        trials = Trials([case.engine for case in cases], panels, limits, before_db)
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
    schedule = _schedule(model.inputs.site, panels, heights_m)
    levels = _levels(limits, before_db, after_db, [case.name for case in cases])
    write_table(folder / "barrier_panels.csv", schedule)
    write_table(folder / "barrier_profile.csv", _profile(model.inputs, panels))
    write_table(folder / "barrier_receivers.csv", levels)
    spots = [limits.kinds, *(column for _, column in limits.places().items())]  # each once, in however many cases
    before, after = (pd.Series(limits.excess_db(db).max(axis=1)).groupby(spots).max() for db in (before_db, after_db))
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
    foot_m = altitudes_m(site, panels.feet[panels.line], (panels.start_m + panels.end_m) / 2)
    return pd.DataFrame(
        {
            "line": panels.ids[panels.line],
            "panel": place_in_group(panels.line) + 1,
            "start": panels.start_m,
            "end": panels.end_m,
            "height": heights_m,
            "area": heights_m * panels.length_m,
            "ground_elevation": site.ground_altitude_m(*middle.T),
            "foot_elevation": foot_m,
            "top_elevation": foot_m + heights_m,
            **dict(zip(("start_x", "start_y", "end_x", "end_y"), (*start.T, *end.T), strict=True)),
        }
    )


def _profile(inputs: Inputs, panels: Panels) -> pd.DataFrame:
    length_m = shapely.length(panels.lines)
    steps = np.ceil(length_m / PROFILE_STEP_M).astype(np.int64).clip(1, MOST_PROFILE_STEPS)
    line = np.repeat(np.arange(len(steps)), steps + 1)
    along_m = place_in_group(line) * (length_m / steps)[line]
    return pd.DataFrame(
        {
            "line": panels.ids[line],
            "chainage": along_m,
            "ground_elevation": altitudes_m(inputs.site, panels.lines[line], along_m),
            "foot_elevation": altitudes_m(inputs.site, panels.feet[line], along_m),
            "source_elevation": way_altitudes_m(inputs, shapely.line_interpolate_point(panels.lines[line], along_m)),
        }
    )


def _levels(limits: Limits, before_db: Floats, after_db: Floats, cases: list[str]) -> pd.DataFrame:
    """A row for each receiver, limit and case, the greatest excess first."""
    row, column = np.nonzero(np.isfinite(limits.allowed_db))
    before, after = (np.where(db > SILENCE_DB, db, np.nan) for db in (before_db, after_db))
    terms = limits.terms(row, column)
    table = (
        limits.places()
        .iloc[row]
        .assign(
            indicator=[limits.measures[index].indicator for index in column],
            limit=terms.pop("limit"),
            before=before[row, column] + terms["adjustment"],
            after=after[row, column] + terms["adjustment"],
            excess=limits.excess_db(after)[row, column],
            case=np.array(cases, object)[limits.case[row]],
            **terms,
        )
    )
    return table.reset_index(drop=True).sort_values("excess", ascending=False, kind="stable")


def _write_walls(folder: Path, model: Model, panels: Panels, design: Ints) -> None:
    if not (walls := panels.walls(design)):
        return
    tables = [_standing(model.inputs)] if len(model.inputs.site.barriers) else []
    columns, tops = zip(*tables, _designed(model.inputs.site, walls), strict=True)
    table = pd.concat(columns, ignore_index=True)
    if "bridge" in table:  # without z to stand on, only its clearance tells how far down a parapet reaches
        table["bridge"] = table["bridge"].eq(True) & (table["clearance"] > 0)
    write_layer(folder / "barriers.gpkg", "barriers", table, np.concatenate(tops), model.inputs.crs)

    case = panels.as_case(design)
    if model.cases:
        treated = model.cases[-1]
        changes = {"name": f"{treated.name}, {CASE_NAME.lower()}", "barriers": [*treated.barriers, *walls]}
        case = treated.model_copy(update=changes)
    (folder / "barrier.case.json").write_text(case_text(case), "utf-8")


def _designed(site: Site, walls: list[AddedBarrier]) -> Table:
    """z is the top edge. A wall that stands on the ground also has its height."""
    table = pd.DataFrame([{"id": "", "designed": True, "height": wall.height} | wall.values for wall in walls])
    table["id"] = [f"designed {number + 1}" for number in range(len(walls))]
    feet, height_m = np.array([shapely.LineString(wall.line) for wall in walls], object), table["height"].to_numpy()
    tops, is_raised = on_the_ground(site, feet, height_m), shapely.has_z(feet)
    tops[is_raised] = straighten(raised(feet[is_raised], height_m[is_raised]))
    if "bridge" in table:
        table["clearance"] = clearances_m(site, tops, height_m * table["bridge"].eq(True).to_numpy())
    return Table(table.assign(height=table["height"].mask(is_raised)), tops)


def _standing(inputs: Inputs) -> Table:
    """The project's own barriers. z is the top edge, and a level one on flat ground also has its height."""
    site, frame = inputs.site, inputs.frames.by_role["barriers"].reporting_to(Record())
    (table, tops), fields = barrier_table(site, site.barriers), Fields(frame, BARRIER_FIELDS)
    xyz, row = vertices(tops)
    top_m = pd.Series(xyz[:, 2]).groupby(row)
    has_height = (top_m.max() - top_m.min() < 1e-6) & (site.terrain is None)
    if "clearance" in table:
        table["bridge"] = np.isin(site.barriers.ids, fields.ids(frame)[fields.read(frame, "bridge") == 1])
        has_height &= ~(table["bridge"] & (table["clearance"] > 0))
    return Table(table.assign(designed=False, height=top_m.first().where(has_height)), tops)
