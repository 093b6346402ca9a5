"""With no order and no radius, a lane round a corner and fields far from a motorway have their whole level."""

import sys

import numpy as np
import pytest
from shapely import LineString, box

from tests.engine.reference import A_WEIGHTS, AIR_DB_PER_M, POWER, SPECTRUM, level, midpoints
from tests.projects import layer, points, run_project

BLOCKS = [box(-150, 8, -5, 160), box(5, 8, 150, 160)]
ROAD = LineString([(-300, 0), (300, 0)])
IN_THE_LANE = [(0.5, y, 4) for y in (20, 45, 80, 120)]


def lane(folder, method, **calculation):
    return run_project(
        folder,
        calculation=calculation,
        buildings=layer(BLOCKS, height=20),
        sources=[layer([ROAD], height=0.05, **POWER) | {"propagation": method}],
        points=points(*IN_THE_LANE),
    ).points["laeq"]


def test_the_lane_has_the_level_of_order_twenty(tmp_path):
    converged = lane(tmp_path / "converged", "cnossos", quality="exact", reflection_order=20, search_radius=5000)
    assert list(lane(tmp_path / "default", "cnossos")) == pytest.approx(list(converged), abs=0.3)
    assert (converged - lane(tmp_path / "cut", "cnossos", reflection_order=3)).max() > 1.5


def test_the_lane_has_the_level_of_a_plain_fan_of_rays(shared, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(shared / "yardstick")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    import fan

    scene = fan.build(np.array(BLOCKS), [20, 20], np.array([ROAD]))
    expected = fan.levels(scene, IN_THE_LANE, SPECTRUM, rays=36_000, order=20, radius=5000)[:, -1]
    assert list(lane(tmp_path, "iso9613")) == pytest.approx(expected, abs=0.3)


def test_fields_far_from_a_motorway_hear_all_of_it(tmp_path):
    """CNOSSOS-EU over hard ground, favourable half of the time: Directive 2015/996, equations 2.5.15 and 2.5.20."""
    distances, hs, hr = (250, 550, 850, 1250), 0.05, 4
    result = run_project(
        tmp_path,
        calculation={"temperature": 10, "humidity": 70, "favourable": 0.5},
        sources=[layer([LineString([(-15_000, 0), (15_000, 0)])], height=hs, **POWER) | {"propagation": "cnossos"}],
        points=points(*[(0, y, hr) for y in distances]),
    )
    x, length = midpoints(-15_000, 15_000, 5)
    for y, computed in zip(distances, result.points["laeq"], strict=True):
        d = np.hypot(x, y)[:, None]
        free = SPECTRUM + A_WEIGHTS - 20 * np.log10(d) - 11 - AIR_DB_PER_M * d
        homogeneous, favourable = free + 3, free + 3 * (1 + 2 * (1 - 30 * (hs + hr) / d))
        expected = level(length * (10 ** (homogeneous / 10) + 10 ** (favourable / 10)) / 2)
        assert computed == pytest.approx(expected, abs=0.3), y
