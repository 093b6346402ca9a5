import json

import pytest
from shapely import LineString, Point, box

import gridcalc
from gridcalc.store.versions import open_result
from tests.engine.towns import assert_standard, town
from tests.projects import command, layer, points, street, write_project


def test_a_source_too_faint_for_any_ray_is_heard_once_it_is_loud(tmp_path):
    roads = [LineString([(0, 0), (180, 0)]), *(LineString([(x, 70), (x + 12, 70)]) for x in range(0, 180, 15))]
    for opened_db in (30, 125):
        sources = [layer(roads, height=0.5, lw_1000=[90, *[30] * 5, opened_db, *[30] * 6])]
        calculation = {"reflection_order": 2, "search_radius": 200}
        tables = street(sources=sources, grid=None, points=points((85, -8)), calculation=calculation)
        project = write_project(tmp_path, **tables)
        assert command("refresh", project, "--store", tmp_path / "store", "--force").status == 0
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


def machines(door_db, apart=False):
    """Beside a loud machine stands a quiet one with a door, in the same layer or in one of its own."""
    places, fields = [Point(-61, 1), Point(59, 29)], {"lwa": [100, 65], "lwamax": [110, door_db]}
    rows = [slice(0, 1), slice(1, 2)] if apart else [slice(2)]
    return [
        layer(places[own], height=1, **{name: values[own] for name, values in fields.items()}) | {"name": f"plant{n}"}
        for n, own in enumerate(rows)
    ]


def lorries(second_db=100, lwa=70):
    routes = [LineString([(-130, y), (130, y)]) for y in (-30, 60)]
    return [layer(routes, height=0.5, lwa=lwa, lwamax=[100, second_db])]


@pytest.mark.parametrize(
    ("before", "after", "is_traced"),
    [
        (machines(70), machines(115), True),
        (machines(70, apart=True), machines(115, apart=True), True),
        (machines(108), machines(111), False),
        (lorries(), lorries(104), True),
        (lorries(), lorries(lwa=72), False),
        (lorries(lwa=82), lorries(lwa=80), False),
        (lorries(lwa=80), lorries(lwa=82), False),
    ],
    ids=["a faint event", "a faint layer", "a little louder", "a louder lorry", "more lorries", "less hum", "more hum"],
)
def test_the_event_that_is_loudest_after_a_refresh_has_its_exact_maximum(
    tmp_path, without_pictures, before, after, is_traced
):
    lanes = [(x, y) for x in (-90, -30, 30, 90) for y in range(-85, 90, 24)]
    tables = town(11) | {"points": points(*lanes), "calculation": {"reflection_order": 3, "search_radius": 400}}
    for sources in (before, after):
        project = write_project(tmp_path, sources=sources, **tables)
        outcome = command("refresh", project, "--store", tmp_path / "store", "--json", "--force")
    assert bool(json.loads(outcome.stdout)["tiles"]["computed"]) == is_traced
    exact = gridcalc.run(tmp_path, overrides=["calculation.quality=exact"]).points.lamax
    assert_standard(open_result(tmp_path / "store").points.lamax - exact)
