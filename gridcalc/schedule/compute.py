"""Brings every tile's record up to date, and writes the map's chunks as their tiles finish."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from gridcalc.schedule.chunks import Canvas, Chunk, ChunkTracker, write_chunks
from gridcalc.schedule.model import Model
from gridcalc.schedule.plan import Plan, Tile
from gridcalc.schedule.pool import InProcess, Job, Pool, work_through
from gridcalc.schedule.progress import Progress
from gridcalc.schedule.tasks import Marked, TileDone, TileTask, tally_of, trace_tile
from gridcalc.store.records import read_record
from gridcalc.store.storage import THREADS, Storage

CHUNKS_A_JOB = 64

Tracer = Callable[..., TileDone]  # takes what trace_tile takes


@dataclass(eq=False)
class Work:
    """What is known about the tiles so far."""

    tallies: dict[Tile, Counter[str]] = field(default_factory=dict)  # of every tile that is done
    seconds: dict[Tile, float] = field(default_factory=dict)  # of those that this run traced

    def tally_by_kind(self) -> dict[str, Counter[str]]:
        totals: dict[str, Counter[str]] = defaultdict(Counter)
        for tile, tally in self.tallies.items():
            totals[tile.kind] += tally
        return totals

    def left_of(self, plan: Plan) -> list[Tile]:
        """Dearest first, so that no worker starts a long tile when the others have finished."""
        return sorted((tile for tile in plan.tiles if tile not in self.tallies), key=lambda tile: -tile.cost)


def survey(plan: Plan, records: Storage, *, force: bool = False) -> Work:
    """A tile is done if its record is there and whole."""

    def read_tally(tile: Tile) -> Counter[str] | None:
        record = read_record(records, tile.record_key)
        return None if record is None else tally_of(record)

    work = Work({tile: Counter(out_of_reach=len(tile.places)) for tile in plan.tiles if tile.blank})
    keys = {} if force else records.sizes("tiles")
    stored = [tile for tile in plan.tiles if tile.record_key in keys]
    with ThreadPoolExecutor(THREADS) as readers:
        work.tallies |= {
            tile: tally for tile, tally in zip(stored, readers.map(read_tally, stored), strict=True) if tally
        }
    return work


def tile_task(model: Model, tile: Tile, records: Marked) -> TileTask:
    return TileTask(
        layers=model.layers_near(tile.places.bounds, tile.reach_m),
        settings=model.settings,
        records=records,
        record_key=tile.record_key,
        transfer_key=tile.transfer_key,
        all_orders=model.project.output.by_order,
        bands=tile.kind != "grid",
    )


def accept(tile: Tile, done: TileDone, records: Storage, work: Work) -> None:
    for key, data in done.unsaved.items():
        records.write(key, data)
    work.tallies[tile] = done.tally


def trace(
    model: Model, plan: Plan, work: Work, pool: Pool, records: Marked, canvas: Canvas | None, tracer: Tracer
) -> None:
    def job(tile: Tile) -> Job:
        def arguments() -> tuple:
            site = model.inputs.site.near(tile.places.bounds, tile.reach_m)
            return tile_task(model, tile, records), site, tile.places

        return Job(tile, tracer if tile.cost else trace_tile, arguments)

    # Where no source is in reach nothing is traced, so a task would cost more than the tile.
    for silent, done in work_through(InProcess(), deque(job(tile) for tile in work.left_of(plan) if not tile.cost)):
        accept(silent.subject, done, records.storage, work)

    left, total = work.left_of(plan), sum(tile.cost > 0 for tile in plan.tiles)
    jobs = deque(map(job, left))
    painter = _Painter(plan, canvas, records, jobs)
    painter.finish(work.tallies)
    progress = Progress(total, total - len(left), sum(tile.cost for tile in left))
    for finished, outcome in work_through(pool, jobs):
        if finished.function is write_chunks:
            painter.take_back(outcome)
            continue
        tile = finished.subject
        accept(tile, outcome, records.storage, work)
        work.seconds[tile] = outcome.seconds
        progress.advance(tile.cost)
        painter.finish([tile])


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
        if chunks and self._canvas and write_chunks(self._canvas, self._records, chunks):
            raise OSError(f"{self._canvas.layout.path} or its records were removed during the run. Run again.")

    def _queue(self, chunks: list[Chunk]) -> None:
        name = f"writing chunk {chunks[0].row}/{chunks[0].column}"
        self._jobs.appendleft(Job(name, write_chunks, lambda: (self._canvas, self._records, chunks)))
