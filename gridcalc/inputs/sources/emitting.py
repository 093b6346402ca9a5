"""Hands a layer's fields to its emission method, and takes back power and remarks."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.acoustics.periods import WHOLE_DAY
from gridcalc.arrays import Floats, Ints
from gridcalc.emission.building import ELEMENTS
from gridcalc.emission.method import (
    Conditions,
    CortnOptions,
    Emission,
    Method,
    MissingFieldError,
    UnfitRowsError,
    Values,
    by_row,
)
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import LINES, POINTS, group_rows, repeats, shape_keys
from gridcalc.inputs.sources.altered import OCTAVES_OF, move_octaves, scale_to_altered_totals, with_gains
from gridcalc.inputs.tables.fields import Fields
from gridcalc.inputs.tables.names import spellings
from gridcalc.project.model import Periods, Project

_BANDS_OF = OCTAVES_OF | {f"{element}_r": f"{element}_r" for element in ELEMENTS}


class PartRows(NamedTuple):
    """An emission's parts, with a row for each source."""

    rows: Ints  # that each is from
    power: Floats
    above_m: Floats
    left_m: Floats
    traits: dict[str, np.ndarray]


def read_values(frame: Frame, fields: Fields, method: Method) -> dict[str, np.ndarray]:
    values = {field.name: fields.read(frame, field.name) for field in method.fields}
    if frame.is_from_format_1 and "spectrum" in values:
        values["spectrum"][values["spectrum"] == ""] = "500"
    _prefer_periods_own_totals(frame, fields, values)
    scale_to_altered_totals(frame, fields, values)
    return values | {"size": _feature_sizes(frame)}


def _prefer_periods_own_totals(frame: Frame, fields: Fields, values: dict[str, np.ndarray]) -> None:
    """Bands hold over a single number, but not those for the whole day over a number for one period."""
    for total, stem in _BANDS_OF.items():
        if total in values and set(spellings(fields.fields[total])[1:]) & fields.given and not frame.is_from_format_1:
            bands = [f"{stem}_{hz}" for hz in OCTAVES_HZ]
            holds = fields.is_for_period(frame, total)
            for band in bands:
                holds &= ~fields.is_for_period(frame, band)
            if total.endswith("_r"):
                for band in bands:
                    values[band][holds] = np.nan
            else:
                move_octaves(values, total, np.where(holds, values[total], np.nan))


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
        return with_gains(frame, method, method.emit(values, _conditions(frame, method, project, fields.periods)))
    except UnfitRowsError as unfit:
        frame.fail(unfit.rows, unfit.cause, unfit.remedy)
    except MissingFieldError as missing:
        name = next((name for name in missing.names if name in fields.columns), missing.names[0])
        fields.refuse_missing(frame, missing.rows, fields.fields[name], also=missing.also)
        raise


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
    periods, cortn = stated.of_day() if stated else WHOLE_DAY, project.calculation.cortn
    start_h = np.array(list(stated.starts().values()) if stated else [0]) % 24
    end_h = start_h + [period.hours for period in periods]
    from_6_to_24 = np.clip(end_h, 6, 24) - np.clip(start_h, 6, 24) + np.maximum(end_h - 30, 0)
    adjustments = cortn.model_dump()["adjustment"]
    adjustment_db = tuple(adjustments[p.name] if isinstance(adjustments, dict) else adjustments for p in periods)
    options = CortnOptions(adjustment_db=adjustment_db, **cortn.model_dump(exclude={"adjustment"}))
    designs = {name: track.design() for name, track in project.tracks.items()}
    air_c = project.calculation.temperature_for(getattr(frame.spec, "propagation", None) or method.propagations[0])
    return Conditions(periods, tuple(from_6_to_24), air_c, options, designs, frame.is_from_format_1)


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
