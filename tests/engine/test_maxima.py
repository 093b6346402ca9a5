"""Maximum levels by period, of areas and of steady sources, and the mean of the 15 highest."""

import json
import math

import numpy as np
import pytest
from shapely import LineString, Point, box

from gridcalc.store.versions import open_result
from tests.assess.judging import HEIGHT, spread_db
from tests.projects import command, layer, points, run_project, write_project

PERIODS = {"day": 7, "evening": 19, "night": 23}
TRACK = LineString([(-1500, 0), (1500, 0)])


def machines(shapes, name="plant", **fields):
    return layer(shapes, height=HEIGHT, **fields) | {"name": name, "propagation": "simple"}


def trains(lines, name="rail", **fields):
    plain = {"train_length": 200, "speed": 80, "engine_correction": -99}
    return layer(lines, **plain | fields) | {"name": name, "emission": "kilde"}


def levels(folder, *sources, at=(100, 0), **tables):
    return run_project(folder, sources=list(sources), points=points(at), **tables).points.iloc[0]


def test_a_maximum_belongs_to_the_periods_in_which_its_source_runs(tmp_path):
    fields = {"lwa": 70, "lwamax": [118, 90], "lwamax_evening": [None, 95]}
    idle = {"operating_percent_evening": [0, 100], "operating_percent_night": [0, 100]}
    found = levels(tmp_path, machines([Point(0, 0), Point(0, 0)], id=["skip", "door"], **fields, **idle))
    wanted = [spread_db(lwa, 100) for lwa in (118, 118, 95, 90)]
    assert list(found[["lamax", "lamax_day", "lamax_evening", "lamax_night"]]) == pytest.approx(wanted, abs=0.02)


@pytest.mark.parametrize(("at", "distance_m"), [((115, 0), 15), ((-130, -40), 50), ((0, 20), 20)])
def test_a_moving_point_is_loudest_at_the_very_end_of_its_line(tmp_path, at, distance_m):
    found = levels(tmp_path, machines([LineString([(-100, 0), (100, 0)])], lwa=60, lwamax=100), at=at)
    assert found["lamax"] == pytest.approx(spread_db(100, distance_m), abs=0.1)


def test_one_number_for_a_period_moves_the_bands_of_the_whole_day(tmp_path):
    found = levels(tmp_path, machines([Point(0, 0)], lw_1000=70, lwmax_1000=90, lwamax_night=100))
    wanted = [spread_db(90, 100), spread_db(100, 100)]
    assert list(found[["lamax_day", "lamax_night"]]) == pytest.approx(wanted, abs=0.02)


def test_a_source_with_no_power_at_night_has_no_maximum_then(tmp_path):
    found = levels(tmp_path, machines([Point(0, 0)], lwa_day=80, lwamax=100), periods={"day": 7, "night": 22})
    assert found["lamax_day"] == pytest.approx(spread_db(100, 100), abs=0.02)
    assert math.isnan(found["lamax_night"])
    assert "lamax_evening" not in found


def test_a_quiet_night_is_not_lost_beside_a_loud_day(tmp_path):
    fields = {"lwa": [100, 85, 55], "lwamax": [130, None, 95], "operating_percent_night": [0, 100, 100]}
    source = machines([Point(0, 0), Point(0, 1), Point(0, 2)], **fields)
    places = [(100 + step, 2) for step in range(12)]
    night = run_project(tmp_path, sources=[source], points=points(*places)).points["lamax_night"]
    assert list(night) == pytest.approx([spread_db(95, x) for x, _ in places], abs=0.05)


@pytest.mark.parametrize(("x", "y", "nearest_m"), [(10, 0, 10), (-40, 215, 200), (30, 55, 50)])
def test_an_event_on_an_area_is_one_point_at_the_loudest_place(tmp_path, x, y, nearest_m):
    car_park = machines([box(-80, -15, 0, 15)], lwa=70, total_power=True, lwamax=95)
    assert levels(tmp_path, car_park, at=(x, y))["lamax"] == pytest.approx(spread_db(95, nearest_m), abs=0.12)


@pytest.mark.parametrize("size_m", [30, 300])
def test_a_receiver_over_or_close_beside_an_area_hears_the_event_at_the_closest_spot(tmp_path, size_m):
    over = [(x, y, HEIGHT + 1.5) for x, y in np.random.default_rng(2).uniform(-size_m, -1, (12, 2))]
    beside = [(1.45, y, HEIGHT) for y in (-3.3, -7.1, -20.6)]
    yard = machines([box(-size_m, -size_m, 0, 0)], lwa=0, lwamax=95)
    found = run_project(tmp_path, sources=[yard], points=points(*over, *beside)).points["lamax"]
    assert list(found) == pytest.approx([spread_db(95, 1.5)] * 15, abs=0.05)


@pytest.mark.parametrize(("quality", "lateral"), [("standard", None), ("exact", None), ("standard", False)])
def test_a_screened_area_is_as_loud_as_the_loudest_of_single_points_on_it(tmp_path, quality, lateral):
    tables = {"barriers": layer([LineString([(3, -25), (3, 25)])], height=2.5)}
    tables["buildings"] = layer([box(20, -50, 40, -20), box(12, 10, 22, 22), box(12, 24, 22, 40)], height=7)
    tables["points"] = points(*[(x, y, 1.5) for x, y in np.random.default_rng(1).uniform([45, -60], [90, 50], (8, 2))])
    event = {"height": 1, "lwa": 0, "lwamax": 95, "lateral": lateral}
    spots = [Point(x, y) for x in np.linspace(-39.95, -0.05, 41) for y in np.linspace(-14.95, 14.95, 61)]
    area, single = (
        run_project(tmp_path / name, sources=[source], calculation={"reflection_order": 1, "quality": how}, **tables)
        for name, source, how in (
            ("area", layer([box(-40, -15, 0, 15)], **event), quality),
            ("points", layer(spots, **event), "exact"),
        )
    )
    assert list(area.points.lamax) == pytest.approx(list(single.points.lamax), abs=0.3)


def test_a_small_area_and_a_short_line_keep_their_event_far_away(tmp_path):
    area, line = machines([box(-1, -1, 0, 0)], lwa=0, lwamax=95), LineString([(0, 0), (0, 2)])
    found = levels(tmp_path, area, machines([line], "line", lwa=0, lwamax=95), at=(900, 0))
    assert list(found[["lamax_plant", "lamax_line"]]) == pytest.approx([spread_db(95, 900)] * 2, abs=0.05)


@pytest.mark.parametrize(
    ("fans", "running_db"),
    [
        (machines([Point(0, 0)], "fans", lwa=105), 105),
        (machines([Point(0, 0)], "fans", lwa=105, operating_percent=10), 105),
        (machines([Point(0, 0)], "fans", lwa=105, lwamax=99), 105),
        (machines([Point(0, 0)] * 4, "fans", lwa=99), 105.02),
        (machines([Point(0, 0)] * 4, "fans", lwa=105, operating_percent=1), 105),
        (machines([LineString([(0, y), (0, y + 1)]) for y in (-1, 0)], "fans", lwa=102, operating_percent=10), 105.01),
    ],
    ids=["steady", "part-time", "low maximum", "together", "seldom", "cut line"],
)
def test_a_maximum_is_at_least_the_running_level(tmp_path, fans, running_db):
    found = levels(tmp_path, fans, machines([Point(0, 0)], "door", lwa=60, lwamax=92))
    assert found["lamax"] == pytest.approx(spread_db(running_db, 100), abs=0.03)


def test_a_project_without_a_maximum_has_none(tmp_path):
    assert "lamax" not in levels(tmp_path, machines([Point(0, 0)], lwa=105, operating_percent=10))


def test_an_opening_takes_its_fields_by_period(tmp_path):
    def shed(name, **door):
        shapes = [box(-30, -10, 0, 10), Point(0, 0)]
        fields = {key: [None, value] for key, value in door.items()}
        shell = layer(shapes, height=[7, HEIGHT], lp_1000=[85, None], wall_r=90, roof_r=90, **fields)
        return shell | {"name": name, "emission": "building", "propagation": "simple"}

    open_db = spread_db(85 - 6 + 10 * math.log10(16), 99.9)
    for name, door, shut_db in (
        ("r", {"opening_area": 16, "opening_r": 15, "opening_r_day": 0}, 15),
        ("bands", {"opening_area": 16, "opening_r_1000": 20, "opening_r_day": 0}, 20),
        ("area", {"opening_area_day": 16, "opening_area_night": 1.6, "opening_r": 0}, 10),
    ):
        found = levels(tmp_path / name, shed(name, **door), periods={"day": 7, "night": 22})
        assert list(found[["lday", "lnight"]]) == pytest.approx([open_db, open_db - shut_db], abs=0.03)


def test_slower_trains_at_night_give_their_own_maximum_across_a_joint(tmp_path):
    halves = [LineString([(-1500, 0), (0, 0)]), LineString([(0, 0), (1500, 0)])]
    found = levels(tmp_path, trains(halves, trains=48, speed_day=[40, 80], speed_night=40), at=(0, 40))
    assert found["lamax_night"] == pytest.approx(found["lamax_evening"] + 30.5 * math.log10(0.5), abs=0.02)


@pytest.mark.parametrize("freights", [0.5, 2, 12, 20])
@pytest.mark.parametrize("way", ["one layer", "two layers", "two tracks", "periods"])
def test_the_mean_of_the_15_highest_takes_each_train_once(tmp_path, freights, way):
    kinds = {"train_type": ["freight", "electric"], "trains": [freights, 200], "wagon_correction": [0, -9]}
    sources = [trains([TRACK] * 2, **kinds, **({"tracks": 2, "track_spacing": 2} if way == "two tracks" else {}))]
    if way == "two layers":
        sources = [trains([TRACK], f"rail{n}", **{key: own[n] for key, own in kinds.items()}) for n in range(2)]
    found = levels(tmp_path, *sources, at=(0, 300), periods=PERIODS if way == "periods" else None)
    assert found["lamax_mean15"] == pytest.approx(found["lamax"] - 9 * max(15 - freights, 0) / 15, abs=0.08)


@pytest.mark.parametrize("x", [-900, -100, -10])
def test_trains_that_take_a_branch_pass_a_house_on_the_trunk_only_once(tmp_path, x):
    lines = [LineString(ends) for ends in ([(-1500, 0), (0, 0)], [(0, 0), (1500, 0)], [(0, 0), (1500, -100)])]
    found = levels(tmp_path, trains(lines, trains=[6, 4, 2]), at=(x, 40))
    assert found["lamax_mean15"] == pytest.approx(found["lamax"], abs=0.15)


def test_trains_that_end_short_of_a_house_count_with_the_level_that_they_give(tmp_path):
    west, east = LineString([(-1500, 0), (0, 0)]), LineString([(0, 0), (1500, 0)])
    ending = levels(tmp_path / "west", trains([west], trains=8), at=(100, 40))["lamax"]
    found = levels(tmp_path, trains([west, east], trains=[10, 2]), at=(100, 40))
    assert found["lamax_mean15"] == pytest.approx((2 * found["lamax"] + 8 * ending) / 10, abs=0.05)


def test_the_fast_maxima_and_the_mean_reach_the_grid_by_order(tmp_path):
    bands = (63, 125, 250, 500, 1000, 2000, 4000)
    fields = {f"{name}_{hz}": db for hz in bands for name, db in (("a", 20), ("b", 30))}
    rail = layer([TRACK], trains=10, train_length=100, speed=100, speed_night=50, diesel=False, **fields)
    tables = {"grid": {"spacing": 20, "bounds": [0, 30, 40, 50]}, "output": {"by_order": True}, "periods": PERIODS}
    grid = run_project(
        tmp_path, sources=[rail | {"emission": "nmt96"}], calculation={"reflection_order": 1}, **tables
    ).grid
    slower_db = 30 * math.log10(0.5)  # a, and 10 for the power of a metre of train
    assert (grid.lafmax_night - grid.lafmax).values == pytest.approx(slower_db, abs=0.02)
    assert (grid.lamax_mean15_by_order - grid.lamax).values == pytest.approx(slower_db / 3, abs=0.02)
    assert (tmp_path / "out/lamax_night.tif").exists()


def test_new_traffic_moves_them_without_tracing(tmp_path):
    names = ["lamax", "lamax_night", "lamax_mean15"]
    for freights, at_night in ((2, 0), (12, 3)):
        kinds = {"train_type": ["freight", "electric"], "wagon_correction": [0, -9]}
        rail = trains([TRACK] * 2, **kinds, trains=[freights, 200], trains_night=[at_night, 20])
        tables = {"sources": [rail], "points": points((0, 40), (300, 90)), "periods": PERIODS}
        outcome = command(
            "refresh", write_project(tmp_path, **tables), "--store", tmp_path / "store", "--json", "--force"
        )
    tiles = json.loads(outcome.stdout)["tiles"]
    assert tiles["from_transfer"] == tiles["total"]
    traced = run_project(tmp_path, **tables).points[names]
    assert np.abs(open_result(tmp_path / "store").points[names] - traced).max(axis=None) < 0.1


def test_sampling_does_not_raise_the_loudest_of_many_doors_on_a_map(tmp_path):
    doors = [Point(x, y) for x in np.linspace(-79, -1, 12) for y in np.linspace(-29, 29, 6)]
    tables = {
        "sources": [layer(doors, height=1, lwa=0, lwamax=95, lateral=False)],
        "buildings": layer([box(20, -50, 40, -20), box(12, 10, 22, 40), box(50, -10, 60, 30)], height=7),
        "grid": {"spacing": 5, "bounds": [5, -70, 100, 70]},
    }
    standard, exact = (
        run_project(tmp_path / how, calculation={"reflection_order": 2, "quality": how}, **tables).grid.lamax.values
        for how in ("standard", "exact")
    )
    assert standard == pytest.approx(exact, abs=1, nan_ok=True)


def test_plant_that_runs_together_has_one_maximum_in_however_many_layers(tmp_path):
    fans = [layer([Point(x, 0)], height=4, lwa=90) | {"name": f"fan {x}"} for x in (-20, 20)]
    door = layer([Point(0, 20)], height=4, lwa=50, lwamax=80) | {"name": "door"}
    sources = [each | {"propagation": "simple"} for each in (*fans, door)]
    [row] = run_project(tmp_path, sources=sources, points=points((0, 0, 4))).points.itertuples()
    assert row.lamax == pytest.approx(90 + 3.01 - 20 * np.log10(20) - 8, abs=0.03)
