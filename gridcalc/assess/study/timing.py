"""What each reflection order costs."""

import math
import time

from gridcalc.assess.study.sample import evenly
from gridcalc.model import Model
from gridcalc.progress import say
from gridcalc.scene.receivers import Receivers
from gridcalc.tiles.levels import SentTile, by_tile
from gridcalc.tiles.plan import cut_into_tiles
from gridcalc.tiles.pool import InProcess

TILE_RECEIVERS = 256


def time_orders(model: Model, everyone: Receivers, most: int, orders: tuple[int, ...]) -> tuple[int, dict[int, float]]:
    """In whole tiles with about `most` receivers: how many those are, and the milliseconds for each, by order.

    The orders take turns on one thread, so that a machine's changing pace hits all alike.
    """
    tiles = [rows for _, rows in cut_into_tiles(model, everyone, TILE_RECEIVERS)]
    timed = [
        everyone.take(tiles[number]) for number in evenly(len(tiles), math.ceil(len(tiles) * most / len(everyone)))
    ]
    count, seconds = sum(map(len, timed)), dict.fromkeys(orders, 0.0)
    say(f"Timing each order at {count:,} receivers")
    for receivers in timed:
        for order in orders:
            limited = model.with_settings(reflection_order=order, by_order=False)
            _, spent = by_tile(limited, receivers, InProcess(), lambda _: _cpu_seconds, TILE_RECEIVERS)
            seconds[order] += sum(spent)
    return count, {order: 1000 * total / count for order, total in seconds.items()}


def _cpu_seconds(tile: SentTile) -> float:
    started = time.thread_time()
    tile.levels()
    return time.thread_time() - started
