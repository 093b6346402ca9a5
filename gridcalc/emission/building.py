"""Buildings that radiate the sound inside them through their walls, roof and openings."""

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ, to_energy
from gridcalc.arrays import Floats, Table
from gridcalc.catalogue.emission import EMISSION
from gridcalc.emission.method import Conditions, Emission, Field, Method, Part, Values, by_row, require
from gridcalc.emission.spectra import (
    BROAD_BY_DEFAULT,
    OPERATING,
    SHAPE_FIELDS,
    bands_or_total,
    loss_db,
    occurrences,
    shape_of,
    spectrum_of,
)
from gridcalc.scene.sources import EVENT, STEADY

BANDS = tuple(f"lp_{hz}" for hz in OCTAVES_HZ)
MAX_BANDS = tuple(f"lpmax_{hz}" for hz in OCTAVES_HZ)
ELEMENTS = ("wall", "roof", "opening")
DIFFUSE_DB = -6  # a diffuse field brings p² / (4 rho c) to a wall
INSIDE_FIELDS = (
    *(Field(name, "dB", -200, 200, "level", example=85, per_period=True) for name in ("lpa", *BANDS)),
    *SHAPE_FIELDS,
)
MAX_FIELDS = tuple(
    Field(name, "dB", -200, 200, "level", example=100, per_period=True, is_ingredient=True)
    for name in ("lpamax", *MAX_BANDS)
)


def emit(values: Values, conditions: Conditions) -> Emission:
    """A part for each of ELEMENTS: the power of a square metre.

    `values["is_shell"]` tells whole buildings from single openings.
    """
    spectrum, has_spectrum = spectrum_of(values)
    inside, has_bands = bands_or_total(values, BANDS, "lpa", spectrum[:, None])
    has_lpa = ~np.isnan(values["lpa"])
    require(
        ~by_row(has_bands | has_lpa), "lpa", "Any of lpa and lp_63 to lp_8000 gives the level inside.", or_any=BANDS
    )
    incident = inside * to_energy(DIFFUSE_DB) * values["operating_percent"][..., None] / 100

    peak, _ = bands_or_total(values, MAX_BANDS, "lpamax", shape_of(inside, spectrum))

    for element in ("wall", "roof"):
        lacking = np.isnan(loss_db(values, f"{element}_r")) & (inside + peak > 0) & values["is_shell"][:, None, None]
        require(lacking, f"{element}_r", f"It is the sound reduction index; {element}_r_63 and so on give octaves.")
    silent = [
        (~(has_bands | has_lpa)[:, index], f"have no inside level for the {period.name}, and are silent then")
        for index, period in enumerate(conditions.periods)
    ]
    return Emission(
        tuple(Part(incident * passing) for passing in transmittances(values)),
        _events(values, inside, peak) if peak.any() else None,
        assumed=(
            (by_row(has_lpa & ~has_bands) & ~has_spectrum, f"give only lpa, {BROAD_BY_DEFAULT}"),
            (
                by_row((values["opening_area"] > 0)[..., None] & np.isnan(loss_db(values, "opening_r"))),
                "have no opening_r, so their openings are open holes",
            ),
        ),
        doubts=((by_row(has_bands & has_lpa), "give both octave bands and lpa. The bands are used"), *silent),
    )


def transmittances(values: Values) -> list[Floats]:
    """(row, period, octave) for each of ELEMENTS."""
    return [to_energy(-np.nan_to_num(loss_db(values, f"{element}_r"))) for element in ELEMENTS]


def _events(values: Values, inside: Floats, peak: Floats) -> Table:
    events = np.zeros(peak.shape[:2], EVENT)
    events["kind"] = occurrences(peak, inside) & (values["operating_percent"] > 0)
    events["power"], events["rule"] = peak * to_energy(DIFFUSE_DB), STEADY
    return events


METHOD = Method(
    entry=EMISSION["building"],
    fields=(
        *INSIDE_FIELDS,
        *MAX_FIELDS,
        *(
            Field(f"{element}_r{band}", "dB", 0, 1000, example=25, per_period=True)
            for element in ELEMENTS
            for band in ("", *(f"_{hz}" for hz in OCTAVES_HZ))
        ),
        Field("opening_area", "m²", 0, 1e6, example=20, per_period=True),
        OPERATING,
    ),
    emit=emit,
    is_shell=True,
)
