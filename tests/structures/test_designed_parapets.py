"""The designer on a viaduct, and façade points in an area."""

import shutil

import pandas as pd
import pyogrio
import pytest
import shapely
from shapely import LineString, box

from tests.assess.test_barrier_design import ROAD, design, margins, margins_when_built, slope
from tests.projects import command, layer, points, run_project, street, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")


def along(y, *z):
    return LineString([(-150, y, *z), (150, y, *z)])


def viaduct(**fields):
    road = layer([along(0, 7)], height=0.5, lwa=80, spectrum="traffic", **fields) | {"z": "height"}
    return {"sources": [road], "points": points((0, 60, 4), (30, 80, 4)), "criteria": {"limits": {"laeq": 53}}}


@pytest.mark.parametrize(
    ("course", "deck", "terrain"),
    [
        (layer([along(3.9)], bridge=True), {"deck_width": 8}, slope()),
        (layer([along(3.9, 7)]) | {"z": "height"}, {"deck_width": 8}, None),
        (layer([along(3.9)], bridge=True), {}, None),
    ],
    ids=["bridge", "z", "no deck given"],
)
def test_a_viaduct_gets_a_low_parapet(tmp_path, course, deck, terrain):
    tables = viaduct(**deck) | {"terrain": terrain}
    barrier = design(tmp_path, course | {"panel_length": 30, "max_height": 3}, **tables)
    assert barrier["status"] == "met" and barrier["over_before"] and barrier["uniform_height"] <= 1.5
    for panel in barrier["panels"]:
        assert panel["top_elevation"] == pytest.approx(panel["ground_elevation"] + 7 + panel["height"], abs=0.06)
    xyz = shapely.get_coordinates(pyogrio.read_dataframe(tmp_path / "out/barriers.gpkg").geometry, include_z=True)
    assert xyz[:, 2].max() >= max(panel["top_elevation"] for panel in barrier["panels"] if panel["height"]) - 1e-3
    profile = pd.read_csv(tmp_path / "out" / "barrier_profile.csv")
    assert (profile["source_elevation"] - profile["ground_elevation"]).tolist() == pytest.approx([7] * 151, abs=0.06)

    promised = -pd.read_csv(tmp_path / "out" / "barrier_receivers.csv").sort_values("receiver")["excess"]
    assert margins_when_built(tmp_path, **tables).tolist() == pytest.approx(promised.tolist(), abs=0.02)
    (tmp_path / "as case" / "cases").mkdir(parents=True)
    shutil.copy(tmp_path / "out" / "barrier.case.json", tmp_path / "as case" / "cases")
    margins(tmp_path / "as case", **tables)
    [folder] = (tmp_path / "as case/out/cases").iterdir()
    assert pd.read_csv(folder / "compliance.csv")["margin"].tolist() == pytest.approx(promised.tolist(), abs=0.02)


def test_floating_barriers_that_are_there_still_float_when_the_design_is_built(tmp_path):
    standing = layer([along(-3.9), along(20)], height=[2, 9], bridge=[True, False], clearance=[None, 8])
    tables = viaduct(deck_width=8) | {"barriers": standing, "points": points((0, 60, 4), (0, -30, 1.5))}
    design(tmp_path, layer([along(3.9)], bridge=True) | {"panel_length": 100, "max_height": 2}, **tables)
    promised = -pd.read_csv(tmp_path / "out" / "barrier_receivers.csv").sort_values("receiver")["excess"]
    assert margins_when_built(tmp_path, **tables).tolist() == pytest.approx(promised.tolist(), abs=0.02)


def test_z_is_the_top_edge_of_fences_and_of_designed_walls(tmp_path):
    tables = {"sources": [ROAD], "points": points((0, 40, 1.5)), "criteria": {"limits": {"laeq": 56}}}
    tables |= {"barriers": layer([along(-20)], height=1.8), "terrain": slope()}
    barrier = design(tmp_path, layer([along(5)]) | {"panel_length": 100}, **tables)
    walls = pyogrio.read_dataframe(tmp_path / "out/barriers.gpkg")
    built = next(panel for panel in barrier["panels"] if panel["height"])
    middle = shapely.Point((built["start_x"] + built["end_x"]) / 2, 5)
    wall = walls.geometry[walls.distance(middle).idxmin()]
    assert wall.interpolate(wall.project(middle)).z == pytest.approx(built["top_elevation"], abs=0.02)
    assert list(walls["designed"])[:2] == [False, True] and walls.has_z.all()


def test_a_line_on_the_ground_under_a_deck_is_pointed_out(tmp_path):
    project = write_project(tmp_path, **viaduct(deck_width=8), treatments={"barrier": layer([along(3.9)])})
    outcome = command("check", project)
    assert "values = { bridge = true }" in outcome.stdout + outcome.stderr


def test_facade_points_keep_to_their_area_and_other_buildings_still_screen(tmp_path):
    tables = street(grid=None, criteria={"limits": {"laeq": 90}})
    tables["calculation"] |= {"quality": "exact"}
    whole = run_project(tmp_path / "whole", **tables, facades={"spacing": 20, "heights": [4]}).facades
    facades = {"spacing": 20, "heights": [4], "area": layer([box(30, 0, 60, 40)])}
    part = run_project(tmp_path / "part", **tables, facades=facades)
    assert part.facades["laeq"].tolist() == pytest.approx(whole[whole["building"] == "H2"]["laeq"].tolist(), abs=0.02)
    assert set(pd.read_csv(tmp_path / "part/out/compliance.csv")["verdict"]) == {"complies"}
    assert not any("no façade receiver" in text for text in part.summary["warnings"])

    outcome = command("run", write_project(tmp_path, **tables, facades={"area": layer([box(0, 40, 50, 50)])}))
    assert outcome.status == 2 and "no façade point lies in facades.area" in outcome.stderr


def test_a_line_of_many_panels_takes_hardly_more_area_than_the_integer_program(tmp_path, monkeypatch):
    tables = {"sources": [ROAD], "points": points((-60, 30, 1.5), (0, 40, 4), (70, 25, 1.5))}
    tables["criteria"], course = {"limits": {"laeq": 56}}, layer([along(5)]) | {"panel_length": 6, "max_height": 4}
    rounded = design(tmp_path, course, **tables)
    assert rounded["status"] == "met" and margins_when_built(tmp_path, **tables).min() >= 0
    monkeypatch.setattr("gridcalc.assess.treatments.least_area.MOST_BRANCHED", 50)
    assert rounded["area"] <= 1.05 * design(tmp_path / "branched", course, **tables)["area"]
