"""The barrier designer, from the command line. What it writes is put into the project and run again."""

import itertools
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point, Polygon, box

from gridcalc.engine.compute import compute_levels
from gridcalc.model import apply_case, read_model
from gridcalc.project import load_project
from gridcalc.project.cases import Case
from tests.assess.test_allowances import NORDIC_TRAINS
from tests.projects import command, layer, points, run_project, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")

ROAD = layer([LineString([(-150, 0), (150, 0)])], height=0.5, lwa=80, spectrum="traffic") | {"name": "road"}
HALVES = [LineString([(-700, 0), (0, 0)]), LineString([(0, 0), (700, 0)])]
TRACK = layer(HALVES * 2, trains=[40, 40, 2, 2], train_length=[20, 20, 400, 400], speed=80) | {"emission": "kilde"}


def line(*places, **keys):
    return layer([LineString(places)], id="north") | keys


def design(folder, barrier, **tables):
    project = write_project(folder, **tables, treatments={"barrier": barrier, "sources": []})
    outcome = command("run", project)
    assert outcome.status == 0, outcome.stderr
    findings = json.loads((folder / "out" / "assessment.json").read_text("utf-8"))["treatments"]
    return findings["barrier"] | {"said": outcome.stdout}


def margins(folder, **tables):
    outcome = command("run", write_project(folder, **tables))
    assert outcome.status == 0, outcome.stderr
    return pd.read_csv(folder / "out" / "compliance.csv")["margin"]


def margins_when_built(folder, **tables):
    """With the layer that the design in this folder wrote."""
    (folder / "built").mkdir()
    shutil.copy(folder / "out" / "barriers.gpkg", folder / "built")
    return margins(folder / "built", **tables | {"barriers": {"path": "barriers.gpkg"}})


def heights(barrier):
    return [panel["height"] for panel in barrier["panels"]]


HOUSES = {
    "sources": [ROAD],
    "buildings": layer([box(x, 25, x + 12, 35) for x in (-40, -15, 10)], height=[5, 8, 5]),
    "facades": {"spacing": 12, "heights": [2]},
    "calculation": {"reflection_order": 2, "search_radius": 400},
    "criteria": {"limits": {"laeq": 57}},
}


def test_a_design_meets_the_limit_with_less_area_than_a_uniform_wall(tmp_path):
    course = line((-150, 6), (150, 6), panel_length=20)
    barrier = design(tmp_path, course, **HOUSES)
    assert barrier["status"] == "met" and barrier["over_before"] > 0 and barrier["still_over"] == []
    assert barrier["area"] == 20 * sum(heights(barrier)) < 0.9 * barrier["uniform_area"]
    assert set(heights(barrier)) <= {0, *np.arange(1, 6.1, 0.5)}
    assert 0 <= margins_when_built(tmp_path, **HOUSES).min() < 0.2

    def with_wall(height):
        wall = layer([LineString([(-150, 6), (150, 6)])], height=height)
        return margins(tmp_path / f"wall {height}", **HOUSES, barriers=wall).min()

    assert with_wall(barrier["uniform_height"]) >= 0 > with_wall(barrier["uniform_height"] - 0.5)
    assert barrier["uniform_area"] == 300 * barrier["uniform_height"]

    (tmp_path / "as case" / "cases").mkdir(parents=True)
    shutil.copy(tmp_path / "out" / "barrier.case.json", tmp_path / "as case" / "cases")
    assert command("run", write_project(tmp_path / "as case", **HOUSES), "--case", "Designed barrier").status == 0
    [folder] = (tmp_path / "as case/out/cases").iterdir()
    assert pd.read_csv(folder / "compliance.csv")["margin"].min() >= 0


def test_a_design_made_in_draft_holds_in_a_later_run_and_in_exact(tmp_path):
    draft, exact = (HOUSES | {"calculation": HOUSES["calculation"] | {"quality": q}} for q in ("draft", "exact"))
    assert design(tmp_path, line((-150, 6), (150, 6), panel_length=20), **draft)["status"] == "met"
    assert margins_when_built(tmp_path, **draft).min() >= 0
    assert margins(tmp_path / "built", **exact | {"barriers": {"path": "barriers.gpkg"}}).min() >= 0


def test_no_other_design_has_less_area(tmp_path):
    """Every design of four panels and three heights is computed."""
    tables = {"sources": [ROAD], "points": points((-20, 25, 1.5), (30, 40, 4)), "criteria": {"limits": {"laeq": 60}}}
    course = line((-90, 5), (90, 5), panel_length=45, min_height=2, max_height=4, height_step=2)
    barrier = design(tmp_path, course, **tables)
    model, joints = read_model(load_project(tmp_path / "project.toml")), [(x, 5) for x in range(-90, 91, 45)]

    def complies(panels):
        built = apply_case(model, Case(name="built", barriers=[{"line": joints, "height": panels}])).inputs
        levels = compute_levels(built.site, built.layers, built.points, model.settings)
        return levels.by_order["laeq"][:, -1].max() <= 60

    least = next(filter(complies, sorted(itertools.product((0, 2, 4), repeat=4), key=sum)))
    assert len(set(least)) > 1 and barrier["area"] == 45 * sum(least)


@pytest.mark.parametrize(
    ("source", "limits"),
    [
        (TRACK, {"lamax": 76, "laeq": 56}),
        (layer(HALVES, **NORDIC_TRAINS) | {"emission": "nord2000"}, {"lafmax": 59}),
        (layer([LineString([(-150, 0), (150, 0)])], height=1, lwa=50, lwamax=108), {"lamax": 68}),
        (layer([Point(-20, 0), Point(30, -5)], height=1.5, lwa=100, lwamax=110), {"laeq": 55, "lamax": 65}),
    ],
    ids=["train", "nord2000", "lorry", "machines"],
)
def test_maximum_levels_and_sound_round_the_ends_are_met(tmp_path, source, limits):
    tables = {"sources": [source], "points": points((-10, 30, 1.5), (25, 45, 4)), "criteria": {"limits": limits}}
    barrier = design(tmp_path, line((-150, 5), (0, 6), (150, 5), panel_length=15, height_step=1), **tables)
    assert barrier["status"] == "met" and 0 < barrier["area"] < 0.8 * barrier["uniform_area"]
    assert margins_when_built(tmp_path, **tables).min() >= 0


def test_a_reflection_to_the_far_side_counts(tmp_path):
    tables = {"sources": [ROAD], "points": points((0, 25, 1.5), (0, -60, 1.5), ids=["near", "far"])}
    far_db = run_project(tmp_path / "open", **tables).points["laeq"][1]
    own_limits = points((0, 25, 1.5), (0, -60, 1.5), ids=["near", "far"])
    for feature, limit in zip(own_limits["features"], (58, far_db + 0.1), strict=True):
        feature["properties"]["limit_laeq"] = limit
    tables["criteria"] = {"limits": {"laeq": 99}, "points": own_limits}
    course = line((-150, 5), (150, 5), panel_length=30, min_height=3)

    hard = design(tmp_path / "hard", course | {"absorption": 0}, **tables)
    assert hard["status"] == "cannot_be_met" and hard["greatest_rise"] > 0.5
    assert [row["receiver"] for row in hard["still_over"]] == ["far"]
    soft = design(tmp_path / "soft", course | {"absorption": 1}, **tables)
    assert soft["status"] == "met" and soft["greatest_rise"] < 0.1
    assert margins_when_built(tmp_path / "soft", **tables).min() >= 0


def test_a_limit_that_cannot_be_met_is_reported_with_the_best_that_can_be_had(tmp_path):
    receivers = points((0, 25, 1.5), (0, 25, 35), ids=["garden", "tower"])
    tables = {"sources": [ROAD], "points": receivers, "criteria": {"limits": {"laeq": 58}}}
    barrier = design(tmp_path, line((-150, 5), (150, 5), panel_length=30, max_height=3), **tables)
    assert (barrier["status"], barrier["uniform_height"], barrier["over_after"]) == ("cannot_be_met", None, 1)
    assert "cannot be met" in barrier["said"]
    [tower] = barrier["still_over"]
    garden_margin, tower_margin = margins_when_built(tmp_path, **tables)
    assert tower["receiver"] == "tower" and tower_margin == -tower["excess"] < 0 <= garden_margin
    highest = layer([LineString([(-150, 5), (150, 5)])], height=3)
    assert tower_margin >= margins(tmp_path / "highest", **tables, barriers=highest)[1] - 0.11


def test_no_barrier_is_proposed_where_none_helps_or_none_is_needed(tmp_path):
    tables = {"sources": [ROAD], "points": points((0, -25, 1.5))}
    course = line((-150, 5), (150, 5), panel_length=100)
    useless = design(tmp_path, course, **tables, criteria={"limits": {"laeq": 50}})
    assert (useless["status"], useless["area"], useless["over_after"]) == ("cannot_be_met", 0, 1)
    needless = design(tmp_path, course, **tables, criteria={"limits": {"laeq": 90}})
    assert (needless["status"], heights(needless)) == ("not_needed", [0, 0, 0])
    assert not (tmp_path / "out" / "barriers.gpkg").exists()


def slope():
    corners = [(x, y, 50 + 0.02 * x + 0.01 * y) for x, y in [(-900, -900), (900, -900), (900, 900), (-900, 900)]]
    return layer([Polygon(corners[:3]), Polygon([*corners[2:], corners[0]])])


@pytest.mark.parametrize("terrain", [None, slope()], ids=["flat", "slope"])
def test_a_design_stands_beside_and_on_the_barriers_that_are_there(tmp_path, terrain):
    standing = [LineString([(-150, 5), (-20, 5)]), LineString([(-150, -8), (150, -8)])]
    tables = {
        "sources": [ROAD],
        "terrain": terrain,
        "barriers": layer(standing, id=["old", "south"], height=[2, 3], absorption=[0.2, 1]),
        "points": points((-30, 30, 4), (20, 30, 1.5), (0, -30, 1.5)),
        "calculation": {"search_radius": 400},
        "criteria": {"limits": {"laeq": 58}},
    }
    barrier = design(tmp_path, line((-60, 5), (120, 5), panel_length=20, gaps=False), **tables)
    assert barrier["status"] == "met" and min(heights(barrier)) >= 1
    promised = pd.read_csv(tmp_path / "out" / "barrier_receivers.csv").sort_values("receiver")["excess"]
    assert margins_when_built(tmp_path, **tables).tolist() == pytest.approx((-promised).tolist(), abs=0.02)


@pytest.mark.parametrize("terrain", [None, slope()], ids=["flat", "slope"])
@pytest.mark.parametrize("propagation", ["iso9613", "cnossos"])
def test_joints_between_panels_leak_nothing(tmp_path, propagation, terrain):
    """Behind panels of 4 and 5 m it is no louder than behind 4 m throughout, even straight through a joint."""
    course = [(-100, 5), (-20, 5), (0, 5), (20, 7), (100, 7)]
    plant = layer([Point(0, 0), Point(20, 0), Point(-20, 0)], height=1, lwa=100, spectrum="pink")
    tables = {
        "sources": [plant | {"propagation": propagation}, ROAD | {"propagation": propagation}],
        "terrain": terrain,
        "points": points(*((x, 20, 1.5) for x in (-20, -0.002, 0, 0.002, 20))),
        "calculation": {"search_radius": 400},
    }
    stepped = layer([LineString(ends) for ends in itertools.pairwise(course)], height=[4, 5, 4, 5])
    low, high, steps = (
        run_project(tmp_path / str(n), **tables, barriers=barriers).points.filter(like="laeq_").to_numpy()
        for n, barriers in enumerate([*(layer([LineString(course)], height=h) for h in (4, 5)), stepped])
    )
    assert (steps <= low + 0.05).all() and (steps >= high - 0.05).all()


@pytest.mark.parametrize(
    ("barrier", "message"),
    [
        (line((0, 5), (50, 5), min_height=4, max_height=3), "above max_height"),
        (line((0, 5), (50, 5), height_step=0.01), "Raise height_step"),
        (line((0, 5), (5000, 5), panel_length=1), "Raise treatments.barrier.panel_length"),
        (layer([LineString([(0, 5), (50, 5)]), LineString([(40, 5), (90, 5)])]), "lie on one another"),
        (layer([Point(0, 5)]), "barrier.geojson"),
    ],
)
def test_a_bad_line_is_refused_before_any_work(tmp_path, barrier, message):
    outcome = command("run", write_project(tmp_path, **HOUSES, treatments={"barrier": barrier}))
    assert outcome.status == 2 and message in outcome.stderr
    assert not (tmp_path / "out").exists()
