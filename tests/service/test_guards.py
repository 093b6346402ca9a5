import gzip
import json
import os
import re
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import geopandas
import pytest

from gridcalc.service.confinement import job_environment, load_confined
from tests.projects import street, write_project
from tests.service.running import WITH_TOKEN, Service


def vector_vrt(source):
    layer = f'<OGRVRTLayer name="buildings"><SrcDataSource>{source}</SrcDataSource></OGRVRTLayer>'
    return f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"


@pytest.fixture(scope="module")
def bystander():
    """A server of ours that no job may contact."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield f"http://127.0.0.1:{server.getsockname()[1]}/buildings.geojson"
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.fixture(scope="module")
def folder(tmp_path_factory, bystander):
    """`data` holds a project and many ways to reach `data-private`."""
    folder = tmp_path_factory.mktemp("guards")
    data, private = (write_project(folder / name, **street(1)).parent for name in ("data", "data-private"))
    secret = private / "buildings.geojson"
    (data / "link.geojson").symlink_to(secret)
    (data / "door").symlink_to(private)
    (data / "link.toml").symlink_to(private / "project.toml")
    (data / "tiles").mkdir()
    (data / "tiles/one.geojson").symlink_to(secret)
    geopandas.read_file(secret).to_file(data / "houses.shp")
    (data / "houses.dbf").rename(private / "houses.dbf")
    (data / "houses.dbf").symlink_to(private / "houses.dbf")
    for name in ("virtual.vrt", "disguised.geojson"):
        (data / name).write_text(vector_vrt(secret))
    (data / "remote.vrt").write_text(vector_vrt(bystander))
    (data / "packed.geojson.gz").write_bytes(gzip.compress(vector_vrt(secret).encode()))
    with zipfile.ZipFile(data / "archive.zip", "w") as archive:
        archive.writestr("buildings.gpkg", vector_vrt(secret))
    linked_crs = json.dumps({"type": "link", "properties": {"href": bystander}})
    (data / "linked.geojson").write_text(re.sub(r'(?<="crs": )\{.*?\}\}', linked_crs, secret.read_text()))
    (data / "dem.tif").write_text(f"<VRTDataset><SourceFilename>{private}/dem.tif</SourceFilename></VRTDataset>")
    return folder


@pytest.fixture(scope="module")
def service(folder):
    with Service(folder / "service", folder / "store", "--data", folder / "data", "--jobs", folder / "jobs") as service:
        yield service
        assert service.http.get("/jobs", headers=WITH_TOKEN).json() == []


@pytest.mark.parametrize("header", [None, "Bearer wrong", "Bearer", "Basic test-token", b"Bearer \xff"])
@pytest.mark.parametrize(("method", "path"), [("POST", "/jobs"), ("DELETE", "/jobs/1"), ("GET", "/jobs")])
def test_a_request_without_the_token_is_refused(service, header, method, path):
    order = {"map": "store", "project": "project.toml"}
    answer = service.http.request(method, path, json=order, headers={"Authorization": header} if header else {})
    assert answer.status_code == 401


@pytest.mark.parametrize("chunked", [False, True])
def test_an_oversized_body_is_refused(service, chunked):
    body = b'{"map": "store", "toml": "' + b"#" * 2**20 + b'"}'
    assert service.http.post("/jobs", content=iter([body]) if chunked else body, headers=WITH_TOKEN).status_code == 413


@pytest.mark.parametrize(
    "override",
    [
        "buildings.path=../data-private/buildings.geojson",
        "buildings.path={folder}/data-private/buildings.geojson",
        "buildings.path=../data-private/missing.geojson",
        r"buildings.path='..\data-private\buildings.geojson'",
        "buildings.path=link.geojson",
        "buildings.path=door/buildings.geojson",
        "buildings.path=tiles",
        "buildings.path=houses.shp",
        "buildings.path=virtual.vrt",
        "buildings.path=remote.vrt",
        "buildings.path=disguised.geojson",
        "buildings.path=packed.geojson.gz",
        "buildings.path=archive.zip",
        "buildings.path=linked.geojson",
        "terrain.path=dem.tif",
        "buildings.path={url}",
        "buildings.path=/vsicurl/{url}",
        "grid.area=link.geojson",
        'sources.0.join={{path = "link.geojson", key = "id"}}',
        "buildings.crs=+init={folder}/data-private/grids:1",
    ],
)
def test_a_project_cannot_read_outside_the_data_folder(service, folder, bystander, override):
    answer = service.submit(project="project.toml", overrides=[override.format(folder=folder, url=bystander)])
    assert answer.status_code == 403, answer.text


def test_the_project_file_must_be_inside_too(service, folder):
    for project in ("../data-private/project.toml", str(folder / "data-private"), "link.toml", "door"):
        assert service.submit(project=project).status_code == 403
    text = (folder / "data/project.toml").read_text().replace("buildings.geojson", "link.geojson")
    assert service.submit(toml=text).status_code == 403


@pytest.mark.parametrize(
    ("order", "status", "reason"),
    [
        ({}, 422, "either project or toml"),
        ({"project": "missing.toml"}, 422, "has no missing.toml"),
        ({"project": "a\0b"}, 422, "not a path"),
        ({"project": "x" * 900}, 422, "not a path"),
        ({"project": "project.toml", "overrides": ['buildings.path="a\\u0000b"']}, 422, "buildings.path"),
        ({"toml": "name = "}, 422, "not valid TOML"),
        ({"project": "project.toml", "overrides": ["grid.spaceing=5"]}, 422, "spacing"),
        ({"project": "project.toml", "map": "other"}, 404, "no such map"),
    ],
)
def test_a_bad_order_gets_the_reason(service, order, status, reason):
    answer = service.submit(**order)
    assert answer.status_code == status and reason in answer.json()["detail"]


def test_gdal_follows_no_reference_in_a_job_even_if_a_file_is_swapped_after_the_check(folder, bystander):
    script = """if True:
        import sys, pyogrio, rasterio
        for path in sys.argv[1:]:
            try:
                print(pyogrio.read_info(path)["features"])
            except pyogrio.errors.DataSourceError:
                print("refused")
        with rasterio.Env() as gdal:
            print("VRT" in gdal.drivers())
    """

    def attempt(environment, *paths):
        run = subprocess.run([sys.executable, "-c", script, *paths], env=os.environ | environment, capture_output=True)
        return run.stdout.decode().split()

    assert attempt({}, folder / "data/disguised.geojson") == ["2", "True"]
    paths = (folder / "data/linked.geojson", folder / "data/disguised.geojson", bystander, f"/vsicurl/{bystander}")
    assert attempt(job_environment(), *paths) == ["2", "refused", "refused", "refused", "False"]


def test_a_case_may_give_a_crs_by_its_number(tmp_path):
    write_project(tmp_path, **street(1, cases=[{"name": "a", "set": {"buildings.crs": 2154}}]))
    assert load_confined(tmp_path, Path("project.toml"), [], is_text=False).cases[0].name == "a"
