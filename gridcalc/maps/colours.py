"""Colour scales that can be read with any kind of colour vision."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_rgba_array

from gridcalc.arrays import Floats

INTERVAL_DB = 5.0
MAXIMA_DB = 15.0  # how far the scale of maximum levels lies above that of the others
# Each is darker than the one before, so the order survives without hue.
QUIET_TO_LOUD = (
    "#f1f8f3", "#d5ecdc", "#b5e0c8", "#d9d374", "#efb04e", "#ea883d",
    "#da5d39", "#b93349", "#891f5e", "#541a66", "#1f1747",
)  # fmt: skip
FALL_TO_RISE = ("#1c4f8f", "#3f7fbf", "#86b5dc", "#b9d7ee", "#e6e6e2", "#fad3a0", "#f3ac63", "#d9722a", "#9c3f0e")


class Scale(NamedTuple):
    """Classes between edges. The first and the last are open-ended."""

    edges_db: Floats
    colours: Floats  # (class, rgba)

    def colour(self, level_db: Floats) -> Floats:
        return self.colours[np.digitize(level_db, self.edges_db)]

    def labels(self) -> list[str]:
        edges = [f"{edge:g}".replace("-", "−") for edge in self.edges_db]
        between = [f"{low} to {high}" for low, high in pairwise(edges)]
        return [f"below {edges[0]}", *between, f"{edges[-1]} and above"]


def level_scale(lowest_db: float, highest_db: float) -> Scale:
    """35 to 80 dB, so that maps can be compared, unless the map's levels lie mostly outside that range."""
    top_db = 80.0 if 50 <= highest_db <= 100 and lowest_db < 70 else highest_db // INTERVAL_DB * INTERVAL_DB
    return Scale(top_db + INTERVAL_DB * np.arange(2.0 - len(QUIET_TO_LOUD), 1), to_rgba_array(QUIET_TO_LOUD))


def maximum_scale(lowest_db: float, highest_db: float) -> Scale:
    scale = level_scale(lowest_db - MAXIMA_DB, highest_db - MAXIMA_DB)
    return scale._replace(edges_db=scale.edges_db + MAXIMA_DB)


def difference_scale() -> Scale:
    return Scale(np.array([-5, -3, -1, -0.2, 0.2, 1, 3, 5]), to_rgba_array(FALL_TO_RISE))
