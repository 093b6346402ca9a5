"""Treatments that hold in every case and period, and what the report says of them."""

import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point, box

from gridcalc.acoustics.bands import A_WEIGHTS_DB, OCTAVES_HZ
from gridcalc.report.plate import Plate
from tests.assess.test_allowances import AT_ORIGIN, allowance, machines, treat
from tests.projects import command, layer, points, run_project, write_project
from tests.report.reading import counts, records, sheets, texts

pytestmark = pytest.mark.usefixtures("without_pictures")


def table(folder, name):
    return pd.read_csv(folder / "out" / f"{name}.csv", keep_default_na=False, na_values=[""])


def plant(**fields):
    """The saw governs the day in a wind, and the chiller the night in an inversion. They lie 40 m apart."""
    given = {"lwa": [106, 97], "operating_percent_night": [0, 100]} | fields
    sources = layer([Point(0, 20), Point(0, -20)], id=["saw", "chiller"], height=1.5, spectrum="pink", **given)
    concawe = {"sources.0.propagation": "concawe"}
    wind = {"calculation.concawe": {"stability": "D", "wind_speed": 2, "wind_direction": "downwind"}}
    return {
        "sources": [sources | {"name": "plant"}],
        "periods": {"day": 7, "night": 22},
        "points": points((200, 40, 1.5), (220, -50, 1.5), ids=["north", "south"]),
        "calculation": {"ground": 0.5, "c0": 3},
        "criteria": {"limits": {"lday": 48, "lnight": 38}},
        "cases": [
            {"name": "Wind", "periods": ["day"], "set": concawe | wind},
            {"name": "Inversion", "periods": ["night"], "set": concawe | {"calculation.concawe.category": 6}},
        ],
    }


def exact_margins(folder, **tables):
    """The least in each check, over all cases."""
    outcome = command("run", write_project(folder, **tables), "--set", "calculation.quality=exact")
    assert outcome.status == 0, outcome.stderr
    return table(folder, "governing").groupby("indicator")["margin"].min()


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("designed")
    line = layer([LineString([(6, -60), (6, 60)])]) | {"height_step": 1, "absorption": 0.8}
    outcome = command("run", write_project(folder, **plant(), treatments={"barrier": line}), "--report")
    assert outcome.status == 0, outcome.stderr
    return folder, json.loads((folder / "out" / "assessment.json").read_text("utf-8"))["treatments"]


def test_the_barrier_complies_in_all_cases_under_exact(designed, tmp_path):
    folder, findings = designed
    governing = table(folder, "governing")
    assert set(zip(governing["indicator"], governing["case"], strict=True)) == {
        ("lday", "Wind"),
        ("lnight", "Inversion"),
    }
    assert (governing["margin"] < 0).all()
    barrier = findings["barrier"]
    assert (barrier["status"], barrier["receivers"], barrier["over_before"]) == ("met", 2, 2)
    assert barrier["area"] < barrier["uniform_area"]
    shutil.copy(folder / "out" / "barriers.gpkg", tmp_path)
    margins = exact_margins(tmp_path, **plant(), barriers={"path": "barriers.gpkg"})
    promised = -table(folder, "barrier_receivers").groupby("indicator")["excess"].max()
    assert margins.min() >= 0 and margins.tolist() == pytest.approx(promised.tolist(), abs=0.05)


@pytest.mark.parametrize("answer", ["power", "time"])
def test_the_allowances_just_comply_in_all_cases_under_exact(designed, tmp_path, answer):
    saw, chiller = allowance(designed[1], "saw", "lday"), allowance(designed[1], "chiller", "lnight")
    assert (saw["case"], chiller["case"]) == ("Wind", "Inversion")
    changed = {"lwa_day": [saw["highest_lwa"], 97], "lwa_night": [106, chiller["highest_lwa"]]}
    if answer == "time":
        changed = {
            "operating_percent_day": [saw["highest_operating_percent"], 100],
            "operating_percent_night": [0, chiller["highest_operating_percent"]],
        }
    margins = exact_margins(tmp_path, **plant(**changed))
    assert margins.between(0, 0.1).all()


def test_the_summary_names_the_method_and_weather_that_govern(designed):
    read = texts(designed[0] / "out")
    for sentence in (
        "By day, the case “Wind” governs, computed by CONCAWE (stability class D, wind of 2 m/s towards each receiver)",
        "At night, the case “Inversion” governs, computed by CONCAWE (weather category 6)",
        "meets the limits in every case",
    ):
        assert all(counts(read, sentence))


def test_the_report_gives_each_power_in_its_own_unit_and_labels_its_source(tmp_path, monkeypatch):
    labelled, label = set(), Plate.label
    monkeypatch.setattr(Plate, "label", lambda *own, **keys: (labelled.update(own[3]), label(*own, **keys)))
    shapes = [Point(0, 0), LineString([(0, 9), (30, 9)]), LineString([(0, 18), (30, 18)]), box(0, -20, 30, -10)]
    route = {"movements": [None, None, 6, None], "speed": [None, None, 15, None]}
    sources = layer(shapes, id=["fan", "belt", "trucks", "yard"], height=1, lw_500=[90.123456, 70, 100, 50], **route)
    sources |= {"name": "plant", "propagation": "simple", "kind": "industry"}
    sources["columns"] = {"lw_63": "10 * log10(height - 1)"}  # silence
    tables = {"sources": [sources], "points": points((-40, -30), (70, 30)), "criteria": {"limits": {"laeq": 70}}}
    outcome = command("run", write_project(tmp_path, **tables, treatments={}), "--report")
    assert outcome.status == 0, outcome.stderr
    read, book = texts(tmp_path / "out"), sheets(tmp_path / "out")
    units = {"fan": "dB", "belt": "dB/m", "trucks": "dB", "yard": "dB/m²"}
    given = {row["Source"]: row[f"Lw 500 ({units[row['Source']]})"] for row in records(book["Sources plant"])}
    assert given == pytest.approx({"fan": 90.1, "belt": 70, "trucks": 100, "yard": 50}, abs=0.05)
    assert counts(read, "−inf")[:2] == counts(read, "90.12")[:2] == [0, 0]
    allowed = table(tmp_path, "allowances").dropna(subset="id").set_index("id")
    assert allowed["unit"].to_dict() == units and allowed.loc["trucks", "lwa"] == pytest.approx(100 - 3.2)
    assert labelled >= set(units)


def test_each_receiver_ranks_its_sources_in_the_case_and_period_that_govern(tmp_path):
    """In the open, with one octave each. The pump governs once it runs at night."""
    sources = machines({"fan": 40, "pump": 46}, operating_percent_night=[100, 0])
    for feature, hz, weight in zip(sources["features"], (1000, 250), (0, -8.6), strict=True):
        feature["properties"] |= {f"lw_{hz}": feature["properties"].pop("lwa") - weight}
    night = {"name": "Night shift", "changes": [{"layer": "plant", "values": {"operating_percent_night": 100}}]}
    criteria = {"limits": {"lday": 46, "lnight": 45}}
    treat(tmp_path, sources=[sources], points=AT_ORIGIN, periods={}, criteria=criteria, cases=[night])
    ranked = table(tmp_path, "contributions")
    assert ranked[["case", "indicator", "rank", "id", "level"]].to_numpy().tolist() == [
        ["Night shift", "lnight", 1, "pump", 46],
        ["Night shift", "lnight", 2, "fan", 40],
    ]
    assert ranked["percent"].tolist() == pytest.approx([79.92, 20.08], abs=0.02)
    [spectrum] = table(tmp_path, "receiver_spectra").to_dict("records")
    assert (spectrum["l_250"], spectrum["l_1000"], spectrum["margin"]) == (54.6, 40, -1.97)
    assert math.isnan(spectrum["l_63"])


def test_a_spectrum_adds_up_to_the_verdicts_level(designed):
    spectra, governing = table(designed[0], "receiver_spectra"), table(designed[0], "governing")
    worst = governing.sort_values("margin").drop_duplicates("id")
    columns = ["case", "indicator", "level", "margin"]
    assert spectra[columns].to_numpy().tolist() == worst[columns].to_numpy().tolist()
    weighted = spectra[[f"l_{hz}" for hz in OCTAVES_HZ]].to_numpy() + A_WEIGHTS_DB
    assert 10 * np.log10((10 ** (weighted / 10)).sum(axis=1)) == pytest.approx(spectra["level"], abs=0.02)


def test_a_case_in_which_a_source_is_off_has_no_say_in_its_power(tmp_path):
    def only(name):
        return {"name": name, "changes": [{"layer": "plant", "id": name, "values": {"operating_percent": 100}}]}

    tables = {"sources": [machines({"fan": 48, "pump": 50}, operating_percent=0)], "points": AT_ORIGIN}
    findings, _ = treat(tmp_path, **tables, criteria={"limits": {"laeq": 45}}, cases=[only("fan"), only("pump")])
    for name, highest in (("fan", 92), ("pump", 90)):
        row = allowance(findings, name)
        assert (row["case"], row["suffices"]) == (name, False)
        assert row["highest_lwa"] == pytest.approx(highest, abs=0.011)


def test_one_change_holds_in_all_periods_and_only_the_named_cases_count(tmp_path):
    cases = [{"name": f"+{gain}", "changes": [{"layer": "plant", "gain": gain}]} for gain in (3, 9)]
    tables = {"sources": [machines({"fan": 48})], "points": AT_ORIGIN, "periods": {}, "cases": cases}
    criteria = {"limits": {"lday": 55, "lnight": 45}}
    findings, _ = treat(tmp_path, **tables, criteria=criteria, treatments={"case": ["Base", "+3"]})
    day = allowance(findings, "fan", "lday")
    assert (findings["cases"], day["lwa"]) == (["Base", "+3"], 95)
    assert (day["change_db"], day["overall_change_db"]) == pytest.approx((4, -6), abs=0.011)


def test_steady_layers_share_a_limit_for_the_maximum(tmp_path):
    door = machines({"door": 25}, lwamax=100) | {"name": "yard"}
    sources = [machines({"fan": 48}), machines({"pump": 47}) | {"name": "pumps"}, door]
    findings, _ = treat(tmp_path, sources=sources, points=AT_ORIGIN, criteria={"limits": {"lamax": 50}})
    expected = 10 * math.log10(1e5 - 10**4.7 - 10**2.5) - 48
    assert allowance(findings, "fan", "lamax")["change_db"] == pytest.approx(expected, abs=0.02)


def test_the_limit_and_the_level_are_those_of_the_verdicts(tmp_path):
    """Queensland's rule adds 2.5 dB to a free-field level."""
    rail = layer([LineString([(-300, 0), (300, 0)])], trains=300, train_length=300, speed=100) | {"emission": "kilde"}
    line = layer([LineString([(-200, 4), (200, 4)])]) | {"panel_length": 100, "height_step": 2}
    tables = {
        "sources": [rail],
        "points": points((0, 25, 1.5)),
        "criteria": {"standard": "qld-rail", "category": "upgraded"},
    }
    treat(tmp_path, **tables, treatments={"barrier": line})
    verdicts = table(tmp_path, "compliance").set_index("indicator").sort_index()
    assert (verdicts["adjustment"] == 2.5).all()
    for name, level in (("barrier_receivers", "before"), ("allowances", "share")):
        own = table(tmp_path, name).set_index("indicator").sort_index()
        assert own["limit"].tolist() == own["rule_limit"].tolist() == verdicts["limit"].tolist()
        assert own[level].tolist() == pytest.approx(verdicts["level"].tolist(), abs=0.011)


@pytest.mark.parametrize("lateral", [True, False])
def test_a_barrier_is_never_too_short_to_work(tmp_path, lateral):
    """Where no sound goes round it in the calculation, a single panel of 1 m would pass."""

    def tables(lateral):
        fan = layer([Point(0, 0)], height=1, lwa=100, spectrum="pink", lateral=lateral)
        return {"sources": [fan], "points": points((60, 0.3, 1.5)), "criteria": {"limits": {"laeq": 50}}}

    line = layer([LineString([(3, -12), (3, 12)])]) | {"panel_length": 1, "height_step": 1, "max_height": 4}
    barrier = treat(tmp_path, **tables(lateral), treatments={"barrier": line, "sources": []})[0]["barrier"]
    assert barrier["status"] == "met" and 5.4 <= barrier["length"] < 24
    (built := tmp_path / "built").mkdir()
    shutil.copy(tmp_path / "out" / "barriers.gpkg", built)
    assert command("run", write_project(built, **tables(True), barriers={"path": "barriers.gpkg"})).status == 0
    assert table(built, "compliance")["margin"].item() >= 0


def test_a_case_without_barriers_is_left_out_of_the_design(tmp_path):
    road = layer([LineString([(-150, 0), (150, 0)])], height=0.5, lwa=80, spectrum="traffic")
    findings, _ = treat(
        tmp_path,
        sources=[road],
        points=points((0, 25, 1.5)),
        barriers=layer([LineString([(-150, 12), (150, 12)])], height=1),
        criteria={"limits": {"laeq": 57}},
        cases=[{"name": "Open", "without": ["barriers"]}],
        treatments={"barrier": layer([LineString([(-150, 5), (150, 5)])]) | {"panel_length": 150}, "sources": []},
    )
    assert findings["barrier"]["status"] == "met" and set(table(tmp_path, "barrier_receivers")["case"]) == {"Base"}
    assert 'not designed for \\"Open\\"' in (tmp_path / "out" / "run.json").read_text("utf-8")


def test_a_case_for_the_night_is_judged_by_its_maximum_then(tmp_path):
    """The door bangs at night and the press by day, which is no concern of that case."""
    sources = machines({"door": 30, "press": 33}, lwamax=115, operating_percent_night=[100, 0])
    night = {"name": "Night", "periods": ["night"], "changes": [{"layer": "plant", "gain": 8}]}
    tables = {"sources": [sources], "points": AT_ORIGIN, "periods": {}, "cases": [night]}
    findings, _ = treat(tmp_path, **tables, criteria={"limits": {"lamax": 55}})
    [row] = table(tmp_path, "governing")[["case", "check", "indicator", "level", "verdict"]].to_numpy().tolist()
    assert row == ["Night", "lamax", "lamax_night", 58, "exceeds"]
    stored = json.loads(next(tmp_path.glob("out/cases/*/assessment.json")).read_text("utf-8"))
    assert stored["criteria"]["criteria"][0]["terms"][0]["indicators"] == ["lamax_night"]  # as previews judge it
    door = allowance(findings, "door", "lamax_night")
    assert (door["lwa"], door["highest_lwa"]) == pytest.approx((115, 112), abs=0.011)  # the case adds its 8 dB to that


@pytest.mark.parametrize(
    ("change", "percent", "expected"),
    [({"values": {"lwa": 92}}, 100, (92, 90)), ({"gain": 3, "values": {"operating_percent": 100}}, 0, (95, 87))],
)
def test_the_highest_power_holds_in_the_project_and_in_the_case_that_decides(tmp_path, change, percent, expected):
    tonal = {"name": "Tonal", "set": {"criteria.0.penalty": 6}, "changes": [{"layer": "plant"} | change]}
    tables = {"sources": [machines({"fan": 44}, operating_percent=percent)], "points": AT_ORIGIN, "cases": [tonal]}
    fan = allowance(treat(tmp_path, **tables, criteria={"limits": {"laeq": 45}})[0], "fan")
    assert fan["case"] == "Tonal" and (fan["lwa"], fan["highest_lwa"]) == pytest.approx(expected, abs=0.011)


def test_a_whole_layers_answer_holds_in_a_case_that_leaves_it_one_source(tmp_path):
    changes = [{"layer": "plant", "id": "pump", "remove": True}, {"layer": "plant", "id": "fan", "gain": 8}]
    tables = {"sources": [machines({"fan": 44, "pump": 42})], "points": AT_ORIGIN}
    cases = [{"name": "Boost", "changes": changes}]
    row = allowance(treat(tmp_path, **tables, criteria={"limits": {"laeq": 45}}, cases=cases)[0], "")
    assert (row["case"], row["suffices"]) == ("Boost", True) and row["change_db"] == pytest.approx(-7, abs=0.011)


def test_no_source_suffices_for_a_limit_that_does_not_count_it(tmp_path):
    sources = [machines({"fan": 48}), machines({"pump": 47}) | {"name": "pumps"}]
    criteria = [{"name": name, "sources": [name], "limits": {"laeq": 45}} for name in ("plant", "pumps")]
    fan = allowance(treat(tmp_path, sources=sources, points=AT_ORIGIN, criteria=criteria)[0], "fan")
    assert (fan["status"], fan["suffices"]) == ("reduce", False)


def test_a_barrier_hides_the_very_end_of_a_route(tmp_path):
    """A wall that ends level with the route leaves its last 0.8 m open, which sampling does not see."""
    route = layer([LineString([(-10, -30), (-10, 30)])], height=1.5, spectrum="pink", lwa=112, movements=2, speed=15)
    tables = {
        "sources": [route | {"propagation": "concawe", "kind": "industry"}],
        "points": points((200, 40, 1.5), (220, -50, 1.5)),
        "calculation": {"ground": 0.5, "concawe": {"category": 6}},
        "criteria": {"limits": {"lamax": 55}},
    }
    line = layer([LineString([(6, -70), (6, 70)])]) | {"height_step": 1, "panel_length": 20, "absorption": 0.8}
    barrier = treat(tmp_path, **tables, treatments={"barrier": line, "sources": []})[0]["barrier"]
    assert barrier["status"] == "met"
    tables["calculation"]["quality"] = "exact"
    run_project(tmp_path / "built", **tables, barriers={"path": "../out/barriers.gpkg"})
    assert table(tmp_path / "built", "compliance")["margin"].min() >= 0
