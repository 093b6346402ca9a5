"""What a case's changes do to sound power."""

import dataclasses

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.emission.method import Emission, Method
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.tables.altered import is_traffic


def with_gains(frame: Frame, method: Method, emission: Emission) -> Emission:
    """Where a method counts no traffic, a traffic factor scales the mean power. A gain also moves the maximum."""
    if not frame.alterations:
        return emission
    counts_traffic = any(map(is_traffic, method.fields))
    gain, traffic = np.ones((2, len(frame)))
    for rows, alteration in frame.altered_rows():
        gain[rows] *= to_energy(alteration.gain_db)
        traffic[rows] *= 1 if counts_traffic else alteration.traffic_factor
    mean = gain * traffic
    factors = {"la10_power": mean, "operating": traffic[:, None]}
    parts = [
        dataclasses.replace(
            part,
            power=part.power * mean[:, None, None],
            traits=dict(part.traits)
            | {name: part.traits[name] * factor for name, factor in factors.items() if name in part.traits},
        )
        for part in emission.parts
    ]
    events = None if emission.events is None else emission.events.copy()
    if events is not None:
        events["power"] *= gain[:, None, None]
        events["engine_factor"] *= gain[:, None]
    return dataclasses.replace(emission, parts=tuple(parts), events=events)
