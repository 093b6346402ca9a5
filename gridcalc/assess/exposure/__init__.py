"""People, dwellings and area by noise band, and the harm to health, as Directive 2002/49/EC counts them."""

from gridcalc.assess.exposure.residents import Residents, residents_of
from gridcalc.assess.exposure.step import STEP

__all__ = ["STEP", "Residents", "residents_of"]
