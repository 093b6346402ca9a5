import json

import pytest
from shapely import LineString, box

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


@pytest.mark.parametrize("change", [{"engine_correction": 10}, {"train_length": 60}], ids=["engine", "length"])
def test_other_trains_are_right_beside_the_track_where_the_engine_and_reflections_are_heard(tmp_path, change):
    houses = layer([box(x, y, x + 22, y + 10) for x in range(-150, 150, 30) for y in (15, -40)], height=7)
    tables = {"buildings": houses, "points": points(*[(x, 8, 1.5) for x in (0, 10, 20)])}
    tables["calculation"] = {"reflection_order": 2, "search_radius": 300}
    traffic = {"trains": 50, "train_length": 200, "speed": 80}
    for fields in (traffic, traffic | change):
        sources = [layer([LineString([(-600, 0), (600, 0)])], **fields) | {"emission": "kilde"}]
        project = write_project(tmp_path, sources=sources, **tables)
        outcome = command("refresh", project, "--store", tmp_path / "store", "--json", "--force")
    tiles = json.loads(outcome.stdout)["tiles"]
    assert tiles["from_transfer"] == tiles["total"]
    exact = gridcalc.run(tmp_path, overrides=["calculation.quality=exact"]).points.lamax
    assert list(open_result(tmp_path / "store").points.lamax) == pytest.approx(list(exact), abs=0.1)
