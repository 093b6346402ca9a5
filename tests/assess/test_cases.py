"""Cases, each against a project that states the same thing in its own files."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point, box

import gridcalc
from gridcalc.project.variants import folder_name
from gridcalc.service.confinement import Forbidden, load_confined
from gridcalc.store.result import Result
from gridcalc.store.storage import LocalStorage
from gridcalc.store.versions import Store
from tests.projects import command, contents, layer, points, run_project, street, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")
WALL = {"id": "W", "line": [[20, 6], [50, 6], [80, 6]], "height": [2, 4]}
FAN = {"id": "fan", "at": [60, 40], "height": 2, "values": {"lwa": 90}}
ODD = "=1+1 <b>é</b>/../x"


def long_street(**changes):
    """Its east end is out of reach of its west end."""
    roads = layer(
        [LineString([(0, 0), (120, 0)]), LineString([(120, 0), (600, 0)])], id=["west", "east"], height=0.5, lw_1000=80
    )
    return {
        "calculation": {"reflection_order": 1, "search_radius": 100, "quality": "draft"},
        "sources": [roads | {"name": "road"}, layer([Point(30, -40)], id="pump", height=1, lwa=85) | {"name": "plant"}],
        "buildings": layer([box(30, 15, 50, 25)], id="H", height=7),
        "points": points((40, 10, 1.5), (65, 30), (560, 20)),
        "facades": {"spacing": 10},
        "grid": {"spacing": 20, "tile": 8},
    } | changes


CASES = [
    {"name": "wall", "barriers": [WALL]},
    {"name": ODD, "changes": [{"layer": "road", "id": "west", "traffic_factor": 2}]},
    {"name": "No plant", "without": "plant", "points": [{"id": "new", "at": [10, 10]}]},
    {"name": "id", "sources": [FAN]},
    {"name": "soft", "set": {"calculation.ground": 1}},
]


@pytest.fixture(scope="module")
def ran(tmp_path_factory, without_pictures):
    folder = tmp_path_factory.mktemp("cases")
    outcome = command("run", write_project(folder, **long_street(cases=CASES)))
    assert outcome.status == 0, outcome.stderr
    return result_in(folder / "out")


def result_in(folder):

    return Result(LocalStorage(folder))


def at_points(folder, **tables):
    return run_project(folder, **long_street(grid=None, facades=None) | tables)


def test_a_barrier_with_a_height_for_each_panel_equals_those_panels_in_a_file(ran, tmp_path):
    panels = layer([LineString([(20, 6), (50, 6)]), LineString([(50, 6), (80, 6)])], height=[2, 4])
    expected = at_points(tmp_path, barriers=panels).points.laeq
    assert ran.cases["wall"].points.laeq.tolist() == expected.tolist()
    assert expected[0] < ran.points.laeq[0] - 3


def test_an_added_source_equals_that_source_in_a_file(ran, tmp_path):
    sources = [*long_street()["sources"], layer([Point(60, 40)], height=2, lwa=90) | {"name": "added"}]
    columns = ["laeq", "laeq_road", "laeq_added"]
    expected = at_points(tmp_path, sources=sources).points[columns]
    pd.testing.assert_frame_equal(ran.cases["id"].points[columns], expected)


def test_an_override_equals_that_key_in_the_project(ran, tmp_path):
    expected = at_points(tmp_path, calculation=long_street()["calculation"] | {"ground": 1})
    assert ran.cases["soft"].points.laeq.tolist() == expected.points.laeq.tolist()


def test_twice_the_traffic_on_one_road_adds_3_db_beside_it_and_nothing_elsewhere(ran):
    rise_db = ran.cases[ODD].points.laeq_road - ran.points.laeq_road
    assert rise_db[0] == pytest.approx(10 * math.log10(2), abs=ran.points.sampling_error[0])
    assert rise_db[2] == 0


def test_a_layer_that_is_switched_off_leaves_the_others_share_and_a_receiver_can_be_added(ran):
    case = ran.cases["No plant"].points
    assert case.id.tolist() == ["R1", "R2", "R3", "new"]
    assert case.laeq[:3].tolist() == pytest.approx(ran.points.laeq_road.tolist(), abs=0.1)
    assert case.laeq_plant.isna().all()


def test_cases_keep_the_grid_and_reuse_the_tiles_beyond_their_reach(ran):
    for name, case in ran.cases.items():
        assert np.array_equal(case.grid.x, ran.grid.x)
        assert np.array_equal(case.grid.y, ran.grid.y)
        tiles = case.summary["tiles"]
        assert tiles["computed"] > 0
        assert tiles["computed"] + tiles["reused"] == tiles["total"]
        if name != "soft":
            assert tiles["reused"] >= 3, name
            east = {"x": slice(400, None)}
            assert np.array_equal(case.grid.laeq.sel(east), ran.grid.laeq.sel(east), equal_nan=True)
    assert ran.cases["soft"].summary["tiles"]["reused"] == 0


def test_the_table_sets_the_cases_side_by_side_and_names_the_loudest(ran):
    table = pd.read_csv(ran.files.root / "cases.csv", dtype={"id": str}).set_index("id")
    odd = f"'{ODD}"
    assert list(table.columns[5:]) == ["Base", "wall", odd, "No plant", "id (case)", "soft", "loudest"]
    assert table.loc["R1", "wall"] == ran.cases["wall"].points.laeq[0]
    assert table.loc["H", "Base"] == ran.facades.laeq.max()
    assert table.loudest[["R1", "R3", "new"]].tolist() == [odd, "Base", "No plant"]  # a tie goes to the first
    assert np.isnan(table.loc["new", "Base"])
    [wall, *_] = ran.assessment["cases"]["cases"]
    assert wall["changes"] == ["Adds the barrier W, 60 m long and 2 to 4 m high."]


def test_tiles_beyond_a_new_layers_reach_equal_those_of_a_full_run(tmp_path):
    loud = FAN | {"values": {"lwa": 90, "lwamax": 99}}
    tables = long_street(sources=long_street()["sources"][:1], facades=None, cases=[{"name": "fan", "sources": [loud]}])
    project = write_project(tmp_path, **tables)
    case, whole = gridcalc.run(project).cases["fan"], gridcalc.run(project, case="fan", out=tmp_path / "alone")
    assert case.summary["tiles"]["reused"] > whole.summary["tiles"]["reused"] == 0
    for name in ("laeq", "lamax", "laeq_by_layer"):
        np.testing.assert_allclose(case.grid[name], whole.grid[name], atol=1e-5)


def test_run_explain_and_check_take_one_case_by_name_or_file(ran, tmp_path):
    project, wall = ran.files.root.parent / "project.toml", ran.cases["wall"].points.laeq
    file = tmp_path / "saved.json"
    file.write_text(json.dumps({"format_version": 1, "name": "saved", "barriers": [WALL]}))
    assert command("run", project, "--case", file, "--out", tmp_path / "out").status == 0
    assert result_in(tmp_path / "out").points.laeq.tolist() == wall.tolist()
    assert not (tmp_path / "out/cases").exists()
    explained = json.loads(command("explain", project, "--case", "wall", "--at", "40,10,1.5", "--json").stdout)
    assert explained["levels"]["laeq"] == pytest.approx(wall[0], abs=explained["sampling_error"])
    assert "barriers: 1" in command("check", project, "--case", "wall").stdout
    assert "Did you mean wall?" in command("run", project, "--case", "wal").stderr


def test_case_files_are_found_and_a_removed_case_leaves_only_the_users_own_files(tmp_path):
    project = write_project(tmp_path, **long_street(grid=None, facades=None, cases=CASES[:1]))
    (tmp_path / "cases").mkdir()
    (tmp_path / "cases/a.case.toml").write_text('format_version = 1\nname = "quiet"\nwithout = ["plant"]\n')
    (tmp_path / "cases/notes.toml").write_text("not a case")
    assert list(gridcalc.run(project).cases) == ["wall", "quiet"]
    assert all(case.summary["tiles"]["computed"] == 0 for case in gridcalc.run(project).cases.values())
    (tmp_path / "out/cases/wall/mine.txt").write_text("kept")
    result = gridcalc.run(project, overrides=["cases=[]", "case_files=[]"])
    assert contents(tmp_path / "out/cases") == {"wall/mine.txt": b"kept"}
    assert [path.name for path in (tmp_path / "out/cases").iterdir()] == ["wall"]
    assert result.assessment == {}
    assert not (tmp_path / "out/cases.csv").exists()


def test_folder_names_are_safe_and_never_shared():
    names = [
        "wall",
        "Wall",
        "wall.",
        "../wall",
        "wäll",
        "con",
        "CON",
        "墙",
        "壁",
        ".",
        "a" * 300,
        "a" * 301,
        "a b",
        "a-b",
    ]
    names += [folder_name(name) for name in names if folder_name(name) != name]
    folders = [folder_name(name) for name in names]
    assert len(set(folders)) == len(names)
    assert all(re.fullmatch(r"[a-z0-9_][a-z0-9_-]{0,60}", folder) and folder != "con" for folder in folders)


def test_a_refresh_publishes_cases_and_exposure_and_notices_their_changes(tmp_path):
    def refresh(cases, inhabitants):
        buildings = layer([box(30, 15, 50, 25)], id="H", height=7, inhabitants=inhabitants)
        tables = long_street(facades=None, periods={}, buildings=buildings, exposure={}, cases=cases)
        tables["sources"][0]["kind"] = "road"
        outcome = command("refresh", write_project(tmp_path, **tables), "--store", tmp_path / "store")
        assert outcome.status == 0, outcome.stderr
        return Store(tmp_path / "store").version()

    first = refresh(CASES[:2], 4)
    assert first.result.cases[ODD].points.laeq[0] == pytest.approx(first.result.points.laeq[0] + 3, abs=0.1)
    assert first.result.cases[ODD].summary["tiles"]["from_transfer"] > 0
    assert first.result.cases["wall"].grid.laeq.shape == first.result.grid.laeq.shape
    assert refresh(CASES[:2], 4).number == 1
    assert command("versions", "prune", tmp_path / "store", "--keep", 1).status == 0
    second = refresh(CASES[:1], 9).result
    assert list(second.cases) == ["wall"]
    assert second.cases["wall"].summary["tiles"]["computed"] == 0
    assert second.cases["wall"].assessment["exposure"]["population"] == 9
    assert command("versions", "export", tmp_path / "store", tmp_path / "copy").status == 0
    assert (tmp_path / "copy/cases/wall/map.png").exists()


def test_a_job_cannot_leave_the_data_folder_through_a_case(tmp_path):
    cases = [{"name": "a", "set": {"barriers.path": "../walls.geojson"}}]
    write_project(tmp_path / "data", **long_street(cases=cases))
    with pytest.raises(Forbidden, match="outside the data folder"):
        load_confined(tmp_path / "data", Path("project.toml"), [], is_text=False)


def test_a_case_in_which_all_is_silent_says_so_and_does_not_blame_the_radius(tmp_path):
    cases = [{"name": "off", "changes": [{"layer": "road", "traffic_factor": 0}]}]
    result = run_project(tmp_path, **street(grid=None, points=points((40, 6)), cases=cases))
    assert "1 of 1 points have no level, because every source is silent." in result.cases["off"].summary["warnings"]
