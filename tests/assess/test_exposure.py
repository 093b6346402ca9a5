"""Exposure: the worked values, the placing of receivers, and whole runs against counts made by hand."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, MultiPolygon, Point, Polygon, box

from gridcalc.assess.exposure import effects, residents_of, tables
from gridcalc.assess.exposure.bands import Bands
from gridcalc.assess.exposure.residents import assign
from gridcalc.model import read_model
from gridcalc.project import load_project
from tests.projects import command, layer, points, run_project, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")
LDEN, LNIGHT = Bands(55, 75), Bands(50, 70)
ROAD = layer([LineString([(-200, 0), (300, 0)])], light_flow=900, speed=50) | {
    "emission": "cnossos-road",
    "name": "road",
}

CORTN = layer([LineString([(-200, 0), (300, 0)])], flow=900, speed=50, heavy_percent=5) | {"emission": "cortn"}


def people_by_band(levels, rule, lengths=None):
    shares = assign(np.array(levels), np.zeros(len(levels), int), np.array(lengths or levels), np.array([rule]))
    counts = np.bincount(LDEN.row_of(np.array(levels)), 12 * shares)
    return {LDEN.rows()[row][0]: pytest.approx(count) for row, count in enumerate(counts) if count}


def test_the_three_rules_share_twelve_people():
    levels = [52, 54, 58, 61, 63, 66]
    assert people_by_band(levels, "median") == {"60-64": 8, "65-69": 4}
    assert people_by_band([*levels, 50], "median") == {"60-64": 8, "65-69": 4}
    assert people_by_band(levels, "loudest") == {"65-69": 12}
    assert people_by_band([54.99, 55, 75], "length", [3, 4, 5]) == {"below 55": 3, "55-59": 4, "75 and over": 5}
    assert people_by_band([61], "median") == {"60-64": 12}
    assert people_by_band([np.nan, 61], "median") == {"60-64": 12}


def test_the_curves_give_the_worked_shares():
    def percent(curve, level):
        return round(effects.affected(curve, np.array([level]), np.array([100])), 2)

    assert [percent(effects.HIGHLY_ANNOYED[kind], 65) for kind in ("road", "rail")] == [20.87, 24.97]
    assert [percent(effects.HIGHLY_SLEEP_DISTURBED[kind], 55) for kind in ("road", "rail")] == [6.20, 10.63]


def test_the_worked_town_of_5000():
    people = np.array([3300, 1000, 500, 200, 0, 0, 0])
    lden, lnight = (tables.Counted(bands, *[people] * 5) for bands in (LDEN, LNIGHT))
    road, rail, industry = (tables.effects_row(kind, lden, lnight, 0.004) for kind in ("road", "rail", "industry"))
    assert [round(road[key], 1) for key in ("highly_annoyed", "highly_sleep_disturbed")] == [257.5, 105.3]
    assert (round(road["ihd_fraction"], 5), round(road["ihd_cases"], 3)) == (0.01766, 0.353)
    assert [round(rail[key], 1) for key in ("highly_annoyed", "highly_sleep_disturbed")] == [294.2, 182.2]
    assert (rail["ihd_exposed"], rail["ihd_cases"], industry["highly_annoyed"]) == (1700, None, None)


def residents(folder, buildings, **exposure):
    tables = {"sources": [ROAD], "points": points((0, 5)), "periods": {}, "buildings": buildings, "exposure": exposure}
    return residents_of(read_model(load_project(write_project(folder, **tables))))


def places(found):
    return sorted(zip(found.receivers.x.round(3).tolist(), found.receivers.y.round(3).tolist(), strict=True))


def test_walls_are_cut_into_the_fewest_equal_parts_of_at_most_5_m(tmp_path):
    found = residents(tmp_path, layer([box(0, 10, 10.2, 15), box(20, 10, 30, 12)], height=3, inhabitants=2))
    long_walls = [(x, y) for x in (1.7, 5.1, 8.5) for y in (9.9, 15.1)]
    narrow = [(x, y) for x in (22.5, 27.5) for y in (9.9, 12.1)]  # its 2 m ends get none
    assert places(found) == sorted([*long_walls, (-0.1, 12.5), (10.3, 12.5), *narrow])
    assert set(found.receivers.height_m) == {4}


def test_short_walls_in_a_row_count_as_one_if_they_are_over_5_m(tmp_path):
    # Three walls of 2 m lie in a row on the west, and two on the east.
    outline = [(0, 12), (2, 12), (2, 10), (12, 10), (12, 12), (14, 12), (14, 24), (-4, 24), (-4, 14), (0, 14)]
    found = residents(tmp_path, layer([Polygon(outline)], height=9, inhabitants=2))
    assert {(-0.1, 12.5), (1.9, 11.5)} < set(places(found))
    assert len(found.receivers) == 2 + 2 + 3 + 4 + 2 + 1


def test_party_walls_get_no_receivers_unless_the_neighbour_is_low(tmp_path):
    shapes = [box(0, 10, 5, 15), box(5, 10, 10, 15), box(10.2, 10, 15.2, 15), box(0, 15, 5, 20), box(30, 10, 31, 11.4)]
    found = residents(tmp_path, layer(shapes, id=list("ABCDE"), height=[7, 7, 7, 3, 7], inhabitants=1))
    assert pd.Series(found.receiver_ids).value_counts().to_dict() == {"A": 3, "B": 2, "C": 3, "D": 3, "E": 1}


def test_the_population_is_spread_by_volume_over_homes_without_a_count(tmp_path):
    two_parts = MultiPolygon([box(60, 10, 65, 20), box(70, 10, 75, 20)])
    buildings = layer(
        [box(0, 10, 10, 20), box(20, 10, 40, 20), box(45, 10, 55, 20), two_parts, box(80, 10, 90, 20)],
        height=[6, 9, 30, 6, 6],
        floors=[None, 2, None, None, None],
        residential=["yes", "yes", "no", "yes", "yes"],
        inhabitants=[None, None, None, 20, None],
    )
    census = residents(tmp_path, buildings, population=120, people_per_dwelling=2).census
    assert census.people.tolist() == pytest.approx([20, 60, 0, 20, 20])
    assert census.dwellings.tolist() == pytest.approx([10, 30, 0, 10, 10])


def test_districts_spread_their_own_population_and_the_rest_goes_to_the_others(tmp_path):
    buildings = layer([box(x, 10, x + 10, 20) for x in (0, 20, 40, 60)], height=[3, 9, 6, 6], dwellings=[1, 4, None, 2])
    districts = layer(
        [box(-5, 0, 35, 30), box(35, 0, 55, 30), box(100, 0, 120, 30)],
        name=["W", "E", "park"],
        population=[40, None, 7],
    )
    found = residents(tmp_path, buildings, population=147, districts=districts)
    assert found.census.people.tolist() == pytest.approx([10, 30, 50, 50])
    assert found.census.rule.tolist() == ["loudest", "median", "loudest", "loudest"]
    assert found.without_receiver()[0].tolist() == [0, 0, 7, 0]


@settings(max_examples=25)
@given(st.lists(st.tuples(*[st.integers(0, 8)] * 2, *[st.integers(1, 9)] * 2, st.sampled_from([3, 6])), min_size=1))
def test_nobody_is_lost_among_buildings_that_overlap_and_repeat(tmp_path_factory, boxes):
    shapes = [box(x, 10 + y, x + width, 10 + y + depth) for x, y, width, depth, _ in boxes]
    buildings = layer(shapes, id=[n % 3 for n in range(len(boxes))], height=[each[-1] for each in boxes], inhabitants=3)
    found = residents(tmp_path_factory.mktemp("boxes"), buildings)
    assert found.people_at(found.receivers.x).sum() + found.without_receiver()[0].sum() == pytest.approx(3 * len(boxes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"periods": None}, "Add the line [periods]"),
        ({"sources": [ROAD | CORTN], "calculation": {"cortn": {"facade": True}}}, "facade = false"),
        ({"buildings": None}, "Add [buildings]"),
        ({"exposure": {}}, "nothing says how many people"),
        ({"buildings": layer([box(0, 10, 9, 20)], height=6, inhabitants=80)}, "population is 50, but its buildings"),
        ({"buildings": layer([box(0, 10, 9, 20)], height=6, inhabitants=-2)}, "inhabitants = -2"),
        ({"buildings": layer([box(0, 10, 9, 20)], height=6, assignment="most")}, "median, loudest, length"),
        ({"exposure": {"population": 5, "districts": layer([box(9e4, 0, 91e3, 9)])}}, "do not overlap"),
    ],
)
def test_check_refuses_what_cannot_be_counted(tmp_path, changes, message):
    buildings = layer([box(0, 10, 9, 20)], height=6)
    usual = {"sources": [ROAD], "points": points((0, 5)), "periods": {}, "exposure": {"population": 50}}
    outcome = command("check", write_project(tmp_path, **usual | {"buildings": buildings} | changes))
    assert outcome.status == 2
    assert message in outcome.stderr


HOMES = [box(0, 10, 10, 20), box(40, 30, 50, 40), box(80, 70, 90, 80)]
RAIL = layer([LineString([(-200, 110), (300, 110)])], trains=150, train_length=200, speed=90)
RAIL |= {"emission": "kilde", "name": "rail"}
TOWN = {"calculation": {"reflection_order": 1, "search_radius": 200}, "periods": {}}


@pytest.fixture(scope="module")
def town(tmp_path_factory, without_pictures):
    return run_project(
        tmp_path_factory.mktemp("town"),
        sources=[ROAD, RAIL],
        buildings=layer(HOMES, id=list("ABC"), height=9, inhabitants=[12, 8, 4], dwellings=[6, 4, 1]),
        grid={"spacing": 10, "bounds": [-20, -20, 120, 130]},
        exposure={
            "incidence": 0.004,
            "districts": layer([box(-20, -20, 30, 130), box(30, -20, 120, 130)], name=["=West", "Ést"]),
        },
        cases=[{"name": "closed", "without": "rail"}],
        **TOWN,
    )


def rows(result, name="exposure.csv", **wanted):
    table = pd.read_csv(result.files.root / name, dtype={"district": str}).fillna({"district": ""})
    return table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)]


@pytest.mark.parametrize("source", [ROAD, RAIL], ids=["road", "rail"])
def test_people_by_band_equal_a_count_from_the_facades_of_that_source_alone(town, tmp_path, source):
    buildings = layer(HOMES, id=list("ABC"), height=9)
    facades = run_project(tmp_path, sources=[source], buildings=buildings, facades={"offset": 0.1}, **TOWN).facades
    for indicator, lowest in (("lden", 55), ("lnight", 50)):
        expected = np.zeros(7)
        for name, people, taking in (("A", 12, 4), ("B", 8, 4), ("C", 4, 1)):
            for level in facades[facades.building == name][indicator].nlargest(taking):
                expected[int(np.clip((level - lowest) // 5 + 1, 0, 5))] += people / taking
        found = rows(town, district="", source=source["name"], indicator=indicator)
        assert found.people.tolist() == pytest.approx(expected)
        assert expected[1:].sum() > 0
        assert found.dwellings.sum() == pytest.approx(11)


def test_districts_add_up_to_the_whole_and_effects_follow_from_the_bands(town):
    west, east, whole = (rows(town, district=name).people.to_numpy() for name in ("'=West", "Ést", ""))
    assert west + east == pytest.approx(whole)
    bands = rows(town, district="", source="road", indicator="lden").iloc[1:-1]
    centre = bands.low + 2
    [effect] = rows(town, "exposure_effects.csv", district="", source="road").itertuples()
    assert effect.highly_annoyed == pytest.approx(bands.people @ (78.927 - 3.1162 * centre + 0.0342 * centre**2) / 100)
    excess = bands.people @ (1.08 ** ((centre - 53) / 10) - 1) / 24
    assert effect.ihd_cases == pytest.approx(excess / (1 + excess) * 0.004 * 24, abs=1e-6)


def test_areas_count_the_cells_and_the_contours_enclose_them(town):
    lden = town.grid.lden_by_layer.sel(layer="rail")
    lden = lden.where(town.grid.status != 2, lden.rolling(x=3, y=3, center=True, min_periods=1).min())
    above = rows(town, "exposure_above.csv", district="", source="rail")
    assert above.area_km2.tolist() == pytest.approx([int((lden >= level).sum()) * 1e-4 for level in (55, 65, 75)])
    west = rows(town, district="'=West", source="rail", indicator="lden", band="65-69").area_km2.item()
    assert 0 < west == pytest.approx(int(((lden >= 65) & (lden < 70) & (lden.x < 30)).sum()) * 1e-4)
    path = town.files.root / "exposure_contours.gpkg"
    bands, outer = (geopandas.read_file(path, layer=name) for name in ("lden_rail", "lden_rail_above"))
    assert bands.is_valid.all()
    assert bands.area.sum() == pytest.approx(outer.area[0])
    assert outer.area[0] / 1e6 == pytest.approx(above.area_km2.iloc[0], rel=0.05)
    assert shapely.contains(outer.geometry[1], Point(0, 105))
    assert any("edge of the grid" in warning for warning in town.summary["warnings"])


def test_each_case_has_its_own_exposure(town):
    case = town.cases["closed"]
    assert rows(case, district="", source="rail", indicator="lden").people.tolist() == [24, 0, 0, 0, 0, 0, 0]
    assert rows(case, source="road").people.tolist() == rows(town, source="road").people.tolist()


def test_on_lorient_the_rows_sum_to_the_population(shared, tmp_path):
    data = shared / "data/lorient"
    columns = {"lwa_day": "50 + 10 * log10(TV_D)", "lwa_evening": "46 + 10 * log10(TV_D)"}
    result = run_project(
        tmp_path,
        calculation={"reflection_order": 0, "search_radius": 60, "quality": "draft"},
        buildings={"path": data / "buildings.shp"},
        sources=[{"path": data / "ROADS2.shp", "z": "height", "kind": "road", "columns": columns | {"lwa": "70"}}],
        points=points((224_000, 6_757_800)),
        exposure={"population": 12_345},
    )
    for indicator in ("lden", "lnight"):
        people = rows(result, indicator=indicator).set_index("band").people
        assert people.sum() == pytest.approx(12_345, abs=1e-4)
        assert people.iloc[0] > 0 < people.iloc[1]
        assert people["no receiver"] < 10


def fan(lwa, x=0):
    """By the method "simple", its level is lwa - 20 lg d - 8, and its Lden 6.4 dB more."""
    return layer([Point(x, 0)], lwa=lwa, height=4) | {"propagation": "simple"}


@pytest.mark.parametrize(
    ("depth", "height", "above_65"), [(10, 6, 20), (10, 15, 20), (25, 3, 20), (25, 12, 20 * 4 / 7)]
)
def test_with_only_a_total_the_people_of_a_house_go_to_its_loudest_facade(tmp_path, depth, height, above_65):
    # Lden is 65 at 25 m. Nearer lie the front's two receivers and one on each side, of 7 in the louder half.
    house = layer([box(20, -5, 20 + depth, 5)], height=height)
    tables = {"sources": [fan(65 - 6.4 + 8 + 20 * np.log10(25))], "points": points((0, 5)), "periods": {}}
    result = run_project(tmp_path, **tables, buildings=house, exposure={"population": 20})
    assert rows(result, "exposure_above.csv", lden=65).people.item() == pytest.approx(above_65)


def test_schools_and_hospitals_are_counted_at_their_loudest_facade_and_get_no_residents(tmp_path):
    # Lden at the fronts, 19.9, 49.9 and 99.9 m away: 72.4, 64.4 and 58.4 dB. At the school's back it is 62.8.
    shapes = [box(20, -2, 60, 2), box(-90, -2, -50, 2), box(-2, 100, 2, 110)]
    buildings = layer(shapes, height=6, school=["yes", "no", "no"], hospital=["no", "yes", "no"])
    tables = {"sources": [fan(100)], "points": points((0, 5)), "periods": {}, "exposure": {"population": 5}}
    bands = rows(run_project(tmp_path, **tables, buildings=buildings), indicator="lden").set_index("band")
    found = {name: bands[name][bands[name] > 0].to_dict() for name in ("schools", "hospitals", "people")}
    assert found == {"schools": {"70-74": 1}, "hospitals": {"60-64": 1}, "people": {"55-59": 5}}


def test_the_default_grid_holds_the_lowest_band_and_buildings_count_towards_its_area(tmp_path):
    # Lden 55 lies at 469 m. One house has no outer wall, and another only that towards the fan, where it is over 75.
    block = [box(x, y, x + 20, y + 20) for x in (20, 40, 60) for y in (-40, -20, 0)]
    buildings = layer(block, height=9, inhabitants=1)
    result = run_project(
        tmp_path, sources=[fan(110)], buildings=buildings, grid={"spacing": 10}, periods={}, exposure={}
    )
    assert not [warning for warning in result.summary["warnings"] if "edge of the grid" in warning]
    assert result.grid.x.max() < 2 * 469
    above = rows(result, "exposure_above.csv").set_index("lden").area_km2 * 1e6
    outer = geopandas.read_file(result.files.root / "exposure_contours.gpkg", layer="lden_industry_above")
    circles = {level: Point(0, 0).buffer(10 ** ((110 - 8 + 6.4 - level) / 20)) for level in (55, 65, 75)}
    expected = [circles[55], circles[65], circles[75] - shapely.union_all(block) | block[1]]
    centres = np.meshgrid(*[np.arange(-995, 1000, 10)] * 2)
    assert above.tolist() == pytest.approx(
        [100 * shapely.contains_xy(area, *centres).sum() for area in expected], rel=3e-3
    )
    assert outer.area.tolist() == pytest.approx(shapely.area(expected), rel=0.01, abs=300)
    assert outer.is_valid.all()
