"""Runs jobs with retries, in this process or on a cluster."""

from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any, Protocol

from gridcalc.cluster.jobs import Job, Program, WorkerLost, usable_cores
from gridcalc.errors import LESS_MEMORY, InputError, RunError, lack_of_memory
from gridcalc.progress import say, warn
from gridcalc.tiles.version import worker_version

ATTEMPTS = 3
MOST_FAILURES = 5  # more than this is no tile's own fault, so stop computing what cannot be kept
# Work that is shorter than this takes less time here than starting workers would, or than sending it to them.
START_SECONDS, SEND_SECONDS = 6.0, 0.3
PROGRAM = Program(worker_version, "gridcalc.tiles.chunks", say, warn)


class Pool(Protocol):
    @property
    def slots(self) -> int:
        """How many jobs it can work on at once."""

    @property
    def spent_s(self) -> float:
        """The CPU time of the jobs that have come back from other processes."""

    def await_workers(self) -> None: ...

    def expect(self, jobs: int) -> None:
        """So many wait to be submitted."""

    def submit(self, job: Job) -> None: ...

    def wait(self) -> tuple[Job, Any]:
        """The next job to end, with its result or its exception."""


class InProcess:
    slots, spent_s = 1, 0.0

    def __init__(self) -> None:
        self._jobs: deque[Job] = deque()

    def await_workers(self) -> None:
        pass

    def expect(self, jobs: int) -> None:
        pass

    def submit(self, job: Job) -> None:
        self._jobs.append(job)

    def wait(self) -> tuple[Job, Any]:
        job = self._jobs.popleft()
        try:
            return job, job.function(*job.arguments())
        except Exception as error:
            return job, error


class Threads:
    """The kernels release the GIL, and a thread is handed its scene without any delay."""

    spent_s = 0.0

    def __init__(self, slots: int) -> None:
        self.slots, self._running = slots, dict[Future[Any], Job]()
        self._executor = ThreadPoolExecutor(slots)

    def await_workers(self) -> None:
        pass

    def expect(self, jobs: int) -> None:
        pass

    def submit(self, job: Job) -> None:
        self._running[self._executor.submit(job.function, *job.arguments())] = job

    def wait(self) -> tuple[Job, Any]:
        future = next(as_completed(self._running))
        return self._running.pop(future), future.exception() or future.result()

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)  # Ctrl-C must not wait for the whole queue


def work_through(pool: Pool, jobs: deque[Job]) -> Iterator[tuple[Job, Any]]:
    """Yields results as they come. Jobs may be added meanwhile. Jobs that keep failing are named at the end."""
    attempts: Counter[Job] = Counter()
    failures: list[tuple[Job, BaseException]] = []
    in_flight = 0
    while (jobs or in_flight) and len(failures) < MOST_FAILURES:
        # A spare job for each slot hides the round trip, but near the end it might wait while another slot is idle.
        while jobs and in_flight < pool.slots * (2 if len(jobs) > 8 * pool.slots else 1):
            pool.submit(jobs.popleft())
            in_flight += 1
        pool.expect(len(jobs))
        job, outcome = pool.wait()
        in_flight -= 1
        if isinstance(outcome, InputError):
            raise outcome
        if not isinstance(outcome, BaseException):
            yield job, outcome
            continue
        attempts[job] += 1
        if attempts[job] < ATTEMPTS:
            warn(f"{job.subject} failed and will be tried again: {_describe(outcome)}")
            jobs.appendleft(job)
        else:
            failures.append((job, outcome))
    if failures:
        lines = [f"{job.subject} failed {ATTEMPTS} times: {_describe(error)}" for job, error in failures]
        if any(lack_of_memory(error) or isinstance(error, WorkerLost) for _, error in failures):
            lines.append(LESS_MEMORY)
        raise RunError("\n  ".join([*lines, "Finished tiles are kept, and the next run resumes."])) from failures[0][1]


def _describe(error: BaseException) -> str:
    if isinstance(error, WorkerLost):
        return str(error)
    return lack_of_memory(error) or f"{type(error).__name__}: {error}"


@dataclass(frozen=True)
class Resources:
    """Where the user wants the work done."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler:
            raise InputError("--workers sizes a local cluster, and --scheduler uses another. Give only one of them.")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers = {self.workers}: give 1 or more, or leave it out to use every core.")


class Pools(ExitStack):
    """Starts a cluster when work first deserves one, and keeps it to the end."""

    def __init__(self, resources: Resources) -> None:
        super().__init__()
        self._resources = resources
        self.current: Pool = InProcess()

    @property
    def threads(self) -> int:
        """For work that stays in this process."""
        return self._resources.workers or usable_cores()

    @property
    def worker_seconds(self) -> float:
        return self.current.spent_s

    def for_stage(self, jobs: int, seconds: float) -> Pool | None:
        """None if the work is better done in this process. Later stages may have more jobs, so all workers start."""
        has_workers = self._resources.scheduler or not isinstance(self.current, InProcess)
        if seconds < SEND_SECONDS or (not has_workers and (jobs == 1 or seconds < START_SECONDS)):
            return None
        pool = self.prepare(self.threads, quick=False)
        pool.await_workers()
        return None if isinstance(pool, InProcess) else pool

    def for_short_jobs(self, patience_s: float | None = None) -> Pool:
        """The user's cluster if there is one, and else threads. With `patience_s`, also if it has no worker by then."""
        if self._resources.scheduler and patience_s is None:
            return self.prepare(1, quick=True)
        if self._resources.scheduler:
            from gridcalc.cluster.remote import connect

            try:
                return self.enter_context(connect(self._resources.scheduler, PROGRAM, patience_s))
            except (InputError, RunError) as error:
                warn(f"this is computed here, because the cluster cannot: {error}")
        return self.enter_context(closing(Threads(self.threads)))

    def prepare(self, jobs: int, *, quick: bool) -> Pool:
        """`quick` work takes less time than starting workers would."""
        workers, scheduler = self._resources.workers, self._resources.scheduler
        stays_here = jobs <= 1 or (workers is None and (quick or usable_cores() == 1))
        if isinstance(self.current, InProcess) and (scheduler or not stays_here):
            from gridcalc.cluster.local import start_local
            from gridcalc.cluster.remote import connect

            count = min(workers or usable_cores(), jobs)
            self.current = self.enter_context(connect(scheduler, PROGRAM) if scheduler else start_local(count, PROGRAM))
        return self.current
