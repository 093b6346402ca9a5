"""What a search has brought to some receivers, before it becomes decibels. Its parts add up in this form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ, thirds_to_octaves
from gridcalc.arrays import Bools, Floats
from gridcalc.engine.hours import hours_of
from gridcalc.engine.settings import Settings
from gridcalc.engine.sums import Sums
from gridcalc.paths.sampler import CHANNELS
from gridcalc.propagation.method import TOO_FAR, Method
from gridcalc.propagation.registry import METHODS
from gridcalc.scene.sources import HIGHEST_PASSES, Sources

SLOW, FAST = range(2)  # the time weightings of lamax and of lafmax


class Loudest(NamedTuple):
    """The energies of the loudest events, with at most so many reflections as `order` says."""

    maxima: Floats  # (receiver, layer, time weighting, period, order)
    passes: Floats  # (receiver, layer, order, pass, 2), as in `list_passes`; no passes unless trains are counted

    @classmethod
    def empty(cls, receivers: int, layers: int, periods: int, orders: int = 1, with_passes: bool = False) -> Self:
        passes = np.zeros((receivers, layers, orders, HIGHEST_PASSES * with_passes, 2))
        return cls(np.zeros((receivers, layers, FAST + 1, periods, orders)), passes)


@dataclass(eq=False)
class Energies:
    """See `Sums`. Without `by_order`, one order holds them all."""

    weighted: Floats
    by_hour: Floats  # (receiver, layer, hour); no hours unless they are asked for
    la10: Floats
    settling: Floats
    ranges: Floats
    octaves: Floats  # NaN where a method without bands contributes
    thirds: Floats  # no columns unless a method has them
    variance: Floats  # (receiver, layer, channel)
    maxima: Floats  # see `Loudest`
    passes: Floats
    sees_source: Bools
    nearest_m: Floats
    ground_m: Floats
    inside: Bools

    @classmethod
    def empty(cls, layers: Sequence[Sources], settings: Settings, ground_m: Floats, inside: Bools) -> Self:
        count, orders = len(inside), settings.highest_order + 1
        kept = (count, len(layers), orders if settings.by_order else 1)
        has_thirds = any(METHODS[layer.propagation].bands_hz == THIRDS_HZ for layer in layers)
        with_passes = any(layer.counts_trains for layer in layers)
        loudest = Loudest.empty(*kept[:2], len(settings.periods), kept[2], with_passes)
        return cls(
            weighted=np.zeros((*kept, len(settings.periods))),
            by_hour=np.zeros((*kept[:2], hours_of(layers))),
            la10=np.zeros(kept),
            settling=np.zeros((count, orders)),
            ranges=np.zeros((*kept[:2], TOO_FAR + 1)),
            octaves=np.zeros((count, len(OCTAVES_HZ))),
            thirds=np.zeros((count, len(THIRDS_HZ) * has_thirds)),
            variance=np.zeros((*kept[:2], CHANNELS)),
            maxima=loudest.maxima,
            passes=loudest.passes,
            sees_source=np.zeros(count, bool),
            nearest_m=np.full(count, np.inf),
            ground_m=ground_m,
            inside=inside,
        )

    @property
    def loudest(self) -> Loudest:
        return Loudest(self.maxima, self.passes)

    def add(self, method: Method, sums: Sums) -> None:
        for name in ("weighted", "la10", "settling", "ranges"):
            getattr(self, name)[...] += getattr(sums, name)
        self.sees_source |= sums.sees_source
        self.add_bands(method, sums.bands)

    def add_bands(self, method: Method, energy: Floats) -> None:
        unknown, in_thirds = np.where(energy.any(axis=1, keepdims=True), np.nan, 0), method.bands_hz == THIRDS_HZ
        self.octaves += thirds_to_octaves(energy) if in_thirds else energy if method.bands_hz else unknown
        self.thirds += energy if in_thirds else unknown

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Energies keep seven digits, so that what was stored is what the next part builds on."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        exact = ("sees_source", "inside", "ground_m", "nearest_m")
        return {name: array if name in exact else array.astype(np.float32) for name, array in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(**{name: array.astype(bool if array.dtype == bool else float) for name, array in arrays.items()})
