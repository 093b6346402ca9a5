"""Tilted patterns and chimneys, as the difference from a source that is the same all round."""

import json
from math import atan2, degrees

import numpy as np
import pytest
from shapely import LineString, Point, box

from gridcalc.emission.chimney import chimney_gain_db
from gridcalc.engine.explain import explain
from gridcalc.model.snapshot import read_snapshot
from tests.projects import command, layer, points, run_project, write_project

CONE = {"cone": {"angles": [0, 180], "db": [0, -18]}}  # a tenth of a decibel for each degree
CHIMNEY = {"directivity": "chimney", "mouth_radius": 1, "gas_temperature": 150}


def stack(fields, at, height=5, propagation="iso9613", **tables):
    source = layer([Point(0, 0)], height=height, lw_500=100, lwmax_500=110, **fields) | {"propagation": propagation}
    return {"sources": [source], "points": points(*at), "directivity": CONE} | tables


def gains(folder, fields, *arguments, **keys):
    aimed, even = (
        run_project(folder / str(n), **stack(own, *arguments, **keys)).points for n, own in enumerate([fields, {}])
    )
    assert list(aimed.lamax - even.lamax) == pytest.approx(list(aimed.laeq - even.laeq), abs=0.021)
    return list(aimed.laeq - even.laeq)


def stored_explanation(result):
    """Of the first point, from the result's own scene, as the viewer asks for it."""
    model = read_snapshot(result)
    return explain(model.inputs.site, model.inputs.layers, model.inputs.points.take(slice(1)), model.settings)


def test_a_tilted_pattern_is_read_at_the_angle_from_its_axis(tmp_path):
    at = (30, 0, 35), (30, 0, 5), (0, 30, 5), (-30, 0, 35)
    fields = {"directivity": "cone", "azimuth": 90, "tilt": 45}
    assert gains(tmp_path, fields, at) == pytest.approx([0, -4.5, -9, -9], abs=0.02)


def test_without_a_tilt_a_pattern_holds_at_every_elevation(tmp_path):
    assert gains(tmp_path, {"directivity": "cone", "azimuth": 90}, [(30, 0, 35)]) == pytest.approx([0], abs=0.02)


def test_a_lopsided_pattern_keeps_its_sides(tmp_path):
    lopsided = {"cone": {"angles": [0, 90, 180, 270], "db": [0, -4, -10, -12]}}
    at, fields = [(30, 0, 5), (-30, 0, 5), (0, 30, 5)], {"directivity": "cone", "azimuth": 0, "tilt": 90}
    assert gains(tmp_path, fields, at, directivity=lopsided) == pytest.approx([-4, -12, -8], abs=0.02)


@pytest.mark.parametrize("propagation", ["iso9613", "concawe", "cnossos"])
def test_behind_a_wall_it_is_read_along_the_first_leg(tmp_path, propagation):
    wall = layer([LineString([(4, -900), (4, 900)])], height=10)
    [gain] = gains(tmp_path, {"directivity": "cone", "tilt": 90}, [(60, 0, 1.5)], 5, propagation, barriers=wall)
    assert gain == pytest.approx(-degrees(atan2(4, 10 - 5)) / 10, abs=0.05)


def test_sound_that_passes_a_mast_does_not_leave_upwards(tmp_path):
    mast = layer([box(4, -0.2, 4.4, 0.2)], height=30)
    [gain] = gains(tmp_path, {"directivity": "cone", "tilt": 90}, [(60, 0, 5)], buildings=mast)
    assert gain == pytest.approx(-9, abs=0.15)


@pytest.mark.parametrize("propagation", ["iso9613-2024", "concawe", "kilde"])
def test_the_worked_chimney(tmp_path, propagation):
    """40 m high, 1 m in radius and at 150 °C, from 300 m: 95.1 degrees, ka = 7.62 and -3.1 dB at 500 Hz."""
    assert gains(tmp_path, CHIMNEY, [(300, 0, 4)], 40, propagation) == pytest.approx([-3.1], abs=0.05)


def test_a_chimneys_table_starts_from_nothing_and_holds_its_edges():
    hz_at_ka_1 = 331.4 / (2 * np.pi)
    found = chimney_gain_db(np.array([90, 90, 10, 170]), np.array([0.5, 2.5, 4, 99]) * hz_at_ka_1, 1.0, 0.0)
    assert found == pytest.approx([0, -1.2, 2.4, -12.1])


def test_a_chimney_behind_a_higher_wall_radiates_up_to_its_top(tmp_path):
    wall = layer([LineString([(8, -900), (8, 900)])], height=11)  # 53 degrees from straight up
    assert gains(tmp_path, CHIMNEY, [(90, 0, 4)], barriers=wall) == pytest.approx([3.1], abs=0.05)


def test_a_stored_chimney_is_explained_and_named_as_unverified(tmp_path):
    result = run_project(tmp_path, **stack(CHIMNEY, [(300, 0, 4)], 40))
    assert any("Unverified: the directivity of chimneys" in note for note in result.summary["method_notes"])
    [path] = stored_explanation(result)["paths"]
    assert path["terms"]["Dc"][3] == pytest.approx(-3.1, abs=0.05)


def test_a_refresh_traces_a_pattern_again_that_was_tilted(tmp_path):
    for tilt in (0, 30):
        project = write_project(tmp_path, **stack({"directivity": "cone", "azimuth": 90, "tilt": tilt}, [(30, 0, 5)]))
        outcome = command("refresh", project, "--store", tmp_path / "store", "--json")
    assert json.loads(outcome.stdout)["tiles"]["from_transfer"] == 0


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"directivity": "chimney"}, "have no mouth_radius"),
        (CHIMNEY | {"tilt": 30}, "points straight up"),
        ({"directivity": "cone", "tilt": 30}, "have no azimuth"),
    ],
)
def test_a_pattern_that_is_not_fully_stated_is_refused(tmp_path, fields, words):
    outcome = command("check", write_project(tmp_path, **stack(fields, [(30, 0)])))
    assert outcome.status == 2 and words in outcome.stderr
