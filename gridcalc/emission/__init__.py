"""From traffic to sound power, a module per method."""

from gridcalc.emission import kilde, power
from gridcalc.emission.method import Method

METHODS: dict[str, Method] = {"power": power.METHOD, "kilde": kilde.METHOD}
