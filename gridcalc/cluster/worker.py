"""One worker of the local cluster. It reads the scheduler's address from standard input, and ends when that closes.

Starting this module, and not multiprocessing, means that the user's script is never imported a second time.
"""

import asyncio
import logging
import os
import sys
import threading

import dask
from distributed import Worker

import gridcalc.schedule.chunks  # noqa: F401  # loads the engine while the client starts the scheduler


def _end_with_client() -> None:
    sys.stdin.read()
    os._exit(0)


async def _serve(address: str) -> None:
    async with Worker(
        address,
        host="127.0.0.1",
        nthreads=1,
        memory_limit=0,
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        local_directory=sys.argv[1],
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)  # failures reach the user through the client
    dask.config.set({"distributed.worker.profile.enabled": False, "distributed.worker.http.routes": []})
    if scheduler := sys.stdin.readline().strip():
        threading.Thread(target=_end_with_client, daemon=True).start()
        asyncio.run(_serve(scheduler))
