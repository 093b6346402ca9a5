"""The surface that is contoured: levels smoothed, then carried up to the walls and to the edges of their cells."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

from gridcalc.arrays import Bools, Floats
from gridcalc.maps.blocks import Block
from gridcalc.maps.grid import INSIDE_BUILDING, Window
from gridcalc.maps.obstacles import Links, Obstacles

SPREAD_STEPS = 6  # half cells that a level is carried into alleys and nooks that hold no cell centre
AROUND = np.ones((3, 3), bool)


@dataclass(frozen=True)
class Smoothing:
    """A Gaussian of `size` x `size` cells. A size of 1 or a sigma of 0 turns it off."""

    size: int = 5
    sigma_cells: float = 0.5

    @property
    def halo(self) -> int:
        """The cells round a block that shape its surface."""
        return self.size // 2 + SPREAD_STEPS // 2 + 2


class Surfaces:
    """Keeps what all levels of a block share."""

    def __init__(self, block: Block, smoothing: Smoothing) -> None:
        self._block, self._smoothing, self._window = block, smoothing, block.window.grown(block.halo)
        self._links = east, south = block.obstacles.links(self._window)
        self._between_cells = Links(east[1::2, 1:-1:2] & east[1::2, 2::2], south[1:-1:2, 1::2] & south[2::2, 1::2])

    def of(self, levels: Floats) -> Floats:
        """At the block's nodes, half a cell apart and its border included; NaN where nothing is to be drawn."""
        block, window = self._block, self._window
        nodes = np.full((2 * window.rows + 1, 2 * window.columns + 1), np.nan)
        nodes[1::2, 1::2] = smooth(levels.astype(np.float64), self._between_cells, self._smoothing)
        computed = np.isfinite(nodes)
        # A quad with a corner missing is not drawn, so an empty centre leaves out exactly its own cell.
        empty = np.zeros(nodes.shape, bool)
        empty[1::2, 1::2] = np.isnan(levels)
        if len(block.obstacles.buildings):
            empty[1::2, 1::2] &= block.status != INSIDE_BUILDING
        for _ in range(SPREAD_STEPS):
            _spread(nodes, self._links, empty)
        _step_into_walls(nodes, computed, empty, window, block.obstacles)
        return nodes[2 * block.halo : -2 * block.halo, 2 * block.halo : -2 * block.halo]


def smooth(levels: Floats, links: Links, smoothing: Smoothing) -> Floats:
    """Two cells mix only if the rectangle that they span holds no wall and no cell without a level.

    A neighbour that is left out takes the opposite one with it. Otherwise a slope would shift beside every wall.
    """
    reach = smoothing.size // 2
    if reach == 0 or smoothing.sigma_cells == 0:
        return levels
    known = np.isfinite(levels)
    east = np.pad(links.east & known[:, :-1] & known[:, 1:], ((reach, reach), (reach, reach + 1)))
    south = np.pad(links.south & known[:-1] & known[1:], ((reach, reach + 1), (reach, reach)))
    padded = np.pad(np.where(known, levels, 0), reach)

    def shifted(cells: np.ndarray, down: int, right: int) -> np.ndarray:
        return cells[reach + down :, reach + right :][: levels.shape[0], : levels.shape[1]]

    change, weights = np.zeros_like(levels), np.zeros_like(levels)
    clear = {}
    for down, right in product(sorted(range(-reach, reach + 1), key=abs), repeat=2):
        up, left = down - (down > 0) + (down < 0), right - (right > 0) + (right < 0)  # one step back
        clear[down, right] = known.copy()
        if down:
            clear[down, right] &= clear[up, right] & shifted(south, min(up, down), right)
        if right:
            clear[down, right] &= clear[down, left] & shifted(east, down, min(left, right))
    for down, right in clear:
        weight = (clear[down, right] & clear[-down, -right]) * np.exp(
            -(down**2 + right**2) / (2 * smoothing.sigma_cells**2)
        )
        change += weight * (shifted(padded, down, right) - shifted(padded, 0, 0))
        weights += weight
    return levels + change / np.maximum(weights, 1)


def _spread(nodes: Floats, links: Links, empty: Bools) -> None:
    """Gives each node without a level the mean of the neighbours that it is linked to."""
    known = np.isfinite(nodes)
    values = np.where(known, nodes, 0)
    total, count = np.zeros_like(nodes), np.zeros(nodes.shape, np.int8)
    for is_open, near, far in ((links.east, np.s_[:, :-1], np.s_[:, 1:]), (links.south, np.s_[:-1], np.s_[1:])):
        for here, there in ((near, far), (far, near)):
            total[here] += values[there] * is_open
            count[here] += known[there] & is_open
    new = ~known & ~empty & (count > 0)
    nodes[new] = total[new] / count[new]


def _step_into_walls(nodes: Floats, computed: Bools, empty: Bools, window: Window, obstacles: Obstacles) -> None:
    """Fills the nodes just behind walls, so that the bands cross the walls and can be cut off along them."""
    known = np.isfinite(nodes)
    count = ndimage.correlate(known.astype(np.int8), AROUND, mode="constant")
    fringe = ~known & ~empty & (count > 0)
    new = fringe & ndimage.binary_dilation(computed, AROUND)
    fringe &= ~new
    # Not every node of the fringe: a light well without a cell of its own must not get the street's level.
    new.flat[np.flatnonzero(fringe)[obstacles.buildings_at(window, fringe)[0]]] = True
    nodes[new] = ndimage.correlate(np.where(known, nodes, 0), AROUND, mode="constant")[new] / count[new]
