"""The user's own cluster."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Future

from gridcalc.cluster import limits
from gridcalc.cluster.jobs import Program
from gridcalc.cluster.link import Link
from gridcalc.cluster.pool import DaskPool
from gridcalc.errors import InputError, RunError


@contextmanager
def connect(address: str, program: Program) -> Iterator[DaskPool]:
    """For tls:// addresses, dask's own configuration names the certificates."""
    with Link() as link:
        try:
            link.connect(address, timeout=limits.CONNECT_SECONDS)
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--scheduler {address}: {error}\n  Write tcp://HOST:PORT, or tls://HOST:PORT with certificates in "
                "DASK_DISTRIBUTED__COMM__TLS__CA_FILE, ...__CLIENT__CERT and ...__CLIENT__KEY."
            ) from None
        except OSError as error:
            raise RunError(
                f"--scheduler {address}: no connection ({str(error.__cause__ or error).rpartition('>: ')[2]}).\n"
                "  Check the address, that `dask scheduler` runs there, and any certificates."
            ) from None
        link.callback(link.finish(_show_demand(link)).release)
        pool = DaskPool(link, program)
        pool.await_workers()
        pool.await_versions()
        yield pool


async def _show_demand(link: Link) -> Future:
    """An adaptive cluster starts a worker only for a waiting task, and we send none before we know a worker's version.

    No worker can take this one. So it also keeps the first worker while that is checked, and between our jobs.
    """
    return link.client.submit(int, key=f"gridcalc-demand-{uuid.uuid4().hex}", resources={"gridcalc-demand": 1})
