"""What a table says of each detector: its means in each period, and its samples."""

import itertools
import json
import tempfile
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.emission.method import Method
from gridcalc.errors import InputError
from gridcalc.inputs.formats.batches import read_batches
from gridcalc.inputs.formats.layers import keys_of
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.geometry.clean import group_rows
from gridcalc.inputs.record import Record, some
from gridcalc.inputs.tables import cells
from gridcalc.inputs.traffic.clock import DAY_MINUTES, period_at, slot_minutes
from gridcalc.inputs.traffic.days import Days
from gridcalc.inputs.traffic.last_good import GoodValues, LastGood
from gridcalc.inputs.traffic.mean_day import MeanDay, mean_day
from gridcalc.inputs.traffic.pooling import pooled
from gridcalc.inputs.traffic.rows import Codes, Rows
from gridcalc.inputs.traffic.times import HOUR_S
from gridcalc.project import Project
from gridcalc.project.layers import Join
from gridcalc.project.model import Periods

IN_MEMORY_BYTES = 2**25
FEW_GAPS = 0.05  # of the time within hours that have rows


class Table(NamedTuple):
    """An open table, with its first rows."""

    join: Join
    head: Frame
    batches: Iterator[Frame]


class Counts(NamedTuple):
    """A profile is a detector with one set of facts. They are sorted by detector."""

    rows: Rows
    day: MeanDay
    detector: Ints  # by profile
    facts: pd.DataFrame  # by profile
    means: dict[str, Floats]  # by field: (profile, period), with counts per hour
    samples: pd.DataFrame  # as `Frame` has them
    dates: dict[str, Any]
    # By detector:
    is_in_use: Bools  # it has rows, or has had
    is_dead: Bools
    is_doubted: Bools
    is_closed: Bools
    lacks_values: Bools
    is_expired: Bools

    def flows(self, amounts: list[str]) -> Floats:
        """(detector, period, vehicle)."""
        flows = np.zeros((len(self.is_dead), len(self.rows.periods.starts()), len(amounts)))
        for index, name in enumerate(amounts):
            np.add.at(flows[..., index], self.detector, self.means.get(name, 0))
        flows[self.lacks_values] = np.nan
        return flows


def open_table(join: Join, key: str, layer: Frame) -> Table:
    labels = set(map(plain, [join.key, *(join.time or ()), *(join.add_by or ())]))
    batches = read_batches(join, key, layer.record, labels, keys_of(layer))
    if (head := next(batches, None)) is None or not len(head):
        raise InputError(f"{join.path.name}: it has no rows to join. Export it again.")
    return Table(join, head, itertools.chain([head], batches))


def read_counts(
    layer: Frame,
    is_closed: Bools,
    table: Table,
    method: Method,
    periods: Periods,
    project: Project,
    last_good: LastGood,
) -> Counts:
    slots = DAY_MINUTES // slot_minutes(periods)
    name = f"{layer.name}, {getattr(layer.spec, 'emission', '')}, {slots} slots"
    earlier = last_good.before.get(name) or GoodValues.none(slots)
    with tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
        rows = Rows(layer, table.head, table.join, method, periods, is_closed, file)
        rows.lanes, rows.facts = Codes(earlier.lanes), Codes(earlier.facts)
        for batch in table.batches:
            rows.add(batch)
        if not rows.count:
            raise _nothing_to_join(layer, table.head, rows)
        days = Days(
            rows, project.timezone, any(field.kind == "count" for field in method.fields if field.name in rows.given)
        )
        day = mean_day(rows, days, earlier, project.refresh.fill_gaps_days, last_good.forgets_expired)
    last_good.after[name] = day.good_values
    _say_what_was_read(layer.record, layer, rows, days)
    return _by_profile(rows, days, day)


def _by_profile(rows: Rows, days: Days, day: MeanDay) -> Counts:
    samples, facts = day.samples, len(rows.facts)
    pair = samples["detector"].to_numpy() * facts + samples["facts"].to_numpy()
    pairs = np.union1d(pair, np.array([detector * facts + own for detector, own in rows.with_facts], np.int64))
    profile, slot, field = np.searchsorted(pairs, pair), samples["slot"].to_numpy(), samples["field"].to_numpy()
    traits = {name: samples[name].to_numpy() for name in rows.traits if name in samples}
    amount, minutes = samples["amount"].to_numpy(), days.slot_s // 60

    period = period_at(np.arange(days.slots) * minutes, rows.periods)
    shape = len(pairs), period.max() + 1
    place, passing = profile * shape[1] + period[slot], amount * day.slot_hours[slot]
    means = {name: pooled(name, own, passing, place, np.prod(shape)).reshape(shape) for name, own in traits.items()}
    for number, name in enumerate(rows.amounts):
        if name in rows.given:
            total = np.bincount(place, passing * (field == number), np.prod(shape)).reshape(shape)
            means[name] = (total / np.bincount(period, day.slot_hours)).round(6)

    group = group_rows(profile, slot, field, samples["bin"].to_numpy())
    first = np.unique(group, return_index=True)[1]
    merged = pd.DataFrame(
        {
            "profile": profile[first],
            "field": np.array(rows.amounts, object)[field[first]],
            "minute": slot[first] * minutes,
            "minutes": minutes,
            "amount": np.bincount(group, amount, len(first)),
            "hours": day.slot_hours[slot[first]],
            **{name: pooled(name, own, amount, group, len(first)) for name, own in traits.items()},
        }
    )
    known = [json.loads(text) for text in rows.facts.all()]
    table = pd.DataFrame([known[number] for number in pairs % facts], columns=rows.fact_columns, dtype=object)

    def in_any_lane(marked: Bools | bool) -> Bools:
        return np.bincount(day.detector[(day.detector >= 0) & marked], minlength=len(rows.detectors)) > 0

    is_doubted = in_any_lane(day.is_doubted) & ~in_any_lane(~day.is_doubted)
    return Counts(
        rows,
        day._replace(samples=pd.DataFrame()),
        pairs // facts,
        table,
        means,
        merged,
        days.dates,
        is_in_use=in_any_lane(True),
        is_dead=in_any_lane(day.is_dead) | is_doubted,
        is_doubted=is_doubted,
        is_closed=in_any_lane(day.is_closed),
        lacks_values=in_any_lane(day.lacks_values),
        is_expired=in_any_lane(day.is_expired),
    )


def _nothing_to_join(layer: Frame, head: Frame, rows: Rows) -> InputError:
    if rows.strays < len(head):
        return InputError(f"{rows.file}: `where` or `closed` leaves none of its rows. Mend it, or take the join out.")
    theirs, own = (
        cells.texts(head.table[head.find(rows.join.key) or rows.join.key[:10]]),
        cells.texts(layer.table[rows.layer_key]),
    )
    return InputError(
        f"{rows.file}: no value of {rows.join.key} ({some(pd.unique(theirs))}) is among those of {rows.layer_key} in "
        f"{layer.file} ({some(pd.unique(own))}).\n  Set join.key and join.layer_key to columns that hold the same keys."
    )


def _say_what_was_read(record: Record, layer: Frame, rows: Rows, days: Days) -> None:
    if rows.join.time:
        span = ", from {from} to {to}".format_map(days.dates) if days.dates else ""
        record.note(f"{layer.name}: {rows.count:,} rows of {days.step_s / 60:g} minutes are averaged{span}.")
        if days.step_s < HOUR_S and not rows.join.interval and rows.is_road:
            record.assume(
                f"{layer.name}: the flows in {rows.file} are per hour, though its rows are "
                f"{days.step_s / 60:g} minutes apart. If they are counts, set join.interval = {days.step_s / 60:g}."
            )
    if days.lacking_s > FEW_GAPS * days.spanned_s:
        record.warn(
            f"{rows.file}: {100 * days.lacking_s / days.spanned_s:.0f} % of its intervals of {days.step_s / 60:g} "
            "minutes have no count, and take the mean of their hour. If no vehicle passed in them, add rows with 0."
        )
    if rows.strays:
        record.warn(
            f"{rows.file}: {rows.strays:,} rows match no feature of {layer.file} by {rows.join.key}, and are not used."
        )
    if rows.without_speed:
        record.warn(
            f"{rows.file}: {rows.without_speed:,} counts have an impossible speed, such as 0, "
            "and take their period's mean."
        )
