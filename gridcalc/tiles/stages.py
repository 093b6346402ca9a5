"""Runs the stages' jobs on the pool, reuses their stored outcomes, and times them."""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import cached_property
from typing import Any

from gridcalc.progress import Progress
from gridcalc.stages import BlockJob, Outcome, Stages
from gridcalc.store.formats.run import StageTime
from gridcalc.store.marks import Marked, marked
from gridcalc.store.records import BLOCKS, CODEC, read_block
from gridcalc.store.storage import Storage
from gridcalc.tiles.hashes import digest
from gridcalc.tiles.pool import START_SECONDS, Job, Pool, Pools, work_through
from gridcalc.tiles.version import worker_version

TASK_SECONDS = 2.0  # short jobs travel together: a task costs the scheduler and the client some milliseconds
TASKS_A_SLOT = 4  # at least, so that the slots end together


class PooledStages(Stages):
    def __init__(
        self, pools: Pools, records: Callable[[], AbstractContextManager[Storage]], *, force: bool = False
    ) -> None:
        self.pools, self.threads, self._locked_records, self.force = pools, pools.threads, records, force
        self.used: set[str] = set()  # the keys of all that is stored for this result, which pruning must keep
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._spent: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._held = ExitStack()
        self._records: Marked | None = None
        self._open: list[str] = []
        self._read_at = self._clocks()

    def open_records(self) -> Marked:
        """At first need, so that a small project which is refused leaves nothing behind."""
        if self._records is None:
            self._records = self._held.enter_context(marked(self._held.enter_context(self._locked_records())))
        return self._records

    records = property(open_records)

    def close(self) -> None:
        self._held.close()

    def run(self, stage: str, function: Callable[..., Outcome], jobs: Sequence[BlockJob]) -> Iterator[Outcome]:
        if not jobs:
            return
        with self.timed(stage):
            keys = [job.content and f"{BLOCKS}/{digest(worker_version(), stage, job.content)}" for job in jobs]
            stored = {key for key in keys if key and (key in self.used or key in self._stored)}
            left = [job for job, key in zip(jobs, keys, strict=True) if key not in stored]
            with closing(self._outcomes(stage, function, left)) as outcomes:
                for job, key in zip(jobs, keys, strict=True):
                    outcome: Any = read_block(self.records.storage, key) if key in stored else next(outcomes)
                    is_reused = key in stored and outcome is not None
                    if key and not is_reused:
                        outcome = function(*job.arguments()) if key in stored else outcome  # it was damaged
                        self.records.storage.write(key, CODEC.encode(outcome))
                    self.used.update(filter(None, [key]))
                    self._counts[stage].update(jobs=1, reused=int(is_reused))
                    yield outcome

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        self._book()
        self._open.append(stage)
        try:
            yield
        finally:
            self._book()
            del self._open[-1 - self._open[::-1].index(stage)]  # an abandoned run may end out of turn

    def times(self) -> dict[str, StageTime]:
        return {
            stage: {
                "seconds": round(spent["wall"], 4),
                "client_cpu_seconds": round(spent["client"], 4),
                "worker_cpu_seconds": round(spent["workers"], 4),
                "blocks": self._counts[stage]["jobs"],
                "blocks_reused": self._counts[stage]["reused"],
            }
            for stage, spent in self._spent.items()
        }

    @cached_property
    def _stored(self) -> set[str]:
        return set() if self.force else set(self.records.storage.sizes(BLOCKS))

    def _outcomes(self, stage: str, function: Callable[..., Any], jobs: list[BlockJob]) -> Generator[Any, None, None]:
        seconds = sum(job.seconds for job in jobs)
        pool = self.pools.for_stage(len(jobs), seconds)
        outcomes = _on_pool(pool, stage, function, jobs) if pool else super().run(stage, function, jobs)
        with closing(Progress(len(jobs), 0, len(jobs), f"{stage}: blocks")) as progress:
            for outcome in outcomes:
                if pool or seconds >= START_SECONDS:
                    progress.advance(1)
                yield outcome

    def _clocks(self) -> dict[str, float]:
        return {"wall": time.perf_counter(), "client": time.process_time(), "workers": self.pools.worker_seconds}

    def _book(self) -> None:
        before, self._read_at = self._read_at, self._clocks()
        for clock in before if self._open else ():
            self._spent[self._open[-1]][clock] += self._read_at[clock] - before[clock]


def _on_pool(pool: Pool, stage: str, function: Callable[..., Outcome], jobs: list[BlockJob]) -> Iterator[Outcome]:
    waiting, early = deque(_task(stage, function, batch) for batch in _batches(jobs, pool)), {}
    for task, outcomes in work_through(pool, waiting.copy()):
        early[task] = outcomes
        while waiting and waiting[0] in early:
            yield from early.pop(waiting.popleft())


def _batches(jobs: list[BlockJob], pool: Pool) -> list[list[BlockJob]]:
    most_s = min(TASK_SECONDS, sum(job.seconds for job in jobs) / (TASKS_A_SLOT * pool.slots))
    batches: list[list[BlockJob]] = []
    filled_s = 0.0
    for job in jobs:
        if not batches or filled_s + job.seconds > most_s:
            batches.append([])
            filled_s = 0.0
        batches[-1].append(job)
        filled_s += job.seconds
    return batches


def _task(stage: str, function: Callable[..., Any], batch: list[BlockJob]) -> Job:
    name = f"{stage}: {batch[0].name}" + f" and {len(batch) - 1} more" * (len(batch) > 1)
    return Job(name, do_blocks, lambda: (function, [job.arguments() for job in batch]))


def do_blocks(function: Callable[..., Outcome], arguments: list[tuple]) -> list[Outcome]:
    return [function(*each) for each in arguments]
