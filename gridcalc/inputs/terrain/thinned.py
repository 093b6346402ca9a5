"""A raster with only every so many of its nodes."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np

from gridcalc.arrays import Floats32
from gridcalc.inputs.terrain.raster import BLOCK, Blocks, WarpedRaster


@lru_cache(maxsize=4)  # blocks are cached by their raster's identity
def thinned(raster: Blocks, step: int) -> Blocks:
    if step == 1:
        return raster
    dx, dy = raster.dx * step, raster.dy * step
    if isinstance(raster, WarpedRaster):
        return dataclasses.replace(raster, dx=dx, dy=dy)
    columns, rows = (range(n.start // step, -(-n[-1] // step) + 1) for n in (raster.columns, raster.rows))
    return _Thinned(raster.x0, raster.y0, dx, dy, columns, rows, raster, step)


@dataclass(frozen=True, eq=False)
class _Thinned(Blocks):
    fine: Blocks
    step: int

    def make_block(self, columns: range, rows: range) -> Floats32:
        """The fine blocks are made past the cache, which they would flush."""
        across, up = self._picks(columns, self.fine.columns), self._picks(rows, self.fine.rows)
        return np.block([[self.fine.make_block(c, r)[np.ix_(j, i)] for c, i in across] for r, j in up])

    def _picks(self, nodes: range, fine: range) -> list[tuple[range, np.ndarray]]:
        """Along one axis: each fine block's nodes, and the places in it of those that are kept."""
        picks, kept = [], np.clip(np.array(nodes) * self.step, fine.start, fine[-1]).tolist()
        for block, own in groupby(kept, lambda node: node // BLOCK):
            whole = range(max(block * BLOCK, fine.start), min((block + 1) * BLOCK, fine.stop))
            picks.append((whole, np.array(list(own)) - whole.start))
        return picks
