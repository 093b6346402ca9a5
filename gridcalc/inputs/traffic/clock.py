"""The periods on the face of the clock."""

import numpy as np

from gridcalc.arrays import Floats, Ints
from gridcalc.project.model import Periods

DAY_MINUTES = 24 * 60


def period_at(minute: Ints, periods: Periods | None) -> Ints:
    """For minutes from midnight."""
    starts = np.round(60 * np.array(list(periods.starts().values()) if periods else [0]))
    return np.searchsorted((starts - starts[0]) % DAY_MINUTES, (minute - starts[0]) % DAY_MINUTES, "right") - 1


def hours_in_periods(periods: Periods | None) -> Floats:
    """(period, hour): the part of each hour that lies in each period."""
    period = period_at(np.arange(DAY_MINUTES), periods).reshape(24, 60)
    return np.array([(period == index).mean(axis=1) for index in range(period.max() + 1)])


def slot_minutes(periods: Periods) -> int:
    """The longest step that no hour and no period cuts."""
    return int(np.gcd.reduce([60, *(round(60 * hour) for hour in periods.starts().values())]))
