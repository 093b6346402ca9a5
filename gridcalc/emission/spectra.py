"""Between one A-weighted number and octave bands."""

import dataclasses

import numpy as np

from gridcalc.acoustics.bands import (
    A_WEIGHTS_DB,
    OCTAVE_OF_THIRD,
    OCTAVES_HZ,
    THIRDS_HZ,
    WEIGHTS_DB,
    octaves_to_thirds,
    thirds_to_octaves,
    to_energy,
)
from gridcalc.arrays import Bools, Floats
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.emission.method import Emission, Field, Values, by_row
from gridcalc.scene.sources import event_type

BAND_COUNTS = {name: len(WEIGHTS_DB[entry.bands]) for name, entry in PROPAGATION.items()}
SPLIT_OCTAVES = "have each octave split into three equal thirds, unless they give thirds"


def a_weighted(power: Floats) -> Floats:
    return (power * to_energy(A_WEIGHTS_DB)).sum(axis=-1)


def _per_a_weighted_pw(shape: Floats) -> Floats:
    return shape / a_weighted(shape)


SPECTRA = {
    # ISO 9613-2 allows it where only an A-weighted power is known, but it lies in the dip of soft ground.
    "500": _per_a_weighted_pw(np.equal(OCTAVES_HZ, 500).astype(float)),
    # The A-weighted urban traffic spectrum of ISO 717-1, which ends at 4 kHz.
    "traffic": _per_a_weighted_pw(to_energy(np.array([-18, -14, -10, -7, -4, -6, -11, -np.inf]) - A_WEIGHTS_DB)),
    "pink": _per_a_weighted_pw(np.ones(len(OCTAVES_HZ))),
}
BROAD_BY_DEFAULT = 'and take the broad spectrum "traffic". Give bands, or set `spectrum`'

SHAPE_BANDS = tuple(f"shape_{hz}" for hz in OCTAVES_HZ)
SHAPE_FIELDS = (
    Field("spectrum", kind="text", choices=tuple(SPECTRA)),
    *(Field(name, "dB", -200, 250, "level") for name in SHAPE_BANDS),
)
OPERATING = Field("operating_percent", "%", 0, 100, default=100, per_period=True)


def spectrum_of(values: Values) -> tuple[Floats, Bools]:
    """Each row's octaves for 1 pW A-weighted, and whether the row says what they are."""
    spectrum = np.tile(SPECTRA["traffic"], (len(values["spectrum"]), 1))
    for name, shape in SPECTRA.items():
        spectrum[values["spectrum"] == name] = shape
    own = np.nan_to_num(to_energy(np.column_stack([values[name] for name in SHAPE_BANDS])))
    shaped = own.any(axis=1)
    spectrum[shaped] = own[shaped] / a_weighted(own[shaped])[:, None]
    return spectrum, shaped | (values["spectrum"] != "")


def bands_or_total(values: Values, bands: tuple[str, ...], total: str, spectrum: Floats) -> tuple[Floats, Bools]:
    """Energy in octaves, from the octaves' fields or else from the A-weighted one; and where octaves are given."""
    bands_db = np.stack([values[name] for name in bands], axis=-1)
    has_bands = ~np.isnan(bands_db).all(axis=-1)
    power = np.where(has_bands[..., None], to_energy(bands_db), to_energy(values[total])[..., None] * spectrum)
    return np.nan_to_num(power), has_bands


def shape_of(energy: Floats, spectrum: Floats) -> Floats:
    """(row, 1, octave) for 1 pW A-weighted: that of all periods' energy, or the row's `spectrum` where it has none."""
    own = energy.sum(axis=1)
    total = a_weighted(own)[:, None]
    return np.divide(own, total, out=spectrum.copy(), where=total > 0)[:, None]


def occurrences(peak: Floats, running: Floats) -> Bools:
    """(row, period). One maximum for all periods holds only in those that have a sound, if any has."""
    sounds = running.any(axis=2) | ~by_row(running > 0)[:, None] | by_row(peak != peak[:, :1])[:, None]
    return np.asarray(peak.any(axis=2) & sounds)


def loss_db(values: Values, name: str) -> Floats:
    """(row, period, octave): a band's own, or else the one number."""
    bands_db = np.stack([values[f"{name}_{hz}"] for hz in OCTAVES_HZ], axis=-1)
    return np.where(np.isnan(bands_db), values[name][..., None], bands_db)


def for_propagation(emission: Emission, propagation: str, values: Values) -> Emission:
    """The emission in the bands that the propagation method works in."""
    if emission.parts[0].power.shape[2] == BAND_COUNTS[propagation]:
        return emission
    if 1 not in (emission.parts[0].power.shape[2], BAND_COUNTS[propagation]):
        return _in_other_bands(emission, BAND_COUNTS[propagation], values)
    [part] = emission.parts
    events = None if emission.events is None else emission.events.copy()
    if BAND_COUNTS[propagation] == 1:
        power = a_weighted(part.power)[..., None]
        if events is not None:
            events["power"] = a_weighted(events["power"])[..., None] * np.eye(len(OCTAVES_HZ))[0]
        method = PROPAGATION[propagation].label
        note = f"spread their A-weighted power over a whole sphere: {method} adds no ground reflection"
        assumed = []
    else:
        spectrum = SPECTRA["traffic"] / 2  # one-band constants include the ground's reflection, which ISO adds itself
        power = part.power * spectrum
        if events is not None:
            events["power"] = events["power"][..., :1] * spectrum
            events["engine_factor"] = 0
        note = "take the traffic spectrum, 3 dB less for the ground's reflection, and no engine term"
        assumed = list(emission.assumed)
    assumed.append((np.ones(len(power), bool), note))
    return dataclasses.replace(
        emission, parts=(dataclasses.replace(part, power=power),), events=events, assumed=tuple(assumed)
    )


def in_thirds(octaves: Floats, values: Values, *stems: str) -> Floats:
    """(row, period, third), shared as in the first of these fields that was given in thirds, and else equally."""
    thirds = octaves_to_thirds(octaves)
    for stem in reversed(stems):
        if (shares := values.get(f"{stem}_thirds")) is not None:
            shares = shares if shares.ndim == thirds.ndim else shares[:, None]
            thirds = np.where(np.isnan(shares), thirds, octaves[..., OCTAVE_OF_THIRD] * shares)
    return thirds


def _in_other_bands(emission: Emission, bands: int, values: Values) -> Emission:
    to_thirds = bands == len(THIRDS_HZ)

    def convert(power: Floats, *stems: str) -> Floats:
        return in_thirds(power, values, *stems, "lw", "lp", "shape") if to_thirds else thirds_to_octaves(power)

    parts = tuple(dataclasses.replace(part, power=convert(part.power)) for part in emission.parts)
    events = None
    if emission.events is not None:
        events = np.zeros(emission.events.shape, event_type(bands))
        for name in events.dtype.names or ():
            events[name] = (
                convert(emission.events[name], "lwmax", "lpmax") if name == "power" else emission.events[name]
            )
    note = SPLIT_OCTAVES if to_thirds else "lose their bands below 50 Hz, which lie in no octave"
    assumed = (*emission.assumed, (np.ones(len(parts[0].power), bool), note))
    return dataclasses.replace(emission, parts=parts, events=events, assumed=assumed)
