"""The days of a table of detectors' rows, cut into slots, and what each lane has in each of them."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Floats, Ints, Table, place_in_group
from gridcalc.errors import InputError
from gridcalc.inputs.sources.traffic import BUSIEST_PER_HOUR
from gridcalc.inputs.traffic.clock import slot_minutes
from gridcalc.inputs.traffic.rows import Rows
from gridcalc.inputs.traffic.times import DAY_S, EPOCH, HOUR_S, as_date, is_skipped, read_times

WORKING_DAY, SATURDAY, SUNDAY = KINDS_OF_DAY = range(3)
SLIVER = 0.1  # of an interval: so much may lie in the next slot through a late timestamp alone
TELLING_GAPS = 10  # so many from row to row show the interval of a lane


class Counted(NamedTuple):
    """Of some lanes. The first are (lane, day, slot), and the others have an entry for each part of a row."""

    rate: Floats  # all amounts an hour; NaN where there is no row
    is_steady: Bools  # all its intervals have that rate
    open_share: Floats  # of the time, in which it is not declared closed
    hours: Floats  # (day, slot): 0 outside the table's span. The change of the clocks skips one slot, or doubles it
    cell: Ints  # into the flattened arrays
    weight: Floats  # the row's share of its cell's time
    amounts: Floats  # per hour
    rows: Table


class Days:
    def __init__(self, rows: Rows, zone: str | None, are_counts: bool) -> None:
        self._rows, self._zone, self._are_counts = rows, zone, are_counts
        self._times = times = read_times(rows.times.all(), rows.file, rows.join, zone)
        self.has_dates, self.slot_s = times.has_dates, 60 * slot_minutes(rows.periods)
        self.slots, self.step_s = DAY_S // self.slot_s, HOUR_S
        self.spanned_s, self.lacking_s = 0.0, 0.0  # of the slots that have rows, and of the gaps within those
        self._instants, self._instant = np.unique(times.instant_s, return_inverse=True)
        marked_s = times.local_s - (rows.join.stamped == "end")
        self.days = np.unique(marked_s // DAY_S) if self.has_dates else np.array([(date.today() - EPOCH).days])
        weekday = (self.days + EPOCH.weekday()) % 7
        self.kind = np.maximum(weekday - 4, WORKING_DAY) * self.has_dates
        in_day = np.bincount(
            np.searchsorted(self.days, np.unique(marked_s // self.slot_s) // self.slots), minlength=len(self.days)
        )
        named = self.days[in_day > in_day.max() / 4] if self.has_dates else self.days
        self.first_day, self.last_day = int(named[0]), int(named[-1])

    @property
    def dates(self) -> dict[str, str]:
        """A day of which the table has only a few hours is not named."""
        return {"from": as_date(self.first_day), "to": as_date(self.last_day)} if self.has_dates else {}

    def count(self, lanes: Ints, rows: Table) -> Counted:
        lane, time = np.searchsorted(lanes, rows["lane"]), rows["time"]
        moment = lane * len(self._instants) + self._instant[time]
        is_second = self._second_of_two(moment, rows)
        intervals, first, interval = np.unique(2 * moment + is_second, return_index=True, return_inverse=True)
        self._find_step(intervals // 2, lanes)
        is_per_interval = self._are_counts or self._rows.join.interval
        amounts = rows["amounts"].astype(float) * (HOUR_S / self.step_s if is_per_interval else 1)
        total = np.bincount(interval, amounts.sum(axis=1))[interval]
        is_closed = (np.bincount(interval, rows["closed"]) > 0)[interval]
        is_good = (total <= BUSIEST_PER_HOUR) & ~is_closed
        if np.sum(total > BUSIEST_PER_HOUR) > len(rows) / 10:
            raise InputError(
                f"{self._rows.file}: many of its rows give over {BUSIEST_PER_HOUR:,} vehicles an hour.\n"
                "  Set join.interval only where the rows hold counts, and not flows per hour."
            )
        is_first = np.zeros(len(rows), bool)
        is_first[first] = True

        part, place, seconds = self._parts(self._start_s(time) + HOUR_S * (is_second & self._times.turns_back[time]))
        shape = len(lanes), len(self.days), self.slots
        cell = lane[part] * (len(self.days) * self.slots) + place

        def summed(values: np.ndarray) -> Floats:
            return np.bincount(cell, (values * is_first)[part] * seconds, np.prod(shape)).astype(float).reshape(shape)

        total = np.where(is_good, total, 0)
        good_s, closed_s = summed(is_good), summed(is_closed)
        is_doubled = np.zeros(shape[1:], bool)
        is_doubled.flat[place[(is_second | self._is_later_twin()[time])[part]]] = True
        open_s = np.where(good_s > 0, np.maximum(self.slot_s * (1 + is_doubled) - closed_s, 1), 0)
        if self._are_counts:  # trains add up, however they are spaced
            good_s = open_s
        self.spanned_s += open_s.sum()
        self.lacking_s += np.maximum(open_s - good_s, 0).sum()
        with np.errstate(invalid="ignore"):
            rate, squares = summed(total) / good_s, summed(total**2) / good_s
        kept = is_good[part]
        return Counted(
            rate,
            squares - rate**2 <= 1e-9 * squares,
            1 - closed_s / np.maximum(closed_s + good_s, 1),
            self._hours() * (1 + is_doubled),
            cell[kept],
            seconds[kept] / good_s.flat[cell[kept]],
            amounts[part[kept]],
            np.take(rows, part[kept]),
        )

    def _is_later_twin(self) -> Bools:
        """By time: an earlier instant had the same local time."""
        local_s, instant_s = self._times.local_s, self._times.instant_s
        _, twins = np.unique(local_s, return_inverse=True)
        earliest = np.full(twins.max() + 1, np.iinfo(np.int64).max)
        np.minimum.at(earliest, twins, instant_s)
        return instant_s > earliest[twins]

    def _second_of_two(self, moment: Ints, rows: Table) -> Bools:
        key = moment * (rows["class"].max(initial=0) + 1) + rows["class"]
        order, earlier = np.argsort(key, kind="stable"), np.zeros(len(key), np.int64)
        if not np.diff(key[order]).all():
            earlier[order] = place_in_group(key[order])
        if (again := earlier > self._times.may_repeat[rows["time"]]).any():
            raise self._rows.repeat_error(rows[np.argmax(again)])
        return earlier == 1

    def _find_step(self, moments: Ints, lanes: Ints) -> None:
        """The length of an interval: as it is stated, or else the usual time from one row of a lane to the next."""
        lane, instant = np.divmod(moments, len(self._instants))
        gaps_s = np.diff(self._instants[instant])
        is_gap = (np.diff(lane) == 0) & (gaps_s > 0)
        gaps_s = gaps_s[is_gap]
        usual_s = int(np.median(gaps_s)) if len(gaps_s) else None
        if minutes := self._rows.join.interval:
            self.step_s = round(60 * minutes)
            if usual_s and usual_s < (1 - SLIVER) * self.step_s:
                apart = usual_s / 60
                raise InputError(
                    f"{self._rows.file}: its rows are {apart:g} minutes apart, but join.interval is {minutes:g}.\n"
                    f"  Set interval = {apart:g} if they hold counts, or take it out if they hold flows per hour."
                )
            if usual_s and not self._are_counts:
                self._refuse_other_steps(pd.Series(gaps_s, lanes[lane[1:][is_gap]]))
        elif usual_s and self._are_counts:
            self.step_s = int(np.clip(np.gcd.reduce(gaps_s), 60, HOUR_S))
        elif usual_s:
            self.step_s = min(usual_s, HOUR_S)

    def _refuse_other_steps(self, gaps_s: pd.Series) -> None:
        """An hour's count among quarter hours would pass for four times the traffic. `gaps_s` is by lane."""
        is_step = (abs(gaps_s - self.step_s) <= SLIVER * self.step_s).groupby(level=0)
        if not len(gaps_s := gaps_s[((is_step.mean() < SLIVER) & (is_step.size() >= TELLING_GAPS))[gaps_s.index]]):
            return
        usual_s = gaps_s.groupby(level=0).median()
        is_even = (abs(gaps_s / usual_s[gaps_s.index] - 1) <= SLIVER).groupby(level=0).mean() > 1 - SLIVER
        if is_even.any() and is_step.any().any():
            lane = is_even.idxmax()
            raise InputError(
                f"{self._rows.file}: the rows for {self._rows.lane_in_words(lane)} are {usual_s[lane] / 60:g} minutes "
                f"apart, but join.interval is {self.step_s / 60:g}.\n  Take `interval` out, and turn each count into "
                'a flow per hour, as with columns = { light_flow = "cars * 60 / minutes" }.'
            )

    def _start_s(self, time: Ints) -> Ints:
        return self._times.local_s[time] - self.step_s * (self._rows.join.stamped == "end")

    def _parts(self, start_s: Ints) -> tuple[Ints, Ints, Ints]:
        """Intervals cut at the slots' edges: each part's row, its place among the days' slots, and its seconds."""
        sliver_s = int(SLIVER * min(self.step_s, self.slot_s))
        slot, last = (start_s + sliver_s) // self.slot_s, (start_s + self.step_s - 1 - sliver_s) // self.slot_s
        part = np.repeat(np.arange(len(slot)), last - slot + 1)
        if len(part) > len(slot):
            slot, start_s = slot[part] + place_in_group(part), start_s[part]
        seconds = np.minimum(start_s + self.step_s, (slot + 1) * self.slot_s) - np.maximum(start_s, slot * self.slot_s)
        day = np.searchsorted(self.days, slot // self.slots).clip(max=len(self.days) - 1) * self.has_dates
        return part, day * self.slots + slot % self.slots, seconds

    def _hours(self) -> Floats:
        """Half a day at either end of the table is no gap, so long as it has every time of the day."""
        has_rows = np.zeros((len(self.days), self.slots), bool)
        has_rows.flat[self._parts(self._start_s(np.arange(len(self._instant))))[1]] = True
        first, last = np.flatnonzero(has_rows)[[0, -1]]
        in_span = np.zeros_like(has_rows)
        in_span.flat[first : last + 1] = True
        is_beyond = (self.days < self.first_day) | (self.days > self.last_day)
        in_span[is_beyond] = has_rows[is_beyond]  # a row with a stray date makes no gap in the other lanes' days
        in_span[-1] |= ~in_span.any(axis=0)
        if self.has_dates:
            start_s = self.days[:, None] * DAY_S + np.arange(self.slots) * self.slot_s
            doubtful = in_span if self._zone else in_span & ~has_rows
            in_span[doubtful] = ~is_skipped(start_s[doubtful], self._zone)
        return in_span * self.slot_s / HOUR_S
