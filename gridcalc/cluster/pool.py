"""A pool on dask.distributed. Workers may come and go."""

import asyncio
import pickle
import queue
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any, NamedTuple

from distributed import KilledWorker

from gridcalc.cluster import limits
from gridcalc.cluster.demand import Demand
from gridcalc.cluster.hangs import Hung, call_unless_hung
from gridcalc.cluster.jobs import Job, Program, WorkerLost
from gridcalc.cluster.link import Link
from gridcalc.cluster.processes import Processes
from gridcalc.cluster.roster import Roster
from gridcalc.errors import RunError


class _Call:
    """Runs when it is unpickled. So the scheduler passes bytes on, and needs neither gridcalc nor the scene."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple:
        return self._call


class OtherVersion(Exception):
    """A worker has been restarted with another gridcalc, at an address that was accepted."""


def _call_with_version(ours: str, version: Callable[[], str], job: tuple, most_idle_s: float) -> Any:
    if version() != ours:
        raise OtherVersion(f"its worker now has {version()}")
    return call_unless_hung(_timed, job, most_idle_s)


def _timed(function: Callable[..., Any], arguments: tuple) -> tuple[Any, float]:
    started = time.thread_time()
    return function(*arguments), time.thread_time() - started


class _Sent(NamedTuple):
    job: Job
    key: str
    workers: set[str]  # that it is allowed on


class DaskPool:
    def __init__(
        self, link: Link, program: Program, local: Processes | None = None, demand: Demand | None = None
    ) -> None:
        self._link, self._program, self._expected = link, program, local.count if local else 1
        self._roster, self._demand = Roster(link, program, local), demand
        self._running: dict[Future[Any], _Sent] = {}
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._looked = self.spent_s = 0.0

    @property
    def slots(self) -> int:
        return max(sum(self._roster.threads.values()), self._expected)

    def expect(self, jobs: int) -> None:
        if self._demand:
            self._demand.show(jobs)

    def submit(self, job: Job) -> None:
        self.await_workers()
        version = self._program.version
        call = _Call(_call_with_version, version(), version, (job.function, job.arguments()), limits.IDLE_JOB_SECONDS)
        sent = _Sent(job, f"{job.function.__name__}-{uuid.uuid4().hex}", set(self._roster.threads))
        future = self._link.begin(self._run(sent, pickle.dumps(call, pickle.HIGHEST_PROTOCOL)))
        self._running[future] = sent
        future.add_done_callback(self._ended.put)

    def wait(self) -> tuple[Job, Any]:
        while True:
            if time.monotonic() - self._looked > limits.LOOK_SECONDS:
                self._look()
            with suppress(queue.Empty):
                future = self._ended.get(timeout=limits.LOOK_SECONDS)
                return self._running.pop(future).job, self._outcome(future)

    def await_workers(self, patience_s: float | None = None) -> None:
        waited, announced = limits.AwakeClock(), False
        while len(self._roster.threads) < self._expected:
            if waited() > (patience_s or limits.NO_WORKER_SECONDS):
                raise RunError(f"no worker has been ready for {waited():.0f} s. Start one with: dask worker ADDRESS")
            if waited() > 10 and not announced:
                self._program.say("Waiting for workers to join.")
                announced = True
            time.sleep(0.02 if waited() < 10 else 0.2)
            self._look()

    def await_versions(self, patience_s: float | None = None) -> None:
        """Of all workers that are there, because the work is divided by their number."""
        waited = limits.AwakeClock()
        while self._roster.is_asking and waited() < (patience_s or limits.FIRST_VERSIONS_SECONDS):
            time.sleep(0.02)
            self._look()

    async def _run(self, sent: _Sent, call: bytes) -> Any:
        future = self._link.client.submit(pickle.loads, call, key=sent.key, workers=list(sent.workers))
        del call  # it holds a scene
        try:
            # If we cancelled dask's own waiting, it would leave a task behind that prints a traceback.
            [outcome] = await asyncio.shield(asyncio.gather(future, return_exceptions=True))
            if isinstance(outcome, BaseException):
                raise outcome
            return outcome
        finally:
            future.release()

    def _outcome(self, future: Future[Any]) -> Any:
        try:
            outcome, seconds = future.result()
        except Exception as error:
            self._roster.check_connection()
            if isinstance(error, OtherVersion):
                self._roster.distrust()
            if isinstance(error, Hung):
                self._roster.give_up(error.worker)
            if isinstance(error, CancelledError | KilledWorker):
                return WorkerLost("its worker ended or stalled, as it does when memory runs out")
            return error
        self.spent_s += seconds
        return outcome

    def _look(self) -> None:
        """The scheduler would wait for ever for a paused worker, or for one of those that a job is allowed on."""
        self._roster.look()
        usable = self._roster.threads.keys()
        for future, sent in self._running.items():
            if sent.key in self._roster.stuck or sent.workers.isdisjoint(usable):
                future.cancel()
        self._looked = time.monotonic()
