"""A dask worker that is killed just before it hands over its first job of each kind, and then starts again.

python -m tests.cluster.mortal_worker ADDRESS PROJECT FOLDER. The folder gets a file for each kind.
"""

import asyncio
import importlib
import inspect
import os
import pkgutil
import signal
import sys
from pathlib import Path

from distributed import Worker

import gridcalc
from gridcalc.cluster import pool
from gridcalc.engine.compute import warm_up
from gridcalc.model import read_model
from gridcalc.project import load_project
from gridcalc.tiles.stages import do_blocks
from gridcalc.tiles.version import worker_version


def main(address, project, deaths):
    timed = pool._timed

    def do_and_die(function, arguments):
        outcome = timed(function, arguments)
        # Stages may share a wrapper, which is given their own function.
        called = [arguments[0], *arguments[1][0]] if function is do_blocks else [function]
        kind = [each.__name__ for each in called if inspect.isfunction(each)][-1]
        if not (mark := Path(deaths, kind)).exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return outcome

    async def work():
        async with Worker(address, host="127.0.0.1", nthreads=1, dashboard_address="127.0.0.1:0") as worker:
            await worker.finished()

    pool._timed = do_and_die
    # What is loaded before the fork costs each new worker nothing.
    for module in pkgutil.walk_packages(gridcalc.__path__, "gridcalc."):
        if module.name.startswith(("gridcalc.maps", "gridcalc.assess", "gridcalc.tiles")):
            importlib.import_module(module.name)
    worker_version()
    warm_up(read_model(load_project(project)).inputs.layers, print)
    while os.fork():
        os.wait()
    asyncio.run(work())


if __name__ == "__main__":
    main(*sys.argv[1:])
