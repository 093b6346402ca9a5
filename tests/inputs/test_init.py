import re
import tomllib

import numpy as np
import pytest
from shapely import LineString, Point, box

import gridcalc
from gridcalc.inputs import read_inputs
from gridcalc.project import load_project
from tests.inputs.helpers import EAST, NORTH, ROAD, features, moved, write_raster
from tests.line_sources import over_the_loudest
from tests.projects import command


def settle_todos(path):
    """Takes the # off the lines that each TODO offers."""
    text = re.sub(
        r"# TODO.*\n(#   .*\n)*((# \w+\.\w+ = .*\n)+)", lambda todo: todo[2].replace("# ", ""), path.read_text("utf-8")
    )
    path.write_text(text, "utf-8")


def map_coarsely(project):
    """The levels at a point over a source that lies on the ground, and what they should be in each period."""
    project.write_text(project.read_text("utf-8").partition("[points]")[0], "utf-8")
    coarse = ["grid.spacing=200", "calculation.reflection_order=0", "calculation.search_radius=300"]
    assert np.isfinite(gridcalc.run(project, overrides=coarse).grid.laeq).any()
    inputs = read_inputs(load_project(project, on_ground := ["sources.0.z=ignore"]))
    period_db = over_the_loudest(inputs.layers, inputs.crs, project.with_name("over.gpkg"), 300)
    return gridcalc.run(project, overrides=[*coarse, *on_ground, "points.path=over.gpkg"]).points.iloc[0], period_db


def test_a_complete_set_of_files_needs_no_edit(tmp_path, monkeypatch):
    town = tmp_path / 'the "old" town.gpkg'
    features([moved(box(10, 10, 20, 20))], HAUTEUR=7).to_file(town, layer="bati")
    features([moved(box(0, 20, 90, 90))], G=1).to_file(town, layer="zones")
    features([moved(LineString([(30, 5), (90, 5)]))], height=3).to_file(town, layer="noise walls")
    features([moved(Point(70, -20))], **{"h": 2, "LW500": 90, "odd\nname": 1}).to_file(town, layer="fans")
    features([moved(ROAD)], line="A").to_file(tmp_path / "tracks.shp")
    (tmp_path / "counts.csv").write_text(
        "Line;trains_day;trains_evening;trains_night;train_length;speed\nA;20;4;2,5;80;90\n"
    )
    (tmp_path / "homes.csv").write_text(f"name,x,y\nMill,{EAST + 50},{NORTH + 40}\n")
    write_raster(tmp_path / "ground.tif", np.full((40, 40), 30), EAST - 200, NORTH + 200, 10)
    monkeypatch.chdir(tmp_path)

    outcome = command("init", *sorted(path.name for path in tmp_path.iterdir()))
    text = (tmp_path / "project.toml").read_text("utf-8")
    assert (outcome.status, text.count("# TODO"), text.count("# Not used")) == (0, 0, 0)
    assert tomllib.loads(text)["buildings"] == {"path": town.name, "layer": "bati", "columns": {"height": "HAUTEUR"}}
    inputs = read_inputs(load_project("project.toml"))
    assert inputs.site.buildings.roof_m == pytest.approx([37])
    assert [len(rows) for rows in (inputs.site.barriers, inputs.site.ground)] == [1, 1]
    assert {sources.name: sources.propagation for sources in inputs.layers} == {"fans": "iso9613", "tracks": "kilde"}
    assert inputs.point_ids.tolist() == ["Mill"]

    again = command("init", "tracks.shp")
    assert (again.status, (tmp_path / "project.toml").read_text("utf-8")) == (2, text)


def test_what_is_missing_or_unusable_is_marked(tmp_path):
    features([moved(box(10, 10, 20, 20)), moved(box(30, 10, 40, 20))], height=[7, 0]).to_file(tmp_path / "houses.gpkg")
    (tmp_path / "broken.gpkg").write_text("?")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "run.json").write_text("{}")
    write_raster(tmp_path / "out" / "laeq.tif", np.ones((9, 9)), EAST, NORTH, 10)
    outcome = command("init", tmp_path, "--out", tmp_path / "p.toml")
    assert "laeq.tif" not in (tmp_path / "p.toml").read_text("utf-8")  # an earlier result is no terrain
    for words in ("1 features have no height", "none of the files looks like sources", "broken.gpkg: cannot be read"):
        assert words in outcome.stdout
    assert command("init", tmp_path / "broken.gpkg", "--out", tmp_path / "q.toml").status == 2


@pytest.mark.parametrize(
    ("folder", "cause"),
    [("rail", "have no train_length"), ("osm", "have no light_flow"), ("dem", "have no light_flow")],
)
def test_real_data_goes_from_init_to_the_true_cause_and_then_to_a_map(tmp_path, shared, folder, cause):
    project = tmp_path / "project.toml"
    outcome = command("init", *sorted((shared / "data" / folder).iterdir()), "--out", project)
    assert ("buildings2.shp lies 450 km from the sources" in outcome.stdout) == (folder == "rail")
    outcome = command("run", project)
    assert (outcome.status, cause in outcome.stderr) == (2, True)

    settle_todos(project)
    point, period_db = map_coarsely(project)
    hours = [period.hours for period in read_inputs(load_project(project)).periods]
    assert point.laeq == pytest.approx(10 * np.log10(10 ** (period_db / 10) @ hours / 24), abs=0.5)
    assert (tmp_path / "out" / "map.png").exists()


def test_lorient_maps_from_its_own_traffic_columns_with_no_edit(tmp_path, shared, without_pictures):
    project = tmp_path / "project.toml"
    assert "TODO" not in command("init", shared / "data" / "lorient", "--out", project).stdout
    written = tomllib.loads(project.read_text("utf-8"))
    [roads] = written["sources"]
    assert written["periods"] == {"day": 6, "evening": 18, "night": 22}
    assert (roads["emission"], roads["z"]) == ("cnossos-road", "ignore")
    wanted = {"light_flow_night": "TV_N - HV_N", "heavy_speed_day": "HV_SPD_D", "surface": "PVMT"}
    assert wanted.items() <= roads["columns"].items()

    point, period_db = map_coarsely(project)
    lden = 10 * np.log10(10 ** ((period_db + np.array([0, 5, 10])) / 10) @ [12, 4, 8] / 24)
    assert [point.lnight, point.lden] == pytest.approx([period_db[2], lden], abs=0.5)


@pytest.mark.parametrize(
    ("columns", "mapped"),
    [
        ({"AADT": 2400, "heavy_percent": 5, "speed": 50}, {"heavy_flow": "hourly(AADT) * heavy_percent / 100"}),
        (
            {f"{name}_{period}": 50 for name in ("LV", "HGV", "LV_SPD") for period in "DEN"},
            {"heavy_flow_day": "HGV_D", "speed_day": "LV_SPD_D"},
        ),
        ({"light_flow": 90, "light_speed": 50, "SLOPE": 4}, {"light_speed": "light_speed", "gradient": "SLOPE"}),
    ],
)
def test_other_traffic_columns_are_recognised(tmp_path, columns, mapped):
    features([moved(ROAD)], **columns).to_file(tmp_path / "roads.gpkg")
    assert "TODO" not in command("init", tmp_path, "--out", tmp_path / "project.toml").stdout
    project = load_project(tmp_path)
    assert mapped.items() <= project.sources[0].columns.items()
    assert read_inputs(project).layers[0].power.any()


def draft(folder, name, shape, **columns):
    features([moved(shape)], **columns).to_file(folder / f"{name}.gpkg")
    command("init", folder, "--out", folder / "project.toml")
    text = (folder / "project.toml").read_text("utf-8")
    return tomllib.loads(text), " ".join(re.findall("# TODO.*", text))


@pytest.mark.parametrize(
    ("name", "shape", "columns", "role", "asks"),
    [
        ("wall_street", ROAD, {"AADT": 900, "heavy_percent": 5, "speed": 50}, "sources", False),
        ("topo_buildings", box(0, 0, 9, 9), {"height": 6}, "buildings", False),
        ("walls", ROAD, {"height": 3, "AADT": 900}, "sources", True),
        ("forest", box(0, 0, 9, 9), {"height": 20}, "foliage", False),
        ("cornwall", ROAD, {"height": 3}, "barriers", True),
        ("trees", Point(0, 0), {"height": 9}, "points", True),
        ("study_area", box(0, 0, 9, 9), {}, "grid", True),
    ],
)
def test_a_name_alone_is_no_evidence_of_a_role(tmp_path, name, shape, columns, role, asks):
    written, todos = draft(tmp_path, name, shape, **columns)
    assert f"{name}.gpkg" in str(written[role])
    assert ("is taken for" in todos) == asks


def test_a_letter_alone_is_no_period_and_a_name_makes_no_railway(tmp_path):
    written, todos = draft(tmp_path, "railway_street", ROAD, light_n=1000, light_v=50)
    [road] = written["sources"]
    assert (road["emission"], road["columns"]) == ("cnossos-road", {"light_speed": "light_v"})
    assert "periods" not in written
    assert "light_n" in todos
