"""Tasks that keep a tile's transfer, and answer a change of traffic from it without tracing."""

import time

from gridcalc.engine import transfer
from gridcalc.engine.compute import warm_up
from gridcalc.engine.reach import Part
from gridcalc.engine.totals import to_levels
from gridcalc.engine.tracer import Tracer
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
    energies, arrays = transfer.trace_with_transfer(
        Tracer(site, task.layers, task.settings, Part.REST, receivers.bounds), receivers, None
    )
    levels = to_levels(energies, task.layers, task.settings)
    seconds = time.thread_time() - started
    return save_tile(task, levels, seconds, {task.transfer_key: encode(arrays)})


def answer_from_transfer(task: TileTask) -> TileDone | NotShared | None:
    """None if the tile must be traced. It starts from the traced transfer each time, so errors cannot pile up."""
    if not task.records.is_shared():
        return NotShared()
    if (arrays := read_record(task.records.storage, task.transfer_key)) is None:
        return None
    started = time.thread_time()
    energies = transfer.apply_transfer(arrays, task.layers, task.settings, Part.REST, None)
    levels = energies and to_levels(energies, task.layers, task.settings)
    return None if levels is None else save_tile(task, levels, time.thread_time() - started, {})
