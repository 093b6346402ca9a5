"""The connection to a scheduler. dask runs in a thread of its own, so that none of its calls can hold us for ever."""

import asyncio
from collections.abc import Coroutine, Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import dask
from distributed import Client
from distributed.utils import LoopRunner

from gridcalc.cluster import limits
from gridcalc.errors import RunError

CLOSE_SECONDS = 2
CONFIG = {"distributed.admin.large-graph-warning-threshold": "10GB"}  # a tile's terrain may be large

Result = TypeVar("Result")


class Link(ExitStack):
    client: Client

    def __enter__(self) -> "Link":
        self.enter_context(dask.config.set(CONFIG))
        self._runner = LoopRunner()
        self._runner.start()
        self.callback(self._runner.stop)
        return self

    def begin(self, call: Coroutine[Any, Any, Result]) -> futures.Future[Result]:
        return asyncio.run_coroutine_threadsafe(call, self._runner.loop.asyncio_loop)

    def finish(self, call: Coroutine[Any, Any, Result]) -> Result:
        answer, clock = self.begin(call), limits.AwakeClock()
        while futures.wait([answer], limits.LOOK_SECONDS).not_done:
            check_silence(clock())
        return answer.result()

    def connect(self, address: str, **options: Any) -> None:
        async def start() -> Client:
            return await Client(address, asynchronous=True, set_as_default=False, **options)

        self.client = self.finish(start())
        self.enter_context(self.closing(self.client))

    @contextmanager
    def closing(self, node: Any) -> Iterator[None]:
        async def close() -> None:
            await node.close()

        try:
            yield
        finally:
            with suppress(OSError):
                self.begin(close()).result(CLOSE_SECONDS)


def check_silence(seconds: float) -> None:
    if seconds > limits.SILENT_SCHEDULER_SECONDS:
        raise RunError(
            f"the scheduler has not answered for {seconds:.0f} s. Finished tiles are kept: restart it, and run again."
        )
