"""Trains by Kilde 67/130, as Hansen (Acoustics 2025) gives it, turned into A-weighted power per metre.

The two speed terms are not in that paper, and are unverified.
"""

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats
from gridcalc.catalogue.emission import EMISSION
from gridcalc.emission.method import Conditions, Emission, Field, Method, Part, Values
from gridcalc.emission.trains import TRAFFIC, kinds_of, without_trains
from gridcalc.scene.sources import EVENT

# The published formulas are integrals of K / r² along the track, so the power per metre is 4 pi K.
LEQ_PW_PER_M = 4 * np.pi * 1e7 / np.pi  # 76.02 dB, for 1,000 m of train in 24 h
WAGON_PW_PER_M = 4 * np.pi * 10**10.2 / (2 * 1.37)  # 108.61 dB
REFERENCE_KMH = 80
SILENT_DB = -99


def emit(values: Values, conditions: Conditions) -> Emission:
    trains, length_m = values["trains"], values["train_length"]
    lg_speed = np.log10(values["speed"] / REFERENCE_KMH)
    metres_in_24_h = trains * length_m * 24 / np.array([period.hours for period in conditions.periods])
    power = LEQ_PW_PER_M * metres_in_24_h / 1000 * to_energy(23.5 * lg_speed) * _factor(values["leq_correction"])

    events = np.zeros(trains.shape, EVENT)  # a slot for each period, as speed and length may differ between them
    events["kind"] = kinds_of(values["train_type"], length_m)
    events["length_m"], events["passes"] = length_m, trains
    events["power"][..., 0] = WAGON_PW_PER_M * to_energy(30.5 * lg_speed) * _factor(values["wagon_correction"])
    events["engine_factor"] = to_energy(30.5 * lg_speed) * _factor(values["engine_correction"])
    events[trains == 0] = 0
    return Emission((Part(power[..., None]),), events, doubts=without_trains(values))


def _factor(correction_db: Floats) -> Floats:
    return np.where(correction_db <= SILENT_DB, 0.0, to_energy(correction_db))


METHOD = Method(
    entry=EMISSION["kilde"],
    fields=(
        *TRAFFIC,
        Field("engine_height", "m", 0, 100, example=4),
        *(
            Field(f"{term}_correction", "dB", -999, 60, default=0, per_period=True)
            for term in ("leq", "wagon", "engine")
        ),
    ),
    emit=emit,
    lines_only=True,
    on_tracks=True,
)
