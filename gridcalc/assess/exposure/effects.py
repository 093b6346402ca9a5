"""Harmful effects. Directive 2002/49/EC, Annex III, as replaced by Directive (EU) 2020/367."""

import numpy as np

from gridcalc.arrays import Floats

# Per cent of people, as the coefficients of 1, L and L².
HIGHLY_ANNOYED = {"road": (78.9270, -3.1162, 0.0342), "rail": (38.1596, -2.05538, 0.0285)}  # by Lden
HIGHLY_SLEEP_DISTURBED = {"road": (19.4312, -0.9336, 0.0126), "rail": (67.5406, -3.1852, 0.0391)}  # by Lnight
HEART_RISK_PER_10_DB, HEART_RISK_FROM_DB = 1.08, 53.0


def affected(curve: tuple[float, float, float], levels_db: Floats, people: Floats) -> float:
    return float(people @ np.polynomial.polynomial.polyval(levels_db, curve)) / 100


def heart_disease_fraction(lden_db: Floats, people: Floats, population: float) -> float:
    """The share of the whole population's cases of ischaemic heart disease that road noise causes."""
    excess_risk = HEART_RISK_PER_10_DB ** (np.maximum(lden_db - HEART_RISK_FROM_DB, 0) / 10) - 1
    excess = float(people @ excess_risk) / population if population else 0.0
    return excess / (excess + 1)
