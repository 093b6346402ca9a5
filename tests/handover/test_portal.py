"""An agency's portal shows the nightly map: WMTS, and CORS."""

import io
from urllib.parse import quote, quote_plus

import pytest
from owslib.wmts import WebMapTileService
from PIL import Image, ImageColor
from pyproj import Transformer
from shapely import Point, box

from tests.projects import CRS, command, layer, write_project
from tests.service.running import Service

X, Y = 700_000, 6_600_000
COLOURS = ["#d5ecdc", "#efb04e", "#b93349"]
PORTAL, WMTS = "https://portal.example.org", "/maps/store/versions/latest/wmts"


def refresh(folder, lwa):
    """In free field the level is lwa - 11 - 20 lg r."""
    project = write_project(
        folder,
        name="Fan & <co>",
        sources=[layer([Point(X, Y)], height=4, lwa=lwa) | {"name": "fan", "propagation": "kilde"}],
        buildings=layer([box(X + 150, Y + 150, X + 160, Y + 160)], height=6, inhabitants=3),
        calculation={"reflection_order": 0},
        periods={},
        exposure={},
        grid={"spacing": 20, "bounds": [X - 200, Y - 200, X + 200, Y + 200]},
        cases=[{"name": "quiet é", "changes": [{"layer": "fan", "gain": -20}]}],
        output={"classes": [50, 60], "colours": COLOURS},
    )
    outcome = command("refresh", project, "--store", folder / "store", "--force")
    assert outcome.status == 0, outcome.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory, in_this_process):
    refresh(folder := tmp_path_factory.mktemp("portal"), 100)
    return folder


@pytest.fixture(scope="module")
def service(folder):
    with Service(folder / "service", folder / "store", "--allow-origin", "https://Portal.example.org:443/map/") as own:
        yield own


def colour_at(wmts, north_m, service=None):
    """By the capabilities alone. With `service`, through their template."""
    [name] = wmts["laeq"].tilematrixsetlinks
    matrix = wmts.tilematrixsets[name].tilematrix["17"]
    x, y = Transformer.from_crs(CRS, wmts.tilematrixsets[name].crs, always_xy=True).transform(X, Y + north_m)
    (left, top), pixel_m = matrix.topleftcorner, matrix.scaledenominator * 0.00028
    (column, across), (row, down) = (divmod(int(m / pixel_m), matrix.tilewidth) for m in (x - left, top - y))
    place = {"layer": "laeq", "tilematrixset": name, "tilematrix": "17", "row": row, "column": column}
    data = service.http.get(wmts.buildTileResource(**place)).content if service else wmts.gettile(**place).read()
    return Image.open(io.BytesIO(data)).convert("RGB").getpixel((across, down))


def test_owslib_reads_tonights_tiles(service, folder, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    wmts, (quiet, middle, loud) = WebMapTileService(service.url + WMTS), map(ImageColor.getrgb, COLOURS)
    assert next(iter(wmts.contents)) == "lden" and wmts["laeq"].title == "Fan & <co>: LAeq,24h"
    west, south, east, north = wmts["laeq"].boundingBoxWGS84
    assert west < 3 < east and south < 46.5 < north  # the origin of Lambert-93
    assert [colour_at(wmts, m) for m in (-150, 55, 10)] == [quiet, middle, loud]
    assert colour_at(wmts, 55, service) == middle
    of_case = WebMapTileService(f"{service.url}{WMTS}?case={quote('quiet é')}")
    assert colour_at(of_case, 55) == colour_at(of_case, 55, service) == quiet
    refresh(folder, 110)
    assert colour_at(wmts, 55) == loud


def test_addresses_are_those_of_the_proxy(service):
    text = service.http.get(WMTS, headers={"X-Forwarded-Proto": "https", "X-Forwarded-Prefix": "/noise/"}).text
    assert f'template="{service.url.replace("http:", "https:")}/noise{WMTS}/lden/' in text


def test_a_case_may_be_asked_for_in_capitals(service):
    assert f"?case={quote_plus('quiet é')}" in service.http.get(WMTS, params={"CASE": "quiet é"}).text


def test_a_wrong_request_is_refused(service):
    tile = f"{WMTS}?REQUEST=GetTile&TILEROW=0&TILECOL=0"
    asked = [f"{tile}&LAYER=laeq", f"{tile}&LAYER=other&TILEMATRIX=0", f"{tile}&LAYER=laeq&TILEMATRIX=999999999"]
    assert [service.http.get(url).status_code for url in asked] == [422, 404, 404]


def test_only_the_listed_portal_may_read_and_it_gets_no_people(service):
    def allowed(origin, method="GET", **headers):
        answer = service.http.request(method, WMTS, headers={"Origin": origin} | headers)
        return answer.status_code == 200 and answer.headers.get("access-control-allow-origin") == origin

    assert allowed(PORTAL) and not allowed("https://other.example.org")
    assert allowed(PORTAL, "OPTIONS", **{"Access-Control-Request-Method": "GET"})
    assert not allowed(PORTAL, "OPTIONS", **{"Access-Control-Request-Method": "PUT"})
    people = "/maps/store/versions/latest/files/exposure.gpkg"
    assert [service.http.get(people, headers=own).status_code for own in ({}, {"Origin": PORTAL})] == [200, 401]


@pytest.mark.parametrize("origin", ["*", "portal.example.org", "https://portal.example.org:port", "https://*.org"])
def test_an_origin_that_no_browser_sends_is_refused(folder, origin):
    outcome = command("serve", folder / "store", "--port", 0, "--allow-origin", origin)
    assert outcome.status == 2 and "--allow-origin" in outcome.stderr
