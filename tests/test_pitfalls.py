"""Faults that people who make noise maps have met: small input, and the right value or the right message."""

import json

import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import CRS
from shapely import LineString, Point, affinity, box

from tests.inputs.helpers import (
    EAST,
    EXACT,
    NORTH,
    ROAD,
    decibels,
    features,
    levels,
    moved,
    read,
    slope,
    usual,
    write_raster,
)
from tests.inputs.osm import write_osm
from tests.projects import command, layer, points, run_project, write_project

REAL_PLACE = {"sources": [layer([moved(ROAD)], height=0.5, lw_1000=80)], "points": points((EAST + 50, NORTH + 60))}


def check(folder, **tables):
    outcome = command("check", write_project(folder, **usual(tables)))
    return outcome.status, outcome.stdout + outcome.stderr


def explain(folder, at, **tables):
    outcome = command("explain", write_project(folder, **usual(tables)), f"--at={at}", "--json")
    return json.loads(outcome.stdout)


def plain_road(line=ROAD, **fields):
    return [layer([line], lw_1000=80, **fields)]


# Coordinates


def test_facades_of_a_house_in_degrees_are_placed_in_metres(tmp_path):
    house = features([moved(box(10, 10, 30, 20))], height=6).to_crs(4326)
    house.to_file(tmp_path / "house.geojson")
    features([moved(ROAD)], height=1, lwa=80).to_crs(4326).to_file(tmp_path / "road.geojson")
    tables = {"buildings": {"path": "house.geojson"}, "sources": [{"path": "road.geojson"}]}
    facades = (
        run_project(tmp_path, crs=None, facades={"spacing": 5, "offset": 1}, **tables).facades.to_crs(2154).geometry
    )
    assert len(facades) == 60 / 5
    assert facades.distance(moved(box(10, 10, 30, 20))).to_numpy() == pytest.approx(1, abs=0.01)
    assert np.median([np.sort(facades.distance(point))[1] for point in facades]) == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("dialect", ["WKT1_ESRI", "WKT2_2019"])
def test_an_ascii_grid_with_any_prj_equals_the_geotiff(tmp_path, dialect):
    [(x, y)] = features([moved(Point(0, 0))]).to_crs(32631).get_coordinates().round().to_numpy()
    ridge = np.tile(6.0 * (np.abs(np.arange(40) - 17) < 1)[:, None], 40)
    tif = write_raster(tmp_path / "dem.tif", ridge, x - 200, y + 200, 10, "EPSG:32631")
    asc = write_raster(tmp_path / "grid.asc", ridge, x - 200, y + 200, 10, None, driver="AAIGrid")
    (tmp_path / "grid.prj").write_text(CRS(32631).to_wkt(dialect))
    screened = levels(tmp_path, terrain=tif, **REAL_PLACE)
    assert levels(tmp_path, terrain=asc, **REAL_PLACE).tolist() == screened.tolist()
    assert screened < levels(tmp_path, **REAL_PLACE) - 5


@pytest.mark.parametrize("size", [500, 40.3])
def test_a_made_up_scene_without_a_crs_is_in_metres(tmp_path, size):
    tables = usual(
        {"sources": [layer([Point(size, size)], height=1, lwa=90)], "points": points((0.1, 0.1), (size, 0.1))}
    )
    result = run_project(tmp_path / "local", crs=None, **tables)
    assert any("local metres" in warning and "`crs`" in warning for warning in result.summary["warnings"])
    assert result.points["laeq"].equals(run_project(tmp_path / "named", **tables).points["laeq"])


# Heights and terrain


def test_a_road_with_altitudes_never_lies_at_twice_the_altitude(tmp_path):
    high, terrain = shapely.force_3d(ROAD, 950), slope(950)
    on_the_ground = levels(tmp_path, sources=plain_road(height=0.5))
    for keys in ({}, {"z": "altitude"}):
        found = levels(tmp_path, sources=[plain_road(high, height=0.5)[0] | keys], terrain=terrain)
        assert found == pytest.approx(on_the_ground, abs=0.02)
    for keys in ({}, {"z": "height"}):
        status, text = check(tmp_path, sources=[plain_road(high)[0] | keys], terrain=terrain)
        assert (status, 'z = "altitude"' in text) == (2, True)


def test_2d_and_3d_features_with_a_height_give_the_same_levels(tmp_path):
    def heard(*z):
        roads = [LineString([(x, 0, *z[n]), (x + 50, 0, *z[n])]) for n, x in enumerate((0, 50))]
        receivers = layer([Point(x, 40, *np.multiply(z[n], 6)) for n, x in enumerate((20, 80))], height=4)
        return levels(tmp_path, sources=[layer(roads, height=0.5, lw_1000=80)], points=receivers).tolist()

    assert heard([], []) == heard([], [2]) == heard([1], [2])
    status, text = check(tmp_path, sources=plain_road())
    assert (status, "have no height" in text) == (2, True)


def test_a_cutting_screens_its_road(tmp_path):
    section = [(-200, 5), (-15, 5), (-7, 0), (7, 0), (15, 5), (200, 5)]
    cutting = layer([LineString([(-200, y, z), (300, y, z)]) for y, z in section])
    receiver = points((50, 65, 1.5))
    assert 0 < levels(tmp_path, terrain=cutting, points=receiver) < levels(tmp_path, points=receiver) - 3


def test_a_receiver_above_a_roof_is_not_inside(tmp_path):
    tables = {"sources": [layer([Point(0, 0)], height=20, lw_1000=100)], "points": points((50, 0, 14))}
    over_the_roof = levels(tmp_path, buildings=layer([box(45, -5, 55, 5)], height=10), **tables)
    assert over_the_roof == pytest.approx(levels(tmp_path, **tables), abs=0.05)


# Buildings and barriers


def test_overlapping_footprints_act_as_their_union(tmp_path):
    halves, receivers = [box(30, 10, 50, 20), box(40, 10, 60, 20)], points((45, 30), (45, -10), (20, 15))
    union = levels(tmp_path, buildings=layer([box(30, 10, 60, 20)], height=8), points=receivers)
    assert levels(tmp_path, buildings=layer(halves, height=8), points=receivers) == pytest.approx(union, abs=0.05)
    assert "overlap: 1," in check(tmp_path, buildings=layer(halves, height=8))[1]


@pytest.mark.parametrize("quality", ["standard", "exact"])
@pytest.mark.parametrize("degrees", [0, 0.7, 33, 90, 211.4])
def test_a_narrow_gap_is_never_missed(tmp_path, degrees, quality):
    def turned(*shapes):
        return [affinity.rotate(shape, degrees, origin=(0, 0)) for shape in shapes]

    tables = {
        "sources": [layer(turned(LineString([(-200, 0), (200, 0)])), lw_1000=80, height=0.5)],
        "buildings": layer(turned(box(-300, 10, -1, 20), box(1, 10, 300, 20)), height=20),
        "points": layer(turned(Point(0, 40))),
    }
    assert levels(tmp_path, calculation={"reflection_order": 0, "quality": quality}, **tables) >= 43.8


def test_a_barriers_loss_is_its_own(tmp_path):
    def mirrored_levels(loss):
        paths = explain(
            tmp_path,
            "0,20",
            sources=[layer([Point(0, 0)], height=1, lw_4000=100)],
            barriers=layer([LineString([(-50, -10), (50, -10)])], height=10, reflection_loss=loss),
            buildings=layer([box(-50, 30, 50, 40)], height=10),
            calculation=EXACT,
        )["paths"]
        return {round(path["points"][1][1]): path["laeq"] for path in paths if path["order"] == 1}

    hard, absorbing = mirrored_levels(1), mirrored_levels(10)
    assert hard[-10] - absorbing[-10] == pytest.approx(9, abs=0.01)
    assert hard[30] == pytest.approx(absorbing[30], abs=0.001)


def test_a_block_on_the_middle_leg_screens_that_path(tmp_path):
    def zigzag(*blocks):
        paths = explain(
            tmp_path,
            "80,0,2",
            sources=[layer([Point(0, 0)], height=2, lw_4000=100)],
            barriers=layer([LineString([(-50, y), (150, y)]) for y in (-10, 10)], height=10),
            buildings=layer(blocks, height=40) if blocks else None,
            calculation=EXACT | {"reflection_order": 2},
        )["paths"]
        places = [(path, np.round(path["points"])[1:-1, :2].tolist()) for path in paths]
        return [path["laeq"] for path, mirrors in places if mirrors == [[20, 10], [60, -10]]]

    [clear] = zigzag()
    assert all(level < clear - 15 for level in zigzag(box(29, 4, 31, 6)))


# Traffic and columns


def test_a_daily_flow_is_not_taken_for_an_hourly_one(tmp_path):
    road = layer([ROAD], height=0.5, daily=2400, per_hour=100)
    daily = road | {"profile": "flat", "columns": {"lw_1000": "60 + 10 * log10(hourly(daily))"}}
    hourly = road | {"columns": {"lw_1000": "60 + 10 * log10(per_hour)"}}
    assert levels(tmp_path, sources=[daily]).tolist() == levels(tmp_path, sources=[hourly]).tolist()
    assert "hourly flows run from 100 to 100" in check(tmp_path, sources=[daily])[1]


def test_surface_codes_match_in_any_case_and_unknown_ones_are_listed(tmp_path):
    def road(surface, **known):
        keys = {"lookups": {"lw_1000": {"column": "surface", "table": {"NL05": 78, "NL08": 81} | known}}}
        return [layer([ROAD], height=0.5, surface=surface) | keys]

    assert levels(tmp_path, sources=road("nl05")).tolist() == levels(tmp_path, sources=road("NL05")).tolist()
    for zero in ("0", 0, 0.0):
        assert levels(tmp_path, sources=road(zero, **{"0": 80})).tolist() == levels(tmp_path).tolist()
        status, text = check(tmp_path, sources=road(zero))
        assert (status, "NL05 and NL08" in text) == (2, True)


def test_check_says_that_z_is_not_used(tmp_path):
    climbing = LineString([(0, 0, 0), (1, 0, 0), (201, 0, 1.9)])
    assert "z is not used" in check(tmp_path, sources=plain_road(climbing, height=0.5))[1]


@pytest.mark.filterwarnings("ignore:.*(Column names longer|laundered)")
def test_names_that_a_shapefile_has_cut_are_noticed(tmp_path):
    features([box(0, 10, 50, 20)], height=6, reflection_loss=7).to_file(tmp_path / "houses.shp")
    _, text = check(tmp_path, buildings={"path": "houses.shp"})
    assert 'columns = { reflection_loss = "reflection" }' in text
    assert read(tmp_path, buildings={"path": "houses.shp"}).site.buildings.reflection_loss_db[0, 0] == 7

    lengths = {"train_length_day": 100, "train_length_night": 600}
    features([ROAD], trains_day=9, trains_night=2, speed=80, **lengths).to_file(tmp_path / "track.shp")
    track = {"path": "track.shp", "emission": "kilde"}
    status, text = check(tmp_path, sources=[track], periods={"day": 6, "night": 22})
    assert (status, "train_leng and train_le_1" in text, "columns = {" in text) == (2, True, True)
    track["columns"] = {"train_length_day": "train_leng", "train_length_night": "train_le_1"}
    [sources] = read(tmp_path, sources=[track], periods={"day": 6, "night": 22}).layers
    assert decibels(sources.power[0, :, 0]) == pytest.approx(
        76.02 + decibels(np.array([0.9 * 24 / 16, 1.2 * 24 / 8])), abs=0.01
    )


# OpenStreetMap


def test_height_tags(tmp_path):
    tags = ("12.5", "12.5 m", "tall")
    ways = [(box(20 * n, 10, 20 * n + 9, 19), {"building": "yes", "height": tag}) for n, tag in enumerate(tags)]
    tables = {"buildings": write_osm(tmp_path / "map.osm", *ways)} | REAL_PLACE
    assert read(tmp_path, **tables).site.buildings.roof_m.tolist() == [12.5, 12.5, 8]
    assert "1 of 3 buildings have neither height nor storeys, and take 8 m" in check(tmp_path, **tables)[1]


def test_a_tunnel_is_silent_and_counted(tmp_path):
    def road(middle):
        tags = [{"tunnel": "no"}, middle, {}]
        ways = [
            (LineString([(40 * n, 0), (40 * n + 40, 0)]), {"highway": "primary"} | own)
            for n, own in enumerate(tags)
            if own is not None
        ]
        return REAL_PLACE | {"sources": [write_osm(tmp_path / "map.osm", *ways) | {"values": {"lwa": 80}}]}

    buried = levels(tmp_path, **road({"tunnel": "yes"}))
    assert buried.tolist() == levels(tmp_path, **road(None)).tolist()
    assert (
        levels(tmp_path, **road({"tunnel": "no"})).tolist()
        == levels(tmp_path, **road({})).tolist()
        > (buried + 1).tolist()
    )
    assert "tunnel: 1," in check(tmp_path, **road({"tunnel": "yes"}))[1]


@pytest.mark.parametrize("order", [1, -1])
def test_a_pond_in_a_park_is_hard(tmp_path, order):
    park, pond = box(-50, -50, 150, 150), box(20, 5, 80, 40)
    ways = [(park, {"leisure": "park"}), (pond, {"natural": "water"})][::order]
    scene = REAL_PLACE | {"sources": [layer([moved(ROAD)], height=0.5, lw_500=80)]}
    found = levels(tmp_path, ground=write_osm(tmp_path / "map.osm", *ways), **scene)
    assert found == pytest.approx(levels(tmp_path, ground=layer([moved(park - pond)], g=1), **scene), abs=0.02)
    assert found > levels(tmp_path, ground=layer([moved(park)], g=1), **scene) + 1


# Results


def test_a_receiver_out_of_reach_keeps_its_row(tmp_path):
    result = run_project(tmp_path, **usual({"points": points((50, 6000))}))
    header, row = (line.split(",") for line in (tmp_path / "out" / "points.csv").read_text("utf-8-sig").splitlines())
    assert (row[0], row[header.index("laeq")]) == ("R1", "")
    assert any("1 of 1" in warning and "search_radius" in warning for warning in result.summary["warnings"])


def test_0_db_is_not_silence(tmp_path):
    def heard(level_db):
        bands = {f"lw_{hz}": level_db for hz in (63, 125, 250, 500, 1000, 2000, 4000, 8000)}
        return levels(tmp_path, sources=[layer([Point(0, 0)], height=1, **bands)])

    assert heard(0) == pytest.approx(heard(100) - 100, abs=0.011)
    assert heard(0) < 0


def test_a_road_through_cell_centres_gives_no_beads(tmp_path):
    grid = {"spacing": 10, "bounds": [-500, -30, 500, 40]}
    road = plain_road(LineString([(-1500, 5), (1500, 5)]), height=0.5)
    result = run_project(tmp_path, sources=road, grid=grid, calculation={"search_radius": 500})
    assert np.isfinite(result.grid["laeq"]).all()
    assert np.ptp(result.grid["laeq"].to_numpy(), axis=1).max() < 0.2
    lines = pyogrio.read_dataframe(tmp_path / "out" / "contours.gpkg", layer="laeq_lines").explode()
    assert len(lines) > 0
    assert not lines.is_closed.any()


@pytest.mark.parametrize("shape", [ROAD, Point(0, 0)], ids=["road", "point"])
def test_a_grid_without_bounds_lies_on_both_sides(tmp_path, shape):
    grid = run_project(tmp_path, sources=plain_road(shape, height=0.5), grid={"spacing": 50}).grid["laeq"]
    assert grid.where(grid.y > 0).count() > 0
    assert grid.where(grid.y < 0).count() > 0


def test_a_quiet_point_nearby_and_a_long_road_far_off_add_up(tmp_path):
    near = layer([Point(0, 10)], height=1, lw_1000=60)
    far = layer([LineString([(-1000, 300), (1000, 300)])], height=0.5, lw_1000=60)
    apart, other, both = (
        levels(tmp_path, sources=sources, points=points((0, 0)), calculation={})
        for sources in ([near], [far], [near, far])
    )
    assert both == pytest.approx(decibels(10 ** (apart / 10) + 10 ** (other / 10)), abs=0.2)


def test_equal_sources_on_one_spot_add_up(tmp_path):
    three = [layer([Point(0, 0)] * 3, id=["a", "b", "c"], height=1, lw_1000=90)]
    one = levels(tmp_path, sources=[layer([Point(0, 0)], height=1, lw_1000=90)])
    assert levels(tmp_path, sources=three) - one == pytest.approx(4.77, abs=0.011)
    found = explain(tmp_path, "50,40", sources=three)
    assert sorted(source["id"] for source in found["sources"]) == ["a", "b", "c"]
    total = decibels(sum(10 ** (source["laeq"] / 10) for source in found["sources"]))
    assert total == pytest.approx(found["levels"]["laeq"], abs=0.011)
