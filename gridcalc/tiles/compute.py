"""Brings every tile's record up to date, and writes the map's chunks as their tiles finish."""

from collections import Counter, defaultdict, deque
from collections.abc import Container, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

from gridcalc.model import Model
from gridcalc.progress import Progress
from gridcalc.stages import BlockJob, Stages
from gridcalc.store.marks import Marked
from gridcalc.store.records import require_record
from gridcalc.store.storage import Storage
from gridcalc.tiles.batches import Batch, batches_of, near_batches
from gridcalc.tiles.chunks import Canvas, Chunk, ChunkTracker, try_chunks, write_chunks
from gridcalc.tiles.plan import Plan, Tile
from gridcalc.tiles.pool import InProcess, Job, Pool, work_through
from gridcalc.tiles.tasks import NotShared, TileDone, read_tallies, trace_tiles, try_tallies

CHUNKS_A_JOB = 64
FEW_SILENT = 8
RECORDS_A_JOB, RECORD_SECONDS = 256, 0.001


@dataclass(eq=False)
class Work:
    """What is known about the tiles so far."""

    tallies: dict[Tile, Counter[str]] = field(default_factory=dict)  # of every tile that is done
    seconds: dict[Tile, float] = field(default_factory=dict)  # of those that this run traced
    answered: set[Tile] = field(default_factory=set)  # that this run completed from their stored transfer
    near_done: set[Tile] = field(default_factory=set)  # whose near record is stored
    near_traced: set[Tile] = field(default_factory=set)  # by this run

    @property
    def near_reused(self) -> int:
        """Tiles of which this run traced only the long paths."""
        return sum(tile.near is not None and tile not in self.near_traced for tile in self.seconds)

    def needs_near(self, tile: Tile) -> bool:
        return tile.near is not None and tile not in self.near_done

    def tally_by_kind(self) -> dict[str, Counter[str]]:
        totals: dict[str, Counter[str]] = defaultdict(Counter)
        for tile, tally in self.tallies.items():
            totals[tile.kind] += tally
        return totals

    def left_of(self, plan: Plan) -> list[Tile]:
        """Dearest first, so that no worker starts a long tile when the others have finished."""
        return sorted((tile for tile in plan.tiles if tile not in self.tallies), key=lambda tile: -tile.cost)


def survey(plan: Plan, records: Marked, stages: Stages, only: Container[str] | None = None) -> Work:
    """A tile, or its near part, is done if its record is there and whole. With `only`, other records do not count."""
    keys = {key for key in records.storage.sizes("tiles") if only is None or key in only}

    def whole(wanted: Iterable[str]) -> dict[str, Counter[str]]:
        stored = [key for key in wanted if key in keys]
        groups = [stored[first : first + RECORDS_A_JOB] for first in range(0, len(stored), RECORDS_A_JOB)]
        jobs = [BlockJob(own[0], partial(tuple, [records, own]), RECORD_SECONDS * len(own)) for own in groups]
        found: dict[str, Counter[str]] = {}
        for own, tallies in zip(groups, stages.run("stored tiles", try_tallies, jobs), strict=True):
            found |= read_tallies(records.storage, own) if isinstance(tallies, NotShared) else tallies
        return found

    work = Work({tile: Counter(out_of_reach=len(tile.places)) for tile in plan.tiles if tile.blank})
    done = whole(tile.record_key for tile in plan.tiles if not tile.blank)
    work.tallies |= {tile: done[tile.record_key] for tile in plan.tiles if tile.record_key in done}
    near = {tile: tile.near.keys.record for tile in work.left_of(plan) if tile.near}
    done = whole(near.values())
    work.near_done = {tile for tile, key in near.items() if key in done}
    return work


def accept(tile: Tile, done: TileDone, records: Storage, work: Work) -> None:
    for key, data in done.unsaved.items():
        records.write(key, data)
    if done.tally is None:
        work.near_done.add(tile)
    else:
        work.tallies[tile] = done.tally


def trace(
    model: Model, plan: Plan, work: Work, pool: Pool, records: Marked, canvas: Canvas | None, *, keeps_transfer: bool
) -> None:
    """Near parts are traced first. The rest follows for a batch of tiles, once their near parts are stored."""
    workers_read = True  # until one proves unable to

    def job(batch: Batch) -> Job:
        def arguments() -> tuple:
            near = [key if workers_read or not key else require_record(records.storage, key) for key in batch.builds_on]
            task = batch.task(model, records, keeps_transfer=keeps_transfer and batch.cost > 0)
            return task, batch.terrain(), near

        return Job(batch, trace_tiles, arguments)

    # Where no source is in reach nothing is traced, so a few tasks would cost more than their tiles.
    silent = batches_of([tile for tile in work.left_of(plan) if not tile.cost], 1)
    for finished, outcome in work_through(pool if len(silent) > FEW_SILENT else InProcess(), deque(map(job, silent))):
        for tile, done in zip(finished.subject.tiles, outcome, strict=True):
            accept(tile, done, records.storage, work)

    left, total = work.left_of(plan), plan.audible
    batches = batches_of(left, pool.slots)
    following = {tile: batch for batch in batches for tile in filter(work.needs_near, batch.tiles)}
    ready = [batch for batch in batches if not any(map(work.needs_near, batch.tiles))]
    jobs = deque(map(job, [*near_batches(list(following), pool.slots), *ready]))
    cost_left = sum(tile.cost if work.needs_near(tile) else tile.rest.cost for tile in left)
    painter, progress = _Painter(plan, canvas, records, jobs), Progress(total, total - len(left), cost_left)
    painter.finish(work.tallies)
    with closing(progress):
        for finished, outcome in work_through(pool, jobs):
            if finished.function is try_chunks:
                painter.take_back(outcome)
                continue
            if isinstance(outcome, NotShared):
                workers_read = False
                jobs.appendleft(job(finished.subject))
                continue
            for tile, step, done in zip(finished.subject.tiles, finished.subject.steps, outcome, strict=True):
                accept(tile, done, records.storage, work)
                work.seconds[tile] = work.seconds.get(tile, 0) + done.seconds
                if step is tile.rest:
                    progress.advance(step.cost)
                    continue
                work.near_traced.add(tile)
                progress.spend(step.cost)
                if not any(map(work.needs_near, following[tile].tiles)):
                    jobs.appendleft(job(following[tile]))
            painter.finish(tile for tile in finished.subject.tiles if tile in work.tallies)


class _Painter:
    """Queues the chunks that have become ready, or writes them itself once workers prove unable to."""

    def __init__(self, plan: Plan, canvas: Canvas | None, records: Marked, jobs: deque[Job]) -> None:
        self._canvas, self._records, self._jobs = canvas, records, jobs
        self._tracker = canvas and ChunkTracker(canvas, plan.tiles)
        self._workers_can = True

    def finish(self, tiles: Iterable[Tile]) -> None:
        if not (self._canvas and self._tracker):
            return
        here: list[Chunk] = []
        ready: list[Chunk] = []
        for chunk in (chunk for tile in tiles for chunk in self._tracker.finish(tile)):
            (ready if self._workers_can and any(key for _, key in chunk.pieces) else here).append(chunk)
        self._write(here)
        ready.sort(key=lambda chunk: chunk[:2])
        for start in range(0, len(ready), CHUNKS_A_JOB):
            self._queue(ready[start : start + CHUNKS_A_JOB])

    def take_back(self, chunks: list[Chunk]) -> None:
        self._workers_can &= not chunks
        self._write(chunks)

    def _write(self, chunks: list[Chunk]) -> None:
        if chunks and self._canvas:
            write_chunks(self._canvas, self._records, chunks)

    def _queue(self, chunks: list[Chunk]) -> None:
        name = f"writing chunk {chunks[0].row}/{chunks[0].column}"
        self._jobs.appendleft(Job(name, try_chunks, lambda: (self._canvas, self._records, chunks)))
