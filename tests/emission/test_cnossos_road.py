import numpy as np
import pytest
import shapely
from shapely import LineString

from tests.inputs.helpers import ROAD, decibels, features, read, refusal, said, slope
from tests.projects import layer
from tests.published import published_cases

CASES = published_cases("cnossos_road.json", edition="2021")
NAMES = {"1": "light", "2": "medium", "3": "heavy", "4a": "moped", "4b": "motorcycle"}
CARS = {"light_flow": 100, "light_speed": 50}
LORRIES = {"heavy_flow": 100, "heavy_speed": 50}


def road(line=ROAD, keys=None, **fields):
    return [layer([line], **fields) | {"emission": "cnossos-road"} | (keys or {})]


def power_db(folder, sources, **tables):
    """(row, period, octave)"""
    return decibels(read(folder, sources=sources, **tables).layers[0].power)


@pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])
def test_reference_cases_as_projects(tmp_path, case):
    given = case["input"]
    fields = {f"{NAMES[category]}_flow": flow for category, flow in given["flow_per_h"].items()}
    fields |= {f"{NAMES[category]}_speed": speed for category, speed in given["speed_kmh"].items()}
    sources = road(
        **fields,
        surface=given["surface"],
        gradient=given["gradient_percent"],
        one_way=not given["two_way"],
        junction=given["junction"] or "none",
        junction_distance=given["junction_distance_m"],
        studded_percent=100 * given["studded_share"],
        studded_months=given["studded_months"],
    )
    computed = power_db(tmp_path, sources, calculation={"temperature": given["temperature_c"]})
    assert computed[0, 0] == pytest.approx(case["expected_lw_per_m_db"], abs=case["tolerance_db"])


def test_cars_at_the_reference_speed_have_the_power_of_table_f1(tmp_path):
    [sources] = read(tmp_path, sources=road(light_flow=700, speed=70, temperature=20, temperature_night=0)).layers
    rolling_db = 100.1 + 0.08 * np.array([0, 0, 20])
    assert decibels(sources.power[0, :, 4]) == pytest.approx(decibels(10 ** (rolling_db / 10) + 10**8.47) - 20)
    assert (sources.propagation, sources.height_m[0], sources.source_g[0]) == ("cnossos", 0.05, 0)


def test_a_daily_flow_gives_the_level_of_its_hourly_one_and_check_prints_it(tmp_path):
    daily = road(daily=2400, speed=50, keys={"profile": "flat", "columns": {"light_flow": "hourly(daily)"}})
    assert power_db(tmp_path, daily) == pytest.approx(power_db(tmp_path, road(**CARS)))
    assert "hourly flows of all vehicles run from 100 to 100" in said(read(tmp_path, sources=road(**CARS)))


@pytest.mark.parametrize(("written", "meant"), [("nl05", "NL05"), (0, "reference"), ("0", None), (0.0, "Reference")])
def test_surfaces_match_however_they_are_written(tmp_path, written, meant):
    one, other = (power_db(tmp_path, road(**CARS, surface=surface)) for surface in (written, meant))
    assert one.tolist() == other.tolist()


def test_a_gradient_from_z_follows_the_climb(tmp_path):
    def by_length(line, z, **tables):
        [sources] = read(tmp_path, sources=road(line, {"z": z}, **LORRIES, one_way=True), **tables).layers
        return dict(zip(shapely.length(sources.geometry).round(), decibels(sources.power[:, 0, 4]), strict=True))

    level, up, down = (power_db(tmp_path, road(**LORRIES, one_way=True, gradient=g))[0, 0, 4] for g in (0, 6, -6))
    assert up > level + 2
    climbing = LineString([(0, 0, 0), (1, 0, 0), (201, 0, 12)])
    assert by_length(climbing, "altitude") == pytest.approx({201: up}, abs=0.02)
    hill = LineString([(0, 0, 0), (50, 0, 0), (250, 0, 12), (350, 0, 6)])
    for line in (hill, shapely.segmentize(hill, 7)):
        assert by_length(line, "altitude") == pytest.approx({50: level, 200: up, 100: down})
    embanked = LineString([(0, 0, 1), (100, 0, 1)])
    assert by_length(embanked, "height", terrain=slope(50, east=0.06)) == pytest.approx({100: up})

    near_the_ground = road(LineString([(0, 0, 0), (30, 0, 1.8)]), **LORRIES)
    assert "count as level. Their z is not used" in said(read(tmp_path, sources=near_the_ground))
    stated = road(hill, {"z": "altitude"}, **LORRIES, gradient=0)
    assert power_db(tmp_path, stated)[:, 0, 4] == pytest.approx([level])


@pytest.mark.filterwarnings("ignore:.*(Column names longer|laundered)")
def test_a_shapefile_that_cut_the_periods_off_loses_none(tmp_path):
    features([ROAD], light_flow_day=500, light_flow_night=50, speed=50).to_file(tmp_path / "roads.shp")
    roads, periods = {"path": "roads.shp", "emission": "cnossos-road"}, {"day": 6, "night": 22}
    message = refusal(tmp_path, sources=[roads], periods=periods)
    assert "light_flow and light_fl_1" in message
    assert "columns = {" in message
    roads["columns"] = {"light_flow_day": "light_flow", "light_flow_night": "light_fl_1"}
    day, night = power_db(tmp_path, [roads], periods=periods)[0]
    assert day - night == pytest.approx([10] * 8)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"light_speed": 10}, "have a speed below 20 km/h. Each vehicle takes its power at 20"),
        ({"light_speed": 0}, "have traffic at a speed of 0, which is taken as 20 km/h"),
        ({"light_speed": 150}, "have a speed above 130 km/h. The formulas are extrapolated"),
        ({"light_speed": 30, "surface": "NL05"}, "have a speed outside the 40 to 80 km/h of surface NL05. Its corr"),
        ({"gradient": -15}, "have a gradient of over 12 %, which is taken as 12"),
        ({"light_flow": 0}, "have no traffic, and are silent"),
    ],
)
def test_inputs_out_of_range_are_counted_with_the_rule(tmp_path, fields, words):
    columns = {name: [CARS.get(name), value] for name, value in (CARS | fields).items()}
    inputs = read(
        tmp_path, sources=[layer([ROAD, ROAD.reverse()], id=[1, 2], **columns) | {"emission": "cnossos-road"}]
    )
    [warning] = inputs.warnings
    assert f"1 of 2 sources {words}" in warning


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (CARS | {"surface": "cobbles"}, "The known ones are: reference, NL01, NL02"),
        (CARS | {"junction": "ramp"}, "The known ones are: none, crossing, roundabout"),
        (CARS | {"junction": "crossing"}, "have no junction_distance"),
        (CARS | {"junction_distance": 20}, "have no junction "),
        (CARS | {"studded_percent": 40}, "have no studded_months"),
        (CARS | {"heavy_flow": 5}, "have no heavy_speed"),
        (CARS | {"light_flow": -5}, "have light_flow = -5"),
        ({"speed": 50}, "of the vehicles: light, medium, heavy, moped, motorcycle"),
    ],
)
def test_refusals(tmp_path, fields, words):
    assert words in refusal(tmp_path, sources=road(**fields))


def test_a_flow_of_an_unknown_vehicle_is_never_passed_over(tmp_path):
    known = "light, medium, heavy, moped, motorcycle"
    assert known in refusal(tmp_path, sources=road(**CARS, keys={"values": {"bus_flow": 5}}))
    assert known in refusal(tmp_path, sources=road(**CARS, bus_flow=5))
    [warning] = read(tmp_path, sources=road(**CARS, peak_flow=5)).warnings
    assert "peak_flow is not read" in warning
    assert known in warning


def test_a_layer_that_lies_wholly_in_tunnels_is_empty(tmp_path):
    tunnels = [
        layer([ROAD], tunnel=True, **fields) | {"emission": emission}
        for emission, fields in {"cnossos-road": CARS, "cortn": {"flow": 9}, "cnossos-rail": {"flow": 9}}.items()
    ]
    assert [len(sources) for sources in read(tmp_path, sources=road(**CARS) + tunnels).layers] == [1, 0, 0, 0]
