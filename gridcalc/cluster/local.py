"""A cluster of our own on this machine.

Whoever reaches a dask port can run code there, and every user of a machine reaches its loopback. So all ports demand a
TLS key that is made for this run, and dask's HTTP servers are never started.
"""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Scheduler, Security

from gridcalc.cluster.jobs import Program
from gridcalc.cluster.link import Link
from gridcalc.cluster.pool import DaskPool
from gridcalc.cluster.processes import Processes
from gridcalc.cluster.worker import CONFIG, HOST, WithoutHttp


class _Scheduler(WithoutHttp, Scheduler):
    pass


@contextmanager
def start_local(workers: int, program: Program) -> Iterator[DaskPool]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(CONFIG))
        stack.enter_context(_quiet_dask())
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gridcalc-", ignore_cleanup_errors=True))
        processes = Processes(workers, folder, program)
        stack.callback(processes.end)
        security, link = Security.temporary(), stack.enter_context(Link())
        scheduler = link.finish(_start_scheduler(security))
        link.enter_context(link.closing(scheduler))
        link.connect(scheduler.address, security=security)
        stack.callback(processes.end)  # first, since the scheduler would wait for them to close
        processes.direct_to(scheduler.address, security)
        yield DaskPool(link, program, processes)


async def _start_scheduler(security: Security) -> Scheduler:
    return await _Scheduler(host=HOST, port=0, protocol="tls", security=security, dashboard=False)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):  # dask gives each a level
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield
