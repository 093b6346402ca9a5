"""run.json says which features and receivers each doubt concerns."""

import pytest
from shapely import Point, Polygon, box

from tests.projects import layer, points, run_project

pytestmark = pytest.mark.usefixtures("without_pictures")
LISTS = {"warning": "warnings", "default": "defaults", "note": "notes", "method_note": "method_notes"}


def places(doubt):
    return [(each["kind"], each["id"], each["x"], each["y"]) for each in doubt["receivers"]]


def test_every_channel_gives_records(tmp_path):
    bow_tie = Polygon([(0, 30), (10, 40), (10, 30), (0, 40)])
    summary = run_project(
        tmp_path,
        calculation={"search_radius": 100, "reflection_order": 0},
        sources=[layer([Point(0, 0)], height=2, lwa=90) | {"name": "fan", "propagation": "concawe"}],
        buildings=layer([box(20, 0, 30, 10), box(40, 0, 44, 4), bow_tie], id=["hall", "shed", "tie"], height=[9, 2, 9]),
        points=points((0, 0.5, 2), (25, 5), (0, 900), ids=["at the fan", "indoors", "far"]),
        facades={"heights": [4]},
        grid={"spacing": 10, "bounds": [1000, 0, 1100, 100]},
        criteria={"limits": {"laeq": 50}, "name": "permit", "at": ["points"]},
        measurements=layer([Point(25, 6), Point(9, 9)], id=["M1", "M2"], height=2, laeq=60),
    ).summary
    for kind, key in LISTS.items():
        assert [each["text"] for each in summary["doubts"] if each["kind"] == kind] == summary[key]
    by_code = {each["code"]: each for each in summary["doubts"]}
    assert places(by_code["near_source"]) == [("points", "at the fan", 0, 0.5)]
    assert places(by_code["inside_building"]) == [("points", "indoors", 25, 5)]
    assert places(by_code["not_compared"]) == [("measurements", "M1", 25, 6)]
    assert (by_code["no_facade_receiver"]["layer"], by_code["no_facade_receiver"]["features"]) == (
        "buildings",
        ["shed"],
    )
    unjudged = by_code["no_verdict"]
    assert unjudged["subject"] == "permit" and ("points", "indoors", 25, 5) in places(unjudged)

    unreached = by_code["out_of_reach"]  # 100 cells and a point, which is named first
    assert (unreached["receiver_count"], len(places(unreached))) == (101, 20)
    assert places(unreached)[0] == ("points", "far", 0, 900)
    assert all(kind == "grid" and x > 1000 for kind, _, x, _ in places(unreached)[1:])

    repairs = [each for each in summary["doubts"] if each["kind"] == "repair"]
    assert len(repairs) == len(summary["repairs"]) and [each["feature_count"] for each in repairs] == [1]
    substitutes = [each for each in summary["doubts"] if each["code"] == "substitute_formula"]
    assert substitutes and all(each["text"].startswith(f"{each['subject']}: Substitute") for each in substitutes)
