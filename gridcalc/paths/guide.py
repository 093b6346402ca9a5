"""The guide: what rays have gone on to find, by place and direction. It is learnt from the tile's own rays.

A ray does not know what lies ahead. Its forerunners do, and so later rays go where loud paths were found.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Floats32, Table, row_type
from gridcalc.compiled import inline, kernel
from gridcalc.paths.plane import bearing

SIDE, DIRECTIONS = 128, 32  # cells are finest at the centre, and the outermost ones have no end
HALFWAY_M = 700.0  # from the centre to the cell halfway to the rim
PRIOR_RAYS = 3.0  # a cell's own experience counts for half once it has seen so many
LEAST_FACTOR, MOST_FACTOR = 0.2, 5.0
MOST_STAGES = 1024

# The share of the levels that the rays through a cell have brought, and the rays that they were thought to be worth.
EXPERIENCE = row_type(f4="brought worth")


class Guide(NamedTuple):
    centre: Table  # one row with x and y
    factors: Floats32  # by cell: on the density of rays
    experience: Table
    stages: NDArray[np.int32]  # the cells in which the stages of the ray and its forebears began


def blank_guide(x: float, y: float) -> Guide:
    cells = SIDE * SIDE * DIRECTIONS
    centre = np.array((x, y), row_type(f8="x y"))
    return Guide(centre, np.ones(cells, np.float32), np.zeros(cells, EXPERIENCE), np.zeros(MOST_STAGES, np.int32))


@inline
def guide_cell(guide: Guide, x: float, y: float, dx: float, dy: float) -> int:
    east, north = x - guide.centre.x, y - guide.centre.y
    column = int((east / (abs(east) + HALFWAY_M) + 1) * (SIDE / 2))
    row = int((north / (abs(north) + HALFWAY_M) + 1) * (SIDE / 2))
    return (row * SIDE + column) * DIRECTIONS + (int(bearing(dx, dy) * DIRECTIONS) & (DIRECTIONS - 1))


@inline
def note_stage(guide: Guide, stages: int, cell: int, rays: float) -> int:
    """Returns the new count of the ray's stages."""
    guide.stages[stages] = cell
    guide.experience[cell].worth += rays
    return min(stages + 1, MOST_STAGES - 1)


@inline
def credit(guide: Guide, stages: int, share: float) -> None:
    for stage in range(stages):
        guide.experience[guide.stages[stage]].brought += share


@kernel
def learn(factors: Floats32, experience: Table, prior: float, power: float, least: float, most: float) -> None:
    """Density follows the root of the mean square of what a ray brings. That grows about as its mean to the 3/4."""
    brought = worth = 1e-30
    for cell in range(len(factors)):
        brought, worth = brought + experience[cell].brought, worth + experience[cell].worth
    for cell in range(len(factors)):
        if experience[cell].worth > 0:
            mean = (experience[cell].brought * (worth / brought) + prior) / (experience[cell].worth + prior)
            factors[cell] = min(max(np.sqrt(mean * np.sqrt(mean)) if power == 0.75 else mean**power, least), most)
