"""Bearings follow the compass, also in a CRS whose axes point elsewhere."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Floats
from gridcalc.inputs.crs import stated_crs
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.working_crs import MAX_TURN_WITH_BEARINGS, has_bearings, is_made_up, north_and_east, turn
from gridcalc.project import Project

ROSE_SECTORS = 720  # of a rose that has been turned, whose own borders fall anywhere


class Compass(NamedTuple):
    """Angles on the grid run from its y axis towards its x axis, in degrees."""

    north: float = 0.0
    sense: float = 1.0  # -1 where the axes are a mirror image of the map

    def on_grid(self, bearing: float) -> float:
        return self.north + self.sense * bearing

    def bearings(self, on_grid: Floats) -> Floats:
        return (on_grid - self.north) * self.sense

    def rose_on_grid(self, rose: tuple[float, ...]) -> tuple[float, ...]:
        if self == Compass() or len(rose) == 1:
            return rose
        turns = self.bearings(np.arange(ROSE_SECTORS) * 360 / ROSE_SECTORS) / 360
        return tuple(rose[sector] for sector in np.floor(turns * len(rose) + 0.5).astype(int) % len(rose))


def compass_at(frame: Frame, project: Project) -> Compass:
    """Of a layer in the working CRS. Only a stated one can be turned: any other is chosen to be upright."""
    if not (project.crs and len(frame) and has_bearings(project)):
        return Compass()
    crs = stated_crs(project.crs, "crs").to_2d()
    frame = frame.replace(crs=crs)
    if turn(crs, frame) <= MAX_TURN_WITH_BEARINGS or is_made_up(crs, frame):
        return Compass()
    north, east = north_and_east(crs, frame)
    return Compass(round(north, 2), float(np.sign(np.sin(np.radians(east - north)))))
