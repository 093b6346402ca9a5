"""From CoRTN's LA10 at a receiver to equivalent levels, by TRL's regressions (Abbott and Nelson 2002, revised 2006)."""

import numpy as np

from gridcalc.acoustics.periods import Period, indicator_weights
from gridcalc.arrays import Floats

HOURLY = (0.94, 0.77)
FROM_18_HOURS = {
    "trl-motorway": {"day": (0.98, 0.09), "evening": (0.89, 5.08), "night": (0.87, 4.24), "den": (0.90, 9.69)},
    "trl-other": {"day": (0.95, 1.44), "evening": (0.97, -2.87), "night": (0.90, -3.77), "den": (0.92, 4.20)},
}
TRL_PERIODS = (Period("day", 12), Period("evening", 4), Period("night", 8))


def equivalent_energies(rule: str, la10: Floats, less_3_db: Floats, periods: tuple[Period, ...]) -> dict[str, Floats]:
    """By indicator, from the energies of LA10 and of the hourly LA10 less 3 dB, which is (receiver, period)."""
    if rule == "trl-hourly":
        hourly = la10[:, None] if len(periods) == 1 else less_3_db * 10**0.3
        return _by_indicator(_regression(hourly, *HOURLY), periods)
    lines, parts = FROM_18_HOURS[rule], periods if len(periods) > 1 else TRL_PERIODS
    energies = _by_indicator(np.column_stack([_regression(la10, *lines[part.name]) for part in parts]), parts)
    if periods == TRL_PERIODS:
        energies["lden"] = _regression(la10, *lines["den"])
    return {name: energies[name] for name in indicator_weights(periods)}


def _regression(energy: Floats, slope: float, offset_db: float) -> Floats:
    return energy**slope * 10 ** (offset_db / 10)


def _by_indicator(by_period: Floats, periods: tuple[Period, ...]) -> dict[str, Floats]:
    return {name: (by_period * weights).sum(axis=1) for name, weights in indicator_weights(periods).items()}
