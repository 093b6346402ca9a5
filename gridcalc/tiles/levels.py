"""Levels at any list of receivers, for studies, treatments and previews.

They are cut into tiles as a run's points are, and traced within the same scopes, so they get the same levels.
But nothing is stored, which spares hashing the scene for each of many trials.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gridcalc.arrays import Bounds, Ints
from gridcalc.cluster.jobs import Job
from gridcalc.engine.compute import warm_up
from gridcalc.engine.gathering import Observer
from gridcalc.engine.levels import Levels
from gridcalc.engine.reach import Part
from gridcalc.engine.settings import Settings
from gridcalc.engine.totals import to_levels
from gridcalc.engine.tracer import Tracer
from gridcalc.model import Model
from gridcalc.progress import Progress, say
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.tiles.plan import MOST_RECEIVERS, cut_into_tiles
from gridcalc.tiles.pool import Pool, work_through
from gridcalc.tiles.scopes import Scope, Scopes

MOST_TILES_A_JOB = 8  # bounds its memory, and the time between signs of progress

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Excerpt:
    """What a worker is sent of a scope."""

    site: Site
    layers: list[Sources]
    settings: Settings
    part: Part
    bounds: Bounds

    @cached_property
    def tracer(self) -> Tracer:
        return Tracer(self.site, self.layers, self.settings, self.part, self.bounds)


class SentTile(NamedTuple):
    receivers: Receivers
    near: Excerpt | None
    rest: Excerpt

    def levels(self, observe: Observer | None = None) -> Levels:
        earlier = self.near.tracer.trace(self.receivers, None, observe) if self.near else None
        energies = self.rest.tracer.trace(self.receivers, earlier, observe)
        return to_levels(energies, self.rest.layers, self.rest.settings)


class _Cut(NamedTuple):
    rows: Ints
    near: Scope | None


def levels_at(
    model: Model,
    receivers: Receivers,
    pool: Pool,
    most: int = MOST_RECEIVERS["points"],
    *,
    shows_progress: bool = False,
) -> Levels:
    """There must be at least one receiver. A tile has at `most` so many."""
    rows, parts = by_tile(model, receivers, pool, lambda _: SentTile.levels, most, shows_progress=shows_progress)
    back = np.argsort(np.concatenate(rows))

    def joined(values: list[Any]) -> Any:
        if isinstance(values[0], dict):
            return {name: joined([each[name] for each in values]) for name in values[0]}
        return None if values[0] is None else np.concatenate(values)[back]

    return Levels(**joined(list(map(vars, parts))))


def by_tile(
    model: Model,
    receivers: Receivers,
    pool: Pool,
    work_for: Callable[[Ints], Callable[[SentTile], Answer]],
    most: int,
    *,
    shows_progress: bool = False,
) -> tuple[list[Ints], list[Answer]]:
    """Each tile's rows and its answer, in an order that the pool has no say in.

    `work_for` is given a tile's rows, and returns what a worker is to do with that tile, fit to be pickled.
    """
    scopes, all_rows = Scopes(model), [rows for _, rows in cut_into_tiles(model, receivers, most)]
    by_scope: dict[Scope, list[_Cut]] = defaultdict(list)
    for rows in all_rows:
        near, rest = scopes.of(receivers.take(rows))
        by_scope[rest].append(_Cut(rows, near))

    def excerpt(scope: Scope) -> Excerpt:
        return Excerpt(scope.window(model), scope.layers(model), model.settings, scope.part, scope.bounds)

    def job_for(scope: Scope, cuts: list[_Cut]) -> Job:
        def arguments() -> tuple:
            rest = excerpt(scope)
            tiles = deque(SentTile(receivers.take(rows), excerpt(near) if near else None, rest) for rows, near in cuts)
            return tiles, [work_for(rows) for rows, _ in cuts]

        x, y = receivers.x[cuts[0].rows[0]], receivers.y[cuts[0].rows[0]]
        return Job(f"computing the receivers round {x:.0f}, {y:.0f}", _answer, arguments)

    warm_up(model.inputs.layers, say)
    jobs = {job_for(scope, cuts): cuts for scope, cuts in _shared_out(by_scope, pool.slots)}
    answers, progress = {}, Progress(len(all_rows), 0, len(receivers))
    with closing(progress):
        for job, outcome in work_through(pool, deque(jobs)):
            for (rows, _), answer in zip(jobs[job], outcome, strict=True):
                answers[rows[0]] = answer
                if shows_progress:
                    progress.advance(len(rows))
    return all_rows, [answers[rows[0]] for rows in all_rows]


def _shared_out(by_scope: dict[Scope, list[_Cut]], slots: int) -> Iterator[tuple[Scope, list[_Cut]]]:
    """The tiles of one job share a tracer, so there are no more jobs than keep the slots busy."""
    size = min(MOST_TILES_A_JOB, math.ceil(sum(map(len, by_scope.values())) / slots))
    for scope, cuts in by_scope.items():
        count, largest_first = math.ceil(len(cuts) / size), sorted(cuts, key=lambda cut: -len(cut.rows))
        yield from ((scope, largest_first[first::count]) for first in range(count))


def _answer(tiles: deque[SentTile], works: list[Callable[[SentTile], Answer]]) -> list[Answer]:
    """Each tile's near tracer is let go when it is done."""
    warm_up(tiles[0].rest.layers, lambda message: None)
    return [work(tiles.popleft()) for work in works]
