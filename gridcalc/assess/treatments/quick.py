"""A first guess at a barrier's height: an endless thin screen, midway between a receiver and its loudest source."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.assess.treatments.scope import Treated
from gridcalc.assess.treatments.shares import Parts, Shares
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources

COLUMNS = (
    *("receiver", "indicator", "excess", "layer", "id", "distance", "height", "path_difference", "insertion_loss"),
    "case",
)
HEIGHTS_M = np.arange(1.5, 10.6, 0.5).tolist()
FREQUENCY_HZ, SOUND_SPEED_M_PER_S = 500, 340
MOST_LOSS_DB, SPARE_DB = 20.0, 2.0
NOTE = (
    "The quick barrier estimate is only a guide. It takes an endless thin screen at 500 Hz, with 2 dB to spare, and "
    "ignores other sources, reflections and the loss of ground attenuation. Only a run shows compliance."
)


class Section(NamedTuple):
    """Altitudes are measured from the ground under the screen."""

    distance_m: float
    source_m: float
    receiver_m: float

    def path_difference_m(self, height_m: float) -> float:
        """Negative while the top is below the line of sight."""
        over = sum(math.hypot(self.distance_m / 2, height_m - end_m) for end_m in (self.source_m, self.receiver_m))
        difference_m = over - math.hypot(self.distance_m, self.source_m - self.receiver_m)
        return math.copysign(difference_m, height_m - (self.source_m + self.receiver_m) / 2)

    def insertion_loss_db(self, height_m: float) -> float:
        if (difference_m := self.path_difference_m(height_m)) < 0:
            return 0.0
        return min(MOST_LOSS_DB, 10 * math.log10(3 + 40 * difference_m * FREQUENCY_HZ / SOUND_SPEED_M_PER_S))

    def lowest_height_m(self, excess_db: float) -> float | None:
        return next((height for height in HEIGHTS_M if self.insertion_loss_db(height) >= excess_db + SPARE_DB), None)


def quick_barriers(case: Treated, parts: Parts, shares: Sequence[Shares]) -> pd.DataFrame:
    """For each receiver that is over a limit, by its greatest excess."""
    model, limits, excess_db, estimates = case.engine.model, case.limits, case.excess_db, []
    worst_db = excess_db.max(axis=1)
    for row in np.flatnonzero(worst_db > 0):
        governing = shares[int(np.argmax(excess_db[row]))]
        part = int(governing.energy[[row]].argmax())
        layer = model.inputs.layers[index := parts.layer[part]]
        place = (limits.receivers.x[row], limits.receivers.y[row], limits.receivers.height_m[row])
        section = _section(model.inputs.site, layer.take(parts.of_row[index] == part), *place)
        height_m = section.lowest_height_m(worst_db[row])
        estimate = {
            "receiver": limits.names[row],
            "indicator": governing.measure.indicator,
            "excess": worst_db[row],
            "layer": layer.name,
            "id": str(parts.names[part]),
            "distance": section.distance_m,
            "height": height_m,
            "path_difference": section.path_difference_m(height_m or HEIGHTS_M[-1]),
            "insertion_loss": section.insertion_loss_db(height_m or HEIGHTS_M[-1]),
            "case": case.name,
        }
        estimates.append(estimate)
    return pd.DataFrame(estimates, columns=list(COLUMNS))


def _section(site: Site, source: Sources, x: float, y: float, height_m: float) -> Section:
    """To the source's nearest point. Where it radiates from several heights there, the highest counts."""
    receiver = shapely.Point(x, y)
    distance_m = shapely.distance(source.geometry, receiver)
    nearest = np.flatnonzero(distance_m <= distance_m.min() + 1e-6)
    start = shapely.get_coordinates(shapely.shortest_line(source.geometry[nearest[0]], receiver))[0]
    under_source, under_screen, under_receiver = site.ground_altitude_m(*np.linspace(start, (x, y), 3).T)
    altitudes = []
    for geometry, above_m in zip(source.geometry[nearest], source.height_m[nearest], strict=True):
        if geometry.has_z and isinstance(geometry, shapely.LineString):
            geometry = geometry.interpolate(geometry.project(receiver))
        z = shapely.get_coordinates(geometry, include_z=True)[:, 2].mean()
        altitudes.append(under_source + above_m if np.isnan(z) else z)
    return Section(distance_m.min(), max(altitudes) - under_screen, under_receiver + height_m - under_screen)
