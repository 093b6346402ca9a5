"""Trains by Nord2000: sound power per metre of train in third octaves, from the user's a and b.

The source model is unverified: the method's report was not at hand.
"""

import numpy as np

from gridcalc.acoustics.bands import THIRDS_HZ
from gridcalc.arrays import Table
from gridcalc.catalogue.emission import EMISSION
from gridcalc.emission import trains
from gridcalc.emission.method import Conditions, Emission, Field, Method, Part, Values, refuse
from gridcalc.scene.sources import SEVEN_POINTS, SUB_SOURCE

# Height above the rail top in m, lowest and highest band in Hz, and whether it has the horizontal directivity.
SUB_SOURCES = np.array([(0.01, 200, 10_000, 1), (0.35, 200, 10_000, 1), (0.7, 200, 10_000, 1), (2.5, 25, 160, 0)])
SUB_SOURCE_FIELDS = tuple(
    field
    for number in range(1, len(SUB_SOURCES) + 1)
    for field in (
        Field(f"height_{number}", "m", 0, 10),
        Field(f"from_hz_{number}", "Hz", 0, 10_000),
        Field(f"to_hz_{number}", "Hz", 0, 10_000),
        Field(f"directed_{number}", kind="switch"),
    )
)


def emit(values: Values, conditions: Conditions) -> Emission:
    per_metre_of_train = trains.by_coefficients(values, THIRDS_HZ)
    traits = {
        "sub_sources": _sub_sources(values),
        "shift_m": values["gauge"] / 2,
        "ballast_m": values["ballast_width"] / 2,
    }
    return Emission(
        (Part(per_metre_of_train * trains.train_presence(values, conditions), traits=traits),),
        trains.train_events(values, per_metre_of_train, SEVEN_POINTS),
        doubts=trains.without_trains(values),
    )


def _sub_sources(values: Values) -> Table:
    """Those that cover a band share its power equally."""
    given = np.column_stack([values[field.name] for field in SUB_SOURCE_FIELDS]).reshape(-1, *SUB_SOURCES.shape)
    height_m, lowest_hz, highest_hz, directed = np.moveaxis(np.where(np.isnan(given), SUB_SOURCES, given), 2, 0)
    refuse(
        (lowest_hz > highest_hz) & (highest_hz > 0),
        "have a sub-source whose from_hz lies above its to_hz",
        "Mend the range. To leave a sub-source out, set its to_hz to 0.",
    )
    covers = (np.floor(lowest_hz[..., None]) <= THIRDS_HZ) & (highest_hz[..., None] >= THIRDS_HZ)
    bare = ~covers.any(axis=1)
    refuse(
        bare,
        f"have no sub-source for {', '.join(map(str, np.array(THIRDS_HZ)[bare.any(axis=0)]))} Hz",
        "Set from_hz_1 to from_hz_4 and to_hz_1 to to_hz_4 so that every band from 25 to 10000 Hz has one.",
    )
    table = np.zeros(height_m.shape, SUB_SOURCE)
    table["above_m"], table["directed"] = height_m, directed
    table["share"] = covers / covers.sum(axis=1, keepdims=True)
    return table


COEFFICIENTS = trains.coefficient_fields(THIRDS_HZ)
METHOD = Method(
    entry=EMISSION["nord2000"],
    fields=(
        *trains.TRAFFIC,
        *COEFFICIENTS,
        *trains.correction_fields(THIRDS_HZ),
        *SUB_SOURCE_FIELDS,
        Field("gauge", "m", 0, 3, default=1.435),
        Field("ballast_width", "m", 0, 100, default=4),
    ),
    emit=emit,
    lines_only=True,
    on_tracks=True,
    type_needs=COEFFICIENTS,
    type_may_give=SUB_SOURCE_FIELDS,
)
