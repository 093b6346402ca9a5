"""Maximum levels: the loudest position of one train or moving source on its route.

Every path is laid down on the stretch of the real route that it comes from. Running sums then give the energy from
under a train at any position, and the loudest position wins. A source that stands still is a route of one bin.
"""

import math

import numpy as np

from gridcalc.arrays import Floats, Floats32, Ints, Row, Table, row_type
from gridcalc.compiled import inline, kernel
from gridcalc.engine.area_events import Places
from gridcalc.engine.conditions import event_periods, event_transfer
from gridcalc.engine.energies import SLOW, Loudest
from gridcalc.engine.groups import FEW_FIXED_EVENTS, Group
from gridcalc.engine.keyed_rows import KeyedRows, empty_keyed_rows, row_for, with_room, with_rows
from gridcalc.engine.passes import courses_of, list_passes
from gridcalc.engine.physics import Batch
from gridcalc.engine.quality import FINENESS
from gridcalc.engine.runs import Runs, engine_powers, find_runs
from gridcalc.engine.settings import Settings
from gridcalc.scene.profiles import Profiles
from gridcalc.scene.sources import STEADY

SHORTEST_BIN_M = 0.05
POINT_STEP = 0.01  # the line that a point reads, over its distance: in every quality, for the sake of gaps
POINT_SLIDE = 0.1  # that line has this many bins over the step of a train, so that their borders hardly matter
STEPS_UNDER_A_TRAIN = 4  # at least
MERGED_STRETCH = 0.15  # at most, over its distance: paths from a source that come from one such stretch are merged

# One path of one run: `wagons` is the energy if the train covers the whole stretch, and `centre` is the energy of the
# engine or the moving point, integrated over the stretch.
# A place has one direct path, so for a point that is `direct` over `wagons`, the amount of source that it stands for.
# Sampled paths leave gaps and overlap, which this ratio does not feel, and the loudest bin of a plain sum would.
SHARE = row_type(f8="start end wagons centre direct distance", i4="next receiver run order")


class Maxima:
    """Takes paths in any order. `finish` raises `loudest` to the loudest events."""

    def __init__(self, group: Group, settings: Settings, loudest: Loudest) -> None:
        self._runs, self._loudest = find_runs(group, settings), loudest
        self._step = FINENESS[settings.quality].train_step
        self._method, self._periods = group.method, event_periods(group.method, settings)
        receivers, _, weightings, _, orders = loudest.maxima.shape
        self._highest_order = settings.highest_order if settings.lmax == "summed" else 0
        self._shares, self._keys = np.zeros(1 << 14, SHARE), empty_keyed_rows()
        self._latest = np.full(receivers, -1, np.int32)  # by receiver: the head of its list of shares
        self._heads = np.full((len(self._runs.table), orders), -1, np.int64)
        self._peaks = np.zeros((len(self._runs.table), weightings, orders))  # at the current receiver
        counts_passes = loudest.passes.size and self._runs.table["passes"].any()
        self._courses = courses_of(group.sources, self._runs) if counts_passes else None
        self._places = Places(group.sources, group.method.entry.closest_m) if group.has_area_events else None
        self._are_many = group.fixed_events > FEW_FIXED_EVENTS
        self._bins, self._merged = np.zeros((1 << 12, 3)), 0

    def add(self, batch: Batch, merge: bool = False) -> None:
        """All batches to `merge` must come first."""
        needed = self._keys.used[0] + len(batch.profiles.paths) * self._runs.of_event.shape[1]
        self._shares = with_rows(self._shares, needed)
        self._keys = with_room(self._keys, needed) if merge else self._keys
        orders = self._highest_order, self._heads.shape[1] - 1
        out, gathered = batch.out, (self._shares, self._keys, self._latest)
        transfer, factors = event_transfer(out, self._periods), out.peak_factor
        if self._places:
            factors = factors[: len(batch.profiles.paths)] * self._places.factors(batch.profiles)
        engines = engine_powers(self._method, self._runs, batch.profiles)
        _add_shares(batch.profiles, transfer, factors, engines, self._runs, orders, merge, self._are_many, *gathered)
        self._merged = self._keys.used[0] if merge else self._merged

    def scale(self, factors: Floats) -> None:
        """By receiver."""
        shares = self._shares[: self._keys.used[0]]
        for name in ("wagons", "centre", "direct"):
            shares[name] *= factors[shares["receiver"]]

    def finish(self, jobs: Table) -> None:
        """These receivers have all their paths, and no others have any that were not merged."""
        (maxima, passes), peaks, runs = self._loudest, self._peaks, self._runs.table
        for receiver, *place in jobs[["receiver", "x", "y"]].tolist():
            if _sort_shares(self._shares, self._latest[receiver], self._heads):
                peaks[:] = 0
                self._slide(tuple(place))
                _raise_maxima(peaks, runs, maxima[receiver])
                if self._courses:
                    list_passes(peaks, runs, self._courses, tuple(place), passes[receiver])
        self._keys.used[0] = self._merged

    def _slide(self, _place: tuple[float, float]) -> None:
        while needed := slide(self._shares, self._heads, self._runs.table, self._step, self._bins, self._peaks):
            self._bins = np.zeros((2 * needed, 3))


@kernel
def _add_shares(
    profiles: Profiles,
    transfer: Floats32,
    peak_factor: Floats32,
    engine_power: Floats,
    runs: Runs,
    orders: tuple[int, int],
    merge: bool,
    are_many: bool,
    shares: Table,
    keys: KeyedRows,
    latest: np.ndarray,
) -> None:
    """`orders` are the highest that counts, and the highest that is kept apart. `are_many` says so of fixed events."""
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        if path.order > orders[0] or path.amount == 0:
            continue
        job, order = profiles.jobs[path.job], min(path.order, orders[1])
        distance = math.sqrt(path.s**2 + (path.z - job.z) ** 2)
        for slot in range(runs.of_event.shape[1]):
            run = runs.of_event[path.source, slot]
            if run < 0:
                continue
            energy, period = 0.0, runs.table[run].period
            for band in range(transfer.shape[2]):
                energy += transfer[index, period, band] * runs.power[path.source, slot, band]
            origin, sense = runs.origin_m[path.source, slot], runs.sense[path.source, slot]
            start, stretch_m = origin + min(sense * path.start, sense * path.end), path.end - path.start
            count = row = keys.used[0]
            if merge:
                _, power = math.frexp(MERGED_STRETCH * (abs(path.x - job.x) + abs(path.y - job.y)) + 1)
                place = math.floor((start + stretch_m / 2) / (1 << power - 1)) * runs.table[run].moves
                start, stretch_m = place * float(1 << power - 1), float(1 << power - 1)
                key = ((job.receiver * len(runs.table) + run) * 32 + order) * 16 + power * runs.table[run].moves << 24
                row = row_for(keys, key + (place & 0xFFFFFF))
            else:
                keys.used[0] += 1
            share = shares[row]
            if row == count:
                share.start, share.end, share.distance, share.wagons, share.centre = (
                    start,
                    start + stretch_m,
                    distance,
                    0,
                    0,
                )
                share.direct = 0
                share.receiver, share.run, share.order, share.next = job.receiver, run, order, latest[job.receiver]
                latest[job.receiver] = row
            length, engine = runs.table[run].length, runs.engine_factor[path.source, slot]
            share.wagons += energy * peak_factor[index] * (length > 0)
            if engine > 0:
                share.centre += transfer[index, period, 0] * engine * engine_power[index, slot]
            elif length == 0 and path.order == 0 and runs.table[run].rule != STEADY:
                share.direct, share.wagons = share.direct + energy * peak_factor[index], share.wagons + path.amount
            elif are_many and not runs.table[run].moves and runs.table[run].rule != STEADY:
                # A reflection that stands for others, which were missed, would make its own point the loudest.
                share.centre += energy * peak_factor[index] / max(path.amount, 1.0)
            else:
                share.centre += energy * peak_factor[index] * (length == 0)


@kernel
def _sort_shares(shares: Table, row: int, heads: Ints) -> bool:
    """Links one receiver's shares into lists that start at `heads` (run, order). Returns whether it has any."""
    for run in range(heads.shape[0]):
        for order in range(heads.shape[1]):
            heads[run, order] = -1
    has_any = row >= 0
    while row >= 0:
        share, own = shares[row], row
        row, share.next, heads[share.run, share.order] = share.next, heads[share.run, share.order], own
    return has_any


@kernel
def slide(shares: Table, heads: Ints, runs: Table, step: float, bins: Floats, peaks: Floats) -> int:
    """Raises LAmax in `peaks` (run, time weighting, order) to the loudest places. Returns 0, or the bins needed."""
    for index in range(len(runs)):
        run, lists, maximum = runs[index], heads[index], peaks[index, SLOW]
        if not run.moves:
            total, direct, amount = 0.0, 0.0, 0.0
            for order in range(len(lists)):
                share = lists[order]
                while share >= 0:
                    here = shares[share]
                    total, direct, amount = total + here.centre, direct + here.direct, amount + here.wagons
                    share = here.next
                maximum[order] = max(maximum[order], total + direct / max(amount, 1e-300))
            continue
        nearest, lowest, highest = spread(shares, lists)
        if nearest == np.inf:
            continue
        # A train covers a whole, even number of bins, so that its ends and its centre fall on their borders.
        bin_m = max(nearest * (step if run.length > 0 else POINT_STEP), SHORTEST_BIN_M)
        half_train = max(math.ceil(run.length / 2 / bin_m), STEPS_UNDER_A_TRAIN // 2) if run.length > 0 else 0
        # A point on a line shorter than what it reads would be spread over more than the line.
        read = max(int(POINT_SLIDE / step + 1e-9), 1)
        bin_m = run.length / 2 / half_train if half_train else min(bin_m, max((highest - lowest) / 2, 1e-3)) / read
        first_bin = math.floor(lowest / bin_m) - 1
        count = math.floor(highest / bin_m) - first_bin + 3
        if count > len(bins):
            return count
        for column in range(3):
            for place in range(count):
                bins[place, column] = 0.0
        for order in range(len(lists)):
            if lists[order] >= 0:
                lay_down(shares, lists[order], bins, first_bin, bin_m)
                if half_train:
                    loudest = _loudest_train(bins, count, half_train, bin_m)
                else:
                    loudest = _loudest_point(bins, count, read, bin_m)
                maximum[order] = max(maximum[order], loudest)
    return 0


@kernel
def _raise_maxima(peaks: Floats, runs: Table, maxima: Floats) -> None:
    """`maxima` is (layer, time weighting, period, order). Each peak also rises to that with fewer reflections."""
    for index in range(len(runs)):
        for weighting in range(peaks.shape[1]):
            peak = 0.0
            for order in range(peaks.shape[2]):
                peaks[index, weighting, order] = peak = max(peak, peaks[index, weighting, order])
                if not peak:
                    continue
                for period in range(maxima.shape[2]):
                    if not runs[index].idle >> period & 1:
                        own = maxima[runs[index].layer, weighting, period]
                        own[order] = max(own[order], peak)


@inline
def spread(shares: Table, lists: Ints) -> tuple[float, float, float]:
    """The shortest path of the lowest order that has one, and the range of chainage over all orders."""
    nearest, lowest, highest = np.inf, np.inf, -np.inf
    for head in lists:
        share, is_lowest_order = head, nearest == np.inf
        while share >= 0:
            here: Row = shares[share]
            nearest = min(nearest, here.distance) if is_lowest_order else nearest
            lowest, highest, share = min(lowest, here.start), max(highest, here.end), here.next
    return nearest, lowest, highest


WAGONS, CENTRE, DIRECT = range(3)


@inline
def lay_down(shares: Table, share: int, bins: Floats, first_bin: int, bin_m: float) -> None:
    while share >= 0:
        here = shares[share]
        start = here.start / bin_m
        end = max(here.end / bin_m, start + 1e-6)
        for place in range(math.floor(start), math.floor(end) + 1):
            part = (min(end, place + 1) - max(start, place)) / (end - start)
            bins[place - first_bin, WAGONS] += here.wagons * part
            bins[place - first_bin, CENTRE] += here.centre * part
            bins[place - first_bin, DIRECT] += here.direct * part
        share = here.next


@inline
def _loudest_point(bins: Floats, count: int, read: int, bin_m: float) -> float:
    """Over all rows of so many bins."""
    loudest = 0.0
    for first in range(1 - read, count):
        centre = direct = amount = 0.0
        for place in range(max(first, 0), min(first + read, count)):
            centre, direct = centre + bins[place, CENTRE], direct + bins[place, DIRECT]
            amount += bins[place, WAGONS]
        loudest = max(loudest, centre / (read * bin_m) + direct / max(amount, 1e-300))
    return loudest


@inline
def _loudest_train(bins: Floats, count: int, half_train: int, bin_m: float) -> float:
    """Over the positions on the borders between bins."""
    loudest, under_train = 0.0, 0.0
    for front in range(count + half_train):
        under_train += bins[front, WAGONS] if front < count else 0.0
        under_train -= bins[front - 2 * half_train, WAGONS] if front >= 2 * half_train else 0.0
        centre = front - half_train
        engine = (bins[centre, CENTRE] + bins[centre + 1, CENTRE]) / (2 * bin_m) if 0 <= centre < count - 1 else 0.0
        loudest = max(loudest, under_train + engine)
    return loudest
