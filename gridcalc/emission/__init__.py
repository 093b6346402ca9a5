"""From traffic to sound power, a module per method."""

from gridcalc.emission import building, cnossos_rail, cnossos_road, cortn, kilde, power, track
from gridcalc.emission.method import Method

METHODS: dict[str, Method] = {
    "power": power.METHOD,
    "kilde": kilde.METHOD,
    "cortn": cortn.METHOD,
    "cnossos-road": cnossos_road.METHOD,
    "cnossos-rail": cnossos_rail.METHOD,
    "track": track.METHOD,
    "building": building.METHOD,
}
