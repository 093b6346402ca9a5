"""How a stage runs one job for each block. This does them in turn and keeps nothing: tiles/stages.py has a pool."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, TypeVar

Outcome = TypeVar("Outcome")


class BlockJob(NamedTuple):
    name: str  # for messages
    arguments: Callable[[], tuple]  # made only when the job is sent, and never for one that is reused
    seconds: float  # a rough estimate of its CPU time
    # A hash of all that the outcome depends on, but for gridcalc's code. With one, the function must return bytes.
    content: str | None = None


class Stages:
    threads = 1  # for work that stays in this process
    records: Any = None  # the marked store of outcomes, if there is one
    used: set[str]  # and the keys in it that this result rests on

    def run(self, stage: str, function: Callable[..., Outcome], jobs: Sequence[BlockJob]) -> Iterator[Outcome]:
        """The outcomes, in the order of the jobs. Use them up before the next stage is run.

        A job may run twice, and on a machine that sees none of our files. What it prints there is lost.
        """
        return (function(*job.arguments()) for job in jobs)

    def timed(self, stage: str) -> AbstractContextManager[None]:
        """Counts the client's own part of a stage too. A stage within another is not counted twice."""
        return nullcontext()


IN_TURN = Stages()
