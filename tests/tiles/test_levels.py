"""Studies, treatments and previews get a run's levels, on the cluster if there is one."""

from collections import Counter
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from shapely import LineString

import gridcalc
from gridcalc.cluster.pool import DaskPool
from gridcalc.model import read_model
from gridcalc.project import load_project
from gridcalc.service.access import Access
from gridcalc.service.app import create_app
from gridcalc.service.catalog import Catalog
from gridcalc.tiles.levels import levels_at
from gridcalc.tiles.pool import Resources, Threads
from tests.projects import command, layer, points, street, write_project
from tests.servers import Cluster

pytestmark = pytest.mark.usefixtures("without_pictures")

# In three tiles, of which one hears only long paths, and one nothing. One point is indoors.
PLACES = [*((x, y, 2) for x in (10, 25, 70) for y in (8, 17, 30, -40)), (40, 900, 2), (9000, 9000, 2)]
TOWN = street(4, grid=None, calculation={"reflection_order": 3}, points=points(*PLACES))
STUDY = ("--orders", "1,3", "--sweeps", "none")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return write_project(tmp_path_factory.mktemp("town"), **TOWN)


@pytest.fixture(scope="module")
def run(project):
    return gridcalc.run(project, overrides=["output.by_order=true"])


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.add_worker()
        cluster.wait()
        yield cluster


@pytest.fixture
def sent(monkeypatch):
    """The jobs that a cluster is given, by their function."""
    counts, submit = Counter(), DaskPool.submit
    monkeypatch.setattr(
        DaskPool, "submit", lambda pool, job: counts.update([job.function.__name__]) or submit(pool, job)
    )
    return counts


def preview(run, scratch, scheduler):
    access = Access.at("0.0.0.0", None, public=True)
    with TestClient(
        create_app(Catalog([str(run.files)], scratch), None, access, None, Resources(None, scheduler))
    ) as http:
        bounds = http.get("/maps/out/versions/latest/view").json()["bounds"]
        around_the_street = [*bounds[:2], bounds[0] + 0.01, bounds[1] + 0.015]
        answer = http.post("/maps/out/versions/latest/previews", json={"bounds": around_the_street}).json()
    assert len(answer["receivers"]) >= len(PLACES) - 2
    return pd.Series({row["id"]: row["levels"]["laeq"] for row in answer["receivers"]}, dtype=float)


def assert_as_run(levels_db, run):
    np.testing.assert_allclose(levels_db, run.points.set_index("id").laeq[levels_db.index], atol=0.0101)  # rounding


def test_the_number_of_threads_moves_no_level(project):
    model = read_model(load_project(project))
    with closing(Threads(1)) as one, closing(Threads(5)) as five:
        first, second = (levels_at(model, model.inputs.points, pool, most=3) for pool in (one, five))
    assert np.isfinite(first.by_order["laeq"]).sum() == len(PLACES) - 3
    np.testing.assert_array_equal(first.by_order["laeq"], second.by_order["laeq"])


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_study_has_the_levels_of_a_run(project, run, tmp_path, request, sent, on_cluster):
    options = ("--scheduler", request.getfixturevalue("cluster").address) if on_cluster else ()
    outcome = command("study", project, *STUDY, "--out", tmp_path, *options)
    assert outcome.status == 0, outcome.stderr
    assert_as_run(pd.read_csv(tmp_path / "study_receivers.csv", dtype={"id": str}).set_index("id").laeq_order_3, run)
    assert bool(sent) is on_cluster


def test_a_preview_has_the_levels_of_a_run_from_the_cluster(run, tmp_path, cluster, sent):
    assert_as_run(preview(run, tmp_path, cluster.address), run)
    assert sent


def test_a_preview_is_computed_in_the_service_when_the_cluster_is_away(run, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("gridcalc.service.results.library.CLUSTER_SECONDS", 0.2)
    with Cluster(tmp_path / "idle") as idle:
        idle.wait()
        assert_as_run(preview(run, tmp_path, idle.address), run)
    assert "no worker has been ready" in capsys.readouterr().err
    assert_as_run(preview(run, tmp_path, idle.address), run)
    assert "no connection" in capsys.readouterr().err


def test_treatments_are_found_on_the_cluster_and_are_the_same(tmp_path, cluster, sent):
    halves = [LineString([(-150, 0), (0, 0)]), LineString([(0, 0), (150, 0)])]
    project = write_project(
        tmp_path,
        sources=[layer(halves, height=0.5, lwa=80, spectrum="traffic")],
        points=points((0, 25, 2), (20, 30, 2)),
        criteria={"limits": {"laeq": 57}},
        treatments={"barrier": layer([LineString([(-60, 6), (60, 6)])]) | {"panel_length": 40}},
    )
    here = gridcalc.run(project).assessment["treatments"]
    assert not sent and here["allowances"] and here["barrier"]["area"]
    there = gridcalc.run(project, scheduler=cluster.address).assessment["treatments"]
    assert there == here
    assert sent and "trace_tiles" not in sent  # the run's own tiles were stored, so these are the treatments' jobs
