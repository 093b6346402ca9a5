"""Spreading over a half sphere and nothing else, for screening: Lp = Lw - 20 lg d - 8."""

import numpy as np

from gridcalc.acoustics.bands import A_WEIGHTS_DB, OCTAVES_HZ, to_energy
from gridcalc.arrays import Table
from gridcalc.compiled import kernel
from gridcalc.propagation.method import Method, Output, Properties, Term
from gridcalc.scene.profiles import Profiles

CLOSEST_M = 1.0


@kernel
def attenuate(profiles: Profiles, _properties: Properties, _parameters: Table, out: Output) -> None:
    for index in range(len(profiles.paths)):
        path = profiles.paths[index]
        spreading = 10**-0.8 / max(path.s**2 + (path.z - profiles.jobs[path.job].z) ** 2, CLOSEST_M**2)
        out.peak_factor[index] = 1
        for band in range(out.transfer.shape[1]):
            out.transfer[index, band] = path.amount * spreading
            if len(out.terms):
                out.terms[index, 0, band] = spreading


SIMPLE = Method(
    name="simple",
    bands_hz=OCTAVES_HZ,
    weighting=to_energy(A_WEIGHTS_DB),
    closest_m=CLOSEST_M,
    lateral=False,
    parameters=lambda _conditions: np.zeros(0),
    attenuate=attenuate,
    terms=(Term("Adiv", -10),),
    notes=("Left out: ground, air, weather, screens and reflections. The distance is at least 1 m.",),
    typical_wavelength_m=0.5,
    typical_air_per_m=0.0,
    tests_mirror_size=False,
    reflects=False,
    screens=False,
)
