"""CONCAWE and the simple method, against values worked out from their formulas."""

import json
import math

import pytest
from shapely import LineString, Point, box

from tests.engine.reference import OCTAVES
from tests.projects import command, layer, points, run_project, write_project

HARD = [37.97, 37.82, 37.51, 37.06, 36.20, 33.20, 21.64, -20.41]
SOFT = [36.32, 29.92, 24.49, 25.61, 28.65, 27.75, 17.46, -24.60]
SOFT_FROM_10_M = [36.98, 33.09, 29.72, 30.21, 31.68, 29.94, 19.14, -22.93]


def plant(ground=1, height=1.5, weather=None, propagation="concawe", at=((500, 0, 1.5),), **tables):
    power = {f"lw_{hz}": 100 for hz in OCTAVES}
    return {
        "calculation": {"ground": ground, "concawe": weather, "search_radius": 3000},
        "sources": [layer([Point(0, 0)], height=height, **power) | {"propagation": propagation}],
        "points": points(*at),
        "output": {"bands": True},
        **tables,
    }


def strongest_path(folder, at, **changes):
    [path, *_] = json.loads(command("explain", write_project(folder, **plant(**changes)), "--at", at, "--json").stdout)[
        "paths"
    ]
    return path["geometry"] | path["terms"]


@pytest.mark.parametrize(
    ("ground", "height", "bands", "laeq"),
    [(0, 1.5, HARD, 40.20), (1, 1.5, SOFT, 32.64), (1, 10, SOFT_FROM_10_M, 35.52)],
)
def test_spreading_air_ground_and_source_height(tmp_path, ground, height, bands, laeq):
    [row] = run_project(tmp_path, **plant(ground, height)).points.to_dict("records")
    assert [row["laeq"], *(row[f"l_{hz}"] for hz in OCTAVES)] == pytest.approx([laeq, *bands], abs=0.05)


def test_the_category_follows_the_wind(tmp_path):
    round_about = [(500, 0, 1.5), (-500, 0, 1.5), (0, 500, 1.5)]
    weather = {"stability": "D", "wind_speed": 4, "wind_direction": 270}
    levels = run_project(tmp_path, **plant(weather=weather, at=round_about)).points["laeq"]
    assert list(levels) == pytest.approx([37.61, 24.31, 32.64], abs=0.05)


@pytest.mark.parametrize(
    ("weather", "category"),
    [
        ({"stability": "F"}, 5),
        ({"stability": "G", "wind_speed": 5, "wind_direction": 270}, 6),
        ({"stability": "A", "wind_speed": 3, "wind_direction": 90}, 2),
        ({"stability": "B", "wind_speed": 3.1, "wind_direction": 90}, 1),
        ({"category": 3}, 3),
    ],
)
def test_categories(tmp_path, weather, category):
    assert strongest_path(tmp_path, "500,0,1.5", weather=weather)["category"] == category


def test_ground_and_weather_fade_below_100_m(tmp_path):
    terms = strongest_path(tmp_path, "50,0,1.5", weather={"category": 6})
    assert (terms["K3"][3], terms["K4"][3]) == pytest.approx((1.14, -3), abs=0.01)


def test_a_barrier_adds_to_the_ground(tmp_path):
    [row] = run_project(
        tmp_path, **plant(barriers=layer([LineString([(20, -90), (20, 90)])], height=6))
    ).points.itertuples()
    assert (row.l_500, row.l_8000) == pytest.approx((SOFT[3] - 15.27, SOFT[7] - 20), abs=0.05)


def test_distances_outside_the_range_are_counted_with_the_rule(tmp_path):
    warnings = run_project(tmp_path, **plant(at=[(50, 0), (90, 0), (500, 0), (2500, 0)])).summary["warnings"]
    [near], [far] = ([text for text in warnings if limit in text] for limit in ("than 100 m", "than 2,000 m"))
    assert "2 of 4 points" in near and "linearly" in near
    assert "1 of 4 points" in far and "held" in far


def test_the_simple_method_only_spreads(tmp_path):
    walls = layer([box(40, -20, 50, 20), box(-30, -20, -20, 20)], height=20)
    tables = plant(propagation="simple", at=[(100, 0, 1.5), (0.2, 0, 1.5)], buildings=walls)
    levels = run_project(tmp_path, **tables).points
    assert [*levels["l_63"], *levels["l_8000"]] == [52, 92, 52, 92]


def test_the_simple_method_integrates_a_line(tmp_path):
    road = layer([LineString([(-400, 0), (400, 0)])], height=4, lw_1000=80) | {"propagation": "simple"}
    [level] = run_project(tmp_path, sources=[road], points=points((0, 30))).points["laeq"]
    assert level == pytest.approx(72 + 10 * math.log10(2 * math.atan(400 / 30) / 30), abs=0.01)
