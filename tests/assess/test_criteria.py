"""Own limits, criteria files, periods, the governing case, and what the results say."""

import math

import pyogrio
import pytest
from shapely import LineString, Point, box

from tests.assess.judging import Run, plant, project, refusal, spread_db
from tests.projects import command, layer, points
from tests.report.reading import counts, texts

PERIODS = {"day": 7, "evening": 19, "night": 23}
BY_PERIOD = [plant(lwa_day=100, lwa_evening=95, lwa_night=90)]  # 52, 47 and 42 dB at 100 m
HEADING = 'format_version = 1\ntitle = "Town"\nsource = "By-law 7"\nedition = 2020\n'


def own_file(folder, text):
    (folder / "town.toml").write_text(text, "utf-8")
    return {"file": "town.toml"}


def test_own_limits_give_level_penalty_limit_margin_and_verdict(tmp_path):
    criteria = {"name": "=Café", "limits": {"lday": 52, "lnight": 45}, "penalty": {"night": 5}}
    places = points((100, 0), (200, 0), ids=["=1+1", "Zoë"])
    run = Run(tmp_path, criteria, sources=BY_PERIOD, periods=PERIODS, points=places)
    table = run.table()
    assert table[["id", "check", "hours", "level", "penalty", "limit", "margin", "verdict"]].to_numpy().tolist() == [
        ["'=1+1", "lday", "07:00-19:00", 52, 0, 52, 0, "complies"],
        ["'=1+1", "lnight", "23:00-07:00", 42, 5, 45, -2, "exceeds"],
        ["Zoë", "lday", "07:00-19:00", 45.98, 0, 52, 6.02, "complies"],
        ["Zoë", "lnight", "23:00-07:00", 35.98, 5, 45, 4.02, "complies"],
    ]
    assert set(table["criterion"]) == {"'=Café"}
    assert not table["unverified"].any()
    assert not run.warnings("criteria")
    receivers = pyogrio.read_dataframe(run.out / "compliance.gpkg", layer="receivers")
    assert receivers[["id", "verdict", "margin"]].to_numpy().tolist() == [
        ["=1+1", "exceeds", -2],
        ["Zoë", "complies", 4.02],
    ]
    assert receivers.crs == "EPSG:2154"
    assert "lnight: 1 of 2 exceed; least margin -2.00 dB at =1+1" in run.outcome.stdout


@pytest.mark.parametrize(
    ("criteria", "key"), [({"limits": {"laeq": 42}}, "criteria.0"), ([{"limits": {"laeq": 42}}], "criteria")]
)
def test_a_hundredth_of_a_decibel_too_much_exceeds(tmp_path, criteria, key):
    assert Run(tmp_path, criteria, "--set", f"{key}.limits.laeq=41.99").column("verdict") == {"laeq": "exceeds"}


def test_a_receivers_own_field_holds_over_its_zones_and_that_over_the_rest(tmp_path):
    zones = layer([box(50, -50, 250, 50), box(150, -50, 250, 50)], limit_laeq=[50, 47], zone=["wide", "later"])
    places = points((100, 0), (200, 0), (200, 10), (300, 0))
    places["features"][2]["properties"] |= {"limit_laeq": 30, "penalty": 3}
    run = Run(tmp_path, [{"zones": zones, "limits": {"laeq": 60}}, {"name": "zoned", "zones": zones}], points=places)
    table = run.table().set_index("criterion")
    assert table.loc["limits", "limit"].tolist() == [50, 47, 30, 60]
    assert table.loc["limits", "penalty"].tolist() == [0, 0, 3, 0]
    assert table.loc["limits", "zone"].tolist() == ["wide", "later", "later", ""]
    assert table.loc["zoned"].iloc[3][["verdict", "reason"]].tolist() == ["no verdict", "it lies in no zone"]


def test_facades_take_their_buildings_zone_and_the_worst_point_speaks_for_it(tmp_path):
    (tmp_path / "uses.csv").write_text("id,use\nshop,Mixed Use\n")
    criteria = {
        "limits": {"homes": {"laeq": 40}, "mixed use": {"laeq": 55}},
        "zones": layer([box(100, -100, 200, 100)], land_use="Homes"),  # the front wall stands on its edge
        "buildings": {"path": "uses.csv", "columns": {"land_use": "use"}},
        "at": "facades",
    }
    houses = layer([box(100, -2, 110, 2), box(150, 20, 160, 30)], id=["home", "shop"], height=6)
    run = Run(tmp_path, criteria, buildings=houses, facades={"spacing": 5})
    assert run.table().groupby("id")["limit"].unique().map(list).to_dict() == {"home": [40], "shop": [55]}
    worst = pyogrio.read_dataframe(run.out / "compliance.gpkg", layer="worst").set_index("id")
    assert worst.loc["home", "margin"] == pytest.approx(40 - spread_db(90, 99), abs=0.006)
    [check] = run.json("assessment.json")["criteria"]["criteria"][0]["checks"]
    assert (check["receivers"], check["complies"], check["exceeds"], check["worst"]) == (2, 1, 1, "home")


def test_only_the_named_layers_count_and_a_foreign_maximum_condemns_nobody(tmp_path):
    sources = [plant(lwa=90, lwamax=95), plant(name="b"), plant(name="other", lwa=110, lwamax=120)]
    run = Run(tmp_path, {"limits": {"laeq": 50, "lamax": 60}, "sources": ["plant", "b"]}, sources=sources)
    assert run.column("level")["laeq"] == pytest.approx(42 + 10 * math.log10(2), abs=0.006)
    assert run.column("level")["lamax"] == pytest.approx(spread_db(95, 100), abs=0.006)
    assert run.column("verdict") == {"laeq": "complies", "lamax": "complies"}


def test_a_receiver_without_a_level_gets_no_verdict_unless_the_source_is_silent(tmp_path):
    run = Run(
        tmp_path,
        {"limits": {"lnight": 45}},
        sources=[plant(lwa=90, operating_percent_night=0)],
        points=points((100, 0), (6000, 0), (55, 55)),
        buildings=layer([box(50, 50, 60, 60)], height=9),
    )
    assert run.table()[["verdict", "reason"]].to_numpy().tolist() == [
        ["complies", "the sources are silent in this period"],
        ["no verdict", "the sources are beyond search_radius"],
        ["no verdict", "it is inside a building"],
    ]
    assert len(run.warnings("no verdict")) == 1


def test_a_short_average_takes_the_loudest_period_that_overlaps_and_says_so(tmp_path):
    criteria = {"standard": "sa-2023", "source_land_use": "commercial", "values": {"land_use": "residential"}}
    run = Run(tmp_path / "eu", criteria, sources=BY_PERIOD, periods=PERIODS)
    assert run.column("indicator") == {"day": "lday", "night": "levening"}  # 22 to 23 h is its night
    assert run.column("level") == {"day": 52, "night": 47}
    assert "day = 7, night = 22" in run.warnings("cut across")[0]
    run = Run(tmp_path / "own", criteria, sources=BY_PERIOD, periods=PERIODS | {"night": 22})
    assert run.column("level") == {"day": 52, "night": 42}
    assert not run.warnings("cut across")
    run = Run(tmp_path / "steady", criteria)
    assert run.column("indicator") == {"day": "laeq", "night": "laeq"}


def test_a_mean_over_other_hours_is_never_compared(tmp_path):
    criteria = own_file(tmp_path, HEADING + "periods = { day = 6, night = 22 }\nlimits = { lnight = 45, laeq = 60 }")
    run = Run(tmp_path, criteria, sources=BY_PERIOD, periods=PERIODS)
    assert run.column("verdict") == {"laeq": "complies", "lnight": "no verdict"}
    assert "set [periods] to day = 6, night = 22" in run.column("reason")["lnight"]
    assert Run(tmp_path, criteria, periods={"day": 6, "night": 22}).column("margin")["lnight"] == 3
    assert "no night period" in Run(tmp_path, {"limits": {"lnight": 45}}).column("reason")["lnight"]
    assert Run(tmp_path, {"limits": {"lafmax": 70}}).column("reason") == {"lafmax": "no source gives lafmax"}


def test_the_case_of_least_margin_governs_and_a_tie_goes_to_the_first(tmp_path):
    """Limit 45: A at 44, and B at 41 with a penalty of 5."""
    quieter = {"sources.plant.values.lwa": 89, "criteria.0.penalty": 5}
    source = plant(id="fan") | {"values": {"lwa": 92}}
    cases = [{"name": "B", "set": quieter}, {"name": "C", "set": quieter}]
    run = Run(tmp_path, [{"limits": {"laeq": 45}}], sources=[source], base_case="A", cases=cases)
    assert run.column("level") == {"laeq": 44}
    [row] = run.table("governing").to_dict("records")
    assert (row["case"], row["level"], row["penalty"], row["margin"], row["verdict"]) == ("B", 41, 5, -1, "exceeds")
    assert run.json("assessment.json")["governing"]["checks"][0]["case"] == "B"


def test_each_period_and_receiver_has_its_own_governing_case(tmp_path):
    cases = [
        {"name": "nights", "changes": [{"layer": "plant", "values": {"lwa_night": 96}}]},
        {"name": "far", "sources": [{"at": [500, 50], "height": 4, "layer": "plant", "values": {"lwa": 100}}]},
        {"name": "deaf", "set": {"calculation.search_radius": 50}},
    ]
    places = points((100, 0), (500, 0))
    criteria = {"limits": {"lday": 55, "lnight": 45}}
    table = Run(tmp_path, criteria, sources=BY_PERIOD, periods=PERIODS, cases=cases, points=places).table("governing")
    assert table["case"].tolist() == ["far", "nights", "far", "far"]
    assert set(table["reason"]) == {'in case "deaf", the sources are beyond search_radius'}


def test_a_point_that_only_a_case_has_is_judged_there(tmp_path):
    cases = [{"name": "new house", "points": [{"id": "new", "at": [10, 0], "height": 4}]}]
    table = Run(tmp_path, {"limits": {"laeq": 45}}, cases=cases).table("governing")
    assert table[["id", "case", "margin"]].to_numpy().tolist() == [["R1", "Base", 3], ["new", "new house", -17]]


def test_unverified_numbers_are_flagged_once_in_each_result(tmp_path):
    criteria = {"standard": "sa-2023", "source_land_use": "commercial", "values": {"land_use": "residential"}}
    cases = [{"name": "tonal", "set": {"criteria.0.character": "tonal"}}]
    run = Run(tmp_path, [criteria], points=points((100, 0), (200, 0), (300, 0)), cases=cases)
    [flag] = run.warnings("unverified")
    [in_case] = run.warnings("unverified", run.json("run.json")["cases"][0]["folder"])
    assert "factors" in flag
    assert "penalties" in in_case
    assert run.table()["unverified"].all()
    numbers = {number["key"]: number for number in run.json("assessment.json")["criteria"]["criteria"][0]["numbers"]}
    assert numbers["factors.commercial.day"]["value"] == 62
    assert "factors.rural_living.day" not in numbers


def test_a_file_can_extend_a_standard(tmp_path):
    text = 'format_version = 1\nextends = "sa-2023"\n[factors]\nresidential.night = 41\nPark = { day = 40, night = 35 }'
    criteria = own_file(tmp_path, text) | {"source_land_use": "residential"}
    criteria["zones"] = layer([box(50, -50, 110, 50), box(110, -50, 250, 50)], land_use=["residential", "park"])
    run = Run(tmp_path, criteria, points=points((100, 0), (200, 0)))
    assert (run.limits(), run.limits("R2")) == ([52, 41], [46, 38])
    assert "town.toml" in run.json("run.json")["input_hashes"]
    marks = {n["key"]: n["mark"] for n in run.json("assessment.json")["criteria"]["criteria"][0]["numbers"]}
    assert marks["factors.residential.night"] == "own"
    assert marks["factors.residential.day"].startswith("unverified")


def test_a_printed_standard_is_a_file_whose_marks_can_be_changed(tmp_path):
    listed = command("criteria").stdout
    assert all(name in listed for name in ("sa-2023", "vic-2021", "nsw-2017", "qld-rail", "who-2018", "mbs-010"))
    text = command("criteria", "sa-2023").stdout.replace('"unverified:', '"checked:')
    criteria = own_file(tmp_path, text) | {"source_land_use": "commercial", "values": {"land_use": "commercial"}}
    run = Run(tmp_path, criteria)
    assert run.limits() == [62, 55]
    assert not run.warnings("unverified")
    assert command("criteria", "../cli").status == 2


SA = {"standard": "sa-2023"}


@pytest.mark.parametrize(
    ("criteria", "message"),
    [
        ({"standard": "sa"}, "They are: mbs-010, nsw-2017"),
        ({"standard": "mbs-010"}, "serves [screening]"),
        ({"name": "empty"}, "it has no limits"),
        ({"limits": {"night": 45}}, "Did you mean limits.lnight?"),
        ({"limits": {"laeq": True}}, "should be a valid number"),
        ({"limits": {"laeq": 45}} | SA, "more than one of"),
        ([SA, SA], 'two entries named "sa-2023"'),
        ({"limits": {"laeq": 45}, "sources": "plants"}, "Did you mean plant?"),
        ({"limits": {"laeq": 45}, "planning": True}, "no use of planning"),
        ({"limits": {"laeq": 45}, "character": "tonal"}, "penalty = 5"),
        ({"limits": {"laeq": 45}, "at": "facades"}, "Add [facades]"),
        (SA | {"character": {"tonal": "no"}}, "has no grades"),
        (SA | {"penalty": {"evening": 5}}, "no limit for the evening"),
        (SA | {"character": "tonel"}, "Did you mean tonal?"),
        (SA | {"values": {"background_nite": 30}}, "Did you mean background_night?"),
        (SA | {"values": {"land_use": "homes"}}, "rural living, residential"),
        (SA | {"zones": layer([box(-9, -9, 9, 9)], land_use="GN")}, "1 of 1 zones have land_use = GN"),
        (SA | {"zones": layer([box(5000, 0, 5100, 9)], land_use="residential")}, "no zone lies near"),
        ({"standard": "vic-2021", "character": "tonal"}, '"detectable" or "prominent"'),
        ({"standard": "who-2018"}, 'kind = "road"'),
        ({"standard": "qld-rail", "sources": "plant"}, 'category = "new" or'),
        ({"standard": "qld-rail", "sources": "plant", "category": "new", "before": "x"}, "Add [[cases]]"),
        ({"file": "absent.toml"}, "no such criteria file"),
    ],
)
def test_bad_criteria_are_refused_before_any_work(tmp_path, criteria, message):
    assert message in refusal(tmp_path, criteria)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("limits = {", "not valid TOML"),
        ("format_version = 2", "Upgrade gridcalc"),
        ("format_version = 1\nlimits.laeq = 50", "title: field required"),
        (HEADING + 'limits.laeq = "loud"', "must be a number"),
        (HEADING + "limits.laeq = nan", "must be a number"),
        (HEADING + 'limits = { laeq = 50, mark = "sure" }', "limits.mark"),
        (HEADING + "limits.lday = 50\nperiods = { day = 7, evening = 23, night = 19 }", "in the order"),
        ('format_version = 1\nextends = "sa-2023"\nfactors.park.day = 40', "factors.park.night is missing"),
        ('format_version = 1\nextends = "sa-2023"\nplanning.reducton = 4', "Did you mean planning.reduction?"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, message):
    stderr = refusal(tmp_path, own_file(tmp_path, text))
    assert "town.toml" in stderr
    assert message in stderr


def test_check_finds_bad_criteria_too(tmp_path):
    assert command("check", project(tmp_path, SA | {"character": "tonel"})).status == 2


def test_buildings_that_share_an_id_each_have_their_own_zones_limit(tmp_path):
    buildings = layer([box(40, 0, 50, 10), box(140, 0, 160, 10)], id="1", height=6)
    zones = layer([box(20, -50, 100, 50), box(100, -50, 200, 50)], land_use=["homes", "shops"])
    criteria = {"limits": {"homes": {"laeq": 45}, "shops": {"laeq": 65}}, "zones": zones}
    run = Run(tmp_path, criteria, buildings=buildings, facades={"spacing": 20}, points=None)
    rows = run.table()
    assert set(zip(rows["x"] < 100, rows["limit"], strict=True)) == {(True, 45), (False, 65)}
    assert len(run.warnings("count as one in the verdicts")) == 1


def test_a_source_that_a_case_adds_is_counted(tmp_path):
    fan = {"at": [90, 0], "height": 4, "values": {"lwa": 90}}
    cases = [{"name": "apart", "sources": [fan]}, {"name": "joined", "sources": [fan | {"layer": "plant"}]}]
    run = Run(tmp_path, {"limits": {"laeq": 50}, "sources": "plant"}, cases=cases)
    for case in ("apart", "joined"):
        assert run.table(f"cases/{case}/compliance")["level"][0] == pytest.approx(42 + 10 * math.log10(101), abs=0.01)
    assert run.table("governing")[["case", "verdict"]].to_numpy().tolist() == [["apart", "exceeds"]]


def test_a_case_cannot_name_what_is_both_a_table_and_a_source_layer(tmp_path):
    cases = [{"name": "upstairs", "changes": [{"layer": "points", "values": {"height": 7}}]}]
    assert '"points" may mean [points] or' in refusal(tmp_path, sources=[plant(name="points")], cases=cases)


def test_a_point_has_one_governing_case_even_if_a_case_raises_it_or_its_id_is_shared(tmp_path):
    twins = points((100, 0, 1), (200, 0, 1), ids=["home", "home"])
    cases = [{"name": "Upstairs", "changes": [{"layer": "points", "values": {"height": 60}}]}]
    run = Run(tmp_path, {"limits": {"laeq": 20}}, points=twins, cases=cases)
    governing = run.table("governing")
    assert governing[["x", "repeat", "case"]].to_numpy().tolist() == [[100, 0, "Base"], [200, 1, "Base"]]
    assert command("report", run.out).status == 0
    assert counts(texts(run.out), "In “Base”, a limit is exceeded at 2 of 2 receivers") == [1, 1, 1]


def test_a_faint_layer_is_judged_and_treated_as_if_it_were_alone(tmp_path):
    road = layer([LineString([(-200, 30), (200, 30)])], height=0.5, lwa=110, lwamax=130) | {"name": "road"}
    belt = layer([LineString([(0, -40), (80, -60)])], height=1, lwa=65, lwamax=95) | {"name": "belt"}
    tables = {"calculation": {"reflection_order": 1}, "treatments": {}, "facades": {"spacing": 20}}
    tables["buildings"] = layer([box(40, -20, 55, -10), box(70, -30, 85, -20)], height=7, inhabitants=4)
    criteria = {"limits": {"laeq": 40, "lamax": 50}, "sources": "belt"}
    both, alone = (
        Run(tmp_path / name, criteria, sources=sources, **tables)
        for name, sources in (("both", [road, belt]), ("alone", [belt]))
    )
    sampled = {"level": 0.3}  # the layers share a search
    for name, column in (("compliance", "level"), ("allowances", "change_db"), ("ranking", "people")):
        expected = pytest.approx(alone.table(name)[column].tolist(), abs=sampled.get(column, 0.02))
        assert len(alone.table(name))
        assert both.table(name)[column].tolist() == expected


@pytest.mark.parametrize("layers", [1, 2])
def test_a_maximum_beyond_reach_gets_no_verdict_though_a_source_without_one_is_heard(tmp_path, layers):
    both = layer([Point(0, 0), Point(5000, 0)], height=4, lwa=90, lwamax=[None, 120]) | {"name": "plant"}
    sources = [both] if layers == 1 else [plant(), plant((5000, 0), "far", lwa=90, lwamax=120)]
    run = Run(tmp_path, {"limits": {"lamax": 60}}, "--set", "calculation.search_radius=300", sources=sources)
    assert run.table()[["verdict", "reason"]].to_numpy().tolist() == [
        ["no verdict", "the sources are beyond search_radius"]
    ]


def test_a_lone_criterion_is_overridden_without_a_number(tmp_path):
    assert Run(tmp_path, {"limits": {"laeq": 40}}, "--set", "criteria.limits.laeq=50").limits() == [50]
