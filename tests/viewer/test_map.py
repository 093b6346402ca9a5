"""The layers, the choices, the address and 3D."""

import re

import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from playwright.sync_api import expect

from tests.viewer.page import PHONE, camera, to_lonlat
from tests.viewer.site import CASE, GARDEN, HOUSE, ROAD, ROADS, TITLE, WALL, at, explain, ground_m

CELLS = [at(55, 15), at(55, 45), at(85, -25), at(5, -45)]  # centres, clear of every symbol
QUARTER_DB = 10 * np.log10(0.25)


def stored(site, name, **selection):
    grid = xr.open_zarr(site.export / "map.zarr")[name].sel(selection)
    return {cell: float(grid.sel(x=cell.x, y=cell.y)) for cell in CELLS}


def test_the_map_shows_every_layer_and_can_hide_it(viewer, site):
    page = viewer.open().page
    expect(page.get_by_role("heading", level=1)).to_have_text(TITLE)
    expect(page.locator("#legend")).to_contain_text("Lden, dB")
    assert {(each["id"], each["height"]) for each in viewer.drawn("buildings")} == {(HOUSE, 7), ("H2", 7), ("Works", 9)}
    assert {each["id"] for each in viewer.drawn("barriers")} == {WALL}
    assert {each["id"] for each in viewer.drawn("source-lines") + viewer.drawn("source-points")} == {ROAD, "fan"}
    assert {each["id"] for each in viewer.drawn("facades")} == {HOUSE, "H2", "Works"}
    assert {60, 65} <= {each["level"] for each in viewer.drawn("contours")}
    points = pd.read_csv(site.export / "points.csv", index_col="id")["lden"]
    assert {each["id"]: each["level"] for each in viewer.drawn("points")} == pytest.approx(dict(points), abs=0.051)
    assert points[GARDEN] > 62 > points["Far"]
    assert {each["id"]: each["verdict"] for each in viewer.drawn("compliance")} == {
        GARDEN: "exceeds",
        "Far": "complies",
    }

    for name in ("Contours", "Façade points", "Limits"):
        page.get_by_role("checkbox", name=name).uncheck()
    assert viewer.drawn("contours") == viewer.drawn("facades") == viewer.drawn("compliance") == []
    viewer.shows(stored(site, "lden"))
    page.get_by_role("checkbox", name="Levels").uncheck()
    assert not any(viewer.classes(*CELLS))


def test_indicator_layer_case_and_version_are_chosen_and_kept_in_the_address(viewer, site):
    page = viewer.open(hidden="contours").page
    viewer.choose("indicator", "lnight")
    viewer.shows(stored(site, "lnight"))
    viewer.choose("layer", "plant")
    viewer.shows(stored(site, "lnight_by_layer", layer="plant"))
    viewer.choose("layer", ROADS)
    road = stored(site, "lnight_by_layer", layer=ROADS)
    viewer.shows(road)

    viewer.choose("case", f"case:{CASE}")
    expect(page.locator("#subtitle")).to_have_text(f"{CASE} · version 2")
    viewer.shows({cell: level + QUARTER_DB for cell, level in road.items()})
    viewer.choose("version", "1")
    expect(page.locator("#subtitle")).to_have_text(f"{CASE} · version 1")
    page.get_by_role("button", name="Zoom out").click()
    viewer.until(lambda: viewer.address.get("version") == "1" and ",16.2," in viewer.address["camera"])
    assert "token" not in viewer.address
    pixel = viewer.pixel(CELLS[0])

    viewer.reload()
    chosen = [page.locator(f"#{name}").input_value() for name in ("indicator", "layer", "case", "version")]
    assert chosen == ["lnight", ROADS, f"case:{CASE}", "1"]
    assert viewer.pixel(CELLS[0]) == pytest.approx(pixel, abs=1)
    viewer.shows({cell: road[cell] + 2 * QUARTER_DB for cell in CELLS[1:]})


def test_a_choice_that_is_made_while_tiles_load_replaces_them(viewer, site):
    page, held = viewer.open(camera=camera(zoom=14), hidden="levels,contours,facades").page, []
    page.route(re.compile("/tiles/receivers/.*indicator=lden"), lambda route: held.append(route))
    viewer.on_map("map => void map.jumpTo({zoom: 17.2})")
    viewer.until(lambda: held)
    viewer.choose("indicator", "lnight")
    viewer.until(lambda: viewer.address.get("indicator"))

    def is_drawn():
        while held:
            held.pop().continue_()
        return page.locator("#map").get_attribute("aria-busy") == "false"

    viewer.until(is_drawn)
    points = pd.read_csv(site.export / "points.csv", index_col="id")["lnight"]
    assert {each["id"]: each["level"] for each in viewer.drawn("points")} == pytest.approx(dict(points), abs=0.051)


def test_differences_between_cases_and_between_nights(viewer):
    page = viewer.open(layer=ROADS, hidden="contours").page
    for other in (f"case:{CASE}", "version:1"):
        viewer.choose("against", other)
        expect(page.locator("#legend")).to_contain_text("Change in Lden")
        viewer.shows(dict.fromkeys(CELLS, -QUARTER_DB))
        assert [each["level"] for each in viewer.drawn("points")] == pytest.approx([-QUARTER_DB] * 2, abs=0.1)
    expect(page.locator("#legend")).to_contain_text("against version 1")


def test_the_order_slider_and_the_difference_between_orders(viewer, site):
    def level_at(place, order):
        return explain(site.project, place, f"calculation.reflection_order={order}")["levels"]["lden"]

    direct, once = ({cell: level_at(cell, order) for cell in CELLS} for order in (0, 1))
    assert max(once[cell] - direct[cell] for cell in CELLS) > 1
    page = viewer.open(hidden="contours").page
    page.get_by_role("slider", name="Reflections").press("Home")
    expect(page.locator("#legend")).to_contain_text("no reflections")
    viewer.shows(direct)
    page.get_by_role("slider", name="Reflections").press("ArrowRight")
    viewer.choose("against", "order:0")
    expect(page.locator("#legend")).to_contain_text("up to 1 reflection · against no reflections")
    viewer.shows({cell: once[cell] - direct[cell] for cell in CELLS})

    position, change = viewer.click(CELLS[0]).explained
    less, level = (level_at(position, order) for order in (0, 1))
    assert change == f"{level - less:+.1f} dB"
    expect(page.locator(".headline")).to_contain_text(f"{level:.1f} dB, against {less:.1f} dB")
    expect(page.locator("#paths")).not_to_contain_text("2 reflections")


def test_stored_orders_need_no_computing_and_a_map_needs_no_crs(viewer, local):
    viewer.to_lonlat = lambda x, y: (x / 111_319.49, y / 111_319.49)  # such a map lies on the equator
    page = viewer.open(map="out", camera=None, hidden="contours").page
    by_order = local.grid["laeq_by_order"]
    added = {(x, 5): float(by_order.sel(x=x, y=5).diff("order")[0]) for x in (15, 45)}
    assert min(added.values()) > 0.2
    viewer.choose("against", "order:0")
    viewer.shows(added)
    page.get_by_role("slider", name="Reflections").press("Home")
    viewer.shows(dict.fromkeys(added, 0))
    assert [url for url in viewer.requests if "previews" in url] == []
    assert viewer.click((15, 5)).explained[0] == pytest.approx([15, 5, 4], abs=0.3)


def test_in_3d_everything_stands_at_its_height(viewer, site):
    viewer.page.set_viewport_size({"width": 600, "height": 330})  # terrain is dear to draw in software
    viewer.open(camera=camera(zoom=16), hidden="contours,compliance").press("3D")
    assert viewer.on_map("map => map.getPitch()") > 45
    for place in (at(20, 0), at(100, 0)):
        altitude = viewer.on_map("(map, place) => map.queryTerrainElevation(place)", to_lonlat(*place))
        assert altitude == pytest.approx(ground_m(place), abs=0.1)

    def middles(layer):
        return {each["id"]: (each["base"] + each["top"]) / 2 for each in viewer.drawn(layer)}

    assert {each["id"]: each["height"] for each in viewer.drawn("solid-buildings")} == {HOUSE: 7, "H2": 7, "Works": 9}
    assert {(each["base"], each["top"]) for each in viewer.drawn("solid-barriers")} == {(0, 3)}
    assert middles("solid-sources")["fan"] == pytest.approx(10.5, abs=0.01)  # 1.5 m above the roof of the works
    assert middles("solid-facades") == pytest.approx(dict.fromkeys((HOUSE, "H2", "Works"), 4), abs=0.01)
    assert middles("solid-receivers") == pytest.approx({GARDEN: 4, "Far": 4}, abs=0.01)
    facades = geopandas.read_file(site.export / "facades.gpkg", layer="facades").groupby("building")["lden"]
    for each in viewer.drawn("solid-facades"):
        assert (facades.get_group(each["id"]) - each["level"]).abs().min() < 0.051

    viewer.click(at(55, 10))
    heights = [(each["base"] + each["top"]) / 2 for each in viewer.drawn("solid-path")]
    assert min(heights) < 1 and max(heights) == pytest.approx(4, abs=0.01)  # from the road up to the spot
    viewer.until(lambda: viewer.address.get("3d"))
    viewer.press("3D")
    assert viewer.on_map("map => [map.getPitch(), map.getTerrain()]") == [0, None]


def test_on_a_phone_the_map_and_the_answer_fit_the_screen(viewer):
    page = viewer.page
    page.set_viewport_size(PHONE)
    viewer.open(camera=None).click(CELLS[1])
    for part in ("#level", "#legend", "#tab-files", "#map canvas"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    for name in ("Map", "Explain", "What if", "Site plan", "Results"):
        viewer.tab(name)
        assert page.locator("#panels").evaluate("panels => panels.scrollWidth") <= PHONE["width"]
    viewer.press("Panel")
    assert page.locator("#map").bounding_box()["height"] > 0.8 * PHONE["height"]
