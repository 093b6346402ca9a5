"""One page and one service for all the viewer's tests: a new page would compile every script and shader again.

A worker takes other packages' files between these, so only Playwright, whose event loop they could not bear, ends then.
"""

import os
import shutil
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.projects import command, run_project, street
from tests.service.conftest import hurried
from tests.service.running import Service
from tests.viewer.page import PATIENCE_S, Viewer
from tests.viewer.site import write_site

# WebGL with no graphics card. The rest of the page is far cheaper to draw without the emulated one.
FLAGS = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--disable-gpu-compositing", "--disable-quic"]


@pytest.fixture(scope="session")
def chromium():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not path:
        remedy = "No chromium is on PATH. Install it, on Debian with: apt-get install chromium"
        (pytest.fail if os.environ.get("GRIDCALC_REQUIRE_BROWSER") else pytest.skip)(remedy)
    return path


@pytest.fixture(scope="package")
def browser_page(chromium):
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=FLAGS) as browser:
        page = browser.new_page(reduced_motion="reduce", locale="en-GB")
        # Drawing the map is most of the time, so it is coarse until a test looks at its colours.
        page.add_init_script("Object.defineProperty(window, 'devicePixelRatio', { value: 0.25 })")
        page.set_default_timeout(PATIENCE_S * 1000)
        yield page


@pytest.fixture(scope="session")
@hurried(draw=True)
def site(chromium, tmp_path_factory):
    """A store whose second version has four times the traffic of its first, and that version as a folder."""
    folder = tmp_path_factory.mktemp("site")
    for flow in (150, 600):
        project = write_site(folder / "data", flow)
        outcome = command("refresh", project, "--store", folder / "store", "--workers", 1, "--force")
        assert outcome.status == 0, outcome.stderr
    assert command("versions", "export", folder / "store", folder / "export").status == 0
    # A job publishes into this copy, so that the other tests always find two versions.
    shutil.copytree(folder / "store", folder / "nightly")
    return SimpleNamespace(folder=folder, project=project, store=folder / "store", export=folder / "export")


@pytest.fixture(scope="session")
@hurried()
def local(site):
    """A plain run in local metres, which stores every order."""
    return run_project(site.folder / "local", crs=None, **street(2, output={"by_order": True}))


@pytest.fixture(scope="session")
def service(site, local):
    maps = [site.folder / name for name in ("store", "nightly", "unpublished", "local/out")]
    options = ["--data", site.project.parent, "--jobs", site.folder / "jobs", "--workers", 1]
    with Service(site.folder / "service", *maps, *options) as service:
        yield service


@pytest.fixture
def viewer(browser_page, service):
    """Not yet opened. The test fails on a console error that it did not expect, or a request to another server."""
    with Viewer(browser_page, service.url) as viewer:
        yield viewer
