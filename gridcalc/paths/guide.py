"""The guide: what rays have gone on to find, by place and direction. It is learnt from the tile's own rays.

A ray does not know what lies ahead. Its forerunners do, and so later rays go where loud paths were found.
"""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Floats32, Row, Table, row_type
from gridcalc.compiled import inline, kernel
from gridcalc.paths.plane import bearing
from gridcalc.scene.profiles import NONE

SIDE, DIRECTIONS = 96, 32  # cells are finest at the centre, and the outermost ones have no end
HALFWAY_M = 600.0  # from the centre to the cell halfway to the rim
PRIOR_RAYS = 3.0  # a cell's own experience counts for half once it has seen so many
LEAST_FACTOR, MOST_FACTOR = 0.07, 5.0
MOST_STAGES = 1 << 21  # in one batch. The rest teach nothing

# The share of the levels that the rays through a cell have brought, and the rays that they were thought to be worth.
EXPERIENCE = row_type(f4="brought worth")

STAGE = row_type(i4="cell previous")  # where a stage of a ray began, and the stage before it


class Guide(NamedTuple):
    state: Row  # one row: the centre's x and y, and the stages in use
    factors: Floats32  # by cell: on the density of rays
    experience: Table
    stages: Table


def blank_guide(jobs: Table) -> Guide:
    x, y = ((jobs[axis].min() + jobs[axis].max()) / 2 for axis in "xy")
    cells = SIDE * SIDE * DIRECTIONS
    state = np.array((x, y, 0), row_type(f8="x y", i8="stages"))
    return Guide(state, np.ones(cells, np.float32), np.zeros(cells, EXPERIENCE), np.zeros(MOST_STAGES, STAGE))


@inline
def guide_cell(guide: Guide, x: float, y: float, dx: float, dy: float) -> int:
    east, north = x - guide.state.x, y - guide.state.y
    column = int((east / (abs(east) + HALFWAY_M) + 1) * (SIDE / 2))
    row = int((north / (abs(north) + HALFWAY_M) + 1) * (SIDE / 2))
    return (row * SIDE + column) * DIRECTIONS + (int(bearing(dx, dy) * DIRECTIONS) & (DIRECTIONS - 1))


@inline
def note_stage(guide: Guide, previous: int, cell: int, rays: float) -> int:
    """Returns the stage's row."""
    row = guide.state.stages
    if row == MOST_STAGES:
        return NONE
    guide.stages[row].cell, guide.stages[row].previous, guide.state.stages = cell, previous, row + 1
    guide.experience[cell].worth += rays
    return row


@inline
def credit(stages: Table, experience: Table, stage: int, share: float) -> None:
    while stage != NONE:
        experience[stages[stage].cell].brought += share
        stage = stages[stage].previous


@kernel
def credit_paths(paths: Table, energy: Floats32, stages: Table, experience: Table) -> None:
    """With what the physics has made of them. `energy` is (path, channel)."""
    for index in range(len(paths)):
        path, total = paths[index], 0.0
        for channel in range(energy.shape[1]):
            total += energy[index, channel]
        credit(stages, experience, path.stage, total * path.worth)


@kernel
def learn(factors: Floats32, experience: Table) -> None:
    """Density follows the root of the mean square of what a ray brings. That grows about as its mean to the 3/4."""
    brought = worth = 1e-30
    for cell in range(len(factors)):
        brought, worth = brought + experience[cell].brought, worth + experience[cell].worth
    for cell in range(len(factors)):
        if experience[cell].worth > 0:
            mean = (experience[cell].brought * (worth / brought) + PRIOR_RAYS) / (experience[cell].worth + PRIOR_RAYS)
            factors[cell] = min(max(np.sqrt(mean * np.sqrt(mean)), LEAST_FACTOR), MOST_FACTOR)
