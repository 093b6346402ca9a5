"""Measured levels beside computed ones, with their bias and spread."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridcalc.assess.criteria.rule import level_field
from gridcalc.assess.point_tables import write_tables
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.catalogue.indicators import INDICATORS
from gridcalc.errors import InputError
from gridcalc.inputs import points
from gridcalc.inputs.extra import read_extra
from gridcalc.inputs.geometry.clean import POINTS
from gridcalc.inputs.tables.fields import Fields
from gridcalc.model import Model
from gridcalc.scene.receivers import Receivers

LEVELS = ["measured", "computed", "difference"]
_REASONS = {"inside_building": "it is inside a building", "out_of_reach": "the sources are beyond search_radius"}


class Survey(NamedTuple):
    receivers: Receivers
    measured: pd.DataFrame  # row (among the receivers), id, indicator and measured, for each level that was given


def read_survey(model: Model) -> Survey:
    spec, site = model.project.measurements, model.inputs.site
    assert spec
    frame = read_extra(model.inputs, spec, "measurements", POINTS)
    fields = Fields(frame, [*points.FIELDS, *map(level_field, INDICATORS)])
    levels = pd.DataFrame({name: fields.read(frame, name) for name in INDICATORS}).dropna(axis=1, how="all")
    if levels.empty:
        advice = frame.advise("Name the column of each", 'columns = { laeq = "..." }')
        raise InputError(f"{frame.file}: it gives none of the levels {', '.join(INDICATORS)}.\n{advice}")
    frame.warn(levels.isna().all(axis=1).to_numpy(), "have no measured level, and are left out")
    place_keys = {
        key: {name: value for name, value in getattr(spec, key).items() if name not in INDICATORS}
        for key in ("columns", "values")
    }
    receivers, ids = points.read_points(frame.replace(spec=spec.model_copy(update=place_keys)), site)
    beyond = np.isnan(site.ground_altitude_m(receivers.x, receivers.y))
    frame.refuse(beyond, "lie beyond the terrain that the project uses", "Check their place, or add them to [points].")
    measured = levels.assign(row=levels.index, id=ids).melt(["row", "id"], var_name="indicator", value_name="measured")
    return Survey(receivers, measured.dropna().sort_values("row", kind="stable", ignore_index=True))


def compare(survey: Survey, levels: pd.DataFrame) -> pd.DataFrame:
    table, here = survey.measured, levels.iloc[survey.measured["row"]].reset_index(drop=True)
    computed, reason = np.full(len(table), np.nan), np.full(len(table), "", object)
    for name, rows in table.groupby("indicator").indices.items():
        if name in here:
            computed[rows] = here[name].iloc[rows]
        reason[rows] = "the sources are silent in this period" if name in here else f"the project gives no {name}"
    reason = np.where(np.isnan(computed), here["status"].map(_REASONS).fillna(pd.Series(reason)), "")
    table = table.assign(computed=computed, difference=(computed - table["measured"]).round(2) + 0.0, reason=reason)
    return pd.concat([table["id"], here[["x", "y", "height"]], table[["indicator", *LEVELS, "reason"]]], axis=1)


def statistics(difference: pd.Series) -> dict[str, Any]:
    """The spread is the sample's standard deviation, so one point has none."""
    figures = {
        "bias": difference.mean(),
        "spread": difference.std(ddof=1),
        "rms": np.sqrt((difference**2).mean()),
        "largest": difference[difference.abs().idxmax()],
    }
    return {"count": len(difference)} | {
        name: None if np.isnan(value) else round(float(value), 2) + 0.0 for name, value in figures.items()
    }


def _run(assessed: Assessed, survey: Survey) -> Findings:
    table = compare(survey, assessed.levels_at(survey.receivers))
    write_tables(assessed, "measurements", {"measurements": table}, LEVELS)
    compared = table[table["reason"] == ""]
    warnings = [
        f"[measurements]: {count:,} of {len(table):,} measured levels are left out of the bias and spread: {reason}."
        for reason, count in table.loc[table["reason"] != "", "reason"].value_counts().items()
    ]
    for warning in warnings:
        assessed.warn(warning)
    by_indicator = dict(list(compared.groupby("indicator")["difference"]))
    indicators = [{"indicator": name} | statistics(by_indicator[name]) for name in INDICATORS if name in by_indicator]
    return {"indicators": indicators, "warnings": warnings}


def _describe(findings: Findings) -> list[str]:
    return [
        f"{entry['indicator']}, computed less measured at {entry['count']:,}: bias {entry['bias']:+.1f} dB"
        + ("" if entry["spread"] is None else f", spread {entry['spread']:.1f} dB")
        for entry in findings["indicators"]
    ]


STEP = Step(
    key="measurements",
    wanted=lambda project: project.measurements is not None,
    files=lambda _: ["measurements.csv", "measurements.gpkg"],
    prepare=read_survey,
    run=_run,
    in_cases=False,
    describe=_describe,
)
