"""Runs the engine over a study's receivers, in threads of this process."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridcalc.arrays import Ints
from gridcalc.engine.compute import compute_levels, reach_m
from gridcalc.engine.levels import Levels
from gridcalc.engine.settings import Settings
from gridcalc.progress import Progress
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources

BATCH_RECEIVERS = 128
BATCH_SIDE_M = 500.0


@dataclass(frozen=True, eq=False)
class Case:
    site: Site
    layers: list[Sources]
    settings: Settings

    def with_settings(self, **changes: Any) -> "Case":
        return replace(self, settings=replace(self.settings, **changes))

    @property
    def reach_m(self) -> float:
        return reach_m(self.layers, self.settings)

    def arguments(self, receivers: Receivers) -> tuple[Site, list[Sources], Receivers, Settings]:
        """What the engine needs for these receivers."""
        bounds, reach = receivers.bounds, self.reach_m
        layers = [layer.near(bounds, reach) for layer in self.layers]
        return self.site.near(bounds, reach), layers, receivers, self.settings


def evenly(count: int, most: int) -> Ints:
    """Up to `most` of `count` rows, with no period that could fall in step with storeys or with a building's sides."""
    return np.sort(np.argsort(np.arange(count) * (5**0.5 - 1) / 2 % 1, kind="stable")[:most])


def batches(receivers: Receivers) -> list[Ints]:
    """The rows, in small groups of neighbours."""
    column, row = receivers.x // BATCH_SIDE_M, receivers.y // BATCH_SIDE_M
    order = np.lexsort((receivers.x, row, column))
    squares = np.split(order, np.flatnonzero((np.diff(column[order]) != 0) | (np.diff(row[order]) != 0)) + 1)
    return [batch for square in squares for batch in np.array_split(square, -(-len(square) // BATCH_RECEIVERS))]


def compute(case: Case, receivers: Receivers, threads: int, *, show_progress: bool = False) -> Levels:
    groups = batches(receivers)
    parts, progress = [], Progress(len(groups), 0, len(receivers))
    pool = ThreadPoolExecutor(threads)
    try:
        for part in pool.map(lambda rows: compute_levels(*case.arguments(receivers.take(rows))), groups):
            parts.append(part)
            if show_progress:
                progress.advance(len(part.status))
    finally:
        pool.shutdown(cancel_futures=True)  # Ctrl-C must not wait for the whole queue
        progress.close()
    back = np.argsort(np.concatenate(groups))
    by_order = {name: np.concatenate([part.by_order[name] for part in parts])[back] for name in parts[0].by_order}
    names = [name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray)]
    columns = {name: np.concatenate([getattr(part, name) for part in parts])[back] for name in names}
    return replace(parts[0], by_order=by_order, by_layer={}, errors_db={}, out_of_range={}, **columns)


def cpu_seconds(case: Case, groups: list[Receivers], orders: tuple[int, ...]) -> dict[int, float]:
    """A run for each order, on one thread. They take turns, so that a machine's changing pace hits all alike."""
    seconds = dict.fromkeys(orders, 0.0)
    for receivers in groups:
        for order in orders:
            arguments = case.with_settings(reflection_order=order, by_order=False).arguments(receivers)
            start = time.process_time()
            compute_levels(*arguments)
            seconds[order] += time.process_time() - start
    return seconds
