"""A layer of sources with its detectors' traffic: each period's means in columns, and samples for the rest."""

from collections import defaultdict

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Floats, Ints, place_in_group
from gridcalc.emission.method import Method
from gridcalc.errors import InputError
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.record import some
from gridcalc.inputs.sources.layer import fields_of
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.fields import Fields
from gridcalc.inputs.tables.joins import add_lookups, filter_rows
from gridcalc.inputs.traffic import follow
from gridcalc.inputs.traffic.basis import BASIS, COUNTED, FILLED, FOLLOWED, OWN, WAS_CLOSED
from gridcalc.inputs.traffic.counts import Counts, open_table, read_counts
from gridcalc.inputs.traffic.last_good import LastGood
from gridcalc.inputs.traffic.samples import NO_PROFILE, with_samples
from gridcalc.inputs.traffic.sides import CLOSED, Sides, optional
from gridcalc.project import Project
from gridcalc.project.layers import File, Join, SourceLayer
from gridcalc.project.model import USUAL_PERIODS, Periods

_FAULT_WORDS = {"missing": "have gaps or no rows", "zero": "count nothing", "stuck": "are stuck at one count"}


def with_detectors(layer: Frame, method: Method, project: Project, last_good: LastGood) -> Frame:
    """Of a layer as it is in its file: before its join, its filter and its look-up tables."""
    spec, periods = layer.spec, project.periods or USUAL_PERIODS
    assert isinstance(spec, SourceLayer) and spec.join
    table = open_table(spec.join, "sources.join", layer.record)
    sides = Sides(layer, table.head)
    layer = filter_rows(layer.replace(spec=sides.for_layer()))
    is_closed = _own_values(add_lookups(layer), method, periods, [CLOSED.name])[CLOSED.name] == 1
    layer = layer.replace(spec=spec)
    counts = read_counts(layer, is_closed, table, method, periods, project, last_good)

    is_silent = counts.of_detectors(counts.day.is_silent, every=True)
    is_dead = counts.of_detectors(counts.day.is_dead) | is_silent
    is_usable = ~counts.of_detectors(counts.day.lacks_values) & ~(is_silent & bool(spec.follow))
    feature, profile = _profiles_of_features(counts, is_usable)
    frame = _with_facts(layer.take(feature), counts, profile, sides)
    detector, is_counted, is_closed = (
        counts.rows.detector_of_feature[feature],
        profile != NO_PROFILE,
        is_closed[feature],
    )
    amounts = [name for name in counts.rows.amounts if name in counts.means]
    own = _own_values(frame, method, periods, [*counts.means, *counts.rows.amounts])
    hours = np.array([period.hours for period in periods.of_day()])
    in_period = {field.name: hours for field in method.fields if field.kind == "count"}
    values = {name: own[name].copy() for name in counts.means}
    for name, means in counts.means.items():
        counted = means[profile[is_counted]] * in_period.get(name, 1)
        values[name][is_counted] = np.where(np.isnan(counted), own[name][is_counted], counted)
    basis = np.where(is_counted, np.where(np.append(is_dead, False)[detector], FILLED, COUNTED), OWN)
    _list_faults(layer, counts, is_dead)
    lacking = np.any([np.isnan(values[name]).all(axis=1) for name in amounts or values], axis=0)
    _refuse_without_values(frame, counts, lacking & ~is_counted & ~is_closed, detector, project)

    samples = counts.samples
    if spec.follow:
        group = follow.groups_of(frame, spec.follow.column)
        flows = np.stack([own[name] for name in amounts], axis=2)
        leaders = _leaders(layer, frame, counts, profile, amounts, flows, method, periods, project)
        is_open = ~counts.of_detectors(counts.day.is_closed)[detector[leaders.row]]
        leaders = follow.Leaders(*(each[is_open] for each in leaders))
        leads = follow.lead(frame, leaders, ~is_dead[detector[leaders.row]], group)
        leaders = follow.Leaders(*(each[leads] for each in leaders))
        factors = follow.factors(frame, leaders, group, flows, hours)
        follows = ~is_counted & ~is_closed & ~np.isnan(factors).any(axis=(1, 2))
        for index, name in enumerate(amounts):
            values[name][follows] *= factors[follows, :, index]
        group_of_detector = np.full(len(is_dead), -1)
        group_of_detector[detector[leaders.row]] = group[leaders.row]
        samples = pd.concat(
            [samples, follow.group_samples(samples, group_of_detector[counts.detector], len(counts.detector))],
            ignore_index=True,
        )
        profile, basis = np.where(follows, len(counts.detector) + group, profile), np.where(follows, FOLLOWED, basis)
    cause = "have no detector in their group" if spec.follow else f"have no count in {counts.rows.file}"
    frame.warn((basis == OWN) & ~is_closed, f"{cause}, and keep their own values")
    for name in counts.rows.amounts if is_closed.any() else ():
        if name in values or not np.isnan(own[name]).all():
            values[name] = np.where(is_closed[:, None], 0, values.get(name, own[name]))
    frame = _with_means(frame, values, periods, list(in_period))
    frame.needed.add(BASIS)
    is_ever_closed = is_closed | (is_counted & np.append(counts.of_detectors(counts.day.is_closed), False)[detector])
    frame = frame.replace(table=frame.table.assign(**{BASIS: basis, WAS_CLOSED: is_ever_closed}))
    return with_samples(frame, profile, samples)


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


def _leaders(
    layer: Frame,
    frame: Frame,
    counts: Counts,
    profile: Ints,
    amounts: list[str],
    own: Floats,
    method: Method,
    periods: Periods,
    project: Project,
) -> follow.Leaders:
    """A detector that serves several links counts once."""
    spec = layer.spec
    assert isinstance(spec, SourceLayer) and spec.follow and spec.join
    rows = np.flatnonzero(profile != NO_PROFILE)
    detectors, first = np.unique(counts.detector[profile[rows]], return_index=True)
    rows, baseline = rows[first], spec.follow.baseline
    if isinstance(baseline, File):
        key, join = "sources.follow.baseline", Join(**(dict(spec.join) | dict(baseline)))
        table = open_table(join, key, layer.record)
        if not all(map(table.head.find, join.time or ())):
            add_by = [name for name in join.add_by or () if table.head.find(name)]
            table = table._replace(join=join.model_copy(update={"time": None, "interval": None, "add_by": add_by}))
        # Tonight's `where` may name tonight's date, or a column that only tonight's table has.
        unfiltered = layer.replace(spec=spec.model_copy(update={"where": None}))
        usual = read_counts(unfiltered, np.zeros(len(layer), bool), table, method, periods, project, LastGood())
        usual_flows = _flows_by_detector(usual, amounts)[
            usual.rows.detector_of_feature[counts.rows.feature_of_detector[detectors]]
        ]
    else:
        usual_flows = (follow.stated_baseline(frame, baseline, periods) if baseline else own)[rows]
    return follow.Leaders(rows, _flows_by_detector(counts, amounts)[detectors], np.nan_to_num(usual_flows))


def _flows_by_detector(counts: Counts, amounts: list[str]) -> Floats:
    """(detector, period, vehicle)."""
    flows = np.zeros((len(counts.rows.detectors), len(counts.rows.periods.starts()), len(amounts)))
    for index, name in enumerate(amounts):
        np.add.at(flows[..., index], counts.detector, counts.means.get(name, 0))
    flows[counts.of_detectors(counts.day.lacks_values)] = np.nan
    return flows


def _list_faults(layer: Frame, counts: Counts, is_dead: Bools) -> None:
    listed, file = counts.day.listed, counts.rows.file
    detectors = int(counts.of_detectors(np.ones_like(counts.day.is_dead)).sum())
    facts = {"detectors": detectors, "dead": int(is_dead.sum()), "faults": listed}
    layer.record.tell_of_traffic(layer.name, counts.dates | facts)
    alike = defaultdict(list)
    for entry in listed:
        outcome = "Too little is known to fill that in, so they are not used"
        if entry["filled"]:
            outcome = "They take their last good values" if entry["last_good"] else "Their other rows stand in"
        elif entry["fault"] == "zero" and not getattr(layer.spec, "follow", None):
            outcome = "No good values stand in for them. If a road is closed, say so in a column `closed`"
        name = entry["detector"] + (f" lane {entry['lane']}" if entry["lane"] else "")
        alike[entry["fault"], outcome].append(name)
    for (fault, outcome), names in alike.items():
        layer.record.warn(
            f"{file}: {len(names):,} detectors or lanes {_FAULT_WORDS[fault]} ({some(names, shown=10)}). {outcome}."
        )


def _refuse_without_values(frame: Frame, counts: Counts, lacking: Bools, detector: Ints, project: Project) -> None:
    """Those rows have neither a count nor values of their own."""
    others = "give the layer flows of its own, or declare a closure in a column `closed`"
    frame.refuse(
        lacking & np.append(counts.of_detectors(counts.day.is_expired), False)[detector],
        f"have a detector that has been dead for more than refresh.fill_gaps_days = {project.refresh.fill_gaps_days:g}",
        f"Mend it, raise that limit, {others}. With --force, its last good values are forgotten.",
    )
    if (partly := lacking & np.append(counts.of_detectors(counts.day.lacks_values), False)[detector]).any():
        frame.fail(
            partly, "lack rows for some hours of the day", f"A missing row is not a count of 0. Add the rows, {others}."
        )
    if lacking.any() and not counts.rows.is_road:
        raise InputError(
            f"{frame.describe(lacking, 'have no row')}\n  Add their rows, or give them values of their own."
        )
    frame.refuse(lacking, "have no row, and no flows of their own", f"Add their rows, {others}.")
