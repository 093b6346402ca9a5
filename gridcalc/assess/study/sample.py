"""Which of many receivers are studied."""

import numpy as np

from gridcalc.arrays import Ints


def evenly(count: int, most: int) -> Ints:
    """Up to `most` of `count` rows, with no period that could fall in step with storeys or with a building's sides."""
    return np.sort(np.argsort(np.arange(count) * (5**0.5 - 1) / 2 % 1, kind="stable")[:most])
