"""A case's edits, against the same fields written in the files, and what is refused."""

import shutil

import numpy as np
import pytest
from shapely import LineString, Point, box

from gridcalc import InputError
from gridcalc.inputs.sources.events import stated_events
from gridcalc.model import apply_case, read_model
from gridcalc.project import load_project
from gridcalc.project.cases import Case
from gridcalc.tiles.plan import make_plan
from tests.projects import command, layer, points, write_project

LINES = [LineString([(0, 0), (50, 0)]), LineString([(50, 0), (99, 9)])]
PLACES = [Point(0, 30), Point(20, 30)]
HALLS = [box(0, 20, 10, 30), box(20, 20, 30, 30)]
ROAD = {"light_flow": 500, "heavy_flow": 40, "speed": 50}
TRAINS = {"trains": 48, "train_length": 200, "speed": 80}
HALL = {"height": 6, "lpa": 85, "wall_r": 20, "roof_r": 25}


def read(folder, **tables):
    usual = {"sources": [layer(PLACES, height=1, lwa=90) | {"name": "s"}], "points": points((5, 12))}
    return read_model(load_project(write_project(folder, **usual | tables)))


def sources(emission, shapes, **fields):
    return [layer(shapes, id=[1, 2], **fields) | {"name": "s", "emission": emission}]


@pytest.mark.parametrize(
    ("emission", "shapes", "fields", "change", "written"),
    [
        ("cnossos-road", LINES, ROAD, {"traffic_factor": 0.5}, {"light_flow": [500, 250], "heavy_flow": [40, 20]}),
        (
            "cnossos-road",
            LINES,
            ROAD | {"heavy_speed_night": 70},
            {"values": {"speed": 30, "surface": "NL05"}},
            {"speed": [50, 30], "heavy_speed_night": [70, None], "surface": [None, "NL05"]},
        ),
        ("cortn", LINES, {"flow": 900, "speed": 60, "heavy_percent": 5}, {"traffic_factor": 0.1}, {"flow": [900, 90]}),
        ("kilde", LINES, TRAINS, {"values": {"trains_night": 2}}, {"trains_night": [16, 2]}),
        (
            "kilde",
            LINES,
            TRAINS | {"trains_night": 1},
            {"values": {"trains": 96}},
            {"trains": [48, 96], "trains_night": [1, 32]},
        ),
        (
            "kilde",
            LINES,
            TRAINS,
            {"gain": -4},
            {f"{term}_correction": [0, -4] for term in ("leq", "wagon", "engine")},
        ),
        ("power", PLACES, {"height": 1, "lwa": 90, "lwamax": 99}, {"gain": -6}, {"lwa": [90, 84], "lwamax": [99, 93]}),
        ("power", PLACES, {"height": 1, "lwa": 90, "lwamax": 99}, {"traffic_factor": 0.1}, {"lwa": [90, 80]}),
        (
            "power",
            PLACES,
            {"height": 1, "lw_1000": 90},
            {"values": {"lwa_night": 70}},
            {"lw_1000_night": [None, 70]},
        ),
        ("building", HALLS, HALL, {"values": {"height": 9, "wall_r": 30}}, {"height": [6, 9], "wall_r": [20, 30]}),
    ],
)
def test_a_changed_source_equals_those_fields_in_its_file(tmp_path, emission, shapes, fields, change, written):
    base = read(tmp_path / "a", sources=sources(emission, shapes, **fields), periods={})
    expected = read(tmp_path / "b", sources=sources(emission, shapes, **fields | written), periods={})
    shutil.rmtree(tmp_path / "a")
    before = make_plan(base).fingerprint
    edited = apply_case(base, Case(name="c", changes=[{"layer": "s", "id": 2} | change]))
    [found], [wanted] = edited.inputs.layers, expected.inputs.layers
    np.testing.assert_allclose(found.power, wanted.power, rtol=1e-9)
    for part in () if wanted.events is None else ("power", "engine_factor"):
        np.testing.assert_allclose(
            found.events[part][stated_events(found)], wanted.events[part][stated_events(wanted)], rtol=1e-9
        )
    assert edited.inputs.site.buildings.roof_m.tolist() == expected.inputs.site.buildings.roof_m.tolist()
    assert make_plan(base).fingerprint == before != make_plan(edited).fingerprint


def test_stacked_edits_of_the_site_equal_the_files_and_leave_the_sources_alone(tmp_path):
    walls = [LineString([(0, y), (40, y)]) for y in (4, 6, 8)]
    old = {
        "buildings": layer(HALLS, id=["a", "b"], roof_elevation=5),
        "barriers": layer(walls[:2], id=["x", "y"], height=2) | {"values": {"absorption": 0.9}},
    }
    new = {
        "buildings": layer(HALLS[1:], id="b", height=12),
        "barriers": layer([walls[0], walls[2]], height=[5, 3], reflection_loss=[4, None]),
    }
    first = Case(
        name="first",
        changes=[
            {"layer": "buildings", "id": "a", "remove": True},
            {"layer": "buildings", "id": "b", "values": {"height": 12}},
            {"layer": "barriers", "id": "x", "values": {"height": 5, "reflection_loss": 4}},
            {"layer": "barriers", "id": "y", "remove": True},
        ],
        barriers=[{"id": "z", "line": [[0, 8], [40, 8]], "height": 1}],
    )
    once = apply_case(read(tmp_path / "a", **old), first)
    twice = apply_case(once, Case(name="second", changes=[{"layer": "barriers", "id": "z", "values": {"height": 3}}]))
    assert make_plan(twice).fingerprint == make_plan(read(tmp_path / "b", **new)).fingerprint
    assert twice.inputs.layers[0] is once.inputs.layers[0]
    assert [text for text in twice.inputs.defaults if text.startswith("barriers")] == [
        "barriers: 1 of 2 barriers have no reflection_loss, and take 1 dB."
    ]


def test_an_added_barrier_stands_on_the_terrain_as_far_as_that_was_read(tmp_path):
    slope = layer([Point(x, y, x / 10) for x in (-100, 9000) for y in (-100, 100)])
    base = read(tmp_path, terrain=slope)
    [wall] = apply_case(
        base, Case(name="c", barriers=[{"line": [[0, 8], [40, 8]], "height": 2}])
    ).inputs.site.barriers.geometry
    assert sorted(z for _, _, z in wall.coords) == pytest.approx([2, 6])
    with pytest.raises(InputError, match="terrain has not been read"):
        apply_case(base, Case(name="c", points=[{"at": [8000, 0]}]))


def test_two_sources_added_in_one_place_both_count(tmp_path):
    fan = {"layer": "s", "at": [9, 9], "height": 2, "values": {"lwa": 90}}
    base = read(tmp_path, sources=sources("power", PLACES, height=1, lwa=80))
    assert len(apply_case(base, Case(name="c", sources=[fan, fan])).inputs.layers[0]) == 4


def test_one_case_that_adds_a_source_and_changes_it_equals_two(tmp_path):
    """The viewer saves such a case when a source of the case beneath is changed."""
    adds = {"sources": [{"id": "fan", "at": [9, 9], "height": 2, "values": {"lw_63": 100}}]}
    changes = {"changes": [{"layer": "added", "id": "fan", "gain": -10}]}
    base = read(tmp_path)
    for model in (
        apply_case(base, Case(name="c", **adds, **changes)),
        apply_case(apply_case(base, Case(name="a", **adds)), Case(name="b", **changes)),
    ):
        assert model.inputs.layers[1].power[0, 0, 0] == pytest.approx(1e9)


def test_a_source_that_joins_a_table_takes_none_of_its_values(tmp_path):
    (tmp_path / "m.csv").write_text("x,y,power\n0,30,80\n20,30,81\n")
    table = {"path": "m.csv", "columns": {"lw_500": "power + 3"}, "values": {"height": 1, "operating_percent": 50}}
    case = Case(name="c", sources=[{"layer": "m", "at": [9, 9], "height": 2, "values": {"lw_63": 100}}])
    [found] = apply_case(read(tmp_path, sources=[table]), case).inputs.layers
    assert found.ids.tolist() == ["1", "2", "added 1"]
    assert found.power[2, 0].tolist() == [1e10, 0, 0, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({"changes": [{"layer": "road", "id": 7, "gain": 1}]}, "no feature has the id 7. Its ids are 1 and 2."),
        ({"changes": [{"layer": "roads", "gain": 1}]}, "Did you mean road?"),
        ({"changes": [{"layer": "road", "values": {"sped": 30}}]}, "Did you mean speed?"),
        ({"changes": [{"layer": "road", "values": {"speed": 900}}]}, "from 0 to 300 km/h"),
        ({"changes": [{"layer": "road"}]}, "must either give values"),
        ({"changes": [{"layer": "points", "gain": 3}]}, "have no traffic_factor and no gain"),
        ({"changes": [{"layer": "points", "remove": True}]}, "leaves no receiver"),
        ({"without": "road"}, "leaves no source"),
        ({"without": "barriers"}, "which is no layer"),
        ({"barriers": [{"line": [[0, 4], [9, 4]], "height": [1, 2]}]}, "1 panels between its 2 vertices"),
        ({"barriers": [{"line": [[0, 4], [9, 4]], "height": 2, "values": {"absorption": 2}}]}, "from 0 to 1"),
        ({"sources": [{"id": "fan", "at": [3, 3], "height": 1}]}, "have no lwa (feature fan)"),
        ({"sources": [{"at": [3, 3], "height": 1, "layer": "road"}]}, "cannot join"),
        ({"points": [{"id": "far", "at": [7e5, 6e6]}]}, '"far" and the sources do not overlap'),
        ({"points": [{"id": "R1", "at": [3, 3]}]}, "that id is taken"),
        ({"set": {"grid.spacing": 5}}, "which all cases share"),
        ({"set": ["barriers.path=lost.gpkg"]}, "lost.gpkg"),
        ({"set": {"calculation": {"grond": 1}}}, "Did you mean ground?"),
        ({"calculation": {"ground": 1}}, "use `set`"),
        ({"name": "Base"}, "both named"),
    ],
)
def test_a_bad_case_stops_a_run_before_it_writes_anything(tmp_path, case, message):
    road = layer(LINES, id=[1, 2], **ROAD) | {"name": "road", "emission": "cnossos-road"}
    project = write_project(tmp_path, sources=[road], points=points((5, 12)), cases=[{"name": "c"} | case])
    for name in ("check", "run"):
        outcome = command(name, project)
        assert outcome.status == 2
        assert message in outcome.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"name": "a"}', "Add format_version = 1"), ('{"format_version": 2}', "Upgrade"), ("{", "not valid JSON")],
)
def test_a_case_file_must_state_a_known_format(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    tables = {"sources": sources("kilde", LINES, **TRAINS), "points": points((5, 12)), "case_files": ["a.json"]}
    outcome = command("check", write_project(tmp_path, **tables))
    assert outcome.status == 2
    assert message in outcome.stderr
