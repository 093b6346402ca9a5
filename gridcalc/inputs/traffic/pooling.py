"""Many rows to a few samples, with the same sound energy."""

from collections.abc import Mapping

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats, Ints

# Within such a bin, the mean speed has its rows' energy to 0.01 dB. Methods have a kink at 20 km/h and a step at 75.
SPEED_EDGES_KMH = np.concatenate(
    [20 / 1.1 ** np.arange(30, 0, -1), np.geomspace(20, 75, 13)[:-1], 75 * 1.1 ** np.arange(13)]
)
TEMPERATURE_STEP_C, TEMPERATURE_BINS = 8, 16
BINS = (len(SPEED_EDGES_KMH) + 2) * TEMPERATURE_BINS


def traits_of(amount: str, traits: Mapping[str, Floats], amounts: list[str]) -> dict[str, Floats]:
    """Without the speeds of other vehicles."""
    others = {name.replace("_flow", "_speed") for name in amounts if name != amount}
    return {name: own for name, own in traits.items() if name not in others}


def bins_of(traits: Mapping[str, Floats], count: int) -> Ints:
    speed_kmh = np.full(count, np.nan)
    for name in sorted((name for name in traits if name.endswith("speed")), key=len):  # a vehicle's own comes last
        speed_kmh = np.where(np.isnan(traits[name]), speed_kmh, traits[name])
    by_speed = np.where(np.isnan(speed_kmh), 0, 1 + np.searchsorted(SPEED_EDGES_KMH, speed_kmh, "right"))
    by_temperature = np.nan_to_num(traits.get("temperature", 0)) // TEMPERATURE_STEP_C % TEMPERATURE_BINS
    return by_speed * TEMPERATURE_BINS + np.asarray(by_temperature, np.int64)


def pooled(name: str, values: Floats, weights: Floats, group: Ints, groups: int) -> Floats:
    """A trait for each group: the highest of maxima, the energy mean of levels, and else the mean. NaN for none."""
    is_known = ~np.isnan(values) & (weights > 0)
    values, weights, group = values[is_known].astype(float), weights[is_known], group[is_known]
    if "max" in name:
        highest = np.full(groups, np.nan)
        np.fmax.at(highest, group, values)
        return highest
    is_level = name.startswith("lw")
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.bincount(group, weights * (to_energy(values) if is_level else values), groups) / np.bincount(
            group, weights, groups
        )
        # Rounded, so that a steady speed stays on its side of a method's threshold.
        return (10 * np.log10(mean) if is_level else mean).round(6)
