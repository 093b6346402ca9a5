"""The published cases of ISO/TR 17534-4, each written as a project and run as a user would."""

import json

import numpy as np
import pytest
import shapely
from shapely import affinity

import gridcalc
from tests.engine.reference import A_WEIGHTS, OCTAVES
from tests.projects import command, layer, points, write_project
from tests.published import published_cases

CASES = published_cases("iso17534_4.json")
each_case = pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])


def ground_altitude(terrain, x, y):
    for corners in np.array(terrain["vertices"], float)[terrain["triangles"]] if terrain else ():
        weights = np.linalg.solve(np.vstack([corners[:, :2].T, np.ones(3)]), [x, y, 1])
        if weights.min() > -1e-9:
            return weights @ corners[:, 2]
    return 0.0


def losses(walls):
    loss = -10 * np.log10(1 - np.array([wall["absorption"] or [0.999999] * 8 for wall in walls]))
    return {
        f"reflection_loss_{hz}": np.where(loss[:, band] > 50, 100, loss[:, band]) for band, hz in enumerate(OCTAVES)
    }


def write_case(folder, case, turn=0, shift=(0, 0), quality="exact"):
    def placed(geometry):
        return affinity.translate(affinity.rotate(geometry, turn, origin=(0, 0)), *shift)

    scene, tables = case["input"], {}
    source, receiver = (placed(shapely.Point(scene[end][:2])) for end in ("source", "receiver"))
    hs, hr = (scene[end][2] - ground_altitude(scene["terrain"], *scene[end][:2]) for end in ("source", "receiver"))
    if zones := scene["ground_zones"]:
        tables["ground"] = layer([placed(shapely.Polygon(z["polygon"])) for z in zones], g=[z["g"] for z in zones])
    if terrain := scene["terrain"]:
        tables["terrain"] = layer(
            list(map(placed, shapely.polygons(np.array(terrain["vertices"])[terrain["triangles"]])))
        )
    if walls := scene["barriers"]:
        tables["barriers"] = layer([placed(shapely.LineString(wall["top"])) for wall in walls], **losses(walls))
    if walls := scene["buildings"]:
        roofs = {"roof_elevation" if terrain else "height": [wall["roof_z"] for wall in walls]}
        tables["buildings"] = layer([placed(shapely.Polygon(w["footprint"])) for w in walls], **roofs, **losses(walls))
    fields = {f"lw_{hz}": scene["lw_db"] for hz in OCTAVES} | {
        "lateral": scene["lateral"],
        "source_g": scene["g_source"],
    }
    path = write_project(
        folder,
        calculation={
            "temperature": 10,
            "quality": quality,
            "reflection_order": scene["reflection_order"],
            "ground": scene["g_default"],
            "search_radius": 2000,
        },
        sources=[layer([source], height=hs, **fields) | {"propagation": "cnossos"}],
        points=points((receiver.x, receiver.y, hr)),
        output={"bands": True},
        **tables,
    )
    return path, f"{receiver.x},{receiver.y},{hr}"


@each_case
@pytest.mark.parametrize(
    "placing",
    [{}, {"quality": "standard", "turn": 37, "shift": (652_301.7, 6_862_044.3)}],
    ids=["as published", "turned"],
)
def test_total_and_bands_are_the_published_ones(tmp_path, case, placing):
    [row] = gridcalc.run(write_case(tmp_path, case, **placing)[0]).points.to_dict("records")
    bands = [row[f"l_{hz}"] for hz in OCTAVES] + A_WEIGHTS
    assert bands == pytest.approx(case["expected"]["la"], abs=case["tolerance_db"])
    assert row["laeq"] == pytest.approx(case["expected"]["la_total"], abs=case["tolerance_db"])


@each_case
def test_explain_shows_every_published_path_in_both_conditions(tmp_path, case):
    project, place = write_case(tmp_path, case)
    shown = {}
    for path in json.loads(command("explain", project, "--at", place, "--json").stdout)["paths"]:
        terms = {name: np.array(values, float) for name, values in path["terms"].items()}
        ways = {"reflection": "A"} if path["order"] else {"direct": "A", "left": "A_left", "right": "A_right"}
        for way, term in ways.items():
            shown |= {(way, f"l{c.lower()}"): terms["LW"] - terms[f"{term}_{c}"] for c in "HF"}
    shown = {key: levels for key, levels in shown.items() if np.nanmax(levels, initial=-99) > -20}
    published = {(way, c): lw for way, both in case["expected"]["paths"].items() for c, lw in both.items() if lw}
    assert shown.keys() == published.keys()
    for key, levels in published.items():
        assert shown[key] == pytest.approx(levels, abs=case["tolerance_db"]), key
