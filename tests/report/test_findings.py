"""The sections of an assessment, on scenes whose levels are 100 - 20 lg r - 8."""

import pytest
from shapely import LineString, Point, box

from gridcalc.report import render_report
from tests.projects import command, layer, points, run_project, write_project
from tests.report.reading import counts, records, sheets, texts

FAN = layer([Point(0, 0)], id="F1", height=2, lw_1000=100) | {"name": "fan", "propagation": "simple"}


def reported(folder, **tables):
    outcome = command("run", write_project(folder, **{"sources": [FAN]} | tables), "--report")
    assert outcome.status == 0, outcome.stderr
    return texts(folder / "out"), {name: records(rows) for name, rows in sheets(folder / "out").items()}


@pytest.fixture(scope="module")
def assessed(tmp_path_factory):
    """General industry to residential is 59 dB by day and 50 dB at night. The house has 52 dB."""
    zones = layer([box(-50, -50, 50, 50), box(50, -50, 150, 50)], land_use=["general industry", "residential"])
    return reported(
        tmp_path_factory.mktemp("assessed"),
        periods={"day": 7, "night": 22},
        points=points((100, 0, 2), (0, 200, 2), ids=["house", "hut"]),
        criteria={"standard": "sa-2023", "zones": zones},
        cases=[
            {"name": "Louder", "changes": [{"layer": "fan", "gain": 3}]},
            {"name": "Off at night", "changes": [{"layer": "fan", "values": {"operating_percent_night": 0}}]},
        ],
        measurements=layer([Point(100, 0), Point(10, 0)], id=["M1", "M2"], height=2, lnight=[51, 69]),
        screening={"aircraft": layer([box(50, -50, 150, 50)], anr=28)},
        treatments={},
    )


@pytest.mark.parametrize(
    "finding",
    [
        "In “Base”, a limit is exceeded at 1 of 2 receivers, by up to 2.0 dB (house, Lnight). There the level is 52.0",
        "In “Louder”, a limit is exceeded at 1 of 2 receivers, by up to 5.0 dB",
        "In “Off at night”, no limit is exceeded, and the least margin is 7.0 dB",
        "A verdict is lacking in “Base”, “Louder” and “Off at night” at 1 receiver: hut.",
        "From “Base”, Lday changes by +3.0 dB and Lnight changes by +3.0 dB",
        "Computed less measured levels average +2.0 dB for Lnight at 2 places",
        "applies at 1 of 2 places. The highest sound exposure category is 3",
        "Lowering F1 (fan) by 5.",
        "Where a limit is exceeded, the loudest source is F1 (fan) at 1 receiver",
        "At night, the case “Louder” governs, computed by",
    ],
)
def test_a_finding_is_in_all_three(assessed, finding):
    assert counts(assessed[0], finding) == [1, 1, 1]


def test_each_case_says_why_a_verdict_is_lacking(assessed):
    assert counts(assessed[0], "hut: it lies in no zone") == [3, 3, 3]


def test_the_governing_case_has_the_least_margin(assessed):
    worst = assessed[1]["Governing cases"][0]
    assert (worst["Receiver"], worst["Governing case"], worst["Limit"]) == ("house", "Louder", 50)
    assert worst["Margin"] == pytest.approx(-5, abs=0.02)
    assert assessed[1]["Cases Lnight"][0]["Off at night"] is None


def test_an_allowance_is_not_rounded_past_its_limit(assessed):
    [night] = [row for row in assessed[1]["Allowances"] if row["Indicator"] == "Lnight"]
    assert night["Or highest time (%)"] == pytest.approx(100 * 10**-0.5, abs=0.3)
    assert counts(assessed[0], f"{night['Highest LWA']:.1f} dB {night['Or highest time (%)']:g}")[:2] == [1, 1]


def test_unverified_numbers_are_flagged_once_though_three_cases_use_them(assessed):
    assert counts(assessed[0], "not compared with the policy") == [1, 1, 1]
    assert counts(assessed[0], "could not be checked against its source") == [2, 2, 2]  # the rule, and the screening


def test_a_limit_that_no_barrier_meets_is_said(tmp_path):
    read, book = reported(
        tmp_path,
        sources=[FAN | {"propagation": "iso9613"}],
        points=points((100, 0, 2)),
        criteria={"limits": {"laeq": 10}},
        treatments={"barrier": layer([LineString([(10, -20), (10, 20)])]) | {"max_height": 3}},
    )
    assert counts(read, "No barrier on the given line meets every limit") == [2, 2, 2]  # the summary, and its section
    assert [row["Receiver"] for row in book["Still over"]] == ["R1"]


def test_exposure_without_cases_and_more_layers_than_fit_across_the_page(tmp_path):
    """Ten fans give 62 dB at 100 m, which is 68.4 dB of Lden."""
    read, book = reported(
        tmp_path,
        sources=[FAN | {"name": f"Ventilator{n}"} for n in range(10)],
        periods={"day": 7, "evening": 19, "night": 23},
        points=points((0, 100, 2)),
        buildings=layer([box(100, -5, 110, 5)], height=6, inhabitants=4),
        exposure={"assignment": "loudest"},
    )
    assert counts(read, "Industry noise reaches Lden 55 dB for 4 residents and 65 dB for 4.") == [1, 1, 1]
    assert [row["Band (dB)"] for row in book["Industry bands"] if row["People"]] == ["65-69", "60-64"]
    assert counts(read, "(part 2 of 2)") == [1, 1, 0] and len(book["Shares"][0]) == 12


def test_a_result_without_any_level_says_so(tmp_path):
    read, _ = reported(
        tmp_path,
        calculation={"search_radius": 20},
        points=points((100, 0)),
        grid={"bounds": [100, 0, 140, 20]},
        criteria={"limits": {"laeq": 50}},
        cases=[{"name": "Louder", "changes": [{"layer": "fan", "gain": 3}]}],
        treatments={},
    )
    assert counts(read, "In “Base”, no receiver has a level of LAeq,24h") == [1, 1, 1]
    assert counts(read, "no limit could be applied") == [2, 2, 2]


def test_silent_sources_are_said_to_comply(tmp_path):
    off = {"name": "Off", "changes": [{"layer": "fan", "values": {"operating_percent": 0}}]}
    read, _ = reported(tmp_path, points=points((100, 0, 2)), criteria={"limits": {"laeq": 55}}, cases=[off])
    assert all(counts(read, "In “Off”, no limit is exceeded, as the sources are silent"))


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """A road and a railway, each with its own limit. The case has more trains, fewer cars and a second wall."""
    road = layer([LineString([(-50, 0), (50, 0)])], light_flow=500, speed=50) | {"emission": "cnossos-road"}
    rail = layer([LineString([(-50, 60), (50, 60)])], trains=50, train_length=100, speed=80) | {"emission": "kilde"}
    changes = [{"layer": "road", "traffic_factor": 0.5}, {"layer": "rail", "traffic_factor": 2}]
    result = run_project(
        folder := tmp_path_factory.mktemp("mixed"),
        calculation={"reflection_order": 0},
        sources=[road | {"name": "road"}, rail | {"name": "rail"}],
        barriers=layer([LineString([(80, 20), (80, 30)])], height=2),
        points=points((0, 30)),
        criteria=[
            {"name": "Cars", "sources": ["road"], "limits": {"laeq": 30}},
            {"name": "Trains", "sources": ["rail"], "limits": {"laeq": 55}},
        ],
        cases=[{"name": "Shift", "changes": changes, "barriers": [{"line": [[90, 20], [90, 30]], "height": 2}]}],
    )
    (folder / "report.xlsx").write_bytes(render_report(result, ["xlsx"])["report.xlsx"])
    return "\n".join(str(cell) for rows in sheets(folder).values() for row in rows for cell in row)


@pytest.mark.parametrize(
    "sentence",
    [
        "Over 24 hours, for “Cars”, the case “Base” governs, computed by CNOSSOS-EU",
        "Over 24 hours, for “Trains”, the case “Shift” governs, computed by Kilde",
        "In “Shift”: barriers: 2 of 2 barriers have no reflection_loss",
        "15 °C and 70 % relative humidity",
        "Light flow (veh/h)",
    ],
)
def test_a_figure_says_what_it_is_of(mixed, sentence):
    assert sentence in mixed
