"""The zones' edges against the methods' formulas, and what makes their polygons fit for a legal map."""

import cloudpickle
import geopandas
import numpy as np
import pytest
import shapely
from scipy.optimize import brentq
from shapely import LineString, Point, box

from gridcalc.assess.noise_zones.absorbing import absorb
from gridcalc.stages import Stages
from tests.noise_zones.scenes import cortn_la10, hum, kilde_lmax, railway, road, rule, zones_of, zoning
from tests.projects import CRS, layer, run_project

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")

STRIP = {"spacing": 10, "bounds": [0, -400, 30, 400]}
LIMITS, MINIMUM_M2 = (55, 57, 64, 70), 300


def edges_north(zones):
    across = LineString([(15, 0), (15, 400)])
    return [shapely.intersection(across, own.union_all()).bounds[3] for _, own in zones.groupby("rank")]


def distance_of(formula, level_db):
    return brentq(lambda distance_m: formula(distance_m) - level_db, 10, 1000)


def test_edges_lie_within_half_a_cell_of_each_methods_formula_and_the_highest_category_holds(tmp_path):
    by_road, by_rail = rule("road", "la10", 62, 64, 69.5), rule("rail", "lamax", 80, 82, 88, add=2.5)
    result = run_project(
        tmp_path,
        sources=[road(), railway()],
        grid=STRIP,
        noise_zones=[*zoning(by_road, name="road"), *zoning(by_rail, name="rail"), *zoning(by_road, by_rail)],
    )
    road_m = [distance_of(cortn_la10, limit) for limit in by_road["from"]]
    rail_m = [distance_of(kilde_lmax, limit - 2.5) for limit in by_rail["from"]]
    assert road_m[0] > rail_m[0] and road_m[2] < rail_m[2]
    assert edges_north(zones_of(result, "road")) == pytest.approx(road_m, abs=5)
    assert edges_north(zones_of(result, "rail")) == pytest.approx(rail_m, abs=5)
    assert edges_north(zones_of(result)) == pytest.approx(np.maximum(road_m, rail_m), abs=5)
    assert zones_of(result)["category"].tolist() == ["A", "A", "B", "B", "C"]


def test_zones_take_the_worst_height_whichever_comes_first(tmp_path):
    """A wall shields the ground floor. At 12 m the hum is in sight: 103 - 11 - 20 lg r is 54 at 79.4 m."""
    tables = {
        "sources": [hum(15, 0), hum(15, -900, name="other")],
        "barriers": layer([LineString([(-300, 60), (300, 60)])], height=5),
        "noise_zones": zoning(rule("hum", "laeq", 54), minimum_area=0),
    }
    for heights, edge_m in (([1.5], 60), ([1.5, 12], 79), ([12, 1.5], 79)):
        grid = {"bounds": [0, 0, 30, 150], "height": heights, "spacing": 6}
        assert edges_north(zones_of(run_project(tmp_path, **tables, grid=grid))) == pytest.approx([edge_m], abs=3)


def town():
    random = np.random.default_rng(3)
    corners = [random.uniform(0, 8, 2) + np.array([x, y]) for x in range(0, 300, 30) for y in (-100, -70, -40, 15, 45)]
    houses = [box(x, y, x + 17, y + 12) for x, y in corners]
    return {
        "sources": [layer([LineString([(-100, -12), (400, 8)])], lwa=90, height=0.5) | {"name": "road"}],
        "buildings": layer([*houses, box(40, 80, 260, 230)], height=7),
        "calculation": {"reflection_order": 0, "quality": "draft", "search_radius": 2000},
        "grid": {"spacing": 7.5, "bounds": [0, -120, 300, 240]},
        "noise_zones": zoning(rule("road", "laeq", *LIMITS), minimum_area=MINIMUM_M2),
    }


@pytest.fixture(scope="module")
def built_up(tmp_path_factory):
    return run_project(tmp_path_factory.mktemp("town"), **town())


def test_polygons_are_valid_leave_no_gap_and_none_is_small(built_up):
    zones = zones_of(built_up)
    shapes, union = zones.geometry.to_numpy(), zones.union_all()
    assert set(zones.geom_type) == {"Polygon"} and zones.is_valid.all() and shapely.coverage_is_valid(shapes)
    assert zones.area.sum() == pytest.approx(union.area, abs=1e-6)
    holes = [shapely.Polygon(ring).area for shape in (*shapes, *shapely.get_parts(union)) for ring in shape.interiors]
    assert min([*zones.area, *holes]) >= MINIMUM_M2
    assert len(zones) == len(zones.dissolve("category").explode())
    [found] = built_up.assessment["noise_zones"]["zonings"]
    assert found["raised_m2"] > 0
    assert [row["area_m2"] for row in found["categories"]] == pytest.approx(zones.dissolve("rank").area, abs=0.1)


def test_no_cell_is_lowered_but_in_an_island_and_buildings_are_covered(built_up, tmp_path):
    grid = built_up.grid
    x, y = np.meshgrid(grid.x, grid.y)
    own = np.digitize(np.nan_to_num(grid.laeq), LIMITS)

    def ranks(result):
        found = np.zeros(x.shape, int)
        for shape, rank in zones_of(result)[["geometry", "rank"]].to_numpy():
            found[shapely.intersects_xy(shape, x, y)] = rank
        return found

    unabsorbed = town() | {"noise_zones": zoning(rule("road", "laeq", *LIMITS), minimum_area=0)}
    everything = run_project(tmp_path, **unabsorbed)
    assert (ranks(everything) >= own).all()
    assert zones_of(everything).area.min() < MINIMUM_M2
    for row, column in np.argwhere(ranks(built_up) < own):
        louder = zones_of(everything).query(f"rank >= {own[row, column]}").dissolve().explode()
        assert louder[louder.intersects(Point(x[row, column], y[row, column]))].area.item() < MINIMUM_M2
    built, beside = grid.status.to_numpy() == 2, np.pad(own, 1)
    loudest = np.max([beside[:-2, 1:-1], beside[2:, 1:-1], beside[1:-1, :-2], beside[1:-1, 2:]], axis=0)
    assert (ranks(everything) >= loudest)[built].all() and loudest[built].max() >= 3


def test_zones_are_the_same_for_any_block_size(built_up, tmp_path, monkeypatch):
    def run(_, __, function, jobs):  # on copies, as a worker would
        return (function(*cloudpickle.loads(cloudpickle.dumps(job.arguments()))) for job in jobs)

    monkeypatch.setattr(Stages, "run", run)
    monkeypatch.setattr("gridcalc.assess.noise_zones.polygons.BLOCK_CELLS", 11)
    monkeypatch.setattr("gridcalc.assess.noise_zones.polygons.DEPTH_CELLS", 1)
    monkeypatch.setattr("gridcalc.assess.noise_zones.polygons.BYTES_A_JOIN", 3000)
    assert as_bytes(run_project(tmp_path, **town())) == as_bytes(built_up)


def test_sampled_zones_are_the_same_for_any_tile_size(built_up, tmp_path):
    tables = town()
    result = run_project(tmp_path, **tables | {"grid": tables["grid"] | {"tile": 16}})
    assert as_bytes(result) == as_bytes(built_up)
    assert any("grid.tile is always 64" in note for note in result.summary["notes"])


def test_exact_zones_are_the_same_for_any_tile_size(tmp_path):
    tables = {
        "sources": [hum()],
        "buildings": layer([box(20, -10, 35, 15), box(-50, 20, -20, 32)], height=8),
        "calculation": {"quality": "exact", "reflection_order": 1},
        "noise_zones": zoning(rule("hum", "laeq", 54, 60)),
    }
    one, many = (
        as_bytes(run_project(tmp_path, **tables, grid={"bounds": [-100, -100, 100, 100], "tile": tile}))
        for tile in (64, 7)
    )
    assert one == many and len(one) >= 2


def as_bytes(result):
    return sorted(zones_of(result).to_wkb().itertuples(index=False))


def test_zones_end_on_the_outline_of_the_area(tmp_path, monkeypatch):
    monkeypatch.setattr("gridcalc.assess.noise_zones.polygons.BLOCK_CELLS", 6)
    area = shapely.Polygon([(-83, -61), (90, -20), (12, 77)], [Point(0, 0).buffer(16).exterior])
    result = run_project(
        tmp_path, sources=[hum()], grid={"area": layer([area])}, noise_zones=zoning(rule("hum", "laeq", 30, 58))
    )
    zones = zones_of(result)
    assert zones["category"].tolist()[-1] == "B" and shapely.coverage_is_valid(zones.geometry.to_numpy())
    assert zones.union_all().symmetric_difference(area).area < 0.001 * area.length


def test_an_area_whose_outline_grazes_the_cells_centres_is_an_edge_that_the_user_drew(tmp_path):
    """As when it was drawn on the lattice, and saved in degrees."""
    x, y = 700_000, 6_600_000
    area = shapely.Polygon(np.add([(5, 5), (205, 5), (305, 105), (205, 205), (5, 205)], (x, y)))
    geopandas.GeoSeries([area], crs=CRS).to_crs(4326).to_file(tmp_path / "area.gpkg")
    grid = {"area": {"path": "area.gpkg"}}
    result = run_project(tmp_path, sources=[hum(x, y)], grid=grid, noise_zones=zoning(rule("hum", "laeq", 30)))
    assert zones_of(result).area.sum() == pytest.approx(area.area, abs=1)


def test_a_small_piece_of_the_area_keeps_its_highest_category(tmp_path):
    """103 - 11 - 20 lg r is 62 at 31.6 m."""
    small, large = box(20, -10, 40, 10), box(-100, -50, -50, 50)
    grid = {"area": layer([small, large])}
    result = run_project(tmp_path, sources=[hum()], grid=grid, noise_zones=zoning(rule("hum", "laeq", 40, 62)))
    assert zones_of(result).dissolve("category").area.to_dict() == {"A": large.area, "B": small.area}


def test_a_map_with_no_zone_has_an_empty_layer(tmp_path):
    grid = {"bounds": [-50, -50, 50, 50]}
    result = run_project(tmp_path, sources=[hum(lwa=50)], grid=grid, noise_zones=zoning(rule("hum", "laeq", 70)))
    assert zones_of(result).empty and "category" in zones_of(result)


@pytest.mark.parametrize(
    ("categories", "areas_m2", "absorbed"),
    [
        ([0, 1, 2], [900, 30, 30], [0, 0, 0]),
        ([0, 1, 2], [900, 60, 60], [0, 1, 1]),  # together they are large enough
        ([0, 1, 2], [900, 10, 200], [0, 2, 2]),  # a thin ring is no island
        ([3, 1, 0], [900, 30, 30], [3, 3, 3]),
        ([3, 1, 0], [900, 60, 60], [3, 1, 1]),
    ],
)
def test_rings_within_rings_are_absorbed_from_the_inside(categories, areas_m2, absorbed):
    assert absorb(np.array(categories), np.array(areas_m2, float), np.array([[0, 1], [1, 2]]), 100).tolist() == absorbed
