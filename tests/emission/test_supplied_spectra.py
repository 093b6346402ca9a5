"""Spectra as suppliers print them."""

import numpy as np
import pytest
from shapely import Point, box

from tests.inputs.helpers import decibels, features, levels, read, refusal, said
from tests.projects import layer, points

OCTAVES = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
A_WEIGHTS = np.array([-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1.0, -1.1])
FAN_A = np.array([72, 82, 86, 88, 88, 85, 80, 72])  # 93.6 dB(A)
FAN = FAN_A - A_WEIGHTS
SHORT = ("63", "125", "250", "500", "1k", "2k", "4k", "8k")
THIRDS = (50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630, 800, 1000, 1250, 1600, 2000, 2500, 3150, 4000)


def fan(fields, **keys):
    return [layer([Point(0, 0)], height=2, **fields) | keys]


def bands(header, levels_db, names=OCTAVES):
    return {header.format(name): level for name, level in zip(names, levels_db, strict=True)}


@pytest.mark.parametrize(
    "fields",
    [
        bands("LwA_{}", FAN_A) | {"LwA": 93.6},
        bands("Lw {} Hz dB(A)", FAN_A) | {"LwA dB(A)": 93.6},
        bands("lw_{} (dBA)", FAN_A),
        bands("{}Hz (dB(A))", FAN_A, SHORT),
        bands("{}", FAN) | {"LwA": 94, "Lw": 103},
        bands("{} Hz", FAN, SHORT),
        bands("LW{}", FAN, SHORT),
        bands("HZ{}", FAN),
        bands("lw_{}", FAN) | bands("lwa_{}", FAN_A),
        bands("shape_{} (dBA)", FAN_A - 50) | {"lwa": decibels((10 ** (FAN_A / 10)).sum())},
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_octaves_under_any_usual_header(tmp_path, fields):
    inputs = read(tmp_path, sources=fan(fields))
    assert decibels(inputs.layers[0].power[0, 0]) == pytest.approx(FAN)
    assert not inputs.warnings


def test_a_tone_between_the_octaves_keeps_its_level(tmp_path):
    tables = {"points": points((100, 0, 2))}
    for hz, weight_db in ((100, -19.1), (400, -4.8), (31, -39.4), (10000, -2.5)):
        sources = fan({f"lw_{hz}": 100, f"lwamax_{hz}": 110}, propagation="simple")
        assert levels(tmp_path, sources=sources, **tables) == pytest.approx(100 + weight_db - 48, abs=0.01)
    assert levels(tmp_path, "lamax", sources=sources, **tables) == pytest.approx(110 - 48, abs=0.01)


def test_nord2000_keeps_the_thirds_and_splits_only_octaves(tmp_path):
    fields = {f"lw_{hz}": [80, 80 if hz in OCTAVES else None] for hz in THIRDS} | {"lw_400_night": [100, None]}
    source = layer([Point(0, 0), Point(9, 0)], height=2, **fields) | {"propagation": "nord2000"}
    thirds, octaves = read(tmp_path, sources=[source]).layers[0].power[:, :, 3:23]
    assert thirds == pytest.approx(np.array([[1e8] * 20] * 2 + [[1e10 if hz == 400 else 1e8 for hz in THIRDS]]))
    assert octaves == pytest.approx(1e8 / 3)


def test_a_periods_own_total_moves_the_bands(tmp_path):
    [sources] = read(tmp_path, sources=fan(bands("lwa_{}", FAN_A) | {"lwa": 93.6, "lwa_night": 83.6})).layers
    assert decibels(sources.power[0]) == pytest.approx(np.array([FAN, FAN, FAN - 10]), abs=0.05)


def test_thirds_of_a_halls_level_and_walls(tmp_path):
    def power(**fields):
        hall = layer([box(0, 0, 20, 10)], height=6, roof_r=30, **fields) | {"emission": "building"}
        return read(tmp_path, sources=[hall]).layers[0].power

    mean_db = -decibels((1e-2 + 1e-3) / 2)  # each tone meets the loss of its own third
    in_thirds = power(lpa_800=80, lpa_1250=80, wall_r_800=20, wall_r_1000=30, wall_r_1250=30)
    assert in_thirds == pytest.approx(power(lp_1000=decibels(2e8), wall_r=mean_db))


@pytest.mark.filterwarnings("ignore:.*(Column names longer|laundered)")
def test_octaves_that_a_shapefile_has_cut_are_no_thirds(tmp_path):
    fields = {"height": 6, "lpa": 80, "wall_r": 90} | bands("roof_r_{}", range(20, 28))
    for name in ("hall.shp", "hall.gpkg"):
        features([box(0, 0, 20, 10)], **fields).to_file(tmp_path / name)
    cut, whole = read(tmp_path, sources=[{"path": f"hall.{e}", "emission": "building"} for e in ("shp", "gpkg")]).layers
    assert cut.power == pytest.approx(whole.power)


def test_thirds_that_an_expression_has_summed_count_once(tmp_path):
    summed = {"lw_500": "10 * log10(10^(lw_400 / 10) + 10^(lw_500 / 10))"}
    [sources] = read(tmp_path, sources=fan({"lw_400": 80, "lw_500": 80}, columns=summed)).layers
    assert sources.power.sum() == pytest.approx(2e8)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"lw_16000": 70}, "lw_16000 would go unread"),
        ({"lw_60": 70}, "lw_60 would go unread"),
        ({"LWN63": 70}, "LWN63 would go unread"),
        ({"lwa_nuit": 70}, 'lwa_night = "lwa_nuit"'),
        ({"LWAN": 70}, 'lwa_night = "LWAN"'),
        ({"lwa_weekend": 70}, "for some hours"),
        ({"height_night": 3}, "one value for all"),
        ({"lwa_500": 60}, "disagree"),
        ({"500 Hz": 60}, "could both be lw_500"),
        ({"lwa": 90}, 'columns = { lwa_500 = "lw_500" }'),
    ],
)
def test_a_column_that_would_go_unread_or_contradicts_another_stops(tmp_path, fields, words):
    assert words in refusal(tmp_path, sources=fan({"lw_500": 90} | fields))


def test_a_lone_lwa_does_not_fall_into_the_ground_dip(tmp_path):
    tables = {"points": points((400, 0, 1.5)), "calculation": {"ground": 1}}

    def over_grass(fields):
        return levels(tmp_path, sources=[layer([Point(0, 0)], height=1, **fields)], **tables)

    real = over_grass(bands("lwa_{}", FAN_A))
    assert over_grass({"lwa": 93.6}) == pytest.approx(real, abs=1.5)
    assert over_grass({"lwa": 93.6, "spectrum": "500"}) < real - 8
    assert "broad spectrum" in said(read(tmp_path, sources=fan({"lwa": 90})))
