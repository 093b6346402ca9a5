"""What the service does when its maps are damaged, or it is crowded."""

import contextlib
import os
import socket
from types import SimpleNamespace

import pytest

from gridcalc.service.confinement import Forbidden
from gridcalc.service.on_request import MadeOnRequest
from gridcalc.store.versions import Store, object_key
from tests.projects import command, run_project, street, write_project
from tests.servers import wait_until
from tests.service.running import Service

VERSIONS = 6


@pytest.fixture(scope="module")
def served(tmp_path_factory, without_pictures):
    folder = tmp_path_factory.mktemp("served")
    for number in range(VERSIONS):
        project = write_project(folder, **street(1, name=f"Night {number}"))
        assert command("refresh", project, "--store", folder / "store").status == 0
    run_project(folder, **street(1))
    options = "--data", folder, "--jobs", folder / "jobs", "--job-hours", 0.0001
    with Service(folder / "service", folder / "store", folder / "out", folder / "new", *options) as service:
        yield SimpleNamespace(service=service, http=service.http, folder=folder, store=Store(folder / "store"))


def failing(served):
    """The maps that the metrics call down. /health must agree."""
    metrics, health = served.http.get("/metrics").text, served.http.get("/health")
    down = [name for name in ("store", "out", "new") if f'gridcalc_map_up{{map="{name}"}} 1.0' not in metrics]
    assert (health.status_code, len(health.json()["problems"])) == (503 if down else 200, len(down))
    return down


@contextlib.contextmanager
def damaged(path, content=None):
    aside = path.rename(path.with_name("aside"))
    if content is not None:
        path.write_bytes(content)
    try:
        yield
    finally:
        path.unlink(missing_ok=True)
        aside.rename(path)


def test_health_fails_for_as_long_as_a_map_cannot_be_served(served):
    version = served.store.version()
    chunk = next(sha256 for name, (sha256, _) in version.index["files"].items() if "laeq/c/" in name)
    keys = [
        "latest.json",
        "store.json",
        f"versions/{VERSIONS}.json",
        object_key(chunk),
        object_key(version.manifest["index"]),
    ]
    assert failing(served) == []
    for name in [*(f"store/{key}" for key in keys), "out/run.json"]:
        for content in (None, b"{"):
            with damaged(served.folder / name, content):
                assert failing(served) == [name.split("/")[0]], (name, content)
    for name in ("store", "out", "out/map.zarr"):
        with damaged(served.folder / name):
            assert failing(served) == [name.split("/")[0]]
    assert failing(served) == []


@pytest.mark.parametrize("content", [b"{", b"[]", b"\xff"])
def test_a_damaged_old_manifest_costs_only_its_own_version(served, content):
    with damaged(served.folder / "store/versions/2.json", content):
        view = served.http.get("/maps/store/versions/latest/view").json()
        assert [each["version"] for each in view["versions"]] == [1, 3, 4, 5, 6]
        assert len(served.http.get("/maps/store/versions").json()) == 5
        assert served.http.get("/maps/store/versions/2").status_code == 503
        assert failing(served) == []


def test_probes_answer_while_every_thread_waits_for_the_storage(served):
    os.mkfifo(stuck := served.folder / "store/versions/99.json")  # reading it waits for a writer
    with contextlib.ExitStack() as visitors:

        def is_full_after_more_visitors():
            for _ in range(50):
                visitor = visitors.enter_context(socket.create_connection(("127.0.0.1", served.http.base_url.port)))
                visitor.sendall(b"GET /maps/store/versions/99 HTTP/1.1\r\nHost: localhost\r\n\r\n")
            return served.http.get("/no-route").status_code == 503

        try:
            wait_until(is_full_after_more_visitors)
            assert failing(served) == []
        finally:
            writer = os.open(stuck, os.O_RDWR)
            stuck.unlink()
            os.close(writer)
    wait_until(lambda: served.http.get("/maps").status_code == 200)


def test_a_round_of_old_versions_draws_each_once(served):
    def drawn():
        heads = [served.http.head(f"/maps/store/versions/{n + 1}/files/laeq.tif") for n in range(VERSIONS)]
        return [head.headers["ETag"] for head in heads]  # of the file's time and size

    assert drawn() == drawn()


def test_when_its_room_is_full_only_the_published_version_is_drawn(tmp_path):
    made, drawn, published = MadeOnRequest(tmp_path, 150), [], {"3"}

    def ask(key):
        made.folder(
            key, lambda folder: drawn.append(key) or (folder / "map").write_bytes(bytes(100)), lambda: key in published
        )

    for key in "1212":
        ask(key)
    with pytest.raises(Forbidden, match="versions export"):
        ask("0")
    for key in "33":
        ask(key)
    assert (drawn, len(list(tmp_path.iterdir()))) == (["1", "2", "3"], 1)


def test_a_job_fails_at_its_deadline(served):
    job = served.service.await_state(
        served.service.submit(map="new", project="project.toml").json()["id"], "done", "failed"
    )
    assert job["state"] == "failed" and "--job-hours" in job["error"]
