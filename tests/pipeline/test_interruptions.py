"""Killed runs, bad input and other people's files."""

import json
import subprocess
import sys

import psutil
import pytest
import shapely

import gridcalc
from gridcalc.engine.tracer import Tracer
from tests.projects import GRIDCALC, command, contents, layer, points, run_project, street, write_project
from tests.servers import wait_until

pytestmark = pytest.mark.usefixtures("without_pictures")

LONG_STREET = street(16, grid={"bounds": [0, -60, 480, 60], "tile": 4})


def records_in(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob(".gridcalc/tiles/[!.]*")}


def test_a_killed_run_resumes_to_the_same_map_without_redoing_tiles(tmp_path):
    project, out = write_project(tmp_path, **LONG_STREET), tmp_path / "out"
    expected = gridcalc.run(project, out=tmp_path / "clean").grid
    with subprocess.Popen([*GRIDCALC, "run", project, "--workers", "1"], stderr=subprocess.DEVNULL) as client:
        wait_until(lambda: len(records_in(out)) >= 10)
        [worker] = psutil.Process(client.pid).children()
        client.kill()
    wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE, seconds=20)
    finished = records_in(out)
    assert len(finished) < 48 and [path.name for path in out.iterdir()] == [".gridcalc"]

    result = gridcalc.run(project)
    assert (result.summary["tiles"]["reused"], result.summary["tiles"]["total"]) == (len(finished), 48)
    assert finished.items() <= records_in(out).items()
    assert result.grid.equals(expected)


def test_a_script_without_a_main_guard_runs_once_and_survives_a_killed_worker(tmp_path):
    write_project(tmp_path, **LONG_STREET)
    (tmp_path / "script.py").write_text(
        "import gridcalc\nprint(gridcalc.run('.', workers=1).summary['tiles']['computed'])"
    )
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, stdout=-1, stderr=-1, text=True) as client:
        wait_until(lambda: records_in(tmp_path / "out"))
        [worker] = psutil.Process(client.pid).children()
        sockets = [*worker.net_connections(), *psutil.Process(client.pid).net_connections()]
        worker.kill()
        stdout, stderr = client.communicate()
    assert (client.returncode, stdout) == (0, "48\n"), stderr
    assert "started again" in stderr and "Traceback" not in stderr
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}


def test_a_failing_tile_is_retried_and_named_and_the_others_are_kept(tmp_path, monkeypatch):
    project, trace, failures = write_project(tmp_path, **street(4)), Tracer.trace, []

    def fail_in_the_north_west(tracer, receivers, earlier):
        if receivers.x.min() == 5 and receivers.y.min() == 5:
            failures.append(1)
            raise MemoryError("no room")
        return trace(tracer, receivers, earlier)

    with monkeypatch.context() as patch:
        patch.setattr(Tracer, "trace", fail_in_the_north_west)
        outcome = command("run", project)
    assert (outcome.status, len(failures)) == (1, 3)
    assert "error: tile grid/0_0 (x 5 to 55, y 5 to 55) failed 3 times: memory ran out (no room)" in outcome.stderr
    assert gridcalc.run(project).summary["tiles"]["reused"] == 3


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run_project(folder, **street(2))
    return folder / "out"


FAR_AWAY, IN_DEGREES = shapely.box(900_000, 0, 900_010, 10), shapely.box(-3.3661, 47.7481, -3.3660, 47.7482)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"buildings": {"path": "nowhere.shp"}}, "nowhere.shp"),
        ({"calculation": {"reflection_ordre": 1}}, "reflection_order"),
        ({"buildings": layer([shapely.box(3, 12, 20, 20)])}, "height"),
        ({"buildings": layer([IN_DEGREES], height=5)}, "degrees"),
        ({"buildings": layer([FAR_AWAY], height=5)}, "crs"),
        ({"grid": {"bounds": [0, -60, 60, 60], "corridor": 1}}, "corridor"),
        ({"grid": {"bounds": [0, 0, 50_000, 50_000], "tile": 1}}, "grid.tile"),
    ],
)
def test_bad_input_leaves_earlier_results_whole(finished, tmp_path, change, words):
    before = contents(finished)
    outcome = command("run", write_project(tmp_path, **street(2, **change)), "--out", finished)
    assert outcome.status == 2 and words in outcome.stderr
    assert contents(finished) == before


def test_results_that_are_no_longer_asked_for_are_removed_and_other_files_stay(tmp_path):
    run_project(tmp_path, **street(2, periods={"day": 7, "night": 23}, facades={"spacing": 20}))
    (tmp_path / "out/notes.txt").write_text("mine")
    (tmp_path / "out/terrain.tif").write_text("mine")
    run_project(tmp_path, **street(2, grid=None, points=points((5, 5))))
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names == {".gridcalc", "notes.txt", "terrain.tif", "points.csv", "points.gpkg", "run.json", "map.scene"}
    assert len(records_in(tmp_path / "out")) == 1


@pytest.mark.parametrize("name", ["map.png", "map.zarr/zarr.json", "run.json"])
def test_a_file_that_no_run_wrote_is_never_replaced(tmp_path, name):
    project, theirs = write_project(tmp_path, **street(2)), tmp_path / "out" / name
    theirs.parent.mkdir(parents=True)
    theirs.write_text("theirs")
    outcome = command("run", project)
    assert outcome.status == 2 and "did not write" in outcome.stderr
    assert contents(tmp_path / "out") == {name: b"theirs"}


def test_results_never_replace_an_input(tmp_path):
    run_project(tmp_path, **street(2, grid=None, points=points((5, 5))))
    outcome = command("run", tmp_path, "--set", "points.path=out/points.csv")
    assert outcome.status == 2 and "is an input" in outcome.stderr
    assert json.loads((tmp_path / "out/run.json").read_text())["receivers"] == 1
    assert command("run", tmp_path, "--out", tmp_path / "project.toml").status == 2
