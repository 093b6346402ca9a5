"""Files by URL, Overpass, secrets, and the URLs that a job may reach."""

import base64
import json
import logging
import os
import re
import tempfile
import threading
from urllib.parse import parse_qs, quote_plus

import pytest
from shapely import box

from gridcalc.project.urls import ALLOWED_VARIABLE, is_listed
from tests.inputs.osm import write_osm
from tests.projects import command, contents, street, write_project
from tests.remote import city
from tests.remote.servers import PASSWORD, Answer, Web, files_in
from tests.service.running import Service


@pytest.fixture
def site(tmp_path):
    folder = tmp_path / "site"
    folder.mkdir()
    city.HOUSES.to_file(folder / "houses.gpkg")
    city.ROADS[["id", "height", "geometry"]].to_file(folder / "roads.shp.zip")
    city.ROADS[["id", "lw_1000"]].to_csv(folder / "power.csv", index=False)
    with Web(files_in(folder)) as web:
        web.folder = folder
        yield web


def layers(url, query=""):
    join = {"path": f"{url}/power.csv{query}", "key": "id"}
    return {
        "sources": [{"path": f"{url}/roads.shp.zip{query}", "join": join}],
        "buildings": f"{url}/houses.gpkg{query}",
    }


def test_files_give_their_levels_and_leave_nothing_behind(tmp_path, site, from_files, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(site.folder))
    assert city.run(tmp_path, **layers(site.url)).points["laeq"].to_numpy() == pytest.approx(from_files, abs=0.011)
    assert not [*site.folder.glob("gridcalc-download-*")]


def test_secrets_reach_their_own_server_alone(tmp_path, site, monkeypatch, caplog):
    monkeypatch.setenv("GRIDCALC_SECRET_A", PASSWORD)
    caplog.set_level(logging.DEBUG, "urllib3")
    with Web(lambda request: Answer(b"", 302, (("Location", site.url + request.path.partition("?")[0]),))) as front:
        tables = layers(front.url.replace("//", "//me:${GRIDCALC_SECRET_A}@"), "?k=${GRIDCALC_SECRET_A}")
        good = command("run", city.project(tmp_path, **tables))
        front.answer = lambda request: Answer(f"Bad: {request.path} for {PASSWORD}".encode(), 400)
        bad = command("run", city.project(tmp_path, **tables))
    assert (good.status, bad.status) == (0, 2)
    login = "Basic " + base64.b64encode(f"me:{PASSWORD}".encode()).decode()
    assert {request.headers["Authorization"] for request in front.requests} == {login}
    assert all(parse_qs(request.path.partition("?")[2])["k"] == [PASSWORD] for request in front.requests)
    assert not any("Authorization" in request.headers or "?" in request.path for request in site.requests)
    assert "s3cr3t" not in "".join([*good[1:], *bad[1:], caplog.text]) and "GET /power.csv?k=***" in caplog.text
    assert not any(b"s3cr3t" in data for data in contents(tmp_path).values())


@pytest.mark.parametrize("end", ["me:hunter2@{}/a.gpkg", "{}/a.gpkg?api_key=hunter2", "{}/a.gpkg?k=${{HOME}}"])
def test_typed_secrets_and_other_variables_are_refused(tmp_path, site, end):
    outcome = command("run", city.project(tmp_path, buildings="http://" + end.format(site.url.removeprefix("http://"))))
    assert outcome.status == 2 and "GRIDCALC_SECRET_" in outcome.stderr and "hunter2" not in outcome.stderr
    assert not site.requests


@pytest.mark.parametrize(
    ("answer", "status", "said"),
    [
        (Answer(b"id,lw_1000\n1,80\n2,8", length=None), 1, "cut"),
        (Answer(b"id,lw_1000\n1,80\n", length=40), 1, "broke off"),
        (Answer(b"<!DOCTYPE html><p>Sign in</p>"), 2, "web page"),
        (Answer(b"<OGRVRTDataSource></OGRVRTDataSource>\n"), 2, "refers to other files"),
        (Answer(b"", 302, (("Location", "/power.csv"),)), 1, "redirects more"),
        (None, 1, "silent for 0.5 s"),
    ],
)
def test_bad_replies_are_refused(tmp_path, monkeypatch, answer, status, said):
    monkeypatch.setenv("GRIDCALC_REMOTE_SECONDS", "60" if answer else "0.5")
    ended = threading.Event()
    with Web(lambda _: answer or (ended.wait() and Answer(b""))) as web:
        join = {"path": f"{web.url}/power.csv", "key": "id"}
        outcome = city.refresh(tmp_path, sources=[{"path": "roads.geojson", "join": join}])
        ended.set()
    assert outcome.status == status and said in outcome.stderr
    assert not city.published(tmp_path)


def test_a_busy_server_is_asked_again(tmp_path, site):
    usual, busy = site.answer, [Answer(b"later", 429, (("Retry-After", "0"),))]
    site.answer = lambda request: busy.pop() if busy else usual(request)
    assert command("check", city.project(tmp_path, **layers(site.url))).status == 0


def test_an_area_may_have_no_walls_but_must_have_its_buildings(tmp_path):
    empty = json.dumps({"type": "FeatureCollection", "features": [], "numberMatched": 0}).encode()
    with Web(lambda _: Answer(empty)) as web:
        url = f"{web.url}/collections/things"
        assert any("no barriers" in text for text in city.run(tmp_path, barriers=url).summary["warnings"])
        outcome = command("run", city.project(tmp_path, buildings=url))
    assert outcome.status == 2 and "no features" in outcome.stderr


def test_only_a_part_of_a_cloud_optimised_geotiff_is_read(tmp_path, site):
    file = city.write_hills(site.folder / "hills.tif", 2000, 8, driver="COG", blocksize=128, overviews="NONE")
    expected = city.run(tmp_path / "file", terrain=str(file)).points
    found = city.run(tmp_path, terrain=f"{site.url}/hills.tif").points
    assert found[["laeq", "ground_elevation"]].equals(expected[["laeq", "ground_elevation"]])
    assert sum(request.sent for request in site.requests) < file.stat().st_size / 5

    usual, asked = site.answer, len(site.requests)

    def replaced_meanwhile(request):
        if len(site.requests) == asked + 4:
            os.utime(file, (0, 0))
        return usual(request)

    site.answer = replaced_meanwhile
    outcome = city.refresh(tmp_path, terrain=f"{site.url}/hills.tif")
    assert outcome.status == 1 and "changed while it was read" in outcome.stderr


def test_buildings_from_overpass(tmp_path, from_files):
    heights = zip((0, 30, 60, 90, 120), city.HOUSES["height"], strict=False)
    ways = [(box(x, 12, x + 15, 22), {"building": "yes", "height": str(height)}) for x, height in heights]
    write_osm(tmp_path / "reply.osm", *ways)
    whole = (tmp_path / "reply.osm").read_bytes()
    with Web(lambda _: Answer(whole)) as web:
        url = f"{web.url}/api/interpreter"
        assert city.run(tmp_path, buildings=url).points["laeq"].to_numpy() == pytest.approx(from_files, abs=0.05)
        [query] = parse_qs(web.requests[0].body.decode())["data"]
        south, west, north, east = map(float, re.search(r'way\["building"\]\((.*?)\)', query)[1].split(","))
        *near, far = city.HOUSES.to_crs(4326).geometry
        assert box(west, south, east, north).contains(near).all() and not box(west, south, east, north).intersects(far)

        late = whole.replace(b"</osm>", b"<remark> runtime error: Query timed out </remark></osm>")
        for body, said in ((late, "timed out"), (whole[: whole.rindex(b"<way")], "cut")):
            web.answer = lambda _, body=body: Answer(body)
            outcome = city.refresh(tmp_path, buildings=f"{url}?data={quote_plus(query)}")
            assert outcome.status == 1 and said in outcome.stderr.partition("out+body")[2]


@pytest.mark.parametrize(
    ("url", "is_allowed"),
    [
        ("https://gis.example:443/open/roads.gpkg?map=a", True),
        ("https://GIS.example/open?request=GetFeature&MAP=a", True),
        ("https://gis.example/open/roads.gpkg", False),
        ("https://gis.example/open?map=a&map=b", False),
        ("https://gis.example/open?map=a&k=${GRIDCALC_SECRET_B}", False),
        ("https://gis.example/opened?map=a", False),
        ("https://gis.example/open/%2e%2e/closed?map=a", False),
        ("https://gis.example.other.example/open?map=a", False),
        ("https://gis.example@other.example/open?map=a", False),
        ("http://gis.example/open?map=a", False),
        ("postgresql://gis@db.example/city", True),
        ("postgresql://gis@db.example/city?host=other.example", False),
    ],
)
def test_what_a_listed_url_covers(url, is_allowed):
    assert is_listed(url, ["https://gis.example/open/?map=a", "postgresql://gis@db.example/city"]) == is_allowed


def test_a_link_to_the_next_page_must_be_listed_too(tmp_path, site, monkeypatch):
    page = json.loads(city.HOUSES.to_crs(4326).to_json()) | {"links": [{"rel": "next", "href": f"{site.url}/more"}]}
    with Web(lambda _: Answer(json.dumps(page).encode())) as web:
        monkeypatch.setenv(ALLOWED_VARIABLE, json.dumps([web.url]))
        outcome = city.refresh(tmp_path, buildings=f"{web.url}/collections/houses")
    assert outcome.status == 2 and "--allow-url" in outcome.stderr and not site.requests


def test_jobs_reach_only_listed_urls(tmp_path, site):
    city.write_hills(site.folder / "hills.tif", 300, 10, driver="COG")
    data = city.project(tmp_path / "data", **layers(site.url), terrain=f"{site.url}/hills.tif").parent
    arguments = tmp_path / "store", "--data", data, "--jobs", tmp_path / "jobs", "--allow-url", site.url
    with Web(site.answer) as other, Service(tmp_path / "service", *arguments, "--workers", 1) as service:
        refused = service.submit(project="project.toml", overrides=[f"buildings={other.url}/houses.gpkg"])
        assert refused.status_code == 403
        job = service.await_state(service.submit(project="project.toml").json()["id"], "done", "failed")
        assert job["state"] == "done", job
        site.answer = lambda request: Answer(b"", 307, (("Location", other.url + request.path),))
        job = service.await_state(service.submit(project="project.toml").json()["id"], "done", "failed")
    assert "--allow-url" in job["error"] and not other.requests


def test_without_the_extra_the_error_is_the_install_line(tmp_path, site, monkeypatch):
    monkeypatch.setattr("gridcalc.inputs.remote.fetch.find_spec", lambda name: None)
    outcome = command("check", city.project(tmp_path, **layers(site.url)))
    assert outcome.status == 2 and 'pip install ".[remote]"' in outcome.stderr


@pytest.mark.parametrize(
    "typed",
    [
        *(f"postgresql://me:hun{mark}ter2@127.0.0.1:1/city" for mark in "#/? "),
        "postgresql://me@city:hunter2@127.0.0.1:1/city",
        "postgresql+psycopg://me:hunter2@127.0.0.1:1/city",
        "jdbc:postgresql://127.0.0.1:1/city?user=me&password=hunter2",
        "PG:host=127.0.0.1 port=1 password=hunter2",
        "host=127.0.0.1 port=1 password = 'hun ter2'",
    ],
)
def test_a_password_in_any_form_of_address_is_refused_unseen(tmp_path, typed):
    outcome = command("run", write_project(tmp_path, **street(buildings={"path": typed})))
    assert outcome.status == 2 and "PGPASSWORD" in outcome.stderr and "ter2" not in outcome.stderr
