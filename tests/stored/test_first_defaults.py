"""In format 1, no order meant 3, no radius 1,000 m for most methods, and "auto" order 20 for all."""

import json

import pytest
from shapely import LineString, box

from gridcalc.model.layer_reach import layer_entries
from gridcalc.model.snapshot import read_snapshot
from gridcalc.store.versions import open_result
from tests.assess.judging import plant, spread_db
from tests.projects import command, layer, points, run_project, write_project
from tests.service.conftest import at, placed
from tests.service.running import Service
from tests.service.tiles import lonlat, ok

NEAR_AND_FAR = [plant(at(-500, 0), "near", lwa=90), plant(at(1300, 0), "far", lwa=130)]
NEW_SETTINGS = ("auto_radius_m", "by_order", "shares", "counted")


def rewrite(path, change):
    content = json.loads(path.read_text("utf-8")) | {"format_version": 1}
    change(content)
    path.write_text(json.dumps(content), "utf-8")


def as_format_1(out, order, radius_m, **stated):
    """What release 0.1 wrote for a project with no radius."""

    def summary(run):
        run["settings"]["calculation"] |= {"reflection_order": order, "search_radius": radius_m}
        run["layers"] = [{key: each[key] for key in ("name", "propagation")} for each in run["layers"]]
        run["defaults"] = ["calculation.search_radius is each method's own: 1,000 m, and 5,000 m for Kilde."]
        del run["higher_orders"], run["refined"]

    def scene(index):
        index["project"]["calculation"] = stated
        kept = {key: value for key, value in index["settings"].items() if key not in NEW_SETTINGS}
        index["settings"] = kept | {"reflection_order": order, "search_radius_m": None}

    rewrite(out / "run.json", summary)
    rewrite(out / "map.scene/index.json", scene)


@pytest.mark.parametrize(("order", "stated", "meant"), [(3, {}, 3), ("auto", {"reflection_order": "auto"}, 20)])
def test_each_layer_keeps_its_order_and_radius(tmp_path, order, stated, meant):
    track = layer(placed(LineString([(0, 0), (100, 0)])), trains=40, train_length=60, speed=60)
    sources = [track | {"emission": "kilde"}, plant(at(0, 9)) | {"propagation": "iso9613"}]
    run_project(
        tmp_path, sources=sources, buildings=layer(placed(box(0, 40, 9, 49)), height=6), points=points(at(9, 20))
    )
    as_format_1(tmp_path / "out", order, 5000, **stated)
    result = open_result(tmp_path / "out")
    assert result.summary["layers"] == layer_entries(read_snapshot(result))
    assert [(each["reflection_order"], each["search_radius"]) for each in result.summary["layers"]] == [
        (meant, 5000),
        (meant, 1000),
    ]


def test_a_source_beyond_1_km_stays_unheard_in_clicks_previews_and_waiting_jobs(tmp_path):
    tables = {"sources": NEAR_AND_FAR, "points": points(at(100, 0))}
    run_project(tmp_path, **tables, calculation={"search_radius": 1000})
    as_format_1(tmp_path / "out", 3, 1000)
    write_project(tmp_path / "data", **tables)
    assert command("refresh", tmp_path / "data", "--store", tmp_path / "store").status == 0
    assert open_result(tmp_path / "store").points.laeq[0] > spread_db(130, 1200)
    job = {"id": "old", "order": {"map": "store", "project": "project.toml"}, "submitted": "2026-12-01T00:00:00Z"}
    (tmp_path / "jobs/old").mkdir(parents=True)
    (tmp_path / "jobs/old/job.json").write_text(json.dumps(job | {"format_version": 1}))

    near_db, version = pytest.approx(spread_db(90, 600), abs=0.01), "/maps/out/versions/latest"
    options = "--data", tmp_path / "data", "--jobs", tmp_path / "jobs"
    with Service(tmp_path / "service", tmp_path / "out", tmp_path / "store", *options) as service:
        assert "Paths up to 1,000 m" in ok(service.http.get(f"{version}/view")).json()["reach"]
        place = dict(zip(("lon", "lat"), lonlat(*at(100, 0)), strict=True))
        assert ok(service.http.get(f"{version}/explain", params=place)).json()["levels"]["laeq"] == near_db
        wall = {"id": "aside", "line": [lonlat(*at(50, 30)), lonlat(*at(60, 30))], "height": 2}
        shown = ok(service.http.post(f"{version}/previews", json={"edits": {"barriers": [wall]}})).json()
        assert shown["receivers"][0]["levels"]["laeq"] == near_db
        assert service.await_state("old", "done", "failed")["state"] == "done"
    assert open_result(tmp_path / "store").points.laeq[0] == near_db
