"""A receiver's transfer along each line, coarse enough to store, from which a maximum level can be found again."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridcalc.arrays import Bools, Floats, Floats32, Table, row_type
from gridcalc.compiled import kernel
from gridcalc.engine.area_events import are_places
from gridcalc.engine.conditions import event_periods, event_transfer
from gridcalc.engine.energies import Loudest
from gridcalc.engine.groups import Group
from gridcalc.engine.keyed_rows import KeyedRows, empty_keyed_rows, row_for, with_room, with_rows
from gridcalc.engine.maximum import Maxima
from gridcalc.engine.physics import Batch
from gridcalc.engine.settings import Settings
from gridcalc.paths.sampler import scramble
from gridcalc.propagation.method import Output
from gridcalc.scene.profiles import JOB, MIRROR, NODE, PATH, ZONE, Profiles

STEP = 0.25  # the length of a stretch over its distance from the receiver, at most
# Kilde's engine fades so fast that a mean distance would lose it: short paths of unlike length are kept apart.
RING_BORDERS_M = np.geomspace(11, 27, 7)
# The sums over a stretch's paths: of their weights, and by weight of their middles, those squared, and their lengths.
STRETCH = row_type(f8="weight middle square distance", i4="receiver source")

Profile = dict[str, np.ndarray]  # by stretch: receiver, source, middle, length, distance, transfer (period, band)


class ProfileCollector:
    """Merges the paths that come from the same short stretch of a source."""

    def __init__(self, group: Group, settings: Settings) -> None:
        assert group.sources.events is not None
        self._weighting = group.method.weighting
        self._wanted = group.sources.events["kind"].any(axis=1) & ~are_places(group.sources)
        self._highest_order = 0 if settings.lmax == "direct" else settings.highest_order
        self._keys, self._stretches = empty_keyed_rows(), np.zeros(0, STRETCH)
        self._transfer = np.zeros((0, event_periods(group.method, settings), len(self._weighting)), np.float32)

    def add(self, batch: Batch) -> None:
        needed = self._keys.used[0] + len(batch.profiles.paths)
        self._keys = with_room(self._keys, needed)
        self._stretches, self._transfer = with_rows(self._stretches, needed), with_rows(self._transfer, needed)
        transfer = event_transfer(batch.out, self._transfer.shape[1])
        given = batch.profiles, transfer, batch.out.peak_factor, self._weighting, self._wanted
        _add_to_stretches(*given, self._highest_order, self._keys, self._stretches, self._transfer)

    def scale(self, factors: Floats) -> None:
        own = factors[self._stretches["receiver"]]
        self._transfer *= own[:, None, None]
        for name in ("weight", "middle", "square", "distance"):
            self._stretches[name] *= own

    def profile(self) -> Profile:
        """Each stretch is even, with the centre and the spread of the energy that it holds."""
        rows = np.flatnonzero(self._stretches["weight"] > 0)
        rows = rows[np.lexsort([self._stretches[name][rows] for name in ("source", "receiver")])]
        sums = self._stretches[rows]
        middle, square, distance = (sums[name] / sums["weight"] for name in ("middle", "square", "distance"))
        return {
            "receiver": sums["receiver"],
            "source": sums["source"],
            "middle": middle.astype(np.float32),
            "length": np.sqrt(12 * np.maximum(square - middle**2, 0)).astype(np.float32),
            "distance": distance.astype(np.float32),
            "transfer": self._transfer[rows],
        }


@kernel
def _add_to_stretches(
    profiles: Profiles,
    transfer: Floats32,
    peak_factor: Floats32,
    weighting: Floats,
    wanted: Bools,
    highest_order: int,
    keys: KeyedRows,
    stretches: Table,
    sums: Floats32,
) -> None:
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        if path.order > highest_order or not wanted[path.source]:
            continue
        job, middle, ring = profiles.jobs[path.job], (path.start + path.end) / 2, 0
        distance = math.sqrt(path.s**2 + (path.z - job.z) ** 2)
        for border_m in RING_BORDERS_M:
            ring += distance >= border_m
        _, power = math.frexp(STEP * math.sqrt((path.x - job.x) ** 2 + (path.y - job.y) ** 2 + (path.z - job.z) ** 2))
        key = np.uint64(job.receiver)
        for number in (np.int64(path.source), np.int64(power * 8 + ring), math.floor(math.ldexp(middle, 1 - power))):
            key = scramble(key) + np.uint64(number)
        row, weight = row_for(keys, np.int64(key)), 0.0  # type: ignore[arg-type]
        for period in range(transfer.shape[1]):
            for band in range(transfer.shape[2]):
                sums[row, period, band] += transfer[index, period, band] * peak_factor[index]
                weight += transfer[index, period, band] * peak_factor[index] * weighting[band]
        stretch = stretches[row]
        stretch.receiver, stretch.source, stretch.weight = job.receiver, path.source, stretch.weight + weight
        stretch.middle, stretch.distance = stretch.middle + weight * middle, stretch.distance + weight * distance
        stretch.square += weight * (middle**2 + (path.end - path.start) ** 2 / 12)


def replay(profile: Mapping[str, np.ndarray], group: Group, settings: Settings, places: Floats) -> Loudest:
    """Of one layer's group, at receivers whose x and y are `places`. The profile's sources are rows of the group."""
    receivers = len(places)
    paths, jobs = np.zeros(len(profile["source"]), PATH), np.zeros(receivers, JOB)
    paths["job"], paths["source"], paths["s"] = profile["receiver"], profile["source"], profile["distance"]
    middle, half = profile["middle"].astype(np.float64), profile["length"] / 2
    paths["start"], paths["end"] = middle - half, middle + half
    jobs["receiver"], paths["amount"] = np.arange(receivers), 1
    jobs["x"], jobs["y"] = places.T
    paths["order"] = 1  # a stretch is a sum of paths, and no single direct one
    profiles = Profiles(paths, np.zeros(0, NODE), np.zeros(0, MIRROR), np.zeros(0, ZONE), jobs)
    transfer, nothing = np.array(profile["transfer"]), np.zeros(0, np.float32)
    out = Output(transfer.max(axis=1), np.ones(len(paths), np.float32), nothing, nothing, transfer)
    assert group.sources.events is not None
    loudest = Loudest.empty(receivers, 1, len(settings.periods), with_passes=bool(group.sources.events["passes"].any()))
    group = replace(group, layer=np.zeros_like(group.layer))
    # Even stretches overlap a little, which finer steps than those of a draft would read as peaks.
    maxima = Maxima(group, replace(settings, reflection_order=1, lmax="summed", quality="draft"), loudest)
    maxima.add(Batch(profiles, out))
    maxima.finish(jobs)
    return loudest
