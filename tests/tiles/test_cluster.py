"""A real dask scheduler with TLS, workers that cannot see the client's files, and a real S3 server."""

import shutil
import subprocess
from types import SimpleNamespace

import dask
import distributed  # noqa: F401  # its defaults must be loaded before a setting is changed and restored
import pytest

import gridcalc
from gridcalc.progress import Progress
from gridcalc.store.versions import Store, open_result
from tests.projects import GRIDCALC, command, points, street, write_project
from tests.servers import BUCKET, WEED, Cluster, another_engine

pytestmark = [
    pytest.mark.skipif(not (WEED and shutil.which("openssl")), reason="needs SeaweedFS and openssl"),
    pytest.mark.usefixtures("without_pictures"),
]

TOWN = street(8, grid={"bounds": [-10, -60, 240, 50], "tile": 6}, points=points((40, 35)), facades={"spacing": 20})
FIRST_NIGHT = ("--set", "grid.spacing=50")  # a small map that a failed refresh must leave in place


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The client's folder."""
    return tmp_path_factory.mktemp("client")


@pytest.fixture(scope="module")
def project(home):
    return write_project(home, **TOWN)


@pytest.fixture(scope="module")
def local(project):
    return gridcalc.run(project)


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    files = SimpleNamespace(certificate=str(folder / "certificate.pem"), key=str(folder / "key.pem"))
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=localhost"
    subprocess.run([*request.split(), "-out", files.certificate, "-keyout", files.key], check=True, capture_output=True)
    settings = {"ca-file": files.certificate, "client.cert": files.certificate, "client.key": files.key}
    with dask.config.set({f"distributed.comm.tls.{key}": value for key, value in settings.items()}):
        yield files


@pytest.fixture(scope="module")
def blindfold(home):
    """A prefix that runs a command with an empty folder in place of the client's, where the system allows that."""
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', home]
    works = shutil.which("unshare") and subprocess.run([*prefix, "true"], capture_output=True).returncode == 0
    return prefix if works else []


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, tls, s3, blindfold, local):
    with Cluster(tmp_path_factory.mktemp("cluster"), tls=tls) as servers:
        for _ in range(2):
            servers.add_worker(prefix=blindfold)
        servers.wait()
        yield servers


def assert_same_results(result, expected):
    assert result.grid.equals(expected.grid)
    assert result.points.equals(expected.points) and result.facades.equals(expected.facades)


def after_third_tile(monkeypatch, action):
    advance, seen = Progress.advance, []

    def advance_and_act(progress, cost):
        advance(progress, cost)
        seen.append(cost)
        if len(seen) == 3:
            action()

    monkeypatch.setattr(Progress, "advance", advance_and_act)


def store_with_one_version(project, name):
    store = f"s3://{BUCKET}/{name}"
    assert command("refresh", project, "--store", store, *FIRST_NIGHT).status == 0
    return store


def assert_whole_and_then_resumed(project, store, local):
    assert (Store(store).latest_number(), command("versions", "verify", store).status) == (1, 0)
    assert open_result(store).grid.laeq.shape == (3, 5)
    outcome = command("refresh", project, "--store", store)
    assert outcome.status == 0, outcome.stderr
    assert_same_results(open_result(store), local)
    return open_result(store).summary["tiles"]["reused"]


@pytest.mark.parametrize(("verb", "option"), [("refresh", "--store"), ("run", "--out")])
@pytest.mark.thorough
def test_the_cluster_writes_the_same_results_to_s3_as_a_local_run(cluster, project, local, verb, option):
    location = f"s3://{BUCKET}/{verb}"
    outcome = command(verb, project, option, location, "--scheduler", cluster.address)
    assert outcome.status == 0, outcome.stderr
    result = open_result(location)
    assert_same_results(result, local)
    assert result.summary["workers"] == 2


def test_workers_write_to_a_shared_disk(cluster, project, local, tmp_path, monkeypatch):
    monkeypatch.delattr("gridcalc.store.grid.MapLayout.write_chunk")  # in the client
    assert_same_results(gridcalc.run(project, out=tmp_path, scheduler=cluster.address), local)


def test_results_come_back_through_the_client_where_workers_cannot_see_the_disk(cluster, home, local, blindfold):
    if not blindfold:
        pytest.skip("this system cannot hide a folder from a process")
    flags = ["--store", home / "store", "--scheduler", cluster.address]
    assert command("refresh", home, *flags).status == 0
    assert_same_results(open_result(home / "store"), local)
    outcome = command("refresh", home, *flags, "--set", "sources.road.columns.lw_500=lw_500 + 1")
    assert " 0 were traced" in outcome.stdout and (open_result(home / "store").points.laeq > local.points.laeq).all()


def test_a_killed_client_leaves_the_published_version_and_no_lock(cluster, project, local, tls, monkeypatch):
    store = store_with_one_version(project, "client")
    for name, value in (("CA_FILE", tls.certificate), ("CLIENT__CERT", tls.certificate), ("CLIENT__KEY", tls.key)):
        monkeypatch.setenv(f"DASK_DISTRIBUTED__COMM__TLS__{name}", value)
    arguments = [*GRIDCALC, "refresh", project, "--store", store, "--scheduler", cluster.address]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as client:
        assert any(line.startswith("tiles ") for line in client.stderr)
        client.kill()
    assert assert_whole_and_then_resumed(project, store, local) > 2


@pytest.mark.thorough
def test_a_killed_s3_server_leaves_the_published_version(cluster, project, local, s3, monkeypatch):
    store = store_with_one_version(project, "outage")
    after_third_tile(monkeypatch, s3.server.kill)
    monkeypatch.setattr("gridcalc.tiles.pool.MOST_FAILURES", 1)
    outcome = command("refresh", project, "--store", store, "--scheduler", cluster.address)
    s3.server.start()
    s3.wait()
    assert outcome.status == 1 and "AWS_ENDPOINT_URL" in outcome.stderr
    assert assert_whole_and_then_resumed(project, store, local) > 2


def test_workers_may_die_and_join_but_one_with_another_engine_is_refused(
    cluster, project, local, tmp_path, monkeypatch
):
    flags = ["--store", f"s3://{BUCKET}/turnover", "--scheduler", cluster.address]

    def replace_all_workers():
        for worker in cluster.workers:
            worker.kill()
        cluster.add_worker()

    after_third_tile(monkeypatch, replace_all_workers)
    outcome = command("refresh", project, *flags)
    assert outcome.status == 0, outcome.stderr
    assert_same_results(open_result(flags[1]), local)

    good = cluster.workers[-1]
    cluster.add_worker(prefix=another_engine(tmp_path))
    cluster.wait()
    outcome = command("refresh", project, *flags, "--set", "calculation.humidity=60")
    assert outcome.status == 0 and "is refused" in outcome.stderr
    good.kill()
    outcome = command("refresh", project, *flags)
    assert outcome.status == 2 and "no worker has our version" in outcome.stderr


def test_a_killed_scheduler_leaves_the_published_version(project, local, s3, tmp_path, monkeypatch):
    store = store_with_one_version(project, "scheduler")
    with Cluster(tmp_path) as plain:
        plain.add_worker()
        plain.wait()
        after_third_tile(monkeypatch, plain.scheduler.kill)
        outcome = command("refresh", project, "--store", store, "--scheduler", plain.address)
    assert outcome.status == 1 and "the scheduler was lost" in outcome.stderr
    assert assert_whole_and_then_resumed(project, store, local) > 2
