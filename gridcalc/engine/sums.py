"""Applies the sources' power to the transfer of their paths, and adds up energies and their sampling variance."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Bools, Floats, Floats32, Ints
from gridcalc.compiled import inline, kernel
from gridcalc.engine.groups import Group
from gridcalc.engine.physics import Batch
from gridcalc.paths.sampler import CHANNELS, EVENTS, SECTORS, focus
from gridcalc.propagation.method import TOO_FAR
from gridcalc.scene.profiles import NONE, Profiles


class Tally(NamedTuple):
    """A-weighted, as (receiver, layer, channel)."""

    energy: Floats
    variance: Floats
    direct: Floats  # the energy of the paths without reflections
    estimate: Floats  # the energy by the search's rough model
    lean: Floats  # from the sources: the energy that passed the receiver on one side, less that on the other


def empty_tally(receivers: int, layers: int) -> Tally:
    return Tally(*np.zeros((len(Tally._fields), receivers, layers, CHANNELS)))


class Weigher:
    """Gives the A-weighted energy of a group's paths, as (path, channel)."""

    def __init__(self, group: Group, layers: int) -> None:
        self._group, self._power = group, group.weighted_power.astype(np.float32).transpose(0, 2, 1).copy()
        self._strength, self._strata = group.weighted_power.sum(axis=2), np.zeros((layers, SECTORS, CHANNELS))
        self._energy = np.zeros((0, CHANNELS), np.float32)

    def weigh(self, batch: Batch, tally: Tally) -> Floats32:
        """Also adds the paths to the tally. The result's memory is reused."""
        if len(self._energy) < len(batch.out.transfer):
            self._energy = np.zeros((len(batch.out.transfer), CHANNELS), np.float32)
        _weigh(batch.profiles, batch.out.by_period, self._power, self._energy)
        _tally(batch.profiles, self._energy, self._strength, self._group.layer, self._strata, tally)
        return self._energy


@kernel
def _weigh(profiles: Profiles, transfer: Floats32, power: Floats32, energy: Floats32) -> None:
    """`transfer` is (path, period, band), with one period if all are alike, and `power` (source, band, channel)."""
    last = transfer.shape[1] - 1
    second, third = np.uint32(min(1, last)), np.uint32(min(2, last))
    for index in range(len(profiles.paths)):
        own = power[np.uint32(profiles.paths[index].source)]
        a = b = c = d = np.float32(0)
        for band in range(transfer.shape[2]):
            one, two, three = transfer[index, 0, band], transfer[index, second, band], transfer[index, third, band]
            a, b, c = a + one * own[band, 0], b + two * own[band, 1], c + three * own[band, 2]
            d += max(one, two, three) * own[band, EVENTS]
        job, path = profiles.jobs[profiles.paths[index].job], profiles.paths[index]
        if job.focus_m:
            d *= np.float32(focus(job.focus_m, (path.x - job.x) ** 2 + (path.y - job.y) ** 2))
        energy[index, 0], energy[index, 1], energy[index, 2], energy[index, EVENTS] = a, b, c, d


@kernel
def _tally(profiles: Profiles, energy: Floats32, strength: Floats, layers: Ints, strata: Floats, tally: Tally) -> None:
    paths, has_strata = profiles.paths, False
    for index in range(len(paths)):
        path = paths[index]
        receiver, source = np.uint32(profiles.jobs[path.job].receiver), np.uint32(path.source)
        layer, stratum = np.uint32(layers[source]), np.uint32(max(path.stratum, 0))
        is_alone, is_direct = np.float64(path.stratum == NONE), np.float64(path.order == 0)
        side = 1.0 if path.contrast > 0 else -1.0
        for channel in range(CHANNELS):
            own = np.float64(energy[index, channel])
            tally.energy[receiver, layer, channel] += own
            tally.direct[receiver, layer, channel] += own * is_direct
            tally.estimate[receiver, layer, channel] += path.estimate * strength[source, channel]
            tally.lean[receiver, layer, channel] += own * side
            tally.variance[receiver, layer, channel] += (own * path.contrast) ** 2 * is_alone
            strata[layer, stratum, channel] += own * path.contrast * (1 - is_alone)
        has_strata |= path.stratum != NONE
        if has_strata and (index + 1 == len(paths) or paths[index + 1].job != path.job):
            has_strata = False
            _close_strata(strata, tally.variance[receiver])


@inline
def _close_strata(strata: Floats, variance: Floats) -> None:
    for layer in range(len(strata)):
        for stratum in range(SECTORS):
            for channel in range(CHANNELS):
                variance[layer, channel] += strata[layer, stratum, channel] ** 2
                strata[layer, stratum, channel] = 0


class Sums(NamedTuple):
    """Of one group. The orders are all there are, or one for all."""

    weighted: Floats  # (receiver, layer, order, period)
    la10: Floats  # (receiver, layer, order)
    settling: Floats  # (receiver, order): the mean over the day, with every order apart
    bands: Floats  # (receiver, band): unweighted, and the mean over the day
    ranges: Floats  # (receiver, layer, 0 or TOO_NEAR or TOO_FAR)
    sees_source: Bools


def empty_sums(receivers: int, layers: int, orders: int, kept_orders: int, periods: int, bands: int) -> Sums:
    return Sums(
        np.zeros((receivers, layers, kept_orders, periods)),
        np.zeros((receivers, layers, kept_orders)),
        np.zeros((receivers, orders)),
        np.zeros((receivers, bands)),
        np.zeros((receivers, layers, TOO_FAR + 1)),
        np.zeros(receivers, bool),
    )


@kernel
def add_paths(
    profiles: Profiles,
    transfer: Floats32,
    energy: Floats32,
    outside: np.ndarray,
    layers: Ints,
    day_share: Floats,
    day_power: Floats,
    la10_power: Floats,
    sums: Sums,
) -> None:
    """`day_power` is (source, period, band), with the periods of `transfer`. `la10_power` is that of the last band."""
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        receiver, source = np.uint32(profiles.jobs[path.job].receiver), np.uint32(path.source)
        layer, order, mean = np.uint32(layers[source]), np.uint32(min(path.order, sums.weighted.shape[2] - 1)), 0.0
        sums.sees_source[receiver] |= (path.order == 0) & (path.edges == 0)
        for period in range(len(day_share)):
            sums.weighted[receiver, layer, order, period] += energy[index, period]
            mean += energy[index, period] * day_share[period]
        sums.settling[receiver, np.uint32(path.order)] += mean
        sums.ranges[receiver, layer, outside[index]] += mean
        for period in range(transfer.shape[1]):
            for band in range(transfer.shape[2]):
                sums.bands[receiver, band] += transfer[index, period, band] * day_power[source, period, band]
        if len(la10_power):
            sums.la10[receiver, layer, order] += transfer[index, 0, -1] * la10_power[source]


@kernel
def add_by_class(profiles: Profiles, transfer: Floats32, power: Floats, classes: Ints, energy: Floats) -> None:
    """Into (receiver, class, period, band), given each path's class, such as a part of the sources."""
    stride = np.uint32(transfer.shape[1] > 1)
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        receiver, source = np.uint32(profiles.jobs[path.job].receiver), np.uint32(path.source)
        kind = np.uint32(classes[index])
        for period in range(power.shape[1]):
            own = np.uint32(period * stride)
            for band in range(power.shape[2]):
                energy[receiver, kind, period, band] += transfer[index, own, band] * power[source, period, band]
