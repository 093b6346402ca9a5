"""Pitched roofs, and the façade points of raised buildings. The sections are those of test_overheads.py."""

import numpy as np
import pytest
from shapely import LineString, Point, Polygon, affinity, box

from gridcalc.assess.exposure.walls import place_receivers
from gridcalc.scene.site import Buildings, Site
from tests.engine.towns import GRID, assert_standard, beside_exact, cells, run, town
from tests.projects import command, layer, points, run_project, write_project
from tests.structures.test_overheads import FAR, METHODS, dz, level, loss, tables

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")


def house(footprint=None, **fields):
    return layer([footprint or box(20, -FAR, 30, FAR)], **{"height": 3, "ridge_height": 6} | fields)


def test_the_worked_ridge(tmp_path):
    string = [(0, 0.5), (25, 6), (50, 1.5)]
    assert dz(*string, kmet=False) == pytest.approx(15.1, abs=0.05)
    assert loss(tmp_path, string[0], string[-1], buildings=house()) == pytest.approx(dz(*string), abs=0.03)


def test_near_the_house_the_string_rests_on_eaves_and_ridge(tmp_path):
    string = [(18, 0.5), (20, 3), (25, 5), (60, 6)]
    low = house(ridge_height=5)
    assert loss(tmp_path, string[0], string[-1], buildings=low) == pytest.approx(dz(*string), abs=0.03)


@pytest.mark.parametrize(("south", "top"), [(-20, 6), (-10, 4.5)])
def test_along_the_ridge_both_gables_screen(tmp_path, south, top):
    across = house(box(20, south, 30, south + 40), ridge_azimuth=90)
    expected = dz((0, 0.5), (20, top), (30, top), (50, 1.5))
    assert loss(tmp_path, (0, 0.5), (50, 1.5), buildings=across) == pytest.approx(expected, abs=0.05)


def test_a_ridge_is_cut_where_it_leaves_the_footprint(tmp_path):
    bay = Polygon([(20, -50), (30, -50), (30, 50), (20, 50), (20, 9), (28, 9), (28, -9), (20, -9)])
    expected = dz((0, 0.5), (28, 4.2), (50, 1.5))
    assert loss(tmp_path, (0, 0.5), (50, 1.5), buildings=house(bay)) == pytest.approx(expected, abs=0.05)


def test_only_the_walls_reflect(tmp_path):
    gable = house(box(20, -20, 30, 20), height=4, ridge_azimuth=90, ridge_height=12)
    assert loss(tmp_path, (0, 5), (10, 5), buildings=gable) == pytest.approx(0, abs=0.01)
    assert loss(tmp_path, (0, 1), (10, 1), buildings=gable) < -0.2


@pytest.mark.parametrize("method", METHODS)
def test_each_method_hears_a_pitched_roof_between_two_boxes(tmp_path, method):
    low, pitched, high = (
        level(tmp_path, (0, 0.5), (50, 3.5), method=method, buildings=house(height=eaves, ridge_height=ridge))
        for eaves, ridge in ((3, 3), (3, 6), (6, 6))
    )
    assert low > pitched >= high - 0.01


def test_a_turned_scene_gives_the_same_level_with_lateral_paths(tmp_path):
    def heard(degrees):
        source, receiver, footprint = (
            affinity.translate(affinity.rotate(shape, degrees, (0, 0)), 500_000, 6_000_000)
            for shape in (Point(0, 1), Point(50, -2), box(20, -8, 30, 8))
        )
        fan = layer([source], height=3.5, lw_500=100, lw_63=120)
        at = points((receiver.x, receiver.y, 4))
        return run_project(tmp_path, sources=[fan], points=at, buildings=house(footprint)).points.laeq[0]

    assert heard(0) == pytest.approx(heard(127), abs=0.01)


def test_standard_keeps_its_accuracy_under_pitched_roofs(tmp_path):
    road = layer([LineString([(-130, -30), (130, -28)])], height=0.5, lw_500=80)
    site = town(3) | {"sources": [road], "grid": GRID, "calculation": {"reflection_order": 3, "search_radius": 400}}
    site["buildings"] |= {"columns": {"ridge_height": "height + 3"}}
    sampled, exact = beside_exact(tmp_path, site, cells(run(tmp_path, **site)), 30)
    assert_standard(sampled["laeq"] - exact["laeq"])


def test_the_attic_is_inside_and_plant_stands_on_the_slope(tmp_path):
    scene = tables((0, 1), (0, 0), buildings=house()) | {"points": points((22.5, 0, 4.4), (22.5, 0, 4.6), (0, 0, 5))}
    assert list(run_project(tmp_path, **scene).points.status == "inside_building") == [True, False, False]
    levels = [
        run_project(tmp_path, **scene | {"sources": [layer([Point(22.5, 5)], lwa=90, **height)]}).points.laeq[2]
        for height in ({"height": 0.5, "on_roof": True}, {"height": 5})
    ]
    assert levels[0] == pytest.approx(levels[1], abs=0.001)


def test_a_ridge_below_the_eaves_is_refused(tmp_path):
    write_project(tmp_path, **tables((0, 1), (50, 1), buildings=house(ridge_height=2)))
    done = command("run", tmp_path)
    assert done.status == 2
    assert "have a ridge_height below their eaves" in done.stderr


def test_facade_points_begin_above_a_soffit_and_go_on_beneath_a_neighbour(tmp_path):
    blocks = layer([box(0, 0, 10, 10), box(10, 0, 20, 10)], id=["block", "wing"], height=12, clearance=[0, 6])
    fan = layer([Point(50, 5)], height=1, lwa=90)
    facades = run_project(tmp_path, sources=[fan], buildings=blocks, facades={"heights": "storeys"}).facades
    is_wing = facades.building == "wing"
    assert sorted(set(facades.height[is_wing])) == [7.5, 10.5]
    assert sorted(set(facades.height[~is_wing & (facades.x > 10)])) == [1.5, 4.5]
    assert np.isfinite(facades.laeq).all()


def test_exposure_points_begin_above_a_soffit():

    footprints, ids = np.array([box(0, 0, 10, 10), box(10, 0, 20, 10)]), np.array(["block", "wing"], object)
    blocks = Buildings(footprints, ids, np.full(2, 12.0), np.ones((2, 8)), soffit_m=np.array([np.nan, 6]))
    placed = place_receivers(Site(blocks), np.arange(2))
    assert list(placed.receivers.height_m) == [4] * 8 + [7.5] * 6
