"""The formulas of each method in the catalogue, by its name."""

from pkgutil import resolve_name

from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.propagation.method import Method

METHODS: dict[str, Method] = {name: resolve_name(entry.formulas) for name, entry in PROPAGATION.items()}
