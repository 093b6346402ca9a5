import pytest
from shapely import LineString

import gridcalc
from gridcalc.store.versions import open_result
from tests.projects import command, layer, points, street, write_project


def test_a_source_too_faint_for_any_ray_is_heard_once_it_is_loud(tmp_path):
    roads = [LineString([(0, 0), (180, 0)]), *(LineString([(x, 70), (x + 12, 70)]) for x in range(0, 180, 15))]
    for opened_db in (30, 125):
        sources = [layer(roads, height=0.5, lw_1000=[90, *[30] * 5, opened_db, *[30] * 6])]
        calculation = {"reflection_order": 2, "search_radius": 200}
        tables = street(sources=sources, grid=None, points=points((85, -8)), calculation=calculation)
        assert command("refresh", write_project(tmp_path, **tables), "--store", tmp_path / "store").status == 0
    exact = gridcalc.run(tmp_path, overrides=["calculation.quality=exact"]).points.laeq[0]
    assert open_result(tmp_path / "store").points.laeq[0] == pytest.approx(exact, abs=0.2)
