"""What a pool is given, and where. Importing this does not load dask."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True, eq=False)
class Job:
    subject: Any  # str() of it names the job in messages
    function: Callable[..., Any]
    arguments: Callable[[], tuple]  # made only when the job is sent, so that few scenes are held at a time


class Program(NamedTuple):
    """What a cluster must know of the program that uses it."""

    version: Callable[[], str]  # called in the client and in each worker, which must agree
    module: str  # local workers load it while the scheduler starts
    say: Callable[[str], None]
    warn: Callable[[str], None]


class WorkerLost(Exception):
    """A job's worker ended, froze or stayed paused."""


def usable_cores() -> int:
    from dask.system import CPU_COUNT  # it heeds a container's limit

    return CPU_COUNT
