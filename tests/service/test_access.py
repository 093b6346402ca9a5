"""Who may read. The servers listen on 127.0.0.1, and `--allow-host` puts them on a network, as a proxy does."""

import pytest
from shapely import box

from gridcalc.service.access import Access
from tests.projects import layer, run_project, street
from tests.service.running import WITH_TOKEN, Service

MAP = "/maps/out/versions/latest"
READING = [
    "/maps",
    MAP,
    f"{MAP}/levels?x=5&y=5",
    f"{MAP}/tiles/levels/0/0/0.png",
    f"{MAP}/files/exposure.csv",
    "/maps/out/saved",
]
PEOPLE = f"{MAP}/files/exposure.gpkg"
BY_PROXY = {"Host": "noise.example.org:8443"}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    homes = layer([box(3, 12, 21, 23)], height=7, inhabitants=4)
    return run_project(
        tmp_path_factory.mktemp("run"),
        **street(1, buildings=homes, periods={}, exposure={}, sources=[street(1)["sources"][0] | {"kind": "road"}]),
    ).files.root


def statuses(service, paths, **options):
    return {service.http.get(path, **options).status_code for path in paths}


@pytest.mark.parametrize(
    ("address", "is_open"), [("127.0.0.1", True), ("::1", True), ("0.0.0.0", False), ("::", False), ("10.1.2.3", False)]
)
def test_only_loopback_is_open_by_default(address, is_open):
    assert Access.at(address, "token", public=False).is_open == is_open
    assert Access.at(address, "token", public=True).is_local == is_open


def test_on_loopback_all_is_open_but_not_under_a_foreign_name(out, tmp_path):
    with Service(tmp_path, out) as service:
        for name in ("localhost:8000", "127.0.0.1", "[::1]:80", "LOCALHOST."):
            assert statuses(service, [*READING, PEOPLE], headers={"Host": name}) == {200}
        for name in ("evil.example", "localhost.evil.example:8000", "127.0.0.1.evil.example", ""):
            assert statuses(service, [*READING, PEOPLE, "/", "/metrics"], headers={"Host": name}) == {403}


def test_on_a_network_reading_needs_the_token_or_its_cookie(out, tmp_path):
    with Service(
        tmp_path, out, "--allow-host", "noise.example.org", "--basemap", "http://127.0.0.1/{z}/{x}/{y}?key=1"
    ) as service:
        assert statuses(service, [*READING, PEOPLE]) == statuses(service, [*READING, PEOPLE], headers=BY_PROXY) == {401}
        assert service.http.post(f"{MAP}/previews", json={}).status_code == 401
        assert statuses(service, ["/", "/viewer/app.js", "/health", "/metrics"], headers=BY_PROXY) == {200}
        assert service.http.get("/access", headers={"Authorization": "Bearer wrong"}).json()["basemap"] is None
        assert not service.http.cookies
        assert statuses(service, [*READING, PEOPLE], headers=WITH_TOKEN | BY_PROXY) == {200}
        service.http.get("/access", headers=WITH_TOKEN)
        assert statuses(service, [*READING, PEOPLE]) == {200}
        assert service.http.get(READING[3]).headers["Cache-Control"].startswith("private")
        assert service.http.delete("/maps/out/saved/any").status_code == service.http.get("/jobs").status_code == 401


@pytest.mark.parametrize(("token", "refused", "with_token"), [("test-token", 401, 200), ("", 403, 403)])
def test_a_public_map_keeps_the_people_by_building_to_itself(out, tmp_path, token, refused, with_token):
    with Service(tmp_path, out, "--allow-host", "noise.example.org", "--public", token=token) as service:
        assert statuses(service, READING, headers=BY_PROXY) == {200}
        assert statuses(service, [PEOPLE, PEOPLE.replace("exposure", "%65xposure")]) == {refused}
        assert 200 not in statuses(
            service, [f"{PEOPLE}%0A", f"{PEOPLE}/", f"{MAP}/files/map.zarr/%2E%2E/exposure.gpkg"]
        )
        assert service.http.get(PEOPLE, headers=WITH_TOKEN).status_code == with_token
