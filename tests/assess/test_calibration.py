"""Corrections that are fitted to monitors. The measured levels are those of a scene with other sound powers."""

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from gridcalc.model import apply_case
from gridcalc.model.snapshot import read_snapshot
from gridcalc.project.cases import Case
from gridcalc.store.versions import open_result
from tests.projects import command, layer, points, run_project, write_project

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")

PLANTED = {"roads/main": 2.5, "roads/side": -3.0, "plant": 4.0}
PLACES = [(40, 15), (160, -20), (90, 70), (115, 130), (235, 95), (200, 130), (150, 60), (20, 110)]
NOTHING = dict.fromkeys(PLANTED, 0.0)


def scene(gains_db=NOTHING, **tables):
    lines = [LineString(ends) for ends in ([(0, 0), (100, 0)], [(100, 0), (300, 0)], [(100, 0), (100, 200)])]
    kinds = ["main", "main", "side"]
    lw = [db + gains_db[f"roads/{kind}"] for db, kind in zip((80, 80, 76), kinds, strict=True)]
    roads = layer(lines, height=0.5, kind=kinds, lw_1000_day=lw, lw_1000_night=np.subtract(lw, 8))
    plant = layer([Point(220, 110)], height=3, lw_500=95 + gains_db["plant"])
    return {
        "calculation": {"reflection_order": 2, "search_radius": 500},
        "periods": {"day": 7, "night": 23},
        "sources": [roads | {"name": "roads"}, plant | {"name": "plant"}],
        "buildings": layer([box(50, 25, 80, 45), box(130, 80, 170, 100)], height=9),
        "points": points(*PLACES, (60, 160), (280, 40)),
    } | tables


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    exact = {"reflection_order": 2, "search_radius": 500, "quality": "exact"}
    return run_project(tmp_path_factory.mktemp("truth"), **scene(PLANTED, calculation=exact)).points


def monitors(truth, rows=range(8), errors_db=0.0, **keys):
    levels = {name: truth[name].to_numpy()[list(rows)] + errors_db for name in ("lday", "lnight")}
    return layer(shapely.points([PLACES[row] for row in rows]), **levels) | {"calibrate": True, "group": "kind"} | keys


def corrections(summary):
    return {entry["sources"]: entry["db"] for entry in summary["calibration"]["corrections"]}


def test_planted_corrections_are_recovered_and_stated_in_every_result(tmp_path, truth):
    cases = [{"name": "quiet", "without": ["plant"]}, {"name": "same", "set": {"calculation.humidity": 70}}]
    result = run_project(tmp_path, **scene(measurements=monitors(truth), cases=cases))
    assert corrections(result.summary) == pytest.approx(PLANTED, abs=0.3)
    assert result.summary["calibration"]["left_out"]["rms"] < 0.3 < 2 < result.summary["calibration"]["rms_before"]
    for each in (result, result.cases["same"]):
        np.testing.assert_allclose(each.points["laeq"], truth["laeq"], atol=0.3)
    for each in (result, *result.cases.values()):
        assert each.summary["calibration"] == result.summary["calibration"]
        assert sum(note.startswith("Calibrated") and "roads/side" in note for note in each.summary["notes"]) == 1


def test_a_monitor_that_is_left_out_has_no_say_in_its_own_error(tmp_path, truth):
    errors_db = np.array([3.0, 0, 0, 0, 0, 0, 0, 0])
    fit = run_project(tmp_path, **scene(measurements=monitors(truth, errors_db=errors_db))).summary["calibration"]
    assert fit["left_out"]["differences"][0]["difference"] == pytest.approx(-3, abs=0.3)
    assert fit["left_out"]["monitors"] == 8 and fit["left_out"]["rms"] > fit["rms"]


def test_too_many_unknowns_are_refused_until_some_are_held(tmp_path, truth):
    outcome = command("run", write_project(tmp_path, **scene(measurements=monitors(truth, [0, 3]))))
    assert outcome.status == 2 and "more unknowns than 2 monitors" in outcome.stderr
    held = run_project(tmp_path, **scene(measurements=monitors(truth, [0, 3], corrections={"plant": 4}))).summary
    assert corrections(held) == pytest.approx(PLANTED, abs=0.3)
    assert held["calibration"]["left_out"]["rms"] is None and any("Add monitors" in text for text in held["warnings"])


@pytest.mark.parametrize("second", [layer([Point(3000, 0)], lw_500=90), layer([Point(220, 110)], lw_500=92)])
def test_a_layer_that_is_unheard_or_heard_only_with_another_is_refused(tmp_path, truth, second):
    tables = scene(measurements=monitors(truth))
    tables["sources"].append(second | {"name": "other", "values": {"height": 3}})
    outcome = command("run", write_project(tmp_path, **tables))
    assert outcome.status == 2 and "cannot fix" in outcome.stderr and '"other" = 0' in outcome.stderr


def test_a_refresh_keeps_the_fit_until_the_measurements_change(tmp_path, truth):
    def refresh(gain_db, measurements):
        project = write_project(tmp_path, **scene(dict.fromkeys(PLANTED, gain_db), measurements=measurements))
        assert command("refresh", project, "--store", tmp_path / "store").status == 0
        result = open_result(str(tmp_path / "store"))
        return (result.points["laeq"] - truth["laeq"]).mean()

    assert refresh(0, monitors(truth)) == pytest.approx(0, abs=0.2)
    assert refresh(1, monitors(truth)) == pytest.approx(1, abs=0.2)
    assert refresh(1, monitors(truth, errors_db=0.5)) == pytest.approx(0.5, abs=0.2)


def test_the_map_the_report_and_the_stored_scene_have_the_corrections(tmp_path, truth):
    docx = pytest.importorskip("docx")
    given = monitors(truth, calibrate=False, corrections=PLANTED)
    result = run_project(tmp_path, **scene(measurements=given, grid={"bounds": [0, 50, 40, 90]}))
    assert "-3.0 dB for roads/side" in result.grid.attrs["comment"]
    assert command("report", tmp_path / "out", "--out", tmp_path).status == 0
    text = " ".join(each.text for each in docx.Document(tmp_path / "report.docx").paragraphs)
    assert (
        "-3.0 dB for roads/side" in text.replace("\u2212", "-").replace("\u00a0", " ")
        and "not been adjusted" not in text
    )
    quieter = Case(name="quieter", changes=[{"layer": "plant", "gain": -1}])
    [[power]] = apply_case(read_snapshot(result), quieter).inputs.layers[1].power.sum(axis=2)[:, :1]
    assert 10 * np.log10(power) == pytest.approx(95 + 4 - 1)


@pytest.mark.parametrize(("rule", "indicator"), [("minus-3", "la10"), ("trl", "laeq")])
def test_cortn_is_calibrated_too(tmp_path, rule, indicator):
    def tables(flow):
        road = layer([LineString([(0, 0), (300, 0)])], flow=flow, speed=60, heavy_percent=5) | {"emission": "cortn"}
        return {"sources": [road], "calculation": {"cortn": {"laeq": rule}}, "points": points(*PLACES[:3])}

    louder = run_project(tmp_path / "louder", **tables(1000 * 10**0.58)).points[indicator]
    measured = layer(shapely.points(PLACES[:3]), **{indicator: louder}) | {"calibrate": True}
    [found] = corrections(run_project(tmp_path, measurements=measured, **tables(1000)).summary).values()
    assert found == pytest.approx(5.8, abs=0.1)
