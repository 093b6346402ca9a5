"""What workers do. Each task carries its own part of the scene, so a worker needs none of the project's files."""

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Bools, Bounds
from gridcalc.engine.compute import compute_levels, warm_up
from gridcalc.engine.energies import Energies
from gridcalc.engine.levels import Levels, Status
from gridcalc.engine.reach import Part
from gridcalc.engine.settings import Settings
from gridcalc.engine.totals import to_levels
from gridcalc.engine.tracer import Tracer
from gridcalc.engine.transfer import Recorder
from gridcalc.model import ModelPart
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.scene.terrain import Terrain
from gridcalc.store.marks import Marked
from gridcalc.store.records import (
    BY_HOUR,
    ERROR_PREFIX,
    LEVEL_PREFIX,
    RANGE_PREFIX,
    SAMPLING_ERROR,
    SHARE_PREFIX,
    Keys,
    Record,
    encode,
    read_record,
    require_record,
)
from gridcalc.store.storage import Storage, in_threads
from gridcalc.tiles.lattice import Block

NEAR_SOURCE_M = 1.0


class TileTask(NamedTuple):
    places: Block | Receivers
    bounds: Bounds  # of its scope
    keys: Keys
    bands: bool


@dataclass(frozen=True, eq=False)
class Task:
    """One part of the paths, for neighbouring tiles."""

    part: Part
    reach_m: float
    scene: ModelPart  # it holds the scopes of them all
    tiles: Sequence[TileTask]
    records: Marked
    all_orders: bool
    keeps_transfer: bool


class TileDone(NamedTuple):
    seconds: float  # of CPU time in the engine
    tally: Counter[str] | None  # None if only its near part is done
    unsaved: dict[str, bytes]  # for the client to write, in this order, if the worker cannot


class NotShared:
    """The answer of a worker that cannot read the store."""


def trace_tiles(task: Task, terrain: Terrain | None, near: Sequence[Record | str | None]) -> list[TileDone] | NotShared:
    """`near` is each tile's near record or its key, if this part builds on one. Each tile is saved when it is done."""
    if any(isinstance(record, str) for record in near) and not task.records.is_shared():
        return NotShared()
    model, done, tracer = task.scene.open(), [], None
    site, settings = replace(model.inputs.site, terrain=terrain), model.settings
    warm_up(model.inputs.layers, lambda message: None)
    for tile, record in zip(task.tiles, near, strict=True):
        record = require_record(task.records.storage, record) if isinstance(record, str) else record
        started = time.thread_time()
        if tracer is None or tracer.bounds != tile.bounds:
            layers = model.layers_near(tile.bounds, task.reach_m)
            tracer = Tracer(site.near(tile.bounds, task.reach_m), layers, settings, task.part, tile.bounds)
            recorder = Recorder(tracer) if task.keeps_transfer else None
        receivers = tile.places.receivers() if isinstance(tile.places, Block) else tile.places
        earlier = Energies.from_arrays(record) if record else None
        energies, transfer = recorder.trace(receivers, earlier) if recorder else (tracer.trace(receivers, earlier), {})
        outcome = energies if task.part is Part.NEAR else to_levels(energies, layers, settings)
        done.append(save_tile(task, tile, outcome, time.thread_time() - started, transfer))
    return done


def timed_levels(
    site: Site, layers: Sequence[Sources], receivers: Receivers, settings: Settings
) -> tuple[Levels, float]:
    warm_up(layers, lambda message: None)
    started = time.thread_time()
    return compute_levels(site, layers, receivers, settings), time.thread_time() - started


def as_record(levels: Levels, *, all_orders: bool, bands: bool) -> Record:
    record: Record = {
        LEVEL_PREFIX + name: (array if all_orders else array[:, -1:]).astype(np.float32)
        for name, array in levels.by_order.items()
    }
    record |= {"status": levels.status, "order_reached": levels.order_reached.astype(np.int8)}
    record |= {"near_source": levels.source_distance_m < NEAR_SOURCE_M}
    record |= {SHARE_PREFIX + name: array.astype(np.float32) for name, array in levels.by_layer.items()}
    record |= {RANGE_PREFIX + name: marks for name, marks in levels.out_of_range.items()}
    record[SAMPLING_ERROR] = levels.sampling_error_db.astype(np.float32)
    if levels.by_hour is not None:
        record[BY_HOUR] = levels.by_hour.astype(np.float32)
    if bands:
        record |= {ERROR_PREFIX + name: array.astype(np.float32) for name, array in levels.errors_db.items()}
        record |= {"bands_db": levels.bands_db.astype(np.float32), "ground_m": levels.ground_m}
        record["sees_source"] = levels.sees_source
        if levels.thirds_db is not None:
            record["thirds_db"] = levels.thirds_db.astype(np.float32)
    return record


def marks_of(record: Record) -> dict[str, Bools]:
    """The receivers that have each status, or lie where a method does not hold."""
    marks = {status.name.lower(): record["status"] == status for status in Status}
    marks["near_source"] = record["near_source"] & marks["computed"]
    return marks | {name: rows for name, rows in record.items() if name.startswith(RANGE_PREFIX)}


def tally_of(record: Record) -> Counter[str]:
    marks = marks_of(record)
    computed, tally = marks["computed"], Counter({name: int(rows.sum()) for name, rows in marks.items()})
    tally.update({f"order {k}": int(n) for k, n in enumerate(np.bincount(record["order_reached"][computed])) if n})
    return tally


def read_tallies(records: Storage, keys: list[str]) -> dict[str, Counter[str]]:
    """Of the records that are whole. That of a near part is empty."""

    def tally(key: str) -> Counter[str] | None:
        if (record := read_record(records, key)) is None:
            return None
        return tally_of(record) if "status" in record else Counter()

    return {key: found for key, found in in_threads(tally, keys).items() if found is not None}


def try_tallies(records: Marked, keys: list[str]) -> dict[str, Counter[str]] | NotShared:
    return read_tallies(records.storage, keys) if records.is_shared() else NotShared()


def save_tile(task: Task, tile: TileTask, outcome: Levels | Energies, seconds: float, transfer: Record) -> TileDone:
    if isinstance(outcome, Energies):
        record, tally = outcome.to_arrays(), None
    else:
        record = as_record(outcome, all_orders=task.all_orders, bands=tile.bands)
        tally = tally_of(record)
    data = {tile.keys.transfer: encode(transfer)} if transfer else {}
    data[tile.keys.record] = encode(record)  # last, because the record says that the part is done
    if task.records.is_shared():
        with suppress(OSError):  # perhaps it may only read. If the client cannot write either, that tells the cause
            for key, content in data.items():
                task.records.storage.write(key, content)
            return TileDone(seconds, tally, {})
    return TileDone(seconds, tally, data)
