"""What gains do to sound power: a layer's own, and those of a case."""

import dataclasses

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats
from gridcalc.emission.method import Emission, Field, Method
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.tables.altered import is_traffic
from gridcalc.inputs.tables.fields import Fields

POWER_GAIN = Field("power_gain", "dB", -200, 200, kind="level", default=0, example=3)
MEAN_GAIN = Field("mean_gain", "dB", -200, 200, kind="level", default=0, example=3, per_period=True)
GAIN_FIELDS = (POWER_GAIN, MEAN_GAIN)


def gains_of(frame: Frame, fields: Fields, method: Method) -> tuple[Floats, Floats]:
    """The factor on all of a row's power, and by period that on its mean alone.

    Where a method counts no traffic, a case's traffic factor is of the second kind.
    """
    counts_traffic = any(map(is_traffic, method.fields))
    gain, traffic = (to_energy(fields.read(frame, field.name)) for field in GAIN_FIELDS)
    for rows, alteration in frame.altered_rows():
        gain[rows] *= to_energy(alteration.gain_db)
        traffic[rows] *= 1 if counts_traffic else alteration.traffic_factor
    return gain, traffic


def with_gains(frame: Frame, fields: Fields, method: Method, emission: Emission) -> Emission:
    if not (frame.alterations or any(fields.has(field.name) for field in GAIN_FIELDS)):
        return emission
    gain, traffic = gains_of(frame, fields, method)
    mean = gain[:, None] * traffic
    factors = {"la10_power": gain, "operating": traffic}
    parts = [
        dataclasses.replace(
            part,
            power=part.power * mean[:, :, None],
            traits=dict(part.traits)
            | {name: part.traits[name] * factor for name, factor in factors.items() if name in part.traits},
        )
        for part in emission.parts
    ]
    events = None if emission.events is None else emission.events.copy()
    if events is not None:
        events["kind"][traffic == 0] = 0
        events["power"] *= gain[:, None, None]
        events["engine_factor"] *= gain[:, None]
    return dataclasses.replace(emission, parts=tuple(parts), events=events)
