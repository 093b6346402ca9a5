"""Hands a layer's fields to its emission method, and takes back power and remarks."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.acoustics.periods import WHOLE_DAY
from gridcalc.arrays import Floats, Ints
from gridcalc.emission.method import (
    Conditions,
    Emission,
    Method,
    MissingFieldError,
    UnfitRowsError,
    Values,
    by_row,
)
from gridcalc.emission.spectra import for_propagation, in_thirds
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import LINES, POINTS, group_rows, repeats, shape_keys
from gridcalc.inputs.sources.altered import with_gains
from gridcalc.inputs.sources.pressures import reconcile_pressures
from gridcalc.inputs.sources.totals import reconcile_totals
from gridcalc.inputs.sources.traffic import check_traffic
from gridcalc.inputs.tables.bands import A_WEIGHTED
from gridcalc.inputs.tables.fields import Fields
from gridcalc.inputs.traffic.power import over_time
from gridcalc.project.model import Periods, Project


class PartRows(NamedTuple):
    """An emission's parts, with a row for each source."""

    rows: Ints  # that each is from
    power: Floats
    above_m: Floats
    left_m: Floats
    traits: dict[str, np.ndarray]


def read_values(frame: Frame, fields: Fields, method: Method) -> dict[str, np.ndarray]:
    """Any bands come as unweighted octaves. Where they were others, STEM_thirds says how thirds share each octave."""
    values: dict[str, np.ndarray] = {}
    for stem in sorted(fields.other_bands, key=lambda stem: stem not in A_WEIGHTED):  # the levels, then their losses
        sound = None
        if stem not in A_WEIGHTED and any(name.endswith("_thirds") for name in values):
            even = np.ones((len(frame), len(fields.periods_of_day), len(OCTAVES_HZ)))
            sound = in_thirds(even, values, "lw", "lp", "shape")
        octaves_db, shares = fields.read_octaves(frame, stem, sound)
        values |= {f"{stem}_{hz}": octaves_db[..., band] for band, hz in enumerate(OCTAVES_HZ)}
        values |= {} if shares is None else {f"{stem}_thirds": shares}
    values |= {field.name: fields.read(frame, field.name) for field in method.fields if field.name not in values}
    if not frame.is_from_format_1:
        check_traffic(frame, fields, values)
    elif "spectrum" in values:
        values["spectrum"][values["spectrum"] == ""] = "500"
    reconcile_totals(frame, fields, values)
    if "lp_distance" in values:
        reconcile_pressures(frame, fields, values)
    return values | {"size": _feature_sizes(frame), "dimension": shapely.get_dimensions(frame.geometry)}


def _feature_sizes(frame: Frame) -> Floats:
    """Over all parts of a feature, each of which a join may have repeated."""
    dimension = shapely.get_dimensions(frame.geometry)
    size = np.where(dimension == LINES, shapely.length(frame.geometry), shapely.area(frame.geometry))
    size[dimension == POINTS] = 1
    if frame.spec.join:
        size[repeats(frame.labels, shape_keys(frame.geometry))] = 0
    feature = group_rows(frame.labels, dimension)
    return np.bincount(feature, size).astype(np.float64)[feature]


def emit(frame: Frame, fields: Fields, method: Method, values: Values, project: Project) -> Emission:
    try:
        emission = method.emit(values, _conditions(frame, method, project, fields.periods))
        return with_gains(frame, fields, method, emission)
    except UnfitRowsError as unfit:
        frame.fail(unfit.rows, unfit.cause, unfit.remedy)
    except MissingFieldError as missing:
        name = next((name for name in missing.names if name in fields.columns), missing.names[0])
        fields.refuse_missing(frame, missing.rows, fields.fields[name], also=missing.also)
        raise


def as_spread_in_time(
    emission: Emission, frame: Frame, fields: Fields, method: Method, values: Values, project: Project, propagation: str
) -> Emission:
    """With the rows' samples of traffic, if they have any, and with the power in each hour, if that is wanted."""
    whole = _conditions(frame, method, project, fields.periods)

    def emit_period(own: Values, period: int) -> Floats:
        conditions = whole._replace(periods=whole.periods[period : period + 1], hours_from_6_to_24=(1.0,))
        parts = for_propagation(method.emit(own, conditions), propagation, own).parts
        return np.stack([part.power[:, 0] for part in parts], axis=1)

    return over_time(emission, frame, fields, values, emit_period, project.output.hourly)


def report(frame: Frame, emission: Emission) -> None:
    for affected, what in emission.assumed:
        frame.assume(affected, what)
    for affected, cause in emission.doubts:
        frame.warn(affected, cause)
    for note in emission.notes:
        frame.record.note(f"{frame.name}: {note}")
    if emission.la10_hours and len(frame):
        frame.record.la10_hours[frame.name] = emission.la10_hours


def _conditions(frame: Frame, method: Method, project: Project, stated: Periods | None) -> Conditions:
    periods = stated.of_day() if stated else WHOLE_DAY
    start_h = np.array(list(stated.starts().values()) if stated else [0]) % 24
    end_h = start_h + [period.hours for period in periods]
    from_6_to_24 = np.clip(end_h, 6, 24) - np.clip(start_h, 6, 24) + np.maximum(end_h - 30, 0)
    table = project.calculation.options_of(method.entry.name)
    designs = {name: track.design() for name, track in project.tracks.items()}
    air_c = project.calculation.temperature_for(
        getattr(frame.spec, "propagation", None) or method.entry.propagations[0]
    )
    return Conditions(periods, tuple(from_6_to_24), air_c, table, designs, frame.is_from_format_1)


def as_rows(emission: Emission) -> PartRows:
    parts, count = emission.parts, len(emission.parts[0].power)
    power = np.concatenate([part.power for part in parts])
    kept = by_row(power > 0) | (np.arange(len(power)) < count)

    def joined(columns: list[np.ndarray | float]) -> np.ndarray:
        return np.concatenate([np.broadcast_to(column, (count, *np.shape(column)[1:])) for column in columns])[kept]

    return PartRows(
        joined([np.arange(count)] * len(parts)),
        power[kept],
        joined([part.above_m for part in parts]),
        joined([part.left_m for part in parts]),
        {name: joined([part.traits[name] for part in parts]) for name in parts[0].traits},
    )
