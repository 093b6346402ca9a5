"""The events behind maximum levels: which periods they belong to, and those of sources that merely run."""

import dataclasses

import numpy as np
import shapely

from gridcalc.arrays import Bools, Ints, Table, place_in_group
from gridcalc.inputs.geometry.clean import POINTS, group_rows
from gridcalc.scene.sources import STEADY, Sources, event_type

# A kind's low bits are its own. Those above tell apart its second row on one source, and its periods.
_RANK_BIT, _PERIOD_BIT = 49, 60
_RUNNING, _SHARE_STEPS = 1 << 47, 10**6  # the kinds of running sources follow this one, by their share of the time


def merge_periods(by_period: Table, source: Ints, sources: int) -> Table:
    """From events as (row, period), and each row's source, to (source, slot).

    A kind that is the same in two periods on every source is listed once for both. Otherwise each period has a kind of
    its own, whose routes hold only the lines that are used then.
    """
    row, period = np.nonzero(by_period["kind"])
    events, owner, periods = by_period[row, period], source[row], by_period.shape[1]
    loudness = (*-events["power"].T, -events["engine_factor"], -events["power"].sum(axis=1))
    order = np.lexsort((events["passes"], *loudness, period, events["kind"], owner))
    events, owner, period = events[order], owner[order], period[order]
    same = group_rows(owner, period, *_likeness(events))
    first = np.unique(same, return_index=True)[1]
    passes = np.bincount(same, events["passes"])
    events, owner, period = events[first], owner[first], period[first]
    # Two trains never add, so a second of one kind, such as a slower one, becomes a kind of its own.
    events["kind"] += place_in_group(group_rows(owner, events["kind"], period)) << _RANK_BIT

    same, kind = group_rows(owner, *_likeness(events)), group_rows(events["kind"])
    occurs = np.zeros((len(events), periods), bool)
    occurs[same, period] = True
    differs = np.zeros((len(events), periods, periods), bool)
    np.logical_or.at(differs, kind, occurs[same, :, None] != occurs[same, None, :])
    events["kind"] += differs[kind, period].argmin(axis=1) << _PERIOD_BIT
    events["idle"] = differs[kind, period] @ (1 << np.arange(periods))
    same = group_rows(same, events["kind"])
    events["passes"] = np.bincount(same, passes)[same]
    first = np.unique(same, return_index=True)[1]
    return in_slots(events[first], owner[first], sources)


def _likeness(events: Table) -> list[np.ndarray]:
    return [events[name] for name in ("kind", "length_m", "power", "engine_factor")]


def in_slots(events: Table, owner: Ints, rows: int) -> Table:
    """`owner` rises."""
    slot = place_in_group(owner)
    table = np.zeros((rows, int(slot.max(initial=0)) + 1), events.dtype)
    table[owner, slot] = events
    return table


def with_running_levels(layers: list[Sources]) -> list[Sources]:
    """Once any source has a maximum level, that of industry is at least what it gives while it runs."""
    if all(layer.events is None for layer in layers):
        return layers
    return [_with_running_events(layer) if _lacks_running_events(layer) else layer for layer in layers]


def _lacks_running_events(layer: Sources) -> bool:
    if layer.events is None or not layer.is_steady:
        return layer.is_steady and not layer.is_own_maximum
    return bool(layer.power.any() and not (layer.events["kind"] & _RUNNING).any())


def stated_events(layer: Sources) -> Bools:
    """(row, slot): the events that are more than a running level."""
    kinds = np.zeros((len(layer), 1), np.int64) if layer.events is None else layer.events["kind"]
    return np.asarray((kinds != 0) & ~(layer.is_steady & (kinds & _RUNNING != 0)))


def _with_running_events(layer: Sources) -> Sources:
    """All sources together give their mean power. One that runs part of the time also gives its own, while it runs.

    Lines, areas and shells may have been cut anywhere, so those of them that have the same share run together.
    """
    assert layer.operating is not None
    share, (rows, periods, bands) = layer.operating, layer.power.shape
    together, alone = events = np.zeros((2, rows, periods), event_type(bands))
    sounds = layer.power.any(axis=2)
    if layer.events is None and (share[sounds] >= 1).all():  # which costs nothing, and adds up over a search's parts
        return dataclasses.replace(layer, is_own_maximum=True)
    together["kind"], together["rule"], together["power"][..., :bands] = sounds * _RUNNING, STEADY, layer.power
    is_point = (shapely.get_dimensions(layer.geometry) == POINTS) & (layer.radiation is None)
    alone["kind"] = (sounds & (share < 1)) * (_RUNNING + np.ceil(share * _SHARE_STEPS).astype(np.int64))
    alone["rule"][~is_point] = STEADY
    alone["power"][..., :bands] = layer.power / np.where(share > 0, share, 1)[..., None]
    running = merge_periods(events.reshape(-1, periods), np.tile(np.arange(rows), 2), rows)
    events = running if layer.events is None else np.hstack([layer.events, running])
    return dataclasses.replace(layer, events=events)
