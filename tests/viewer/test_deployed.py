"""Saving, plans and jobs as an agency has them: on a store in S3, behind a proxy that adds a path prefix."""

import io
import os
from types import SimpleNamespace

import httpx
import numpy as np
import pandas as pd
import pytest
import shapely
from playwright.sync_api import expect

from gridcalc.service.viewer import saved
from gridcalc.store.versions import Store, open_result
from tests.projects import command, layer, points, write_project
from tests.servers import BUCKET, NGINX, WEED, Proxy
from tests.service.conftest import hurried
from tests.service.running import WITH_TOKEN, Service
from tests.viewer.page import PHONE, Viewer, camera
from tests.viewer.site import at
from tests.viewer.test_what_if import effect, plan, save

STORE = f"s3://{BUCKET}/line"


def write_line(folder, trains):
    """Two kinds of train, each at its own speed."""
    track = shapely.LineString([at(0, 0), at(120, 0)])
    fields = {"train_type": ["local", "freight"], "trains": trains, "train_length": 200, "speed": [80, 60]}
    return write_project(
        folder,
        calculation={"search_radius": 150},
        sources=[layer([track] * 2, id="main", **fields) | {"name": "rail", "emission": "kilde"}],
        points=points(at(60, 40), ids=["House"]),
        criteria=[{"name": "Permit", "limits": {"laeq": 58}}],
    )


@pytest.fixture(scope="module")
def deployed(browser_page, request, tmp_path_factory):
    """The store's second night, with ten times the trains, is held."""
    if not (WEED and NGINX):
        (pytest.fail if os.environ.get("GRIDCALC_REQUIRE_SERVERS") else pytest.skip)("It needs SeaweedFS and nginx.")
    request.getfixturevalue("s3")
    folder = tmp_path_factory.mktemp("deployed")
    for trains, status in ((20, 0), (200, 2)):
        with hurried(draw=True):
            outcome = command(
                "refresh", write_line(folder / "data", trains), "--store", STORE, "--workers", 1, "--draw"
            )
        assert outcome.status == status, outcome.stderr
    options = ["--data", folder / "data", "--jobs", folder / "jobs", "--workers", 1, "--allow-host", "127.0.0.1"]
    with Service(folder / "service", STORE, *options) as service, Proxy(folder / "proxy", service.url) as proxy:
        yield SimpleNamespace(folder=folder, service=service, proxy=proxy)


@pytest.fixture
def viewer(browser_page, deployed):
    with Viewer(browser_page, deployed.proxy.url) as viewer:
        viewer.page.set_viewport_size(PHONE)
        yield viewer


def download(viewer, name):
    with viewer.page.expect_download() as file:
        viewer.page.get_by_role("link", name=name, exact=True).click()
    return file.value.suggested_filename, file.value.path().read_bytes()


def test_a_held_night_is_looked_at_and_published_as_it_was_seen(viewer, deployed):
    page = viewer.open(tab="files", camera=camera(at(60, 10), 16.6)).page
    expect(page.locator("#held")).to_contain_text("Version 2")
    viewer.press("Look at it")
    expect(page.locator("#subtitle")).to_contain_text("version 2")
    assert [point["level"] for point in viewer.drawn("points")] == [pytest.approx(10, abs=0.011)]
    assert Store(STORE).latest_number() == 1

    write_line(deployed.folder / "data", 1)  # not what was looked at
    viewer.press("Publish it")
    expect(page.locator("#held")).to_be_empty()
    first, second = (open_result(f"{STORE}@1"), open_result(STORE))
    assert second.points.laeq[0] - first.points.laeq[0] == pytest.approx(10, abs=0.011)
    assert Store(STORE).version().manifest["forced"] and Store(STORE).held_numbers() == []

    write_line(deployed.folder / "data", 200)
    viewer.tab("Results")
    page.get_by_role("button", name="Refresh the map").dblclick()
    expect(page.locator("#jobs h3").first).to_have_text("Nothing had changed: version 2 stays")
    assert len(deployed.service.http.get("/jobs", headers=WITH_TOKEN).json()) == 2
    assert download(viewer, "points.csv")[0] == "line_v2_points.csv"


def test_a_case_is_saved_through_an_outage_and_gets_its_own_files(viewer, deployed):
    write_line(deployed.folder / "data", 200)
    page = viewer.open(tab="whatif", version=2, camera=camera(at(60, 10), 16.6)).page
    viewer.press("Place a receiver").click(at(40, 12))
    viewer.press("Change traffic").click(at(90, 0))
    speed = page.get_by_role("form", name="Traffic of main").get_by_label("speed")
    expect(speed).to_have_attribute("placeholder", "60 to 80")
    assert [mark["verdict"] for mark in viewer.drawn("compliance")] == ["exceeds"]
    viewer.type(speed, 15)
    before, after, _ = effect(viewer, "House")
    assert before > 58 > after
    viewer.until(lambda: [mark["verdict"] for mark in viewer.drawn("compliance")] == ["complies"])

    viewer.tab("Site plan")
    page.locator("#plan-file").set_input_files(plan("PNG"))
    expect(page.get_by_label("Width")).to_be_visible()
    viewer.settle().expected_errors = ["net::ERR_"]
    deployed.proxy.server.kill()
    page.get_by_label("Name of the case").fill("Slow/trains")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#save-status")).to_contain_text("This page goes on trying")
    deployed.proxy.server.start()
    expect(page.locator("#save-status")).to_have_text("Saved.")
    expect(viewer.messages).to_be_empty()

    viewer.tab("Results")
    expect(page.locator("#files")).to_contain_text("has no files yet")
    expect(page.locator("#files a")).to_have_count(0)
    viewer.press("Compute the case")
    name, content = download(viewer, "points.csv")
    levels = pd.read_csv(io.BytesIO(content)).set_index("id")["laeq"]
    assert name.endswith("_Slow-trains_points.csv") and levels["House"] == pytest.approx(after, abs=0.06)
    assert levels["Receiver 1"] > 58
    verdicts = pd.read_csv(io.BytesIO(download(viewer, "compliance.csv")[1]))
    assert verdicts[["id", "verdict"]].values.tolist() == [["House", "complies"]]
    name, content = download(viewer, "report.xlsx")
    assert name.endswith("_Slow-trains_report.xlsx") and content.startswith(b"PK")
    assert Store(STORE).all_numbers() == [1, 2]

    viewer.tab("What if")
    viewer.press("Remove Receiver 1")
    save(viewer, "Slow/trains")
    viewer.tab("Results")
    expect(page.locator("#files")).to_contain_text("has no files yet")
    viewer.tab("What if")
    viewer.press("Delete the case")
    expect(page.locator("#edits")).to_be_empty()
    assert not Store(STORE).storage.sizes("saved-results")


def test_an_unsaved_plan_outlives_others_uploads_until_it_is_old(deployed, monkeypatch):
    with httpx.Client(base_url=deployed.proxy.url, headers=WITH_TOKEN, timeout=120, trust_env=False) as http:
        mine = http.post("maps/line/plans", content=plan("JPEG")["buffer"]).json()
        shelf = saved.Shelf(SimpleNamespace(storage=Store(STORE).storage, name="line"))
        others = [plan("PNG")["buffer"] + bytes([number]) for number in np.arange(21)]
        for png in others[:20]:
            shelf.add_plan(png)
        assert http.get(mine["url"]).status_code == 200
        monkeypatch.setattr(saved, "LOOSE_DAYS", -1)
        shelf.add_plan(others[20])
        assert http.get(mine["url"]).status_code == 404
