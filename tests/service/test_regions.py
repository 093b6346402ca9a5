"""Large grids: what a wide view reads, and that it shows the same as the cells."""

import numpy as np
import pytest
import zarr
from fastapi.testclient import TestClient
from shapely import LineString

from gridcalc.maps.overview import write_overview
from gridcalc.service.access import Access
from gridcalc.service.app import create_app
from gridcalc.service.catalog import Catalog
from gridcalc.service.results import previews
from gridcalc.service.viewer.page import Basemap
from gridcalc.store.grid import MapLayout, create_map, mark_complete
from gridcalc.store.versions import Version, open_result
from tests.projects import command, layer, write_project
from tests.service.conftest import hurried
from tests.service.tiles import colour_at, colour_of, locate, lonlat, ok, picture

WEST, SOUTH, SIDE_M = 400_000, 6_600_000, 100_000
MIDDLE = (WEST + 50_005, SOUTH + 50_005)
LATEST = "/maps/store/versions/latest"


def client(location, scratch, basemap=None):
    return TestClient(
        create_app(Catalog([str(location)], scratch), None, Access.at("0.0.0.0", None, public=True), basemap)
    )


@pytest.fixture(scope="module")
@hurried()
def corridor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corridor")
    project = write_project(
        folder,
        calculation={"reflection_order": 0, "search_radius": 60, "quality": "draft"},
        sources=[
            layer([LineString([(WEST + 25_000, SOUTH + 30_000), (WEST + 75_000, SOUTH + 70_000)])], height=1, lwa=85)
        ],
        grid={"spacing": 10, "bounds": [WEST, SOUTH, WEST + SIDE_M, SOUTH + SIDE_M], "corridor": 20},
        output={"by_order": True},
    )
    assert command("refresh", project, "--store", folder / "store", "--workers", 1).status == 0
    return folder / "store"


@pytest.fixture
def reads(monkeypatch):
    keys, read = [], Version.read
    monkeypatch.setattr(Version, "read", lambda version, key: keys.append(key) or read(version, key))
    return keys


@pytest.mark.thorough
def test_a_hundred_million_cells_open_at_every_zoom_with_few_reads(corridor, reads, tmp_path):
    result = open_result(corridor)
    assert result.grid.laeq.size == 100_000_000 and len(result.files.sizes("map.zarr/laeq/c")) > 150
    http = client(corridor, tmp_path)
    reads.clear()
    scale = ok(http.get(f"{LATEST}/view")).json()["scales"]["levels"]
    for z in range(16):
        tile, _ = locate(MIDDLE, z)
        drawn = np.array(picture(http, f"{LATEST}/tiles/levels/{tile}.png"))[..., 3].any()
        assert drawn or z < 5
        cells = [key for key in reads if key.startswith(("map.zarr/laeq/", "map.zarr/status/"))]
        assert len(reads) < 100 and (z >= 12 or not cells)
        for kind in ("contours", "scene", "receivers"):
            ok(http.get(f"{LATEST}/tiles/{kind}/{tile}.mvt"))
        reads.clear()
    assert colour_at(http, LATEST, MIDDLE, 22) == colour_of(
        float(result.grid.laeq.sel(x=MIDDLE[0], y=MIDDLE[1])), scale
    )


def test_a_preview_of_a_whole_region_is_cut_and_says_so(corridor, tmp_path):
    bounds = [*lonlat(WEST, SOUTH), *lonlat(WEST + SIDE_M, SOUTH + SIDE_M)]
    shown = ok(client(corridor, tmp_path).post(f"{LATEST}/previews", json={"bounds": bounds, "seconds": 0})).json()
    assert 0 < shown["cells"] <= previews.CELLS_A_STEP["draft"] and "too large" in shown["note"]


@pytest.mark.parametrize("chunk", [50, 700])
def test_the_overview_samples_the_cells_and_then_averages_them(tmp_path, chunk):
    layout = MapLayout(tmp_path / "map.zarr", ("laeq",), chunk, orders=2)
    create_map(layout, np.arange(2100.0), np.arange(-700.0, 0)[::-1], spacing_m=1, crs=None, attributes={})
    levels = np.random.default_rng(0).uniform(30, 80, (2, 700, 2100)).astype("<f4")
    for row, column in np.ndindex(700 // chunk, 2100 // chunk):
        cells = levels[:, row * chunk :, column * chunk :][:, :chunk, :chunk]
        layout.write_chunk(row, column, {"laeq": cells[1].copy(), "laeq_by_order": cells.copy()})
    mark_complete(layout)
    write_overview(tmp_path)
    group, sampled = zarr.open_group(tmp_path / "map.overview", mode="r"), levels[:, 2::4, 2::4]
    assert (group["4/laeq_by_order"][:] == sampled).all()
    mean = sampled[:, :172, :524].reshape(2, 43, 4, 131, 4).mean(axis=(2, 4))
    assert np.allclose(group["16/laeq_by_order"][:, :43, :131], mean)
    assert [level["asset"] for level in group.attrs["multiscales"]["layout"]] == ["4", "16"]


def test_a_base_map_is_passed_on_and_only_its_host_is_allowed(corridor, tmp_path):
    basemap = Basemap("http://127.0.0.1:9/tiles/{z}/{x}/{y}.png", "© Someone")
    answer = client(corridor, tmp_path, basemap).get("/access")
    assert answer.json()["basemap"] == basemap._asdict() and answer.json()["token"] == "none"
    assert "img-src 'self' blob: data: http://127.0.0.1:9;" in answer.headers["content-security-policy"]
    refused = command("serve", corridor, "--port", 0, "--basemap", "http://127.0.0.1:9; script-src */{z}/{x}/{y}")
    assert refused.status == 2 and "--basemap" in refused.stderr
