"""The periods of a day, and the indicators that follow from them."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Floats
from gridcalc.catalogue.indicators import INDICATORS


class Period(NamedTuple):
    name: str
    hours: float


WHOLE_DAY = (Period("all", 24.0),)


def indicator_weights(periods: tuple[Period, ...]) -> dict[str, Floats]:
    """For each equivalent level, the factors by which the periods' energies add up to it."""
    share = np.array([period.hours for period in periods]) / 24
    weights = {"laeq": share}
    if periods != WHOLE_DAY:
        weights |= {f"l{period.name}": row for period, row in zip(periods, np.eye(len(periods)), strict=True)}
        for name, indicator in INDICATORS.items():
            if penalties_db := indicator.penalties_db:
                weights[name] = share * [10 ** (penalties_db[period.name] / 10) for period in periods]
    return weights
