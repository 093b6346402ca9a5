"""From traffic to sound power, a module per method."""

from gridcalc.emission import building, cnossos_rail, cnossos_road, cortn, kilde, nmt96, nord2000, power, track
from gridcalc.emission.method import Method

METHODS: dict[str, Method] = {
    "power": power.METHOD,
    "kilde": kilde.METHOD,
    "cortn": cortn.METHOD,
    "cnossos-road": cnossos_road.METHOD,
    "cnossos-rail": cnossos_rail.METHOD,
    "nmt96": nmt96.METHOD,
    "nord2000": nord2000.METHOD,
    "track": track.METHOD,
    "building": building.METHOD,
}
