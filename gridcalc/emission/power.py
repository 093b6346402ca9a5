"""Sources whose sound power is given, or follows from a sound pressure or from the movements on a route."""

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ, to_energy
from gridcalc.arrays import Bools, Floats, Table
from gridcalc.catalogue.emission import EMISSION
from gridcalc.emission.method import Conditions, Emission, Field, Method, Part, Values, by_row, refuse, require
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
from gridcalc.scene.sources import EVENT


def _total_and_bands(total: str, stem: str) -> tuple[str, ...]:
    return total, *(f"{stem}_{hz}" for hz in OCTAVES_HZ)


POWER, MAX_POWER = _total_and_bands("lwa", "lw"), _total_and_bands("lwamax", "lwmax")
PRESSURE, MAX_PRESSURE = _total_and_bands("lpa", "lp"), _total_and_bands("lpamax", "lpmax")
TWO_WAYS = ((POWER, PRESSURE), (MAX_POWER, MAX_PRESSURE))
LOSS = _total_and_bands("insertion_loss", "insertion_loss")
HALF_SPHERE_DB, SPHERE_DB = 8, 11  # 10 lg 2 pi and 10 lg 4 pi, as data sheets round them


def emit(values: Values, conditions: Conditions) -> Emission:
    is_route = _routes(values)
    values = _as_power(values, is_route)
    spectrum, has_spectrum = spectrum_of(values)
    power, has_bands = bands_or_total(values, POWER[1:], "lwa", spectrum[:, None])
    has_lwa, has_lpa = ~np.isnan(values["lwa"]), by_row(~np.isnan(values["lpa"]))
    also = "Any of lwa and lw_63 to lw_8000 gives the sound power. So does lpa, with lp_distance."
    require(~by_row(has_bands | has_lwa), "lwa", also, or_any=(*POWER[1:], *PRESSURE))
    by_default = by_row(has_lwa & ~has_bands) & ~has_spectrum
    twice = (
        by_row(has_bands & has_lwa),
        "give both octave bands and lwa. The bands are used. To scale them to lwa, give them as shape_63 to shape_8000",
    )
    unused = is_route & ~by_row(values["movements"] > 0), "have 0 movements in every period, and are silent"
    lacking = {"sound power": ~(has_bands | has_lwa), "movements": is_route[:, None] & np.isnan(values["movements"])}
    silent = [
        (rows[:, index], f"have no {what} for the {period.name}, and are silent then")
        for what, rows in lacking.items()
        for index, period in enumerate(conditions.periods)
    ]
    vehicles_a_metre = np.nan_to_num(values["movements"] / (1000 * values["speed"]))
    spread = 1 / np.where(values["total_power"] == 1, values["size"], 1)[:, None]
    share = values["operating_percent"] / 100 * np.where(is_route[:, None], vehicles_a_metre, spread)
    lost_db = loss_db(values, "insertion_loss")
    refuse(
        by_row(lost_db < 0) & ~by_row(lost_db > 0),
        "have an insertion_loss that is only negative, which would make them louder",
        "Give what the attenuator takes off as a positive number.",
    )
    has_gaps = by_row(np.isnan(lost_db) & (power > 0) & ~np.isnan(lost_db).all(axis=2, keepdims=True))
    passing = to_energy(-np.nan_to_num(lost_db))
    events = _events(values, power, spectrum, is_route, share > 0)
    if events is not None:
        events["power"] *= passing
    return Emission(
        (Part(power * passing * share[..., None], traits={"operating": values["operating_percent"] / 100}),),
        events,
        assumed=(
            (by_default & ~has_lpa, f"give only lwa, {BROAD_BY_DEFAULT}"),
            (by_default & has_lpa, f"give only lpa, {BROAD_BY_DEFAULT}"),
            (has_gaps, "have an insertion_loss in only some bands, and lose nothing in the others"),
        ),
        doubts=(twice, unused, *silent),
    )


def levels_db(values: Values, names: tuple[str, ...]) -> Floats:
    """(row, period, field)"""
    return np.stack([values[name] for name in names], axis=-1)


def spreading_db(values: Values) -> Floats:
    """(row, 1, 1): the sound power level less the sound pressure level at `lp_distance`."""
    space_db = np.where(values["lp_field"] == "free", SPHERE_DB, HALF_SPHERE_DB)
    return np.asarray(20 * np.log10(values["lp_distance"]) + space_db)[:, None, None]


def _routes(values: Values) -> Bools:
    is_line, remedy = values["dimension"] == 1, "For a point or an area, give operating_percent."
    is_counted, is_used = by_row(~np.isnan(values["movements"])), by_row(values["movements"] > 0)
    refuse(is_used & ~is_line, "have movements, but are not lines", remedy)
    is_route = is_line & is_counted & (is_used | (values["total_power"] != 1))
    refuse(
        is_route & (values["total_power"] == 1),
        "give their power in two ways, by movements and by total_power",
        "With movements, the power is that of one vehicle. Keep one of the two.",
    )
    require((values["movements"] > 0) & np.isnan(values["speed"]), "speed", "Movements need the vehicles' km/h.")
    has_speed = by_row(~np.isnan(values["speed"]))
    refuse(
        is_route & ~has_speed,
        "have 0 movements and no speed, so they may be unused routes or no routes",
        "If their power is per metre, leave movements empty. For a route, give its speed.",
    )
    without = is_line & ~is_counted & has_speed
    require(without, "movements", "They have a speed. If their power is per metre, leave that empty.")
    return is_route


def _as_power(values: Values, is_route: Bools) -> Values:
    converted = dict(values)
    for power, pressure in TWO_WAYS:
        pressure_db = levels_db(values, pressure)
        is_given = by_row(~np.isnan(pressure_db))
        refuse(
            is_given & (values["dimension"] > 0) & ~is_route,
            f"have a sound pressure ({pressure[0]} or its bands), but are neither points nor routes",
            f'Give {power[0]}. For a building with that level inside, set emission = "building".',
        )
        also = f"It is the distance in metres at which {pressure[0]} or its bands hold."
        require(is_given & np.isnan(values["lp_distance"]), "lp_distance", also)
        power_db = np.fmax(levels_db(values, power), pressure_db + spreading_db(values))
        converted |= dict(zip(power, np.moveaxis(power_db, -1, 0), strict=True))
    return converted


def _events(values: Values, power: Floats, spectrum: Floats, is_route: Bools, runs: Bools) -> Table | None:
    """One for each period in which a row runs. A single number takes the shape of the source's own spectrum."""
    peak, has_bands = bands_or_total(values, MAX_POWER[1:], "lwamax", shape_of(power, spectrum))
    length_m = values["event_length"]
    vehicle = power / np.where(length_m > 0, length_m, 1)[:, None, None]
    peak = np.where((is_route[:, None] & ~has_bands & np.isnan(values["lwamax"]))[..., None], vehicle, peak)
    if not peak.any():
        return None
    events = np.zeros(runs.shape, EVENT)
    events["length_m"], events["power"] = length_m[:, None], peak
    events["kind"] = (occurrences(peak, power) & runs) * (1 + np.round(1000 * events["length_m"]))
    return events


def _levels(names: tuple[str, ...], example: float, *, is_ingredient: bool = False) -> list[Field]:
    return [
        Field(name, "dB", -200, 250, "level", example=example, per_period=True, is_ingredient=is_ingredient)
        for name in names
    ]


METHOD = Method(
    entry=EMISSION["power"],
    fields=(
        *_levels(POWER, 80),
        *_levels(PRESSURE, 70, is_ingredient=True),
        Field("lp_distance", "m", 0, 10_000, example=1, no_data_up_to=0, is_ingredient=True),
        Field("lp_field", kind="text", choices=("half", "free")),
        *SHAPE_FIELDS,
        Field("total_power", kind="switch", default=0),
        Field("movements", "", 0, 100_000, example=4, per_period=True, is_ingredient=True),
        Field("speed", "km/h", 0, 500, example=10, per_period=True, no_data_up_to=0, needs="movements"),
        *(Field(name, "dB", -30, 200, example=10, per_period=True, is_ingredient=True) for name in LOSS),
        OPERATING,
        *_levels(MAX_POWER, 100),
        *_levels(MAX_PRESSURE, 90, is_ingredient=True),
        Field("event_length", "m", 0, 10_000, default=0),
    ),
    emit=emit,
)
