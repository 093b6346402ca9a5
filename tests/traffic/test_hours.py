"""Levels by the hour."""

import json

import numpy as np
import pytest
import shapely
import xarray

from gridcalc.store.result import Result
from gridcalc.store.storage import LocalStorage
from tests.projects import command, layer, points, run_project, write_project

HOURS = [f"laeq_hour_{hour}" for hour in range(24)]
SHARES = np.array([1, 1, 1, 1, 1, 2, 4, 8, 9, 6, 5, 5, 5, 5, 5, 6, 7, 8, 6, 4, 4, 3, 2, 1]) / 100
ROAD = shapely.LineString([(0, 0), (200, 0)])


def mean_level(levels, axis):
    return 10 * np.log10(np.mean(10 ** (np.asarray(levels, float) / 10), axis=axis))


def town(daily=12_000, **changes):
    road = layer([ROAD], aadt=daily, speed=50) | {"name": "road", "emission": "cnossos-road"}
    return {
        "sources": [road | {"profile": SHARES, "columns": {"light_flow": "hourly(aadt)"}}],
        "periods": {"day": 7, "evening": 19, "night": 23},
        "calculation": {"reflection_order": 0},
        "points": points((100, 20), (100, 300)),
        "output": {"hourly": True},
    } | changes


def test_hours_follow_the_profile_and_average_to_laeq(tmp_path):
    run_project(tmp_path, **town(grid={"spacing": 20, "bounds": [0, 10, 80, 50]}))
    grid = xarray.open_zarr(tmp_path / "out/map.zarr")
    assert grid.laeq_by_hour.dims == ("hour", "y", "x")
    assert grid.hour.values.tolist() == list(range(24))
    expected = grid.laeq.values + 10 * np.log10(24 * SHARES)[:, None, None]
    assert grid.laeq_by_hour.values == pytest.approx(expected, abs=0.01)


def test_each_hour_has_the_weather_of_its_period_and_a_silent_one_no_level(tmp_path):
    fan = layer([shapely.Point(0, 0)], height=1, lwa_day=100, lwa_evening=90) | {"propagation": "cnossos"}
    calculation = {"ground": 1, "favourable": {"day": 0, "evening": 1, "night": 1}}
    table = run_project(tmp_path, **town(sources=[fan], calculation=calculation)).points
    assert table.lday[1] - table.levening[1] < 9
    assert table[HOURS[7:19]].to_numpy() == pytest.approx(np.tile(table[["lday"]], 12), abs=0.011)
    assert table[HOURS[19:23]].to_numpy() == pytest.approx(np.tile(table[["levening"]], 4), abs=0.011)
    assert table[[HOURS[23], *HOURS[:7]]].isna().all(axis=None)


def test_a_refresh_adds_the_hours_with_no_tracing(tmp_path):
    store = tmp_path / "store"
    assert command("refresh", write_project(tmp_path, **town(output={})), "--store", store).status == 0
    assert command("refresh", write_project(tmp_path, **town(13_000)), "--store", store).status == 0
    assert command("versions", "export", store, tmp_path / "night").status == 0
    assert json.loads((tmp_path / "night/run.json").read_text())["tiles"]["computed"] == 0
    refreshed, traced = Result(LocalStorage(tmp_path / "night")).points, run_project(tmp_path, **town(13_000)).points
    assert refreshed[HOURS].to_numpy() == pytest.approx(traced[HOURS].to_numpy(), abs=0.05)
    assert mean_level(refreshed[HOURS], 1) == pytest.approx(refreshed.laeq.to_numpy(), abs=0.011)
