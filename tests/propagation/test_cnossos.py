"""What the published cases of CNOSSOS-EU leave out: weather by period and direction, railways and awkward ground."""

import json
import math

import numpy as np
import pytest
from shapely import LineString, Point, box

from tests.engine.reference import OCTAVES, POWER
from tests.projects import command, layer, points, run_project, write_project

F = np.array(OCTAVES)
AIR_AT_1_KHZ_DB_PER_M = 4.08e-3  # ISO 9613-1, at the method's 15 °C and 70 %
RAILWAY = {"vehicle": "electric_multiple_unit", "flow": 20, "speed": 250}


def machine(place=(0, 0), height=1, **fields):
    return [layer([Point(place)], **{"height": height, "lw_1000": 100} | fields) | {"propagation": "cnossos"}]


def over_hard_ground(p):
    """At 300 m, from 1 m to 4 m high, where t = 2: the ground gives 3 dB when homogeneous and 6 dB when favourable."""
    return (
        100 - 20 * math.log10(300) - 11 - AIR_AT_1_KHZ_DB_PER_M * 300 + 10 * math.log10((1 - p) * 10**0.3 + p * 10**0.6)
    )


def explained(folder, at, **tables):
    project = write_project(folder, points=points((0, 0)), **tables)
    outcome = command("explain", project, "--at", at, "--json")
    assert outcome.status == 0, outcome.stderr
    return json.loads(outcome.stdout)["paths"]


def test_occurrence_by_period_and_direction(tmp_path):
    favourable = {"day": 0, "evening": 0.75, "night": [1, 0.6, 0.2, 0.4]}
    sees_it_to_the = points((0, -300), (-300, 0), (0, 300), (300, 0), ids=["north", "east", "south", "west"])
    levels = run_project(
        tmp_path, calculation={"favourable": favourable}, periods={}, sources=machine(), points=sees_it_to_the
    ).points
    assert list(levels["lday"]) == pytest.approx([over_hard_ground(0)] * 4, abs=0.02)
    assert list(levels["levening"]) == pytest.approx([over_hard_ground(0.75)] * 4, abs=0.02)
    assert list(levels["lnight"]) == pytest.approx(list(map(over_hard_ground, favourable["night"])), abs=0.02)


@pytest.mark.parametrize(("fields", "source_g"), [({}, 1), ({"source_g": 0}, 0)])
def test_the_ground_under_the_source_counts_near_it(tmp_path, fields, source_g):
    [path] = explained(tmp_path, "30,0,4", calculation={"ground": 1}, sources=machine(**fields))
    g_prime = 0.2 + 0.8 * source_g  # t = 30 / (30 * 5)
    assert path["terms"]["Aground_H"][6] == pytest.approx(-3 * (1 - g_prime), abs=0.001)


def test_roofs_that_touch_are_one_hard_ground(tmp_path):
    terrace = layer([box(20, -50, 30, 50), box(30, -50, 45, 50)], height=[6, 9])
    [path] = explained(tmp_path, "100,0,4", calculation={"ground": 1}, buildings=terrace, sources=machine())
    x = np.arange(0.005, 100, 0.01)
    slope, offset = np.polyfit(x, np.select([x < 20, x < 30, x < 45], [0, 6, 9], 0), 1)
    assert path["geometry"]["Gpath"] == pytest.approx(0.75, abs=1e-4)
    assert path["geometry"]["zr"] == pytest.approx((4 - 100 * slope - offset) / math.hypot(1, slope), abs=1e-3)


def test_over_a_roof_is_as_over_hard_ground(tmp_path):
    hall = layer([box(-50, -50, 350, 50)], height=10)
    tables = {"calculation": {"ground": 1}, "buildings": hall, "sources": machine(height=11)}
    [level] = run_project(tmp_path, **tables, points=points((300, 0, 14))).points["laeq"]
    assert level == pytest.approx(over_hard_ground(0.5), abs=0.02)


def test_a_source_inside_a_building_is_screened_by_its_walls(tmp_path):
    [path] = explained(tmp_path, "30,0,4", buildings=layer([box(-5, -50, 5, 50)], height=10), sources=machine())
    assert path["terms"]["Adif_H"][4] == pytest.approx(25 - 3 - 3, abs=0.5)  # the cap, less hard ground on both sides


def test_a_road_in_a_cutting_is_quieter_than_on_flat_ground(tmp_path):
    road = layer([LineString([(-200, 0), (200, 0)])], height=0.05, **POWER) | {"propagation": "cnossos"}
    cutting = layer([LineString([(-300, y, z), (300, y, z)]) for y, z in [(-30, -5), (6, -5), (12, 0), (80, 0)]])
    flat, cut = (
        run_project(tmp_path, sources=[road], points=points((0, 62, 1.5)), terrain=terrain).points["laeq"][0]
        for terrain in (None, cutting)
    )
    assert flat - 25 < cut < flat - 8


def test_a_railway_radiates_by_direction_from_two_heights(tmp_path):
    piece = layer([LineString([(499.99, 0), (500.01, 0)])], **RAILWAY) | {"emission": "cnossos-rail"}
    [path] = explained(tmp_path, "530,40,20.5", sources=[piece])
    psi = math.atan(20 / 50)
    vertical = 40 / 3 * (2 / 3 * math.sin(2 * psi) - math.sin(psi)) * np.log10((F + 600) / 200)
    assert (path["pieces"], path["geometry"]["hs"]) == (3, 0.5)
    assert path["terms"]["D_source"] == pytest.approx(10 * math.log10(0.01 + 0.99 * 0.8**2) + vertical, abs=0.001)


def with_images_db(wall_m, top_m, receiver, reflectance):
    """The gain from three images of a source 0.5 m high, for a receiver in the shadow."""

    def screen(start, edge, end, sign=1):
        delta = math.dist(start, edge) + math.dist(edge, end) - math.dist(start, end)
        return np.maximum(3 + 40 * F / 340 * sign * delta, 1)

    top, total = (wall_m, top_m), 0
    for n in range(4):
        image = (-2 * n * wall_m, 0.5)
        aim = receiver[0], 0.5 + (top_m - 0.5) * (receiver[0] - image[0]) / (wall_m - image[0])
        retro = math.prod(screen(image, (-(2 * i + 1) * wall_m, top_m), aim, -1) for i in range(n))
        total += reflectance**n / (math.dist(image, receiver) ** 2 * screen(image, top, receiver) * retro)
    return 10 * np.log10(total * math.dist((0, 0.5), receiver) ** 2 * screen((0, 0.5), top, receiver))


@pytest.mark.parametrize(
    ("wall_m", "absorption", "body", "reflectance"), [(4, 0.2, 1, 0.8), (4, 0.9, 1, 0), (4, 0.2, 0, 0), (16, 0.2, 1, 0)]
)
def test_sound_goes_to_and_fro_between_a_train_and_a_near_barrier(tmp_path, wall_m, absorption, body, reflectance):
    fields = {"vehicle": "coach", "flow": 20, "speed": 120, "body_reflectance": body}
    piece = layer([LineString([(-0.01, 0), (0.01, 0)])], **fields) | {"emission": "cnossos-rail"}
    barrier = layer([LineString([(-90, wall_m), (90, wall_m)])], height=3, absorption=absorption)
    [path] = explained(tmp_path, "0,40,2", sources=[piece], barriers=barrier)
    assert path["terms"]["D_body"] == pytest.approx(with_images_db(wall_m, 3, (40, 2), reflectance), abs=0.001)
