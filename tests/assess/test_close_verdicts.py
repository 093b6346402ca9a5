"""A verdict that sampling leaves in doubt is that of `exact`."""

import numpy as np
import pandas as pd
import pyogrio
import pytest
from shapely import LineString, Point

import gridcalc
from gridcalc.engine.tracer import Tracer
from tests.projects import command, layer, points, run_project, street, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")

BEHIND_HOUSES = [(x, y, 1.5) for x in np.linspace(4, 86, 10) for y in (27, 36, -28, -41)]
SIDES = np.tile([0.06, -0.06, -0.06, 0.06, 0.06], 8)
FAN = layer([Point(45, 60)], height=3, lwa=95) | {"name": "fan"}


def town(places, quality="standard", **changes):
    calculation = {"reflection_order": 2, "search_radius": 150, "quality": quality}
    return street(3, grid=None, points=points(*places), calculation=calculation) | changes


def with_limits(places, limits_db):
    ids, heights = [f"R{n + 1}" for n in range(len(places))], [place[2] for place in places]
    return layer([Point(place[:2]) for place in places], id=ids, height=heights, limit_laeq=list(limits_db))


@pytest.mark.parametrize("quality", ["standard", "draft"])
def test_limits_beside_the_exact_level_give_its_verdicts(tmp_path, quality):
    exact_db = run_project(tmp_path / "exact", **town(BEHIND_HOUSES, "exact")).points.laeq.to_numpy()
    judged = with_limits(BEHIND_HOUSES, exact_db + SIDES)
    result = run_project(tmp_path, **town(BEHIND_HOUSES, quality, points=judged, criteria={"name": "own"}))
    verdicts, written = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("compliance", "points"))
    assert list(verdicts["verdict"]) == ["complies" if side > 0 else "exceeds" for side in SIDES]
    assert list(verdicts["level"]) == list(written["laeq"]) == list(result.points.laeq)
    refined = written["sampling_error"] == 0
    assert result.summary["refined"] == {"points": refined.sum()}
    assert list(written["laeq"][refined]) == pytest.approx(exact_db[refined], abs=0.011)


def test_only_the_judged_layers_decide_who_is_refined_and_nobody_twice(tmp_path, monkeypatch):
    places, sources = BEHIND_HOUSES[:4], [*street(3)["sources"], FAN]
    exact = run_project(tmp_path / "exact", **town(places, "exact", sources=sources)).points
    limits_db = [exact.laeq[0] + 2, 90, exact.laeq_road[2] + 2.03, exact.laeq_road[3] + 1.97]
    criteria = {"sources": "road", "penalty": 2}
    result = run_project(
        tmp_path, **town(places, sources=sources, points=with_limits(places, limits_db), criteria=criteria)
    )
    assert list(result.points.sampling_error == 0) == [False, False, True, True]
    assert list(pd.read_csv(tmp_path / "out/compliance.csv")["verdict"][2:]) == ["complies", "exceeds"]
    monkeypatch.delattr(Tracer, "trace")
    assert gridcalc.run(tmp_path).points.equals(result.points)


def test_a_refined_facade_is_the_same_in_every_file_of_a_case(tmp_path):
    tables = town([(0, 30)], points=None, facades={"spacing": 30, "heights": [2]})
    exact = run_project(tmp_path / "exact", **tables | {"calculation": tables["calculation"] | {"quality": "exact"}})
    quietest = exact.facades.laeq.idxmin()
    cases = [{"name": "louder", "changes": [{"layer": "road", "values": {"lw_500": 88, "lw_1000": 90}}]}]
    limit_db = exact.facades.laeq[quietest] + 10
    case = run_project(tmp_path, **tables, cases=cases, criteria={"limits": {"laeq": limit_db}}).cases["louder"]
    assert (case.facades.laeq[quietest], case.facades.sampling_error[quietest]) == pytest.approx(
        (limit_db, 0), abs=0.011
    )
    folder = tmp_path / "out/cases/louder"
    assert list(pd.read_csv(folder / "compliance.csv")["level"]) == list(case.facades.laeq)
    assert pyogrio.read_dataframe(folder / "facades.gpkg", layer="buildings").laeq.min() == case.facades.laeq.min()


def test_an_upgrade_is_decided_by_exact_levels_in_both_cases(tmp_path):
    """The first two rises lie 0.03 dB to either side of the rule's 2 dB."""
    track = layer([LineString([(0, 0), (90, 0)])], height=0.5, lwa=60, lwamax=80) | {"name": "rail", "kind": "rail"}
    cases = [
        {"name": name, "changes": [{"layer": "rail", "values": {"lwa": lwa}}]}
        for name, lwa in {"more": 62.03, "less": 61.97, "far more": 70}.items()
    ]
    criteria = {"standard": "qld-rail", "category": "upgraded", "before": "Base"}
    result = run_project(tmp_path, **town(BEHIND_HOUSES[:3], "draft", sources=[track]), cases=cases, criteria=criteria)
    answers = pd.read_csv(tmp_path / "out/upgrade.csv").groupby("case")["upgrade"].agg(set).to_dict()
    assert answers == {"more": {"yes"}, "less": {"no"}, "far more": {"yes"}}
    refined = [each.summary["refined"] for each in (result, *result.cases.values())]
    assert refined == [{"points": 3}] * 3 + [{}]


def test_new_traffic_traces_only_the_receivers_in_doubt(tmp_path, monkeypatch, in_this_process):
    places = BEHIND_HOUSES[:3]
    exact_db = run_project(tmp_path / "exact", **town(places, "exact")).points.laeq
    tables = town(places, points=with_limits(places, [exact_db[0] + 2.97, 90, 90]), criteria={"name": "own"})
    assert command("refresh", write_project(tmp_path, **tables), "--store", tmp_path / "store").status == 0
    traced, trace = [], Tracer.trace

    def counting(self, receivers, *arguments, **keywords):
        traced.append((len(receivers), self.settings.quality))
        return trace(self, receivers, *arguments, **keywords)

    monkeypatch.setattr(Tracer, "trace", counting)
    monkeypatch.setattr("gridcalc.pipeline.produce.self_check", lambda *_: None)
    tables["sources"] = [layer([LineString([(0, 0), (90, 0)])], height=0.5, lw_500=81, lw_1000=83) | {"name": "road"}]
    outcome = command("refresh", write_project(tmp_path, **tables), "--store", tmp_path / "store")
    assert "0 were traced" in outcome.stdout and "1 of 3 exceed" in outcome.stdout
    assert traced == [(1, "exact")]


def test_a_vehicle_at_the_open_end_of_a_route_is_not_let_off(tmp_path):
    """The wall leaves 0.8 m of the route open, whose energy is too little to be sampled."""
    route = layer([LineString([(-10, -30), (-10, 30)])], height=1.5, spectrum="pink", lwa=112, movements=2, speed=15)
    tables = {
        "sources": [route | {"propagation": "concawe", "kind": "industry"}],
        "barriers": layer(
            [LineString([(6, -70), (6, 30)]), LineString([(6, 30), (6, 50)])], height=[3, 1], absorption=0.8
        ),
        "points": points((200, 40, 1.5), (220, -50, 1.5)),
    }
    calculation = {"ground": 0.5, "concawe": {"category": 6}}
    exact_db = run_project(tmp_path, **tables, calculation=calculation | {"quality": "exact"}).points.lamax[0]
    run_project(tmp_path, **tables, calculation=calculation, criteria={"limits": {"lamax": exact_db - 0.05}})
    assert pd.read_csv(tmp_path / "out/compliance.csv")["verdict"][0] == "exceeds"
