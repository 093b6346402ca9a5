import psutil
import pytest

import gridcalc
from tests.projects import street, write_project
from tests.servers import wait_until
from tests.service.running import WITH_TOKEN, Service


@pytest.fixture
def service(tmp_path):
    write_project(tmp_path / "data", **street(2))
    options = ["--data", tmp_path / "data", "--jobs", tmp_path / "jobs", "--queue", 2]
    with Service(tmp_path / "service", tmp_path / "store", *options) as service:
        yield service


def job_process(service):
    return wait_until(psutil.Process(service.server.process.pid).children)[0]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_jobs_outlive_a_killed_service_and_publish_the_map_of_a_run(service, tmp_path):
    assert 'gridcalc_last_refresh_age_seconds{map="store"} +Inf' in service.http.get("/metrics").text
    text = (tmp_path / "data/project.toml").read_text()
    first = service.submit(toml=text, overrides=[f"output.path={tmp_path}/elsewhere"]).json()["id"]
    second = service.submit(project="project.toml", overrides=["buildings.path=missing.gpkg"]).json()["id"]
    assert service.submit(project="project.toml").status_code == 429
    orphan = job_process(service)
    service.server.process.kill()
    service.server.process.wait()
    wait_until(lambda: has_ended(orphan))

    service.restart()
    done = service.await_state(first, "done", "failed")
    assert (done["state"], done["version"], done["interruptions"]) == ("done", 1, 1), done["log"]
    assert done["tiles_done"] == done["tiles_total"] == 2
    assert not (tmp_path / "elsewhere").exists()
    assert "GDAL" not in done["log"]
    level_db = service.http.get("/maps/store/versions/latest/levels?x=25&y=35").json()["cell"]["levels"]["laeq"]
    assert level_db == pytest.approx(float(gridcalc.run(tmp_path / "data").grid.laeq.sel(x=25, y=35)), abs=0.006)

    failed = service.await_state(second, "done", "failed")
    assert failed["state"] == "failed" and "missing.gpkg: there is no such file" in failed["error"]
    assert service.http.get("/maps/store").json()["version"] == 1
    assert 'gridcalc_jobs{state="failed"} 1.0' in service.http.get("/metrics").text


def test_waiting_and_running_jobs_can_be_cancelled(service):
    running, waiting = (service.submit(project=".", overrides=["grid.spacing=0.2"]).json()["id"] for _ in range(2))
    process = job_process(service)
    for job_id in (waiting, running):
        assert service.http.delete(f"/jobs/{job_id}", headers=WITH_TOKEN).json()["state"] == "cancelled"
    assert has_ended(process)
    assert service.http.delete(f"/jobs/{running}", headers=WITH_TOKEN).status_code == 409
    assert service.http.get("/maps/store").json()["version"] is None
    assert service.http.get("/health").status_code == 200
