"""A verdict is given only where the level that it rests on is whole, and is the one that the limit means."""

import json
import math

import pyogrio
import pytest
from shapely import LineString, Point, box

from gridcalc.project import load_project
from tests.assess.judging import HEIGHT, Run, plant, project, refusal, spread_db
from tests.projects import command, layer, points

PERIODS = {"day": 7, "evening": 18, "night": 22}
NSW = {"standard": "nsw-2017", "values": {"land_use": "suburban", "background": 35}}
QLD = {"standard": "qld-rail", "category": "upgraded"}
TRACK = LineString([(-400, 0), (400, 0)])
ROAD = layer([TRACK], flow=900, speed=60, heavy_percent=5) | {"name": "road", "emission": "cortn"}


def railway(name="rail", lines=1, **fields):
    plain = {"trains": 60, "train_length": 200, "speed": 80, "engine_correction": -99}
    return layer([TRACK] * lines, **plain | fields) | {"name": name, "emission": "kilde"}


def test_the_night_is_judged_by_the_sources_that_run_then(tmp_path):
    idle = {"operating_percent_evening": [0, 100], "operating_percent_night": [0, 100]}
    works = layer([Point(0, 0)] * 2, id=["skip", "fan"], height=HEIGHT, lwa=75, lwamax=[118, 78], **idle)
    criteria = [NSW, {"limits": {"lamax_day": 65, "lamax_night": 65}}]
    run = Run(tmp_path, criteria, sources=[works | {"propagation": "simple"}], periods=PERIODS)
    levels, verdicts = run.column("level"), run.column("verdict")
    assert (run.column("indicator")["sleep lamax"], verdicts["sleep lamax"]) == ("lamax_night", "complies")
    assert (levels["sleep lamax"], levels["lamax_day"]) == (spread_db(78, 100), spread_db(118, 100))
    assert (verdicts["lamax_day"], verdicts["lamax_night"]) == ("exceeds", "complies")


@pytest.mark.parametrize(("limit", "verdict"), [(90, "no verdict"), (40, "exceeds")])
@pytest.mark.parametrize("indicator", ["lamax", "la10"])
def test_nothing_complies_in_an_indicator_that_a_counted_layer_lacks(tmp_path, indicator, limit, verdict):
    run = Run(tmp_path, {"limits": {indicator: limit}}, sources=[railway(), ROAD], points=points((0, 90)))
    lacking = "road" if indicator == "lamax" else "rail"
    assert run.column("verdict") == {indicator: verdict}
    assert f'"{lacking}" gives no {indicator}' in run.column("reason")[indicator]


def test_steady_sources_that_together_exceed_a_maximum_are_not_let_off(tmp_path):
    fans = [plant(name="a", lwa=98), plant(name="b", lwa=98)]
    for name, sources in (("alone", fans), ("beside an event", [*fans, plant(lwa=0, lwamax=90)])):
        run = Run(tmp_path / name, {"limits": {"lamax": 52}}, sources=sources)
        assert run.column("verdict") == {"lamax": "exceeds"}
        assert run.column("level")["lamax"] == pytest.approx(spread_db(98, 100) + 10 * math.log10(2), abs=0.01)


def test_a_steady_source_is_told_how_far_it_must_fall_for_a_maximum(tmp_path):
    sources = [plant(name="fan", lwa=105), plant(lwa=0, lwamax=90)]
    allowed = Run(tmp_path, {"limits": {"lamax": 52}}, sources=sources, treatments={}).table("allowances")
    assert allowed.set_index("layer").loc["fan", "change_db"] == pytest.approx(52 - spread_db(105, 100), abs=0.011)


def test_a_night_source_beyond_reach_is_not_silence(tmp_path):
    sources = [plant(lwa=80, operating_percent_night=0), plant((900, 0), "far", lwa=60)]
    run = Run(tmp_path, {"limits": {"lnight": 45}}, "--set", "calculation.search_radius=300", sources=sources)
    assert run.column("verdict") == {"lnight": "no verdict"}


@pytest.mark.parametrize(("far_lwa", "verdict"), [(120, "no verdict"), (100, "complies")])
def test_a_radius_that_cuts_off_the_deciding_sound_earns_no_verdict(tmp_path, far_lwa, verdict):
    sources = [plant(), plant((1100, 0), "far", lwa=far_lwa)]  # 42 dB, and 52 or 32 dB from beyond the radius
    run = Run(tmp_path, {"limits": {"laeq": 45}}, "--set", "calculation.search_radius=300", sources=sources)
    assert (run.column("level"), run.column("verdict")) == ({"laeq": 42}, {"laeq": verdict})


def test_nothing_complies_beside_a_source_that_was_drawn_inside_a_building(tmp_path):
    hall = layer([box(-9, -9, 9, 9)], height=9)
    run = Run(tmp_path, {"limits": {"laeq": 70}}, sources=[plant() | {"propagation": "iso9613"}], buildings=hall)
    assert run.column("verdict") == {"laeq": "no verdict"}


def test_a_case_without_a_verdict_might_have_governed(tmp_path):
    cases = [{"name": "deaf", "set": {"calculation.search_radius": 50}}]
    assert list(Run(tmp_path, {"limits": {"laeq": 45}}, cases=cases).table("governing")["verdict"]) == ["no verdict"]


HOUSES = {
    "plain": {"height": 8.6},
    "two floors": {"height": 5.4, "floors": 2},
    "one floor": {"height": 5.6, "floors": 1},
    "raised": {"height": 6, "floors": 1, "ground_floor": 2.4},
    "school": {"height": 3, "residential": False, "school": True},
    "shop": {"height": 3, "residential": False, "assessed": True},
    "shed": {"height": 3, "residential": False},
    "gatehouse": {"height": 3, "assessed": False},
    "kennel": {"height": 1, "address": "=1 Low Street"},
}


def houses():
    fields = {name: [own.get(name) for own in HOUSES.values()] for own in HOUSES.values() for name in own}
    return layer([box(50, 20 * n, 55, 20 * n + 5) for n in range(len(HOUSES))], id=list(HOUSES), **fields)


def test_every_storey_of_every_assessed_building_is_judged(tmp_path):
    run = Run(tmp_path, {"limits": {"laeq": 70}}, buildings=houses(), facades={}, points=None)
    table = run.table()
    assert table.groupby("id")["height"].agg(lambda own: sorted(set(own))).to_dict() == {
        "plain": [1.5, 4.5, 7.5],
        "two floors": [1.5, 4.2],
        "one floor": [1.5],
        "raised": [3.9],
        "school": [1.5],
        "shop": [1.5],
        "kennel": [0],
    }
    assert table.loc[table["verdict"] != "complies", ["id", "verdict"]].to_numpy().tolist() == [
        ["kennel", "no verdict"]
    ]
    assert command("report", run.out).status == 0


def test_facades_stay_at_4_m_without_criteria_and_in_a_job_of_format_1(tmp_path):
    tables = {"buildings": houses(), "facades": {}}
    assert load_project(project(tmp_path, **tables)).facades.heights == [4]
    assert load_project(project(tmp_path, {"limits": {"laeq": 70}}, **tables)).as_in_format_1().facades.heights == [4]


def test_names_and_addresses_are_kept_in_the_results(tmp_path):
    home = layer([box(50, 20, 55, 25)], id="h", height=3, address="7 Mill Lane")
    school = layer([Point(100, 0)], id="R1", height=4, name="École")
    fan = layer([Point(0, 0)], height=4, lwa=90, name="Roof fan") | {"propagation": "simple"}
    run = Run(tmp_path, {"limits": {"laeq": 70}}, sources=[fan], buildings=home, facades={}, points=school)
    assert list(run.table("points")["name"]) == ["École"]
    assert set(pyogrio.read_dataframe(run.out / "facades.gpkg", layer="buildings")["address"]) == {"7 Mill Lane"}
    assert dict(run.table()[["id", "name"]].to_numpy()) == {"R1": "École", "h": "7 Mill Lane"}
    explained = json.loads(command("explain", tmp_path, "--at", "100,0", "--json").stdout)
    assert explained["sources"][0]["name"] == "Roof fan"


def test_queensland_and_its_upgrade_test_take_the_mean_of_the_15_highest(tmp_path):
    rail = railway(
        lines=2, id=["f", "e"], train_type=["freight", "electric"], trains=[2, 200], wagon_correction=[0, -9]
    )
    cases = [{"name": "more", "changes": [{"layer": "rail", "id": "f", "values": {"trains": 12}}]}]
    tables = {"sources": [rail], "points": points((0, 25)), "cases": cases, "treatments": {}}
    run = Run(tmp_path, QLD | {"before": "Base"}, **tables)
    [lamax] = run.table("points")["lamax"]
    assert lamax + 2.5 > 87
    assert run.column("level")["lamax_mean15"] == pytest.approx(lamax - 9 * 13 / 15 + 2.5, abs=0.02)
    assert run.column("verdict")["lamax_mean15"] == "complies"
    [row] = run.table("upgrade").to_dict("records")
    assert (row["upgrade"], row["lamax_change"]) == ("yes", pytest.approx(9 * 10 / 15, abs=0.02))
    allowed = run.table("allowances").set_index("indicator").loc["lamax_mean15", "change_db"]
    assert allowed == pytest.approx(run.column("margin")["lamax_mean15"] - row["lamax_change"], abs=0.05)  # in "more"


def test_the_15_highest_are_taken_over_all_layers_of_trains(tmp_path):
    sources = [railway("freight", trains=2), railway("electric", trains=200, wagon_correction=-9), plant()]
    run = Run(tmp_path, QLD, sources=sources, points=points((0, 25)))
    [lamax] = run.table("points")["lamax_freight"]
    assert run.column("level")["lamax_mean15"] == pytest.approx(lamax - 9 * 13 / 15 + 2.5, abs=0.02)


@pytest.mark.parametrize(
    ("shape", "fields", "added"),
    [
        (box(-6, 41, 6, 50), {}, 0),
        (box(-6, 41, 6, 50), {"absorption": 1}, 2.5),
        (box(-6, 41, 6, 50), {"residential": False}, 2.5),
        (box(3, 38, 7, 42), {}, 2.5),
    ],
    ids=["house", "absorbing", "shed behind", "shed beside"],
)
def test_a_point_loses_its_facade_term_only_where_a_facade_reflects_to_it(tmp_path, shape, fields, added):
    tables = {"buildings": layer([shape], height=3, **fields), "calculation": {"reflection_order": 1}}
    run = Run(tmp_path, QLD, sources=[railway()], points=points((0, 40, 1.5)), **tables)
    assert set(run.column("adjustment").values()) == {added}


@pytest.mark.parametrize(("corrected", "added"), [(False, 2.5), (True, 0)])
def test_cortn_has_no_reflection_of_the_own_wall_but_its_correction(tmp_path, corrected, added):
    tables = {"buildings": layer([box(-6, 41, 6, 50)], id="H", height=3), "facades": {"own_reflection": True}}
    tables["calculation"] = {"reflection_order": 1, "cortn": {"facade": corrected}}
    run = Run(tmp_path, QLD | {"sources": "road"}, sources=[ROAD], points=None, **tables)
    assert run.column("adjustment", "H")["laeq"] == added


def test_an_incident_limit_is_not_failed_by_the_own_walls_reflection(tmp_path):
    criteria = {"standard": "who-2018", "values": {"own_reflection": True}}
    road = plant(lwa=94.5) | {"kind": "road"}  # Lnight 46.5 dB at 100 m
    run = Run(tmp_path, criteria, sources=[road], periods={}, points=points((100, 0), (50, 0)))
    assert [run.column("verdict", name)["road lnight"] for name in ("R1", "R2")] == ["no verdict", "exceeds"]


def test_a_line_needs_its_kind_once_kinds_count(tmp_path):
    tables = {"sources": [plant(), layer([TRACK], height=1, lwa=70) | {"name": "line"}], "periods": PERIODS}
    assert 'kind = "road"' in refusal(tmp_path, NSW, **tables)
    homes = layer([box(50, 20, 55, 25)], height=6, inhabitants=2)
    assert 'kind = "road"' in refusal(tmp_path, exposure={}, buildings=homes, **tables)
    assert command("check", project(tmp_path, {"limits": {"laeq": 60}}, **tables)).status == 0


def test_a_limit_over_15_minutes_needs_to_know_what_an_operating_time_means(tmp_path):
    tables = {"sources": [plant(lwa=90, operating_percent=10, operating_percent_night=0)], "periods": PERIODS}
    assert 'operating = "mean"' in refusal(tmp_path, NSW, **tables)
    criteria = [NSW | {"name": word, "operating": word} for word in ("mean", "worst")]
    run = Run(tmp_path, criteria, treatments={}, **tables)
    assert [run.column("level", criterion=word)["day"] for word in ("mean", "worst")] == [42, 32]
    assert [run.column("verdict", criterion="mean")[check] for check in ("day", "night")] == ["exceeds", "complies"]
    assert list(run.table("points")["lday"]) == [32]
    assert run.table("allowances").set_index("indicator").loc["lday", "change_db"] == pytest.approx(-2, abs=0.011)
