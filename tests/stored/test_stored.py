"""What users stored with each release opens whole. See make.py for the archives."""

import io
import json
import shutil
import tarfile
from pathlib import Path

import pandas
import pytest
import rasterio
import xarray
from PIL import Image

from gridcalc.store.versions import open_result
from tests.projects import command
from tests.report.reading import texts
from tests.service.conftest import at
from tests.service.running import WITH_TOKEN, Service
from tests.service.tiles import colour_at, colour_of, features, lonlat, ok

SAMPLING_DB = 0.2  # a later engine may draw other rays
LEVELS = ["laeq", "lden", "lamax", "lafmax"]


@pytest.fixture(scope="module", params=sorted(Path(__file__).parent.glob("*.tar.xz")), ids=lambda path: path.name)
def kept(request, tmp_path_factory):
    with tarfile.open(request.param) as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("kept"), filter="data")
    return folder


@pytest.fixture(scope="module")
def service(kept):
    options = "--data", kept / "inputs", "--jobs", kept / "jobs"
    with Service(kept / "service", kept / "out", kept / "store", *options) as service:
        yield service


def done(*arguments):
    outcome = command(*arguments)
    assert outcome.status == 0, outcome.stderr
    return outcome.stdout


def version_of(kept):
    return json.loads((kept / "out/run.json").read_bytes())["format_version"]


def table(folder):
    return pandas.read_csv(folder / "points.csv", index_col="id")


def test_the_project_and_its_saved_case_still_run(kept, tmp_path):
    done("run", kept / "inputs", "--case", kept / "store/saved-cases/wall.case.json", "--out", tmp_path / "wall")
    as_then = "--set", "calculation.temperature=10", "--set", 'sources.plant.values.spectrum="500"'  # by the changelog
    done("run", kept / "inputs", "--out", tmp_path / "out", *as_then * (version_of(kept) == 1))
    then, now = table(kept / "out"), table(tmp_path / "out")
    assert now[LEVELS].to_numpy() == pytest.approx(then[LEVELS].to_numpy(), abs=SAMPLING_DB)
    assert table(tmp_path / "wall").loc["school", "lden_road"] < then.loc["school", "lden_road"] - 3


def test_every_version_is_whole_and_can_be_exported_and_compared(kept, tmp_path):
    for version in (1, 2):
        done("versions", "verify", kept / "store", "--version", version)
        done("versions", "export", kept / "store", tmp_path / str(version), "--version", version)
    rise = table(tmp_path / "2")["lden_road"] - table(tmp_path / "1")["lden_road"]
    assert list(rise) == pytest.approx([3.01, 3.01], abs=0.03)
    with rasterio.open(tmp_path / "1/lden.tif") as drawn:
        stored, by_order = (
            xarray.open_zarr(folder / "map.zarr").lden.values for folder in (tmp_path / "1", kept / "out")
        )
        assert drawn.read(1) == pytest.approx(stored, nan_ok=True)
    assert stored == pytest.approx(by_order, abs=0.03, nan_ok=True)  # `by_order` draws more direct rays
    done("compare", kept / "out", f"{kept / 'store'}@2", "--out", tmp_path / "difference")


def test_a_held_night_hours_maxima_by_period_and_the_record_of_edits_are_kept(kept, tmp_path):
    if version_of(kept) == 1:
        pytest.skip("format 1 has none of these")
    assert "held: " in done("versions", "list", kept / "store")
    held, published = (open_result(f"{kept / 'store'}@{number}").points for number in (3, 2))
    assert list(held.lden_road - published.lden_road) == pytest.approx([-20, -20], abs=0.1)
    grid = open_result(kept / "out").grid
    assert grid.laeq_by_hour.sizes["hour"] == 24 and (grid.lamax_night <= grid.lamax).any()
    out = shutil.copytree(kept / "out", tmp_path / "out")
    (out / "points.csv").write_text("edited")
    done("run", kept / "inputs", "--out", out)
    assert [path.read_text() for path in out.glob("superseded-*")] == ["edited"]


def test_a_report_holds_the_findings(kept, tmp_path):
    done("report", kept / "out", "--out", tmp_path)
    for text in texts(tmp_path).values():
        assert all(words in text for words in ("Ruedel'Été", "By-law", "nofan", "school", "exceeds"))


@pytest.mark.parametrize("version", ["/maps/out/versions/latest", "/maps/store/versions/1"])
@pytest.mark.parametrize("case", [None, "no fan"])
def test_the_viewer_draws_and_explains_it(kept, service, version, case):
    choice, [folder] = {"case": case} if case else {}, (kept / "out/cases").iterdir() if case else [kept / "out"]
    lon, lat = lonlat(*at(70, 15))
    levels = ok(service.http.get(f"{version}/explain", params={"lon": lon, "lat": lat, **choice})).json()["levels"]
    assert [levels[name] for name in LEVELS] == pytest.approx(table(folder).loc["school", LEVELS], abs=SAMPLING_DB)
    x, y = cell = at(10, 50)
    level = float(xarray.open_zarr(folder / "map.zarr").lden.sel(x=x, y=y))
    scale = ok(service.http.get(f"{version}/view")).json()["scales"]["levels"]
    assert colour_at(service.http, version, cell, 22, **choice) == colour_of(level, scale)
    scene = features(service.http, version, "scene", cell, **choice)
    assert (list(scene["buildings"]["id"]), list(scene["barriers"]["id"])) == (["house"], ["fence"])


def test_a_saved_case_opens_with_its_plan_and_can_be_previewed(kept, service):
    saved = ok(service.http.get("/maps/store/saved/wall")).json()
    plan = Image.open(io.BytesIO(ok(service.http.get(f"/{saved['plan']['url']}")).content))
    assert (plan.size, saved["plan"]["placement"]["rotation"]) == ((30, 20), 15)
    shown = ok(service.http.post("/maps/store/versions/1/previews", json={"edits": saved["edits"]})).json()
    [school] = [each["levels"]["lden"] for each in shown["receivers"] if each["id"] == "school"]
    assert school < table(kept / "out").loc["school", "lden"] - 3


def test_jobs_are_remembered_and_the_store_takes_another_version(kept, service):
    [job] = ok(service.http.get("/jobs", headers=WITH_TOKEN)).json()
    assert (job["state"], job["version"]) == ("done", 2)
    newest = max(int(path.stem) for path in kept.glob("store/*/[0-9]*.json"))
    done("refresh", kept / "inputs", "--store", kept / "store")
    assert json.loads((kept / "store/latest.json").read_text())["version"] == newest + 1
    done("versions", "rollback", kept / "store", "--to", 1)
    assert ok(service.http.get("/maps/store")).json()["version"] == 1
