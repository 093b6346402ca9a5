"""Between one A-weighted number and octave bands."""

import dataclasses

import numpy as np

from gridcalc.acoustics.bands import A_WEIGHTS_DB, OCTAVES_HZ, to_energy
from gridcalc.arrays import Floats
from gridcalc.emission.method import Emission

BAND_COUNTS = {"iso9613": 8, "iso9613-2024": 8, "kilde": 1}  # of each propagation method


def a_weighted(power: Floats) -> Floats:
    return (power * to_energy(A_WEIGHTS_DB)).sum(axis=-1)


def _per_a_weighted_pw(shape: Floats) -> Floats:
    return shape / a_weighted(shape)


SPECTRA = {
    # ISO 9613-2 takes the attenuation at 500 Hz where only an A-weighted power is known.
    "500": _per_a_weighted_pw(np.equal(OCTAVES_HZ, 500).astype(float)),
    # The A-weighted urban traffic spectrum of ISO 717-1, which ends at 4 kHz.
    "traffic": _per_a_weighted_pw(to_energy(np.array([-18, -14, -10, -7, -4, -6, -11, -np.inf]) - A_WEIGHTS_DB)),
    "pink": _per_a_weighted_pw(np.ones(len(OCTAVES_HZ))),
}


def for_propagation(emission: Emission, propagation: str) -> Emission:
    """The emission in the bands that the propagation method works in."""
    if emission.power.shape[2] == BAND_COUNTS[propagation]:
        return emission
    events = None if emission.events is None else emission.events.copy()
    if BAND_COUNTS[propagation] == 1:
        power = a_weighted(emission.power)[..., None]
        if events is not None:
            events["power"] = a_weighted(events["power"])[..., None] * np.eye(len(OCTAVES_HZ))[0]
        note = "spread their A-weighted power over a whole sphere: Kilde adds no ground reflection"
        assumed = []
    else:
        spectrum = SPECTRA["traffic"] / 2  # one-band constants include the ground's reflection, which ISO adds itself
        power = emission.power * spectrum
        if events is not None:
            events["power"] = events["power"][..., :1] * spectrum
            events["engine_factor"] = 0
        note = "take the traffic spectrum, 3 dB less for the ground's reflection, and no engine term"
        assumed = list(emission.assumed)
    assumed.append((np.ones(len(power), bool), note))
    return dataclasses.replace(emission, power=power, events=events, assumed=tuple(assumed))
