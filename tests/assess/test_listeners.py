"""A point that a case adds only to listen."""

import numpy as np
import pandas as pd
import pytest
import shapely

from tests.projects import command, layer, points, run_project, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")


def listener(x):
    return {"id": "Receiver 1", "at": [x, 0], "assessed": False}


TABLES = {
    "sources": [layer([shapely.Point(0, 0)], id="fan", height=4, lw_500=100) | {"name": "plant"}],
    "points": points((400, 0), ids=["House"]),
    "criteria": [{"name": "Permit", "limits": {"laeq": 50}}],
    "cases": [
        {"name": "Quieter", "changes": [{"layer": "plant", "gain": -10}], "points": [listener(10)]},
        {"name": "Warmer", "set": {"calculation.temperature": 25}, "points": [listener(20)]},
    ],
}


def test_it_has_a_level_in_every_case_and_no_verdict(tmp_path):
    result = run_project(tmp_path, **TABLES)
    levels = {name: each.points.set_index("id").laeq for name, each in ({"Base": result} | result.cases).items()}
    for each in levels.values():
        assert list(each.index) == ["House", "Receiver 1", "Receiver 1 (Warmer)"] and np.isfinite(each).all()
    assert levels["Base"]["Receiver 1"] > 50
    assert list(levels["Quieter"] - levels["Base"]) == pytest.approx([-10] * 3, abs=0.011)
    assert levels["Base"]["Receiver 1"] - levels["Base"]["Receiver 1 (Warmer)"] == pytest.approx(6.02, abs=0.05)
    for path in (*tmp_path.glob("out/**/compliance.csv"), tmp_path / "out/governing.csv"):
        assert pd.read_csv(path)[["id", "verdict"]].values.tolist() == [["House", "complies"]]


def test_it_gets_no_verdict_in_a_case_that_runs_alone(tmp_path):
    outcome = command("run", write_project(tmp_path, **TABLES), "--case", "Warmer", "--out", tmp_path / "alone")
    assert outcome.status == 0, outcome.stderr
    assert list(pd.read_csv(tmp_path / "alone/points.csv")["id"]) == ["House", "Receiver 1"]
    assert list(pd.read_csv(tmp_path / "alone/compliance.csv")["id"]) == ["House"]
