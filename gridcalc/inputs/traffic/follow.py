"""Links without a detector scale their own flows as the detectors of their group differ from their baseline."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.emission.method import Field
from gridcalc.errors import InputError
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.tables.fields import Fields
from gridcalc.inputs.tables.joins import column_named, comparable_keys
from gridcalc.project.model import Periods

LEAST_RATIO = 1 / 8  # of all counts to their baseline. Below it, that is a daily flow
_BASELINE = Field("baseline", "", 0, 10_000_000, per_period=True)


class Leaders(NamedTuple):
    """One entry for each detector that has a say."""

    row: Ints  # of the layer
    counted: Floats  # (leader, period, vehicle)
    baseline: Floats  # the same, or with one column for all vehicles


def groups_of(frame: Frame, column: str) -> Ints:
    """-1 for a row that is in none."""
    keys = comparable_keys(frame.column(column_named(frame, column, "follow.column")), True)
    return pd.factorize(pd.Series(keys).mask(keys == ""))[0]


def stated_baseline(frame: Frame, text: str, periods: Periods) -> Floats:
    """(row, period, 1). As for any field, the name of a column may end in a period."""
    columns = {f"baseline_{name}": f"{text}_{name}" for name in periods.starts() if frame.find(f"{text}_{name}")}
    if len(columns) < len(periods.starts()):
        columns["baseline"] = text
    spec = frame.spec.model_copy(update={"columns": columns, "values": {}, "ignore": list(frame.table)})
    own = frame.replace(spec=spec)
    fields = Fields(own, [_BASELINE])
    fields.periods = periods
    return fields.read(own, "baseline")[..., None]


def chosen(frame: Frame, leaders: Leaders, is_alive: Bools, group: Ints) -> Leaders:
    """A dead detector speaks for its group only where no other does."""
    own = group[leaders.row]
    usable = (own >= 0) & leaders.baseline.any(axis=(1, 2))
    lacking = np.zeros(len(frame), bool)
    lacking[leaders.row[(own >= 0) & ~usable]] = True
    if lacking.any() and not usable.any():
        remedy = "Give their usual flows as the other links have them, or name a column or a file in follow.baseline."
        frame.fail(lacking, "have a detector but no baseline", remedy)
    frame.warn(lacking, "have a detector but no baseline, so no link follows them")
    leads = usable & (is_alive | ~np.isin(own, own[usable & is_alive]))
    return Leaders(leaders.row[leads], leaders.counted[leads], leaders.baseline[leads])


def factors(frame: Frame, leaders: Leaders, group: Ints, own: Floats, hours: Floats) -> Floats:
    """(row, period, vehicle); NaN for a row whose group has no leader. `own` are the rows' own flows."""
    counted, baseline = (np.zeros((group.max() + 2, *each.shape[1:])) for each in leaders[1:])
    np.add.at(counted, group[leaders.row], leaders.counted)
    np.add.at(baseline, group[leaders.row], leaders.baseline)
    if baseline.shape[2] == 1 and counted.sum(axis=(0, 2)) @ hours < LEAST_RATIO * (baseline.sum(axis=(0, 2)) @ hours):
        raise InputError(
            f"{frame.file}: the detectors count under an eighth of follow.baseline, which is in vehicles an hour.\n"
            '  If it is a daily flow, divide it: baseline = "AADT / 24".'
        )
    in_day = [np.tensordot(each, hours, (1, 0))[:, None] for each in (counted, baseline)]
    by_period, by_day = _ratio(counted, baseline)[group], _ratio(*in_day)[group]
    # A baseline without a rhythm would lay the day's rhythm over a link's own.
    has_rhythm = np.ptp(np.nan_to_num(own), axis=1).any(axis=1) & ~np.ptp(baseline, axis=1).any(axis=1)[group]
    return np.where(has_rhythm[:, None, None] | np.isnan(by_period), by_day, by_period)


def group_samples(samples: pd.DataFrame, group_of_profile: Ints, first_number: int) -> pd.DataFrame:
    """The hours of each group's leaders together. Followers keep their own speeds."""
    group = group_of_profile[samples["profile"]]
    own = samples.assign(profile=first_number + group)[group >= 0]
    return own.groupby(["profile", "field", "minute", "minutes", "hours"], as_index=False)["amount"].sum()


def _ratio(counted: Floats, baseline: Floats) -> Floats:
    """Vehicles that have no baseline of their own move with the total."""
    with np.errstate(invalid="ignore", divide="ignore"):
        usual = baseline.sum(axis=2, keepdims=True)
        total = np.where(usual > 0, counted.sum(axis=2, keepdims=True) / usual, np.nan)
        return np.where((baseline > 0) & (baseline.shape == counted.shape), counted / baseline, total)
