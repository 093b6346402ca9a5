"""Sources whose sound power is given: per point, per metre or per square metre."""

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ, to_energy
from gridcalc.acoustics.periods import Period
from gridcalc.arrays import Bools, Floats, Table
from gridcalc.emission.method import Emission, Field, Method, Values
from gridcalc.emission.spectra import SPECTRA, a_weighted
from gridcalc.scene.sources import EVENT

BANDS = tuple(f"lw_{hz}" for hz in OCTAVES_HZ)
MAX_BANDS = tuple(f"lwmax_{hz}" for hz in OCTAVES_HZ)


def emit(values: Values, periods: tuple[Period, ...]) -> Emission:
    spectrum = np.tile(SPECTRA["500"], (len(values["spectrum"]), 1))
    for name, shape in SPECTRA.items():
        spectrum[values["spectrum"] == name] = shape
    power, has_bands = _bands_or_total(values, BANDS, "lwa", spectrum[:, None])
    has_total = ~np.isnan(values["lwa"])
    by_default = (has_total & ~has_bands).any(axis=1) & (values["spectrum"] == "")
    twice = np.sum(has_bands & has_total, axis=1) > 0
    silent = [
        (~(has_bands | has_total)[:, index], f"have no sound power for the {period.name}, and are silent then")
        for index, period in enumerate(periods)
    ]
    return Emission(
        power,
        _events(values, power, spectrum),
        assumed=((by_default, 'give only lwa, which is taken at 500 Hz. For roads, set spectrum = "traffic"'),),
        doubts=((twice, "give both octave bands and lwa. The bands are used"), *silent),
    )


def _bands_or_total(values: Values, bands: tuple[str, ...], total: str, spectrum: Floats) -> tuple[Floats, Bools]:
    bands_db = np.stack([values[name] for name in bands], axis=-1)
    has_bands = ~np.isnan(bands_db).all(axis=-1)
    power = np.where(has_bands[..., None], to_energy(bands_db), to_energy(values[total])[..., None] * spectrum)
    return np.nan_to_num(power), has_bands


def _events(values: Values, power: Floats, spectrum: Floats) -> Table | None:
    """One maximum for each row. Given as one number, it takes the shape of the source's own spectrum."""
    own = power.sum(axis=1)
    total = a_weighted(own)[:, None]
    shape = np.divide(own, total, out=spectrum.copy(), where=total > 0)
    peak, _ = _bands_or_total(values, MAX_BANDS, "lwamax", shape)
    if not peak.any():
        return None
    events = np.zeros(len(peak), EVENT)
    events["length_m"] = values["event_length"]
    events["kind"] = np.where(peak.any(axis=1), 1 + np.round(1000 * values["event_length"]), 0)
    events["power"] = peak
    return events[:, None]


METHOD = Method(
    fields=(
        *(Field(name, "dB", -200, 250, "level", example=80, per_period=True) for name in ("lwa", *BANDS)),
        Field("spectrum", kind="text", choices=tuple(SPECTRA)),
        *(Field(name, "dB", -200, 250, "level", example=100) for name in ("lwamax", *MAX_BANDS)),
        Field("event_length", "m", 0, 10_000, default=0),
    ),
    emit=emit,
    propagations=("iso9613", "iso9613-2024", "kilde"),
    one_of=("lwa", *BANDS),
)
