import json
import re
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import shapely

import gridcalc
from gridcalc.store.versions import open_result
from tests.projects import command, contents, layer, points, street, write_project


@pytest.fixture
def project(tmp_path):
    return write_project(tmp_path, **street(3, points=points((40, 35, 1.5))))


def test_help_loads_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gridcalc", "--help"], capture_output=True, text=True
    )
    assert run.returncode == 0 and "explain" in run.stdout
    assert not {"numba", "dask", "distributed", "pandas"} & set(re.findall(r"\| +(\w+)", run.stderr))


def test_run_reports_progress_on_standard_error_and_obeys_its_options(project, tmp_path):
    outcome = command("run", project, "--out", tmp_path / "there", "--set", "grid.spacing=30", "--set", "grid.tile=2")
    assert outcome.status == 0
    assert re.search(r"tiles 1/5, about \d+ s left\n(.*\n)*tiles 5/5", outcome.stderr)
    assert "13 receivers" in outcome.stdout and "map.png" in outcome.stdout
    assert (tmp_path / "there/map.png").exists() and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--workers", "0"], "--workers"),
        (["run", "--workers", "2", "--scheduler", "tcp://127.0.0.1:1"], "only one"),
        (["run", "--scheduler", "gopher://127.0.0.1:1"], "tcp://HOST:PORT"),
        (["run", "--out", "ftp://127.0.0.1/maps"], "s3://bucket"),
        (["explain", "--at", "5"], "X,Y"),
        (["explain", "--at", "5,nan"], "X,Y"),
        (["explain", "--at", "5,5,-1"], "above the ground"),
    ],
)
def test_bad_usage_gives_status_2_and_a_remedy(project, arguments, words):
    outcome = command(arguments[0], project, *arguments[1:])
    assert outcome.status == 2 and words in outcome.stderr


def test_check_counts_repairs_and_estimates_without_writing_results(tmp_path):
    overlapping = layer([shapely.box(0, 10, 20, 20), shapely.box(10, 10, 30, 20)], height=6)
    outcome = command("check", write_project(tmp_path, **street(3, buildings=overlapping)))
    assert outcome.status == 0
    for words in ("grid cells: 108", "overlap", "Defaults that move levels", "tiles: 4", "time: about", "disk: about"):
        assert words in outcome.stdout
    assert set(contents(tmp_path / "out")) == {"repairs.gpkg", ".gridcalc/check.json"}


def test_explain_gives_the_level_of_the_run_as_json_and_as_text(project):
    level_db = gridcalc.run(project, overrides=["grid.spacing=60"]).points.laeq[0]
    explanation = json.loads(command("explain", project, "--at", "40,35,1.5", "--json").stdout)
    assert explanation["levels"]["laeq"] == pytest.approx(level_db, abs=0.006)
    text = command("explain", project, "--at", "40,35,1.5", "--paths", 2).stdout
    assert f"laeq {level_db:.2f} dB" in text and "Path 2" in text and "Path 3" not in text
    for term in ("LW", "Adiv", "Aatm", "Agr", "Abar", "L"):
        shown = re.search(rf"^  {term} (.*)", text, re.MULTILINE)[1].split()
        assert float(shown[4]) == pytest.approx(explanation["paths"][0]["terms"][term][4], abs=0.006)


@pytest.mark.parametrize(("place", "words"), [("10,15", "inside a building"), ("-900,0", "search_radius")])
def test_explain_says_why_there_is_no_level(project, place, words):
    outcome = command("explain", project, "--at", place)
    assert outcome.status == 0 and words in outcome.stdout
    assert json.loads(command("explain", project, "--at", place, "--json").stdout)["status"] != "computed"


def test_demo_maps_a_town_and_keeps_an_edited_project(tmp_path, monkeypatch):
    (over_bypass := tmp_path / "over_bypass.csv").write_text("x,y,height\n500300,5600066.5,4\n")
    overrides = ["grid.spacing=100", f"points.path={over_bypass.name}"]
    monkeypatch.setattr(gridcalc.api, "run", partial(gridcalc.run, overrides=overrides))
    assert command("demo", tmp_path).status == 0
    # 3.5 m over an endless line of 85 dB(A) a metre on hard ground. The verges and the town's echoes are left out.
    assert open_result(tmp_path / "out").points.lday[0] == pytest.approx(85 - 10 * np.log10(2 * 3.5), abs=0.5)
    with (tmp_path / "project.toml").open("a") as file:
        file.write("# my own notes\n")
    outcome = command("demo", tmp_path)
    assert outcome.status == 2 and "project.toml" in outcome.stderr
    assert "my own notes" in (tmp_path / "project.toml").read_text()
