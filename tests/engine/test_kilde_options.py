"""Kilde's optional substitutes, the engine's own height, and the loudest train, against values worked by hand."""

import json
from math import atan, exp, hypot, log10, sqrt

import numpy as np
import pandas as pd
import pytest
from shapely import LineString

from gridcalc.acoustics.substitutes import Substitutes
from gridcalc.engine.compute import compute_levels
from gridcalc.examples.suburb import ORIGIN, write_suburb
from gridcalc.model import read_model
from gridcalc.model.snapshot import read_snapshot
from gridcalc.project import load_project
from gridcalc.tiles.facades import facade_points
from tests.projects import command, layer, points, run_project, write_project


def track(half_m, z=(), **fields):
    lines = [LineString([(-half_m, 0, *z), (half_m, 0, *z)])]
    return layer(lines, **{"trains": 50, "train_length": 200, "speed": 80} | fields) | {"emission": "kilde"}


def wall(y, height):
    return layer([LineString([(-900, y), (900, y)])], height=height, reflection_loss=0)


def levels(folder, place, source=None, barriers=None, order=1, **kilde):
    calculation = {"reflection_order": order, "quality": "exact", "kilde": kilde}
    tables = {"sources": [source or track(0.5)], "barriers": barriers, "points": points(place)}
    return run_project(folder, **tables, calculation=calculation).points.iloc[0]


def test_a_screen_without_kmet(tmp_path):
    dss, dsr, d = hypot(50, 3.5), hypot(150, 2), hypot(200, 1.5)
    z, free_db = dss + dsr - d, levels(tmp_path, (0, 200, 2))["laeq"]
    for option, kmet in (({}, exp(-sqrt(dss * dsr * d / (2 * z)) / 2000)), ({"kmet": False}, 1)):
        screened_db = levels(tmp_path, (0, 200, 2), barriers=wall(50, 4), **option)["laeq"]
        assert free_db - screened_db == pytest.approx(10 * log10(3 + 20 / 0.68 * z * kmet), abs=0.02)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({}, 1),
        ({"retrodiffraction": True}, 1 / (3 - 40 / 0.68 * (hypot(10, 0.5) + hypot(50, 0.5) - 60))),
        ({"reflector_distance": [45, 5]}, 0),
        ({"reflector_distance": [55, 5]}, 1),
        ({"reflector_distance": [5, 15]}, 1),
        ({"reflector_distance": 5}, 0),
    ],
)
def test_what_a_low_wall_behind_the_track_returns(tmp_path, options, kept):
    rise_db = levels(tmp_path, (0, 40, 0.5), barriers=wall(-10, 1), **options)["laeq"]
    rise_db -= levels(tmp_path, (0, 40, 0.5))["laeq"]
    assert rise_db == pytest.approx(10 * log10(1 + kept * (40 / 60) ** 2), abs=0.02)


def engine_db(d, length_m=200):
    return 50 - 20 * log10(d / 10) + (44 - 100 / sqrt(length_m)) * 3 / sqrt(d)


@pytest.mark.parametrize("z", [(), (0,)], ids=["draped", "with z"])
def test_an_exhaust_is_heard_over_a_wall_that_screens_the_wheels(tmp_path, z):
    def behind_wall(**fields):
        source = track(600, z, **fields) | ({"z": "altitude"} if z else {})
        return levels(tmp_path, (0, 40, 4), source, wall(4, 3), order=0)

    wagons, both = behind_wall(engine_correction=-99), behind_wall(engine_correction=20, engine_height=4)
    assert both["laeq"] == wagons["laeq"]
    expected = 10 * log10(10 ** (wagons["lamax"] / 10) + 10 ** (engine_db(40) / 10 + 2))
    assert both["lamax"] == pytest.approx(expected, abs=0.1)
    dss, dsr, d = hypot(4, 2.5), hypot(36, 1), hypot(40, 3.5)
    screened = 10 ** (engine_db(d) / 10 + 2) / (3 + 20 / 0.68 * (dss + dsr - d) * 0.97)  # Kmet
    expected = 10 * log10(10 ** (wagons["lamax"] / 10) + screened)
    assert behind_wall(engine_correction=20)["lamax"] == pytest.approx(expected, abs=0.1)


def test_explain_names_the_loudest_train_and_its_place(tmp_path):
    lines = [LineString([(600, 0), (0, 0)]), LineString([(-600, 0), (0, 0)])] * 2
    fields = {
        "train_type": ["Freight"] * 2 + ["local"] * 2,
        "train_length": [100, 100, 50, 50],
        "trains": [1, 1, 90, 90],
    }
    source = layer(lines, id=["east", "west"] * 2, speed=80, **fields) | {"emission": "kilde", "name": "rail"}
    project = write_project(tmp_path, sources=[source], points=points((0, 40)))
    outcome = command("explain", project, "--at", "130,40,0.5", "--json")
    train = json.loads(outcome.stdout)["loudest_train"]
    assert [train[key] for key in ("layer", "id", "train_type", "train_length")] == ["rail", "east", "Freight", 100]
    assert (train["x"], train["y"]) == pytest.approx((130, 0), abs=4)
    assert train["wagons"] == pytest.approx(92 - 10 * log10(4) + 10 * log10(atan(100 / 80) / 1.37), abs=0.1)
    assert train["engine"] == pytest.approx(engine_db(40, 100), abs=0.3)
    assert 'a train of the type "Freight", 100 m long' in command("explain", project, "--at", "130,40").stdout


def test_the_study_counts_as_near_what_is_shielded_and_22_to_30_m_away(tmp_path):
    places = points((0, 25, 2), (0, -25, 2), (0, 15, 2), (0, 40, 2))
    project = write_project(tmp_path, sources=[track(300)], barriers=wall(10, 4), points=places)
    assert command("study", project, "--orders=1,3", "--sweeps=none").status == 0
    assert pd.read_csv(tmp_path / "out/study_receivers.csv")["near"].tolist() == [True, False, False, False]
    assert json.loads((tmp_path / "out/study.json").read_text("utf-8"))["differences"][0]["near"]["count"] == 1


@pytest.mark.parametrize(
    ("rules", "rise_db"),
    [
        (Substitutes(), 1.3),
        (Substitutes(kmet=False), 0.9),
        (Substitutes(kmet=False, reflector_distance_m=(200, 50)), 0.7),
        (Substitutes(kmet=False, retrodiffraction=True), 0.3),
    ],
)
def test_the_suburb_rises_near_the_track_as_in_an_independent_ray_fan(near_the_track, rules, rise_db):
    """From order 3 to 10. The fan had other points, whose rises lay 0.1 to 0.6 dB to either side of its mean."""
    model, receivers = near_the_track
    settings = model.with_settings(substitutes=rules, reflection_order=10, by_order=True).settings
    levels_db = compute_levels(model.inputs.site, model.inputs.layers, receivers, settings).by_order["laeq"]
    assert (levels_db[:, 10] - levels_db[:, 3]).mean() == pytest.approx(rise_db, abs=0.3)


@pytest.fixture(scope="module")
def near_the_track(tmp_path_factory):
    """Some façade points at 22 to 30 m that are 3 dB below the free field at order 1."""
    model = read_model(load_project(write_suburb(tmp_path_factory.mktemp("suburb"))))
    receivers, _ = facade_points(model, model.inputs.site)
    receivers = receivers.take(np.flatnonzero(abs(abs(receivers.y - ORIGIN[1]) - 26) <= 4)[::4])
    settings = model.with_settings(reflection_order=1).settings
    levels_db = compute_levels(model.inputs.site, model.inputs.layers, receivers, settings).by_order["laeq"][:, -1]
    return model, receivers.take(levels_db <= 50 - 10 * np.log10(abs(receivers.y - ORIGIN[1]) / 100) - 3)


def test_results_name_the_chosen_substitutes_and_keep_them_in_their_scene(tmp_path):
    calculation = {"kilde": {"kmet": False, "reflector_distance": [200, 50]}}
    result = run_project(tmp_path, sources=[track(50)], points=points((0, 40)), calculation=calculation)
    assert "kilde: Substitute: screens have no weather term (Kmet = 1)." in result.summary["method_notes"]
    assert read_snapshot(result).settings.substitutes == Substitutes(False, False, (200, 50))
