"""Jobs and downloads, and what the page says when something is wrong."""

import re

from playwright.sync_api import expect

from tests.servers import free_ports
from tests.service.running import Service
from tests.viewer.page import Viewer
from tests.viewer.site import MARKUP, at, write_site


def test_a_job_is_followed_to_its_new_version_and_a_failed_one_says_why(viewer, site):
    write_site(site.project.parent / "tonight", flow=900, spacing=12)  # new cells, so that tiles are traced
    (write_site(site.project.parent / "broken").parent / "buildings.geojson").unlink()
    page = viewer.open(map="nightly", tab="files").page
    expect(page.locator("#last-refresh")).to_contain_text("version 2")
    for project in ("tonight", "broken"):
        page.get_by_label("Project file").fill(f"{project}/project.toml")
        viewer.press("Refresh the map")
    tonight, broken = (page.locator("#jobs li", has_text=name) for name in ("tonight/", "broken/"))
    expect(tonight.get_by_role("heading")).to_have_text("Done: version 3")
    assert tonight.locator("progress").evaluate("bar => bar.value") == 1
    expect(page.locator("#last-refresh")).to_contain_text("version 3")
    expect(page.locator("#subtitle")).to_contain_text("version 3")

    expect(broken.get_by_role("heading")).to_have_text("Failed")
    expect(viewer.messages).to_contain_text(re.compile("The job failed.*buildings.geojson: there is no such file"))

    write_site(site.project.parent / "slow", spacing=0.1)  # so that it cannot end before it is cancelled
    page.get_by_label("Project file").fill("slow/project.toml")
    viewer.press("Refresh the map")
    expect(page.locator("#jobs li", has_text="slow/").get_by_role("progressbar")).to_be_visible()
    viewer.press("Cancel the job")
    expect(viewer.messages).to_be_empty()  # the failure is no longer the news
    expect(page.locator("#jobs li", has_text="slow/").get_by_role("heading")).to_have_text("Cancelled")


def test_files_and_the_report_are_downloaded(viewer, site):
    page = viewer.open(tab="files").page

    def download(name):
        with page.expect_download() as file:
            page.get_by_role("link", name=name, exact=True).click()
        return file.value.path().read_bytes()

    assert download("points.csv") == (site.export / "points.csv").read_bytes()
    assert download("report.pdf").startswith(b"%PDF")

    viewer.tab("Map")
    viewer.choose("map-name", "unpublished")
    expect(page.locator("#files")).to_contain_text("No version of this map can be shown yet")
    expect(page.get_by_role("button", name="Refresh the map")).to_be_visible()


def test_a_damaged_address_still_opens_the_map(viewer):
    viewer.expected_errors = ["status of 404"]
    viewer.open(case=MARKUP, version=9, indicator="x", against="case:x", order=-1, edits='{"barriers": [{', tab="x")
    expect(viewer.messages).to_contain_text("The part “edits” of this address is damaged")
    expect(viewer.messages).to_contain_text("Showing the published version instead")
    expect(viewer.page.locator("#legend figcaption")).to_contain_text("Lden, dB daily average")
    assert viewer.drawn("buildings")


def test_a_base_map_shows_and_a_lost_server_is_reported_until_it_is_back(browser_page, site, tmp_path):
    [port] = free_ports(1)
    tiles = f"http://127.0.0.1:{port}/maps/export/versions/latest/tiles/terrain/{{z}}/{{x}}/{{y}}.png"
    options = ["--basemap", tiles, "--attribution", f"© {MARKUP}"]
    with Service(tmp_path, site.export, *options, port=port) as service, Viewer(browser_page, service.url) as viewer:
        expect(viewer.open().page.locator("#legend small")).to_have_text(f"© {MARKUP}")
        with_base_map = viewer.colours(at(-10, 40))
        viewer.page.get_by_label("Base map").uncheck()
        assert viewer.colours(at(-10, 40)) != with_base_map

        viewer.expected_errors = ["net::ERR_"]
        service.server.kill()
        viewer.click(at(55, 15))
        expect(viewer.messages).to_contain_text("The server does not answer")
        service.restart()
        expect(viewer.page.locator("#level")).to_contain_text("dB")
        expect(viewer.messages).to_be_empty()


def test_without_the_map_library_the_page_says_what_to_do(viewer):
    viewer.expected_errors = ["status of 404", "MIME type"]
    viewer.page.route("**/viewer/vendor/*", lambda route: route.fulfill(status=404))
    viewer.page.goto(viewer.url)
    expect(viewer.page.get_by_role("alert")).to_contain_text("Install gridcalc again on a machine that reaches an npm")


def test_these_tests_notice_a_console_error_and_a_request_from_the_maps_worker(viewer):
    viewer.open().page.evaluate("console.error('on purpose')")
    assert viewer.errors.pop() == "on purpose"
    assert any(".mvt" in url for url in viewer.requests)
