"""CoRTN's path terms through the tracer, against values worked out from its formulas for an endless road."""

import json
import math

import numpy as np
import pytest
from shapely import LineString, box

from tests.projects import command, layer, points, run_project, write_project

REACH_M = 50_000  # trims the angle of view by under 0.005 dB
BUSY = {"flow": 1000, "speed": 100, "heavy_percent": 10}
ON_HARD_GROUND = 70.50  # BUSY at 53.5 m, 4 m high
each_quality = pytest.mark.parametrize("quality", ["exact", "standard"])


def along(y, start=-REACH_M):
    return LineString([(start, y), (REACH_M, y)])


def scene(traffic=BUSY, at=(0, 53.5, 4), road=None, cortn=None, ground=0, quality="exact", **tables):
    return {
        "calculation": {"search_radius": REACH_M, "ground": ground, "quality": quality, "cortn": cortn},
        "sources": [layer([road or along(0)], **{"surface": 0} | traffic) | {"emission": "cortn"}],
        "points": points(at),
        **tables,
    }


def la10(folder, *arguments, **changes):
    return run_project(folder, **scene(*arguments, **changes)).points["la10"][0]


def shadow_db(delta_m):
    return np.polyval([0.02175, 0.12248, 0.1539, -0.198, -0.831, -2.787, -8.26, -15.4], math.log10(delta_m))


def detour_m(y, z):
    return math.hypot(y, z - 0.5) + math.hypot(53.5 - y, z - 4) - math.hypot(53.5, 3.5)


@each_quality
@pytest.mark.parametrize(("ground", "expected"), [(0, ON_HARD_GROUND), (1, 67.12), (0.5, 70.50 - 3.38 / 2)])
def test_distance_and_ground(tmp_path, quality, ground, expected):
    assert la10(tmp_path, ground=ground, quality=quality) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("ground", [0, 1])
def test_a_barrier_replaces_the_ground(tmp_path, ground):
    assert la10(tmp_path, ground=ground, barriers=layer([along(8.5)], height=3)) == pytest.approx(59.14, abs=0.1)


@pytest.mark.parametrize(
    ("delta_m", "term_db"), [(0.01, -6.42), (1, -15.40), (10, -27.18), (-0.01, -3.46), (-0.1, -1.12)]
)
def test_the_barrier_curves(tmp_path, delta_m, term_db):
    tops = 2.25 + np.sign(delta_m) * np.arange(0, 2.2 if delta_m < 0 else 20, 0.001)
    top = min(tops, key=lambda z: abs(detour_m(26.75, z) - abs(delta_m)))
    level = la10(tmp_path, barriers=layer([along(26.75)], height=top))
    assert level == pytest.approx(ON_HARD_GROUND + term_db, abs=0.1)


def test_a_building_is_one_edge_where_its_grazing_lines_cross(tmp_path):
    y = (4 + 2 / 33.5 * 53.5 - 0.5) / (0.55 + 2 / 33.5)
    level = la10(
        tmp_path, buildings=layer([box(-5000, 10, 5000, 20)], height=6), road=LineString([(-3000, 0), (3000, 0)])
    )
    angle_db = 10 * math.log10(math.atan(3000 / 53.5) / (math.pi / 2))
    assert level == pytest.approx(ON_HARD_GROUND + angle_db + shadow_db(detour_m(y, 0.5 + 0.55 * y)), abs=0.1)


def test_two_barriers(tmp_path):
    a, b, j = shadow_db(detour_m(8.5, 4)), shadow_db(detour_m(40, 4.5)), (31.5 / 53.5) ** 0.25
    level = la10(tmp_path, barriers=layer([along(8.5), along(40)], height=[4, 4.5]))
    assert level == pytest.approx(ON_HARD_GROUND - 10 * math.log10(10 ** (-a / 10) + 10 ** (-b * j / 10) - 1), abs=0.1)


def test_the_edge_of_a_cutting_screens(tmp_path):
    section = [(-30, -5), (6, -5), (12, 0), (80, 0)]
    terrain = layer([LineString([(-900, y, z), (900, y, z)]) for y, z in section])
    delta = math.hypot(12, 4.5) + math.hypot(41.5, 4) - math.hypot(53.5, 8.5)
    angle = math.atan(800 / 53.5) / (math.pi / 2)
    expected = 76.49 - 10 * math.log10(math.hypot(53.5, 8.5) / 13.5 / angle) + shadow_db(delta)
    assert la10(tmp_path, terrain=terrain, road=LineString([(-800, 0), (800, 0)])) == pytest.approx(expected, abs=0.1)


def test_low_flow_lowers_la10_alone(tmp_path):
    quiet = {"flow": 100, "speed": 50, "heavy_percent": 10, "surface": -1}
    [row] = run_project(tmp_path, **scene(quiet, (0, 13.5, 1.5))).points.to_dict("records")
    assert (row["la10"], row["laeq"]) == pytest.approx((60.88, 60.88 + 0.52 - 3), abs=0.03)


@pytest.mark.parametrize(
    ("flow", "adjustment", "free", "screened"), [(1930.9, -1.7, 75.8, 67.8), (262.2, 0.5, 69.3, 61.3)]
)
def test_a_published_spreadsheet(tmp_path, flow, adjustment, free, screened):
    given = {"traffic": {"flow": flow, "speed": 60, "heavy_percent": 5}, "at": (0, 7.5, 1.5)}
    assert la10(tmp_path, **given, cortn={"adjustment": adjustment}) == pytest.approx(free, abs=0.15)
    barrier = layer([along(4.5)], height=1.5)
    assert la10(tmp_path, **given, cortn={"adjustment": adjustment}, barriers=barrier) == pytest.approx(
        screened, abs=0.15
    )


@each_quality
def test_angle_of_view_opposite_facades_and_the_facade_term(tmp_path, quality):
    opposite = layer([box(-20, -20, 63.5, -10)], height=6)  # behind the first 45 of the 90 degrees
    level = la10(tmp_path, road=along(0, start=0), buildings=opposite, cortn={"facade": True}, quality=quality)
    assert level == pytest.approx(70.74, abs=0.1)


def test_three_heights(tmp_path):
    assert la10(tmp_path, cortn={"three_heights": True}) == pytest.approx(70.51, abs=0.03)


def test_a_wide_road_has_its_source_line_near_the_kerb(tmp_path):
    assert la10(tmp_path, BUSY | {"width": 27}, (0, 63.5, 4)) == pytest.approx(ON_HARD_GROUND, abs=0.03)


@each_quality
def test_a_road_that_points_at_the_receiver_is_taken_at_4_m_and_counted(tmp_path, quality):
    result = run_project(tmp_path, **scene(at=(-20, 0, 4), road=along(0, start=0), quality=quality))
    expected = 76.49 + 10 * math.log10(13.5 / math.hypot(7.5, 3.5) * math.atan(7.5 / 20) / math.pi)
    assert result.points["la10"][0] == pytest.approx(expected, abs=0.05)
    assert any("1 of 1 points" in text and "taken as 4 m" in text for text in result.summary["warnings"])


def test_distances_beyond_300_m_are_counted(tmp_path):
    result = run_project(tmp_path, **scene() | {"points": points((0, 50), (0, 290), (0, 400))})
    [warning] = [text for text in result.summary["warnings"] if "cortn" in text]
    assert "1 of 3 points" in warning and "extrapolated" in warning


@pytest.mark.parametrize(("motorway", "lden", "lnight"), [(True, 72.69, 65.14), (False, 68.60, 59.23)])
def test_trl_converts_the_sum_of_all_layers(tmp_path, motorway, lden, lnight):
    traffic = {"flow_18h": 20_000 * 10**-0.212 / 2, "speed": 75, "heavy_percent": 0, "surface": 0}
    traffic["motorway"] = motorway
    tables = scene(traffic, (0, 13.5, 0.5), cortn={"laeq": "trl"}, periods={})
    tables["sources"] = [tables["sources"][0] | {"name": name} for name in ("north", "south")]
    [row] = run_project(tmp_path, **tables).points.to_dict("records")
    assert [row[name] for name in ("la10", "lden", "lnight", "lden_north")] == pytest.approx(
        [70, lden, lnight, lden - 3.01], abs=0.02
    )


def test_trl_hourly_and_its_explanation(tmp_path):
    tables = scene({"flow": 1000 * 10**-0.221, "speed": 75, "heavy_percent": 0}, (0, 13.5, 0.5), cortn={"laeq": "trl"})
    shown = json.loads(command("explain", write_project(tmp_path, **tables), "--at", "0,13.5,0.5", "--json").stdout)
    assert (shown["levels"]["la10"], shown["levels"]["laeq"]) == pytest.approx((70, 66.57), abs=0.02)
    assert shown["sources"][0]["laeq"] == pytest.approx(shown["levels"]["laeq"])


def test_a_map_has_the_terms_of_a_point(tmp_path):
    tables = scene(at=(5, 55, 4), quality="standard", barriers=layer([LineString([(-30, 20), (40, 9)])], height=3))
    result = run_project(tmp_path, **tables, grid={"spacing": 10, "bounds": [0, 40, 20, 60]})
    assert result.grid["la10"].sel(x=5, y=55).item() == pytest.approx(result.points["la10"][0], abs=0.005)
    assert (tmp_path / "out/la10.tif").exists()


def by_the_method(x, y, soft):
    """For one segment from (-1000, 0) to the origin, 1.5 m high: its distance, angle of view and ground."""
    d = max(y, 7.5)
    theta = math.atan((x + 1000) / d) - math.atan(x / d)
    ground_db = 5.2 * math.log10((6 * 1.0 - 1.5) / d) if soft else 0
    return 10 * math.log10(13.5 / math.hypot(d, 1) * theta / math.pi) + ground_db


@pytest.mark.parametrize("ground", [0, 1])
def test_the_horn_on_a_roads_extension_is_the_methods_own_ground_term(tmp_path, ground):
    places = [(200, 7.5), (200 * math.cos(math.radians(25)), 200 * math.sin(math.radians(25)))]
    tables = scene(road=LineString([(-1000, 0), (0, 0)]), ground=ground) | {
        "points": points(*((*at, 1.5) for at in places))
    }
    on_line, aside = run_project(tmp_path, **tables).points["la10"]
    assert on_line - aside == pytest.approx(np.subtract(*(by_the_method(*at, ground) for at in places)), abs=0.03)
    assert on_line - aside > 5 if ground else on_line < aside


@pytest.mark.parametrize(
    ("more", "status"),
    [
        ({"grid": {"bounds": [0, 20, 10, 30]}}, 2),
        ({"criteria": [{"name": "all", "limits": {"laeq": 60}}]}, 2),
        ({"criteria": [{"name": "rail", "limits": {"laeq": 60}, "sources": ["rail"]}]}, 0),
    ],
)
def test_levels_with_and_without_a_facade_correction_are_never_added_in_silence(tmp_path, more, status):
    tables = scene(cortn={"facade": True}, quality="draft")
    rail = layer([LineString([(-200, 9), (200, 9)])], trains=50, train_length=100, speed=80)
    tables["sources"].append(rail | {"emission": "kilde", "name": "rail"})
    outcome = command("run", write_project(tmp_path, **tables | more))
    assert outcome.status == status and 'but "rail" has none' in outcome.stderr
    assert ("facade = false" in outcome.stderr) == bool(status)
