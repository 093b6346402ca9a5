"""Highest powers and times, the quick barrier estimate, and the ranking, as `gridcalc run` gives them."""

import json
import math

import pandas as pd
import pytest
from shapely import LineString, Point, box

from gridcalc.acoustics.bands import THIRDS_HZ
from gridcalc.assess.treatments.quick import Section
from tests.projects import command, layer, points, run_project, street, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")


def treat(folder, **tables):
    """The findings of a run, and the run's standard output."""
    project = write_project(folder, **{"treatments": {}} | tables)
    outcome = command("run", project)
    assert outcome.status == 0, outcome.stderr
    return json.loads((folder / "out" / "assessment.json").read_text("utf-8"))["treatments"], outcome.stdout


def allowance(findings, id_, indicator="laeq"):
    [row] = [row for row in findings["allowances"] if (row["id"], row["indicator"]) == (id_, indicator)]
    return row


def machines(shares_db, lwa=95, **fields):
    """Sources whose shares at (0, 0, 2) are these, as Lp = Lw - 20 lg d - 8."""
    places = [Point(10 ** ((lwa - 8 - share) / 20), 0) for share in shares_db.values()]
    return layer(places, id=list(shares_db), height=2, lwa=lwa, **fields) | {"propagation": "simple", "name": "plant"}


AT_ORIGIN = points((0, 0, 2))
NORDIC_TRAINS = {"trains": 100, "train_length": 100, "speed": 80} | {
    f"{name}_{int(hz)}": value for hz in THIRDS_HZ for name, value in (("a", 20), ("b", 75))
}


def test_the_worked_example_of_a_highest_power_and_time(tmp_path):
    """T 45, Ls 48, Lo 42 and Lw 95 give La = 41.979 dB: Lw 88.979 dB, or 24.9999 % of the time."""
    criteria = {"limits": {"laeq": 50}, "penalty": 5}
    findings, said = treat(tmp_path, sources=[machines({"=fan": 48, "pump": 42})], points=AT_ORIGIN, criteria=criteria)
    fan = allowance(findings, "=fan")
    assert (fan["status"], fan["limit"], fan["share"], fan["others"], fan["receiver"]) == ("reduce", 45, 48, 42, "R1")
    assert (fan["lwa"], fan["change_db"], fan["highest_lwa"]) == (95, -6.03, 88.97)
    assert (fan["operating_percent"], fan["highest_operating_percent"]) == (100, 24.9)
    assert 'lower plant "=fan" by 6.03 dB, to 88.97 dB, or run it 24.9 % of the time' in said
    pump = allowance(findings, "pump")
    assert (pump["status"], pump["others"], pump["highest_lwa"]) == ("others_exceed", 48, None)
    assert allowance(findings, "")["change_db"] == math.floor(100 * (45 - 10 * math.log10(10**4.8 + 10**4.2))) / 100
    assert "'=fan" in pd.read_csv(tmp_path / "out" / "allowances.csv")["id"].tolist()


def test_there_is_no_answer_where_the_others_alone_exceed(tmp_path):
    criteria = {"limits": {"laeq": 45}}
    findings, _ = treat(tmp_path, sources=[machines({"fan": 48, "pump": 46})], points=AT_ORIGIN, criteria=criteria)
    fan = allowance(findings, "fan")
    assert (fan["status"], fan["others"]) == ("others_exceed", 46)
    assert fan["change_db"] is fan["highest_lwa"] is fan["highest_operating_percent"] is None


def test_each_period_and_the_maximum_have_their_own_answer(tmp_path):
    plant = machines({"fan": 50, "pump": 30}, operating_percent_night=[50, 0], lwamax=[110, 112])
    criteria = {"limits": {"lday": 55, "lnight": 40, "lden": 50, "lamax": 60}}
    findings, _ = treat(tmp_path, sources=[plant], points=AT_ORIGIN, criteria=criteria, periods={})
    day, night, den, peak = (allowance(findings, "fan", name) for name in criteria["limits"])
    assert (day["status"], day["highest_operating_percent"]) == ("complies", 100)
    assert day["highest_lwa"] == pytest.approx(95 + 10 * math.log10(10**5.5 - 10**3) - 50 - 0.005, abs=0.005)
    assert (night["lwa"], night["operating_percent"]) == (95, 50)
    assert night["highest_lwa"] == pytest.approx(85 + 10 * math.log10(2) - 0.005, abs=0.005)
    assert night["highest_operating_percent"] == pytest.approx(10, abs=0.03)
    fan, pump = 1e5 * (12 + 4 * 10**0.5 + 8 * 10 * 0.5) / 24, 1e3 * (12 + 4 * 10**0.5) / 24
    assert den["change_db"] == pytest.approx(10 * math.log10((1e5 - pump) / fan) - 0.005, abs=0.005)
    assert den["highest_operating_percent"] is None  # it differs between the periods
    assert (peak["lwa"], peak["others"], peak["highest_operating_percent"]) == (110, 47, None)
    assert peak["highest_lwa"] == pytest.approx(105, abs=0.011)
    assert allowance(findings, "pump", "lnight")["status"] == "others_exceed"
    assert allowance(findings, "pump", "lamax")["status"] == "others_exceed"


def test_a_limit_on_one_layer_ignores_the_others(tmp_path):
    sources = [machines({"fan": 48}), machines({"traffic": 70}) | {"name": "road"}]
    sources[0]["features"] += layer([Point(6000, 0)], id="far", height=2, lwa=95)["features"]
    criteria = {"limits": {"laeq": 45}, "sources": ["plant"]}
    findings, _ = treat(tmp_path, sources=sources, points=AT_ORIGIN, criteria=criteria)
    assert {row["layer"] for row in findings["allowances"]} == {"plant"}
    assert allowance(findings, "fan")["highest_lwa"] == pytest.approx(92, abs=0.011)
    criteria["limits"]["laeq"] = 50
    findings, _ = treat(tmp_path, sources=sources, points=AT_ORIGIN, criteria=criteria)
    assert allowance(findings, "far")["status"] == "not_heard"


def among_houses(**yard):
    """A loud compressor, and a faint conveyor that sampling hardly notices, behind a street's houses."""
    plant = layer([Point(40, 45), LineString([(20, -45), (160, -50)])], id=["compressor", "conveyor"], height=1.5)
    fields = {"lwa": (104, 20), "operating_percent": (80, 100)} | yard
    for number, feature in enumerate(plant["features"]):
        feature["properties"] |= {name: values[number] for name, values in fields.items()}
    return street(
        sources=[plant | {"name": "plant"}],
        grid=None,
        facades={"spacing": 10},
        calculation={"reflection_order": 2, "search_radius": 300},
    )


def loudest(folder, **tables):
    assert command("run", write_project(folder, **tables)).status == 0
    return pd.read_csv(folder / "out" / "compliance.csv")["level"].max()


def test_an_answer_that_is_put_into_the_project_just_meets_the_limit(tmp_path):
    criteria = {"limits": {"laeq": 55}}
    findings, _ = treat(tmp_path / "first", **among_houses(), criteria=criteria)
    compressor = allowance(findings, "compressor")
    assert compressor["change_db"] < -5
    power, time = compressor["highest_lwa"], compressor["highest_operating_percent"]
    assert 54.9 <= loudest(tmp_path / "power", **among_houses(lwa=(power, 20)), criteria=criteria) <= 55
    assert 54.9 <= loudest(tmp_path / "time", **among_houses(operating_percent=(time, 100)), criteria=criteria) <= 55


def test_a_faint_source_may_rise_just_to_the_limit(tmp_path):
    criteria = {"limits": {"laeq": 75}}
    findings, _ = treat(tmp_path / "first", **among_houses(), criteria=criteria)
    conveyor = allowance(findings, "conveyor")
    assert (conveyor["status"], conveyor["unit"]) == ("complies", "dB/m") and conveyor["change_db"] > 60
    raised = among_houses(lwa=(104, conveyor["highest_lwa"]))
    assert 74.9 <= loudest(tmp_path / "raised", **raised, criteria=criteria) <= 75


@pytest.mark.parametrize(
    ("emission", "traffic", "indicator", "calculation"),
    [
        ("kilde", {"trains": 100, "train_length": 100, "speed": 80}, "lamax", {}),
        ("nord2000", NORDIC_TRAINS, "lafmax", {}),
        ("cortn", {"flow": 2000, "speed": 60, "heavy_percent": 10}, "la10", {}),
        ("cortn", {"flow_18h": 20000, "speed": 60, "heavy_percent": 10}, "laeq", {"cortn": {"laeq": "trl"}}),
    ],
)
def test_traffic_gets_a_change_for_its_whole_layer(tmp_path, emission, traffic, indicator, calculation):
    halves = layer([LineString([(-300, 0), (0, 0)]), LineString([(0, 0), (300, 0)])], **traffic)
    tables = {
        "sources": [halves | {"name": "route", "emission": emission}],
        "points": points((0, 30), (80, 50)),
        "calculation": calculation,
        "criteria": {"limits": {indicator: 55}},
    }
    [row] = treat(tmp_path / "first", **tables)[0]["allowances"]
    assert (row["id"], row["status"], row["highest_lwa"]) == ("", "reduce", None)
    case = {"name": "quiet", "changes": [{"layer": "route", "gain": row["change_db"]}]}
    assert command("run", write_project(tmp_path / "again", **tables, cases=[case]), "--case", "quiet").status == 0
    assert 54.9 <= pd.read_csv(tmp_path / "again/out/cases/quiet/points.csv")[indicator].max() <= 55


@pytest.mark.parametrize(
    ("height", "difference", "loss"),
    [(2.5, 0.0625, 8.24), (3, 0.1223, 10.08), (3.5, 0.2021, 11.73), (4, 0.3015, 13.17)],
)
def test_the_worked_example_of_a_quick_barrier(height, difference, loss):
    section = Section(50, 1, 1.5)
    assert round(section.path_difference_m(height), 4) == difference
    assert round(section.insertion_loss_db(height), 2) == loss


def test_a_screen_below_the_line_of_sight_gives_nothing():
    assert Section(50, 1, 9).insertion_loss_db(4.5) == 0


@pytest.mark.parametrize(("excess", "height"), [(8, 3), (10, 4), (19, None)])
def test_the_quick_barrier_stands_before_the_loudest_source(tmp_path, excess, height):
    lwa = 45 + excess + 8 + 10 * math.log10(50**2 + 0.5**2)
    plant = layer([Point(10, 0), Point(50, 0)], id=["faint", "loud"], height=1, lwa=[20, lwa])
    tables = {"sources": [plant | {"propagation": "simple"}], "points": points((0, 0, 1.5), (0, 900, 1.5))}
    [row] = treat(tmp_path, **tables, criteria={"limits": {"laeq": 45}})[0]["quick_barriers"]
    assert (row["receiver"], row["id"], row["distance"]) == ("R1", "loud", 50)
    assert (row["excess"], row["height"]) == (excess, height)


def test_roads_are_ranked_by_the_people_that_they_put_over_the_limit(tmp_path):
    """Each house hears only its own roads. Two lie on one line, so their shares are as their powers: 4 to 1."""
    near = [LineString([(x - 50, 0), (x + 50, 0)]) for x in (0, 0, 1000, 2000, 3000)]
    names = ["Ring <Road>", "Tram", "Ring <Road>", "", "Lane"]
    roads = layer(near, id=list("abcde"), street=names, height=1, lwa=[76, 76 - 10 * math.log10(4), 85, 85, 50])
    houses = layer([box(x - 2, 20, x + 2, 24) for x in range(0, 4000, 1000)], height=6, inhabitants=[10, 3, 5, 100])
    findings, said = treat(
        tmp_path,
        sources=[roads | {"name": "roads", "kind": "road", "propagation": "simple"}],
        buildings=houses,
        facades={},
        periods={},
        calculation={"search_radius": 300},
        criteria={"limits": {"lnight": 55}},
        exposure={},
        treatments={"group_by": "street", "sources": []},
    )
    # At 20 m, 100 m of 76 dB/m give 76 - 8 + 10 lg(2 atan(2.5) / 20) = 58.8 dB, and the tram alone 52.7 dB.
    ranked = [(row["rank"], row["name"], row["people"], row["people_relieved"]) for row in findings["ranking"]]
    assert ranked == [(1, "Ring <Road>", 11, 13), (2, "d", 5, 5), (3, "Tram", 2, 0)]
    assert findings["people_over"] == 18 and "18 people are over a limit" in said
    assert findings["allowances"] == []


def test_people_over_a_maximum_go_to_the_loudest_track(tmp_path):
    lines = [LineString([(-300, y), (300, y)]) for y in (0, -10)]
    tracks = layer(lines, id=["busy", "fast"], trains=[200, 2], train_length=100, speed=[40, 160])
    findings, _ = treat(
        tmp_path,
        sources=[tracks | {"emission": "kilde"}],
        buildings=layer([box(-2, 30, 2, 34)], height=6, inhabitants=4),
        facades={},
        criteria={"limits": {"lamax": 83}},
    )
    assert [(row["name"], row["people"], row["people_relieved"]) for row in findings["ranking"]] == [("fast", 4, 4)]


def test_a_named_case_is_treated(tmp_path):
    tables = {"sources": [machines({"fan": 40})], "points": AT_ORIGIN, "criteria": {"limits": {"laeq": 45}}}
    louder = {"name": "New fan", "changes": [{"layer": "plant", "values": {"lwa": 105}}]}
    findings, _ = treat(tmp_path, **tables, cases=[louder], treatments={"case": "New fan"})
    [fan] = findings["allowances"]
    assert (findings["case"], fan["lwa"]) == ("New fan", 105)
    assert fan["highest_lwa"] == pytest.approx(100, abs=0.011)


def test_a_rule_that_gives_no_verdict_gives_no_treatment(tmp_path):
    tables = {"sources": [machines({"fan": 60})], "points": AT_ORIGIN, "periods": {"day": 7, "night": 22}}
    findings, _ = treat(tmp_path, **tables, criteria={"standard": "sa-2023"})
    assert findings["allowances"] == findings["quick_barriers"] == []
    assert any("nothing to treat" in text for text in json.loads((tmp_path / "out/run.json").read_text())["warnings"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"criteria": None}, "needs limits"),
        ({"points": None, "grid": {}}, "[points]"),
        ({"treatments": {"sources": ["plan"]}}, "plant"),
        ({"treatments": {"case": "Later"}}, "Later"),
        ({"treatments": {"group_by": "street"}}, 'no source has a column "street"'),
    ],
)
def test_bad_keys_are_refused_before_any_work(tmp_path, changes, message):
    tables = {"sources": [machines({"fan": 40})], "points": AT_ORIGIN, "criteria": {"limits": {"laeq": 45}}}
    outcome = command("run", write_project(tmp_path, **tables | {"treatments": {}} | changes))
    assert outcome.status == 2 and message in outcome.stderr
    assert not (tmp_path / "out").exists()


def test_a_layer_without_lafmax_gets_no_allowance_for_it(tmp_path):
    nordic, kilde = (
        layer([LineString([(-300, y), (300, y)])], **NORDIC_TRAINS) | {"name": name, "emission": name}
        for y, name in ((30, "nord2000"), (20, "kilde"))
    )
    tables = {"points": AT_ORIGIN, "criteria": {"limits": {"lafmax": 40}}, "calculation": {"reflection_order": 0}}
    findings, _ = treat(tmp_path, sources=[nordic, kilde], **tables)
    assert [(row["layer"], row["status"]) for row in findings["allowances"]] == [("nord2000", "reduce")]


@pytest.mark.parametrize("door", [{}, {"lwamax": [None, None, 60]}], ids=["no event", "beside an event"])
def test_fans_that_run_together_share_a_limit_for_the_maximum(tmp_path, door):
    plant = machines({"fan": 48, "pump": 47, "door": 25}, **door)
    skip = machines({"skip": 30}, lwamax=60) | {"name": "yard"}
    findings, _ = treat(tmp_path, sources=[plant, skip], points=AT_ORIGIN, criteria={"limits": {"lamax": 50}})
    for name, share, other in (("fan", 48, 47.11), ("pump", 47, 48.09)):  # with the door's 25 dB and the skip's 30
        row = allowance(findings, name, "lamax")
        assert (row["status"], row["share"], row["others"]) == ("reduce", share, other)
        assert row["change_db"] == pytest.approx(10 * math.log10(1e5 - 10 ** (other / 10)) - share, abs=0.02)
        assert 49.98 < row["level_after"] <= 50
    assert allowance(findings, "door", "lamax")["status"] == "others_exceed"


def test_layers_of_trains_share_the_places_among_the_15_highest(tmp_path):
    def rail(name, **own):
        fields = {"train_length": 200, "speed": 80, "engine_correction": -99}
        return layer([LineString([(-900, 60), (900, 60)])], **fields, **own) | {"name": name, "emission": "kilde"}

    sources = [rail("freight", trains=5), rail("local", trains=100, wagon_correction=-9)]
    loudest = run_project(tmp_path / "levels", sources=sources, points=AT_ORIGIN).points["lamax"].item()
    criteria = {"limits": {"lamax_mean15": loudest - 7}}  # 1 dB under the mean of 5 at 0 and 10 at -9
    findings, _ = treat(tmp_path, sources=sources, points=AT_ORIGIN, criteria=criteria)
    changes = {row["layer"]: row["change_db"] for row in findings["allowances"]}
    assert changes == pytest.approx({"freight": -15 / 5, "local": -15 / 10}, abs=0.06)
