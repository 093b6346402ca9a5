"""Decks, pitched roofs and woods, as the viewer gets and draws them."""

import pytest
from playwright.sync_api import expect
from shapely import LineString, box

from tests.projects import layer, run_project
from tests.service.conftest import hurried
from tests.service.running import Service
from tests.service.tiles import features
from tests.viewer.page import Viewer, camera
from tests.viewer.site import at


@pytest.fixture(scope="module")
@hurried()
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("viaduct")
    track = LineString([(*at(0, 0), 8), (*at(120, 0), 8)])
    blocks = [box(*at(45, -32), *at(75, -22)), box(*at(90, -40), *at(110, -25))]
    run_project(
        folder,
        calculation={"reflection_order": 0, "search_radius": 150},
        sources=[layer([track], height=0.5, lw_500=80, deck_width=10, parapet_height=1) | {"z": "height"}],
        buildings=layer(blocks, id=["house", "wing"], height=[5, 12], ridge_height=[9, None], clearance=[0, 6]),
        barriers=layer([LineString([at(10, -14), at(110, -14)])], id="screen", height=5, clearance=3),
        foliage=layer([box(*at(20, -50), *at(80, -36))], height=7),
        grid={"spacing": 5, "bounds": [*at(0, -60), *at(120, 30)]},
    )
    return folder / "out"


@pytest.fixture(scope="module")
def viaduct(result):
    with Service(result.parent / "service", result) as service:
        yield service


def test_the_tiles_give_each_body_its_lower_edge(viaduct):
    scene, solids = (
        features(viaduct.http, "/maps/out/versions/latest", kind, at(60, -20)) for kind in ("scene", "solids")
    )
    assert set(zip(scene["decks"]["base"], scene["decks"]["height"], strict=True)) == {(7, 8)}
    assert scene["buildings"].set_index("id")["base"].to_dict() == {"house": 0, "wing": 6}
    assert list(scene["foliage"]["height"]) == [7]
    walls, roof = (solids["solids"].query(f"kind == '{kind}'") for kind in ("barrier", "roof"))
    assert set(zip(walls["base"], walls["top"], strict=True)) == {(3, 5), (8, 9)}
    assert (roof["base"].min(), roof["top"].max()) == (5, 9)


def test_a_section_shows_them(browser_page, viaduct):
    with Viewer(browser_page, viaduct.url) as viewer:
        viewer.open(camera=camera(at(60, -25)))
        viewer.click(at(60, -54))
        viewer.page.get_by_role("radio", name="over several edges").check()
        for kind in ("deck", "foliage", "building"):
            expect(viewer.page.locator(f"#section .{kind}").first).to_be_visible()
        assert len(viewer.page.locator("#section .building").get_attribute("points").split()) == 6
