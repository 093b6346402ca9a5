"""Periods, directivity, roofs and maximum levels of `power` sources."""

import numpy as np
import pytest
from shapely import LineString, Point, box

from tests.engine.reference import OCTAVES, POWER, SPECTRUM, energy, level, midpoints, screen_db
from tests.projects import layer, points, run_project

EXACT = {"quality": "exact", "reflection_order": 0}
PEAK = {f"lwmax_{hz}": value + 20 for hz, value in zip(OCTAVES, SPECTRUM.tolist(), strict=True)}


def test_periods_give_lden_and_the_level_over_24_hours(tmp_path):
    drops = {"day": 0, "evening": 3, "night": 8}
    power = {f"{band}_{period}": value - drop for band, value in POWER.items() for period, drop in drops.items()}
    [row] = run_project(
        tmp_path,
        periods={"day": 6, "evening": 18, "night": 22},
        sources=[layer([Point(0, 0)], height=1, **power)],
        points=points((80, 0)),
    ).points.to_dict("records")
    day = level(energy(80, 1, 4))
    laeq = day + level([12 / 24, 4 / 24 * 10**-0.3, 8 / 24 * 10**-0.8])
    lden = day + level([12 / 24, 4 / 24 * 10**0.2, 8 / 24 * 10**0.2])
    computed = [row[name] for name in ("lday", "levening", "lnight", "laeq", "lden")]
    assert computed == pytest.approx([day, day - 3, day - 8, laeq, lden], abs=0.011)


def test_directivity_is_taken_where_each_path_leaves_the_source(tmp_path):
    """The source faces east. The receiver to its west hears it at -12 dB, and at +3 dB by way of the wall."""
    result = run_project(
        tmp_path,
        calculation=EXACT | {"reflection_order": 1},
        directivity={"horn": {"angles": [0, 90, 180, 270], "db": [3, -4, -12, -7]}},
        barriers=layer([LineString([(20, -40), (20, 40)])], height=40, reflection_loss=0),
        sources=[layer([Point(0, 0)], height=4, directivity="horn", azimuth=90, **POWER)],
        points=points((-50, 0), (0, -50), (0, 50)),
        output={"by_order": True},
    ).points
    free = level(energy(50, 4, 4))
    assert list(result["laeq_order_0"]) == pytest.approx([free - 12, free - 4, free - 7], abs=0.011)
    assert result["laeq"][0] == pytest.approx(level([energy(50, 4, 4, 12), energy(90, 4, 4, -3)]), abs=0.011)


def test_a_source_on_a_roof_is_screened_by_that_roofs_edge(tmp_path):
    result = run_project(
        tmp_path,
        calculation=EXACT,
        buildings=layer([box(-15, -15, 15, 15)], height=12),
        sources=[layer([Point(0, 0)], height=1, on_roof=True, lateral=False, **POWER)],
        points=points((40, 0, 2), (40, 0, 40)),
    ).points
    expected = [level(energy(40, 13, 2, screen_db(40, 13, 2, 15, 12))), level(energy(40, 13, 40))]
    assert list(result["laeq"]) == pytest.approx(expected, abs=0.02)


def test_the_loudest_point_gives_lmax_with_its_reflection_and_without_cmet(tmp_path):
    [row] = run_project(
        tmp_path,
        calculation=EXACT | {"reflection_order": 1, "c0": 3},
        barriers=layer([LineString([(-10, -200), (-10, 200)])], height=60, reflection_loss=1),
        sources=[layer([Point(100, 0), Point(150, 0)], height=1, **POWER, **PEAK)],
        points=points((0, 0, 2)),
    ).points.to_dict("records")
    assert row["lamax"] == pytest.approx(20 + level([energy(100, 1, 2), energy(120, 1, 2, 1)]), abs=0.02)


@pytest.mark.parametrize("length", [0, 60])
@pytest.mark.parametrize(("quality", "tolerance"), [("exact", 0.02), ("standard", 0.1)])
def test_a_maximum_on_a_line_moves_to_its_loudest_place(tmp_path, length, quality, tolerance):
    [row] = run_project(
        tmp_path,
        calculation=EXACT | {"quality": quality},
        sources=[layer([LineString([(-310, 0), (400, 0)])], height=1, event_length=length, **POWER, **PEAK)],
        points=points((0, 25, 2)),
    ).points.to_dict("records")
    x, step = midpoints(-30, 30) if length else (0, 1)
    assert row["lamax"] == pytest.approx(20 + level(step * energy(np.hypot(x, 25), 1, 2)), abs=tolerance)


@pytest.mark.parametrize("quality", ["exact", "standard", "draft"])
def test_a_moving_point_is_heard_in_full_through_a_narrow_gap(tmp_path, quality):
    halves = [LineString([(0.5 * side, 10), (200 * side, 10)]) for side in (-1, 1)]
    [row] = run_project(
        tmp_path,
        calculation={"quality": quality, "reflection_order": 0},
        sources=[layer([LineString([(-130, 0), (100, 0)])], height=1, **POWER, **PEAK)],
        barriers=layer(halves, height=8),
        points=points((0, 50, 2)),
    ).points.to_dict("records")
    assert row["lamax"] == pytest.approx(20 + level(energy(50, 1, 2)), abs=0.05)
