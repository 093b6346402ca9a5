"""Each period has the levels of a run with its weather alone, and a case may hold in some periods only."""

import json

import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point, box

import gridcalc
from gridcalc.engine.searches import Searcher
from gridcalc.store.versions import open_result
from tests.projects import command, layer, points, run_project, write_project
from tests.propagation.test_directivity_in_space import stored_explanation

PERIODS = {"day": 7, "evening": 19, "night": 23}
ROUND_ABOUT = (400, 0, 1.5), (-400, 30, 1.5), (0, 350, 4)
WINDS = {
    "day": {"category": 2},
    "evening": {"sky": "twilight", "wind_speed": 4, "wind_direction": 270},
    "night": {"stability": "F", "wind_speed": 2, "wind_direction": "downwind"},
}
BY_PERIOD = {
    "category": {"day": 2},
    "sky": {"evening": "twilight"},
    "stability": {"Night": "f"},
    "wind_speed": {"evening": 4, "night": 2},
    "wind_direction": {"evening": 270, "night": "Downwind"},
}
C0 = {"day": 3, "evening": 1.5, "night": 0}


def works(calculation, propagation="concawe", lwa=100, **tables):
    machines = layer([Point(0, 0), Point(15, 5)], height=[1.5, 9], lwa=lwa, lwamax_day=[115, None], lwamax_night=108)
    route = layer([LineString([(-30, -20), (40, -20)])], height=1, lwa=100, movements=6, speed=10)
    return {
        "calculation": {"ground": 0.7, "quality": "exact"} | calculation,
        "periods": PERIODS,
        "sources": [own | {"propagation": propagation, "kind": "industry"} for own in (machines, route)],
        "buildings": layer([box(25, -8, 40, 12), box(-12, -1, -11, 0)], height=7),
        "points": points(*ROUND_ABOUT),
    } | tables


@pytest.mark.parametrize(
    ("propagation", "key", "by_period", "alone"), [("concawe", "concawe", BY_PERIOD, WINDS), ("iso9613", "c0", C0, C0)]
)
def test_each_period_has_the_levels_of_its_weather_alone(tmp_path, propagation, key, by_period, alone):
    together = run_project(tmp_path, **works({key: by_period}, propagation)).points
    assert (together.lnight - together.lday).min() > 1.5
    for period in PERIODS:
        own = run_project(tmp_path / period, **works({key: alone[period]}, propagation)).points
        names = [f"l{period}", f"lamax_{period}"]
        assert together[names].to_numpy() == pytest.approx(own[names].to_numpy(), abs=0.05)


def test_the_periods_share_one_search(tmp_path, monkeypatch):
    searches, begin = [], Searcher.__init__
    monkeypatch.setattr(Searcher, "__init__", lambda *given: searches.append(1) or begin(*given))
    run_project(tmp_path / "alone", **works({"concawe": WINDS["night"]}))
    alone = len(searches)
    run_project(tmp_path / "by period", **works({"concawe": BY_PERIOD}))
    assert 0 < len(searches) - alone <= alone  # the first run may also have loaded the kernels


def test_a_downwind_blows_to_every_receiver(tmp_path):
    wind = {"stability": "D", "wind_speed": 3, "wind_direction": "downwind"}
    downwind, sixth = (
        run_project(tmp_path / str(n), **works({"concawe": own})) for n, own in enumerate([wind, {"category": 6}])
    )
    assert list(downwind.points.laeq) == list(sixth.points.laeq)


def test_a_stored_result_explains_each_periods_weather(tmp_path):
    result = run_project(tmp_path, **works({"concawe": BY_PERIOD}))
    told = stored_explanation(result)
    path = told["paths"][0]
    assert [path["geometry"][f"category_{period}"] for period in PERIODS] == [2, 6, 6]
    assert (path["terms"]["K4_day"][3], path["terms"]["K4_night"][3]) == (7, -6)
    assert told["levels"]["lamax_day"] == pytest.approx(result.points.lamax_day[0], abs=0.05)


def test_stored_transfer_keeps_the_periods_apart(tmp_path):
    for lwa in (112, 113):  # so loud that the evening's maximum is that of the running machines
        project = write_project(tmp_path, **works({"concawe": BY_PERIOD}, lwa=lwa))
        outcome = command("refresh", project, "--store", tmp_path / "store", "--json")
    assert json.loads(outcome.stdout)["tiles"]["computed"] == 0
    names = [f"{stem}{period}" for stem in ("l", "lamax_") for period in PERIODS]
    stored, traced = open_result(tmp_path / "store").points[names], gridcalc.run(tmp_path).points[names]
    assert stored.to_numpy() == pytest.approx(traced.to_numpy(), abs=0.05)


def test_a_case_may_set_one_period_or_another_kind_of_weather(tmp_path):
    cases = [
        {"name": "night", "set": {"calculation.concawe.category.night": 6}},
        {
            "name": "class",
            "set": {"calculation.concawe": {"stability": "F", "wind_speed": 2, "wind_direction": "downwind"}},
        },
    ]
    result = run_project(tmp_path, **works({"concawe": {"category": 3}}, cases=cases))
    night, always = (result.cases[name].points for name in ("night", "class"))
    assert list(night.lday) == pytest.approx(list(result.points.lday), abs=0.05)
    assert list(night.lnight) == pytest.approx(list(always.lnight), abs=0.05)
    assert (always.lday - night.lday).min() > 5


def test_the_nights_inversion_does_not_decide_the_days_verdict(tmp_path):
    inversion = {"name": "inversion", "periods": ["night"], "set": {"calculation.concawe.category": 6}}
    criteria = [{"name": "permit", "limits": {"lday": 45, "lnight": 35, "lden": 45}}]
    result = run_project(tmp_path, **works({}, cases=[inversion], criteria=criteria))
    governing = pd.read_csv(tmp_path / "out/governing.csv")
    assert governing.groupby("indicator")["case"].agg(set).to_dict() == {
        "lday": {"Base"},
        "lden": {"Base"},
        "lnight": {"inversion"},
    }
    assert any("limits over 24 hours" in text for text in result.cases["inversion"].summary["warnings"])
    side_by_side = pd.read_csv(tmp_path / "out/cases.csv").set_index("indicator")
    assert np.isnan(side_by_side.loc["lday", "inversion"]).all()
    assert set(side_by_side.loc["lnight", "loudest"]) == {"inversion"}


@pytest.mark.parametrize(
    ("calculation", "tables", "words"),
    [
        ({"concawe": {"category": {"day": 4, "night": 6}}}, {}, "Give one entry for each period"),
        ({"c0": {"night": 0}}, {}, "calculation.c0 is given for night"),
        ({"concawe": {"category": 4, "stability": {"night": "F"}}}, {}, "both category and stability in the night"),
        ({"concawe": {"stability": "F", "wind_speed": {"night": 2}, "wind_direction": 0}}, {}, "wind_speed is given"),
        ({"concawe": {"wind_direction": "downwind"}}, {}, "Add wind_speed"),
        ({}, {"periods": {"day": 7}, "cases": [{"name": "a", "periods": "evening"}]}, "has no such period"),
    ],
)
def test_weather_that_is_unclear_in_some_period_is_refused(tmp_path, calculation, tables, words):
    outcome = command("check", write_project(tmp_path, **works(calculation, **tables)))
    assert outcome.status == 2 and words in outcome.stderr


@pytest.mark.parametrize(
    ("propagation", "key", "weather"),
    [
        ("concawe", "concawe", {"category": 6}),
        ("concawe", "concawe", {"stability": "F", "wind_speed": 2, "wind_direction": "downwind"}),
        ("iso9613", "", {"c0": 3}),
    ],
)
def test_a_case_may_set_one_period_where_the_project_has_the_default(tmp_path, propagation, key, weather):
    always = {".".join(filter(None, ("calculation", key, name))): value for name, value in weather.items()}
    cases = [{"name": "always", "set": always}, {"name": "night", "set": {f"{k}.night": v for k, v in always.items()}}]
    result = run_project(tmp_path, **works({}, propagation, cases=cases))
    night, always = (result.cases[name].points for name in ("night", "always"))
    assert list(night.lday) == pytest.approx(list(result.points.lday), abs=0.05)
    assert list(night.lnight) == pytest.approx(list(always.lnight), abs=0.05)
    assert abs(always.lnight - result.points.lnight).min() > 1
