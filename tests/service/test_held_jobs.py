"""A job is guarded as a refresh is, and gives the same levels."""

import pytest

from gridcalc.store.versions import open_result
from tests.pipeline.test_true_tiles import SCALE, valley, write_ridge
from tests.projects import command
from tests.service.running import Service


def test_a_held_job_is_shown_but_not_as_latest_until_it_is_forced(tmp_path):
    data, store = tmp_path / "data", tmp_path / "store"
    project = valley(data, terrain="dem.tif")
    write_ridge(data, 20)
    assert command("refresh", project, "--store", store).status == 0
    (data / "dem.tif.aux.xml").write_text(SCALE.format(0.001))
    assert command("refresh", project, "--store", tmp_path / "direct").status == 0
    with Service(tmp_path / "service", store, "--data", data, "--jobs", tmp_path / "jobs") as service:
        job = service.await_state(service.submit(project="project.toml").json()["id"], "done", "failed")
        assert job["state"] == "failed" and "held as version 2" in job["error"]
        assert "Changed: [terrain] (dem.tif.aux.xml)" in job["error"]
        view = service.http.get("/maps/store/versions/2/view").json()
        assert (view["version"], view["published_version"]) == (2, 1) and view["versions"][1]["held"]
        assert service.http.get("/maps/store/versions/latest/view").json()["version"] == 1
        assert [each["version"] for each in service.http.get("/maps/store/versions").json()] == [1]
        job = service.await_state(service.submit(project="project.toml", force=True).json()["id"], "done", "failed")
        assert job["version"] == 2, job["log"]
    assert open_result(store).points.laeq[0] == pytest.approx(open_result(tmp_path / "direct").points.laeq[0])
