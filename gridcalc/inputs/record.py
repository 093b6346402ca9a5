"""Everything that was assumed, doubted or changed while the inputs were read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridcalc.arrays import Texts
from gridcalc.doubts import Doubt, texts
from gridcalc.inputs.shapes import Shapes


@dataclass(frozen=True, eq=False)
class Repair:
    """Features of one layer that share a fault or an oddity, and what was done about it."""

    kind: str
    layer: str
    count: int  # of pairs for overlaps and party walls, of cells for rasters, else of features
    action: str
    features: Texts  # as the file numbers them
    shapes: Shapes  # in the working CRS

    def __str__(self) -> str:
        which = f" ({some(list(dict.fromkeys(self.features)), 'feature')})" if len(self.features) else ""
        return f"{self.layer}: {self.kind}: {self.count:,}, {self.action}{which}"

    def as_doubt(self) -> Doubt:
        return Doubt("repair", str(self), self.layer, tuple(dict.fromkeys(self.features)))


@dataclass
class Record:
    doubts: list[Doubt] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    repairs: list[Repair] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)  # SHA-256 by path
    la10_hours: dict[str, int] = field(default_factory=dict)  # 1 or 18, by the name of each CoRTN layer
    # By layer, for run.json: "from" and "to", the dates of its traffic, and what else its feed has to tell.
    traffic: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        return texts(self.doubts, "warning")

    @property
    def defaults(self) -> list[str]:
        return texts(self.doubts, "default")

    @property
    def notes(self) -> list[str]:
        return texts(self.doubts, "note")

    def warn(self, text: str) -> None:
        self.doubts.append(Doubt("warning", text))

    def assume(self, text: str) -> None:
        self.doubts.append(Doubt("default", text))

    def note(self, text: str) -> None:
        self.doubts.append(Doubt("note", text))

    def tell_of_traffic(self, layer: str, facts: dict[str, Any]) -> None:
        self.traffic[layer] = self.traffic.get(layer, {}) | facts

    def _lists(self) -> tuple[list, ...]:
        return self.doubts, self.repairs

    def copied(self) -> "Record":
        copy = Record()
        copy.extend(self)
        return copy

    def extend(self, other: "Record") -> None:
        for own, more in zip(self._lists(), other._lists(), strict=True):
            own.extend(more)
        self.counts |= other.counts
        self.hashes |= other.hashes
        self.la10_hours |= other.la10_hours
        for layer, facts in other.traffic.items():
            self.tell_of_traffic(layer, facts)

    def withdraw(self, other: "Record") -> None:
        for own, unwanted in zip(self._lists(), other._lists(), strict=True):
            own[:] = [entry for entry in own if entry not in unwanted]

    def drop_repeats(self) -> None:
        for own in self._lists():
            own[:] = {str(entry): entry for entry in own}.values()


def some(names: Sequence[Any] | np.ndarray, noun: str = "", shown: int = 3) -> str:
    """Such as 'features 12, 57, 58 and 87 more'."""
    first = [str(name)[:60] for name in names[:shown]]
    if len(names) > shown:
        first.append(f"{len(names) - shown:,} more")
    listed = f"{', '.join(first[:-1])} and {first[-1]}" if len(first) > 1 else "".join(first)
    return f"{noun}{'s' * (len(names) > 1)} {listed}" if noun else listed
