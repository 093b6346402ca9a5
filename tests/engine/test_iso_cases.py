"""The published cases of ISO/TR 17534-3, each written as a project and run as a user would."""

import json

import numpy as np
import pytest
import shapely
from shapely import affinity

import gridcalc
from gridcalc.validation import iso9613
from tests.engine.reference import A_WEIGHTS, OCTAVES
from tests.projects import command, write_project
from tests.published import published_cases

CASES = published_cases("iso17534.json")
each_case = pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])


def write_case(folder, case, turn=0, shift=(0, 0), propagation="iso9613", quality="exact"):
    def placed(geometry):
        return affinity.translate(affinity.rotate(geometry, turn, origin=(0, 0)), *shift)

    tables = iso9613.scene(case, propagation, placed)
    tables["calculation"]["quality"] = quality
    receiver = placed(shapely.Point(case["receiver"]["x"], case["receiver"]["y"]))
    path = write_project(folder, **tables, output={"bands": True})
    return path, f"{receiver.x},{receiver.y},{case['receiver']['height']}"


@each_case
@pytest.mark.parametrize(
    "placing",
    [{}, {"quality": "standard"}, {"turn": 37, "shift": (652_301.7, 6_862_044.3)}, {"turn": 211, "shift": (3e5, 67e5)}],
    ids=["as published", "standard", "turned 37", "turned 211"],
)
def test_total_and_bands_are_the_published_ones(tmp_path, case, placing):
    [row] = gridcalc.run(write_case(tmp_path, case, **placing)[0]).points.to_dict("records")
    assert row["laeq"] == pytest.approx(case["expected"]["LA_total"], abs=case["tolerance"]["total_db"])
    bands = [row[f"l_{hz}"] for hz in OCTAVES] + A_WEIGHTS
    assert bands == pytest.approx(case["expected"]["LA_bands"], abs=case["tolerance"]["band_db"])


@each_case
def test_2024_edition_agrees_with_another_engine(tmp_path, case):
    result = gridcalc.run(write_case(tmp_path, case, propagation="iso9613-2024")[0])
    assert result.points["laeq"][0] == pytest.approx(case["LA_total_2024"], abs=case["tolerance"]["total_db"])


@each_case
def test_explain_shows_the_published_terms(tmp_path, case):
    project, place = write_case(tmp_path, case)
    explanation = json.loads(command("explain", project, "--at", place, "--json").stdout)
    assert len(explanation["paths"]) == 1 + case["reflection_order"]
    for path in explanation["paths"]:
        shown = path["geometry"] | path["terms"]
        shown["LW"] = [lw - (loss or 0) for lw, loss in zip(shown["LW"], shown["Arefl"], strict=True)]
        for name, published in case["reflected_terms" if path["order"] else "terms"].items():
            expected, computed = np.broadcast_arrays(np.array(published, float), np.array(shown[name], float))
            known = ~np.isnan(expected)
            assert computed[known] == pytest.approx(expected[known], abs=case["tolerance"]["term_db"]), name
