"""The user's own cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from gridcalc.cluster import limits
from gridcalc.cluster.demand import Demand
from gridcalc.cluster.jobs import Program
from gridcalc.cluster.link import Link
from gridcalc.cluster.pool import DaskPool
from gridcalc.errors import InputError, RunError


@contextmanager
def connect(address: str, program: Program, patience_s: float | None = None) -> Iterator[DaskPool]:
    """For tls:// addresses, dask's own configuration names the certificates.

    `patience_s` shortens each wait at the start.
    """
    with Link() as link:
        try:
            link.connect(address, timeout=patience_s or limits.CONNECT_SECONDS)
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
        pool = DaskPool(link, program, demand=Demand(link))
        pool.await_workers(patience_s)
        pool.await_versions(patience_s)
        yield pool
