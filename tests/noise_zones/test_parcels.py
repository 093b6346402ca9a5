"""Parcels, cases that multiply, the envelope, and the parcels that change."""

import json
from pathlib import Path

import pandas as pd
import pytest
import shapely
from shapely import LineString, MultiPolygon, box

from tests.noise_zones.scenes import hum, parcels_of, railway, road, rule, zones_of, zoning
from tests.projects import command, layer, run_project, write_project
from tests.report.reading import counts, records, sheets, texts

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")

# LA10 = 72.2 - 10 lg(d / 13.5) is 66.2 at 53.7 m and 63.2 at 107.2 m. The hums have 62 dB at 31.6 m.
LOTS = {
    "near": box(0, 10, 40, 40),
    "across": box(0, 40, 40, 80),
    "=far": box(0, 130, 40, 170),
    "two parts": MultiPolygon([box(50, 70, 60, 80), box(50, 140, 80, 150)]),
    "by the fan": box(95, 205, 105, 215),
    "over the edge": box(110, 70, 150, 90),
    "beyond": box(200, 0, 240, 40),
}


def site(flow=1000):
    return {
        "sources": [road(flow=flow), hum(0, 300, name="pump"), hum(100, 220, name="fan")],
        "calculation": {"search_radius": 5000},
        "grid": {"spacing": 5, "bounds": [0, 0, 120, 260]},
        "noise_zones": zoning(rule("road", "la10", 63.2, 66.2), rule("industry", "laeq", 62, 90, name="works")),
        "parcels": layer(list(LOTS.values()), id=list(LOTS)),
    }


def test_each_parcel_has_its_highest_category_its_share_and_what_set_it(tmp_path, monkeypatch):
    monkeypatch.setattr("gridcalc.assess.noise_zones.polygons.BLOCK_CELLS", 13)
    table = parcels_of(run_project(tmp_path, **site()))
    assert table.index.tolist() == [name.replace("=", "'=") for name in LOTS] and set(table["zoning"]) == {"corridor"}
    assert table["category"].tolist() == ["B", "B", "", "A", "A", "A", ""]
    assert table["share"].dropna().tolist() == pytest.approx([1, 13.6 / 40, 0.25, 1, 0.25], abs=0.02)
    assert table.loc[["near", "by the fan", "beyond"], ["rule", "source"]].to_numpy().tolist() == [
        ["road la10", "highway"],
        ["works", "fan"],
        ["", ""],
    ]
    assert table["outside_share"].tolist() == [0, 0, 0, 0, 0, 0.75, 1]
    assert table["note"].tolist()[-3:] == ["", "partly outside the map", "outside the map"]


def test_parcels_without_an_id_stay_apart_and_slivers_count_unless_they_are_rounding(tmp_path):
    """B ends at 53.7 m. The last has 10 cm² in it, and 1,000 m of boundary."""
    comb = MultiPolygon([box(0, 20, 0.1, 20.01), *(box(n, 120, n + 1, 220) for n in range(0, 10, 2))])
    lots = [box(0, 130, 9, 139), box(0, 10, 9, 19), box(0, 30, 30, 30.0002), box(20, 70, 30.0004, 80), comb]
    result = run_project(
        tmp_path,
        **site()
        | {"grid": {"bounds": [0, 0, 30, 230]}, "parcels": layer(lots, id=["1", None, "thin", "flush", "comb"])},
    )
    table = parcels_of(result)
    assert table["category"].to_dict() == {"1": "", "no id 1": "B", "thin": "B", "flush": "A", "comb": "B"}
    assert set(table["note"]) == {""}
    assert any("1 of 5 parcels have no id" in warning for warning in result.summary["warnings"])


def test_compare_and_refresh_list_the_parcels_whose_category_changed(tmp_path):
    for flow in (1000, 1700):  # the edges move to 91 and 182 m
        project = write_project(tmp_path, **site(flow) | {"grid": {"bounds": [0, 0, 120, 260]}})
        refresh = command("refresh", project, "--store", tmp_path / "store")
        assert refresh.status == 0, refresh.stderr
    assert (
        "Parcels whose category changed: 3." in refresh.stdout and "=far in corridor: from none to A" in refresh.stdout
    )
    outcome = command("compare", f"{tmp_path}/store@1", tmp_path / "store", "--out", tmp_path / "c", "--json")
    changes = {row["id"]: (row["before"], row["after"]) for row in json.loads(outcome.stdout)["parcels"]}
    assert changes == {"=far": ("", "A"), "two parts": ("A", "B"), "over the edge": ("A", "B")}
    assert len(pd.read_csv(tmp_path / "c/parcels_difference.csv")) == 3


def test_cases_multiply_and_the_zones_are_the_envelope_of_those_chosen(tmp_path):
    line = LineString([(-300, 0), (400, 0)])
    years = [
        {"name": year, "changes": [{"layer": layer_name, "traffic_factor": factor}]}
        for year, layer_name, factor in ((2030, "track", 2), (2040, "highway", 3), (2050, "highway", 15))
    ]
    result = run_project(
        tmp_path,
        sources=[railway(line), road(shapely.affinity.translate(line, 0, 300))],
        buildings=layer([box(-200, 22, 300, 38)], height=12),
        calculation={"reflection_order": 0, "search_radius": 2000},
        grid={"bounds": [0, 0, 40, 300]},
        case_matrix={"year": years, "land": [{"name": "built"}, {"name": "open", "without": "buildings"}]},
        noise_zones=zoning(rule("rail", "laeq", 63), rule("road", "la10", 70), cases=[2030, "2040, open"]),
        parcels=layer([box(0, 55, 40, 65), box(0, 250, 40, 260), box(0, 150, 40, 160)]),
    )
    assert list(result.cases) == [f"{year}, {land}" for year in (2030, 2040, 2050) for land in ("built", "open")]
    chosen = [zones_of(result.cases[name]).union_all() for name in ("2030, built", "2030, open", "2040, open")]
    assert chosen[0].area < chosen[1].area
    assert zones_of(result).union_all().symmetric_difference(shapely.union_all(chosen)).area < 40
    assert parcels_of(result)["case"].tolist() == ["2030, open", "2040, open", ""]
    assert parcels_of(result.cases["2050, open"])["category"].tolist()[-1] == "A"


def test_the_example_goes_to_a_corridor_parcels_and_a_report(tmp_path):
    example = Path(__file__).parents[2] / "configs/noise-corridor"
    outcome = command("run", example, "--report", "--out", tmp_path, "--set=grid.spacing=50")
    assert outcome.status == 0, outcome.stderr
    table, book = pd.read_csv(tmp_path / "parcels.csv"), sheets(tmp_path)
    assert set(table["source"].dropna()) == {"highway", "railway"}
    listed = {row["Category"]: row["Parcels"] for row in records(book["Zone areas"])}
    assert listed == {str(rank): (table["category"] == rank).sum() for rank in (1, 2, 3, 4)}
    assert len(records(book["Parcels"])) == len(table) == 43
    assert counts(texts(tmp_path), "1 parcel lies partly outside the map") == [1, 1, 1]
    assert (tmp_path / "noise_zones.png").exists()
