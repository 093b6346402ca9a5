"""The propagation methods by name."""

from gridcalc.propagation.iso9613 import ISO_1996, ISO_2024
from gridcalc.propagation.kilde import KILDE

METHODS = {method.name: method for method in (ISO_1996, ISO_2024, KILDE)}
