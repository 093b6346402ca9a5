"""Applies the sources' power to the transfer of their paths."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Bools, Floats, Floats32, Ints
from gridcalc.compiled import kernel
from gridcalc.scene.profiles import Profiles


class Sums(NamedTuple):
    energy: Floats  # (receiver, order, period, band)
    sees_source: Bools


def empty_sums(receivers: int, highest_order: int, periods: int, bands: int) -> Sums:
    return Sums(np.zeros((receivers, highest_order + 1, periods, bands)), np.zeros(receivers, bool))


@kernel
def add_paths(profiles: Profiles, transfer: Floats32, power: Floats, sums: Sums) -> None:
    """`transfer` is (path, period, band), with one period if all are alike."""
    stride = np.uint32(transfer.shape[1] > 1)
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        receiver = np.uint32(profiles.jobs[path.job].receiver)
        sums.sees_source[receiver] |= path.order == 0 and path.edges == 0
        order, source = np.uint32(path.order), np.uint32(path.source)
        for period in range(power.shape[1]):
            own = np.uint32(period * stride)
            for band in range(power.shape[2]):
                sums.energy[receiver, order, period, band] += transfer[index, own, band] * power[source, period, band]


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
