"""A layer of sources as plain fields: with its joins, expressions, train types and a case's changes worked in."""

import numpy as np
import pandas as pd
import shapely

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ, WEIGHTS_DB, to_energy, to_level
from gridcalc.arrays import Floats, Geometries
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.emission.method import Emission, Field, Method
from gridcalc.emission.power import POWER, PRESSURE
from gridcalc.emission.spectra import for_propagation, in_thirds
from gridcalc.inputs import heights
from gridcalc.inputs.blocks.work import IN_PROCESS
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import LINES, POLYGONS, group_rows, shape_keys
from gridcalc.inputs.geometry.lines import follow
from gridcalc.inputs.sources import bridges, emitting, placing
from gridcalc.inputs.sources.altered import MEAN_GAIN, POWER_GAIN, gains_of
from gridcalc.inputs.sources.gradients import split_by_gradient
from gridcalc.inputs.sources.layer import fields_of, method_of
from gridcalc.inputs.sources.repeats import without_duplicates
from gridcalc.inputs.sources.train_types import with_train_types
from gridcalc.inputs.tables.altered import is_traffic
from gridcalc.inputs.tables.bands import A_WEIGHTED
from gridcalc.inputs.tables.fields import Fields
from gridcalc.model import Model
from gridcalc.model.site_tables import Table, on_the_ground
from gridcalc.scene.site import Site

SILENCE_DB = -99.0  # no format of a GIS holds minus infinity
_POWERS = (*POWER, *PRESSURE)

Values = dict[str, np.ndarray]


def source_table(model: Model, index: int) -> Table:
    """z is the altitude of the source at its `height`."""
    spec, site = model.project.sources[index], model.inputs.site
    (frame, fields), method = model.inputs.frames.source_fields(index), method_of(spec)
    frame = without_duplicates(frame, fields, method)
    emitted = emitting.read_values(frame, fields, method)
    if frame.train_types is not None:
        emitted = with_train_types(frame, fields, method, emitted, frame.train_types)
    # The site has the decks and parapets already.
    placed = [field.name for field in fields_of(method) if field not in (*method.fields, *bridges.FIELDS)]
    values = {name: fields.read(frame, name) for name in placed} | emitted | {"id": _distinct_ids(frame, fields)}
    gain, mean = gains_of(frame, fields, method)
    if frame.samples is not None:
        mean = mean * _spread_in_time(model, frame, fields, method, emitted, spec.propagation_in_use)
    for name, factor in ((POWER_GAIN.name, gain), (MEAN_GAIN.name, mean)):
        values[name] = np.nan_to_num(to_level(factor), nan=-np.inf).round(4)
    if frame.is_from_format_1:
        _state_first_defaults(values, fields, method)
    _share_total_powers(values, frame.geometry)
    _settle_bands(values, PROPAGATION[spec.propagation_in_use].bands == "thirds")
    if method.is_shell:
        geometry = _on_shells(site, frame.geometry, values)
    else:
        geometry, values = _placed(site, frame, fields, method, values)
    periods = [period.name for period in fields.periods_of_day]
    columns: Values = {}
    for name, field in fields.fields.items():
        columns |= _columns(field, values[name], periods) if name in values else {}
    return Table(pd.DataFrame(columns), geometry)


def _distinct_ids(frame: Frame, fields: Fields) -> np.ndarray:
    """The rows of a join, such as lanes, would pass for copies of one feature."""
    ids = fields.ids(frame)
    repeat = pd.Series(ids).groupby(group_rows(shape_keys(frame.geometry), ids)).cumcount().to_numpy()
    return np.where(repeat > 0, ids + " (" + (repeat + 1).astype(str).astype(object) + ")", ids)


def _spread_in_time(
    model: Model, frame: Frame, fields: Fields, method: Method, values: Values, propagation: str
) -> Floats:
    """(row, period): the A-weighted power of the detectors' hours over that of their means."""
    weights = to_energy(WEIGHTS_DB[PROPAGATION[propagation].bands])

    def total(emission: Emission) -> Floats:
        return np.sum([part.power @ weights for part in emission.parts], axis=0)

    values = values | ({"gradient": np.nan_to_num(values["gradient"])} if "gradient" in values else {})
    of_means = for_propagation(emitting.emit(frame, fields, method, values, model.project), propagation, values)
    of_hours = emitting.as_spread_in_time(of_means, frame, fields, method, values, model.project, propagation)
    return np.divide(total(of_hours), means := total(of_means), out=np.ones_like(means), where=means > 0)


def _state_first_defaults(values: Values, fields: Fields, method: Method) -> None:
    """What an empty cell meant in format 1."""
    if "flow_18h" in values:
        values["flow"] = np.where(np.isnan(values["flow"]), values["flow_18h"][:, None] / 18, values["flow"])
    for name, field in fields.fields.items():
        is_count = is_traffic(field) and field.per_period and not {"flow", "trains"} <= values.keys()
        if name == "heavy_percent" or (is_count and fields.has(name)):
            values[name] = np.nan_to_num(values[name])
    if method.source_g_in_format_1 is not None:
        values["source_g"] = np.nan_to_num(values["source_g"], nan=method.source_g_in_format_1)


def sizes_of(shapes: Geometries) -> Floats:
    """That by which each one's power is stated: a point, metres or square metres."""
    return np.choose(
        shapely.get_dimensions(shapes), [np.ones(len(shapes)), shapely.length(shapes), shapely.area(shapes)]
    )


def _share_total_powers(values: Values, shapes: Geometries) -> None:
    """Each part of a feature becomes a feature."""
    if "total_power" in values:
        share_db = np.where(values["total_power"] == 1, to_level(sizes_of(shapes) / values["size"]), 0).round(6)
        for name in _POWERS:
            values[name] = values[name] + share_db[:, None]


def _settle_bands(values: Values, are_thirds: bool) -> None:
    """A total beside bands would have to agree with them. Thirds stay where the method works in them."""
    for stem, total in A_WEIGHTED.items():
        if f"{stem}_63" not in values:
            continue
        octaves_db = np.stack([values[f"{stem}_{hz}"] for hz in OCTAVES_HZ], axis=-1)
        if total in values:
            values[total] = np.where(np.isnan(octaves_db).all(axis=-1), values[total], np.nan)
        if are_thirds and f"{stem}_thirds" in values:
            energy = to_energy(octaves_db).reshape(len(octaves_db), -1, len(OCTAVES_HZ))
            thirds_db = to_level(in_thirds(energy, values, stem)).reshape(*octaves_db.shape[:-1], -1)
            values |= {f"{stem}_{hz}": thirds_db[..., band] for band, hz in enumerate(THIRDS_HZ)}


def _on_shells(site: Site, shapes: Geometries, values: Values) -> Geometries:
    """A building and the openings in its roof lie at its top."""
    on_top = (shapely.get_dimensions(shapes) == POLYGONS) | (values["on_roof"] == 1)
    geometry = on_the_ground(site, shapes, np.nan_to_num(values["height"]))
    geometry[on_top] = shapely.force_3d(shapely.force_2d(shapes[on_top]), placing.roof_under(shapes[on_top], site))
    return geometry


def _placed(site: Site, frame: Frame, fields: Fields, method: Method, values: Values) -> tuple[Geometries, Values]:
    """A source at its own z keeps that. Any other is laid on the ground, its bridge or its roof again."""
    at = placing.read_placement(frame, fields, method, site)
    if "gradient" in values:
        if frame.is_from_format_1:  # only z gave one
            values["gradient"] = np.where(np.isnan(values["gradient"]) & ~at.from_z, 0, values["gradient"])
        # Heights above the ground become altitudes at more vertices, which would give other gradients.
        is_stated = np.isnan(values["gradient"]) & at.from_z & ~at.absolute
        rows, at, percent = split_by_gradient(frame, at, np.where(is_stated, np.nan, 0), site, IN_PROCESS)
        values = {name: column[rows] for name, column in values.items()}
        values["gradient"] = np.where(is_stated[rows], percent, values["gradient"])
    is_line, base = shapely.get_dimensions(at.base) == LINES, at.base.copy()
    raised = at.from_z & ~at.absolute & is_line
    base[raised] = follow(base[raised], lambda on: on.xyz[:, 2] + heights.ground_m(site, on.xyz), frame.file)
    is_draped = ~at.absolute & ~raised
    height_m = at.height_m + np.where(is_draped, np.maximum(heights.mean_z(base), 0), 0)
    geometry = heights.raised(base, height_m)
    geometry[is_draped] = on_the_ground(site, base[is_draped], height_m[is_draped])
    at_z = at.from_z & ~is_draped & (values["on_roof"] != 1)
    return geometry, values | {"height": height_m, placing.AT_Z.name: at_z.astype(float)}


def _columns(field: Field, cells: np.ndarray, periods: list[str]) -> Values:
    """None for a field that says nothing, one if it holds for all periods, and else one for each."""
    if field.kind == "text":
        return {field.name: cells} if (cells != "").any() else {}
    if np.isnan(cells).all() or ((cells == field.default).all() and field != placing.AT_Z):
        return {}
    if field.kind == "level":
        cells = np.where(cells < SILENCE_DB, max(field.low, SILENCE_DB), cells)
    if cells.ndim == 1:
        return {field.name: cells}
    if len(periods) == 1 or (field.kind != "count" and np.array_equal(cells[:, 1:], cells[:, :-1], equal_nan=True)):
        return {field.name: cells[:, 0]}
    return {f"{field.name}_{period}": column for period, column in zip(periods, cells.T, strict=True)}
