"""The propagation methods by name."""

from gridcalc.propagation.cnossos import CNOSSOS
from gridcalc.propagation.concawe import CONCAWE
from gridcalc.propagation.cortn import CORTN
from gridcalc.propagation.iso9613 import ISO_1996, ISO_2024
from gridcalc.propagation.kilde import KILDE
from gridcalc.propagation.nord2000 import NORD2000
from gridcalc.propagation.simple import SIMPLE

METHODS = {method.name: method for method in (ISO_1996, ISO_2024, KILDE, CNOSSOS, CORTN, CONCAWE, NORD2000, SIMPLE)}
