import numpy as np
import pytest
import shapely
from shapely import affinity

from gridcalc.scene.facades import place_facades
from gridcalc.scene.site import Barriers, Buildings, Site
from gridcalc.scene.terrain import RasterTerrain

HOUSE = shapely.box(0, 0, 20, 10)


def site_of(named, **rest):
    shapes, roofs = zip(*named.values(), strict=True)
    ids = np.array(list(named), object)
    return Site(Buildings(np.array(shapes, object), ids, np.array(roofs, float), np.ones((len(ids), 8))), **rest)


def place(site, **options):
    return place_facades(site, **{"spacing_m": 5, "offset_m": 1, "heights_m": [4]} | options)


def spots(site, building=None, **options):
    receivers, ids = place(site, **options)
    rows = np.column_stack([receivers.x, receivers.y, receivers.height_m]).round(4)
    return {tuple(row) for row in rows[ids == building if building else slice(None)].tolist()}


def test_receivers_stand_at_the_middles_of_equal_parts_of_each_wall():
    along = {(x, y, 4) for x in (2.5, 7.5, 12.5, 17.5) for y in (-1, 11)}
    assert spots(site_of({"a": (HOUSE, 8)})) == along | {(x, y, 4) for x in (-1, 21) for y in (2.5, 7.5)}


def test_the_own_facade_is_the_point_behind_the_receiver():
    site = site_of({"a": (affinity.rotate(HOUSE, 33), 8)})
    receivers, _ = place(site)
    assert np.hypot(*(receivers.own_facade - np.column_stack([receivers.x, receivers.y])).T) == pytest.approx(1)
    assert shapely.distance(site.buildings.geometry[0].exterior, shapely.points(receivers.own_facade)).max() < 1e-9
    assert place(site, own_reflection=True)[0].own_facade is None


def test_extra_vertices_and_the_ring_direction_change_nothing():
    house = affinity.rotate(shapely.box(0, 0, 12.5, 9).union(shapely.box(0, 0, 4, 15)), 21)
    expected = spots(site_of({"a": (house, 8)}))
    assert spots(site_of({"a": (house.segmentize(0.7).reverse(), 8)})) == expected


@pytest.mark.parametrize("quad_segs", [8, 90])
def test_a_round_tower_is_one_evenly_divided_wall(quad_segs):
    receivers, _ = place(site_of({"a": (shapely.Point(0, 0).buffer(8, quad_segs=quad_segs), 20)}))
    assert np.diff(np.sort(np.degrees(np.arctan2(receivers.y, receivers.x)))) == pytest.approx([36] * 9, abs=1.5)


def test_courtyards_get_receivers():
    found = spots(site_of({"a": (shapely.box(-10, -10, 30, 20).difference(HOUSE), 15)}))
    assert len(found) == 28 + 12
    assert {(2.5, 1, 4), (19, 7.5, 4)} <= found


def test_a_party_wall_has_receivers_only_above_the_lower_roof():
    site = site_of({"tall": (HOUSE, 12), "low": (shapely.box(20, 0, 30, 10), 6)})
    assert {spot for spot in spots(site, heights_m=None) if 19 <= spot[0] <= 21} == {
        (21, y, height) for y in (2.5, 7.5) for height in (7.5, 10.5)
    }
    assert {height for _, _, height in spots(site, "low", heights_m=None)} == {1.5, 4.5}


@pytest.mark.parametrize("slit_m", [0, 0.2])
def test_the_free_end_of_a_staggered_party_wall_gets_its_own_receiver(slit_m):
    site = site_of({"a": (HOUSE, 8), "b": (shapely.box(20 + slit_m, 2.2, 30, 12.2), 8)})
    assert {spot for spot in spots(site, "a") if spot[0] == 21} == {(21, 1.1, 4)}


@pytest.mark.parametrize("neighbour", [shapely.box(20.6, -5, 30, 15), shapely.box(20.2, -5, 20.5, 15)])
def test_none_stands_inside_or_beyond_a_close_neighbour(neighbour):
    assert max(x for x, _, _ in spots(site_of({"a": (HOUSE, 8), "b": (neighbour, 8)}), "a")) == 17.5


def test_none_is_parted_from_its_wall_by_a_barrier():
    fence = np.array([shapely.LineString([(20.5, -5, 3), (20.5, 15, 3)])])
    site = site_of({"a": (HOUSE, 8)}, barriers=Barriers(fence, np.array(["f"], object), np.ones((1, 8))))
    assert {height for x, _, height in spots(site, heights_m=[2, 4]) if x == 21} == {4}


def test_none_stands_above_its_own_roof_on_a_slope():
    slope = RasterTerrain(np.array([[100, 110], [100, 110]], np.float32), -10, -10, 50, 50)  # 102 m at x = 0
    assert max(x for x, _, _ in spots(site_of({"a": (HOUSE, 108)}, terrain=slope))) == 7.5
    assert spots(site_of({"shed": (HOUSE, 2.5)})) == set()
    assert spots(Site()) == set()


def test_order_and_distant_buildings_move_no_receiver_by_a_bit():
    random = np.random.default_rng(3)
    named = {
        f"b{n}": (affinity.translate(affinity.rotate(HOUSE, random.uniform(0, 90)), 2e5 + 40 * n, 6e6), 8)
        for n in range(30)
    }
    before, ids = place(site_of(named))
    after, ids_after = place(site_of({"new": (shapely.box(0, 0, 7.77, 3.33), 8)} | dict(reversed(named.items()))))
    np.testing.assert_array_equal(ids_after[ids_after != "new"], ids)
    for name, values in after.take(ids_after != "new").arrays().items():
        np.testing.assert_array_equal(values, getattr(before, name))
