import io
import re

import geopandas
import psutil
import pyproj
import pytest
import shapely

import gridcalc
from tests.projects import command, points, street, write_project
from tests.service.running import WITH_TOKEN, Service

LATEST = "/maps/store/versions/latest"
PLACES = {"points": points((45, 5), ids=["<kerb>"]), "facades": {"spacing": 20, "heights": [2, 5]}}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A store whose second version is 3 dB louder than its first, and the output folder of a run of the first."""
    folder = tmp_path_factory.mktemp("served")
    tables = street(2, **PLACES)
    result = gridcalc.run(write_project(folder, **tables))
    (folder / "out/private.txt").write_text("the user's own file")
    for louder_db in (0, 3):
        tables["sources"][0]["features"][0]["properties"] |= {"lw_500": 78 + louder_db, "lw_1000": 80 + louder_db}
        assert command("refresh", write_project(folder, **tables), "--store", folder / "store").status == 0
    with Service(folder / "service", folder / "store", folder / "out", token="") as service:
        yield service, result, folder


def test_it_listens_on_this_machine_only(served):
    listening = [
        each for each in psutil.Process(served[0].server.process.pid).net_connections() if each.status == "LISTEN"
    ]
    assert [each.laddr.ip for each in listening] == ["127.0.0.1"]


def test_maps_and_versions_are_listed(served):
    http = served[0].http
    assert [(each["map"], each["version"]) for each in http.get("/maps").json()] == [("store", 2), ("out", None)]
    assert [each["version"] for each in http.get("/maps/store/versions").json()] == [1, 2]
    assert http.get("/maps/store/versions/1").json()["indicators"] == ["laeq"]
    assert {"/jobs", "/health", "/maps/{name}/versions/{version}/levels"} <= set(
        http.get("/openapi.json").json()["paths"]
    )


def test_levels_at_a_place_are_the_stored_ones(served):
    service, result, _ = served
    stored_db = float(result.grid.laeq.sel(x=45, y=5))
    for path, louder_db in (("/maps/out/versions/latest", 0), ("/maps/store/versions/1", 0), (LATEST, 3)):
        found = service.http.get(f"{path}/levels", params={"x": 42, "y": 9}).json()
        assert (found["cell"]["x"], found["cell"]["y"]) == (45, 5)
        assert found["cell"]["levels"]["laeq"] == pytest.approx(stored_db + louder_db, abs=0.02)
        assert [point["id"] for point in found["points"]] == ["<kerb>"]
        assert [(each["id"], each["y"], each["height"]) for each in found["facades"]] == [("H2", 11, 2), ("H2", 11, 5)]
    lon, lat = pyproj.Transformer.from_crs(2154, 4326, always_xy=True).transform(15, 15)
    indoors = service.http.get(f"{LATEST}/levels", params={"lon": lon, "lat": lat}).json()["cell"]
    assert indoors == {"x": 15, "y": 15, "status": "inside_building", "levels": {"laeq": None}}
    assert service.http.get(f"{LATEST}/levels?x=900&y=0").json() == {
        "version": 2,
        "cell": None,
        "points": [],
        "facades": [],
    }


def test_contours_come_as_geojson_clipped_to_the_box(served):
    def read(query):
        return geopandas.read_file(io.BytesIO(served[0].http.get(f"{LATEST}/contours/laeq?{query}").content))

    whole = read("")
    assert whole.crs == "EPSG:4326" and list(whole.columns) == ["low", "high", "geometry"]
    assert whole.to_crs(2154).area.sum() == pytest.approx(60 * 120 - 4 * 18 * 11, rel=1e-4)
    clipped = read("lonlat=false&bbox=0,-10,30,10")
    assert (
        clipped.crs == "EPSG:2154" and clipped.union_all().symmetric_difference(shapely.box(0, -10, 30, 10)).area < 1e-6
    )
    assert (read("lines=true")["level"] % 5 == 0).all()


def test_files_download_whole_and_by_range(served):
    service, _, folder = served
    geotiff = (folder / "out/laeq.tif").read_bytes()
    assert service.http.get("/maps/out/versions/latest/files/laeq.tif").content == geotiff
    assert "laeq.tif" in service.http.get("/maps/store").json()["files"]  # the refresh left it to be drawn now
    part = service.http.get("/maps/store/versions/1/files/laeq.tif", headers={"Range": "bytes=0-3"})
    assert (part.status_code, part.content) == (206, geotiff[:4])
    assert service.http.get(f"{LATEST}/files/map.zarr/zarr.json").json()["zarr_format"] == 3


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/maps/nowhere", 404),
        ("/maps/store/versions/9", 404),
        ("/maps/out/versions/1", 404),
        ("/maps/store/versions/first", 422),
        (f"{LATEST}/levels?x=1", 422),
        (f"{LATEST}/levels?x=nan&y=0", 422),
        (f"{LATEST}/contours/lden", 404),
        (f"{LATEST}/contours/laeq?bbox=3,2,1,0", 422),
        (f"{LATEST}/contours/laeq?bbox=222500,6756900,224600,6758700", 422),
        ("/maps/out/versions/latest/files/private.txt", 404),
        ("/maps/out/versions/latest/files/%2e%2e/project.toml", 404),
        ("/maps/out/versions/latest/files/map.zarr/%2e%2e/private.txt", 404),
    ],
)
def test_a_bad_request_gets_a_reason(served, path, status):
    answer = served[0].http.get(path)
    assert answer.status_code == status and isinstance(answer.json()["detail"], str)


def test_without_a_token_of_its_own_it_is_read_only(served):
    for headers in ({}, WITH_TOKEN, {"Authorization": "Bearer"}):
        assert served[0].http.post("/jobs", json={}, headers=headers).status_code == 403


def test_metrics_give_the_age_of_the_last_good_refresh(served):
    text = served[0].http.get("/metrics").text
    assert 0 < float(re.search(r'gridcalc_last_refresh_age_seconds\{map="store"\} (\S+)', text)[1]) < 600
    assert 'gridcalc_published_version{map="store"} 2.0' in text


def test_a_rollback_shows_at_once_and_damage_shows_in_health(served):
    service, _, folder = served
    assert service.http.get("/health").json() == {"status": "ok", "problems": []}
    assert command("versions", "rollback", folder / "store", "--to", 1).status == 0
    assert service.http.get("/maps/store").json()["version"] == 1
    manifest = folder / "store/versions/1.json"
    whole = manifest.read_bytes()
    manifest.write_text("{")
    assert service.http.get("/health").status_code == service.http.get(LATEST).status_code == 503
    manifest.write_bytes(whole)
    assert command("versions", "rollback", folder / "store", "--to", 2).status == 0


def test_a_folder_that_holds_no_map_is_refused_at_the_start(tmp_path):
    outcome = command("serve", tmp_path)
    assert outcome.status == 2 and "neither a finished result nor a store" in outcome.stderr
