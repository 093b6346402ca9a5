import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from tests.inputs.helpers import EAST, NORTH, ROAD, features, levels, moved, read, refusal, said, slope
from tests.projects import command, contents, layer, points, write_project

FEET = "+proj=tmerc +lon_0=2.4 +lat_0=48 +ellps=GRS80 +units=us-ft +type=crs"
TOWN = {
    "buildings": features([moved(box(x, y, x + 18, y + 10), 20) for x in (0, 30, 60) for y in (12, -24)], height=8),
    "barriers": features([moved(LineString([(85, 6), (130, 6)]), 20)], height=3),
    "ground": features([moved(box(-50, 25, 150, 90), 20)], g=1),
    "terrain": features(
        [moved(Point(x, y)) for x in range(-150, 300, 75) for y in range(-150, 300, 75)],
        elevation=[(row * 7) % 4 for row in range(36)],
    ),
    "sources": features([moved(ROAD, 20), moved(Point(50, -6), 20)], height=0.5, lw_500=80, lw_2000=[78, 95]),
    "points": features([moved(Point(xy), 20) for xy in [(24, 40), (10, 30), (105, 20), (50, 6), (70, -60)]], height=2),
}


def town_in(folder, *systems):
    tables = {}
    for number, (name, table) in enumerate(TOWN.items()):
        crs = systems[number % len(systems)]
        table.to_crs(crs).to_file(folder / f"{name}.gpkg")
        tables[name] = {"path": f"{name}.gpkg"} | ({"z_unit": "m"} if crs == FEET else {})
    return tables | {"sources": [tables["sources"]], "crs": None}


@pytest.fixture(scope="module")
def own_levels(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    return levels(folder, **town_in(folder, 2154))


@pytest.mark.parametrize("systems", [[4326], [3857], [FEET], [4326, FEET, 3857, 2154]], ids=str)
def test_the_same_town_in_any_crs_gives_the_same_levels(tmp_path, own_levels, systems):
    tables = town_in(tmp_path, *systems)
    assert read(tmp_path, **tables).crs.to_epsg() == (2154 if 2154 in systems else 32631)
    assert levels(tmp_path, **tables) == pytest.approx(own_levels, abs=0.1)


@pytest.mark.parametrize(
    ("crs", "cause"), [("EPSG:3857", "distorts"), ("EPSG:4326", "not metres"), (FEET, "not metres")]
)
def test_a_crs_that_is_not_true_metres_is_never_computed_in(tmp_path, crs, cause):
    message = refusal(tmp_path, **town_in(tmp_path, 2154) | {"crs": crs})
    assert cause in message
    assert 'crs = "EPSG:32631"' in message


def test_altitudes_in_a_crs_in_feet_need_their_unit(tmp_path):
    tables = town_in(tmp_path, FEET)
    features([moved(Point(x, y)) for x in (-200, 200) for y in (-200, 200)], elevation=100).to_crs(FEET).to_file(
        tmp_path / "dem.gpkg"
    )
    assert "z_unit" in refusal(tmp_path, **tables | {"terrain": {"path": "dem.gpkg"}})
    site = read(tmp_path, **tables | {"terrain": {"path": "dem.gpkg", "z_unit": "ft"}}).site
    assert site.buildings.roof_m == pytest.approx(30.48 + 8)


def test_a_table_without_a_crs_follows_the_other_layers(tmp_path):
    for crs in (4326, 3857, 2154):
        tables = town_in(tmp_path, crs)
        expected = read(tmp_path, **tables).points
        TOWN["points"].to_crs(crs).get_coordinates().to_csv(tmp_path / "points.csv", index=False)
        found = read(tmp_path, **tables | {"points": {"path": "points.csv"}}).points
        assert np.hypot(found.x - expected.x, found.y - expected.y).max() < 1e-6


def test_geojson_without_a_crs_is_in_degrees_or_in_the_projects(tmp_path):
    for crs in (4326, 2154):
        (tmp_path / "road.geojson").write_text(
            features([moved(ROAD)], height=1, lwa=80).to_crs(crs).set_crs(None, allow_override=True).to_json()
        )
        [road] = read(tmp_path, sources=[{"path": "road.geojson"}], points=points((EAST, NORTH + 9))).layers
        assert shapely.equals_exact(road.geometry[0], moved(ROAD), 1e-6)


def test_a_layers_own_crs_overrides_its_file(tmp_path):
    tables = town_in(tmp_path, 2154)
    TOWN["sources"].set_crs(4326, allow_override=True).to_file(tmp_path / "sources.gpkg")
    assert "claims to be in degrees" in refusal(tmp_path, **tables)
    assert read(tmp_path, **tables | {"sources": [{"path": "sources.gpkg", "crs": 2154}]}).crs.to_epsg() == 2154


def test_features_beyond_the_terrain_are_counted(tmp_path):
    assert "1 of 2 receivers reach beyond the terrain" in said(
        read(tmp_path, terrain=slope(), points=points((0, 9), (900, 0)))
    )


DEGREES = {
    "sources": [layer([LineString([(2.35, 48.85), (2.351, 48.85)])], height=1, lwa=80)],
    "points": points((2.3505, 48.8502)),
}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"buildings": {"path": "nowhere.shp"}}, ["nowhere.shp", "no such file", "buildings.path"]),
        ({"calculation": {"reflection_ordre": 1}}, ["Did you mean reflection_order?"]),
        (
            {"buildings": layer([box(0, 9, 9, 19)] * 2, HEIGHT=[6, None])},
            ["1 of 2 buildings have no height", "values = { height = 6 }"],
        ),
        (DEGREES, ["look like degrees", 'crs = "EPSG:4326"']),
        ({"buildings": layer([moved(box(0, 0, 9, 9))], height=6)}, ["buildings.geojson", "do not overlap", "`crs`"]),
        ({"points": points((90_000, 0))}, ["points.geojson", "do not overlap", "90 km"]),
        (
            {"terrain": layer([Point(x, y, 1) for x, y in [(9000, 0), (9100, 0), (9000, 100)]])},
            ["terrain.geojson", "do not overlap"],
        ),
    ],
    ids=["file", "key", "height", "degrees", "buildings apart", "receivers apart", "terrain apart"],
)
def test_bad_input_gives_status_2_with_a_remedy_and_leaves_results_whole(tmp_path, change, words):
    good = {"sources": [layer([ROAD], height=1, lwa=80)], "points": points((50, 40))}
    assert command("run", write_project(tmp_path, **good)).status == 0
    before = contents(tmp_path / "out")
    for name in ("run", "check"):
        outcome = command(name, write_project(tmp_path, **good | change))
        assert outcome.status == 2
        assert all(word in outcome.stderr for word in words), outcome.stderr
    assert contents(tmp_path / "out") == before
