"""How sources radiate: CNOSSOS-EU's directivity of railways, and the shells of buildings."""

import math

import numpy as np

from gridcalc.acoustics.bands import OCTAVE_OF_THIRD, OCTAVES_HZ
from gridcalc.arrays import Floats32, Row, Table
from gridcalc.compiled import inline, kernel
from gridcalc.scene.profiles import NONE, Profiles
from gridcalc.scene.sources import EVENLY, ON_ROOF, ON_TRACK, ON_WALL, RAIL_AERODYNAMIC, RAIL_LOW, RAIL_LOW_2014

OWN_WALL_M = 0.15  # a shell's sources stand 0.1 m outside it
# Dv is this, by octave, times a function of the elevation. As the natural logarithm of the energy.
_VERTICAL = 4 / 3 * np.log((np.array(OCTAVES_HZ) + 600) / 200)


@kernel
def apply_radiation(profiles: Profiles, traits: Table, transfer: Floats32) -> None:
    """`transfer` is (path, period, band)."""
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        if traits[path.source].radiation not in (EVENLY, ON_ROOF):
            factor, vertical = _pattern(profiles, path, traits[path.source].radiation)
            for band in range(transfer.shape[2]):
                octave = OCTAVE_OF_THIRD[band] if transfer.shape[2] > len(OCTAVES_HZ) else band
                gain = factor * math.exp(vertical * _VERTICAL[octave]) if vertical else factor
                for period in range(transfer.shape[1]):
                    transfer[index, period, band] *= gain


@inline
def _pattern(profiles: Profiles, path: Row, radiation: int) -> tuple[float, float]:
    """The energy factor that all bands share, and Dv's function of the elevation at which the sound leaves."""
    if radiation == ON_WALL:
        if path.mirror == NONE:
            return 1.0, 0.0
        wall = profiles.mirrors[path.mirror]
        return 0.0 if (path.s - wall.s) * wall.facing < OWN_WALL_M else 1.0, 0.0
    edge, leg = profiles.nodes[path.string], max(path.source_leg, 1e-9)
    sine, cosine = (edge.z - path.z) / leg, (path.s - edge.s) / leg
    horizontal, vertical = 0.01 + 0.99 * path.across**2, sine * (4 / 3 * cosine - 1)
    if radiation in (RAIL_LOW, ON_TRACK):
        return horizontal, vertical if sine > 0 else 0.0
    if radiation == RAIL_LOW_2014:
        return horizontal, abs(vertical)
    return horizontal * cosine**2 if radiation == RAIL_AERODYNAMIC and sine < 0 else horizontal, 0.0
