"""One worker of the local cluster. It reads its directions from standard input, and ends when that closes.

Starting this module, and not multiprocessing, means that the user's script is never imported a second time.
"""

import asyncio
import importlib
import logging
import os
import pickle
import sys
import threading
from contextlib import suppress
from typing import Any

import dask
from distributed import Security, Worker

from gridcalc.errors import RunError, explaining_lack_of_memory

HOST = "127.0.0.1"
CONFIG: dict[str, Any] = {
    # These run on while the machine's processes are suspended. `limits` has ours.
    "distributed.scheduler.worker-ttl": None,
    "distributed.comm.timeouts.connect": "30h",
    "distributed.comm.timeouts.tcp": "30h",  # about the most that Linux takes
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


class WithoutHttp:
    """dask has no setting for this: even without a dashboard it listens."""

    def start_http_server(self, *_: Any, **__: Any) -> None:
        pass


class _Worker(WithoutHttp, Worker):
    pass


def _end_with_client() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


async def _serve(scheduler: str, security: Security, folder: str, name: int) -> None:
    async with _Worker(
        scheduler,
        host=HOST,
        security=security,
        name=name,
        nthreads=1,
        memory_limit=0,
        dashboard=False,
        local_directory=folder,
    ) as worker:
        await worker.finished()


def main(module: str, folder: str, name: str) -> None:
    logging.disable(logging.CRITICAL)  # failures reach the user through the client
    dask.config.set(CONFIG)
    importlib.import_module(module)
    with suppress(EOFError):  # the client has already ended
        scheduler, security = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_end_with_client, daemon=True).start()
        asyncio.run(_serve(scheduler, security, folder, int(name)))
    os._exit(1)  # without waiting for a job's thread


if __name__ == "__main__":
    try:
        with explaining_lack_of_memory():
            main(*sys.argv[1:])
    except RunError as error:
        sys.exit(f"warning: in a worker, {error}")
