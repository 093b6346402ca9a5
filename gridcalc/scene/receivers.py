"""The places at which levels are computed."""

from dataclasses import dataclass

from gridcalc.arrays import Bounds, Floats
from gridcalc.scene.rows import Rows


@dataclass(frozen=True, eq=False)
class Receivers(Rows):
    x: Floats
    y: Floats
    height_m: Floats  # above the ground
    own_facade: Floats | None = None  # (row, xy): the nearest point of a wall whose own reflection is left out

    @property
    def bounds(self) -> Bounds:
        return float(self.x.min()), float(self.y.min()), float(self.x.max()), float(self.y.max())
