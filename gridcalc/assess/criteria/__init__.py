"""Limits by zone and period, and verdicts on levels."""

from gridcalc.assess.criteria.criterion import Criterion, limits_at
from gridcalc.assess.criteria.read import read_criteria
from gridcalc.assess.criteria.verdicts import receivers_of

__all__ = ["Criterion", "limits_at", "read_criteria", "receivers_of"]
