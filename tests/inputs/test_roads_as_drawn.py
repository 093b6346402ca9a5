"""Junctions, gradients from the terrain, and bridges that fork."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from shapely import LineString, Point

from gridcalc.inputs.sources.layer import read_sources
from gridcalc.project import load_project
from tests.inputs.helpers import EAST, NORTH, decibels, moved, read, refusal, slope, write_raster
from tests.projects import layer, points, run_project

TRAFFIC = {"light_flow": 500, "heavy_flow": 100, "speed": 50}
LORRIES = {"heavy_flow": 100, "speed": 50, "one_way": True}
ARMS = [LineString([(0, 0), end]) for end in ((-400, 0), (400, 0), (0, -400), (0, 400))]


def roads(lines, **fields):
    return [layer(lines, **fields) | {"emission": "cnossos-road"}]


def power_at(sources, *places):
    """In dB at 63 Hz, where propulsion is nearly all that counts."""
    return decibels(sources.power[sources.tree.query_nearest(shapely.points(places), all_matches=False)[1], 0, 0])


def pieces(line, every_m):
    return [LineString(ends) for ends in pairwise(line.segmentize(every_m).coords)]


def test_the_term_of_a_junction_fades_along_its_arms(tmp_path):
    """Summed by hand in pieces of 1 m, from 87.71 dB(A) per metre at the lights and 82.63 from 100 m on."""
    calculation = {"reflection_order": 0, "temperature": 15, "favourable": 0}
    sources = roads(ARMS, **TRAFFIC, junction="crossing", junction_distance=0)
    table = run_project(tmp_path, calculation=calculation, sources=sources, points=points((10, 10), (250, 10))).points
    assert list(table["laeq"]) == pytest.approx([75.80, 69.14], abs=0.1)


SIDE_STREET = LineString([(400, 0), (400, 300)])
CUT = [piece for arm in ARMS for piece in pieces(arm, 50)]
JUNCTIONS = {
    "arms towards it": ([arm.reverse() for arm in ARMS], {}),
    "roads that cross": ([LineString([(-400, 0), (400, 0)]), LineString([(0, 400), (0, -400)])], {}),
    "pieces with copied fields": (CUT, {}),
    "short pieces with copied fields": ([piece for arm in ARMS for piece in pieces(arm, 10)], {}),
    "pieces with their nearest distance": (CUT, {"junction_distance": shapely.distance(CUT, Point(0, 0))}),
    "pieces with their middle's": (CUT, {"junction_distance": shapely.distance(shapely.centroid(CUT), Point(0, 0))}),
    "a side street": (
        [*ARMS, SIDE_STREET, LineString([(400, 0), (700, 0)])],
        {"junction": ["crossing"] * 4 + ["none"] * 2},
    ),
    "lights on one road": (ARMS[:2], {}),
    "one arm": ([ARMS[1].reverse()], {"junction_at": "end"}),
}


@pytest.mark.parametrize("name", JUNCTIONS)
def test_a_junction_is_found_however_its_roads_are_drawn(tmp_path, name):
    lines, fields = JUNCTIONS[name]
    fields = LORRIES | {"junction": "crossing", "junction_distance": 0} | fields
    [sources], [plain] = (
        read(tmp_path, sources=own).layers for own in (roads(lines, **fields), roads(ARMS, **LORRIES))
    )
    x = np.array([2.5, 52.5, 97.5, 250, 397.5])
    added = power_at(sources, *zip(x, 0 * x, strict=True)) - power_at(plain, (9, 0))
    # Tables F-1 and F-3, for lorries at 50 km/h and 15 °C.
    rolling_db, near = 91.7 + 30 * np.log10(50 / 70) + 0.2, np.maximum(1 - x / 100, 0)
    expected = decibels(10 ** ((rolling_db - 4 * near) / 10) + 10 ** ((108.8 + 9 * near) / 10))
    assert added == pytest.approx(expected - expected[-1], abs=0.01)


def test_a_long_road_that_does_not_show_its_junction_is_refused(tmp_path):
    message = refusal(tmp_path, sources=roads(ARMS[:1], **TRAFFIC, junction="crossing", junction_distance=0))
    assert 'values = { junction_at = "start" }' in message


def climb_db(percent):
    """Lorries uphill at 50 km/h, by equation 2.2.15."""
    return np.asarray(percent) / 0.8 * 0.5


def added_db(folder, lines, terrain, xs, **fields):
    scene = {
        "points": layer([moved(Point(0, 30))]),
        "sources": roads([moved(line) for line in lines], **LORRIES, **fields),
    }
    [sources], [level] = read(folder, terrain=terrain, **scene).layers, read(folder, **scene).layers
    return power_at(sources, *[(EAST + x, NORTH) for x in xs]) - power_at(level, (EAST, NORTH))


def raster(folder, altitude, noise_m=0.0, cell=2):
    x = np.arange(-600, 600, cell) + cell / 2
    z = altitude(x) + np.random.default_rng(0).normal(0, noise_m, (200 // cell, len(x)))
    return write_raster(folder / "dem.tif", z, EAST - 600, NORTH + 100, cell)


ROAD = LineString([(-500, 0), (500, 0)])
PLACES = np.arange(-450, 451, 100)


@pytest.mark.parametrize("lines", [[ROAD], pieces(ROAD, 7)], ids=["whole", "cut"])
@pytest.mark.parametrize(
    ("altitude", "noise_m", "percent"),
    [
        (lambda x: 50.5 + 0.06 * np.maximum(x, 0), 0, np.where(PLACES > 0, 6, 0)),
        (lambda x: 50 + 0 * x, 0.3, 0),
        (lambda x: 50 + 0.05 * x, 0.3, 5),
        (lambda x: np.round(50 + 0.02 * x), 0, 2),
        (lambda x: 50.5 + 6 * (np.abs(x - 50) < 12), 0, 0),
    ],
    ids=["a climb", "noise", "a noisy climb", "whole metres", "a bridge overhead"],
)
def test_a_road_takes_its_gradient_from_the_terrain(tmp_path, lines, altitude, noise_m, percent):
    added = added_db(tmp_path, lines, raster(tmp_path, altitude, noise_m), PLACES)
    assert added == pytest.approx(climb_db(percent), abs=0.07)


def test_the_gradient_follows_the_traffic_and_a_given_one_holds(tmp_path):
    terrain = raster(tmp_path, lambda x: 50.5 + 0.03 * x)
    assert added_db(tmp_path, [ROAD.reverse()], terrain, [0]) == pytest.approx(0, abs=0.01)
    assert added_db(tmp_path, [ROAD], terrain, [0], gradient=0) == pytest.approx(0, abs=0.01)


def test_a_bridge_has_the_gradient_of_its_deck(tmp_path):
    terrain = raster(tmp_path, lambda x: 50.5 + 0.02 * x - np.maximum(15 - np.abs(x) / 6, 0))
    lines = [LineString([(a, 0), (b, 0)]) for a, b in pairwise([-500, -100, 100, 500])]
    added = added_db(tmp_path, lines, terrain, [-300, -50, 50, 300], bridge=[False, True, False])
    assert added == pytest.approx(climb_db(2), abs=0.01)


VALLEY = layer(
    [LineString([(x, -300, z), (x, 300, z)]) for x, z in [(-300, 20), (-90, 20), (0, 0), (90, 30), (300, 30)]]
)
ROUNDABOUT = Point(0, 0).buffer(20).exterior


@pytest.mark.parametrize(
    ("lines", "altitudes"),
    [
        ([[(-100, 0), (0, 0)], [(100, 0), (0, 0)], [(0, 0), (100, 40)]], [20, 25, 30, 25, 25, 30]),
        ([[(-100, 0), (100, 0)], [(-50, 80), (-50, 0.2)]], [20, 30, 20 * 50 / 90, 22.5]),
        ([[(-100, 0), (3, 0)], [(-3, 0), (100, 0)]], [20, 25.15, 24.85, 30]),
        ([[(-100, 0), (-20, 0)], ROUNDABOUT.coords, [(20, 0), (100, 0)]], [20, 25, 25, 25, 25, 30]),
    ],
    ids=["a fork", "a ramp off a whole line", "an overlap", "a roundabout"],
)
def test_a_bridge_that_leaves_another_starts_on_its_deck(tmp_path, lines, altitudes):
    sources = [layer([LineString(line) for line in lines], height=1, lw_1000=80, bridge=True)]
    decks = read(tmp_path, sources=sources, terrain=VALLEY).layers[0].geometry
    ends = np.column_stack([shapely.get_z(shapely.get_point(decks, end)) for end in (0, -1)])
    assert ends.ravel() - 1 == pytest.approx(altitudes, abs=0.01)


def test_a_road_on_a_plane_stays_whole(tmp_path):
    assert len(read(tmp_path, sources=roads(ARMS[:1], **TRAFFIC), terrain=slope(9, 0.04, size_m=900)).layers[0]) == 1


def test_a_table_of_format_1_keeps_level_roads_and_one_junction_distance(tmp_path):
    sources = roads(ARMS, **TRAFFIC, junction="crossing", junction_distance=0)
    inputs = read(tmp_path, sources=sources, terrain=slope(9, 0.06, size_m=900))
    frame, fields = inputs.frames.source_fields(0)
    then = read_sources(
        frame.replace(is_from_format_1=True), fields, inputs.site, load_project(tmp_path / "project.toml")
    )
    assert len(inputs.layers[0]) > len(then) == 4
    assert then.power[0] == pytest.approx(then.power[3])
