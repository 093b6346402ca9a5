"""Kilde 67/130 against Hansen, Acoustics 2025, table 2, and against values worked from its formulas."""

import json
from itertools import pairwise

import numpy as np
import pytest
from shapely import LineString, box

from tests.projects import layer, points, run_project

TRACK = LineString([(-6580, 0), (6580, 0)])
TRAFFIC = {"trains": 10, "train_length": 100, "speed": 80, "engine_correction": -99}
each_quality = pytest.mark.parametrize("quality", ["exact", "standard"])


def run(folder, places, tracks=(TRACK,), calculation=None, traffic=None, **tables):
    return run_project(
        folder,
        calculation={"reflection_order": 4, "quality": "exact"} | (calculation or {}),
        sources=[layer(tracks, **TRAFFIC | (traffic or {})) | {"emission": "kilde"}],
        points=points(*[(x, y, 2) for x, y in places]),
        **tables,
    ).points


def wall(y, height):
    return layer([LineString([(-7000, y), (7000, y)])], height=height, reflection_loss=1)


@each_quality
def test_free_field_table_is_met_at_every_order(tmp_path, quality):
    places = [(0, d) for d in (10, 15, 20, 25, 50, 100, 200, 400)]
    levels = run(tmp_path, places, calculation={"quality": quality}, output={"by_order": True})
    assert list(levels["laeq"]) == pytest.approx([59.9, 58.2, 57.0, 56.0, 53.0, 49.9, 46.9, 43.7], abs=0.1)
    assert list(levels["lamax"]) == pytest.approx([91.9, 89.9, 88.3, 87.1, 82.6, 77.4, 71.6, 65.7], abs=0.2)
    for order in range(5):
        assert list(levels[f"laeq_order_{order}"]) == list(levels["laeq"])
        assert list(levels[f"lamax_order_{order}"]) == list(levels["lamax"])


CIRCLE = LineString([(200 * np.cos(a), 200 * np.sin(a)) for a in np.linspace(0, 2 * np.pi, 361) % (2 * np.pi)])


@each_quality
@pytest.mark.parametrize(
    ("distance", "changes", "expected"),
    [
        (25, {"traffic": {"speed": 120}}, (60.14, 92.46)),
        (50, {"traffic": {"train_length": 500}}, (59.97, 85.02)),
        (50, {"tracks": [LineString([(-100, 0), (100, 0)])]}, (51.49, 82.59)),
        (10, {"traffic": {"engine_correction": 0}}, (59.95, 92.37)),
        (25, {"barriers": wall(35, 10)}, (57.58, 88.34)),
        (25, {"barriers": wall(5, 3)}, (46.19, 75.13)),
        (100, {"calculation": {"ground": 1}}, (45.46, 72.97)),
        (0, {"tracks": [CIRCLE]}, (50.00, 71.60)),
    ],
    ids=["speed", "long trains", "short track", "engine", "wall behind", "screen", "soft ground", "circle"],
)
def test_worked_cases(tmp_path, distance, changes, expected, quality):
    changes = changes | {"calculation": changes.get("calculation", {}) | {"quality": quality}}
    [row] = run(tmp_path, [(0, distance)], **changes).to_dict("records")
    assert (row["laeq"], row["lamax"]) == pytest.approx(expected, abs=0.05)


def test_cutting_and_reversing_the_track_changes_nothing(tmp_path):
    houses = layer([box(x, y, x + 14, y + 9) for x in range(-60, 60, 20) for y in (15, 40)], height=5)
    tables = {"buildings": houses, "calculation": {"reflection_order": 2}}
    places = [(3, 10), (-13, 26), (17, 35), (2, 60)]
    cuts = np.sinh(np.linspace(-1, 1, 201) * 7) / np.sinh(7) * 6580
    pieces = [LineString([(a, 0), (b, 0)][:: 1 if n % 3 else -1]) for n, (a, b) in enumerate(pairwise(cuts))]
    whole, cut = run(tmp_path / "a", places, **tables), run(tmp_path / "b", places, pieces, **tables)
    for name in ("laeq", "lamax"):
        assert list(cut[name]) == pytest.approx(list(whole[name]), abs=0.05)


def straight(*ends):
    return [LineString([(start, 0), (end, 0)]) for start, end in ends]


def lmax_db(distance_m, *stretches_m):
    """Of the stretches of a train that are heard, from the worked 82.59 dB of 100 m of train at 50 m."""
    angle = sum(np.arctan(end / distance_m) - np.arctan(start / distance_m) for start, end in stretches_m)
    return 82.59 + 10 * np.log10(angle / distance_m / (np.pi / 2 / 50))


@each_quality
@pytest.mark.parametrize(
    ("tracks", "traffic", "expected"),
    [
        (straight((-900, -5), (900, 5)), {}, lmax_db(50, (-50, -5), (5, 50))),
        (straight((-900, -10), (-10, 10), (10, 900)), {"tunnel": [0, 1, 0]}, lmax_db(50, (-50, -10), (10, 50))),
        (straight((-900, -60), (60, 900)), {}, lmax_db(50, (60, 160))),
        (straight((-900, 0), (0, 900)), {"train_type": ["local", "freight"]}, lmax_db(50, (0, 100))),
    ],
    ids=["a gap", "a short tunnel", "a gap longer than the train", "another type"],
)
def test_a_train_is_heard_on_both_sides_of_a_short_break(tmp_path, tracks, traffic, expected, quality):
    [lamax] = run(tmp_path, [(0, 50)], tracks, {"quality": quality}, traffic)["lamax"]
    assert lamax == pytest.approx(expected, abs=0.1)


def test_a_train_goes_on_where_one_track_becomes_two(tmp_path):
    [lamax] = run(tmp_path, [(0, 50)], straight((-900, 0), (0, 900)), traffic={"tracks": [1, 2]})["lamax"]
    assert lmax_db(52, (-50, 50)) < lamax < lmax_db(48, (-50, 50))


def test_a_type_that_takes_the_branch_at_a_turnout_stays_whole(tmp_path):
    trunk, main = straight((-900, 0), (0, 900))
    branch = LineString([(900, -9), (0, 0)])
    traffic = {"train_type": ["slow", "slow", "fast", "fast"], "speed": [40, 40, 80, 80]}
    [lamax] = run(tmp_path, [(0, 50)], [trunk, main, trunk, branch], traffic=traffic)["lamax"]
    assert lamax == pytest.approx(82.59, abs=0.05)


@pytest.mark.parametrize(("straight_on_m", "speed"), [(900, 30), (10, 80)], ids=["slowly", "into a stub"])
def test_a_type_that_also_goes_straight_on_stays_whole_on_the_branch(tmp_path, straight_on_m, speed):
    tracks = [*straight((-900, -20), (-20, 0), (0, straight_on_m)), LineString([(900, -0.9), (0, 0)])]
    [lamax] = run(tmp_path, [(0, 50)], tracks, traffic={"speed": [80, 80, speed, 80]})["lamax"]
    assert lamax == pytest.approx(82.59, abs=0.05)


@pytest.mark.parametrize("tracks", [2, 3])
def test_a_train_takes_every_track_of_a_passing_loop(tmp_path, tracks):
    traffic = {"tracks": [1, tracks, 1], "track_spacing": 8 / (tracks - 1)}
    levels = run(tmp_path, [(0, 15), (0, -15)], straight((-900, -10), (-10, 10), (10, 900)), traffic=traffic)
    parts = np.array([lmax_db(np.hypot(15, 1.5), (-50, -10), (10, 50)), lmax_db(np.hypot(11, 1.5), (-10, 10))])
    assert list(levels["lamax"]) == pytest.approx([10 * np.log10((10 ** (parts / 10)).sum())] * 2, abs=0.05)


def test_a_train_goes_round_a_loop_of_several_lines(tmp_path):
    corners = [(0, 0), (900, 0), (900, -900), (-900, -900), (-900, 0), (0, 0)]
    halves = [LineString([*corners[:3], (0, -900)]), LineString([(0, -900), *corners[3:]])]
    assert list(run(tmp_path, [(0, 50), (0, -950)], halves)["lamax"]) == pytest.approx([82.59] * 2, abs=0.05)


def test_train_types_add_for_leq_and_the_loudest_gives_lmax(tmp_path):
    traffic = {"speed": [120, 80], "train_length": [100, 500], "train_type": ["express", "freight"]}
    [row] = run(tmp_path, [(0, 50)], [TRACK, TRACK], traffic=traffic).to_dict("records")
    express = 52.98 + 23.5 * np.log10(1.5), 82.59 + 30.5 * np.log10(1.5)
    assert row["laeq"] == pytest.approx(10 * np.log10(10 ** (express[0] / 10) + 10**5.997), abs=0.02)
    assert row["lamax"] == pytest.approx(express[1], abs=0.02)


def test_periods_and_corrections(tmp_path):
    traffic = {"trains": None, "trains_day": 10, "trains_evening": 0, "trains_night": 5}
    traffic |= {"leq_correction": 2, "wagon_correction": -3}
    periods = {"day": 7, "evening": 19, "night": 23}
    [row] = run(tmp_path, [(0, 25)], traffic=traffic, periods=periods).to_dict("records")
    day, night = 58.00 + 10 * np.log10(24 / 12), 58.00 + 10 * np.log10(0.5 * 24 / 8)
    lden = 10 * np.log10((12 * 10 ** (day / 10) + 8 * 10 ** (night / 10 + 1)) / 24)
    assert [row[name] for name in ("lday", "lnight", "lden", "lamax")] == pytest.approx(
        [day, night, lden, 84.08], abs=0.02
    )
    assert np.isnan(row["levening"])


def test_direct_lmax_leaves_reflections_out_and_the_reading_is_recorded(tmp_path):
    [row] = run(tmp_path, [(0, 25)], barriers=wall(35, 10), calculation={"lmax": "direct"}).to_dict("records")
    assert (row["laeq"], row["lamax"]) == pytest.approx((57.58, 87.08), abs=0.02)
    record = json.dumps(json.loads((tmp_path / "out" / "run.json").read_text()))
    assert '"lmax": "direct"' in record
    for term in ("Unverified: the speed terms", "Substitute: ground", "Substitute: screens", "the larger holds"):
        assert term in record


def test_a_bank_of_terrain_screens_like_the_worked_screen(tmp_path):
    profile = [(-50, 0), (4, 0), (5, 3), (6, 0), (90, 0)]
    terrain = layer([LineString([(-7000, y, z), (7000, y, z)]) for y, z in profile])
    [row] = run(tmp_path, [(0, 25)], terrain=terrain).to_dict("records")
    assert (row["laeq"], row["lamax"]) == pytest.approx((46.19, 75.13), abs=0.05)


def test_a_receiver_on_the_track_is_held_one_metre_away(tmp_path):
    [row] = run(tmp_path, [(0, 0)], traffic={"height": 2}).to_dict("records")
    wagons = 92 + 10 + 10 * np.log10(np.arctan(50) / 1.37)
    assert (row["laeq"], row["lamax"]) == pytest.approx((70.0, wagons), abs=0.05)
    assert any("1 m" in warning for warning in json.loads((tmp_path / "out" / "run.json").read_text())["warnings"])
