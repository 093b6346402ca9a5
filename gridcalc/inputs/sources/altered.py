"""What a case's changes do to sound power."""

import dataclasses

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ, to_energy, to_level
from gridcalc.arrays import Floats
from gridcalc.emission.method import Emission, Method
from gridcalc.emission.spectra import a_weighted
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.tables.altered import is_traffic
from gridcalc.inputs.tables.fields import Fields

OCTAVES_OF = {"lwa": "lw", "lwamax": "lwmax", "lpa": "lp"}


def scale_to_altered_totals(frame: Frame, fields: Fields, values: dict[str, np.ndarray]) -> None:
    """Octaves would hold over an A-weighted level, so where a case gives that level they are moved to it."""
    for total in OCTAVES_OF.keys() & values.keys() if frame.alterations else ():
        wanted_db = fields.as_altered(frame, fields.fields[total], np.full(values[total].shape, np.nan))
        move_octaves(values, total, wanted_db)


def move_octaves(values: dict[str, np.ndarray], total: str, wanted_db: Floats) -> None:
    """To this A-weighted level, where it is not NaN. They keep their shape."""
    bands = [f"{OCTAVES_OF[total]}_{hz}" for hz in OCTAVES_HZ]
    energy = np.nan_to_num(to_energy(np.stack([values[band] for band in bands], axis=-1)))
    shift_db = wanted_db - to_level(a_weighted(energy))
    moved = ~np.isnan(shift_db)
    for band in bands:
        values[band][moved] += shift_db[moved]
    values[total][moved] = np.nan


def with_gains(frame: Frame, method: Method, emission: Emission) -> Emission:
    """Where a method counts no traffic, a traffic factor scales the mean power. A gain also moves the maximum."""
    if not frame.alterations:
        return emission
    counts_traffic = any(map(is_traffic, method.fields))
    gain, mean = np.ones((2, len(frame)))
    for rows, alteration in frame.altered_rows():
        gain[rows] *= to_energy(alteration.gain_db)
        mean[rows] *= to_energy(alteration.gain_db) * (1 if counts_traffic else alteration.traffic_factor)
    factors = {"la10_power": mean, "operating": (mean / gain)[:, None]}
    parts = [
        dataclasses.replace(
            part,
            power=part.power * mean[:, None, None],
            traits=part.traits
            | {name: part.traits[name] * factor for name, factor in factors.items() if name in part.traits},
        )
        for part in emission.parts
    ]
    events = None if emission.events is None else emission.events.copy()
    if events is not None:
        events["power"] *= gain[:, None, None]
        events["engine_factor"] *= gain[:, None]
    return dataclasses.replace(emission, parts=tuple(parts), events=events)
