"""A resident finds a parcel by its id, and sees its category and the zones."""

import pytest
from playwright.sync_api import expect
from shapely import Point, box

from tests.projects import layer, run_project
from tests.service.running import Service
from tests.viewer.page import Viewer
from tests.viewer.site import MARKUP, at


@pytest.fixture
def viewer(browser_page, tmp_path, without_pictures):
    """103 dB over a whole sphere is 62 dB at 31.6 m, and 56 dB at 63 m."""
    rules = [{"sources": "industry", "indicator": "laeq", "from": [56, 62]}]
    run_project(
        tmp_path,
        sources=[layer([Point(at(60, 0))], lwa=103, height=4) | {"name": "fan", "propagation": "kilde"}],
        grid={"bounds": [*at(-40, -100), *at(160, 100)], "spacing": 5},
        noise_zones=[{"name": "works", "categories": [MARKUP, "2"], "rules": rules}],
        parcels=layer([box(*at(70, -10), *at(85, 10)), box(*at(100, -10), *at(180, 10))], id=["12/RP345", "far"]),
    )
    with Service(tmp_path / "service", tmp_path / "out") as service, Viewer(browser_page, service.url) as viewer:
        yield viewer


def test_a_parcel_is_found_by_its_id_or_a_click_and_tells_its_category(viewer):
    page = viewer.open(hidden="levels").page
    assert {zone["rank"] for zone in viewer.drawn("zones")} == {1, 2}
    expect(page.locator("#legend")).to_contain_text("Category 2")
    page.locator("#search [name=q]").fill("12/rp345")
    page.locator("#search [name=q]").press("Enter")
    expect(page.locator("#parcel")).to_contain_text("Category 2 in “works”, on all of its area.")
    assert {parcel["id"] for parcel in viewer.drawn("picked-parcel")} == {"12/RP345"}
    viewer.open().click(at(110, 0))
    expect(page.locator("#parcel")).to_contain_text(f"{MARKUP} in “works”, on 29 % of its area")
    expect(page.locator("#parcel")).to_contain_text("25 % lies outside the map")
