"""A receiver's transfer along each line, coarse enough to store, from which a maximum level can be found again."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridcalc.arrays import Floats, Ints
from gridcalc.engine.maximum import Maxima
from gridcalc.engine.settings import Settings
from gridcalc.engine.setup import Group
from gridcalc.engine.trace import Batch
from gridcalc.propagation.method import Output
from gridcalc.scene.profiles import JOB, MIRROR, NODE, PATH, ZONE, Profiles

STEP = 0.2  # length of a stretch over its distance from the receiver
MOST_STRETCHES = 256  # on one source; enough for 10 km seen from 1 cm
# Kilde's engine fades so fast that a mean distance would lose it: short paths of unlike length are kept apart.
RING_BORDERS_M = np.geomspace(11, 27, 7)
RINGS = len(RING_BORDERS_M) + 1

Profile = dict[str, np.ndarray]  # by stretch: receiver, source, middle, length, distance, transfer (stretch, band)


def sum_by_key(keys: Ints, values: np.ndarray) -> tuple[Ints, Floats]:
    """The distinct keys, rising, and the sum of each one's rows."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return keys[order][starts], np.add.reduceat(values[order], starts, axis=0, dtype=np.float64)


class ProfileCollector:
    """Merges the paths that come from the same short stretch of a source."""

    def __init__(self, group: Group, settings: Settings) -> None:
        self._group, self._direct_only = group, settings.lmax == "direct"
        self._parts: list[tuple[Ints, Floats]] = []
        self._waiting: list[Floats] = []

    def add(self, batch: Batch) -> None:
        assert self._group.sources.events is not None
        paths, jobs = batch.profiles.paths, batch.profiles.jobs
        rows = np.column_stack(
            [
                jobs["receiver"][paths["job"]],
                paths["source"],
                (paths["start"] + paths["end"]) / 2,
                paths["end"] - paths["start"],
                np.hypot(paths["s"], paths["z"] - jobs["z"][paths["job"]]),
                batch.out.transfer[: len(paths)] * batch.out.peak_factor[: len(paths), None],
            ]
        )
        wanted = self._group.sources.events["kind"][paths["source"]].any(axis=1)
        self._waiting.append(rows[wanted & ((paths["order"] == 0) | (not self._direct_only))])
        if jobs["last_turn"][batch.end_job - 1] == 1:  # a receiver's stretches are laid out from all its paths
            self._parts.append(self._merge(np.concatenate(self._waiting)))
            self._waiting = []

    def _merge(self, rows: Floats) -> tuple[Ints, Floats]:
        receiver, source, middle, length, distance = rows[:, :5].T
        pair = (receiver * len(self._group.sources) + source).astype(np.int64)
        order = np.lexsort([distance, pair])
        nearest = order[np.searchsorted(pair[order], pair)]
        offset = middle - middle[nearest]
        stretch = np.round(np.arcsinh(offset / (distance[nearest] + 0.01)) / STEP).astype(np.int64)
        weight = rows[:, 5:] @ self._group.method.weighting
        moments = np.column_stack([np.ones(len(rows)), middle, middle**2 + length**2 / 12, distance]) * weight[:, None]
        key = (pair * MOST_STRETCHES + stretch + MOST_STRETCHES // 2) * RINGS + np.digitize(distance, RING_BORDERS_M)
        return sum_by_key(key, np.hstack([moments, rows[:, 5:]]))

    def profile(self) -> Profile:
        """Each stretch is even, with the centre and the spread of the energy that it holds."""
        keys, sums = map(np.concatenate, zip(*self._parts, strict=True))
        keys, sums = keys[sums[:, 0] > 0], sums[sums[:, 0] > 0]
        receiver, source = np.divmod(keys // (MOST_STRETCHES * RINGS), len(self._group.sources))
        middle, square, distance = (sums[:, 1:4] / sums[:, :1]).T
        return {
            "receiver": receiver.astype(np.int32),
            "source": source.astype(np.int32),
            "middle": middle.astype(np.float32),
            "length": np.sqrt(12 * np.maximum(square - middle**2, 0)).astype(np.float32),
            "distance": distance.astype(np.float32),
            "transfer": sums[:, 4:].astype(np.float32),
        }


def replay(profile: Mapping[str, np.ndarray], group: Group, settings: Settings, receivers: int) -> Floats:
    """The energy of each receiver's loudest event. The profile's sources are rows of the group."""
    paths, jobs = np.zeros(len(profile["source"]), PATH), np.zeros(receivers, JOB)
    paths["job"], paths["source"], paths["s"] = profile["receiver"], profile["source"], profile["distance"]
    middle, half = profile["middle"].astype(np.float64), profile["length"] / 2
    paths["start"], paths["end"] = middle - half, middle + half
    jobs["receiver"], jobs["last_turn"] = np.arange(receivers), 1
    profiles = Profiles(paths, np.zeros(0, NODE), np.zeros(0, MIRROR), np.zeros(0, ZONE), jobs)
    nothing = np.zeros(0, np.float32)
    out = Output(np.array(profile["transfer"]), np.ones(len(paths), np.float32), nothing, nothing)
    maximum = np.zeros((receivers, 1))
    Maxima(group, replace(settings, reflection_order=0), maximum).add(Batch(profiles, out, 0, receivers))
    return maximum[:, 0]
