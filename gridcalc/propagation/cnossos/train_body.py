"""CNOSSOS-EU's reflections between a train's side and a wall close to the track, as a gain in the source's power."""

from gridcalc.arrays import Row, Table
from gridcalc.compiled import inline, routine
from gridcalc.propagation.cnossos.curved_rays import Edges, path_difference
from gridcalc.propagation.common import maekawa
from gridcalc.propagation.ground_line import Place, apart, over_chord
from gridcalc.scene.profiles import NONE, Profiles

IMAGES = 3
OVER_RAIL_M = 0.5  # the height of the source
FARTHEST_HEIGHTS = 5  # a wall that is farther from the track than this many times its height plays no part
LEAST_REFLECTANCE = 0.2


@inline
def facing_wall(profiles: Profiles, walls: Table, path: Row, line: Table, last: int, source: Place) -> int:
    """The row of the wall that looms highest over the source, among those near it and before any mirror; or NONE."""
    if line[0].surface > source.z:  # the train is inside a building
        return NONE
    facing, steepest = NONE, 0.0
    mirror_s = 0.0 if path.mirror == NONE else profiles.mirrors[path.mirror].s
    for row in range(1, last):
        wall = line[row]
        gap, height = source.s - wall.s, wall.z - source.z
        is_near = gap * path.across <= FARTHEST_HEIGHTS * (height + OVER_RAIL_M)
        is_wall = wall.segment != NONE and not walls[wall.segment].is_plate
        if is_wall and wall.step <= 0 and wall.s > mirror_s and is_near and height > steepest * gap:
            facing, steepest = row, height / gap
    return facing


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
    return maekawa(sign * difference, wavelength_m)
