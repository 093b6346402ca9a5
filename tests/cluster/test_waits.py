"""Frozen, paused and missing parts of a cluster. Signals go only to processes that the test has started."""

import gc
import os
import pickle
import signal
import socket
import ssl
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import psutil
import pytest
from distributed import Client

from gridcalc.cluster import limits
from gridcalc.cluster.jobs import Job, Program, WorkerLost
from gridcalc.cluster.local import start_local
from gridcalc.cluster.remote import connect
from gridcalc.errors import RunError
from gridcalc.tiles.pool import work_through
from tests.projects import command, street, write_project
from tests.servers import Cluster, wait_until

LIMIT = 4
CLOSURES = SimpleNamespace(**vars(pickle) | {"dumps": cloudpickle.dumps})  # workers cannot import a test


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def program(warnings, monkeypatch):
    """Without the engine, so that workers start quickly."""
    monkeypatch.setattr(limits, "STALLED_WORKER_SECONDS", LIMIT)
    monkeypatch.setattr(limits, "LOOK_SECONDS", 0.2)
    return Program(sys.getdefaultencoding, "os", print, warnings.append)


def run_all(pool, function, *arguments, times=1):
    jobs = deque(Job(f"tile {number}", function, lambda: arguments) for number in range(times))
    return [outcome for _, outcome in work_through(pool, jobs)]


def test_the_limits_leave_room_for_what_the_manual_promises():
    nanny_s = 30  # that dask waits for a nanny which is frozen too
    assert limits.STALLED_WORKER_SECONDS + nanny_s + 10 * limits.LOOK_SECONDS <= 3 * 60
    assert limits.SILENT_SCHEDULER_SECONDS + 10 * limits.LOOK_SECONDS <= 5 * 60
    assert limits.NO_WORKER_SECONDS == 10 * 60


def test_a_worker_that_ends_while_it_hands_over_a_result_leaves_no_traceback(program, monkeypatch, caplog):
    class Fatal:
        def __reduce__(self):
            signal.raise_signal(signal.SIGKILL)

    monkeypatch.setattr("gridcalc.cluster.pool.pickle", CLOSURES)
    with start_local(1, program) as pool:
        pool.submit(Job("tile", Fatal, tuple))
        assert isinstance(pool.wait()[1], WorkerLost)
        run_all(pool, os.getpid)
        gc.collect()  # asyncio reports a forgotten task when it is collected
    assert not [record for record in caplog.records if record.name == "asyncio"]


def test_a_frozen_local_worker_is_replaced_and_a_busy_one_is_not(program, warnings):
    with start_local(1, program) as pool:
        [first] = run_all(pool, os.getpid)
        assert run_all(pool, time.sleep, 1.5 * LIMIT) == [None] and not warnings
        os.kill(first, signal.SIGSTOP)
        [second] = run_all(pool, os.getpid)
        assert second != first and not psutil.pid_exists(first)
    assert warnings == [f"a worker has been frozen for {LIMIT} s, and is started again."]


def test_a_local_cluster_serves_nobody_without_its_key(program):
    before = set(psutil.Process().net_connections())
    with start_local(1, program) as pool:
        [worker] = run_all(pool, os.getpid)
        opened = {*psutil.Process().net_connections(), *psutil.Process(worker).net_connections()} - before
        ports = [connection.laddr for connection in opened if connection.status == psutil.CONN_LISTEN]
        assert [port.ip for port in ports] == ["127.0.0.1"] * 2  # the scheduler's and the worker's
        anonymous = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        anonymous.check_hostname, anonymous.verify_mode = False, ssl.CERT_NONE
        for port in ports:
            # dask greets whoever it accepts, so any answer but a refusal would be one.
            with (
                anonymous.wrap_socket(socket.create_connection(port, timeout=60)) as stranger,
                suppress(ssl.SSLError, ConnectionError),
            ):
                assert stranger.recv(100) == b""
        assert run_all(pool, os.getpid) == [worker]


def test_a_job_that_ends_its_worker_fails_with_a_word_on_memory(program, monkeypatch):
    monkeypatch.setattr("gridcalc.tiles.pool.ATTEMPTS", 1)
    with start_local(1, program) as pool, pytest.raises(RunError, match=r"(?s)tile 0 .* memory runs out.*--workers"):
        run_all(pool, signal.raise_signal, signal.SIGKILL)


SUSPENDED = f"""
import os, sys, time
from gridcalc.cluster import limits
from gridcalc.cluster.jobs import Job, Program
from gridcalc.cluster.local import start_local

with start_local(1, Program(sys.getdefaultencoding, "os", print, print)) as pool:
    pool.await_workers()
    limits.STALLED_WORKER_SECONDS = limits.SILENT_SCHEDULER_SECONDS = limits.NO_WORKER_SECONDS = {LIMIT}
    limits.LOOK_SECONDS = 0.2
    while not os.path.exists("resumed"):
        pool.submit(Job("", time.sleep, lambda: (0.3,)))
        print(pool.wait()[1], flush=True)
    pool.submit(Job("", time.sleep, lambda: (1,)))
    print(pool.wait()[1])
"""


def test_a_run_survives_being_suspended_for_longer_than_every_limit(tmp_path):
    environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "1s"}  # dask makes that 5 s
    with subprocess.Popen([sys.executable, "-c", SUSPENDED], cwd=tmp_path, env=environment, stdout=-1) as client:
        assert client.stdout.readline() == b"None\n"
        family = [psutil.Process(client.pid), *psutil.Process(client.pid).children()]
        for process in family:
            process.suspend()
        time.sleep(1.5 * LIMIT)
        (tmp_path / "resumed").touch()
        for process in family:
            process.resume()
        assert set(client.communicate()[0].split()) == {b"None"}  # no warning, and no job was lost
    assert (client.returncode, len(family)) == (0, 2)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as servers:
        servers.wait()
        yield servers


def test_a_cluster_without_workers_is_shown_demand_until_we_leave(cluster, program):
    with Client(cluster.address, set_as_default=False) as manager:
        wanted = partial(manager.sync, manager.scheduler.adaptive_target)  # what dask's Adaptive asks

        def adapt():
            wait_until(wanted)
            cluster.add_worker()

        assert wanted() == 0
        threading.Thread(target=adapt, daemon=True).start()
        with connect(cluster.address, program) as pool:
            assert run_all(pool, os.getpid) == [cluster.workers[0].process.pid]
            assert wanted() == 1
        wait_until(lambda: wanted() == 0)


@pytest.fixture
def pair(cluster, program):
    """A pool, and the ids of its two workers' processes."""
    while len(alive := [worker.process.pid for worker in cluster.workers if worker.process.poll() is None]) < 2:
        cluster.add_worker()
    with connect(cluster.address, program) as pool:
        wait_until(lambda: run_all(pool, int) and pool.slots == 2)
        yield pool, alive


def test_waiting_jobs_make_an_adaptive_cluster_grow(cluster, pair):
    pool, _ = pair
    with Client(cluster.address, set_as_default=False) as manager:
        wanted = partial(manager.sync, manager.scheduler.adaptive_target)
        results = work_through(pool, deque(Job("a tile", int, tuple) for _ in range(60)))
        next(results)
        wait_until(lambda: wanted() >= 5, 30)
        assert len(list(results)) == 59
        wait_until(lambda: wanted() <= 2, 30)


def test_a_tile_that_hangs_goes_to_another_worker_and_one_that_computes_stays(pair, warnings, monkeypatch, tmp_path):
    def compute(seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            pass

    def read_mount(dead):
        return (tmp_path / "dead").read_text() if os.getpid() == dead else os.getpid()

    pool, (dead, healthy) = pair
    monkeypatch.setattr(limits, "IDLE_JOB_SECONDS", 1.5)
    monkeypatch.setattr("gridcalc.cluster.pool.pickle", CLOSURES)
    monkeypatch.setattr("gridcalc.tiles.pool.warn", warnings.append)
    os.mkfifo(tmp_path / "dead")
    assert run_all(pool, compute, 4) == [None] and not warnings
    wait_until(lambda: run_all(pool, read_mount, dead, times=4) == [healthy] * 4 and warnings)
    assert "stood still" in warnings[0] and pool.slots == 1


def test_a_paused_worker_loses_its_tiles_and_is_used_again_when_it_resumes(cluster, pair, warnings, tmp_path):
    def pause_at(share_of_memory, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = share_of_memory

    pool, _ = pair
    with Client(cluster.address, set_as_default=False) as manager:
        os.mkfifo(gate := tmp_path / "gate")
        pool.submit(job := Job("a tile", Path.read_text, lambda: (gate,)))
        busy = wait_until(
            lambda: [address for address, keys in manager.processing().items() if "read_text" in str(keys)]
        )
        manager.run(pause_at, 1e-9, workers=busy)
        ended, outcome = pool.wait()
        assert ended is job and isinstance(outcome, WorkerLost)
        assert len(warnings) == 1 and f"{busy[0]} has been paused" in warnings[0]
        assert pool.slots == 1 and run_all(pool, int) == [0]
        with suppress(OSError):  # unless the job never began
            os.close(os.open(gate, os.O_WRONLY | os.O_NONBLOCK))
        manager.run(pause_at, 0.8, workers=busy)
        wait_until(lambda: run_all(pool, int) and pool.slots == 2)


def test_a_frozen_worker_loses_its_tiles_and_a_busy_one_does_not(pair, warnings):
    pool, (frozen, healthy) = pair
    assert run_all(pool, time.sleep, 1.5 * LIMIT) == [None] and not warnings
    os.kill(frozen, signal.SIGSTOP)
    assert run_all(pool, os.getpid, times=4) == [healthy] * 4
    assert len(warnings) == 1 and "silent" in warnings[0]


def test_a_frozen_scheduler_ends_the_wait_and_frees_the_lock(cluster, program, monkeypatch, tmp_path):
    if not cluster.workers:
        cluster.add_worker()
    with connect(cluster.address, program) as pool:
        monkeypatch.setattr(limits, "SILENT_SCHEDULER_SECONDS", 2)
        cluster.scheduler.process.send_signal(signal.SIGSTOP)
        with pytest.raises(RunError, match="the scheduler has not answered"):
            run_all(pool, int)

    refresh = ["refresh", write_project(tmp_path, **street(2)), "--store", tmp_path / "store"]
    outcome = command(*refresh, "--scheduler", cluster.address)
    assert outcome.status == 1 and "the scheduler has not answered" in outcome.stderr
    assert command(*refresh).status == 0
