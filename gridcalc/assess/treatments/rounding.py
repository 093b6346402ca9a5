"""From the rounded answer of the linear program to a design that keeps every sum, with little area to spare."""

import numpy as np
from scipy import sparse

from gridcalc.arrays import Floats, Ints
from gridcalc.assess.treatments.panels import Panels

TOLERANCE = 1e-6
WORST_ROWS = 16


class Rounding:
    """`energy` is (row, height and panel) as in the surrogate, and each row may add up to 1."""

    def __init__(self, energy: sparse.csr_array, panels: Panels, design: Ints) -> None:
        count, heights = len(panels), len(panels.heights_m)
        # Each panel bears an equal part of the paths that meet none.
        sharing = sparse.kron(
            sparse.eye_array(heights), sparse.vstack([sparse.eye_array(count), np.full((1, count), 1 / count)])
        )
        self._energy, self._panels, self._design = sparse.csc_array(energy @ sharing), panels, design.copy()
        self._load = self._energy[:, design * count + np.arange(count)].sum(axis=1)

    def mended(self) -> Ints | None:
        """None if no higher panel helps a row that is over."""
        while (self._load > 1 + TOLERANCE).any():
            if not self._relieve():
                return None
        self._trim()
        return self._design

    def _relieve(self) -> bool:
        """Raises the panel that takes most from the worst rows' excess for its area. Lowering could go in circles."""
        panels, design = self._panels, self._design
        rows = np.argsort(-self._load, kind="stable")[:WORST_ROWS]
        energy = self._energy[rows].toarray().reshape(len(rows), -1, len(panels))
        change = energy - energy[:, design, np.arange(len(panels))][:, None]
        excess = self._load[rows] - 1
        relief = excess.clip(0).sum() - (excess[:, None, None] + change).clip(0).sum(axis=0)
        area_m2 = (panels.heights_m[:, None] - panels.heights_m[design]) * panels.length_m
        relief *= area_m2 > 0
        height, panel = np.unravel_index(np.argmax(relief / area_m2.clip(1e-3)), relief.shape)
        self._load += self._change(int(panel), int(height))
        design[panel] = height
        return bool(relief[height, panel] > 0)

    def _trim(self) -> None:
        """Lowers first the panels that do least."""
        design = self._design
        while True:
            built, before = np.flatnonzero(design), design.sum()
            worth = [self._change(panel, design[panel] - 1).max() for panel in built.tolist()]
            for panel in built[np.argsort(worth, kind="stable")].tolist():
                if (self._load + (change := self._change(panel, design[panel] - 1)) <= 1 + TOLERANCE).all():
                    self._load += change
                    design[panel] -= 1
            if design.sum() == before:
                return

    def _change(self, panel: int, height: int) -> Floats:
        energy, change = self._energy, np.zeros(len(self._load))
        for own, sign in ((height, 1), (self._design[panel], -1)):
            column = own * len(self._panels) + panel
            entries = slice(*energy.indptr[column : column + 2])
            change[energy.indices[entries]] += sign * energy.data[entries]
        return change
