"""What a refresh or a run leaves alone."""

import json

import pytest
import shapely

import gridcalc
from gridcalc.inputs.blocks.layer import Blocked
from gridcalc.inputs.shapes import PackedShapes
from gridcalc.store.versions import open_result
from tests.model.test_block_sizes import in_blocks_of
from tests.projects import command, contents, layer, street, write_project
from tests.store.nights import write_night

pytestmark = pytest.mark.usefixtures("in_this_process")
HOUSES = [shapely.box(x, 20, x + 18, 31) for x in range(10, 1000, 50)]


def write_street(folder, houses=HOUSES, lw=80):
    tables = street(
        buildings=layer(houses, height=7, dwellings=2),
        ground=layer([shapely.box(x, -50, x + 90, 50) for x in range(0, 1000, 100)], g=1),
        sources=[
            layer([shapely.LineString([(x, 0), (x + 250, 0)]) for x in range(0, 1000, 250)], height=1, lw_500=lw)
            | {"kind": "road"}
        ],
        calculation={"reflection_order": 0, "search_radius": 60, "quality": "draft"},
        grid={"spacing": 20, "bounds": [0, -40, 1000, 40], "tile": 8},
        exposure={"people_per_dwelling": 2},
        periods={"day": 7},
        facades={"spacing": 20, "heights": [4]},
    )
    return write_project(folder, **tables)


def test_a_refresh_cleans_only_the_blocks_that_changed_and_unpacks_no_whole_layer(tmp_path, monkeypatch):
    in_blocks_of(monkeypatch, 256, batch_rows=8)
    monkeypatch.setattr("gridcalc.inputs.shapes.SAMPLE_ROWS", 8)
    sizes = []
    monkeypatch.setattr("gridcalc.tiles.contents.FEW_FEATURES", 0)
    monkeypatch.setattr(Blocked, "whole", property(lambda _: pytest.fail("A whole layer was unpacked.")))
    unpack = PackedShapes.geometry.func
    monkeypatch.setattr(PackedShapes, "geometry", property(lambda own: (sizes.append(len(own)), unpack(own))[1]))

    def jobs_done(*options, **changes):
        outcome = command("refresh", write_street(tmp_path, **changes), "--store", tmp_path / "store", *options)
        assert outcome.status == 0, outcome.stderr
        stages = open_result(tmp_path / "store").summary["stages"]
        return [stages[name]["blocks"] - stages[name]["blocks_reused"] for name in ("cleaning", "placing")]

    assert jobs_done("--draw") == [8, 4]
    assert jobs_done(lw=81) == [0, 0]
    assert jobs_done(lw=81, houses=[*HOUSES, shapely.box(380, 34, 390, 40)]) == [1, 2]
    assert 0 < max(sizes) < len(HOUSES)


def test_an_unchanged_project_with_ten_cases_is_not_read_again(tmp_path, monkeypatch):
    cases = [{"name": f"less {db}", "changes": [{"layer": "fan", "gain": -db}]} for db in range(1, 11)]
    project, out = (
        write_night(
            tmp_path, grid=None, cases=cases, ground=layer([shapely.Point(0, 0), shapely.box(0, 0, 9, 9)], g=1)
        ),
        tmp_path / "out",
    )
    first, before = command("run", project), contents(out)
    with monkeypatch.context() as patch:
        patch.setattr("gridcalc.model.model.read_inputs", lambda *_: pytest.fail("The inputs were read."))
        again = command("run", project)
    warnings = [[line for line in each.stderr.splitlines() if line.startswith("warning")] for each in (first, again)]
    assert again.status == 0 and warnings[0] == warnings[1] != []
    changed = {name for name, data in contents(out).items() if before.get(name) != data and name[0] != "."}
    assert len(changed) == 11
    assert {json.loads((out / name).read_text())["tiles"]["computed"] for name in changed} == {0}


def test_a_run_mends_a_result_that_was_touched_and_follows_each_change(tmp_path):
    project = write_night(tmp_path, grid=None)
    [level] = gridcalc.run(project).points.laeq
    (tmp_path / "out/points.csv").unlink()
    assert gridcalc.run(project).summary["tiles"]["computed"] == 0 and (tmp_path / "out/points.csv").exists()
    next((tmp_path / "out/.gridcalc/tiles").iterdir()).write_bytes(b"damaged")
    assert gridcalc.run(project).summary["tiles"]["computed"] == 1
    assert gridcalc.run(project, force=True).summary["tiles"]["computed"] == 1
    path = tmp_path / "sources1.geojson"
    path.write_text(path.read_text().replace('"lw_1000": 90', '"lw_1000": 80'))
    assert gridcalc.run(project).points.laeq[0] == pytest.approx(level - 10, abs=0.01)
