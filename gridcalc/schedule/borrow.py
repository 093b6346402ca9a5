"""A case with a new layer has other records everywhere. Beyond that layer's reach, they follow from the project's."""

import dataclasses
from collections.abc import Container

import numpy as np

from gridcalc.schedule.compute import Work
from gridcalc.schedule.model import Model
from gridcalc.schedule.plan import Plan, Tile, make_plan
from gridcalc.schedule.tasks import tally_of
from gridcalc.store.records import LEVEL_PREFIX, SHARE_PREFIX, Record, encode, read_record
from gridcalc.store.storage import Storage


def lenders(model: Model, tiles: list[Tile]) -> dict[Tile, str]:
    """For the tiles that no new layer reaches, the key that their record has without those layers."""
    count = len((model.base or model).inputs.layers)
    old, new = model.inputs.layers[:count], model.inputs.layers[count:]
    far = [t for t in tiles if new and not any(len(layer.near(t.places.bounds, t.reach_m + 1)) for layer in new)]
    if not far:
        return {}
    settings = dataclasses.replace(model.settings, counted=(model.base or model).settings.counted)
    without = dataclasses.replace(model, inputs=dataclasses.replace(model.inputs, layers=old), settings=settings)
    keys = {tile.name: tile.record_key for tile in make_plan(without).tiles}
    return {tile: keys[tile.name] for tile in far}


def borrow_tiles(model: Model, plan: Plan, work: Work, records: Storage, trusted: Container[str]) -> None:
    for tile, key in lenders(model, [tile for tile in work.left_of(plan) if tile.cost]).items():
        if key in trusted and (record := read_record(records, key)):
            records.write(tile.record_key, encode(_with_silent_layers(record, model)))
            work.tallies[tile] = tally_of(record)


def _with_silent_layers(record: Record, model: Model) -> Record:
    silence = np.full_like(record[LEVEL_PREFIX + "laeq"], np.nan)
    record = {LEVEL_PREFIX + name: silence for name in model.indicators} | record
    layers, shared = model.shares
    for name in shared:
        shares = np.full((len(silence), len(layers)), np.nan, silence.dtype)
        old = record.get(SHARE_PREFIX + name, record[LEVEL_PREFIX + name][:, -1:])
        shares[:, : old.shape[1]] = old
        record[SHARE_PREFIX + name] = shares
    return record
