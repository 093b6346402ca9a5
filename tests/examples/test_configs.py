import json
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely

import gridcalc
from gridcalc.examples.suburb import write_suburb
from gridcalc.examples.town import write_town
from gridcalc.model import read_model
from gridcalc.project import load_project
from gridcalc.tiles.plan import make_plan
from tests.projects import command

CONFIGS = Path(__file__).parents[2] / "configs"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_every_example_has_a_test():
    assert {path.parent.name for path in CONFIGS.glob("*/*.toml")} == {
        "canopy",
        "city-nights",
        "factory",
        "factory-assessment",
        "noise-corridor",
        "nordic-rail",
        "rail-upgrade",
        "railway",
        "road-barrier",
        "suburb",
        "track-designs",
        "viaduct",
    }


def test_the_barrier_example_compares_as_its_comment_says(tmp_path):
    project, coarse = CONFIGS / "road-barrier", "grid.spacing=20"
    gridcalc.run(project, out=tmp_path / "out", overrides=[coarse])
    gridcalc.run(project, out=tmp_path / "kerb", overrides=[coarse, "barriers.values.height=0.1"])
    outcome = command("compare", tmp_path / "kerb", tmp_path / "out", "--out", tmp_path / "comparison", "--json")
    change = json.loads(outcome.stdout)["grid"]["lden"]
    assert change["min"] < -8
    assert 500_000 < change["min_at"][0] < 500_130 and 5_600_008 < change["min_at"][1] < 5_600_035


def test_the_factory_example_gives_bands_that_add_up(tmp_path):
    points = gridcalc.run(CONFIGS / "factory", out=tmp_path).points
    weighted = points.filter(regex=r"^l_\d+$").to_numpy() + np.array([-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1, -1.1])
    assert points["id"].tolist() == ["farm", "school", "cottage"]
    assert points["laeq"].to_numpy() == pytest.approx(10 * np.log10((10 ** (weighted / 10)).sum(axis=1)), abs=0.02)


def test_the_railway_example_gives_every_storey_a_maximum_level(tmp_path):
    facades = gridcalc.run(CONFIGS / "railway", out=tmp_path).facades
    assert facades.groupby("height").size().to_dict() == {1.5: 100, 4.5: 100, 7.5: 50}
    front = facades[(facades.y == 5_600_029) & (facades.height == 4.5)]
    # The passenger train, free field: 92 - 10 lg(2.9) + 10 lg(arctan(140 / 58) / 1.37) + 30.5 lg(110 / 80)
    assert front["lamax_order_0"].to_numpy() == pytest.approx(90.9, abs=1)


def test_the_suburb_is_the_papers_experiment(tmp_path):
    project = write_suburb(tmp_path)
    assert contents(tmp_path) == contents(CONFIGS / "suburb")
    buildings = geopandas.read_file(tmp_path / "buildings.geojson")
    [track] = geopandas.read_file(tmp_path / "track.geojson").geometry
    assert len(buildings) == 433 and track.length == 13_160
    assert (buildings.centroid.y > track.centroid.y).mean() == pytest.approx(0.5, abs=0.03)
    model = read_model(load_project(project))
    assert model.inputs.repairs == []
    assert make_plan(model).counts["facades"] == pytest.approx(3650, abs=25)


@pytest.mark.thorough
def test_the_suburb_study_runs_with_one_command(tmp_path):
    options = ["--orders", "0,1,2,3,4,10", "--receivers", 12, "--sweeps", "none", "--out", tmp_path]
    assert command("study", CONFIGS / "suburb/project.toml", *options).status == 0
    means = [row["laeq_mean"] for row in json.loads((tmp_path / "study.json").read_text())["orders"]]
    assert len(means) == 6 and np.diff(means).min() > 0


def test_the_town_is_the_same_every_time_and_gives_no_warning(tmp_path):
    model = read_model(load_project(write_town(tmp_path / "a")))
    write_town(tmp_path / "b")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert {repair.kind for repair in model.inputs.repairs} == {"party wall", "gap under 10 cm"}
    assert model.inputs.warnings == []
    built = shapely.union_all(model.inputs.site.buildings.geometry)
    roads, fan, yard = (layer.geometry for layer in model.inputs.layers)
    assert not shapely.intersects(built, [*roads, *yard]).any()
    assert built.contains(fan[0])
    assert not shapely.contains_xy(built, model.inputs.points.x, model.inputs.points.y).any()
    assert shapely.get_num_interior_rings(shapely.get_parts(built)).sum() >= 4  # closed courtyards


def test_the_nordic_example_draws_lafmax_and_its_barrier_shields(tmp_path):
    result = gridcalc.run(CONFIGS / "nordic-rail", out=tmp_path, overrides=["grid.spacing=40", "facades.spacing=20"])
    loudest = result.facades.groupby("building")["lafmax"].max()
    assert loudest["house 2"] < loudest["house 6"] - 5
    assert (tmp_path / "lafmax.tif").exists() and len(geopandas.read_file(tmp_path / "contours.gpkg", layer="lafmax"))


def test_the_canopy_screens_only_the_upper_flats(tmp_path):
    result = gridcalc.run(CONFIGS / "canopy", out=tmp_path)
    # The line from the condenser through the canopy's edge meets the flats at 1.2 + 32 * 2.8 / 6 = 16.1 m.
    assert result.points["sees_source"].tolist() == (result.points["height"] < 16.1).tolist()
    assert result.cases["Lined soffit"].points["laeq"].iloc[-1] < result.points["laeq"].iloc[-1]


def test_the_viaduct_example_goes_to_a_parapet_and_a_section(tmp_path):
    result = gridcalc.run(CONFIGS / "viaduct", out=tmp_path, overrides=["grid.spacing=40", "facades.spacing=20"])
    barrier = result.assessment["treatments"]["barrier"]
    assert 0 < barrier["area"] < 300 * 2  # from the valley's floor, it would first have to rise 7 m
    assert (tmp_path / "sections/valley.png").exists()
