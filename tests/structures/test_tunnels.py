"""Tunnel mouths. The tunnel runs along x and ends at 0, and its far mouth is out of reach or told apart."""

import numpy as np
import pytest
from shapely import LineString, Point

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ
from tests.projects import layer, points, run_project

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")
WHOLE = [LineString([(-500, 0), (0, 0)])]
TRAFFIC = {
    "kilde": {"trains": 40, "train_length": 100, "speed": 80, "engine_correction": -99},
    "cnossos-road": {"light_flow": 1000, "speed": 80},
    "cortn": {"flow_18h": 20_000, "speed": 80, "heavy_percent": 10},
}


def heard(folder, source):
    calculation = {"search_radius": 400, "ground": 0}
    return run_project(folder, sources=[source], points=points((100, 100, 4)), calculation=calculation)


def tunnel(lines=WHOLE, emission="power", **fields):
    return layer(lines, **{"tunnel": True, "tunnel_radius": 6} | fields) | {"emission": emission}


def nordic(bands_hz):
    spectra = {f"{name}_{int(hz)}": db for hz in bands_hz for name, db in (("a", 20), ("b", 30))}
    return {"trains": 10, "train_length": 100, "speed": 100} | spectra


def heard_m(length_m, a):
    x = np.linspace(0, length_m, 100_001)
    return np.trapezoid((1 - a * x / np.hypot(6, a * x)) / 2, x)


@pytest.mark.parametrize(("is_lined", "worked_db"), [(False, 18.1), (True, 6.9)])
def test_the_worked_mouths(tmp_path, is_lined, worked_db):
    mouth = heard(tmp_path, tunnel(height=0.5, lw_500=80, tunnel_lined=is_lined))
    assert "Unverified: a tunnel's mouth" in str(mouth.summary)
    level = mouth.points.laeq[0]
    point = heard(tmp_path, layer([Point(0.5, 0)], height=3, lw_500=80))
    assert level - point.points.laeq[0] == pytest.approx(worked_db, abs=0.1)


def test_joined_pieces_are_one_tunnel_and_a_branch_has_no_mouth_inside(tmp_path):
    whole = heard(tmp_path, tunnel(height=0.5, lw_500=80)).points.laeq[0]
    pieces = [LineString([(-30, 0), (0, 0)]), LineString([(-30, 0), (-200, 0)]), LineString([(-500, 0), (-200, 0)])]
    assert heard(tmp_path, tunnel(pieces, height=0.5, lw_500=80)).points.laeq[0] == pytest.approx(whole, abs=0.01)
    branched = [*pieces, LineString([(-30, 0), (-500, -200)])]
    assert heard(tmp_path, tunnel(branched, height=0.5, lw_500=80)).points.laeq[0] == pytest.approx(whole, abs=0.01)


@pytest.mark.parametrize("emission", TRAFFIC)
def test_traffic_sounds_as_the_heard_length_of_open_line_would(tmp_path, emission):
    across = layer([LineString([(0.5, -3), (0.5, 3)])], **TRAFFIC[emission]) | {"emission": emission}
    open_db = heard(tmp_path, across).points.laeq[0]
    bare, lined = (
        heard(tmp_path, tunnel(emission=emission, tunnel_lined=is_lined, **TRAFFIC[emission])).points.iloc[0]
        for is_lined in (False, True)
    )
    assert bare.laeq - lined.laeq == pytest.approx(10 * np.log10(heard_m(500, 0.04) / heard_m(500, 0.6)), abs=0.02)
    assert bare.laeq - open_db == pytest.approx(10 * np.log10(heard_m(500, 0.04) / 6), abs=1)  # they differ in height
    if emission == "kilde":
        assert bare.lamax - lined.lamax == pytest.approx(10 * np.log10(heard_m(100, 0.04) / heard_m(100, 0.6)), abs=0.1)


@pytest.mark.parametrize(
    ("emission", "fields"),
    [
        ("kilde", TRAFFIC["kilde"]),
        ("cnossos-rail", {"vehicle": "coach", "flow": 40, "speed": 100}),
        ("nmt96", nordic(OCTAVES_HZ[:-1]) | {"diesel": False}),
        ("nord2000", nordic(THIRDS_HZ)),
    ],
)
def test_a_mouth_adds_to_the_open_line_and_takes_nothing_from_its_maxima(tmp_path, emission, fields):
    lines = [*WHOLE, LineString([(0, 0), (300, 0)])]
    silent, sounding = (
        heard(
            tmp_path, tunnel(lines, emission, tunnel=[True, False], tunnel_radius=radius_m, tracks=2, **fields)
        ).points
        for radius_m in (None, 6)
    )
    assert 0.1 < sounding.laeq[0] - silent.laeq[0] < 2
    for name in {"lamax", "lafmax"} & set(silent):
        assert sounding[name][0] == pytest.approx(silent[name][0], abs=0.1)
