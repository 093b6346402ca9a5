"""A group's events as runs: one kind of event on one route, or at one place."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Ints, Table, place_in_group, row_type
from gridcalc.engine.conditions import event_periods
from gridcalc.engine.groups import Group
from gridcalc.engine.settings import Settings
from gridcalc.propagation.method import Method
from gridcalc.scene.profiles import Profiles
from gridcalc.scene.sources import HIGHEST_PASSES, STEADY

# `idle` is as an event's, and at least `passes` trains run over all of the run. A stretch of a route has that
# route's run as `whole`. It takes the transfer of `period`.
RUN = row_type(f8="length passes", i8="moves rule layer kind idle whole period")
NEVER = -1  # as `idle`: the run counts only among the passes
WEATHER_BIT = 57  # of a kind: from here on, the period whose weather it has


class Runs(NamedTuple):
    table: Table
    of_event: Ints  # (source, slot); -1 for an unused slot
    power: Floats  # (source, slot, band), A-weighted
    engine_factor: Floats  # (source, slot)
    length_m: Floats  # (source, slot): of the train
    origin_m: Floats  # (source, slot): the run's chainage at the source's first vertex
    sense: Floats  # (source, slot): 1 if that rises along the source, else -1


def find_runs(group: Group, settings: Settings) -> Runs:
    sources = group.sources
    assert sources.events is not None
    row, slot = np.nonzero(sources.events["kind"])
    events, period = sources.events[row, slot], np.zeros(len(row), np.int64)
    if event_periods(group.method, settings) > 1:
        events, event, period = _in_each_weather(events, np.array([own.hours for own in settings.periods]))
        row = row[event]
    is_steady = events["rule"] == STEADY
    moves = (shapely.get_dimensions(sources.geometry) == 1)[row] & ~is_steady
    route = np.select([moves, is_steady], [events["route"], 0], row)
    length = np.where(moves, events["length_m"], 0)
    keys = np.column_stack([moves, route, events["kind"], length.view(np.int64), group.layer[row], events["idle"]])
    unique, run = np.unique(keys, axis=0, return_inverse=True)
    table = np.zeros(len(unique), RUN)
    table["length"][run], table["moves"][run], table["layer"][run] = length, moves, group.layer[row]
    for name in ("rule", "kind", "idle"):
        table[name][run] = events[name]
    table["period"][run] = period
    table, member, run = _with_busier_stretches(table, run, events["passes"])
    row, events = row[member], events[member]

    # Two trains never add: where a source lists one kind twice, the louder holds.
    pairs, pair = np.unique(np.column_stack([row, run]), axis=0, return_inverse=True)
    place = place_in_group(pairs[:, 0])
    shape, weighting = (len(sources), place.max(initial=0) + 1), group.method.weighting
    runs = Runs(table, np.full(shape, -1), np.zeros((*shape, len(weighting))), *np.zeros((4, *shape)))
    runs.of_event[row, place[pair]] = run
    runs.length_m[row, place[pair]] = table["length"][run]
    runs.origin_m[row, place[pair]] = events["chainage_m"]
    runs.sense[row, place[pair]] = np.where(events["backwards"], -1, 1)
    np.maximum.at(runs.power, (row, place[pair]), events["power"][:, : len(weighting)] * weighting)
    np.maximum.at(runs.engine_factor, (row, place[pair]), events["engine_factor"])
    return runs


def _in_each_weather(events: Table, hours: Floats) -> tuple[Table, Ints, Ints]:
    """Each event once for each of its periods, which share its trains by their hours. Also which, and the period."""
    occurs = events["idle"][:, None] >> np.arange(len(hours)) & 1 == 0
    event, period = np.nonzero(occurs)
    apart = events[event]
    apart["kind"] += period << WEATHER_BIT
    apart["idle"] = (1 << len(hours)) - 1 - (1 << period)
    apart["passes"] *= hours[period] / (occurs @ hours)[event]
    return apart, event, period


def engine_powers(method: Method, runs: Runs, profiles: Profiles) -> Floats:
    """(path, slot): that of a point which is as loud as the train's engine, at an `engine_factor` of 1."""
    power = np.zeros((len(profiles.paths), runs.of_event.shape[1]))
    if method.engine_power:
        method.engine_power(profiles, runs.engine_factor, runs.length_m, power)
    return power


def counts_in(table: Table, periods: Bools) -> Bools:
    """The runs, or the events, that take place in any of these periods."""
    return ((table["idle"][..., None] >> np.flatnonzero(periods)) & 1 == 0).any(axis=-1)


def _with_busier_stretches(table: Table, run: Ints, passes: Floats) -> tuple[Table, Ints, Ints]:
    """Where only some trains cover a whole route, the stretch that has at least so many more is a run of its own.

    Returns the runs, and which event belongs to which.
    """
    passes = np.minimum(passes, HIGHEST_PASSES).round(6)
    table["passes"], table["whole"] = np.inf, np.arange(len(table))
    np.minimum.at(table["passes"], run, passes)
    busier = np.flatnonzero(passes > table["passes"][run])
    trains = np.ceil(passes[busier]).astype(np.int64)  # which bounds the number of stretches
    steps = np.unique(run[busier] * (HIGHEST_PASSES + 1) + trains)
    first = np.searchsorted(steps, run[busier] * (HIGHEST_PASSES + 1))
    count = np.searchsorted(steps, run[busier] * (HIGHEST_PASSES + 1) + trains) + 1 - first
    member = np.repeat(busier, count)
    stretches = table[steps // (HIGHEST_PASSES + 1)]
    stretches["passes"], stretches["idle"] = steps % (HIGHEST_PASSES + 1), NEVER
    stretch = len(table) + np.repeat(first, count) + place_in_group(member)
    return np.concatenate([table, stretches], dtype=RUN), np.r_[np.arange(len(run)), member], np.r_[run, stretch]
