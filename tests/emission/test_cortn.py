"""The level 13.5 m from an endless road. Expected values are worked by hand from the method's formulas."""

import geopandas
import numpy as np
import pytest
import shapely

from tests.inputs.helpers import ROAD, decibels, read, refusal, said
from tests.line_sources import pieces
from tests.projects import layer, points, run_project

PLAIN = {"flow": 1000, "speed": 75, "heavy_percent": 0, "surface": 0}
BUSY = {"flow": 1000, "speed": 100, "heavy_percent": 10, "surface": 0}
HILL = {"flow_18h": 20_000, "speed": 80, "heavy_percent": 15, "gradient": 4, "surface": 0}


def road(fields, line=ROAD):
    return layer([line], **fields) | {"emission": "cortn"}


def sources(folder, fields, line=ROAD, periods=None, **options):
    return read(folder, sources=[road(fields, line)], calculation={"cortn": options}, periods=periods).layers[0]


@pytest.mark.parametrize(
    ("fields", "options", "la10"),
    [
        (PLAIN, {}, 72.21),
        (PLAIN | {"flow": None, "flow_18h": 20_000}, {}, 72.12),
        (HILL, {}, 76.72),
        (HILL | {"gradient": -4}, {}, 76.72),
        (HILL | {"gradient": -4, "one_way": True}, {}, 76.72 - 1.2),
        (HILL | {"gradient": 20}, {}, 76.72 + 0.3 * 11),
        (HILL, {"uphill_speed_loss": True}, 76.39),
        (BUSY, {}, 76.49),
        (BUSY, {"facade": True}, 76.49 + 2.5),
        (BUSY, {"facade": True, "australian": True}, 76.49 + 2.5 - 1.7),
        (BUSY, {"australian": True}, 76.49 - 0.7),
        (BUSY, {"adjustment": 0.5}, 76.49 + 0.5),
        (BUSY | {"surface": None}, {}, 76.49),
        (BUSY | {"surface": "-2,5"}, {}, 76.49 - 2.5),
        (BUSY | {"surface": "Pervious"}, {}, 76.49 - 3.5),
        (BUSY | {"surface": "open graded asphalt"}, {}, 76.49 - 2),
        (BUSY | {"surface": "concrete", "texture_depth": 3}, {}, 76.49 + 4.77),
        ({"flow": 100, "speed": 50, "heavy_percent": 10}, {}, 61.41),
    ],
)
def test_la10_at_the_source(tmp_path, fields, options, la10):
    assert decibels(sources(tmp_path, fields, **options).la10_power) == pytest.approx([la10], abs=0.02)


def test_laeq_is_3_db_below_the_hourly_la10(tmp_path):
    for fields in (PLAIN, PLAIN | {"flow": None, "flow_18h": 24_000 / 1.05}):
        assert decibels(sources(tmp_path, fields).power.item()) == pytest.approx(69.21, abs=0.02)


def test_flows_by_period_give_la10_over_18_hours(tmp_path):
    flows = PLAIN | {"flow": None, "flow_day": 1400, "flow_evening": 700, "flow_night": 200}
    periods, adjustment = {"day": 6, "evening": 18, "night": 22}, {"day": 0, "evening": 0, "night": 0.5}
    rows = sources(tmp_path, flows, periods=periods, adjustment=adjustment)
    assert decibels(rows.la10_power) == pytest.approx([72.12], abs=0.02)  # 12 x 1400 + 4 x 700 + 2 x 200
    assert decibels(rows.power.ravel()) == pytest.approx(69.21 + decibels([1.4, 0.7, 0.2]) + [0, 0, 0.5], abs=0.02)
    early = sources(tmp_path, flows, periods={"day": 7, "evening": 19, "night": 23})
    assert early.la10_power == pytest.approx(rows.la10_power)  # the night's two hours now lie at either end
    assert "the 18 hours from 6 to 24 h" in said(read(tmp_path, sources=[road(flows)]))


def test_three_heights(tmp_path):
    rows = sources(tmp_path, BUSY | {"surface": -2}, three_heights=True)
    cars_and_tyres = decibels(10**6.828 + 10**6.352) - 2
    assert rows.height_m == pytest.approx([0.5, 1.5, 3.6])
    assert decibels(rows.la10_power) - 5.99 == pytest.approx([cars_and_tyres, 62.92, 54.93], abs=0.03)
    assert sources(tmp_path, BUSY | {"flow": 100}, three_heights=True).flow_ratio.tolist() == [0.5] * 3


@pytest.mark.parametrize("line", [ROAD, ROAD.reverse()], ids=["eastwards", "westwards"])
def test_a_wide_median_makes_two_roads_and_only_the_left_one_climbs(tmp_path, line):
    rows = sources(tmp_path, PLAIN | {"width": 27, "median_width": 6, "gradient": 5}, line)
    left_m = shapely.bounds(rows.geometry)[:, 1] * (1 if line is ROAD else -1)
    by_side = dict(zip(left_m.round(6), decibels(rows.la10_power), strict=True))
    assert by_side == pytest.approx({10: 72.21 - 3.01 + 1.5, -10: 72.21 - 3.01}, abs=0.02)
    assert rows.shift_m.tolist() == [0, 0]
    assert sources(tmp_path, PLAIN | {"width": 27, "median_width": 5}).shift_m.tolist() == [10]


@pytest.mark.parametrize(
    ("fields", "words", "as_if"),
    [
        ({"speed": 10}, "have a speed below 20 km/h, which is taken as 20", {"speed": 20}),
        ({"speed": 150}, "have a speed above 130 km/h, which is taken as 130", {"speed": 130}),
        ({"gradient": 18}, "have a gradient of over 15 %, which is taken as 15", {"gradient": 15}),
        ({"flow": 20}, "have a flow below CoRTN's 50 vehicles an hour. They are computed", {"flow": 20}),
    ],
)
def test_inputs_out_of_range_are_counted_with_the_rule(tmp_path, fields, words, as_if):
    inputs = read(tmp_path, sources=[road(PLAIN | fields)])
    [warning] = inputs.warnings
    assert f"1 of 1 sources {words}" in warning
    assert inputs.layers[0].la10_power == sources(tmp_path, PLAIN | as_if).la10_power
    assert inputs.layers[0].flow_ratio == (0.25 if "flow" in fields else 1)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"surface": "NL05"}, "The known ones are: bituminous, concrete, pervious"),
        ({"surface": 99}, "or a number from -20 to 20 dB"),
        ({"heavy_percent": 120}, "from 0 to 100"),
        ({"flow": None}, "Or give flow_18h"),
        ({"flow": None, "flow_day": 100}, "have no flow"),
        ({"speed": None}, "have no speed"),
        ({"median_width": 8}, "have no width"),
    ],
)
def test_refusals(tmp_path, fields, words):
    assert words in refusal(tmp_path, sources=[road(PLAIN | fields)])


def test_lorient_maps_la10_from_its_own_columns(tmp_path, shared, without_pictures):
    folder = shared / "data" / "lorient"
    columns = {"flow_18h": "12 * TV_D + 4 * TV_E + 2 * TV_N", "heavy_percent": "100 * HV_D / TV_D", "speed": "LV_SPD_D"}
    roads = geopandas.read_file(folder / "ROADS2.shp").query("TV_D > 0")
    places = shapely.get_coordinates(roads.interpolate(0.5, normalized=True)[::100]) + 8
    found = run_project(
        tmp_path,
        sources=[{"path": folder / "ROADS2.shp", "emission": "cortn", "columns": columns, "z": "ignore"}],
        points=points(*places.tolist()),
        calculation={"search_radius": 300, "quality": "exact"},
    ).points

    flow, speed = (12 * roads.TV_D + 4 * roads.TV_E + 2 * roads.TV_N).to_numpy(), roads.LV_SPD_D.clip(20, 130)
    heavy_db = 10 * np.log10(1 + 5 * 100 * roads.HV_D / roads.TV_D / speed)
    basic_db = 29.1 + decibels(flow) + 33 * np.log10(speed + 40 + 500 / speed) + heavy_db - 68.8 - (speed < 75)
    middles, steps, row = pieces(roads.geometry)
    for point in found.itertuples():
        gap, length_m = middles - [point.x, point.y], np.hypot(*steps.T)
        along_m = (gap * steps).sum(axis=1) / length_m
        across_m = np.abs(gap[:, 0] * steps[:, 1] - gap[:, 1] * steps[:, 0]) / length_m
        across_m = np.maximum(across_m, 7.5)  # the method's nearest receiver
        slant_m, angle = np.hypot(across_m, 3.5), length_m * across_m / (across_m**2 + along_m**2)
        energy = 10 ** (basic_db.to_numpy()[row] / 10) * 13.5 / slant_m * angle / np.pi * (np.hypot(*gap.T) <= 300)
        low_flow_db = -16.6 * np.log10(np.maximum(30 / slant_m, 1)) * np.log10(np.clip(flow[row] / 4000, 0.25, 1)) ** 2
        assert point.la10 == pytest.approx(decibels(energy @ 10 ** (low_flow_db / 10)), abs=0.1)
        # The mean hour of 24 is 1.04 dB below that of the 18, and an 18-hour LA10 is 0.55 dB below the hourly one.
        assert point.laeq == pytest.approx(decibels(energy.sum()) + 0.55 - 3 - 1.04, abs=0.1)


def test_la10_over_1_and_18_hours_are_never_added(tmp_path):
    assert "cannot be added" in refusal(tmp_path, sources=[road(PLAIN), road(HILL)])
    mixed = layer([ROAD, ROAD], flow=[100, None], flow_18h=[None, 5000], speed=50) | {"emission": "cortn"}
    assert "cannot be added" in refusal(tmp_path, sources=[mixed])


def test_the_trl_rule_follows_the_flow_and_the_kind_of_road(tmp_path):
    rules = [sources(tmp_path, fields, laeq="trl").laeq_rule for fields in (PLAIN, HILL, HILL | {"motorway": True})]
    assert rules == ["trl-hourly", "trl-other", "trl-motorway"]
    mixed = layer([ROAD, ROAD.reverse()], **HILL, motorway=np.array([True, False])) | {"emission": "cortn"}
    assert "give each kind a layer" in refusal(tmp_path, sources=[mixed], calculation={"cortn": {"laeq": "trl"}})
