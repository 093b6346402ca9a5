"""Buildings, barriers, ground zones and heights."""

import geopandas
import numpy as np
import pyogrio
import pytest
import shapely
from shapely import LineString, Point, Polygon, box

from tests.inputs.helpers import ROAD, moved, read, refusal, repairs, said, slope, usual
from tests.projects import command, layer, points, write_project

VALLEY = layer(
    [LineString([(x, -300, z), (x, 300, z)]) for x, z in [(-300, 10), (20, 10), (50, 0), (80, 12), (300, 12)]]
)


def xyz(geometry):
    return shapely.get_coordinates(geometry, include_z=True)


def z_at(line, x):
    corners = xyz(line)
    return np.interp(x, *corners[corners[:, 0].argsort()][:, [0, 2]].T)


def test_a_roof_on_a_slope_stands_on_the_mean_ground_however_the_outline_is_drawn(tmp_path):
    triangle = Polygon([(0, 10), (30, 10), (0, 50)])  # its sides are 30, 50 and 40 m, at mean x of 15, 15 and 0
    uneven = Polygon([(20, 10), (30, 10), (0, 50), (0, 10), (1, 10), (2, 10)])
    for outline in (triangle, uneven):
        buildings = read(tmp_path, buildings=layer([outline], height=6), terrain=slope(100, east=0.1)).site.buildings
        assert buildings.roof_m == pytest.approx([100 + 0.1 * (80 * 15 / 120) + 6])
        assert shapely.get_num_coordinates(buildings.geometry[0]) == 4


def test_roof_elevation_replaces_height(tmp_path):
    houses = [box(0, 10, 9, 19), box(20, 10, 29, 19)]
    site = read(tmp_path, buildings=layer(houses, height=6, roof_elevation=[120, None]), terrain=slope(100)).site
    assert site.buildings.roof_m == pytest.approx([120, 106])
    assert "below the ground" in refusal(tmp_path, buildings=layer(houses, roof_elevation=8), terrain=slope(100))


@pytest.mark.parametrize("order", [1, -1])
def test_the_higher_building_keeps_an_overlap(tmp_path, order):
    houses, heights = [box(0, 10, 30, 20), box(10, 5, 20, 25)][::order], [6, 9][::order]
    buildings = read(tmp_path, buildings=layer(houses, height=heights, id=["low", "high"][::order])).site.buildings
    found = sorted(zip(buildings.ids, buildings.roof_m, shapely.area(buildings.geometry), strict=True))
    assert found == [("high", 9, 200), ("low", 6, 100), ("low", 6, 100)]


@pytest.mark.parametrize("degrees", [0, 33])
def test_party_walls_and_slivers_do_not_merge_a_terrace(tmp_path, degrees):
    terrace = [box(0, 10, 8, 20), box(8, 12, 16, 18), box(15.98, 10, 24, 20)]
    scene = {"sources": [layer([moved(ROAD)], height=1, lwa=80)], "points": layer([moved(Point(0, -9))])}
    inputs = read(tmp_path, buildings=layer([moved(house, degrees) for house in terrace], height=6), **scene)
    assert shapely.area(inputs.site.buildings.geometry) == pytest.approx([80, 6 * 7.98, 80.2], abs=1e-5)
    assert repairs(inputs) == {"party wall": 1, "overlap": 1}


def test_check_counts_every_repair_and_writes_the_features(tmp_path):
    bow_tie = Polygon([(0, 10), (10, 20), (10, 10), (0, 20)])
    court = box(20, 10, 40, 30).difference(box(25, 15, 35, 25))
    houses = [
        bow_tie,
        court,
        box(50, 10, 60, 20),
        box(50, 10, 60, 20).reverse(),
        Polygon(),
        box(70, -5, 80, 5),
        box(0, 40, 5, 45),
    ]
    buildings = layer(houses, height=[6, 6, 6, 6, 6, 6, -9999]) | {"values": {"height": 3}}
    tables = usual({"buildings": buildings})
    inputs = read(tmp_path, **tables)
    kinds = ["empty geometry", "invalid polygon", "no-data height", "courtyard", "duplicate", "line through a building"]
    assert repairs(inputs) == dict.fromkeys(kinds, 1)
    assert sorted(shapely.area(inputs.site.buildings.geometry)) == [25, 25, 25, 100, 100, 300]
    assert inputs.site.buildings.roof_m.min() == 3

    outcome = command("check", write_project(tmp_path, **tables))
    assert all(f"{kind}: 1," in outcome.stdout for kind in kinds)
    path = tmp_path / "out" / "repairs.gpkg"
    written = [pyogrio.read_dataframe(path, layer=name) for name, _ in pyogrio.list_layers(path)]
    by_kind = {table["kind"][0]: table for table in written}
    assert {kind: table["feature"][0] for kind, table in by_kind.items()} == dict(zip(kinds, "406130", strict=True))
    assert isinstance(by_kind["courtyard"], geopandas.GeoDataFrame)
    assert by_kind["courtyard"].crs == "EPSG:2154"
    assert by_kind["courtyard"].geometry[0].equals(court)

    assert command("check", write_project(tmp_path, **usual({}))).status == 0
    assert not path.exists()


def test_losses_by_band_by_wall_and_by_absorption(tmp_path):
    houses = [box(x, 10, x + 5, 15) for x in (0, 10, 20, 30)]
    columns = {
        "reflection_loss": [3, None, None, None],
        "absorption": [None, 0.9, 1, None],
        "reflection_loss_63": [0.5, None, None, None],
    }
    buildings = layer(houses, height=6, **columns) | {"values": {"reflection_loss": 2}}
    losses = read(tmp_path, buildings=buildings).site.buildings.reflection_loss_db
    assert losses[:, :2] == pytest.approx(np.array([[0.5, 3], [10, 10], [np.inf, np.inf], [2, 2]]))


def test_the_later_ground_zone_holds(tmp_path):
    zones = read(
        tmp_path, ground=layer([box(0, 0, 10, 10), box(5, 0, 20, 10), box(6, 1, 7, 2)], g=[1, 0.5, 0])
    ).site.ground
    assert dict(zip(zones.g, shapely.area(zones.geometry), strict=True)) == {1: 50, 0.5: 149, 0: 1}


def test_a_barrier_follows_the_terrain_in_one_piece(tmp_path):
    pieces = [LineString([(100, 9), (70, 9)]), LineString([(0, 9), (13.3, 9), (30, 9)]), LineString([(70, 9), (30, 9)])]
    [top] = read(tmp_path, barriers=layer(pieces, height=3), terrain=VALLEY).site.barriers.geometry
    assert xyz(top) == pytest.approx(np.array([(0, 9, 13), (20, 9, 13), (50, 9, 3), (80, 9, 15), (100, 9, 15)]))


def test_barriers_join_across_a_step_but_not_across_a_change_of_loss(tmp_path):
    pieces = [LineString([(x, 9), (x + 10, 9)]) for x in (0, 10, 20, 20)]
    inputs = read(tmp_path, barriers=layer(pieces, height=[2, 4, 4, 4], reflection_loss=[1, 1, 8, 8]))
    stepped, absorbing = inputs.site.barriers.geometry
    assert z_at(stepped, [0, 9.99, 10.01, 20]) == pytest.approx([2, 2, 4, 4])
    assert (absorbing.length, repairs(inputs)) == (10, {"duplicate": 1})


@pytest.mark.parametrize(
    ("keys", "height", "top"),
    [({}, None, 104), ({}, 3, 103), ({"z": "altitude"}, 3, 107), ({"z": "ignore"}, 3, 103)],
)
def test_what_a_barriers_z_means(tmp_path, keys, height, top):
    barriers = layer([LineString([(0, 9, 104), (50, 9, 104)])], height=height) | keys
    assert xyz(read(tmp_path, barriers=barriers, terrain=slope(100)).site.barriers.geometry)[:, 2] == pytest.approx(top)


def test_a_barrier_needs_a_top(tmp_path):
    assert "have no height" in refusal(tmp_path, barriers=layer([ROAD]))
    assert "have no height" in refusal(tmp_path, barriers=layer([shapely.force_3d(ROAD)]))
    assert 'z = "height"' in refusal(tmp_path, barriers=layer([shapely.force_3d(ROAD, 3)]), terrain=slope(100))


def test_a_bridge_spans_the_valley_and_so_does_its_parapet(tmp_path):
    pieces = [LineString([(a, 0), (b, 0)]) for a, b in [(0, 20), (45, 20), (45, 80), (80, 100)]]
    on_bridge = ["no", "yes", "T", None]
    tables = {
        "sources": [layer(pieces, height=0.5, lwa=80, bridge=on_bridge)],
        "barriers": layer(pieces, height=2, bridge=on_bridge),
    }
    inputs = read(tmp_path, terrain=VALLEY, **tables)
    assert shapely.has_z(inputs.layers[0].geometry).tolist() == [False, True, True, False]
    assert z_at(inputs.layers[0].geometry[1:3], [20, 50, 80]) == pytest.approx([10.5, 11.5, 12.5])
    assert z_at(inputs.site.barriers.geometry, [10, 50, 90]) == pytest.approx([12, 13, 14])


def test_an_embankment_from_z_above_the_ground_or_as_an_altitude(tmp_path):
    def source(z_values, meaning):
        line = LineString([(x, 0, z) for x, z in zip((0, 50, 100), z_values, strict=True)])
        inputs = read(tmp_path, sources=[layer([line], height=0.5, lwa=80) | {"z": meaning}], terrain=VALLEY)
        return inputs.layers[0], repairs(inputs)

    assert z_at(source([0, 5, 0], "height")[0].geometry, [0, 20, 50, 100]) == pytest.approx([10.5, 12.5, 5.5, 12.5])
    even, _ = source([2, 2, 2], "height")
    assert (even.geometry[0].has_z, even.height_m[0]) == (False, 2.5)
    level, record = source([11, -1000, 11], "altitude")
    assert z_at(level.geometry, [0, 50, 100]) == pytest.approx([11.5, 11.5, 12.5])  # lifted where the ground is 12
    assert record == {"no-data z": 1, "under the ground": 1}


def test_receivers_from_z(tmp_path):
    receivers = layer([Point(0, 9, 101.5), Point(5, 9)])
    assert read(tmp_path, points=receivers | {"z": "altitude"}, terrain=slope(100)).points.height_m == pytest.approx(
        [1.5, 4]
    )
    assert 'z = "altitude"' in said(read(tmp_path, points=receivers, terrain=slope(100)))
    assert "under the ground" in refusal(tmp_path, points=receivers | {"z": "altitude"}, terrain=slope(103))


def test_a_copied_source_counts_once_only_if_its_id_shows_it(tmp_path):
    copies = read(tmp_path, sources=[layer([ROAD, ROAD.reverse()], id="A1", height=1, lwa=80)])
    nameless = read(tmp_path, sources=[layer([ROAD, ROAD], height=1, lwa=80)], points=points((0, 9)))
    assert (len(copies.layers[0]), len(nameless.layers[0])) == (1, 2)
    assert repairs(copies) == repairs(nameless) == {"duplicate": 1}


def test_a_layer_that_is_all_in_tunnels(tmp_path):
    buried = layer([ROAD], tunnel=1) | {"emission": "kilde"}
    inputs = read(
        tmp_path, sources=[buried, layer([ROAD], height=1, lwa=80)], barriers=layer([ROAD], tunnel=True), terrain=VALLEY
    )
    assert [len(sources) for sources in inputs.layers] == [0, 1]
    assert "nothing to hear" in refusal(tmp_path, sources=[buried])
