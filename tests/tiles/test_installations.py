"""Machines that may not write, or that run out of memory."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gridcalc
from gridcalc.compiled import cache_folder
from gridcalc.store.versions import open_result
from tests.projects import GRIDCALC, command, points, street, write_project
from tests.servers import Cluster, read_only

pytestmark = pytest.mark.usefixtures("without_pictures")


def read_only_or_skip(*folders):
    return read_only(*folders) or pytest.skip("this system cannot make a folder read-only for a process")


def test_workers_that_may_only_read_the_store_hand_their_tiles_to_the_client(tmp_path):
    project, store = write_project(tmp_path, **street(4)), tmp_path / "store"
    store.mkdir()
    louder = "sources.road.columns.lw_500=lw_500 + 1"
    with Cluster(tmp_path / "cluster") as cluster:
        cluster.add_worker(prefix=read_only_or_skip(store))
        expected = gridcalc.run(project).grid
        cluster.wait()
        refresh = ["refresh", project, "--store", store, "--scheduler", cluster.address]
        outcome = command(*refresh)
        assert outcome.status == 0 and "failed" not in outcome.stderr, outcome.stderr
        assert open_result(store).grid.equals(expected)
        outcome = command(*refresh, "--set", louder)
    assert " 0 were traced" in outcome.stdout, outcome.stderr
    assert (open_result(store).grid.laeq - expected.laeq).min() > 0


def test_a_read_only_installation_runs_from_its_read_only_kernels(tmp_path):
    project = write_project(tmp_path, **street(2, grid=None, points=points((5, 5))))
    expected = gridcalc.run(project, out=tmp_path / "expected").points
    prefix = read_only_or_skip(Path(gridcalc.__file__).parent, cache_folder().parent)
    script = (
        "import gridcalc, numba.core.event\n"
        "with numba.core.event.install_recorder('numba:compile') as compiled: gridcalc.run('.')\n"
        "print(len(compiled.buffer))"
    )
    run = subprocess.run([*prefix, sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout == "0\n", run.stderr
    assert open_result(tmp_path / "out").points.equals(expected)


@pytest.mark.parametrize("place", ["gridcalc.tiles.compute.batches_of", "gridcalc.engine.tracer.Tracer.trace"])
def test_running_out_of_memory_is_a_message_with_a_remedy(tmp_path, monkeypatch, place):
    monkeypatch.setattr(place, lambda *_: np.empty(2**60, np.uint8))
    outcome = command("run", write_project(tmp_path, **street(2)))
    assert outcome.status == 1
    assert "memory ran out (Unable to allocate 1.00 EiB" in outcome.stderr and "fewer --workers" in outcome.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_too_little_memory_to_load_the_libraries_is_a_message(tmp_path):
    limited = ["sh", "-c", 'ulimit -v 300000 && OPENBLAS_NUM_THREADS=1 exec "$@"', "sh", *GRIDCALC]
    run = subprocess.run([*limited, "run", write_project(tmp_path, **street(2))], capture_output=True, text=True)
    assert run.returncode == 1 and run.stderr.startswith("error: memory ran out"), run.stderr
