"""With the default radius, short paths are kept apart from long ones, so that a distant change costs little."""

import json
import shutil

import numpy as np
import pytest
import rasterio
from shapely import LineString, Point, box

import gridcalc
from gridcalc.model import read_model
from gridcalc.model.snapshot import read_snapshot
from gridcalc.model.stored_terrain import has_ground
from gridcalc.pipeline.estimate import estimate
from gridcalc.project import load_project
from gridcalc.store.versions import open_result
from gridcalc.tiles.plan import make_plan
from tests.projects import CRS, command, layer, points, run_project, street, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")

STREETS = [LineString([(x, 0), (x + 60, 0)]) for x in range(0, 180, 60)]
MOTORWAY = [LineString([(x, 1500), (x + 500, 1500)]) for x in range(-1000, 1000, 500)]
FAR_HOUSE = layer([box(2000, 300, 2030, 320)], id="far", height=12)["features"]
TILES = 7  # six of the grid, which lies in two squares, and one of points


def village(streets_db=62, motorway_db=92, far_house=False, **changes):
    sources = [
        layer(STREETS, height=0.5, lw_500=streets_db) | {"name": "streets"},
        layer(MOTORWAY, height=0.5, lw_500=motorway_db) | {"name": "motorway"},
    ]
    grid = {"spacing": 20, "bounds": [0, -60, 180, 60], "tile": 3}
    tables = street(calculation=None, sources=sources, grid=grid, points=points((90, 60), (40, 5)))
    tables["buildings"]["features"] += FAR_HOUSE * far_house
    return tables | changes


def refresh(folder, tables):
    outcome = command("refresh", write_project(folder, **tables), "--store", folder / "store", "--json", "--force")
    assert outcome.status == 0, outcome.stderr
    return json.loads(outcome.stdout)


def counts(summary):
    return summary["tiles"]["computed"], summary["tiles"]["near_reused"]


def assert_identical(result, expected):
    assert result.grid.equals(expected.grid) and result.points.equals(expected.points)


def assert_near_a_fresh_run(folder):
    """Two samples of a level, each within 0.2 dB of `exact` at 95 %."""
    published, fresh = open_result(folder / "store"), gridcalc.run(folder, out=folder / "fresh", force=True)
    difference_db = abs(published.grid.laeq - fresh.grid.laeq).values
    assert np.nanpercentile(difference_db, 95) < 0.2 * np.sqrt(2) and np.nanmax(difference_db) < 1
    np.testing.assert_array_equal(published.grid.status, fresh.grid.status)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    assert counts(refresh(folder, village())) == counts(gridcalc.run(folder).summary) == (TILES, 0)
    return folder


@pytest.fixture
def folder(first, tmp_path):
    return shutil.copytree(first, tmp_path / "copy")


def test_a_version_holds_the_results_of_a_run(first):
    assert_identical(open_result(first / "store"), open_result(first / "out"))


def test_a_distant_building_retraces_no_near_part_and_gives_the_fresh_result(folder):
    records = len(list((folder / "out/.gridcalc/tiles").iterdir()))
    result = run_project(folder, **village(far_house=True))
    assert counts(result.summary) == (TILES, TILES)
    assert len(list((folder / "out/.gridcalc/tiles").iterdir())) == records == 2 * TILES
    assert_identical(result, gridcalc.run(folder, out=folder / "fresh"))
    assert counts(gridcalc.run(folder, force=True).summary) == (TILES, 0)


def test_a_barrier_beside_the_distant_motorway_lowers_its_level(first, folder):
    result = run_project(folder, **village(barriers=layer([LineString([(-1200, 1490), (1200, 1490)])], height=8)))
    assert counts(result.summary) == (TILES, TILES)
    before = open_result(first / "out").points
    assert result.points.laeq_motorway[0] < before.laeq_motorway[0] - 3
    assert result.points.laeq_streets[1] == pytest.approx(before.laeq_streets[1], abs=0.02)


def test_workers_and_the_order_of_features_change_no_level(first, tmp_path):
    tables = village()
    for features in (tables["buildings"], *tables["sources"]):
        features["features"].reverse()
    result = gridcalc.run(write_project(tmp_path, **tables), workers=2)
    assert result.summary["workers"] == 2
    assert_identical(result, open_result(first / "out"))


def test_a_run_resumes_from_whichever_records_are_whole(first, folder):
    records = sorted((folder / "out/.gridcalc/tiles").iterdir())
    for path in records[: TILES - 1]:
        path.unlink()
    for path in records[TILES : TILES + 2]:
        path.write_bytes(b"bad")
    result = gridcalc.run(folder)
    assert result.summary["tiles"]["computed"] == TILES - 1 > result.summary["tiles"]["near_reused"] >= TILES - 3
    assert_identical(result, open_result(first / "out"))


@pytest.mark.parametrize(
    "traffic", [{"streets_db": [63.1, 60.5, 62.5], "motorway_db": [90.5, 93.1, 91, 93]}, {"motorway_db": 95}]
)
def test_new_traffic_traces_nothing_and_stores_no_near_record(folder, traffic):
    tiles = refresh(folder, village(**traffic))["tiles"]
    assert (tiles["computed"], tiles["from_transfer"]) == (0, TILES)
    assert len(list((folder / "store/tiles").glob("near-*"))) == TILES
    assert_near_a_fresh_run(folder)


def test_a_faint_layer_may_double_without_tracing(tmp_path):
    refresh(tmp_path, village(motorway_db=58))
    before = open_result(tmp_path / "store").points.iloc[0]
    assert before.laeq_motorway < before.laeq_streets - 10  # faint
    assert refresh(tmp_path, village(motorway_db=61))["tiles"]["computed"] == 0
    rise_db = open_result(tmp_path / "store").points.laeq_motorway[0] - before.laeq_motorway
    assert rise_db == pytest.approx(3, abs=1 / 16 + 0.01)  # a minor source's transfer is stored in eighths of a decibel


def test_trains_are_traced_with_the_long_paths_and_leave_the_near_parts_alone(tmp_path):
    def with_trains(y=-45, speed=80):
        track = layer([LineString([(-300, y), (500, y)])], trains=40, train_length=100, speed=speed)
        return village(sources=[*village()["sources"], track | {"name": "rail", "emission": "kilde"}])

    assert counts(refresh(tmp_path, with_trains())) == (TILES, 0)
    assert counts(refresh(tmp_path, with_trains(y=-42))) == (TILES, TILES)
    assert counts(refresh(tmp_path, with_trains(y=-42, speed=90))) == (0, 0)
    assert_near_a_fresh_run(tmp_path)


def test_both_parts_come_back_through_the_client_where_workers_cannot_store_them(first, tmp_path, monkeypatch):
    monkeypatch.setattr("gridcalc.store.marks.Marked.is_shared", lambda records: False)
    assert run_project(tmp_path, **village(grid=None)).points.equals(open_result(first / "out").points)


def test_after_new_traffic_and_pruning_a_distant_building_takes_the_near_part_from_its_transfer(folder):
    refresh(folder, village(streets_db=63))
    assert command("versions", "prune", folder / "store", "--keep", 1).status == 0
    assert not list((folder / "store/tiles").glob("near-*"))
    report = refresh(folder, village(streets_db=63, far_house=True))
    assert counts(report) == (TILES, TILES) and report["reasons"] == {"buildings": TILES}
    assert_near_a_fresh_run(folder)
    orders = [open_result(folder / name).summary["orders_reached"] for name in ("store", "fresh")]
    assert orders[0].get("0", 0) == pytest.approx(orders[1].get("0", 0), abs=2)
    assert refresh(folder, village(streets_db=61, far_house=True))["tiles"]["computed"] == 0


def test_traffic_that_only_the_long_paths_cannot_follow_retraces_only_them(folder):
    computed, near_reused = counts(refresh(folder, village(streets_db=63, motorway_db=[92, 92, 112, 92])))
    assert computed == near_reused > 0
    assert_near_a_fresh_run(folder)


def test_a_case_with_a_distant_new_layer_reuses_the_near_parts(folder):
    plant = layer([Point(1500, -900)], height=5, lw_500=115) | {"name": "plant"}
    write_project(folder / "whole", **village(sources=[*village()["sources"], plant]))
    edit = {"layer": "plant", "at": [1500, -900], "height": 5, "values": {"lw_500": 115}}
    gridcalc.run(write_project(folder, **village(cases=[{"name": "plant", "sources": [edit]}])))
    case = open_result(folder / "out/cases/plant")
    assert counts(case.summary) == (TILES, TILES)
    assert case.grid.laeq.equals(gridcalc.run(folder / "whole").grid.laeq)


def test_tiles_that_no_source_reaches_are_not_traced(tmp_path):
    grid = {"spacing": 500, "bounds": [0, 0, 40_000, 1000], "tile": 2}
    tiles = run_project(tmp_path, **village(grid=grid, points=None)).summary["tiles"]
    assert (tiles["computed"], tiles["empty"]) == (6, 34)


def test_long_paths_cross_a_thinned_raster_and_the_scene_keeps_little_of_it(tmp_path, monkeypatch):
    x, y = np.meshgrid(np.arange(-1999, 2000, 2.0), np.arange(1999, -2000, -2.0))
    profile = {"driver": "GTiff", "width": 2000, "height": 2000, "count": 1, "dtype": "float32", "crs": CRS}
    with rasterio.open(
        tmp_path / "hills.tif", "w", transform=rasterio.Affine(2, 0, -2000, 0, -2, 2000), **profile
    ) as f:
        f.write(3 * np.sin(x / 90) + 4 * np.cos(y / 130), 1)
    project = write_project(tmp_path, **village(terrain={"path": "hills.tif"}, grid=None))
    full = gridcalc.run(project, out=tmp_path / "full")
    monkeypatch.setattr("gridcalc.model.far_terrain.MOST_CELLS", 300_000)
    result = gridcalc.run(project)
    assert [any("one node in 4" in note for note in each.summary["notes"]) for each in (full, result)] == [False, True]
    assert result.points.ground_elevation.equals(full.points.ground_elevation)
    assert list(result.points.laeq) == pytest.approx(list(full.points.laeq), abs=0.2)

    assert len(list((tmp_path / "out/map.scene/terrain").rglob("*_*"))) < 64 / 2
    model = read_snapshot(result)
    assert has_ground(model, 90, 60)
    altitude_m = model.inputs.site.ground_altitude_m(np.array([-1700.0]), np.array([-1500.0]))
    assert altitude_m == pytest.approx(3 * np.sin(-1700 / 90) + 4 * np.cos(-1500 / 130), abs=0.02)


def test_check_estimates_the_time_of_both_parts(first):
    model = read_model(load_project(first))
    spent_s = gridcalc.run(first, out=first / "timed").summary["seconds"]["compute"]
    assert spent_s / 4 < estimate(model, make_plan(model)).compute_seconds < spent_s * 4


def test_a_point_on_the_border_of_the_two_parts_counts_once(tmp_path):
    fan = layer([Point(0, 0)], height=4, lw_63=100) | {"propagation": "simple"}
    table = run_project(
        tmp_path, sources=[fan], points=points((499.999, 0), (500, 0), (-300, 400), (0, 500.001))
    ).points
    exact = run_project(tmp_path, sources=[fan], points=points((500, 0)), calculation={"quality": "exact"}).points
    assert list(table["laeq"]) == pytest.approx([exact["laeq"][0]] * 4, abs=0.011)
