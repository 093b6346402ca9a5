"""An exported model, read back as a project, gives the levels of its result."""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from shapely import LineString, MultiPoint, Point, Polygon, box

import gridcalc
from gridcalc.engine.compute import compute_levels
from gridcalc.model.snapshot import read_snapshot
from gridcalc.store.versions import open_result
from tests.projects import CRS, command, layer, points, run_project, write_project

pytestmark = pytest.mark.usefixtures("in_this_process")
SAME_DB = 0.1


def ground_m(x, y):
    return 20 + 0.04 * x + np.sin(y / 25)


def write_hill(path):
    x, y = np.meshgrid(-200 + 5 * (np.arange(110) + 0.5), 250 - 5 * (np.arange(100) + 0.5))
    layout = {"driver": "GTiff", "width": 110, "height": 100, "count": 1, "dtype": "float32", "crs": CRS}
    with rasterio.open(path, "w", transform=rasterio.Affine(5, 0, -200, 0, -5, 250), **layout) as raster:
        raster.write(ground_m(x, y).astype("float32"), 1)


@pytest.fixture(scope="module")
def result(tmp_path_factory, in_this_process):
    """Something of each way to state a source or a structure."""
    folder = tmp_path_factory.mktemp("exported")
    write_hill(folder / "hill.tif")
    (folder / "lanes.csv").write_text("road,lane,AADT\nA,1,9000\nA,2,4000\nB,1,2000\n")
    roads = layer([LineString([(0, 0), (150, 10)]), LineString([(150, 10), (150, 90)])], id=["A", "B"], road=["A", "B"])
    roads |= {"name": "Rue d'Été", "emission": "cnossos-road", "values": {"speed": 50, "speed_night": 60}}
    roads |= {"join": {"path": "lanes.csv", "key": "road", "add_by": "lane"}, "columns": {"light_flow": "hourly(AADT)"}}
    viaduct = layer([LineString([(0, -40, 5), (150, -40, 7)])], trains=90, trains_night=10, train_length=150, speed=80)
    viaduct |= {"name": "rail", "emission": "kilde", "z": "height", "values": {"deck_width": 8, "parapet_height": 1}}
    shapes = [Point(50, 26), MultiPoint([(90, 50), (100, 55)]), box(0, 60, 20, 75)]
    plant = layer(shapes, height=[1, 2, 1], on_roof=[True, False, False], lwa=[96, 99, 95], total_power=True)
    court = Polygon(box(30, 80, 70, 110).exterior, [box(40, 90, 60, 100).exterior])
    return run_project(
        folder,
        calculation={"reflection_order": 1, "search_radius": 150, "quality": "exact"},
        periods={"day": 6, "evening": 18, "night": 22},
        terrain={"path": "hill.tif"},
        sources=[roads | {"profile": {"day": 0.7, "evening": 0.2, "night": 0.1}}, viaduct, plant | {"name": "plant"}],
        buildings=layer([box(40, 20, 60, 32), court], id=["=1+1", "court"], height=[9, 6], ridge_height=[12, None]),
        barriers=layer([LineString([(70, 12), (120, 15)])], id="fence", height=2.5, absorption=1),
        ground=layer([box(60, 16, 140, 45)], g=0.8),
        grid={"spacing": 30, "bounds": [60, 20, 120, 80], "area": layer([box(60, 20, 120, 50)])},
        points=points((95, 30, 1.5), (50, 95), (75, -60), (-10, 50, 8)),
        cases=[
            {
                "name": "changed",
                "barriers": [{"line": [[-2, 40], [-2, 70]], "height": 9}],
                "changes": [{"layer": "plant", "gain": -4, "traffic_factor": 0.5}, {"layer": "rail", "gain": 3}],
            }
        ],
    )


def export(location, out, *options):
    outcome = command("export", location, "--out", out, *options)
    assert outcome.status == 0 and "warning" not in outcome.stderr, outcome.stderr
    return out


def assert_same_levels(first, second):
    names = first.summary["indicators"]
    assert set(second.summary["indicators"]) >= set(names) and list(second.points["id"]) == list(first.points["id"])
    shares = [name for name in first.points if name.startswith(tuple(names))]
    for name in shares:
        assert list(second.points[name]) == pytest.approx(list(first.points[name]), abs=SAME_DB, nan_ok=True), name
    assert second.grid["lden"].values == pytest.approx(first.grid["lden"].values, abs=SAME_DB, nan_ok=True)


def run_export(folder, monkeypatch, *overrides):
    monkeypatch.setattr("gridcalc.pipeline.draw.draw_maps", lambda *_: None)
    monkeypatch.setattr("gridcalc.pipeline.produce.self_check", lambda *_: None)
    return gridcalc.run(folder.rename(folder.with_name("moved")), overrides=overrides)


@pytest.mark.parametrize(("kind", "case"), [("gpkg", None), ("shp", "changed"), ("dxf", "changed")])
def test_read_back_it_gives_the_same_levels(result, tmp_path, monkeypatch, kind, case):
    export(result.files, tmp_path / "export", "--format", kind, *["--case", case] * bool(case))
    assert_same_levels(result.cases[case] if case else result, run_export(tmp_path / "export", monkeypatch))


def test_every_z_is_the_altitude_of_the_feature_itself(result, tmp_path):
    export(result.files, tmp_path, "--case", "changed")

    def heights_m(file, name):
        """The least and the most of each feature, above the ground."""
        shapes = pyogrio.read_dataframe(tmp_path / f"{file}.gpkg", layer=name).geometry
        xyz, row = shapely.get_coordinates(shapes, include_z=True, return_index=True)
        above = pd.Series(xyz[:, 2] - ground_m(*xyz[:, :2].T)).groupby(row)
        return sorted(zip(above.min().round(1), above.max().round(1), strict=True))

    assert heights_m("model", "barriers")[::3] == [(2.5, 2.5), (9, 9)]  # the parapets lie between
    assert heights_m("model", "sources_rail") == [(5.5, 7.5)]
    assert heights_m("model", "ground") == [(0, 0)]
    assert heights_m("model", "receivers") == heights_m("results", "levels_points")
    assert heights_m("model", "receivers") == [(1.5, 1.5), (4, 4), (4, 4), (8, 8)]
    assert set(heights_m("results", "contours_lden")) == {(4, 4)}
    house = pyogrio.read_dataframe(tmp_path / "model.gpkg", layer="buildings").iloc[0]
    assert house.geometry.exterior.coords[0][2] == pytest.approx(ground_m(50, 26) + 9, abs=0.05)


def test_a_result_of_the_first_release_keeps_its_defaults(tmp_path, monkeypatch):
    with tarfile.open(Path(__file__).parents[1] / "stored/1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    export(tmp_path / "store@1", tmp_path / "export", "--format", "shp")
    then, now = open_result(tmp_path / "store@1"), run_export(tmp_path / "export", monkeypatch).points
    traffic = [name for name in then.points if name.endswith(("_road", "_rail", "_tram"))]
    assert now[traffic].to_numpy() == pytest.approx(then.points[traffic].to_numpy(), abs=SAME_DB, nan_ok=True)
    # The engine has changed for the fan on its roof, so that is held to the stored scene.
    stored = read_snapshot(then)
    receivers = stored.inputs.points
    levels = compute_levels(*stored.scene_near(receivers.bounds, stored.reach_m), receivers, stored.settings)
    assert list(now["laeq_plant"]) == pytest.approx(list(levels.of_layers("laeq")[:, -1]), abs=SAME_DB)


def test_it_replaces_no_project_of_the_user(result, tmp_path):
    mine = write_project(tmp_path, name="mine").read_text()
    outcome = command("export", result.files, "--out", tmp_path)
    assert outcome.status == 2 and "project.toml" in outcome.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == [mine]
    outcome = command("export", result.files, "--out", tmp_path / "new", "--case", "chaned")
    assert outcome.status == 2 and "changed" in outcome.stderr


@pytest.mark.parametrize("kind", ["shp", "dxf"])
def test_surveyed_roads_on_triangles_give_the_same_facades(tmp_path, monkeypatch, kind):
    """In local metres, with a detector whose hours differ in speed."""
    corners = [Point(x, y, 5 + 0.03 * x + (y == 40)) for x in (-200, 50, 300) for y in (-200, 40, 250)]
    counts = "".join(f"A,{hour},{200 + 30 * hour},{(20, 110)[hour % 2]}\n" for hour in range(24))
    (tmp_path / "counts.csv").write_text(f"id,hour,light_flow,speed\n{counts}")
    road = layer([LineString([(0, 0, 8), (50, 0, 11), (100, 5, 11)])], id="A") | {"z": "altitude"}
    road |= {"emission": "cnossos-road", "join": {"path": "counts.csv", "key": "id", "time": "hour"}}
    first = run_project(
        tmp_path,
        crs=None,
        calculation={"reflection_order": 0, "search_radius": 150},
        periods={},
        terrain=layer(corners),
        sources=[road],
        buildings=layer([box(40, 20, 60, 32), box(0, 60, 9, 69)], height=9, floors=2, ground_floor=1),
        facades={"spacing": 20, "heights": "storeys", "area": layer([box(30, 10, 70, 40)])},
    )
    second = run_export(export(first.files, tmp_path / "export", "--format", kind), monkeypatch)
    columns = ["x", "y", "height", "lday", "lnight"]
    assert second.facades[columns].to_numpy() == pytest.approx(first.facades[columns].to_numpy(), abs=SAME_DB)


def test_what_stands_on_terrain_that_was_not_kept_is_counted_and_left_out(tmp_path, monkeypatch):
    layout = {"driver": "GTiff", "width": 12_000, "height": 60, "count": 1, "dtype": "float32", "crs": CRS}
    with rasterio.open(tmp_path / "dem.tif", "w", transform=rasterio.Affine(1, 0, 0, 0, -1, 60), **layout) as raster:
        raster.write(np.tile(np.linspace(300, 0, 12_000, dtype="float32"), (60, 1)), 1)
    first = run_project(
        tmp_path,
        calculation={"reflection_order": 0, "search_radius": 100},
        terrain={"path": "dem.tif"},
        sources=[layer([Point(20, 20), Point(11_900, 20)], height=1, lwa=100)],
        buildings=layer([box(x, 10, x + 10, 30) for x in (40, 11_000)], id=["near", "far"], height=6),
        points=points((70, 20)),
    )
    outcome = command("export", first.files, "--out", tmp_path / "export")
    assert "buildings: 1 of 2 features are left out" in outcome.stderr and "warning" not in outcome.stderr
    assert list(pyogrio.read_dataframe(tmp_path / "export/model.gpkg", "buildings")["id"]) == ["near"]
    second = run_export(tmp_path / "export", monkeypatch)
    assert list(second.points["laeq"]) == pytest.approx(list(first.points["laeq"]), abs=SAME_DB)


def test_a_name_that_a_shapefile_cuts_is_told(tmp_path):
    fan = layer([Point(0, 0)], height=2, lwa=90) | {"propagation": "simple"}
    result = run_project(tmp_path, sources=[fan], points=layer([Point(50, 0)], name="é" * 130))
    outcome = command("export", result.files, "--out", tmp_path / "export", "--format", "shp")
    assert "warning: receivers.shp cuts name at 254 bytes" in outcome.stderr
    assert list(pyogrio.read_dataframe(tmp_path / "export/receivers.shp")["name"]) == ["é" * 127]
