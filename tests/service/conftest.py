"""One service for the viewer's tests, with a street on a slope in several kinds of result."""

import json
import re
import shutil
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
from shapely import LineString, Point, box
from shapely.affinity import translate

import gridcalc
from gridcalc.store.versions import open_result
from tests.projects import CRS, command, layer, points, street, write_project
from tests.service.running import Service

X, Y = 700_100, 6_600_200  # the street lies within one tile of zoom 15


def at(x, y, *height):
    return (X + x, Y + y, *height)


def ground_m(x):
    return 20 + 0.02 * (x - X)


def placed(*shapes):
    return [translate(shape, X, Y) for shape in shapes]


def write_slope(folder):
    folder.mkdir(parents=True)
    x = X - 600 + 5 * (np.arange(280) + 0.5)
    profile = {"driver": "GTiff", "width": 280, "height": 240, "count": 1, "dtype": "float32", "crs": CRS}
    with rasterio.open(
        folder / "dem.tif", "w", transform=rasterio.Affine(5, 0, X - 600, 0, -5, Y + 600), **profile
    ) as f:
        f.write(np.tile(ground_m(x), (240, 1)).astype("float32"), 1)
    road = layer(placed(LineString([(0, 0), (400, 0)])), id="<b>A1</b>", light_flow=900, light_speed=50)
    fan = layer(placed(Point(50, 26)), id="fan", height=1.5, lwa=102, on_roof=True)
    return write_project(
        folder,
        name="High <i>Street</i>",
        calculation={"reflection_order": 2, "search_radius": 200},
        periods={"day": 7, "evening": 19, "night": 23},
        terrain={"path": "dem.tif"},
        sources=[
            road | {"name": "road", "emission": "cnossos-road", "propagation": "iso9613"},
            fan | {"name": "plant"},
        ],
        buildings=layer(placed(box(40, 20, 60, 32), box(30, -32, 90, -20)), id=["north", "south"], height=[9, 12]),
        barriers=layer(placed(LineString([(110, 8), (160, 8)])), id="fence", height=2.5),
        grid={"spacing": 10, "bounds": [*at(0, -60), *at(400, 60)], "tile": 16},
        facades={"spacing": 10, "heights": [2, 6]},
        points=points(at(70, 15), at(135, 30, 1.5), ids=["school", "garden"]),
        criteria={"limits": {"lnight": 65}, "at": ["points"]},
        cases=[{"name": "no fan", "without": ["plant"]}],
    )


@contextmanager
def hurried(*, draw=False):
    """Without the self-check and the drawings, which are most of a small run and which the viewer does not use."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gridcalc.pipeline.produce.self_check", lambda *_: None)
        if not draw:
            patch.setattr("gridcalc.pipeline.draw.draw_maps", lambda *_, **__: None)
        yield


@hurried(draw=True)
def make_results(folder):
    project = write_slope(folder / "inputs")
    gridcalc.run(project, out=folder / "made", workers=1, overrides=["output.by_order=true"])
    (folder / "made").rename(folder / "moved")
    for overrides in ((), ("--set", 'sources.road.columns.light_flow="light_flow * 4"')):
        outcome = command("refresh", project, "--store", folder / "store", "--workers", 1, "--force", *overrides)
        assert outcome.status == 0, outcome.stderr
    with hurried():
        gridcalc.run(write_project(folder / "plain", crs=None, **street()), out=folder / "local", workers=1)
    shutil.copytree(folder / "local", folder / "earlier")
    summary = json.loads((folder / "local/run.json").read_text())
    (folder / "earlier/run.json").write_text(json.dumps(summary | {"engine_version": "another"}))
    # The service must do without the inputs. Tests run the project from its new place.
    (folder / "inputs").rename(folder / "project")


@pytest.fixture(scope="session")
def viewed(tmp_path_factory):
    make_results(folder := tmp_path_factory.mktemp("viewed"))
    maps = [folder / name for name in ("moved", "store", "local", "earlier")]
    with Service(folder / "service", *maps, token="") as service:
        token = re.search(r"#token=(\S+)", (folder / "service/log.txt").read_text())[1]
        yield SimpleNamespace(
            http=service.http,
            folder=folder,
            project=folder / "project",
            result=open_result(folder / "moved"),
            with_token={"Authorization": f"Bearer {token}"},
        )
