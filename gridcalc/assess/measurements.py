"""Measured levels beside computed ones, with their bias and spread."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridcalc.assess.point_tables import write_tables
from gridcalc.assess.step import Assessed, Findings, Step
from gridcalc.catalogue.calibration import calibration_in_words
from gridcalc.catalogue.indicators import INDICATORS
from gridcalc.doubts import Concerned, Doubt, texts
from gridcalc.inputs.survey import Survey, read_survey

LEVELS = ["measured", "computed", "difference"]
_REASONS = {"inside_building": "it is inside a building", "out_of_reach": "the sources are beyond search_radius"}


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
    assessed.warn(*(warnings := list(_left_out(table))))
    by_indicator = dict(list(compared.groupby("indicator")["difference"]))
    indicators = [{"indicator": name} | statistics(by_indicator[name]) for name in INDICATORS if name in by_indicator]
    calibration = assessed.model.inputs.calibration
    return {"indicators": indicators, "warnings": texts(warnings, "warning")} | (
        {"calibration": calibration} if calibration else {}
    )


def _left_out(table: pd.DataFrame) -> Iterator[Doubt]:
    for reason, count in table.loc[table["reason"] != "", "reason"].value_counts().items():
        text = f"{count:,} of {len(table):,} measured levels are left out of the bias and spread: {reason}."
        places = table.loc[table["reason"] == reason, ["id", "x", "y", "height"]].drop_duplicates()
        receivers = Concerned.of(len(places), (("measurements", *row) for row in places.itertuples(index=False)))
        yield Doubt("warning", f"[measurements]: {text}", "measurements", code="not_compared", receivers=receivers)


def _describe(findings: Findings) -> list[str]:
    calibrated = [calibration_in_words(findings["calibration"])] if "calibration" in findings else []
    return calibrated + [
        f"{entry['indicator']}, computed less measured at {entry['count']:,}: bias {entry['bias']:+.1f} dB"
        + ("" if entry["spread"] is None else f", spread {entry['spread']:.1f} dB")
        for entry in findings["indicators"]
    ]


STEP = Step(
    key="measurements",
    wanted=lambda project: project.measurements is not None,
    files=lambda _: ["measurements.csv", "measurements.gpkg"],
    prepare=lambda model: read_survey(model.inputs, model.project),
    run=_run,
    in_cases=False,
    describe=_describe,
)
