"""Packs what a user keeps, in today's formats: python -m tests.stored.make NEW_FOLDER tests/stored/N.tar.xz

Add an archive whenever a stored format changes. Never replace a released one: it stands for what users have.
The project names no order and no radius, so that a later release must keep the meaning of today's defaults.
Locks name the host and a job's log names folders, so they are left out.
"""

import io
import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
import rasterio
from PIL import Image
from shapely import LineString, Point, box

from tests.projects import CRS, command, layer, points, write_project
from tests.service.conftest import at, placed
from tests.service.running import WITH_TOKEN, Service
from tests.service.tiles import lonlat, ok

TRAINS = Path(__file__).parents[2] / "configs/nordic-rail/example-trains.csv"
KEPT = ("inputs", "out", "store", "jobs")
DOUBLE_TRAFFIC = 'sources.road.columns.light_flow="light_flow * 2"'
RULES = """format_version = 1
title = "By-law"
source = "An example"
edition = "2026"

[limits]
homes = { lnight = 45, lamax_night = 60 }
"""


def write_inputs(folder):
    folder.mkdir()
    shutil.copy(TRAINS, folder)
    (folder / "by-law.toml").write_text(RULES)
    profile = {"width": 30, "height": 30, "count": 1, "dtype": "float32", "crs": CRS}
    west, north = at(-250, 300)
    with rasterio.open(folder / "dem.tif", "w", transform=rasterio.Affine(20, 0, west, 0, -20, north), **profile) as f:
        f.write(np.tile(20 + np.arange(30, dtype="float32") / 4, (30, 1)), 1)
    road, track, siding = placed(*(LineString([(0, y), (100, y)]) for y in (0, -30, -40)))
    train = {"trains": 40, "train_length": 60, "speed": 60}
    return write_project(
        folder,
        name="Rue de l'Été",
        periods={"day": 7, "evening": 19, "night": 23},
        terrain={"path": "dem.tif"},
        ground=layer(placed(box(0, 5, 100, 60)), g=0.7),
        buildings=layer(placed(box(40, 20, 60, 32)), id="house", height=7, inhabitants=4, dwellings=2),
        barriers=layer(placed(LineString([(10, 8), (40, 8)])), id="fence", height=2.5),
        sources=[
            layer([road], id="A1", light_flow=900, light_speed=50) | {"name": "road", "emission": "cnossos-road"},
            layer([track], id="main", **train) | {"name": "rail", "emission": "kilde"},
            layer([siding], id="siding", train_type="example", **train)
            | {"name": "tram", "emission": "nord2000", "train_types": TRAINS.name},
            layer(placed(Point(50, 26)), id="fan", height=1, lwa=95, lwamax=105, on_roof=True) | {"name": "plant"},
        ],
        grid={"spacing": 20, "bounds": [*at(0, -20), *at(100, 60)]},
        facades={"spacing": 20, "heights": [2]},
        points=points(at(70, 15), at(25, 30, 1.5), ids=["school", "garden"]),
        criteria={"file": "by-law.toml", "category": "homes", "at": ["points"]},
        output={"hourly": True},
        exposure={},
        measurements=layer(placed(Point(70, 16)), id="M1", height=4, laeq=65),
        treatments={},
        cases=[{"name": "no fan", "without": ["plant"]}],
    )


def hold_a_night(project, store):
    """The road's feed is a hundred times too low."""
    feed = project / "sources1.geojson"
    whole = feed.read_text()
    feed.write_text(whole.replace('"light_flow": 900', '"light_flow": 9'))
    outcome = command("refresh", project, "--store", store, "--set", DOUBLE_TRAFFIC)
    assert "held as version 3" in outcome.stderr, outcome
    feed.write_text(whole)


def without_owner(member):
    if not member.name.endswith(("/locks", "/log.txt")):
        return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def make(folder, archive):
    project, out, store, jobs = (folder / name for name in KEPT)
    write_inputs(project)
    assert (outcome := command("run", project, "--out", out, "--set", "output.by_order=true")).status == 0, outcome
    assert (outcome := command("refresh", project, "--store", store)).status == 0, outcome
    with Service(folder / "service", store, "--data", project, "--jobs", jobs) as service:
        job = ok(service.submit(project="project.toml", overrides=[DOUBLE_TRAFFIC])).json()
        assert service.await_state(job["id"], "done", "failed")["state"] == "done"
        Image.new("RGB", (30, 20), "red").save(picture := io.BytesIO(), "PNG")
        plan = ok(service.http.post("/maps/store/plans", content=picture.getvalue(), headers=WITH_TOKEN)).json()
        placement = {"centre": lonlat(*at(50, 0)), "width": 120, "rotation": 15, "opacity": 0.5}
        wall = {"id": "wall", "line": [lonlat(*at(50, 6)), lonlat(*at(90, 6))], "height": 5}
        body = {"edits": {"barriers": [wall]}, "plan": {"id": plan["id"], "placement": placement}}
        ok(service.http.put("/maps/store/saved/wall", json=body, headers=WITH_TOKEN))
    hold_a_night(project, store)
    pack(folder, archive)


def pack(folder, archive):
    with tarfile.open(archive, "x:xz") as packed:
        for name in KEPT:
            packed.add(folder / name, name, filter=without_owner)


if __name__ == "__main__":
    folder, archive = (Path(argument).resolve() for argument in sys.argv[1:])
    folder.mkdir()
    make(folder, archive)
