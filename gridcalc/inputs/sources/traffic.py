"""Missing is not zero: the checks that all counts of vehicles and trains must pass."""

import dataclasses

import numpy as np

from gridcalc.arrays import Bools
from gridcalc.emission.method import Field, Values, by_row
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import group_rows, shape_keys
from gridcalc.inputs.tables.altered import is_traffic
from gridcalc.inputs.tables.fields import Fields
from gridcalc.inputs.tables.names import spellings

BUSIEST_PER_HOUR = 20_000  # ten full lanes
ROUNDING = 0.5  # of a count in each period
_IN_PLACE_OF = {"flow": ("trains", "flow_18h"), "trains": ("flow",)}


def check_traffic(frame: Frame, fields: Fields, values: Values) -> None:
    for field in fields.fields.values():
        if field.kind == "count":
            _refuse_other_totals(frame, fields, field)
        if is_traffic(field) and field.per_period:
            _refuse_gaps(frame, fields, field, values)
    _refuse_daily_flows(frame, fields, values)


def _refuse_gaps(frame: Frame, fields: Fields, field: Field, values: Values) -> None:
    flows, spec = values[field.name], frame.spec
    wanted = ~_is_given_otherwise(field, values) & ~fields.is_altered(frame, field.name)
    lacking = np.isnan(flows) & wanted
    if not any(name in fields.columns or name in spec.values for name in spellings(field)):
        lacking &= ~lacking.all(axis=1, keepdims=True)  # the layer has no such vehicles
    in_own_period = fields.in_own_period(frame, field.name)
    for index, period in enumerate(fields.periods_of_day):
        name, rows, also = f"{field.name}_{period.name}", lacking[:, index], "A stated 0 is silence."
        if "flow_18h" in values:
            also += " Or give flow_18h."
        if name in fields.columns and field.name not in spec.values:
            rows = np.isnan(in_own_period[:, index]) & wanted[:, index]
        elif field.name in fields.columns or name not in spellings(field):
            name = field.name
        elif period.name == "evening":
            also += " For a day and a night alone, set day = 7 and night = 23 in [periods]."
        fields.refuse_missing(frame, rows, dataclasses.replace(field, example=0), name, also)


def _is_given_otherwise(field: Field, values: Values) -> Bools:
    """By row and period. Rail vehicles that only idle need no count."""
    flows = values[field.name]
    given = np.zeros(flows.shape, bool)
    for other in values.keys() & _IN_PLACE_OF.get(field.name, ()):
        given |= ~np.isnan(values[other].reshape(len(flows), -1 if len(flows) else 1))
    if "idling_hours" in values:
        given[by_row(values["idling_hours"] > 0) & np.isnan(flows).all(axis=1)] = True
    return given


def _refuse_other_totals(frame: Frame, fields: Fields, field: Field) -> None:
    """A total in `values`, or under a case's counts, only has to hold where some period needs it."""
    total, own = fields.counts(frame, field.name)
    excess, leeway = np.nansum(own, axis=1) - total, ROUNDING * own.shape[1]
    all_given = ~np.isnan(own).any(axis=1)
    is_stated = fields.is_own(frame, field.name) & ~by_row(fields.is_altered(frame, field.name))
    frame.refuse(
        np.where(all_given, (np.abs(excess) > leeway) & is_stated, excess > 1e-6),
        f"have {field.name} by period that do not add up to {field.name}",
        f"{field.name} is the total in 24 h, with the night. If it counts the day alone, name it {field.name}_day.",
    )


def _refuse_daily_flows(frame: Frame, fields: Fields, values: Values) -> None:
    names = [name for name, field in fields.fields.items() if is_traffic(field) and name.endswith("flow")]
    if not names:
        return
    hourly = np.nansum([values[name] for name in names], axis=0)
    if "flow_18h" in values:
        hourly = np.column_stack([hourly, np.nan_to_num(values["flow_18h"]) / 18])
    if frame.spec.join and len(frame):  # a feature's lanes add
        feature = group_rows(frame.labels, shape_keys(frame.geometry))
        hourly = np.column_stack([np.bincount(feature, flows)[feature] for flows in hourly.T])
    if (too_busy := by_row(hourly > BUSIEST_PER_HOUR)).any():
        name = next(name for name in (*names, "flow_18h") if fields.has(name))
        daily = "Flows are per hour. If these are daily ones, spread them"
        advice = frame.advise(daily, 'profile = "flat"  # or shares', f'columns = {{ {name} = "hourly(...)" }}')
        cause = f"have a flow of up to {hourly.max():,.0f} an hour, and no road takes over {BUSIEST_PER_HOUR:,}"
        frame.fail(too_busy, cause, advice)
