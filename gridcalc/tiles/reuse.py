"""A case with a new layer has other records everywhere. Beyond that layer's reach, they follow from the project's."""

import dataclasses
from collections.abc import Container

import numpy as np

from gridcalc.acoustics.bands import to_energy, to_level
from gridcalc.catalogue.indicators import PERIODS
from gridcalc.engine.energies import Energies
from gridcalc.engine.reach import window_of
from gridcalc.model import Model
from gridcalc.store.records import ERROR_PREFIX, LEVEL_PREFIX, SHARE_PREFIX, Record, encode, read_record
from gridcalc.store.storage import Storage
from gridcalc.tiles.compute import Work
from gridcalc.tiles.plan import Plan, Step, Tile, make_plan
from gridcalc.tiles.scopes import any_near
from gridcalc.tiles.tasks import tally_of


def reusable_keys(model: Model, tiles: list[Tile]) -> dict[Tile, str]:
    """For the tiles that no new layer reaches, the key that their record has without those layers."""
    keys = _keys_without_new_layers(model, tiles)
    return {tile: keys[tile.rest] for tile in tiles if tile.rest in keys}


def reuse_records(model: Model, plan: Plan, work: Work, records: Storage, trusted: Container[str]) -> None:
    tiles = [tile for tile in work.left_of(plan) if tile.cost]
    keys = {step: key for step, key in _keys_without_new_layers(model, tiles).items() if key in trusted}
    for tile in tiles:
        if tile.rest in keys and (record := read_record(records, keys[tile.rest])):
            records.write(tile.record_key, encode(_with_silent_layers(record, model)))
            work.tallies[tile] = tally_of(record)
        elif tile.near in keys and work.needs_near(tile) and (record := read_record(records, keys[tile.near])):
            records.write(tile.near.keys.record, encode(_near_with_silent_layers(record, model)))
            work.near_done.add(tile)


def _keys_without_new_layers(model: Model, tiles: list[Tile]) -> dict[Step, str]:
    """Of the records of those steps that no new layer reaches."""
    count = len((model.base or model).inputs.layers)
    old, new = model.inputs.layers[:count], model.inputs.layers[count:]

    def is_reached(step: Step) -> bool:
        searched = (layer for layer in new if window_of(layer, model.settings, step.scope.part))
        return any(any_near(layer, step.scope.bounds, step.scope.reach_m + 1) for layer in searched)

    far = {(tile.name, step.scope.part): step for tile in tiles for step in tile.steps if new and not is_reached(step)}
    if not far:
        return {}
    settings = dataclasses.replace(model.settings, counted=(model.base or model).settings.counted)
    if not model.settings.by_order:  # a steady layer's maximum follows from the levels in its record
        pairs = zip(old, (model.base or model).inputs.layers, strict=True)
        old = [dataclasses.replace(layer, is_own_maximum=before.is_own_maximum) for layer, before in pairs]
    without = make_plan(
        dataclasses.replace(model, inputs=dataclasses.replace(model.inputs, layers=old), settings=settings)
    )
    keys = {(tile.name, step.scope.part): step.keys.record for tile in without.tiles for step in tile.steps}
    return {step: keys[name] for name, step in far.items() if name in keys}


def _near_with_silent_layers(record: Record, model: Model) -> Record:
    arrays = Energies.empty(model.inputs.layers, model.settings, record["ground_m"], record["inside"]).to_arrays()
    if not record["thirds"].size:  # a new layer may bring third octaves, in which the old ones are unknown
        arrays["thirds"][record["octaves"].any(axis=1)] = np.nan
    for name, old in record.items():
        arrays[name][tuple(map(slice, old.shape))] = old
    return arrays


def _steady_maxima(record: Record, model: Model) -> Record:
    """Those that the project's layers gain where a new layer brings the first maximum level."""
    steady = np.array(
        [layer.is_own_maximum for layer in model.inputs.layers[: len((model.base or model).inputs.layers)]]
    )
    if not steady.any() or LEVEL_PREFIX + "lamax" in record:
        return {}
    by_period = {name: [f"l{period}"] for period in PERIODS if (name := f"lamax_{period}") in model.indicators}
    gained = {}
    for name, levels in (by_period | {"lamax": [own for [own] in by_period.values()] or ["laeq"]}).items():
        in_periods = [record.get(SHARE_PREFIX + own, record[LEVEL_PREFIX + own]) for own in levels]
        gained[SHARE_PREFIX + name] = shares = np.where(steady, np.fmax.reduce(in_periods), np.nan)
        together = np.max([np.nansum(to_energy(each[:, steady]), axis=1, keepdims=True) for each in in_periods], axis=0)
        gained[LEVEL_PREFIX + name] = to_level(together).astype(shares.dtype)
        if ERROR_PREFIX + "laeq" in record:  # a grid keeps none
            gained[ERROR_PREFIX + name] = np.max([record[ERROR_PREFIX + own] for own in levels], axis=0)
    return gained


def _with_silent_layers(record: Record, model: Model) -> Record:
    silence = np.full_like(record[LEVEL_PREFIX + "laeq"], np.nan)
    record = {LEVEL_PREFIX + name: silence for name in model.indicators} | _steady_maxima(record, model) | record
    layers, shared = model.shares
    for name in shared:
        shares = np.full((len(silence), len(layers)), np.nan, silence.dtype)
        old = record.get(SHARE_PREFIX + name, record[LEVEL_PREFIX + name][:, -1:])
        shares[:, : old.shape[1]] = old
        record[SHARE_PREFIX + name] = shares
    return record
