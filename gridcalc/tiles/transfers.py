"""The task that answers a change of traffic from stored transfer, without tracing."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from gridcalc.arrays import Bounds
from gridcalc.engine.energies import Energies
from gridcalc.engine.reach import Part
from gridcalc.engine.totals import to_levels
from gridcalc.engine.transfer import Traffic
from gridcalc.store.records import Keys, read_record
from gridcalc.tiles.tasks import NotShared, Task, TileDone, TileTask, save_tile


class NearPart(NamedTuple):
    keys: Keys
    bounds: Bounds
    is_done: bool  # its record is stored


def answer_from_transfer(task: Task, near_parts: Sequence[NearPart | None]) -> list[TileDone | None] | NotShared:
    """For each tile: its levels, or else its near part for the rest to be traced on, or None if that adds nothing.

    It starts from the traced transfer each time, so errors cannot pile up.
    """
    if not task.records.is_shared():
        return NotShared()
    storage, model = task.records.storage, task.scene.open()
    layers_in = lru_cache(1)(lambda bounds: model.layers_near(bounds, task.reach_m))
    rest_traffic = lru_cache(1)(lambda bounds: Traffic(layers_in(bounds), model.settings, Part.REST, bounds))

    def near_energies(tile: TileTask, near: NearPart) -> Energies | None:
        if near.is_done and (record := read_record(storage, near.keys.record)):
            return Energies.from_arrays(record)
        if transfer := read_record(storage, near.keys.transfer):
            return Traffic(layers_in(tile.bounds), model.settings, Part.NEAR, near.bounds).apply(transfer, None)
        return None

    def answer(tile: TileTask, near: NearPart | None) -> TileDone | None:
        earlier = near_energies(tile, near) if near else None
        if near and not earlier:
            return None
        transfer = read_record(storage, tile.keys.transfer)
        if transfer and (energies := rest_traffic(tile.bounds).apply(transfer, earlier)):
            return save_tile(task, tile, to_levels(energies, layers_in(tile.bounds), model.settings), 0, {})
        if near and earlier and not near.is_done:
            return save_tile(task, tile._replace(keys=near.keys), earlier, 0, {})
        return None

    return [answer(tile, near) for tile, near in zip(task.tiles, near_parts, strict=True)]
