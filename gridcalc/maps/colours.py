"""Colour scales. The default ones can be read with any kind of colour vision.

No matplotlib: a run of points needs these too, and would be slowed by loading it.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gridcalc.arrays import Floats
from gridcalc.catalogue.colours import SCHEMES
from gridcalc.catalogue.indicators import MAXIMA

INTERVAL_DB = 5.0
MAXIMA_DB = 15.0  # how far the scale of maximum levels lies above that of the others
# Each is darker than the one before, so the order survives without hue.
QUIET_TO_LOUD = (
    "#f1f8f3", "#d5ecdc", "#b5e0c8", "#d9d374", "#efb04e", "#ea883d",
    "#da5d39", "#b93349", "#891f5e", "#541a66", "#1f1747",
)  # fmt: skip
FALL_TO_RISE = ("#1c4f8f", "#3f7fbf", "#86b5dc", "#b9d7ee", "#e6e6e2", "#fad3a0", "#f3ac63", "#d9722a", "#9c3f0e")
INK, BUILDING, WALL, PARCEL = "#22252a", "#787d85", "#3f434a", "#55595f"
BARRIER, DECK, FOLIAGE = "#0072b2", "#4a3f8f", "#14532d"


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


def usual_range(levels_db: Floats) -> tuple[float, float]:
    """Without the few most extreme."""
    known = levels_db[np.isfinite(levels_db)]
    low, high = np.percentile(known, [0.1, 99.9]) if len(known) else (35, 80)
    return float(low), float(high)


class Categories(NamedTuple):
    """Of noise zones, from the quietest."""

    names: tuple[str, ...]

    @property
    def colours(self) -> Floats:
        shares = np.linspace(0, 1, len(self.names)) if len(self.names) > 1 else np.array([0.3])
        return _along(_rgba(QUIET_TO_LOUD[3:9]), shares)

    def labels(self) -> list[str]:
        return [f"Category {name}" if len(name) <= 3 else name for name in self.names]


def level_scale(indicator: str, range_db: tuple[float, float], output: Mapping[str, Any]) -> Scale:
    """The one place that gives levels their colours. `output` is that table of a project or of a result's settings."""
    limits, chosen = output.get("classes"), output.get("colours")
    if isinstance(chosen, str):
        top_db, colours = SCHEMES[chosen]
    else:
        top_db, colours = _top_db(MAXIMA_DB * (indicator in MAXIMA), *range_db), chosen or QUIET_TO_LOUD
    scale = Scale(top_db + INTERVAL_DB * np.arange(2.0 - len(colours), 1), _rgba(colours))
    if not limits:
        return scale
    if isinstance(chosen, list):
        return Scale(np.array(limits), _rgba(["#fff", *chosen][-len(limits) - 1 :]))
    own = scale.colour(np.array([limits[0] - 0.01, *limits]))  # so that a colour keeps its meaning
    if len(np.unique(own, axis=0)) < len(own):
        own = _along(scale.colours, np.linspace(0, 1, len(own)))
    return Scale(np.array(limits), own)


def _top_db(shift_db: float, lowest_db: float, highest_db: float) -> float:
    """80 dB and the shift, so that maps can be compared, unless the map's levels lie mostly outside such a scale."""
    is_usual = 50 <= highest_db - shift_db <= 100 and lowest_db - shift_db < 70
    return 80 + shift_db if is_usual else highest_db // INTERVAL_DB * INTERVAL_DB


def difference_scale() -> Scale:
    return Scale(np.array([-5, -3, -1, -0.2, 0.2, 1, 3, 5]), _rgba(FALL_TO_RISE))


def as_hex(colours: Floats) -> list[str]:
    return [f"#{row.tobytes().hex()}" for row in np.rint(255 * colours[:, :3]).astype(np.uint8)]


def _rgba(colours: Sequence[str]) -> Floats:
    digits = ["".join(2 * digit for digit in own[1:]) if len(own) == 4 else own[1:] for own in colours]
    return np.array([list(bytes.fromhex(f"{own}ff")) for own in digits]) / 255


def _along(ramp: Floats, shares: Floats) -> Floats:
    return np.column_stack([np.interp(shares, np.linspace(0, 1, len(ramp)), channel) for channel in ramp.T])
