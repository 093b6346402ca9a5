"""Rows that give both a sound power and a sound pressure."""

import json

import numpy as np

from gridcalc.acoustics.bands import to_energy, to_level
from gridcalc.arrays import Bools, Floats
from gridcalc.emission.method import by_row
from gridcalc.emission.power import MAX_PRESSURE, PRESSURE, TWO_WAYS, levels_db, spreading_db
from gridcalc.emission.spectra import a_weighted
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.sources.totals import given_bands, is_by_case
from gridcalc.inputs.tables.fields import Fields


def reconcile_pressures(frame: Frame, fields: Fields, values: dict[str, np.ndarray]) -> None:
    """That is an error, unless a case gives one of them, which then holds."""
    if not frame.alterations:
        _refuse_idle_distances(frame, fields, values)
    for ways in TWO_WAYS:
        power_db, pressure_db = (levels_db(values, names) for names in ways)
        if not (has_both := ~np.isnan(power_db).all(axis=2) & ~np.isnan(pressure_db).all(axis=2)).any():
            continue
        given = [[names[0], *given_bands(fields, names[1].removesuffix("_63"))] for names in ways]
        new_power, new_pressure = (is_by_case(frame, fields, names) for names in given)
        columns = [fields.columns[name] for name in given[1] if name in fields.columns]
        frame.refuse(
            by_row(has_both & (new_power == new_pressure)),
            f"give their power in two ways, by {ways[0][0]} or its bands and by {ways[1][0]} or its bands",
            frame.advise("Keep one of the two. To use the power, set", f"ignore = {json.dumps(columns)}")
            if columns
            else "Keep one of the two.",
        )
        gain_db, nothing = spreading_db(values), np.full_like(power_db, np.nan)
        to_power, to_pressure = (has_both & new_power)[..., None], (has_both & new_pressure)[..., None]
        results_db = (
            np.select([to_power, to_pressure], [_laid_over(power_db, pressure_db + gain_db), nothing], power_db),
            np.select([to_pressure, to_power], [_laid_over(pressure_db, power_db - gain_db), nothing], pressure_db),
        )
        for names, result_db in zip(ways, results_db, strict=True):
            values |= dict(zip(names, np.moveaxis(result_db, -1, 0), strict=True))


def _laid_over(new_db: Floats, old_db: Floats) -> Floats:
    """Each is a total and its octaves. New bands replace their like, and a new total moves the old ones to it."""
    total_db, bands_db = new_db[..., :1], np.where(np.isnan(new_db[..., 1:]), old_db[..., 1:], new_db[..., 1:])
    shift_db = total_db - to_level(a_weighted(np.nan_to_num(to_energy(bands_db))))[..., None]
    has_bands = ~np.isnan(bands_db).all(axis=-1, keepdims=True)
    bands_db = bands_db + np.where(np.isnan(shift_db), 0, shift_db)
    return np.concatenate([np.where(has_bands, np.nan, total_db), bands_db], axis=-1)


def _refuse_idle_distances(frame: Frame, fields: Fields, values: dict[str, np.ndarray]) -> None:
    """Their bands may be pressures under headers that were taken for powers."""
    has_pressure: Bools = by_row(~np.isnan(levels_db(values, (*PRESSURE, *MAX_PRESSURE))))
    is_meant = ~np.isnan(values["lp_distance"]) & (fields.is_own(frame, "lp_distance") | ~has_pressure.any())
    frame.refuse(
        is_meant & ~has_pressure,
        "have an lp_distance, but no sound pressure",
        "Name their levels lpa or lp_63 to lp_8000. If they give a sound power, leave lp_distance empty.",
    )
