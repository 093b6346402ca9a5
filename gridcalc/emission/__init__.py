"""From traffic to sound power, a module per method."""

from pkgutil import resolve_name

from gridcalc.catalogue.emission import EMISSION
from gridcalc.emission.method import Method

METHODS: dict[str, Method] = {name: resolve_name(entry.formulas) for name, entry in EMISSION.items()}
