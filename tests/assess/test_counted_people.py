"""The people who are counted stand in the sound that the verdicts and the Directive mean."""

import pytest
from shapely import LineString, box

from tests.assess.judging import Run, plant, project
from tests.projects import command, layer

HOUSE = [box(40, -10, 50, 10)]


@pytest.mark.parametrize(("own_reflection", "people"), [(False, 0), (True, 10)])
def test_the_ranking_has_the_walls_reflection_if_the_verdicts_have_it(tmp_path, own_reflection, people):
    # At 40 m on hard ground, 95 dB gives 95 - 32 - 11 + 3 = 55 dB. The wall adds 2.5 dB.
    run = Run(
        tmp_path,
        {"limits": {"laeq": 56.5}},
        sources=[plant(lwa=95) | {"propagation": "iso9613"}],
        calculation={"reflection_order": 1},
        buildings=layer(HOUSE, height=8, inhabitants=10, assignment="loudest"),
        facades={"spacing": 20, "own_reflection": own_reflection},
        points=None,
        treatments={"sources": []},
    )
    assert (run.table()["verdict"] == "exceeds").any() == own_reflection
    assert run.json("assessment.json")["treatments"]["people_over"] == people


def test_an_empty_column_of_inhabitants_does_not_stop_the_treatments(tmp_path):
    buildings = layer([box(-50, -10, -40, 10)], height=8, inhabitants=None)
    found = Run(tmp_path, {"limits": {"laeq": 40}}, buildings=buildings, treatments={}).json("assessment.json")
    assert found["treatments"]["people_over"] is None
    assert found["treatments"]["allowances"][0]["change_db"] == pytest.approx(-2, abs=0.02)


@pytest.mark.parametrize("facade", [False, True])
def test_exposure_refuses_cortns_facade_correction(tmp_path, facade):
    road = layer([LineString([(0, -20), (100, -20)])], flow=1000, speed=60, heavy_percent=10) | {"emission": "cortn"}
    tables = {"periods": {}, "exposure": {"population": 10}, "calculation": {"cortn": {"facade": facade}}}
    outcome = command("check", project(tmp_path, sources=[road], buildings=layer(HOUSE, height=8), **tables))
    assert (outcome.status, "facade = false" in outcome.stderr) == (2 * facade, facade)
