"""What a user should know before trusting a level, with the features or receivers that it concerns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np

# A warning asks for a look at the input. A default is an assumption that moves levels. A note only informs.
Kind = Literal["warning", "default", "note", "method_note", "repair"]
# What programs go by, as texts get reworded. These are stored, so they never change: see docs/formats.md.
Code = Literal[
    "unheard_sources",
    "no_facade_receiver",
    "out_of_reach",
    "inside_building",
    "near_source",
    "outside_method_range",
    "radius_cuts_off",
    "sampling_error",
    "substitute_formula",
    "unverified_formula",
    "unverified_numbers",
    "no_verdict",
    "not_compared",
    "bands_cut_off",
    "other",
]
MOST_LISTED = 20


class Place(NamedTuple):
    kind: str
    id: str  # a point's own, or its building's; empty on the grid
    x: float
    y: float
    height_m: float


class Concerned(NamedTuple):
    """Receivers, of which a region may have millions."""

    total: int = 0
    first: tuple[Place, ...] = ()

    @classmethod
    def of(cls, total: int, rows: Iterable[tuple[Any, ...]]) -> "Concerned":
        """From rows as `Place` has them. Only the first are drawn."""
        first = islice(rows, MOST_LISTED)
        return cls(total, tuple(Place(kind, str(name), *map(float, at)) for kind, name, *at in first))


NOBODY = Concerned()


@dataclass(frozen=True)
class Doubt:
    kind: Kind
    text: str
    layer: str = ""  # its name, or its role
    features: tuple[str, ...] = field(default=(), compare=False)  # as the file numbers them; none: the whole layer
    # The shapes of those features, if they are sources whose sound is missing from the levels. Nothing near complies.
    unheard: np.ndarray | None = field(default=None, compare=False)
    code: Code = "other"
    subject: str = ""  # the method, indicator or criterion
    receivers: Concerned = field(default=NOBODY, compare=False)

    def __str__(self) -> str:
        return self.text


def method_doubt(note: str) -> Doubt:
    """From a note as the methods write theirs: "kilde: Substitute: ..."."""
    subject, _, words = note.partition(": ")
    marks: dict[str, Code] = {"Substitute": "substitute_formula", "Unverified": "unverified_formula"}
    code: Code = next((code for mark, code in marks.items() if words.startswith(mark)), "other")
    return Doubt("method_note", note, code=code, subject=subject)


def texts(doubts: Iterable[Doubt], kind: Kind) -> list[str]:
    return [doubt.text for doubt in doubts if doubt.kind == kind]
