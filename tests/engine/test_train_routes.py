"""A train's maximum level does not depend on how its track was drawn. Values are worked from Kilde's two terms."""

import numpy as np
import pytest
from shapely import LineString

from tests.projects import layer, points, run_project


def kilde_db(distance_m, train_m):
    wagons = 92 - 10 * np.log10(distance_m / 10) + 10 * np.log10(np.arctan(train_m / 2 / distance_m) / 1.37)
    return 10 * np.log10(10 ** (wagons / 10) + 10 ** (engine_db(distance_m, train_m) / 10))


def engine_db(distance_m, train_m):
    return 50 - 20 * np.log10(distance_m / 10) + (44 - 100 / np.sqrt(train_m)) * 3 / np.sqrt(distance_m)


def run(folder, tracks, places=((0, 25, 0.5),), quality="exact", **traffic):
    sources = [layer(tracks, **{"trains": 20, "train_length": 200, "speed": 80} | traffic) | {"emission": "kilde"}]
    return run_project(folder, calculation={"quality": quality}, sources=sources, points=points(*places)).points


def straight(*ends, y=0):
    return [LineString([(start, y), (end, y)]) for start, end in ends]


RING = [(0, 0), (900, 0), (900, -900), (-900, -900), (-900, 0), (0, 0)]
TRACKS = {
    "overlap of 20 cm": straight((-1500, 0.2), (0, 1500)),
    "overlap of 30 m": straight((-1500, 10), (1500, -20)),
    "overlap beside the line": [*straight((-1500, 8)), *straight((-8, 1500), y=-0.1)],
    "overlaps in a row": straight(*[(x, x + 70) for x in range(-1025, 1000, 50)]),
    "ring": [LineString(RING)],
    "ring with a gap": [LineString([*RING[:-1], (-0.2, 0)])],
    "ring that overshoots": [LineString([*RING[:-1], (30, 0)])],
    "ring with a short piece": [LineString([*RING[:-1], (-15, 0)]), *straight((-15, 0))],
    "branch off a whole line": [LineString([(-1500, 0), (0, 0), (1, -0.1), (30, -900)]), *straight((-5, 1500))],
}


@pytest.mark.parametrize("name", TRACKS)
def test_a_train_stays_whole(tmp_path, name):
    assert run(tmp_path, TRACKS[name])["lamax"][0] == pytest.approx(kilde_db(25, 200), abs=0.05)


def test_an_overshoot_does_not_sound_twice(tmp_path):
    whole, overlapping = (run(tmp_path, straight(*ends)) for ends in ([(-900, 900)], [(-900, 2), (-2, 900)]))
    assert overlapping["laeq"][0] == pytest.approx(whole["laeq"][0], abs=0.01)


def test_a_train_goes_on_where_its_length_changes_and_passes_once(tmp_path):
    tracks = straight((-1500, -10), (10, -10), (10, 1500))
    table = run(tmp_path, tracks, train_length=[200, 201, 202])
    assert table["lamax"][0] == pytest.approx(kilde_db(25, 202), abs=0.05)
    traffic = {"train_type": ["fast"] * 3 + ["slow"] * 3, "speed": [80] * 3 + [40] * 3, "trains": [5] * 3 + [20] * 3}
    table = run(tmp_path, tracks * 2, train_length=[200, 201, 202] * 2, **traffic)
    assert table["lamax_mean15"][0] == pytest.approx(kilde_db(25, 201) - 30.5 * np.log10(2) * 10 / 15, abs=0.05)


def test_a_train_has_the_length_of_the_line_under_its_centre(tmp_path):
    places = [(0, 200, 0.5), (-3000, 200, 0.5), (-300, 200, 0.5)]
    levels = run(tmp_path, straight((-4000, 0), (0, 4000)), places, train_length=[100, 500])["lamax"]
    from_the_side = 10 * np.log10((np.arctan(550 / 200) - np.arctan(50 / 200)) / (2 * np.arctan(250 / 200)))
    expected = [kilde_db(200, 500), kilde_db(200, 100), kilde_db(200, 500) + from_the_side]
    assert list(levels) == pytest.approx(expected, abs=0.05)


def test_a_train_does_not_take_the_power_of_another_that_goes_on(tmp_path):
    tracks = straight((-2000, 0), (-2000, 0), (0, 2000))
    levels = run(tmp_path, tracks, [(100, 100, 0.5)], train_length=[700, 50, 50], speed=[20, 80, 80])["lamax"]
    assert levels[0] == pytest.approx(kilde_db(100, 50), abs=0.05)


@pytest.mark.parametrize("place", [(0, 10), (3, 12)])
def test_standard_hears_a_row_that_adds_nothing_to_leq(tmp_path, place):
    rows = {"train_type": ["wagons", "locomotive"], "train_length": 1500, "height": [0.5, 4]}
    rows |= {"leq_correction": [0, -99], "wagon_correction": [-3, -99], "engine_correction": [-99, 5]}
    table = run(tmp_path, straight((-1500, 1500)) * 2, [(*place, 1.5)], "standard", **rows)
    assert table["lamax"][0] == pytest.approx(engine_db(np.hypot(place[1], 2.5), 1500) + 5, abs=0.05)
