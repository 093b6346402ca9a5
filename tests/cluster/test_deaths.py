import sys
from pathlib import Path

import geopandas
import pytest

import gridcalc
from gridcalc.store.versions import open_result
from tests.projects import command, street, write_project
from tests.servers import Cluster, Server

TOWN = street(
    4,
    periods={},
    facades={"spacing": 10},
    criteria=[{"name": "Limit", "limits": {"lnight": 90}}],
    exposure={"population": 40},
    calculation={"reflection_order": 1, "search_radius": 150, "quality": "draft"},
)
TOWN["sources"][0]["kind"] = "road"


@pytest.mark.skipif(sys.platform != "linux", reason="forks its workers")
def test_killing_the_worker_in_every_stage_loses_nothing(tmp_path, monkeypatch):
    project, deaths = write_project(tmp_path, **TOWN), tmp_path / "deaths"
    clean = gridcalc.run(project)
    deaths.mkdir()
    monkeypatch.setattr("gridcalc.tiles.pool.SEND_SECONDS", 0)
    monkeypatch.setattr("gridcalc.tiles.contents.FEW_FEATURES", 0)
    monkeypatch.setattr("gridcalc.cluster.limits.LOOK_SECONDS", 0.1)
    with Cluster(tmp_path / "cluster") as cluster:
        worker = [sys.executable, "-m", "tests.cluster.mortal_worker", cluster.address, project, deaths]
        cluster.workers.append(Server(worker, tmp_path / "worker", {"PYTHONPATH": str(Path(__file__).parents[2])}))
        cluster.wait()
        outcome = command("run", project, "--out", tmp_path / "survived", "--scheduler", cluster.address)
    assert outcome.status == 0, outcome.stderr
    result, killed = open_result(tmp_path / "survived"), {mark.name for mark in deaths.iterdir()}
    assert len(killed) > 10 and killed > {"place_in_block", "contents_of_block", "trace_tiles", "try_chunks"}
    assert outcome.stderr.count("will be tried again") >= len(killed)
    assert all(stage["worker_cpu_seconds"] > 0 for stage in result.summary["stages"].values() if stage["blocks"])
    assert result.grid.equals(clean.grid) and result.summary["files"] == clean.summary["files"]
    for name in clean.summary["files"]:
        ours, theirs = tmp_path / "survived" / name, tmp_path / "out" / name
        if name.endswith(".gpkg"):
            for layer in geopandas.list_layers(theirs)["name"]:
                assert geopandas.read_file(ours, layer=layer).equals(geopandas.read_file(theirs, layer=layer)), name
        elif name.endswith((".csv", ".tif", ".png")):
            assert ours.read_bytes() == theirs.read_bytes(), name
