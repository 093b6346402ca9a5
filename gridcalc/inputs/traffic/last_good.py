"""What each lane counted on each kind of day: tonight, or when it last worked."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.geoparquet import Arrays
from gridcalc.inputs.traffic.days import KINDS_OF_DAY


class GoodValues(NamedTuple):
    """Of one layer. The arrays are (lane, kind of day, slot)."""

    lanes: list[str]  # as `Rows` names them
    facts: list[str]
    rate: Floats  # all amounts an hour; NaN where none is known
    day: Ints  # since 1970, on which it was counted
    is_flat: Bools  # it was the same for hours, so it cannot show that a detector is stuck
    samples: pd.DataFrame  # lane, kind, slot, facts, field, bin, amount, and traits

    @classmethod
    def none(cls, slots: int) -> Self:
        shape = (0, len(KINDS_OF_DAY), slots)
        return cls([], [], np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape, bool), pd.DataFrame())

    def for_lanes(self, lanes: list[str], facts: list[str]) -> Self:
        """They begin with its own."""
        more = ((0, len(lanes) - len(self.lanes)), (0, 0), (0, 0))
        rate = np.pad(self.rate, more, constant_values=np.nan)
        return self._replace(
            lanes=lanes, facts=facts, rate=rate, day=np.pad(self.day, more), is_flat=np.pad(self.is_flat, more)
        )

    def updated(self, tonight: Self, forgotten: Bools) -> Self:
        """`forgotten` is by lane."""
        is_kept = ~np.isnan(self.rate) & ~forgotten[:, None, None] & (np.isnan(tonight.rate) | (self.day > tonight.day))

        def samples_of(values: GoodValues, wanted: Bools) -> list[pd.DataFrame]:
            own = values.samples
            return [own[wanted[own["lane"], own["kind"], own["slot"]]]] if len(own) else []

        samples = [*samples_of(self, is_kept), *samples_of(tonight, ~is_kept)]
        arrays = {
            name: np.where(is_kept, getattr(self, name), getattr(tonight, name)) for name in ("rate", "day", "is_flat")
        }
        return self._replace(**arrays, samples=pd.concat(samples, ignore_index=True) if samples else pd.DataFrame())

    def to_tables(self) -> list[dict[str, np.ndarray]]:
        """By lane, by fact and by sample."""
        by_lane = {"lanes": np.array(self.lanes, object), "rate": self.rate, "day": self.day, "is_flat": self.is_flat}
        by_sample = {str(name): column.to_numpy() for name, column in self.samples.items()}
        return [by_lane, {"facts": np.array(self.facts, object)}, by_sample]

    @classmethod
    def from_tables(cls, by_lane: Arrays, by_fact: Arrays, by_sample: Arrays) -> Self:
        arrays = (by_lane[name] for name in ("rate", "day", "is_flat"))
        return cls(list(by_lane["lanes"]), list(by_fact["facts"]), *arrays, pd.DataFrame(by_sample))  # type: ignore[call-arg]


@dataclass
class LastGood:
    """What a refresh hands to the reading of its inputs, and takes back. Both are by layer and emission."""

    before: dict[str, GoodValues] = field(default_factory=dict)
    forgets_expired: bool = False
    after: dict[str, GoodValues] = field(default_factory=dict)
