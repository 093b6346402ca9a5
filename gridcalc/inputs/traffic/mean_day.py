"""The mean day of each lane, with its dead hours filled in."""

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.inputs.traffic.clock import period_at
from gridcalc.inputs.traffic.days import KINDS_OF_DAY, Counted, Days
from gridcalc.inputs.traffic.health import FAULTS, NO_SOURCE, choose_sources, judge, mean_by_kind, sum_by_kind
from gridcalc.inputs.traffic.last_good import GoodValues
from gridcalc.inputs.traffic.pooling import BINS, bins_of, pooled, traits_of
from gridcalc.inputs.traffic.rows import Rows
from gridcalc.inputs.traffic.times import as_date

ROWS_AT_A_TIME = 500_000
DEAD_SHARE = 1 / 8  # of the time. With less, a lane only has gaps
WIDEST_GAP = 1 / 4  # of a period, which the rest of it may stand for
WEEK_DAYS = 7
KINDS = len(KINDS_OF_DAY)


class MeanDay(NamedTuple):
    """The arrays are by lane."""

    samples: pd.DataFrame  # detector, facts, slot, field, bin, amount, and traits
    slot_hours: Floats  # by slot: what it weighs in its period
    detector: Ints  # -1 for one that is not in use tonight
    is_dead: Bools
    is_closed: Bools  # by declaration, for more than a moment
    is_doubted: Bools  # it seems dead, but has never shown good values that could stand in
    lacks_values: Bools
    is_expired: Bools
    listed: list[dict[str, Any]]  # the lanes that have a fault
    good_values: GoodValues


def mean_day(rows: Rows, days: Days, earlier: GoodValues, fill_days: float, forgets_expired: bool) -> MeanDay:
    was_seen = np.arange(len(rows.lanes)) < len(earlier.lanes)
    earlier = earlier.for_lanes(rows.lanes.all(), rows.facts.all())
    age_days = days.last_day - earlier.day
    is_known = ~np.isnan(earlier.rate)
    is_fresh = (
        (is_known & (age_days <= fill_days)).any(axis=1, keepdims=True) & is_known & (age_days <= fill_days + WEEK_DAYS)
    )
    is_stale = is_known.any(axis=(1, 2)) & ~is_fresh.any(axis=(1, 2))
    if forgets_expired:
        earlier.rate[is_stale], is_known[is_stale] = np.nan, False
    tonight, needed, (fault_hours, doubt_hours), hours, has_rows = _tonight(rows, days, earlier)

    numbers = {json.dumps(marks): number for number, marks in enumerate(rows.detectors)}
    names = [json.loads(name) for name in earlier.lanes]
    detector = np.array([numbers.get(json.dumps(marks), -1) for marks, _ in names], np.int64)
    was_known, is_unproven = is_known.any(axis=(1, 2)), doubt_hours.any(axis=1)
    # Where a lane is gone and another has come, it was renamed, and must not count twice.
    is_renamed = ~has_rows & np.isin(detector, detector[has_rows & ~was_known & ~(was_seen & is_unproven)])
    detector[is_renamed | ~(has_rows | was_known)] = -1
    needed[detector < 0], fault_hours[detector < 0] = 0, 0

    source = choose_sources(np.concatenate([~np.isnan(tonight.rate), is_fresh], axis=1))
    weights = np.stack([(needed * (source == each)).sum(axis=1) for each in range(2 * KINDS)], axis=1)
    is_hole = ((source == NO_SOURCE) & (needed > 0)).any(axis=1)
    slot_hours = hours.sum(axis=0) / np.maximum((hours > 0).sum(axis=0), 1)
    period = period_at(np.arange(days.slots) * days.slot_s // 60, rows.periods)
    in_period = np.equal.outer(period, np.unique(period)) * slot_hours[:, None]
    lacks_values = (is_hole @ in_period > WIDEST_GAP * in_period.sum(axis=0)).any(axis=1)
    if not rows.is_road:  # the hours that a list of trains leaves out may well have none
        lacks_values = fault_hours.any(axis=1)

    samples = pd.concat([_weighted(tonight, weights[:, :KINDS]), _weighted(earlier, weights[:, KINDS:])])
    samples = _with_holes_filled(samples, (is_hole | (slot_hours == 0)) & ~lacks_values[:, None], period, slot_hours)
    is_silent = (
        rows.is_road
        & (detector >= 0)
        & ~(tonight.rate > 0).any(axis=(1, 2))
        & (tonight.rate == 0).all(axis=2).any(axis=1)
    )
    doubt_hours[is_silent, FAULTS.index("zero")] = hours.sum()
    is_doubted = is_silent | is_unproven
    told_hours = np.where(is_doubted[:, None], doubt_hours, fault_hours)
    filled_on = np.where(weights[:, KINDS:] > 0, earlier.day, 0).max(axis=(1, 2))
    listed = [
        {
            "detector": rows.name_of(detector[lane]),
            "lane": " ".join(names[lane][1]) or None,
            "fault": FAULTS[told_hours[lane].argmax()],
            "hours": round(float(told_hours[lane].sum()), 2),
            "filled": not (lacks_values[lane] or is_doubted[lane]),
            "last_good": as_date(filled_on[lane]) if filled_on[lane] else None,
        }
        for lane in np.flatnonzero(told_hours.any(axis=1))
    ]
    return MeanDay(
        samples.assign(detector=detector[samples["lane"]]).drop(columns=["lane", "kind"]),
        slot_hours,
        detector,
        fault_hours.sum(axis=1) > DEAD_SHARE * hours.sum(),
        needed.sum(axis=1) @ slot_hours < (1 - DEAD_SHARE) * slot_hours.sum(),
        is_doubted,
        lacks_values,
        lacks_values & (is_hole & is_known.any(axis=1)).any(axis=1),
        listed,
        earlier.updated(tonight._replace(rate=np.where(is_unproven[:, None, None], np.nan, tonight.rate)), is_renamed),
    )


def _tonight(rows: Rows, days: Days, earlier: GoodValues) -> tuple[GoodValues, Floats, Floats, Floats, Bools]:
    """Also each kind of day's share of each slot, the hours of faults and doubts and of slots, and who has rows."""
    rate, needed = np.full((2, *earlier.rate.shape), np.nan)
    day, is_flat = np.zeros_like(earlier.day), np.zeros_like(earlier.is_flat)
    fault_hours, has_rows = np.zeros((2, len(rate), len(FAULTS))), np.zeros(len(rate), bool)
    samples, hours = [], np.zeros((len(days.days), days.slots))
    for lanes, own in rows.by_lanes(hours.size, ROWS_AT_A_TIME):
        counted, has_rows[own["lane"]] = days.count(lanes, own), True
        health = judge(counted, days.kind, earlier.rate[lanes], earlier.is_flat[lanes], is_road=rows.is_road)
        rate[lanes] = mean_by_kind(counted, health.is_good, days.kind)
        is_flat[lanes] = sum_by_kind(health.is_good & ~health.is_flat, days.kind) == 0
        for kind in np.unique(days.kind):
            day[lanes, kind] = (health.is_good * days.days[:, None])[:, days.kind == kind].max(axis=1)
        needed[lanes] = sum_by_kind(counted.hours * counted.open_share, days.kind) / np.maximum(
            counted.hours.sum(axis=0), 1e-9
        )
        for total, found in zip(fault_hours, (health.faults, health.doubts), strict=True):
            total[lanes] = np.column_stack([(fault * counted.hours).sum(axis=(1, 2)) for fault in found])
        samples += _samples(rows, lanes, counted, health.is_good, days.kind)
        hours = np.maximum(hours, counted.hours)
    tonight = earlier._replace(rate=rate, day=day, is_flat=is_flat, samples=pd.concat(samples, ignore_index=True))
    return tonight, needed, fault_hours, hours, has_rows


def _samples(rows: Rows, lanes: Ints, counted: Counted, is_good: Bools, kind: Ints) -> list[pd.DataFrame]:
    """The mean of the good days of each kind."""
    good_hours = is_good * counted.hours
    weight = counted.weight * (good_hours / np.maximum(sum_by_kind(good_hours, kind)[:, kind], 1e-9)).flat[counted.cell]
    lane, day, slot = np.unravel_index(counted.cell, is_good.shape)
    sizes = len(lanes), KINDS, is_good.shape[2], len(rows.facts), BINS
    place = np.ravel_multi_index((lane, kind[day], slot, counted.rows["facts"], 0), sizes)
    tables = []
    for field, name in enumerate(rows.amounts):
        own = np.flatnonzero((amount := weight * counted.amounts[:, field]) > 0)
        traits = traits_of(name, dict(zip(rows.traits, counted.rows["traits"][own].T, strict=True)), rows.amounts)
        group, keys = pd.factorize(place[own] + bins_of(traits, len(own)), sort=True)
        lane, *others = (each.astype(np.int32) for each in np.unravel_index(keys, sizes))
        table = dict(zip(("kind", "slot", "facts", "bin"), others, strict=True))
        table |= {"lane": lanes[lane].astype(np.int32), "field": np.full(len(keys), field, np.int8)}
        table |= {"amount": np.bincount(group, amount[own], len(keys)).astype(float)}
        table |= {trait: pooled(trait, values, amount[own], group, len(keys)) for trait, values in traits.items()}
        tables.append(pd.DataFrame(table))
    return tables


def _weighted(values: GoodValues, weights: Floats) -> pd.DataFrame | None:
    if not values.samples.shape[1]:
        return None
    samples = values.samples
    weight = weights[samples["lane"], samples["kind"], samples["slot"]]
    return samples.assign(amount=samples["amount"] * weight)[weight > 0]


def _with_holes_filled(samples: pd.DataFrame, is_hole: Bools, period: Ints, slot_hours: Floats) -> pd.DataFrame:
    """Each takes the mean of the rest of its period."""
    lane, slot = np.nonzero(is_hole)
    if not len(lane):
        return samples
    known_hours = ((~is_hole * slot_hours)[lane] * np.equal.outer(period[slot], period)).sum(axis=1)
    holes = pd.DataFrame({"lane": lane, "period": period[slot], "hole": slot, "known_hours": known_hours})
    copies = samples.assign(period=period[samples["slot"]]).merge(holes, on=["lane", "period"])
    amount = copies["amount"] * slot_hours[copies["slot"]] / copies["known_hours"]
    return pd.concat([samples, copies.assign(amount=amount, slot=copies["hole"])[samples.columns]])
