"""Tasks that keep a tile's transfer, and answer a change of traffic from it without tracing."""

import time

from gridcalc.engine.compute import warm_up
from gridcalc.engine.transfer import Transfer, apply_transfer, compute_transfer
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.schedule.lattice import Block
from gridcalc.schedule.tasks import TileDone, TileTask, save_tile
from gridcalc.store.records import encode, read_record


class NotShared:
    """The answer of a worker that cannot read the store."""


def trace_with_transfer(task: TileTask, site: Site, places: Block | Receivers) -> TileDone:
    receivers = places.receivers() if isinstance(places, Block) else places
    warm_up(task.layers, lambda message: None)
    started = time.thread_time()
    levels, transfer = compute_transfer(site, task.layers, receivers, task.settings)
    seconds = time.thread_time() - started
    return save_tile(task, levels, seconds, {task.transfer_key: encode(transfer.to_arrays())})


def answer_from_transfer(task: TileTask) -> TileDone | NotShared | None:
    """None if the tile must be traced. It starts from the traced transfer each time, so errors cannot pile up."""
    if not task.records.is_shared():
        return NotShared()
    if (arrays := read_record(task.records.storage, task.transfer_key)) is None:
        return None
    started = time.thread_time()
    levels = apply_transfer(Transfer.from_arrays(arrays), task.layers, task.settings)
    return None if levels is None else save_tile(task, levels, time.thread_time() - started, {})
