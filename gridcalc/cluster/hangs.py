"""Gives up a job that hangs, as on a dead mount. Its worker's heartbeat goes on, so only the worker can tell."""

import threading
from collections.abc import Callable
from concurrent import futures
from typing import Any

import psutil
from distributed import get_worker

from gridcalc.cluster import limits


class Hung(TimeoutError):
    worker: str  # its address


def call_unless_hung(function: Callable[..., Any], arguments: tuple, most_idle_s: float) -> Any:
    """A job may compute for any time, but not go for long without the processor. A hung one keeps its own thread."""
    outcome: futures.Future[Any] = futures.Future()

    def work() -> None:
        try:
            outcome.set_result(function(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    thread, idle, used_s = threading.Thread(target=work, daemon=True), limits.AwakeClock(), None
    thread.start()
    while futures.wait([outcome], limits.LOOK_SECONDS).not_done:
        before_s, used_s = used_s, _cpu_seconds(thread)
        if used_s is None or used_s != before_s:
            idle = limits.AwakeClock()
        elif idle() > most_idle_s:
            address = get_worker().address
            hung = Hung(f"it stood still for {most_idle_s:.0f} s on worker {address}. Check that machine's mounts.")
            hung.worker = address
            raise hung
    return outcome.result()


def _cpu_seconds(thread: threading.Thread) -> float | None:
    """None where the system numbers its threads otherwise, as macOS does."""
    own = (each for each in psutil.Process().threads() if each.id == thread.native_id)
    return next((each.user_time + each.system_time for each in own), None)
