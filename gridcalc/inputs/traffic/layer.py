"""A layer of sources with its detectors' traffic: each period's means in columns, and samples for the rest."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Floats, Ints, place_in_group
from gridcalc.emission.method import Method
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.sources.layer import fields_of
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.fields import Fields
from gridcalc.inputs.tables.joins import add_lookups, filter_rows
from gridcalc.inputs.traffic import follow
from gridcalc.inputs.traffic.basis import BASIS, COUNTED, FILLED, FOLLOWED, OWN, WAS_CLOSED
from gridcalc.inputs.traffic.counts import Counts, open_table, read_counts
from gridcalc.inputs.traffic.faults import list_faults, refuse_without_values
from gridcalc.inputs.traffic.last_good import LastGood
from gridcalc.inputs.traffic.samples import NO_PROFILE, amounts_of, with_samples
from gridcalc.inputs.traffic.sides import CLOSED, Sides, optional
from gridcalc.project import Project
from gridcalc.project.layers import File, SourceLayer
from gridcalc.project.model import USUAL_PERIODS, Periods


class _Reading(NamedTuple):
    """What a table is read with."""

    layer: Frame
    method: Method
    periods: Periods
    project: Project


class _Traffic(NamedTuple):
    """By row of the joined layer."""

    values: dict[str, Floats]  # by field, and then by period
    profile: Ints
    basis: Ints
    samples: pd.DataFrame


def with_detectors(layer: Frame, method: Method, project: Project, last_good: LastGood) -> Frame:
    """Of a layer as it is in its file: before its join, its filter and its look-up tables."""
    spec, periods = layer.spec, project.periods or USUAL_PERIODS
    assert isinstance(spec, SourceLayer) and spec.join
    table, amounts = open_table(spec.join, "sources.join", layer), amounts_of(method.fields)
    sides = Sides(layer, table.head)
    layer = filter_rows(layer.replace(spec=sides.for_layer()))
    own = _own_values(add_lookups(layer), method, periods, [CLOSED.name, *amounts])
    is_closed, has_flows = own[CLOSED.name] == 1, np.any([own[name] > 0 for name in amounts], axis=(0, 2))
    reading = _Reading(layer.replace(spec=spec), method, periods, project)
    counts = read_counts(reading.layer, is_closed, table, method, periods, project, last_good)
    list_faults(layer, counts)

    # Nobody has declared a closure, so a link's own flows are likelier than none.
    is_usable = ~counts.lacks_values & ~(counts.is_doubted & has_flows[counts.rows.feature_of_detector])
    feature, profile = _profiles_of_features(counts, is_usable)
    frame = _with_facts(layer.take(feature), counts, profile, sides)
    detector, is_closed = counts.rows.detector_of_feature[feature], is_closed[feature]
    own = _own_values(frame, method, periods, [*counts.means, *amounts])
    traffic = _as_counted(reading, counts, own, profile, detector)
    given = [values for name, values in traffic.values.items() if name in amounts] or [*traffic.values.values()]
    lacking = np.isnan(given).all(axis=(0, 2)) & (profile == NO_PROFILE) & ~is_closed
    refuse_without_values(frame, counts, lacking, detector, project)
    if spec.follow:
        traffic = _with_followers(reading, frame, counts, traffic, detector, is_closed, own)
    cause = "have no detector in their group" if spec.follow else f"have no count in {counts.rows.file}"
    frame.warn((traffic.basis == OWN) & ~is_closed, f"{cause}, and keep their own values")

    values = traffic.values
    for name in amounts:
        if is_closed.any() and (name in values or not np.isnan(own[name]).all()):
            values[name] = np.where(is_closed[:, None], 0, values.get(name, own[name]))
    frame = _with_means(frame, values, periods, [field.name for field in method.fields if field.kind == "count"])
    marks = {BASIS: traffic.basis, WAS_CLOSED: is_closed | np.append(counts.is_closed, False)[detector]}
    frame.needed.add(BASIS)
    return with_samples(frame.replace(table=frame.table.assign(**marks)), traffic.profile, traffic.samples)


def _as_counted(reading: _Reading, counts: Counts, own: dict[str, Floats], profile: Ints, detector: Ints) -> _Traffic:
    hours, is_counted = [period.hours for period in reading.periods.of_day()], profile != NO_PROFILE
    per_period = {field.name: hours for field in reading.method.fields if field.kind == "count"}
    values = {name: own[name].copy() for name in counts.means}
    for name, means in counts.means.items():
        counted = means[profile[is_counted]] * per_period.get(name, 1)
        values[name][is_counted] = np.where(np.isnan(counted), own[name][is_counted], counted)
    basis = np.where(is_counted, np.where(np.append(counts.is_dead, False)[detector], FILLED, COUNTED), OWN)
    return _Traffic(values, profile, basis, counts.samples)


def _with_followers(
    reading: _Reading,
    frame: Frame,
    counts: Counts,
    traffic: _Traffic,
    detector: Ints,
    is_closed: Bools,
    own: dict[str, Floats],
) -> _Traffic:
    spec, amounts = reading.layer.spec, [name for name in counts.rows.amounts if name in counts.means]
    assert isinstance(spec, SourceLayer) and spec.follow
    group, flows = follow.groups_of(frame, spec.follow.column), np.stack([own[name] for name in amounts], axis=2)
    rows = np.flatnonzero((traffic.profile != NO_PROFILE) & ~np.append(counts.is_closed, False)[detector])
    leading, first = np.unique(detector[rows], return_index=True)  # one that serves several links counts once
    rows, baseline = rows[first], spec.follow.baseline
    if isinstance(baseline, File):
        usual = _baseline_from(baseline, reading, amounts)[counts.rows.feature_of_detector[leading]]
    else:
        usual = (follow.stated_baseline(frame, baseline, reading.periods) if baseline else flows)[rows]
    leaders = follow.Leaders(rows, counts.flows(amounts)[leading], np.nan_to_num(usual))
    leaders = follow.chosen(frame, leaders, ~counts.is_dead[leading], group)
    factors = follow.factors(frame, leaders, group, flows, np.array([each.hours for each in reading.periods.of_day()]))

    follows = (traffic.profile == NO_PROFILE) & ~is_closed & ~np.isnan(factors).any(axis=(1, 2))
    scaled = {
        name: traffic.values[name] * np.where(follows[:, None], factors[..., n], 1) for n, name in enumerate(amounts)
    }
    group_of_detector, profiles = np.full(len(counts.is_dead), -1), len(counts.detector)
    group_of_detector[detector[leaders.row]] = group[leaders.row]
    of_groups = follow.group_samples(traffic.samples, group_of_detector[counts.detector], profiles)
    return _Traffic(
        traffic.values | scaled,
        np.where(follows, profiles + group, traffic.profile),
        np.where(follows, FOLLOWED, traffic.basis),
        pd.concat([traffic.samples, of_groups], ignore_index=True),
    )


def _baseline_from(file: File, reading: _Reading, amounts: list[str]) -> Floats:
    """(feature, period, vehicle), from a table like the join's, with or without times."""
    layer, method, periods, project = reading
    assert layer.spec.join
    table = open_table(layer.spec.join.model_copy(update=dict(file)), "sources.follow.baseline", layer)
    if not all(map(table.head.find, table.join.time or ())):
        add_by = [name for name in table.join.add_by or () if table.head.find(name)]
        table = table._replace(
            join=table.join.model_copy(update={"time": None, "interval": None, "stamped": None, "add_by": add_by})
        )
    # Tonight's `where` may name tonight's date, or a column that only tonight's table has.
    layer = layer.replace(spec=layer.spec.model_copy(update={"where": None}))
    usual = read_counts(layer, np.zeros(len(layer), bool), table, method, periods, project, LastGood())
    return usual.flows(amounts)[usual.rows.detector_of_feature]


def _own_values(frame: Frame, method: Method, periods: Periods, names: list[str]) -> dict[str, Floats]:
    fields = Fields(frame, optional(fields_of(method)))
    fields.periods = periods
    return {name: fields.read(frame, name) for name in names}


def _profiles_of_features(counts: Counts, is_usable: Bools) -> tuple[Ints, Ints]:
    """A row for each profile of a feature's detector, or one without."""
    detector = counts.rows.detector_of_feature
    first = np.searchsorted(counts.detector, detector)
    count = (np.searchsorted(counts.detector, detector, "right") - first) * np.append(is_usable, False)[detector]
    feature = np.repeat(np.arange(len(detector)), np.maximum(count, 1))
    return feature, np.where(count[feature] > 0, first[feature] + place_in_group(feature), NO_PROFILE)


def _with_facts(frame: Frame, counts: Counts, profile: Ints, sides: Sides) -> Frame:
    table, decimals = frame.table.copy(), {}
    for name, column in counts.facts.reindex(profile).reset_index(drop=True).items():
        twin = frame.find(str(name)) or str(name)
        table[twin] = column.where(cells.texts(column) != "", table.get(twin))
        decimals[twin] = counts.rows.decimal
    file = f"{frame.file} with {counts.rows.file}"
    return add_lookups(frame.replace(table=table, decimals=decimals, file=file, spec=sides.for_layer(counts.facts)))


def _with_means(frame: Frame, values: dict[str, Floats], periods: Periods, totals: list[str]) -> Frame:
    """They hold over the layer's own columns. Its totals in 24 h would contradict them, and `closed` is done with."""
    means = {
        f"{name}_{period}": own[:, index]
        for name, own in values.items()
        for index, period in enumerate(periods.starts())
    }
    spec, dropped = frame.spec, {CLOSED.name, *(name for name in totals if name in values)}
    columns = {name: text for name, text in spec.columns.items() if name not in dropped}
    changes = {
        "columns": columns | {name: f"mean {name}" for name in means},
        "values": {name: value for name, value in spec.values.items() if name not in dropped},
        "ignore": [*spec.ignore, *sorted(dropped)],
    }
    table = frame.table.assign(**{f"mean {name}": own for name, own in means.items()})
    return frame.replace(table=table, spec=spec.model_copy(update=changes))
