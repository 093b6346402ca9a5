"""Tables, verdicts and exposure come out the same from many blocks as from one."""

import cloudpickle
import numpy as np
import pandas as pd
import pyogrio
import pytest
from shapely import LineString, MultiPolygon, box

from gridcalc.stages import Stages
from gridcalc.store.versions import open_result
from tests.assess.judging import plant, spread_db
from tests.projects import command, layer, points, run_project, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")

TERRACE = [box(x, 20, x + 12, 30) for x in range(-42, 42, 12)]  # it crosses x = 0, a border of every lattice
OTHERS = {
    "wings": MultiPolygon([box(-30, -30, -20, -20), box(20, -30, 30, -20)]),
    "twin": box(-70, -8, -60, 8),
    "shed": box(50, 50, 53, 53),
    "far": box(300, 0, 310, 10),
    "Müller": box(-10, -70, 10, -60),
}
LAYERS = {
    "facades.gpkg": ["facades", "buildings"],
    "compliance.gpkg": ["compliance", "worst", "receivers"],
    "exposure.gpkg": ["facades", "buildings"],
}


def town(*more, empty=None):
    shapes = [*TERRACE, *OTHERS.values(), box(60, -8, 70, 8), *more]
    ids = [*(f"T{n}" for n in range(len(TERRACE))), *OTHERS, "twin", *["new"] * len(more)]
    heights = [1 if name == "shed" else 7 for name in ids]
    halves = [box(-100, -100, 3, 100), box(3, -100, 100, 100)]
    return {
        "sources": [
            plant(lwa=90) | {"kind": "industry"},
            plant((400, 0), "road", lwa=110, operating_percent=50) | {"kind": "road"},
        ],
        "buildings": layer(shapes, id=ids, height=heights, residential=[name != empty for name in ids]),
        "calculation": {"reflection_order": 0, "search_radius": 150},
        "periods": {},
        "points": points((0, 10)),
        "facades": {"spacing": 8},
        "grid": {"spacing": 10, "bounds": [-80, -80, 80, 80]},
        "criteria": [
            {"name": "own", "zones": layer(halves, limit_lnight=[50, 46]), "limits": {"lnight": 60}},
            {"name": "who", "standard": "who-2018"},
        ],
        "exposure": {"population": 500, "districts": layer(halves, name=["West", "East"], population=[100, 300])},
    }


def cut_small(monkeypatch):
    """Jobs also get copies, as on a worker."""

    def run(_, __, function, jobs):
        return (function(*cloudpickle.loads(cloudpickle.dumps(job.arguments()))) for job in jobs)

    monkeypatch.setattr(Stages, "run", run)
    monkeypatch.setattr("gridcalc.tiles.tables.MOST_ROWS", 80)
    monkeypatch.setattr("gridcalc.assess.exposure.quarters.MOST_FOOTPRINTS", 3)
    monkeypatch.setattr("gridcalc.assess.criteria.regrouping.MOST_BUILDINGS", 2)
    monkeypatch.setattr("gridcalc.assess.exposure.counting.MOST_INDEXED", 50)
    monkeypatch.setattr("gridcalc.maps.grid.BLOCK_CELLS", 7)
    monkeypatch.setattr("gridcalc.inputs.blocks.squares.SIDE_M", 64)


def in_order(table):
    return table.sort_values(list(table.columns), ignore_index=True)


def read_layer(result, file, name):
    table = pyogrio.read_dataframe(result.files.read(file), layer=name)
    return in_order(pd.DataFrame(table).assign(geometry=table.geometry.to_wkt()))


def assert_same(one, other):
    for file in LAYERS:
        for name in LAYERS[file]:
            pd.testing.assert_frame_equal(read_layer(one, file, name), read_layer(other, file, name), rtol=1e-12)
    for file in ("compliance.csv", "exposure.csv", "exposure_above.csv", "exposure_effects.csv"):
        first, second = (result.files.read(file).splitlines() for result in (one, other))
        assert (first[0], sorted(first)) == (second[0], sorted(second))
    assert one.assessment["criteria"] == other.assessment["criteria"]


@pytest.mark.filterwarnings("ignore:.*non conformant file extension")
def test_results_are_the_same_for_any_size_of_block(tmp_path, monkeypatch):
    tables = town()
    whole = run_project(tmp_path / "whole", **tables)
    cut_small(monkeypatch)
    cut = run_project(tmp_path / "cut", **tables)
    assert all(cut.summary["stages"][name]["blocks"] > 3 for name in ("tables", "verdicts", "exposure", "areas"))
    assert_same(whole, cut)
    places = [pyogrio.read_info(tmp_path / name / "out/exposure.gpkg", layer="facades") for name in ("whole", "cut")]
    assert [info["capabilities"]["fast_spatial_filter"] for info in places] == [True, False]

    rows = read_layer(cut, "compliance.gpkg", "compliance").query("criterion == 'own' and id != 'shed' and id != 'far'")
    distances_m = np.linalg.norm(rows[["x", "y", "height"]] - [0, 0, 4], axis=1)
    assert list(rows["level"]) == pytest.approx([spread_db(90, m) for m in distances_m], abs=0.011)
    assert rows.query("id == 'T3'")["limit"].unique().tolist() == [50]  # its middle decides, not its eastern walls
    assert sorted(rows.query("id == 'twin'")["limit"].unique()) == [46, 50]
    assert rows["reason"].str.contains("beyond search_radius").any()
    people = read_layer(cut, "exposure.gpkg", "buildings").groupby("district")["people"].sum()
    assert people.to_dict() == pytest.approx({"West": 100, "East": 300, "(outside the districts)": 100})


@pytest.mark.filterwarnings("ignore:.*non conformant file extension")
def test_a_refresh_assesses_only_the_blocks_that_changed(tmp_path, monkeypatch, in_this_process):
    cut_small(monkeypatch)
    store, changed = tmp_path / "store", town(box(5000, 30, 5010, 40), empty="Müller")
    for tables in (town(), changed):
        assert command("refresh", write_project(tmp_path, **tables), "--store", store, "--force").status == 0
    refreshed = open_result(store)
    for name in ("tables", "verdicts", "residents", "areas", "exposure"):
        assert refreshed.summary["stages"][name]["blocks_reused"] > 0, name
    assert set(refreshed.facades["building"]) >= {"new", "far"}
    assert_same(refreshed, run_project(tmp_path / "anew", **changed))


@pytest.mark.filterwarnings("ignore:.*non conformant file extension")
def test_cases_that_add_and_remove_buildings_are_compared_alike_in_any_blocks(tmp_path, monkeypatch):
    track = layer([LineString([(-50, 0), (50, 0)])], height=0.5, lwa=60, lwamax=80)
    added = [box(900, y, 910, y + 8) for y in (0, 10, 20)]
    other = layer([*TERRACE[1:4], *added], id=["T1", "T2", "T3", "N1", "N2", "N3"], height=7)
    other = write_project(tmp_path / "other", sources=[plant()], buildings=other).with_name("buildings.geojson")
    case = {"set": {"buildings.path": str(other)}, "changes": [{"layer": "rail", "gain": 3}]}
    tables = {
        "sources": [track | {"name": "rail", "kind": "rail", "propagation": "simple"}],
        "buildings": layer(TERRACE[:4], id=["T0", "T1", "T2", "T3"], height=7),
        "facades": {"spacing": 8},
        "cases": [{"name": "more"} | case],
        "criteria": {"standard": "qld-rail", "category": "upgraded", "before": "Base"},
    }
    whole = run_project(tmp_path / "whole", **tables)
    cut_small(monkeypatch)
    cut = run_project(tmp_path / "cut", **tables)
    assert cut.summary["stages"]["governing"]["blocks"] > 2
    for file, name in (("governing.gpkg", "governing"), ("governing.gpkg", "worst"), ("upgrade.gpkg", "upgrade")):
        pd.testing.assert_frame_equal(read_layer(whole, file, name), read_layer(cut, file, name))
    assert cut.assessment["governing"] == whole.assessment["governing"]
    [counts] = cut.assessment["governing"]["upgrades"]
    assert (counts["yes"], counts["no"], counts["no_verdict"]) == (3, 0, 3)  # 3 dB is enough; new ones had no level


@pytest.mark.filterwarnings("ignore:.*non conformant file extension")
def test_a_case_that_comes_to_hold_in_another_period_is_judged_anew(tmp_path, monkeypatch, in_this_process):
    monkeypatch.setattr("gridcalc.tiles.tables.MOST_ROWS", 8)
    tables = {"sources": [plant()], "buildings": layer([TERRACE[0], TERRACE[3]], height=4), "facades": {"spacing": 8}}
    project = write_project(tmp_path, **tables, periods={}, criteria={"limits": {"lday": 50, "lnight": 40}})
    (tmp_path / "cases").mkdir()
    for period in ("day", "night"):
        (tmp_path / "cases/shift.case.toml").write_text(f'format_version = 1\nname = "shift"\nperiods = ["{period}"]')
        assert command("refresh", project, "--store", tmp_path / "store", "--force").status == 0
    case = open_result(tmp_path / "store").cases["shift"]
    assert set(read_layer(case, "compliance.gpkg", "compliance")["indicator"]) == {"lnight"}
