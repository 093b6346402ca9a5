"""A reference case, and what comes of running it."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridcalc.acoustics.bands import OCTAVES_HZ


class Check(NamedTuple):
    """One level in dB. NaN is silence."""

    quantity: str
    expected: float
    computed: float
    tolerance: float

    @property
    def deviation(self) -> float:
        return self.computed - self.expected

    @property
    def strain(self) -> float:
        """How much of the tolerance is used."""
        return math.inf if math.isnan(self.deviation) else abs(self.deviation) / max(self.tolerance, 1e-12)

    @property
    def passes(self) -> bool:
        return self.strain <= 1


class ReferenceCase(NamedTuple):
    suite: str
    name: str
    origin: str  # of the expected values
    run: Callable[[], Iterable[Check]]


def by_octave(quantity: str, expected: ArrayLike, computed: ArrayLike, tolerance: float) -> Iterator[Check]:
    """An octave whose expected level is None is not checked."""
    for hz, wanted, got in zip(OCTAVES_HZ, np.array(expected, float), np.array(computed, float), strict=True):
        if not np.isnan(wanted):
            yield Check(f"{quantity} {hz} Hz", float(wanted), float(got), float(tolerance))
