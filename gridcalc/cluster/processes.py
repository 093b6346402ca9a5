"""Keeps the local workers alive. dask's nannies would import the user's script a second time."""

import os
import pickle
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress

import psutil
from distributed import Security

from gridcalc.cluster import limits
from gridcalc.cluster.jobs import Program
from gridcalc.errors import LESS_MEMORY, RunError

MOST_RESTARTS = 20


class Processes:
    def __init__(self, count: int, folder: str, program: Program) -> None:
        self.count, self._folder, self._program = count, folder, program
        self._started, self._stalls = 0, limits.Stalls[int]()
        self._processes: dict[int, subprocess.Popen] = {}  # by the name that the scheduler knows
        self._directions = b""
        for _ in range(count):
            self._start()

    def direct_to(self, address: str, security: Security) -> None:
        """Through a pipe, where no other user sees the key."""
        self._directions = pickle.dumps((address, security))
        for process in self._processes.values():
            self._direct(process)

    def tend(self, heartbeats: Mapping[int, float]) -> None:
        """Replaces the dead and the frozen. One that is starting has no heartbeat yet, but it uses the processor."""
        alive = {name: process for name, process in self._processes.items() if process.poll() is None}
        frozen = self._stalls.among({name: (heartbeats.get(name), _cpu_seconds(one)) for name, one in alive.items()})
        for name in frozen | (self._processes.keys() - alive.keys()):
            process = self._processes.pop(name)
            self._reap(process)
            fate = f"ended with status {process.returncode}"
            if name in frozen:
                fate = f"has been frozen for {limits.STALLED_WORKER_SECONDS} s"
            if self._started >= self.count + MOST_RESTARTS:
                raise RunError(f"local workers keep dying: the last {fate}.\n  {LESS_MEMORY}")
            self._program.warn(f"a worker {fate}, and is started again.")
            self._direct(self._start())

    def end(self) -> None:
        while self._processes:
            self._reap(self._processes.popitem()[1])

    def _start(self) -> subprocess.Popen:
        name, self._started = self._started, self._started + 1
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
        self._processes[name] = subprocess.Popen(
            [sys.executable, "-P", "-m", "gridcalc.cluster.worker", self._program.module, self._folder, str(name)],
            env=environment | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)},
            stdin=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # Ctrl-C goes to the client, which ends them
        )
        return self._processes[name]

    def _direct(self, process: subprocess.Popen) -> None:
        assert process.stdin
        with suppress(BrokenPipeError):
            process.stdin.write(self._directions)

    def _reap(self, process: subprocess.Popen) -> None:
        process.kill()
        process.communicate()


def _cpu_seconds(process: subprocess.Popen) -> float | None:
    try:
        return sum(psutil.Process(process.pid).cpu_times()[:2])
    except psutil.Error:  # it has just ended
        return None
