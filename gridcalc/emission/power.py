"""Sources whose sound power is given: per point, per metre, per square metre or for a whole feature."""

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.arrays import Floats, Table
from gridcalc.catalogue.emission import EMISSION
from gridcalc.emission.method import Conditions, Emission, Field, Method, Part, Values, by_row, require
from gridcalc.emission.spectra import (
    BROAD_BY_DEFAULT,
    OPERATING,
    SHAPE_FIELDS,
    a_weighted,
    bands_or_total,
    spectrum_of,
)
from gridcalc.scene.sources import EVENT

BANDS = tuple(f"lw_{hz}" for hz in OCTAVES_HZ)
MAX_BANDS = tuple(f"lwmax_{hz}" for hz in OCTAVES_HZ)


def emit(values: Values, conditions: Conditions) -> Emission:
    spectrum, has_spectrum = spectrum_of(values)
    power, has_bands = bands_or_total(values, BANDS, "lwa", spectrum[:, None])
    has_lwa = ~np.isnan(values["lwa"])
    require(~by_row(has_bands | has_lwa), "lwa", "Any of lwa and lw_63 to lw_8000 gives the sound power.", or_any=BANDS)
    by_default = by_row(has_lwa & ~has_bands) & ~has_spectrum
    twice = (
        by_row(has_bands & has_lwa),
        "give both octave bands and lwa. The bands are used. To scale them to lwa, give them as shape_63 to shape_8000",
    )
    silent = [
        (~(has_bands | has_lwa)[:, index], f"have no sound power for the {period.name}, and are silent then")
        for index, period in enumerate(conditions.periods)
    ]
    share = values["operating_percent"] / 100 / np.where(values["total_power"] == 1, values["size"], 1)[:, None]
    return Emission(
        (Part(power * share[..., None], traits={"operating": values["operating_percent"] / 100}),),
        _events(values, power, spectrum),
        assumed=((by_default, f"give only lwa, {BROAD_BY_DEFAULT}"),),
        doubts=(twice, *silent),
    )


def _events(values: Values, power: Floats, spectrum: Floats) -> Table | None:
    """One for each period in which a row runs. A single number takes the shape of the source's own spectrum."""
    own = power.sum(axis=1)
    total = a_weighted(own)[:, None]
    shape = np.divide(own, total, out=spectrum.copy(), where=total > 0)
    peak, _ = bands_or_total(values, MAX_BANDS, "lwamax", shape[:, None])
    if not peak.any():
        return None
    # One maximum for all periods holds only in those that have a sound power, if any has.
    sounds = power.any(axis=2) | ~by_row(power > 0)[:, None] | by_row(peak != peak[:, :1])[:, None]
    occurs = peak.any(axis=2) & sounds & (values["operating_percent"] > 0)
    events = np.zeros(occurs.shape, EVENT)
    events["length_m"], events["power"] = values["event_length"][:, None], peak
    events["kind"] = occurs * (1 + np.round(1000 * events["length_m"]))
    return events


METHOD = Method(
    entry=EMISSION["power"],
    fields=(
        *(Field(name, "dB", -200, 250, "level", example=80, per_period=True) for name in ("lwa", *BANDS)),
        *SHAPE_FIELDS,
        Field("total_power", kind="switch", default=0),
        OPERATING,
        *(Field(name, "dB", -200, 250, "level", example=100, per_period=True) for name in ("lwamax", *MAX_BANDS)),
        Field("event_length", "m", 0, 10_000, default=0),
    ),
    emit=emit,
)
