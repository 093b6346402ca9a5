"""Spreading over a half sphere and nothing else, for screening: Lp = Lw - 20 lg d - 8."""

import numpy as np

from gridcalc.arrays import Table
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.compiled import kernel
from gridcalc.propagation.method import Method, Output, Properties, Term
from gridcalc.scene.profiles import Profiles

ENTRY = PROPAGATION["simple"]
CLOSEST_M = ENTRY.closest_m
AT_ONE_METRE = 10**-0.8  # the 8 dB of a half sphere, as it is usually rounded


@kernel
def attenuate(profiles: Profiles, _properties: Properties, _parameters: Table, out: Output) -> None:
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        spreading = AT_ONE_METRE / max(path.s**2 + (path.z - profiles.jobs[path.job].z) ** 2, CLOSEST_M**2)
        out.peak_factor[index] = 1
        for band in range(out.transfer.shape[1]):
            out.transfer[index, band] = path.amount * spreading
            if len(out.terms):
                out.terms[index, 0, band] = spreading


METHOD = Method(
    entry=ENTRY,
    lateral=False,
    parameters=lambda _conditions: np.zeros(0),
    attenuate=attenuate,
    terms=(Term("Adiv", -10),),
    typical_wavelength_m=0.5,
    typical_air_per_m=0.0,
    tests_mirror_size=False,
)
