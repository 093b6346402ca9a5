"""Rows that give both bands and one number for them all."""

import json

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ, to_energy, to_level
from gridcalc.arrays import Bools, Floats
from gridcalc.emission.method import by_row
from gridcalc.emission.spectra import a_weighted
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.tables.bands import A_WEIGHTED, AGREEING_DB
from gridcalc.inputs.tables.fields import Fields


def reconcile_totals(frame: Frame, fields: Fields, values: dict[str, np.ndarray]) -> None:
    """The bands hold, and their total must agree. But a case's total, or a period's own, moves them to it."""
    for stem, total in A_WEIGHTED.items():
        if total in values and fields.has(total):
            _reconcile_level(frame, fields, values, stem)
    for stem in fields.other_bands.keys() & values.keys() - A_WEIGHTED.keys():  # a sound reduction, such as wall_r
        own_total, own_bands = _in_own_period(frame, fields, stem, stem)
        if not frame.is_from_format_1:
            own_total |= _is_hidden_by_defaults(frame, fields, values, stem)
        for hz in OCTAVES_HZ:
            values[f"{stem}_{hz}"][own_total & ~own_bands] = np.nan


def _is_hidden_by_defaults(frame: Frame, fields: Fields, values: dict[str, np.ndarray], stem: str) -> Bools:
    """(row, period): the row gives one number and no band, and the layer's `values` fill every octave."""
    has_bands = np.any([fields.is_own(frame, name) for name in given_bands(fields, stem)], axis=0)
    is_full = ~np.isnan([values[f"{stem}_{hz}"] for hz in OCTAVES_HZ]).any(axis=0)
    return np.asarray((fields.is_own(frame, stem) & ~has_bands)[:, None] & is_full)


def _reconcile_level(frame: Frame, fields: Fields, values: dict[str, np.ndarray], stem: str) -> None:
    total, octaves = A_WEIGHTED[stem], [f"{stem}_{hz}" for hz in OCTAVES_HZ]
    energy = np.nan_to_num(to_energy(np.stack([values[name] for name in octaves], axis=-1)))
    shift_db = values[total] - to_level(a_weighted(energy))
    if not (has_both := ~np.isnan(shift_db)).any():
        return
    moves = is_by_case(frame, fields, [total])
    if not frame.is_from_format_1:
        own_total, own_bands = _in_own_period(frame, fields, total, stem)
        is_open = ~moves & ~is_by_case(frame, fields, given_bands(fields, stem))
        alike = np.where(own_total, own_bands, fields.is_own(frame, total)[:, None] & ~own_bands)
        _refuse_disagreement(frame, fields, stem, np.where(alike & is_open, shift_db, np.nan))
        moves |= own_total & ~own_bands & is_open
    for name in octaves:
        values[name][moves & has_both] += shift_db[moves & has_both]
    values[total][has_both & (moves | (total not in frame.spec.values))] = np.nan


def given_bands(fields: Fields, stem: str) -> list[str]:
    names = (*(f"{stem}_{hz}" for hz in OCTAVES_HZ), *fields.other_bands[stem])
    return [name for name in names if fields.has(name)]


def is_by_case(frame: Frame, fields: Fields, names: list[str]) -> Bools:
    return np.any([fields.is_altered(frame, name) for name in names], axis=0)


def _in_own_period(frame: Frame, fields: Fields, total: str, stem: str) -> tuple[Bools, Bools]:
    """Where the total, and where any band, is given with a period in its name."""
    # Beside a total for all periods, those in `values` are only the default of the rows without bands.
    is_default = total in A_WEIGHTED.values() and total in frame.spec.values
    own_total = ~np.isnan(fields.in_own_period(frame, total, with_values=not is_default))
    own_bands = np.zeros_like(own_total)
    for name in given_bands(fields, stem):
        own_bands |= ~np.isnan(fields.in_own_period(frame, name))
    return own_total, own_bands


def _refuse_disagreement(frame: Frame, fields: Fields, stem: str, shift_db: Floats) -> None:
    if not (rows := by_row(np.abs(shift_db) > AGREEING_DB)).any():
        return
    total, bands = A_WEIGHTED[stem], given_bands(fields, stem)
    columns = {name: fields.columns[name] for name in bands if name in fields.columns and name.startswith(f"{stem}_")}
    remedy = f"Mend them, or keep one of the two. Bands that only give the shape of {total} are shape_63 and its like."
    if columns:
        entries = ", ".join(f"{total}{name.removeprefix(stem)} = {json.dumps(text)}" for name, text in columns.items())
        lines = f"columns = {{ {entries} }}", f"ignore = {json.dumps(list(columns.values()))}"
        remedy += "\n" + frame.advise("If the bands are A-weighted already, say so", *lines)
    frame.fail(rows, f"have bands whose sum is up to {np.nanmax(np.abs(shift_db)):.1f} dB from their {total}", remedy)
