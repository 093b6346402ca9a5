from collections import deque

import pytest

from gridcalc.cluster.remote import connect
from gridcalc.errors import InputError
from gridcalc.tiles.pool import PROGRAM, Job, work_through
from tests.servers import Cluster, another_engine, free_ports


def test_a_worker_that_returns_to_its_port_with_other_code_is_refused(tmp_path):
    port = ["--worker-port", *free_ports(1)]
    with Cluster(tmp_path) as plain:
        worker = plain.add_worker(*port)
        plain.wait()
        with connect(plain.address, PROGRAM) as pool:
            worker.kill()
            plain.add_worker(*port, prefix=another_engine(tmp_path, "tiles/chunks.py"))
            plain.wait()
            with pytest.raises(InputError, match="no worker has our version"):
                list(work_through(pool, deque([Job("a tile", int, tuple)])))
