"""Verdicts on other levels at the receivers of a finished result, from its stored limits. It reads no input."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from gridcalc.arrays import Floats, Ints
from gridcalc.assess.criteria.criterion import MISPLACED, OWN_WALL, OWN_WALL_DB
from gridcalc.assess.criteria.doubt import near_a_limit, with_slack
from gridcalc.assess.criteria.judging import cut_off_of, doubt_the_radius, while_running
from gridcalc.assess.criteria.verdicts import (
    CHECK,
    COMPLIES,
    MAY_BE_HIGHER,
    NO_VERDICT,
    PLACE,
    judge_limits,
    tabulate,
)
from gridcalc.model import Model
from gridcalc.store.formats.assessment import CriterionEntry

# For a model and rows of the receivers: a table as points.csv, and by indicator its errors as (receiver, layer).
Compute = Callable[[Model, Ints], tuple[pd.DataFrame, Mapping[str, Floats]]]


def judge_again(
    model: Model, stored: pd.DataFrame, criteria: Sequence[CriterionEntry], places: pd.DataFrame, compute: Compute
) -> pd.DataFrame | None:
    """The `stored` rows of compliance.csv at the places, for a `model` that has edits. Close ones are refined."""
    rows = stored.merge(places[PLACE].assign(row=np.arange(len(places))).drop_duplicates(PLACE), on=PLACE)
    parts = []
    for running in (False, True):
        if tables := list(_limits(model, rows, criteria, running=running)):
            parts.append(_judged(while_running(model) if running else model, pd.concat(tables), places, compute))
    if not parts:
        return None
    new = ["indicator", "level", "margin", "verdict", "reason"]
    judged = tabulate(pd.concat(parts, ignore_index=True).drop(columns=[*PLACE, "repeat", "name"]), places)
    table = rows.merge(judged[[*PLACE, *CHECK, *new]], on=[*PLACE, *CHECK], suffixes=("_before", ""))
    # A result does not hold all that showed some sound to be missing, so such a row still cannot comply.
    before = table["reason_before"]
    was_too_high = before.isin([OWN_WALL, *(terms["surplus"] for each in criteria for terms in each.get("terms", ()))])
    lacks_sound = before.str.startswith(MAY_BE_HIGHER) | ((table["verdict_before"] == NO_VERDICT) & ~was_too_high)
    lacks_sound &= table["verdict"] == COMPLIES
    table.loc[lacks_sound, "reason"] = before.str.removeprefix(MAY_BE_HIGHER)
    table.loc[lacks_sound, ["verdict", "margin"]] = NO_VERDICT, np.nan
    return table[list(stored)]


def _limits(
    model: Model, rows: pd.DataFrame, criteria: Sequence[CriterionEntry], *, running: bool
) -> Iterator[pd.DataFrame]:
    """As `limits_at` gave them. Results of format 1 do not say what each check counts, and give none."""
    in_result = {layer.name for layer in (model.base or model).inputs.layers}
    added = [layer.name for layer in model.inputs.layers if layer.name not in in_result]
    for criterion in criteria:
        for terms in criterion.get("terms", ()):
            own = rows[(rows["criterion"] == criterion["name"]) & (rows["check"] == terms["check"])]
            if own.empty or terms["running"] != running:
                continue
            reason = own["reason"].where(own["limit"].isna() | own["reason"].isin([terms["reason"], MISPLACED]), "")
            holds_own_wall = own["reason"] == OWN_WALL
            own = own.assign(
                sources=[(*terms["sources"], *added * terms["counts_added"])] * len(own),
                reason=reason,
                allowed=(own["limit"] - own["penalty"] - own["adjustment"]).where(reason == ""),
                surplus_db=np.where(holds_own_wall, OWN_WALL_DB, np.inf if terms["surplus"] else 0.0),
                surplus=np.where(holds_own_wall, OWN_WALL, terms["surplus"]),
            )
            yield from (own.assign(indicator=indicator) for indicator in terms["indicators"])


def _judged(model: Model, limits: pd.DataFrame, places: pd.DataFrame, compute: Compute) -> pd.DataFrame:
    def wider(quality: str, rows: Ints) -> pd.DataFrame:
        distinct, back = np.unique(rows, return_inverse=True)
        return compute(model.with_settings(search_radius_m=None, quality=quality), distinct)[0].iloc[back]

    limits = limits.reset_index(drop=True)
    levels, errors_db = compute(model, np.arange(len(places)))
    receivers = pd.concat([places[PLACE], levels], axis=1)
    layers = [layer.name for layer in model.inputs.layers]
    close = np.unique(near_a_limit(with_slack(limits, layers, receivers, errors_db)))
    if len(close) and model.settings.quality != "exact":
        exact, _ = compute(model.with_settings(quality="exact"), close)
        receivers.loc[close, exact.columns] = exact.set_axis(close)
    groups = limits.groupby([*CHECK, "indicator"], sort=False)
    checks = pd.concat([judge_limits(model, own, indicator, receivers) for (*_, indicator), own in groups])
    if cut_off := cut_off_of(model):
        doubt_the_radius(model, cut_off, places, checks, wider)
    return checks
