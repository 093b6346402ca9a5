"""Planning costs what the sources and the changes do, and a huge feature what its pieces would."""

import numpy as np
import pytest
import shapely
from shapely import LineString, box

import gridcalc
from gridcalc.model import read_model
from gridcalc.project import load_project
from gridcalc.tiles.plan import make_plan
from tests.projects import layer, points, run_project, street, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")
DRAFT = {"reflection_order": 0, "search_radius": 100, "quality": "draft"}


def road(*places):
    return [layer([LineString(places)], height=0.5, lw_1000=80)]


def model_of(folder, **tables):
    return read_model(load_project(write_project(folder, **tables)))


def test_empty_country_is_planned_as_a_few_rectangles(tmp_path):
    grid = {"spacing": 10, "bounds": [0, 0, 320_000, 320_000]}
    plan = make_plan(model_of(tmp_path, sources=road((9000, 9000), (9600, 9000)), grid=grid, calculation=DRAFT))
    assert plan.counts == {"grid": 32_000**2} and plan.audible + plan.silent == 500**2
    assert len(plan.tiles) < 100


def test_a_map_of_mostly_empty_country_has_every_status(tmp_path):
    grid = {"spacing": 50, "bounds": [-150, -250, 2350, 1500], "tile": 4}
    barn = layer([box(2010, 1210, 2040, 1240)], height=8)
    result = run_project(tmp_path, sources=road((0, 0), (50, 0)), buildings=barn, grid=grid, calculation=DRAFT)
    x, y = np.meshgrid(result.grid.x, result.grid.y)
    is_heard = shapely.dwithin(LineString([(0, 0), (50, 0)]), shapely.points(x, y), 100)
    assert (np.isfinite(result.grid.laeq.values) == is_heard).all() and (result.grid.status > 0).all()
    counts = result.summary["receivers_by_kind"]["grid"]
    assert (counts["inside_building"], counts["out_of_reach"]) == (1, (~is_heard).sum() - 1)


def test_the_corridor_of_a_long_winding_road_holds_the_cells_near_it(tmp_path):
    along = np.arange(0, 3000, 5.0)
    line = np.column_stack([0.8 * along, 0.5 * along + 300 * np.sin(along / 200)])
    grid = {"spacing": 20, "corridor": 70, "tile": 8}
    plan = make_plan(model_of(tmp_path, sources=road(*line), grid=grid, calculation=DRAFT))
    cells = plan.grid.receivers()
    distance_m = shapely.STRtree(shapely.linestrings(np.stack([line[:-1], line[1:]], 1))).query_nearest(
        shapely.points(cells.x, cells.y), return_distance=True, all_matches=False
    )[1]
    planned = {xy for tile in plan.tiles for xy in zip(tile.receivers().x, tile.receivers().y, strict=True)}
    assert planned == set(zip(cells.x[distance_m <= 70], cells.y[distance_m <= 70], strict=True))


@pytest.mark.parametrize("as_holes", [True, False])
def test_a_huge_zone_is_cut_up_and_sounds_the_same(tmp_path, monkeypatch, as_holes):
    yards = [box(x, y, x + 20, y + 20) for x in range(10, 1000, 40) for y in range(10, 1000, 40)]
    field = box(0, 0, 1000, 1000)
    holed = shapely.Polygon(field.exterior, [yard.exterior for yard in yards])
    tables = {
        "sources": road((400, 480), (600, 480)),
        "ground": layer([holed], g=1) if as_holes else layer([field, *yards], g=[1] + [0] * len(yards)),
        "points": points((470, 560, 1.5), (530, 410, 1.5)),
        "calculation": {"reflection_order": 0, "search_radius": 150, "quality": "exact", "ground": 0},
    }
    inputs = model_of(tmp_path, **tables).inputs
    soft = inputs.site.ground.geometry[inputs.site.ground.g == 1]
    assert shapely.area(soft).sum() == pytest.approx(holed.area) and shapely.get_num_coordinates(soft).max() < 2100
    assert [repair.kind for repair in inputs.repairs] == ([] if as_holes else ["overlap"])
    cut = run_project(tmp_path, **tables).points.laeq
    monkeypatch.setattr("gridcalc.inputs.geometry.zones.SMALLEST_M", np.inf)
    assert cut.tolist() == pytest.approx(run_project(tmp_path / "whole", **tables).points.laeq.tolist(), abs=0.011)


def test_blocks_are_planned_as_the_whole_is_and_only_again_where_they_change(tmp_path, monkeypatch):
    def town(*more, lw=80):
        terrace = [box(20 * n, 2040, 20 * n + 20, 2056) for n in range(-4, 4)]  # across the blocks' borders
        footprints = [*terrace, box(-70, 2056, 70, 2060), box(5000, 2000, 5020, 2020), *more]
        ids = [f"H{n // 2}" for n in range(len(footprints))]
        return street(
            sources=[layer([LineString([(-100, 2020), (5100, 1990)])], height=0.5, lw_1000=lw)],
            buildings=layer(footprints, id=ids, height=[6 + 3 * (n % 2) for n in range(len(ids))]),
            facades={"heights": "storeys"},
            grid=None,
            calculation=DRAFT,
        )

    def blocks_done(tables):
        stages = gridcalc.run(write_project(tmp_path, **tables)).summary["stages"]
        return [stages[name]["blocks"] - stages[name]["blocks_reused"] for name in ("façade points", "planning")]

    whole = run_project(tmp_path / "whole", **town())
    monkeypatch.setattr("gridcalc.tiles.contents.FEW_FEATURES", 0)
    monkeypatch.setattr("gridcalc.inputs.blocks.squares.SIDE_M", 64)
    by_block = run_project(tmp_path, **town())
    assert by_block.facades.equals(whole.facades) and by_block.summary["fingerprint"] == whole.summary["fingerprint"]
    assert by_block.summary["stages"]["façade points"]["blocks"] > 4
    assert blocks_done(town(lw=81)) == [0, 0]
    assert blocks_done(town(box(5030, 2010, 5040, 2020))) == [1, 1]
