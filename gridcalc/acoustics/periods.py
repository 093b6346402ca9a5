"""The periods of a day, and the indicators that follow from them."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Floats

LDEN_PENALTY_DB = {"day": 0.0, "evening": 5.0, "night": 10.0}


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
        weights["lden"] = share * [10 ** (LDEN_PENALTY_DB[period.name] / 10) for period in periods]
    return weights
