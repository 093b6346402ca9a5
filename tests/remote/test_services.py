"""Layers and terrain from real servers: pygeoapi for OGC API - Features, and MapServer for WFS and WCS."""

import json
import re

import pytest
import requests

from tests.remote import city
from tests.remote.servers import Answer, Web, mapserver, pygeoapi

PAGE = 2


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pygeoapi")
    for name, table in (("roads", city.ROADS), ("houses", city.HOUSES)):
        (folder / f"{name}.geojson").write_text(table.set_index("id").to_crs(4326).to_json())
    with pygeoapi(folder, sorted(folder.glob("*.geojson")), PAGE) as served:
        yield served


@pytest.fixture(scope="module")
def ows(tmp_path_factory):
    """Its layers have northing or latitude first."""
    folder, layers = tmp_path_factory.mktemp("mapserver"), ""
    for name, table, kind, code in (("roads", city.ROADS, "LINE", 4326), ("houses", city.HOUSES, "POLYGON", 3035)):
        table.to_crs(code).to_file(folder / f"{name}.shp")
        layers += f"""LAYER NAME "{name}" TYPE {kind} DATA "{folder / name}" PROJECTION "init=epsg:{code}" END
            METADATA "gml_include_items" "all" "gml_featureid" "id" "wfs_srs" "EPSG:{code}" "wfs_precision" "10"
            "gml_geometry_precision" "10" END END """
    layers += f"""LAYER NAME "hills" TYPE RASTER DATA "{city.write_hills(folder / "hills.tif", 1600, 1.5)}"
        PROJECTION "init=epsg:2154" END END"""
    return folder, mapserver(folder, layers, PAGE)


def layers(url):
    return {"sources": [{"path": url, "layer": "roads"}], "buildings": {"path": url, "layer": "houses"}}


def check(result, expected):
    assert result.points["laeq"].to_numpy() == pytest.approx(expected, abs=0.05)
    assert (result.summary["counts"]["roads sources"], result.summary["counts"]["buildings"]) == (3, 5)


def test_collections_give_the_levels_of_files(tmp_path, api, from_files):
    url, _ = api
    check(city.run(tmp_path, **layers(url)), from_files)
    named = {"sources": [{"path": f"{url}/collections/roads/items?f=html"}], "buildings": f"{url}/collections/houses"}
    check(city.run(tmp_path / "named", **named), from_files)


def _without_a_feature(body):
    page = json.loads(body)
    return Answer(json.dumps(page | {"features": page["features"][1:]}).encode())


def _without_links(body):
    return Answer(json.dumps(json.loads(body) | {"links": []}).encode())


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda body: Answer(body[:200], length=len(body)), "broke off"),
        (lambda body: Answer(body[:200], length=None), "cut"),
        (lambda body: Answer(b""), "empty"),
        (lambda body: Answer(b"overloaded", 503), "503"),
        (_without_a_feature, "1 of its 2"),
        (_without_links, "only 4 of its 5"),
    ],
)
def test_a_spoilt_page_publishes_nothing(tmp_path, api, spoil, said):
    spoilt = []

    def relay(request):
        reply = requests.get(api[0] + request.path, headers={"Accept": "application/json"}, timeout=60)
        body = reply.content.replace(api[0].encode(), web.url.encode())
        return spoil(body) if spoilt and re.search(r"houses/items.*offset=2", request.path) else Answer(body)

    with Web(relay) as web:
        assert city.refresh(tmp_path, **layers(web.url)).status == 0
        before = city.published(tmp_path)
        spoilt.append(True)
        outcome = city.refresh(tmp_path, **layers(web.url))
    assert outcome.status == 1 and said in outcome.stderr
    assert city.published(tmp_path) == before


def test_a_server_that_has_died_publishes_nothing(tmp_path, api):
    url, server = api
    for _ in range(2):  # each reply has another time stamp, which is no change
        assert city.refresh(tmp_path, **layers(url)).status == 0
    before = city.published(tmp_path)
    server.kill()
    outcome = city.refresh(tmp_path, **layers(url))
    assert outcome.status == 1 and "cannot be reached" in outcome.stderr
    assert city.published(tmp_path) == before and sum(name.startswith("versions") for name in before) == 1


@pytest.mark.parametrize("version", ["2.0.0", "1.1.0"])
def test_a_wfs_gives_the_levels_of_files(tmp_path, ows, from_files, version):
    def answer(request):
        request.path = request.path.replace("2.0.0,1.1.0", f"{version}&version={version}")
        return ows[1](request)

    with Web(answer) as web:
        check(city.run(tmp_path, **layers(f"{web.url}/ows")), from_files)
    assert sum("startindex" in request.path.lower() for request in web.requests) >= 3


def test_a_wfs_that_cuts_a_page_publishes_nothing(tmp_path, ows):
    def answer(request):
        whole = ows[1](request)
        return whole._replace(body=whole.body[:-300]) if "startindex" in request.path.lower() else whole

    with Web(answer) as web:
        outcome = city.refresh(tmp_path, **layers(f"{web.url}/ows?service=WFS"))
    assert outcome.status == 1 and "a reply is cut" in outcome.stderr
    assert not city.published(tmp_path)


def test_a_wcs_gives_the_terrain_of_its_file(tmp_path, ows, monkeypatch):
    monkeypatch.setattr("gridcalc.inputs.remote.rasters.PIECE", 900)
    expected = city.run(tmp_path / "file", terrain=str(ows[0] / "hills.tif")).points
    with Web(ows[1]) as web:
        found = city.run(tmp_path, terrain={"path": f"{web.url}/ows", "layer": "hills"}).points
    assert found[["laeq", "ground_elevation"]].equals(expected[["laeq", "ground_elevation"]])
    assert sum("GetCoverage" in request.path for request in web.requests) == 4
