"""Sampled levels against `exact`, and `exact` against an independent tracer, on a real town."""

import json
import sys

import geopandas
import numpy as np
import pytest
import shapely

import gridcalc
from gridcalc.examples.suburb import ORIGIN, write_suburb
from gridcalc.project import load_project
from tests.engine.reference import POWER, SPECTRUM, energy, level
from tests.projects import layer, points, run_project, street


@pytest.fixture(scope="module")
def lorient(shared, tmp_path_factory):
    folder = shared / "data" / "lorient"
    places = shapely.get_coordinates(geopandas.read_file(folder / "receivers.shp").geometry.values)
    places = places[places[:, 0] < 224_700][::20]

    def levels(**calculation):
        result = run_project(
            tmp_path_factory.mktemp("lorient"),
            calculation={"search_radius": 500, "reflection_order": 3} | calculation,
            buildings={"path": folder / "buildings.shp"},
            sources=[{"path": folder / "ROADS2.shp", "z": "ignore", "values": {"height": 0.05, **POWER}}],
            points=points(*places),
            output={"by_order": True},
        )
        return result.points.filter(like="laeq_order_").dropna().to_numpy(), result.points["laeq"].notna()

    exact, heard = levels(quality="exact")
    return places[heard], exact, levels


@pytest.mark.thorough
def test_exact_agrees_with_a_plain_fan_of_rays(shared, lorient, monkeypatch, tmp_path):
    places, exact, _ = lorient
    monkeypatch.syspath_prepend(shared / "yardstick")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    import fan

    buildings, roads = (geopandas.read_file(shared / f"data/lorient/{name}.shp") for name in ("buildings", "ROADS2"))
    town = fan.build(buildings.geometry.values, buildings["HEIGHT"].values, roads.geometry.force_2d().values)
    expected = fan.levels(town, np.column_stack([places, np.full(len(places), 4)]), SPECTRUM, rays=7200)
    assert len(places) > 20
    assert np.percentile(abs(exact - expected), 95, axis=0).max() < 0.2


@pytest.mark.parametrize(("quality", "nearly_all"), [("standard", 0.2), ("draft", 1.0)])
def test_sampled_levels_keep_their_promise(lorient, quality, nearly_all):
    _, exact, levels = lorient
    error = levels(quality=quality)[0] - exact
    assert np.percentile(abs(error), 95, axis=0).max() < nearly_all
    if quality == "standard":
        assert abs(error).max() < 1
        assert abs(error.mean(axis=0)).max() < 0.05


def test_a_full_share_has_the_levels_that_it_has_alone_however_loud_the_others_are(tmp_path):
    tables = street(points=points(*[(x, y) for x in (10, 75, 160) for y in (-50, 8, 30)]), grid=None, periods={})
    road = tables.pop("sources")[0] | {"values": {"lwamax": 125}}
    belt = layer([shapely.LineString([(20, 70), (60, 90)])], height=1, lwa=25, lwamax=60) | {"name": "belt"}
    tables["calculation"] |= {"shares": "full"}
    both = run_project(tmp_path / "both", sources=[road, belt], **tables).points
    assert (both["laeq_road"] - both["laeq_belt"]).min() > 30
    for source in (road, belt):
        alone = run_project(tmp_path / source["name"], sources=[source], **tables).points
        for indicator in ("laeq", "lden", "lamax"):
            share = both[f"{indicator}_{source['name']}"]
            assert list(share) == pytest.approx(list(alone[indicator]), abs=0.2, nan_ok=True)
    assert list(both["lamax"]) == list(both["lamax_road"])


def test_a_trains_maximum_stays_steady_at_order_ten_deep_in_the_suburb(tmp_path):
    """A millimetre of height draws other rays, but is the same place. 95 % within 0.2 dB is a spread of 0.1 dB."""
    places = [(-150, -166.5), (-107, 166.5), (127, -113), (238, -148)]
    rows = [f"{ORIGIN[0] + x},{ORIGIN[1] + y},{2 + draw / 1000}" for x, y in places for draw in range(6)]
    (tmp_path / "points.csv").write_text("\n".join(["x,y,height", *rows]))
    project = load_project(write_suburb(tmp_path), ["points.path=points.csv", "calculation.reflection_order=10"])
    lamax = gridcalc.run(project.model_copy(update={"facades": None})).points["lamax"].to_numpy().reshape(-1, 6)
    assert np.sqrt(lamax.var(axis=1, ddof=1).mean()) < 0.1


@pytest.mark.parametrize("loss", [3, 1])
@pytest.mark.parametrize("quality", ["standard", "exact"])
def test_auto_leaves_out_less_than_a_tenth_of_a_decibel_and_reports_the_order(tmp_path, loss, quality):
    result = run_project(
        tmp_path,
        calculation={"reflection_order": "auto", "quality": quality},
        buildings=layer(
            [shapely.box(-900, 4, 900, 9), shapely.box(-900, -9, 900, -4)], height=60, reflection_loss=loss
        ),
        sources=[layer([shapely.Point(90, 0)], height=1, **POWER)],
        points=points((0, 0, 1)),
    )
    images = np.arange(-100, 101)
    endless = level(energy(np.hypot(90, 8 * images), 1, 1, loss * abs(images)[:, None]))
    assert endless - 0.1 < result.points["laeq"][0] < endless + 0.02
    [reached] = json.loads((tmp_path / "out" / "run.json").read_text())["orders_reached"]
    needed = level(energy(np.hypot(90, 8 * images), 1, 1, loss * abs(images)[:, None])[abs(images) <= int(reached)])
    assert endless - 0.1 < needed < endless - 0.02
