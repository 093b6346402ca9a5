"""What a user should know before trusting a level, with the features that it concerns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

# A warning asks for a look at the input. A default is an assumption that moves levels. A note only informs.
Kind = Literal["warning", "default", "note"]


@dataclass(frozen=True)
class Doubt:
    kind: Kind
    text: str
    layer: str = ""  # its name, or its role
    features: tuple[str, ...] = field(default=(), compare=False)  # as the file numbers them; none: the whole layer
    # The shapes of those features, if they are sources whose sound is missing from the levels. Nothing near complies.
    unheard: np.ndarray | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return self.text


def texts(doubts: Iterable[Doubt], kind: Kind) -> list[str]:
    return [doubt.text for doubt in doubts if doubt.kind == kind]
