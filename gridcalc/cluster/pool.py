"""A pool on dask.distributed: the user's cluster, or one of our own on this machine."""

import asyncio
import logging
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from distributed import Client, Future, LocalCluster

from gridcalc.errors import InputError, RunError
from gridcalc.schedule.pool import Job
from gridcalc.schedule.progress import say, warn
from gridcalc.schedule.tasks import worker_version

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 600
MOST_RESTARTS = 20
CONFIG = {"distributed.admin.large-graph-warning-threshold": "10GB"}  # a tile's terrain may be large


class _Call:
    """Runs when it is unpickled. So the scheduler passes bytes on, and needs neither gridcalc nor the scene."""

    def __init__(self, function: Callable[..., Any], arguments: tuple) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple:
        return self._call


class OtherVersion(Exception):
    """A worker has been restarted with another gridcalc, at an address that was accepted."""


def _call_with_version(version: str, function: Callable[..., Any], arguments: tuple) -> Any:
    if version != worker_version():
        raise OtherVersion(f"its worker now has {worker_version()}")
    return function(*arguments)


class DaskPool:
    """Sends jobs only to workers that have shown the same engine as ours. Workers may come and go."""

    def __init__(self, client: Client, *, expected: int = 1, tend: Callable[[], None] = lambda: None) -> None:
        self._client, self._expected, self._tend = client, expected, tend
        self._threads: dict[str, int] = {}  # of each accepted worker
        self._refused: dict[str, str] = {}  # with its version
        self._running: dict[Future, tuple[Job, set[str]]] = {}
        self._ended: queue.SimpleQueue[tuple[Future, Any]] = queue.SimpleQueue()
        self._looked = 0.0

    @property
    def slots(self) -> int:
        return max(sum(self._threads.values()), self._expected)

    def submit(self, job: Job) -> None:
        self.await_workers()
        call = _Call(_call_with_version, (worker_version(), job.function, job.arguments()))
        future = self._client.submit(
            pickle.loads,
            pickle.dumps(call, pickle.HIGHEST_PROTOCOL),
            key=f"{job.function.__name__}-{uuid.uuid4().hex}",
            workers=list(self._threads),
        )
        self._running[future] = job, set(self._threads)
        future.add_done_callback(self._fetch_in_background)

    def wait(self) -> tuple[Job, Any]:
        while True:
            if time.monotonic() - self._looked > 1:
                self._look_at_workers()
                self._fail_stranded_jobs()
            with suppress(queue.Empty):
                future, outcome = self._ended.get(timeout=1)
                if future in self._running:
                    if isinstance(outcome, BaseException):
                        self._check_connection()
                    if isinstance(outcome, OtherVersion):
                        self._threads.clear()  # all must show their version again
                    return self._running.pop(future)[0], outcome

    def await_workers(self) -> None:
        started, announced = time.monotonic(), False
        while len(self._threads) < self._expected:
            self._look_at_workers()
            waited = time.monotonic() - started
            if self._refused and not self._threads:
                raise InputError(
                    f"no worker has our version ({worker_version()}), so their levels might differ.\n  "
                    + "".join(f"{address} has {version}.\n  " for address, version in list(self._refused.items())[:3])
                    + "Install the same gridcalc on the client and on all workers, and restart them."
                )
            if waited > NO_WORKER_SECONDS:
                raise RunError(f"no worker has joined for {waited:.0f} s. Start one with: dask worker ADDRESS")
            if waited > 10 and not announced:
                say("Waiting for workers to join.")
                announced = True
            if len(self._threads) < self._expected:
                time.sleep(0.05)

    def _fetch_in_background(self, future: Future) -> None:
        """Fetching waits for ever if the worker has left with the result, so it must hold nothing else up."""

        def fetch() -> None:
            try:
                self._ended.put((future, future.result()))
            except (Exception, asyncio.CancelledError) as error:
                self._ended.put((future, error))

        threading.Thread(target=fetch, daemon=True).start()

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise RunError("the scheduler was lost. Finished tiles are kept: run again when it is back.")

    def _look_at_workers(self) -> None:
        self._tend()
        self._check_connection()
        try:
            threads = self._client.nthreads()
            new = [address for address in threads if address not in self._threads and address not in self._refused]
            versions = self._client.run(worker_version, workers=new, on_error="return") if new else {}
        except OSError:
            self._check_connection()
            return
        for address, version in versions.items():
            if version == worker_version():
                self._threads[address] = threads[address]
            elif not isinstance(version, OSError):  # else it has just left
                self._refused[address] = version if isinstance(version, str) else f"no working gridcalc ({version})"
                warn(f"worker {address} is refused: it has {self._refused[address]}, not {worker_version()}.")
        self._threads = {address: count for address, count in self._threads.items() if address in threads}
        self._refused = {address: version for address, version in self._refused.items() if address in threads}
        self._looked = time.monotonic()

    def _fail_stranded_jobs(self) -> None:
        """All workers that a job was allowed on have left, and the scheduler would wait for them for ever."""
        for future, (_, allowed) in self._running.items():
            if not allowed & self._threads.keys():
                self._ended.put((future, ConnectionError("its worker left")))
                future.cancel()


@contextmanager
def connect(address: str) -> Iterator[DaskPool]:
    """For tls:// addresses, dask's own configuration names the certificates."""
    with dask.config.set(CONFIG):
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--scheduler {address}: {error}\n  Write tcp://HOST:PORT, or tls://HOST:PORT with certificates in "
                "DASK_DISTRIBUTED__COMM__TLS__CA_FILE, ...__CLIENT__CERT and ...__CLIENT__KEY."
            ) from None
        except OSError as error:
            raise RunError(
                f"--scheduler {address}: no connection ({str(error.__cause__ or error).rpartition('>: ')[2]}).\n"
                "  Check the address, that `dask scheduler` runs there, and any certificates."
            ) from None
        try:
            pool = DaskPool(client)
            pool.await_workers()
            yield pool
        finally:
            with suppress(OSError):
                client.close(timeout=2)


@contextmanager
def start_local(workers: int) -> Iterator[DaskPool]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(CONFIG | {"distributed.scheduler.http.routes": []}))
        stack.enter_context(_quiet_dask())
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gridcalc-", ignore_cleanup_errors=True))
        processes = _WorkerProcesses(workers, folder)
        stack.callback(processes.end)
        cluster = LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            protocol="tcp",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster.scheduler_address, set_as_default=False))
        stack.callback(processes.end)  # first, since the scheduler would wait for them to close
        processes.direct_to(cluster.scheduler_address)
        yield DaskPool(client, expected=workers, tend=processes.replace_dead)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


class _WorkerProcesses:
    def __init__(self, count: int, folder: str) -> None:
        self._folder, self._address, self._restarts = folder, "", 0
        self._processes = [self._start() for _ in range(count)]

    def direct_to(self, address: str) -> None:
        self._address = address
        for process in self._processes:
            self._tell_address(process)

    def replace_dead(self) -> None:
        for number, process in enumerate(self._processes):
            if process.poll() is not None:
                self._restarts += 1
                if self._restarts > MOST_RESTARTS:
                    raise RunError(
                        "local workers keep dying. If memory ran out, use fewer --workers or a smaller tile."
                    )
                warn(f"a worker ended with status {process.returncode}, and is started again.")
                self._reap(process)
                self._processes[number] = self._start()
                self._tell_address(self._processes[number])

    def end(self) -> None:
        while self._processes:
            self._reap(self._processes.pop())

    def _start(self) -> subprocess.Popen:
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "gridcalc.schedule.worker", self._folder],
            env=environment | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)},
            stdin=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # Ctrl-C goes to the client, which ends them
        )

    def _tell_address(self, process: subprocess.Popen) -> None:
        assert process.stdin
        with suppress(BrokenPipeError):
            process.stdin.write(f"{self._address}\n".encode())

    def _reap(self, process: subprocess.Popen) -> None:
        process.kill()
        process.communicate()
