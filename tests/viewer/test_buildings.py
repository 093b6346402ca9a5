"""A building is found, picked and read; and what is picked is what was computed."""

import io
import json
from contextlib import contextmanager
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image
from playwright.sync_api import expect
from pyproj import Transformer

from gridcalc.store.versions import open_result
from tests.projects import command
from tests.service.running import Service
from tests.service.tiles import features, locate, ok
from tests.viewer import places
from tests.viewer.page import DESKTOP, PHONE, Viewer, camera, number, to_lonlat
from tests.viewer.places import CASE, COTTAGE, FLATS, SECTION, STREET, WING, WING_ID
from tests.viewer.site import at

UPGRADE, WALL = "Upgrade 2035", "Upgrade with a 2.5 m wall"
VILLAGE = "/maps/village/versions/latest"
HOUSES = geopandas.read_file(places.ROOT / "configs/rail-upgrade/houses.geojson").set_index("id")
MIDDLES = {name: (point.x, point.y) for name, point in HOUSES.centroid.items()}
rail_lonlat = Transformer.from_crs(HOUSES.crs, 4326, always_xy=True).transform


@pytest.fixture(scope="module")
def served(browser_page, tmp_path_factory):
    folder = tmp_path_factory.mktemp("places")
    with places.tile_server() as tiles:
        options = ["--basemap", tiles + "/{z}/{x}/{y}.png", "--attribution", "Our own tiles", "--workers", 1]
        with Service(folder / "service", *places.make_results(folder), *options) as service:
            yield SimpleNamespace(folder=folder, url=service.url, http=service.http, tiles=tiles)


@pytest.fixture
def viewer(browser_page, served):
    with Viewer(browser_page, served.url) as viewer:
        yield viewer


def open_rail(viewer, size=PHONE, **address):
    viewer.to_lonlat = rail_lonlat
    viewer.page.set_viewport_size(size)
    return viewer.open(**{"map": "rail", "case": UPGRADE, "camera": None, "hidden": "basemap"} | address).page


def open_village(viewer, **address):
    return viewer.open(**{"map": "village", "camera": camera(at(60, 10), 17), "hidden": "basemap"} | address).page


def result_of(served, name, case=None):
    result = open_result(served.folder / name)
    return result.cases[case] if case else result


def compliance(served, case, name="rail"):
    return pd.read_csv(io.BytesIO(result_of(served, name, case).files.read("compliance.csv")))


def over(rows):
    return set(rows.loc[rows["verdict"] == "exceeds", "id"])


def marked(viewer, verdict):
    return {mark["id"] for mark in viewer.drawn("compliance") if mark["verdict"] == verdict}


def cells(page, part):
    return page.locator(f"{part} tbody tr").evaluate_all("rows => rows.map(r => [...r.cells].map(c => c.textContent))")


@contextmanager
def fingers(page):
    """Gives a function that puts fingers down at the first of some lists of pixels, and moves them through the rest."""
    session = page.context.new_cdp_session(page)
    session.send("Emulation.setTouchEmulationEnabled", {"enabled": True, "maxTouchPoints": 2})

    def gesture(*steps):
        for index, pixels in enumerate([*steps, []]):
            points = [{"x": float(x), "y": float(y), "id": finger} for finger, (x, y) in enumerate(pixels)]
            kind = "touchEnd" if not pixels else "touchMove" if index else "touchStart"
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    try:
        yield gesture
    finally:
        session.send("Emulation.setTouchEmulationEnabled", {"enabled": False})
        session.detach()


@pytest.mark.parametrize("size", [pytest.param(DESKTOP, marks=pytest.mark.thorough), PHONE], ids=["desktop", "phone"])
def test_each_house_of_the_example_gives_its_own_rows_in_every_case(viewer, served, size):
    page = open_rail(viewer, size, case=None)
    pixels = {name: viewer.pixel(middle) for name, middle in MIDDLES.items()}
    read = """() => ({
        rows: [...document.querySelectorAll("#all-checks tbody tr")].map(r => [...r.cells].map(c => c.textContent)),
        cards: [...document.querySelectorAll("#checks dd, #checks .rule")].map(each => each.textContent),
        verdict: document.querySelector(".verdict").dataset.verdict,
    })"""
    with fingers(page) as gesture:
        for case in (None, UPGRADE, WALL):
            viewer.tab("Map")
            viewer.choose("case", f"case:{case or ''}")
            expect(page.locator("#subtitle")).to_have_text(case or "Existing")
            viewer.settle()
            for name, rows in compliance(served, case).groupby("id"):
                gesture([pixels[name]]) if size is PHONE else page.mouse.click(*pixels[name])
                page.wait_for_function("name => document.getElementById('thing')?.textContent === name", arg=name)
                shown = page.evaluate(read)
                assert [[check, *map(number, numbers), verdict] for _, check, *numbers, verdict in shown["rows"]] == [
                    [f"qld-rail: {row.check}", row.level, row.penalty, row.limit, row.margin, row.verdict]
                    for row in rows.itertuples()
                ]
                worst = rows.groupby("check")[["level", "limit"]].max()
                assert list(map(number, shown["cards"][0::3])) == pytest.approx(list(worst["level"]), abs=0.051)
                assert list(map(number, shown["cards"][1::3])) == list(worst["limit"])
                assert shown["cards"][2::3] == ["Queensland: railway planning levels"] * 2
                assert shown["verdict"] == ("exceeds" if over(rows) else "complies")


def test_every_house_over_a_limit_is_marked_counted_and_listed(viewer, served):
    rows, page = compliance(served, UPGRADE), open_rail(viewer)
    by_maximum = over(rows[rows["check"] == "lamax_mean15"])
    assert set() < by_maximum < over(rows)
    for zoom in (9, 13, 15):
        viewer.on_map("(map, zoom) => void map.jumpTo({zoom})", zoom)
        assert marked(viewer, "exceeds") == over(rows)
    expect(page.locator("#count")).to_have_text(f"{len(over(rows))} of 17 buildings over a limit")

    viewer.choose("indicator", "lamax")
    expect(page.locator("#count")).to_have_text(f"{len(by_maximum)} of 17 buildings over the LAmax,mean15 limit")
    assert (marked(viewer, "exceeds"), marked(viewer, "exceeds another")) == (by_maximum, over(rows) - by_maximum)
    page.locator("#count").click()
    listed = page.locator("#over-list .name").all_inner_texts()
    assert set(listed) == over(rows) and set(listed[: len(by_maximum)]) == by_maximum
    page.locator("#over-list button").last.click()
    expect(page.locator("#thing")).to_have_text(listed[-1])


def test_verdicts_follow_a_drawn_wall(viewer, served):
    line = [rail_lonlat(x, 7000006) for x in (499980, 500260)]
    wall = {"id": "Barrier 1", "line": line, "height": 2.5, "reflection_loss": 7}  # that of the example's last case
    page = open_rail(viewer, edits=json.dumps({"barriers": [wall]}))
    assert over(compliance(served, WALL)) == set()
    expect(page.locator("#count")).to_have_text("0 of 17 buildings over a limit")
    assert marked(viewer, "exceeds") == set()
    viewer.click(MIDDLES["5 Railway Pde"])
    expect(page.locator(".verdict")).to_have_text("This building is within all its noise limits, with your changes.")
    expect(page.locator(".headline")).to_contain_text("with your changes")


def test_maxima_have_colours_of_their_own_and_levels_are_put_in_plain_words(viewer, served):
    page = open_rail(viewer, DESKTOP, indicator="lamax", hidden="basemap,contours,names")
    grid = result_of(served, "rail", UPGRADE).grid["lamax"]
    levels = {(500300, y): float(grid.sel(x=500300, y=y)) for y in (6999916, 6999964, 6999988)}
    viewer.shows(levels)
    assert len(set.union(*viewer.classes(*levels))) >= 3
    expect(page.locator("#legend")).to_contain_text("loudest moment")
    expect(page.locator("#legend")).to_contain_text("≈ lorry")
    viewer.click((500300, 6999916))
    assert 75 <= number(viewer.explained[1]) < 85
    expect(page.locator(".meaning")).to_have_text(
        "Loudest moment, outdoors: roughly as loud as a lorry passing close by."
    )


def test_paths_over_a_wall_are_not_listed_as_direct(viewer, served):
    x, y = 500000, 7000030  # behind the wall, with a view past its western end
    page = open_rail(viewer, case=WALL, tab="explain", at=f"x:{x},y:{y},height:1.5")
    project = served.folder / "example/project.toml"
    explained = ["explain", project, "--case", WALL, "--at", f"{x},{y},1.5"]
    paths = json.loads(command(*explained, "--json").stdout)["paths"]
    own = {path["route"]: path for path in paths if (path["id"], path["order"]) == ("west", 0)}
    assert own.keys() == {"direct", "over the top"}
    # The wall ends at x = 499980, 6 m from the track, so the view past it begins 25 m west of the spot.
    assert own["direct"]["points"][0][0] < x - 24.9 < own["over the top"]["points"][0][0]
    assert "order 0, kilde; over the top" in command(*explained).stdout
    for route, walls in (("over the top", 1), ("direct", 0)):
        page.get_by_role("radio", name=f"west · {route}").check()
        expect(page.locator("#section .barrier")).to_have_count(walls)


def test_a_building_gives_its_storeys_and_a_facade_point_speaks_for_itself(viewer, served):
    page = open_village(viewer)
    viewer.click(at(30, 17))
    expect(page.locator("#thing")).to_have_text(FLATS)
    facades = result_of(served, "village").facades.query("building == 'BAT00041'").sort_values("height")
    assert facades["height"].nunique() > 6  # the ground falls away
    storeys = facades.groupby(facades.groupby(["x", "y"]).cumcount())["laeq"]
    shown = [[number(loudest), number(quietest)] for _, loudest, quietest in cells(page, "#storeys")]
    assert np.array(shown[::-1]) == pytest.approx(storeys.agg(["max", "min"]).to_numpy(), abs=0.051)
    assert number(page.locator("#level").inner_text()) == pytest.approx(facades["laeq"].max(), abs=0.051)
    expect(page.locator(".headline")).to_contain_text("south side")

    back = facades.query(f"y > {at(0, 24).y} and x < {at(20, 0).x}")
    position, level = viewer.click(at(back["x"].iloc[0] - at(0, 0).x, 25.3)).explained
    point = back.loc[back["laeq"].idxmax()]  # the loudest of a stack is the one that shows
    assert position == pytest.approx([point.x, point.y, point.height], abs=0.01)
    expect(page.locator(".verdict")).to_contain_text("The building as a whole is over a noise limit")
    expect(page.locator("#answer")).to_contain_text("Limits at this point only")
    assert number(page.locator("#checks .outcome").inner_text()) == pytest.approx(45 - point.laeq, abs=0.051)

    viewer.press("Show the whole building")
    page.locator("#storeys tbody tr").last.get_by_role("button").first.click()
    position, level = viewer.explained
    assert position[2] == 1.5  # where its own wall would add over 2 dB
    assert number(level) == pytest.approx(storeys.max()[0], abs=0.2)

    viewer.click(at(100, 17))
    expect(page.locator("#answer")).to_contain_text("This building was not judged against any limit.")
    viewer.tab("Map")
    for name in ("Buildings", "Limits"):
        page.get_by_role("checkbox", name=name).uncheck()
    viewer.settle().click(at(77, 17))
    expect(page.locator("#thing")).to_have_text(COTTAGE)


def test_a_building_that_was_merged_is_found_and_leads_to_the_one_that_holds_it(viewer):
    page = open_village(viewer, hidden="basemap,contours,levels")
    page.get_by_role("searchbox").fill("concierg")
    page.get_by_role("searchbox").press("Enter")
    expect(page.locator("#thing")).to_have_text(WING)
    assert [row[-1] for row in cells(page, "#all-checks")] == ["no verdict"]
    viewer.until(lambda: viewer.address.get("picked") == f"building:{WING_ID}")
    viewer.reload().press(FLATS)
    expect(page.locator("#includes")).to_have_text(f"Computed as one building with {WING}.")


def test_in_3d_a_roof_answers_for_its_building(viewer):
    viewer.page.set_viewport_size({"width": 760, "height": 400})
    page = open_village(viewer, camera=camera(at(50, 10), 17, 55), hidden="basemap,contours,levels,names", **{"3d": 1})
    metres_per_pixel = 40_075_017 * 0.68835 / 512 / 2**17  # at 46.5° north
    for name, place, height_m in ((FLATS, at(30, 14), 18), (COTTAGE, at(77, 17), 6)):
        x, y = viewer.pixel(place)
        page.mouse.click(x, y - height_m * np.sin(np.radians(55)) / metres_per_pixel)
        expect(page.locator("#thing")).to_have_text(name)
        expect(page.locator("#storeys")).to_be_attached()


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("12 rue de l’eglise", ["BAT00041"]),
        ("MUHLENSTRASSE 7, 12345 Dorf", ["BAT00042"]),
        ("Mu\u0308hlen", ["BAT00042"]),
        ("bat00043", ["BAT00043"]),
        ("43", ["BAT00043"]),
        ("rue du port", ["L7"]),
        ("port", ["L7", "P1"]),
        ("l7", ["L7"]),
        ('" OR * NEAR(', []),
        ("", []),
    ],
)
def test_search_takes_words_as_people_type_them(served, words, expected):
    assert [each["id"] for each in ok(served.http.get(f"{VILLAGE}/search", params={"q": words})).json()] == expected


def test_a_house_is_found_by_its_address_and_kept_in_a_link(viewer, served):
    page, name = open_rail(viewer), "11 Railway Pde"
    page.get_by_role("searchbox").fill("railway")
    street = sorted((each for each in MIDDLES if "Railway" in each), key=number)
    expect(page.locator("#found button")).to_have_text([f"{each} building" for each in street])
    page.get_by_role("searchbox").fill("nowhere")
    expect(page.locator("#found")).to_contain_text("Nothing on this map has that name")
    page.get_by_role("searchbox").fill("11 rail")
    page.get_by_role("searchbox").press("Enter")
    for part in ("#thing", ".verdict", "#level"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    assert {each["id"] for each in viewer.drawn("picked")} == {name}
    assert name in {each["label"] for each in viewer.drawn("house-names")}
    viewer.until(lambda: viewer.address.get("picked") == f"building:{name}")
    expect(viewer.reload().page.locator("#thing")).to_have_text(name)

    open_rail(viewer, picked="building:3 Creek Rd")
    expect(page.locator("#thing")).to_be_visible()
    assert viewer.pixel(MIDDLES["3 Creek Rd"])[0] == pytest.approx(PHONE["width"] / 2, abs=2)
    viewer.press("Show the whole map")
    assert "Creek Rd" in {each["street"] for each in viewer.drawn("street-names")}


def test_the_map_names_things_and_tells_quiet_from_not_computed(viewer, served):
    page = open_village(viewer)
    assert {each["name"] for each in viewer.drawn("source-names")} == {STREET}
    assert {each["number"] for each in viewer.drawn("house-names")} == {"12", "7"}
    assert viewer.drawn("contour-labels")
    tiles = [features(served.http, VILLAGE, kind, at(30, 17), 17) for kind in ("contours", "scene")]
    roofs = shapely.union_all(tiles[1]["buildings"].geometry)
    assert tiles[0]["contours"].distance(roofs).min() == 0
    assert tiles[0]["numbers"].distance(roofs).min() > 2  # half a number's height

    grid = result_of(served, "village").grid["laeq"].sel(x=at(32.5, 0).x, y=at(0, 42.5).y)
    assert float(grid) < 35
    square = [(x, y) for x in range(-3, 4) for y in range(-3, 4)]
    quiet, beyond = map(set, viewer.colours(at(32.5, 42.5), at(32.5, 68), steps=square))
    assert len(quiet) == 1 and np.ptp([sum(colour) for colour in beyond]) > 60  # hatched
    expect(page.locator("#legend")).to_contain_text("not computed")


def test_my_location(viewer):
    page = open_village(viewer, camera=camera(at(0, 0), 15))
    page.context.grant_permissions(["geolocation"])
    try:
        page.context.set_geolocation({"longitude": 2, "latitude": 48})
        viewer.press("My location")
        expect(viewer.messages).to_contain_text("You are outside this map")
        page.context.set_geolocation(dict(zip(("longitude", "latitude"), to_lonlat(*at(77, 30)), strict=True)))
        viewer.press("My location")
        expect(page.locator("#me")).to_be_in_viewport()
        dot = viewer.settle().page.locator("#me").bounding_box()
        assert (dot["x"] + 9, dot["y"] + 9) == pytest.approx(viewer.pixel(at(77, 30)), abs=2)
        assert viewer.on_map("map => map.getZoom()") > 17
        expect(viewer.messages).to_be_empty()
    finally:
        page.context.clear_permissions()


def test_a_click_on_a_difference_gives_it_and_a_version_without_the_case_says_so(viewer):
    page = open_village(viewer, case=CASE, against="case:")
    for place in (at(60, -15), at(30, 17)):
        viewer.click(place)
        expect(page.locator(".headline")).to_contain_text("+4.0 dB change in LAeq")
        expect(page.locator(".meaning")).to_have_text("Noticeably louder.")
    viewer.tab("Map")
    viewer.choose("against", "version:1")
    expect(viewer.messages).to_contain_text(f"Version 1 has no case “{CASE}”, so the map shows the levels")
    expect(page.locator("#legend")).not_to_contain_text("Change in")
    assert all(viewer.classes(at(40, -15)))

    viewer.expected_errors.append("404")
    viewer.choose("against", "")
    viewer.choose("version", "1")
    expect(viewer.messages).to_contain_text(f"Version 1 has no case “{CASE}”. Showing the base case instead.")
    assert all(viewer.classes(at(40, -15)))


def test_a_result_of_the_first_release_has_the_same_panel(viewer, served):
    page = viewer.open(map="out", camera=None, picked="building:house", indicator="lden", hidden="basemap").page
    levels = result_of(served, "first/out").facades["lden"]
    [[_, loudest, quietest]] = cells(page, "#storeys")
    assert [number(loudest), number(quietest)] == pytest.approx([levels.max(), levels.min()], abs=0.051)
    page.locator("#count").click()
    page.locator("#over-list button", has_text="school").click()
    expect(page.locator("#thing")).to_have_text("Receiver school")
    rows = compliance(served, None, "first/out").query("id == 'school'")
    shown = list(map(number, page.locator("#checks dd").all_inner_texts()))
    assert shown == pytest.approx(rows[["level", "limit"]].to_numpy().ravel(), abs=0.051)

    viewer.tab("What if")
    page.get_by_role("button", name="Place a source").click()
    page.locator("#map").click()
    expect(page.locator("#legend")).to_contain_text("verdicts without your changes")
    expect(page.locator(".verdict")).to_contain_text("without your changes")


def test_sections_are_offered_under_results(viewer, served):
    page = open_village(viewer, case=CASE, tab="files")
    url = page.get_by_role("link", name=SECTION).get_attribute("href")
    content = ok(served.http.get(url)).content
    assert content == result_of(served, "village", CASE).files.read(f"sections/{SECTION}.png")
    picture = page.locator("#sections img")
    picture.scroll_into_view_if_needed()
    expect(picture).to_have_js_property("naturalWidth", Image.open(io.BytesIO(content)).width)
    assert served.http.get(f"{VILLAGE}/files/sections/other.png").status_code == 404


def test_fingers_pan_zoom_and_turn_the_map_and_pick_nothing(viewer):
    viewer.page.set_viewport_size(PHONE)
    page = open_village(viewer, hidden="basemap,contours,levels,names,facades")
    x, y = viewer.pixel(at(60, 10))
    shares = np.linspace(0, 1, 7)
    with fingers(page) as gesture:
        gesture(*([(x + 60 * share, y)] for share in shares))
        assert viewer.settle().pixel(at(60, 10)) == pytest.approx((x + 60, y), abs=12)
        gesture(*([(x - 30 * (1 + share), y), (x + 30 * (1 + share), y)] for share in shares))
        assert viewer.settle().on_map("map => map.getZoom()") == pytest.approx(18, abs=0.3)
        turns = [50 * np.array([np.cos(share), np.sin(share)]) for share in shares]
        gesture(*(np.add((x, y), [-turn, turn]).tolist() for turn in turns))
        assert -58 < viewer.settle().on_map("map => map.getBearing()") < -20
    expect(page.locator("#panel-explain")).to_be_hidden()


def test_a_base_map_from_a_tile_server_lies_under_the_levels(viewer, served):
    page = open_village(viewer, hidden="contours")
    expect(page.locator("#legend")).to_contain_text("Our own tiles")
    square = [(x, 0) for x in range(8)]
    [under], beyond = viewer.colours(at(32.5, 42.5)) + viewer.colours(at(32.5, 68), steps=square)
    assert places.BASEMAP_RGB in beyond
    page.get_by_role("checkbox", name="Base map").uncheck()
    [[alone]] = viewer.colours(at(32.5, 42.5))
    assert under == pytest.approx(0.7 * np.array(alone) + 0.3 * np.array(places.BASEMAP_RGB), abs=2)
    assert f"{served.tiles}/{locate(at(60, 10), 18)[0]}.png" in viewer.requests
    viewer.requests[:] = [url for url in viewer.requests if not url.startswith(served.tiles)]
