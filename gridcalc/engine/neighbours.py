"""The effort that a receiver is likely to need, from the receivers round it that are done."""

import numpy as np
from scipy.spatial import KDTree

from gridcalc.arrays import Floats, Ints, Table
from gridcalc.engine.stacks import columns_of

BLOCK_RECEIVERS = (
    256  # at most. What is learnt is applied between blocks, and their maxima wait for their paths together
)
FIRST_BLOCK = 48
NEAREST = 6
AIMED_EXCESS = 1.5
# One receiver's variance is a poor witness, so it counts for at most this, and the effort follows it only in part.
LOUDEST_WITNESS, FOLLOWING = 12.0, 0.55
LEAST_EFFORT, MOST_EFFORT = 0.4, 5.0


class Neighbours:
    def __init__(self, jobs: Table) -> None:
        self._columns, self._places, self._excess = columns_of(jobs), np.empty((0, 3)), np.empty(0)

    def blocks(self) -> list[Ints]:
        """All rows, in blocks that are each spread over the whole. Those that stand over each other stay together."""
        order = np.argsort(self._columns * (5**0.5 - 1) / 2 % 1, kind="stable")
        cuts = [FIRST_BLOCK, *range(BLOCK_RECEIVERS, len(order), BLOCK_RECEIVERS)]
        return [np.sort(block) for block in np.split(order, cuts) if len(block)]

    @property
    def has_learnt(self) -> bool:
        return len(self._excess) >= NEAREST

    def learn(self, jobs: Table, excess: Floats) -> None:
        """`excess` is the variance at the plain effort, over its budget."""
        self._places, self._excess = np.vstack([self._places, _places_of(jobs)]), np.append(self._excess, excess)

    def effort_for(self, jobs: Table) -> Floats:
        _, nearest = KDTree(self._places).query(_places_of(jobs), NEAREST)
        usual = max(np.median(self._excess), 1.0)
        likely = np.minimum(self._excess[nearest], LOUDEST_WITNESS * usual).mean(axis=1) / AIMED_EXCESS
        return np.clip(usual * (likely / usual) ** FOLLOWING, LEAST_EFFORT, MOST_EFFORT * usual)


def _places_of(jobs: Table) -> Floats:
    return np.column_stack([jobs[axis] for axis in "xyz"])
