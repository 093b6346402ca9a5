"""CNOSSOS-EU's reflections between a train's side and a wall close to the track, as a gain in the source's power."""

from gridcalc.arrays import Row, Table
from gridcalc.compiled import inline, routine
from gridcalc.propagation.curved_rays import Edges, Place, apart, over_chord, path_difference
from gridcalc.scene.profiles import NONE, Profiles

IMAGES = 3
OVER_RAIL_M = 0.5  # the height of the source
FARTHEST_HEIGHTS = 5  # a wall that is farther from the track than this many times its height plays no part
LEAST_REFLECTANCE = 0.2


@inline
def facing_wall(profiles: Profiles, path: Row, line: Table, last: int, source: Place) -> int:
    """The row of the first wall that the sound passes over, or NONE if that is too far away or comes after a mirror."""
    for row in range(1, last):
        wall = line[row]
        if wall.segment != NONE:
            is_near = (source.s - wall.s) * path.across <= FARTHEST_HEIGHTS * (wall.z - source.z + OVER_RAIL_M)
            is_first = path.mirror == NONE or profiles.mirrors[path.mirror].s < wall.s
            return row if is_near and is_first and wall.step <= 0 else NONE
    return NONE


@routine
def body_gain(source: Place, receiver: Place, top: Place, wall: float, body: float, wavelength_m: float) -> float:
    """The energy of the source and its images over that of the source. `wall` and `body` are reflectances."""
    if wall < LEAST_REFLECTANCE:
        return 1.0
    gap, gain = source.s - top.s, 1.0
    alone = apart(source, receiver) ** 2 * _screen(source, receiver, top, wavelength_m)
    for n in range(1, IMAGES + 1):
        image = Place(source.s + 2 * n * gap, source.z)
        share = alone / (apart(image, receiver) ** 2 * _screen(image, receiver, top, wavelength_m)) * (wall * body) ** n
        # In the shadow, the ray that meets the wall on its way up is the one that grazes the top.
        aim = Place(receiver.s, max(receiver.z, receiver.z - over_chord(image, top, receiver)))
        for bounce in range(n):
            share /= _screen(image, aim, Place(source.s + (2 * bounce + 1) * gap, top.z), wavelength_m, -1.0)
        gain += share
    return gain


@inline
def _screen(source: Place, receiver: Place, top: Place, wavelength_m: float, sign: float = 1.0) -> float:
    """With a sign of -1 it is retrodiffraction: the ray should pass below the top."""
    difference = path_difference(source, receiver, Edges(top, top, 0.0, 0.0, 0.0), False)
    return max(3 + 40 / wavelength_m * sign * difference, 1.0)
