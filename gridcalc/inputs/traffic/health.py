"""Finds the hours in which a lane is dead: it has no rows, counts nothing, or repeats one count."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.inputs.traffic.days import KINDS_OF_DAY, SATURDAY, SUNDAY, WORKING_DAY, Counted

FAULTS = ("missing", "zero", "stuck")
ZERO_HOURS, EXPECTED_VEHICLES = 3, 50  # so long without a vehicle, where so many used to pass, is no chance
STUCK_HOURS, LEAST_STUCK_PER_HOUR = 6, 10
BUSY_HOURS = 7, 22  # outside them, a sound lane may be empty while others are not
# For each kind of day, those that may stand in for it, the best first.
STAND_INS = np.array(
    [[WORKING_DAY, SATURDAY, SUNDAY], [SATURDAY, SUNDAY, WORKING_DAY], [SUNDAY, SATURDAY, WORKING_DAY]]
)
NO_SOURCE = -1


class Health(NamedTuple):
    """All are (lane, day, slot)."""

    is_good: Bools
    is_flat: Bools
    faults: list[Bools]  # as in FAULTS
    doubts: list[Bools]  # the same, where only the other lanes speak against it


def judge(counted: Counted, kind: Ints, earlier_rate: Floats, earlier_is_flat: Bools, *, is_road: bool) -> Health:
    """Zeros and repeats are faults once the same lane has shown other counts at that time of the day."""
    hours = np.broadcast_to(counted.hours, counted.rate.shape)
    is_there = ~np.isnan(counted.rate) & (hours > 0)
    is_missing = ~is_there & (hours * counted.open_share > 0)
    rate, lane = np.where(counted.is_steady, counted.rate, np.nan)[is_there], np.nonzero(is_there)[0]
    run = np.cumsum((np.diff(lane, prepend=-1) != 0) | ~np.isclose(rate, np.roll(rate, 1), rtol=1e-9, atol=0))

    def over_run(values: np.ndarray | float) -> Floats:
        total = np.zeros(hours.shape)
        total[is_there] = np.bincount(run, (hours * values)[is_there])[run]
        return total

    run_hours = over_run(1.0) * is_road
    is_zero = (counted.rate == 0) & (run_hours >= ZERO_HOURS)
    is_flat = (counted.rate > 0) & (run_hours >= STUCK_HOURS)
    rates = np.concatenate([mean_by_kind(counted, is_there & ~is_zero & ~is_flat, kind), earlier_rate], axis=1)
    varies = ~np.isnan(rates) & np.concatenate([np.ones_like(earlier_is_flat), ~earlier_is_flat], axis=1)
    source = choose_sources(~np.isnan(rates))
    usual, used_to_vary = (
        np.take_along_axis(own, source, 1) * (source != NO_SOURCE) for own in (np.nan_to_num(rates), varies)
    )
    is_new, is_many = (source == NO_SOURCE)[:, kind], counted.rate >= LEAST_STUCK_PER_HOUR
    is_lively = (counted.rate > 0) & ~is_flat
    most_vary = 2 * is_lively.sum(axis=0) > is_there.sum(axis=0)
    hour = np.arange(hours.shape[2]) * 24 / hours.shape[2]
    empty_hours = over_run(is_new & most_vary & (hour >= BUSY_HOURS[0]) & (hour < BUSY_HOURS[1]))
    own_rate = np.sum(counted.rate, (1, 2), where=is_lively) / np.maximum(is_lively.sum(axis=(1, 2)), 1)
    doubts = [
        np.zeros_like(is_missing),
        is_zero & (empty_hours >= ZERO_HOURS) & (empty_hours * own_rate[:, None, None] >= EXPECTED_VEHICLES),
        is_flat & (2 * over_run(is_new & most_vary) > run_hours) & (is_many | (run_hours >= 2 * STUCK_HOURS)),
    ]
    falls_short = over_run(usual[:, kind] - counted.rate) >= EXPECTED_VEHICLES
    is_zero &= falls_short
    is_stuck = is_flat & (2 * over_run(used_to_vary[:, kind]) >= run_hours) & (is_many | falls_short)
    is_good = is_there & ~is_zero & ~is_stuck
    return Health(is_good, is_flat & ~is_stuck, [is_missing, is_zero, is_stuck], [own & is_good for own in doubts])


def choose_sources(is_known: Bools) -> Ints:
    """From tonight's kinds of day and then the earlier ones, (lane, 6, slot), the best for each kind."""
    kinds = len(KINDS_OF_DAY)
    ranked = np.stack([STAND_INS, STAND_INS + kinds], axis=2).reshape(kinds, -1)
    known = is_known[:, ranked]
    return np.where(known.any(axis=2), ranked[np.arange(kinds)[:, None], known.argmax(axis=2)], NO_SOURCE)


def sum_by_kind(values: np.ndarray, kind: Ints) -> Floats:
    """From (lane, day, slot) to (lane, kind of day, slot)."""
    return np.stack([values[:, kind == each].sum(axis=1) for each in KINDS_OF_DAY], axis=1)


def mean_by_kind(counted: Counted, chosen: Bools, kind: Ints) -> Floats:
    hours = chosen * counted.hours
    with np.errstate(invalid="ignore"):
        return sum_by_kind(np.nan_to_num(counted.rate) * hours, kind) / sum_by_kind(hours, kind)
