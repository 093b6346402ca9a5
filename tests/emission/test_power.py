import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from tests.inputs.helpers import decibels, levels, read, refusal, repairs, said, slope
from tests.projects import layer, points

A_WEIGHTS = np.array([-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1.0, -1.1])
HERE = [Point(0, 0)]
PERIODS = {"day": 7, "evening": 19, "night": 23}


def test_an_absent_band_is_silent_and_lateral_paths_are_for_points(tmp_path):
    shapes = [Point(0, 0), LineString([(0, 0), (9, 0)]), box(0, 0, 5, 5), Point(1, 1)]
    [sources] = read(
        tmp_path, sources=[layer(shapes, height=1, LW_63=70, lw_500=0, lateral=[None, None, None, "no"])]
    ).layers
    assert sources.power[:, 0] == pytest.approx(np.tile([1e7, 0, 0, 1, 0, 0, 0, 0], (4, 1)))
    assert sources.lateral.tolist() == [True, False, False, False]


@pytest.mark.parametrize("spectrum", [None, "500", "Traffic", "pink"])
def test_lwa_keeps_its_total_in_any_spectrum(tmp_path, spectrum):
    inputs = read(tmp_path, sources=[layer(HERE, height=1, lwa=90, spectrum=spectrum)])
    power = inputs.layers[0].power[0, 0]
    assert decibels((power * 10 ** (A_WEIGHTS / 10)).sum()) == pytest.approx(90)
    assert np.count_nonzero(power) == {"500": 1, "pink": 8}.get(spectrum, 7)
    assert ("take the broad spectrum" in said(inputs)) == (spectrum is None)


def test_a_period_suffix_holds_for_that_period(tmp_path):
    inputs = read(tmp_path, sources=[layer(HERE, height=1, lw_1000=80, lw_1000_night=70)])
    assert dict(inputs.periods) == {"day": 12, "evening": 4, "night": 8}
    assert decibels(inputs.layers[0].power[0, :, 4]) == pytest.approx([80, 80, 70])


def test_a_period_is_never_lost_in_silence(tmp_path):
    by_day = [layer(HERE, height=1, lwa_day=80, lwa_evening=70)]
    assert "no sound power for the night" in said(read(tmp_path, sources=by_day, periods=PERIODS))
    assert "[periods] has no evening" in refusal(tmp_path, sources=by_day, periods={"day": 6, "night": 22})


def test_a_maximum_takes_the_sources_own_spectrum(tmp_path):
    tables = {"sources": [layer(HERE, height=1, lw_125=90, lw_1000=80, lwamax=100)]}
    lwa = decibels(10 ** ((90 - 16.1) / 10) + 10**8)
    assert levels(tmp_path, "lamax", **tables) - levels(tmp_path, **tables) == pytest.approx(100 - lwa, abs=0.02)


def test_directivity_turns_with_the_azimuth(tmp_path):
    around = points((50, 0), (0, 50), (-50, 0), (0, -50), (35.355, 35.355))
    plain = levels(tmp_path, sources=[layer(HERE, height=2, lw_1000=90)], points=around)
    tables = {"sources": [layer(HERE, height=2, lw_1000=90, directivity="Horn", azimuth=90)], "points": around}
    mirrored = {"horn": {"angles": [0, 90, 180], "db": [6, -2, [0, 0, 0, 0, -12, 0, 0, 0]]}}
    assert levels(tmp_path, directivity=mirrored, **tables) - plain == pytest.approx([6, -2, -12, -2, 2], abs=0.02)
    lopsided = {"horn": {"angles": [0, 90, 180, 270], "db": [0, -1, -2, -3]}}
    assert levels(tmp_path, directivity=lopsided, **tables) - plain == pytest.approx([0, -3, -2, -1, -1.5], abs=0.02)


def test_a_source_on_a_roof_is_measured_from_it(tmp_path):
    site = {
        "buildings": layer([box(-5, -5, 5, 5), box(5, -5, 15, 5)], height=[10, 20]),
        "terrain": slope(100, east=0.1),
    }
    inputs = read(tmp_path, sources=[layer([Point(3, 0), box(0, 0, 5, 5)], height=1.5, lwa=90, on_roof=True)], **site)
    assert shapely.get_coordinates(inputs.layers[0].geometry, include_z=True)[:, 2] == pytest.approx(111.5)
    assert "inside a building" not in said(inputs)

    indoors = read(tmp_path, sources=[layer([Point(3, 0), Point(2, 0)], height=[1.5, 12], lwa=90)], **site)
    assert "1 of 2 sources lie inside a building" in said(indoors)
    assert repairs(indoors)["point inside a building"] == 1


@pytest.mark.parametrize(
    ("fields", "keys", "words"),
    [
        ({}, {}, "have no lwa"),
        ({"lwa": 900}, {}, "lwa = 900"),
        ({"lwa": "loud"}, {}, '"loud"'),
        ({"lwa": 80, "spectrum": "white"}, {}, "500, traffic, pink"),
        ({"lwa": 80, "on_roof": True}, {}, "no building lies under them"),
        ({"lwa": 80, "directivity": "horn"}, {}, "[directivity.horn]"),
        ({"lwa": 80}, {"values": {"lw_1001": 3}}, "Did you mean lw_100?"),
        ({"lwa": 80}, {"emission": "harmonoise"}, "Choose one of: power, kilde"),
        ({"lwa": 80}, {"propagation": "cortn"}, "iso9613, iso9613-2024, cnossos, concawe, nord2000, simple, kilde"),
    ],
)
def test_refusals(tmp_path, fields, keys, words):
    assert words in refusal(tmp_path, sources=[layer(HERE, height=1, **fields) | keys])
