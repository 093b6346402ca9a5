"""Trains by the Nordic method of 1996: octaves from the user's a and b, each at its own height."""

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.catalogue.emission import EMISSION
from gridcalc.emission import trains
from gridcalc.emission.method import Conditions, Emission, Field, Method, Part, Values
from gridcalc.scene.sources import NMT_DIESEL, NMT_ELECTRIC, SUB_SOURCE

BANDS_HZ = OCTAVES_HZ[:7]
HEIGHTS_M = np.array([2.0, 1.5, 0.8, 0.3, 0.4, 0.5, 0.6])  # above the ballast
DIESEL = Field("diesel", kind="switch")


def emit(values: Values, conditions: Conditions) -> Emission:
    # The method writes 10 lg(24,000) as 43.8.
    per_metre_of_train = trains.by_coefficients(values, BANDS_HZ) * 24_000 * values["speed"][..., None]
    per_metre_of_train = np.pad(per_metre_of_train, ((0, 0), (0, 0), (0, len(OCTAVES_HZ) - len(BANDS_HZ))))
    sub_sources = np.zeros((len(per_metre_of_train), len(BANDS_HZ)), SUB_SOURCE)
    sub_sources["above_m"], sub_sources["share"] = HEIGHTS_M - HEIGHTS_M.min(), np.eye(*sub_sources["share"].shape[1:])
    power = per_metre_of_train * trains.train_presence(values, conditions)
    return Emission(
        (Part(power, HEIGHTS_M.min(), traits={"sub_sources": sub_sources}),),
        trains.train_events(values, per_metre_of_train, np.where(values["diesel"] == 1, NMT_DIESEL, NMT_ELECTRIC)),
        assumed=((np.isnan(values["diesel"]), "do not say if they are diesel, and are taken as electric for lafmax"),),
        doubts=trains.without_trains(values),
    )


COEFFICIENTS = trains.coefficient_fields(BANDS_HZ)
METHOD = Method(
    entry=EMISSION["nmt96"],
    fields=(*trains.TRAFFIC, *COEFFICIENTS, *trains.correction_fields(BANDS_HZ), DIESEL),
    emit=emit,
    lines_only=True,
    on_tracks=True,
    type_needs=COEFFICIENTS,
    type_may_give=(DIESEL,),
)
