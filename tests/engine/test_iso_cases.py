"""The published cases of ISO/TR 17534-3, each written as a project and run as a user would."""

import json

import numpy as np
import pytest
import shapely
from shapely import affinity

import gridcalc
from tests.conftest import SHARED
from tests.engine.reference import A_WEIGHTS, OCTAVES
from tests.projects import command, layer, points, write_project

FILE = SHARED / "cases" / "iso17534.json"
CASES = json.loads(FILE.read_text())["cases"] if FILE.exists() else []
each_case = pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])


def write_case(folder, case, turn=0, shift=(0, 0), propagation="iso9613", quality="exact"):
    def placed(geometry):
        return affinity.translate(affinity.rotate(geometry, turn, origin=(0, 0)), *shift)

    source, receiver = (placed(shapely.Point(case[end]["x"], case[end]["y"])) for end in ("source", "receiver"))
    power = {f"lw_{hz}": level for hz, level in zip(OCTAVES, case["source"]["lw"], strict=True)}
    tables = {}
    if zones := case["ground_zones"]:
        tables["ground"] = layer([placed(shapely.Polygon(z["polygon"])) for z in zones], g=[z["g"] for z in zones])
    if contours := case["contours"]:
        tables["terrain"] = layer([placed(shapely.LineString([(*p, c["z"]) for p in c["line"]])) for c in contours])
    if barriers := case["barriers"]:
        loss = -10 * np.log10(1 - np.array([barrier["absorption"] or [0.2] * 8 for barrier in barriers]))
        losses = {f"reflection_loss_{hz}": loss[:, band] for band, hz in enumerate(OCTAVES)}
        tables["barriers"] = layer([placed(shapely.LineString(barrier["top"])) for barrier in barriers], **losses)
    if buildings := case["buildings"]:
        roofs = {"roof_elevation" if contours else "height": [building["roof_z"] for building in buildings]}
        tables["buildings"] = layer([placed(shapely.Polygon(b["footprint"])) for b in buildings], **roofs)
    path = write_project(
        folder,
        calculation={
            "quality": quality,
            "reflection_order": case["reflection_order"],
            "temperature": case["atmosphere"]["temperature_c"],
            "humidity": case["atmosphere"]["humidity_percent"],
            "ground": case["default_g"],
            "ground_method": case["ground_method"],
        },
        sources=[layer([source], height=case["source"]["height"], **power) | {"propagation": propagation}],
        points=points((receiver.x, receiver.y, case["receiver"]["height"])),
        output={"bands": True},
        **tables,
    )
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
