"""Scenes simple enough to sum by hand."""

import json

import numpy as np
import pytest
from shapely import LineString, Point, Polygon, affinity, box

from tests.engine.reference import POWER, energy, level, midpoints, screen_db
from tests.projects import command, layer, points, run_project, write_project

EXACT = {"quality": "exact", "reflection_order": 0}
each_quality = pytest.mark.parametrize(("quality", "tolerance"), [("exact", 0.02), ("standard", 0.2)])


def laeq(folder, **tables):
    return run_project(folder, **tables).points["laeq"].to_numpy()


@each_quality
@pytest.mark.parametrize("source", [Point(60, -3), LineString([(-150, -3), (250, -3)])], ids=["point", "line"])
def test_each_order_between_parallel_walls_is_the_image_sum(tmp_path, source, quality, tolerance):
    walls = layer([LineString([(-2000, y), (2000, y)]) for y in (-10, 10)], height=90, reflection_loss=1)
    result = run_project(
        tmp_path,
        calculation={"quality": quality, "reflection_order": 10},
        barriers=walls,
        sources=[layer([source], height=0.5, **POWER)],
        points=points((0, 4, 4)),
        output={"by_order": True},
    )
    x, length = (60, 1) if source.length == 0 else midpoints(-150, 250)
    total = 0
    for order in range(11):
        for image in {order, -order}:
            total += length * energy(np.hypot(x, 20 * image - 3 * (-1) ** order - 4), 0.5, 4, loss_db=order).sum()
        assert result.points[f"laeq_order_{order}"][0] == pytest.approx(level(total), abs=tolerance), order


def test_twenty_orders_in_a_narrow_lossless_street(tmp_path):
    [computed] = laeq(
        tmp_path,
        calculation={"quality": "exact", "reflection_order": 20},
        buildings=layer([box(-900, 3, 900, 9), box(-900, -9, 900, -3)], height=60, reflection_loss=0),
        sources=[layer([Point(80, 0)], height=1, **POWER)],
        points=points((0, 0, 1)),
    )
    assert computed == pytest.approx(level(energy(np.hypot(80, 6 * np.arange(-20, 21)), 1, 1)), abs=0.02)


@each_quality
def test_a_road_behind_a_long_barrier(tmp_path, quality, tolerance):
    [computed] = laeq(
        tmp_path,
        calculation=EXACT | {"quality": quality},
        barriers=layer([LineString([(-900, 5), (900, 5)])], height=3),
        sources=[layer([LineString([(-300, 0), (300, 0)])], height=0.5, **POWER)],
        points=points((0, 30, 2)),
    )
    x, length = midpoints(-300, 300)
    dp = np.hypot(x, 30)
    expected = level(length * energy(dp, 0.5, 2, screen_db(dp, 0.5, 2, dp / 6, 3)))
    assert computed == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("top", [None, 4])
@pytest.mark.parametrize("turn", [0, 0.61])
def test_a_road_that_points_at_the_receiver_is_heard(tmp_path, top, turn):
    def place(x, y):
        return x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn)

    [computed] = laeq(
        tmp_path,
        calculation=EXACT,
        barriers=top and layer([LineString([place(10, -37), place(10, 50)])], height=top),
        sources=[layer([LineString([place(20, 0), place(300, 0)])], height=0.5, **POWER)],
        points=points((0, 0, 2)),
    )
    x, length = midpoints(20, 300)
    loss = screen_db(x, 0.5, 2, x - 10, top) if top else 0
    assert computed == pytest.approx(level(length * energy(x, 0.5, 2, loss)), abs=0.03)


def test_an_edge_just_below_the_line_of_sight_still_attenuates(tmp_path):
    [computed] = laeq(
        tmp_path,
        calculation=EXACT,
        barriers=layer([LineString([(20, -50), (20, 50)])], height=1.6),
        sources=[layer([Point(0, 0)], height=2, **POWER)],
        points=points((50, 0, 2)),
    )
    assert computed == pytest.approx(level(energy(50, 2, 2, screen_db(50, 2, 2, 20, 1.6))), abs=0.02)
    assert computed < level(energy(50, 2, 2)) - 3


@each_quality
def test_an_area_is_the_integral_over_it(tmp_path, quality, tolerance):
    yard = Polygon([(0, 0), (60, 0), (60, 40), (0, 40)], [[(10, 10), (30, 10), (30, 20), (10, 20)]])
    places = [(90, 25, 4), (45, 30, 4)]
    computed = laeq(
        tmp_path,
        calculation=EXACT | {"quality": quality},
        sources=[layer([yard], height=1, **POWER)],
        points=points(*places),
    )
    x, y = np.meshgrid(midpoints(0, 60, 0.2)[0], midpoints(0, 40, 0.2)[0])
    solid = ~((x > 10) & (x < 30) & (y > 10) & (y < 20))
    expected = [level(0.04 * energy(np.hypot(x[solid] - px, y[solid] - py), 1, 4)) for px, py, _ in places]
    assert computed == pytest.approx(expected, abs=tolerance)


def test_cmet_lowers_distant_levels_only(tmp_path):
    tables = {"sources": [layer([Point(0, 0)], height=2, **POWER)], "points": points((500, 0, 1.5), (30, 0, 1.5))}
    downwind = laeq(tmp_path / "a", calculation=EXACT, **tables)
    long_term = laeq(tmp_path / "b", calculation=EXACT | {"c0": 2}, **tables)
    assert downwind - long_term == pytest.approx([2 * (1 - 35 / 500), 0], abs=0.011)


def test_the_search_radius_cuts_the_unfolded_path(tmp_path):
    tables = {
        "barriers": layer([LineString([(-50, -50), (-50, 50)])], height=40, reflection_loss=0),
        "sources": [layer([Point(100, 0)], height=2, **POWER)],
        "points": points((0, 0, 2)),
    }
    for radius, paths in ((199, [100]), (201, [100, 200])):
        [computed] = laeq(tmp_path, calculation=EXACT | {"reflection_order": 1, "search_radius": radius}, **tables)
        assert computed == pytest.approx(level(energy(paths, 2, 2)), abs=0.02)


def test_a_small_wall_reflects_only_short_waves(tmp_path):
    """leff = 2 m, and 2 dso dor / (dso + dor) = 13.3 m: only waves under 0.3 m, from 2,000 Hz, are reflected."""
    project = write_project(
        tmp_path,
        calculation=EXACT | {"reflection_order": 1},
        barriers=layer([LineString([(-10, -1), (-10, 1)])], height=20),
        sources=[layer([Point(10, 0)], height=2, **POWER)],
        points=points((0, 0, 2)),
    )
    _, reflected = json.loads(command("explain", project, "--at", "0,0,2", "--json").stdout)["paths"]
    assert [band is not None for band in reflected["terms"]["L"]] == [False] * 5 + [True] * 3


@pytest.mark.parametrize(("mirror_top", "reflects"), [(5.9, False), (6.1, True)])
def test_a_reflection_counts_where_the_string_meets_the_wall_below_its_top(tmp_path, mirror_top, reflects):
    """The straight ray meets the mirror at 2 m. The string comes down from a 10 m screen and meets it at 6 m."""
    result = run_project(
        tmp_path,
        calculation=EXACT | {"reflection_order": 1},
        barriers=layer([LineString([(x, -500), (x, 500)]) for x in (10, 30)], height=[10, mirror_top]),
        sources=[layer([Point(10.1, 0)], height=2.02, lateral=False, **POWER)],
        points=points((0, 0, 2)),
        output={"by_order": True},
    )
    assert (result.points["laeq_order_1"][0] > result.points["laeq_order_0"][0]) == reflects


def test_a_party_wall_reflects_nothing(tmp_path):
    tables = {
        "calculation": {"quality": "exact", "reflection_order": 2},
        "sources": [layer([LineString([(-30, -10), (-30, 60)])], height=8.5, **POWER)],
        "points": points((5, 25, 8.5)),
    }
    terrace = laeq(tmp_path / "a", buildings=layer([box(0, 0, 10, 50), box(10, 0, 20, 50)], height=8), **tables)
    whole = laeq(tmp_path / "b", buildings=layer([box(0, 0, 20, 50)], height=8), **tables)
    assert terrace == pytest.approx(whole, abs=0.011)


def test_a_lateral_path_does_not_slip_between_houses_that_touch(tmp_path):
    tables = {"calculation": EXACT, "sources": [layer([Point(3, -9)], height=1, **POWER)], "points": points((6, 19, 2))}
    houses = [box(x, 0, x + 8, 10) for x in range(-16, 24, 8)]
    terrace = laeq(tmp_path / "a", buildings=layer(houses, height=9), **tables)
    whole = laeq(tmp_path / "b", buildings=layer([box(-16, 0, 24, 10)], height=9), **tables)
    assert terrace == pytest.approx(whole, abs=0.011)


def test_a_ridge_in_a_raster_screens_like_an_edge(tmp_path):
    x = np.arange(-20, 121)
    rows = "\n".join([" ".join(map(str, 50 + np.maximum(0, 6 - abs(x - 30) / 2)))] * 41)
    (tmp_path / "dem.asc").write_text(f"ncols 141\nnrows 41\nxllcenter -20\nyllcenter -20\ncellsize 1\n{rows}\n")
    [computed] = laeq(
        tmp_path,
        calculation=EXACT,
        terrain={"path": "dem.asc"},
        sources=[layer([Point(0, 0)], height=1, **POWER)],
        points=points((100, 0, 2)),
    )
    assert computed == pytest.approx(level(energy(100, 1, 2, screen_db(100, 1, 2, 30, 6))), abs=0.02)


@each_quality
def test_a_screened_road_in_line_with_the_receiver_counts_once(tmp_path, quality, tolerance):
    in_line, aside = laeq(
        tmp_path,
        calculation=EXACT | {"quality": quality},
        buildings=layer([box(-10, -10, 10, 10)], height=8),
        sources=[layer([LineString([(-300, 0), (-20, 0)])], height=0.5, **POWER)],
        points=points((25, 0), (25, 0.5)),
    )
    assert in_line == pytest.approx(aside, abs=tolerance)


@each_quality
def test_an_area_with_thin_arms_keeps_its_power_where_it_is(tmp_path, quality, tolerance):
    [computed] = laeq(
        tmp_path,
        calculation=EXACT | {"quality": quality},
        sources=[layer([box(0, 0, 100, 0.2) | box(0, 0, 0.2, 60)], height=1, **POWER)],
        points=points((30, -5)),
    )
    (x, step), (y, _) = midpoints(0, 100), midpoints(0.2, 60)
    distances = np.concatenate([np.hypot(x - 30, 5.1), np.hypot(29.9, y + 5)])
    assert computed == pytest.approx(level(0.2 * step * energy(distances, 1, 4)), abs=max(tolerance, 0.1))


@pytest.mark.parametrize("turn", [0, 37, 211])
@pytest.mark.parametrize("source", [Point(0, 0), LineString([(-5, 0), (5, 0)])], ids=["point", "line"])
def test_a_source_drawn_on_a_wall_stands_in_front_of_it(tmp_path, source, turn):
    house, source_turned, receiver = (
        affinity.rotate(shape, turn, origin=(0, 0)) for shape in (box(-40, 0, 40, 10), source, Point(5, -20))
    )
    result = run_project(
        tmp_path,
        calculation=EXACT | {"reflection_order": 1},
        buildings=layer([house], height=30, reflection_loss=0),
        sources=[layer([source_turned], height=2, **POWER)],
        points=points((receiver.x, receiver.y, 2)),
    )
    x, length = midpoints(-5, 5) if source.length else (0, 1)
    assert result.points["laeq"][0] == pytest.approx(level(2 * length * energy(np.hypot(x - 5, 20), 2, 2)), abs=0.02)
    assert "drawn on a wall" in str(result.summary["repairs"])


@pytest.mark.parametrize("twin", ["buildings", "barriers"])
def test_two_walls_on_one_line_reflect_once(tmp_path, twin):
    parapet = LineString([(-60, 10), (60, 10)])
    walls = {"barriers": layer([parapet, LineString([(-50, 10), (90, 10)])], height=[31, 30])}
    if twin == "buildings":
        walls = {"barriers": layer([parapet], height=31), "buildings": layer([box(-60, 10, 60, 20)], height=30)}
    [computed] = laeq(
        tmp_path,
        calculation=EXACT | {"reflection_order": 1},
        sources=[layer([Point(0, 0)], height=2, **POWER)],
        points=points((30, 0, 2)),
        **walls,
    )
    assert computed == pytest.approx(level([energy(30, 2, 2), energy(np.hypot(30, 20), 2, 2, 1)]), abs=0.02)
