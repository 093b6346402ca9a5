"""A click, or the keyboard, explains a spot."""

import pytest
from playwright.sync_api import expect

from gridcalc.service.results.explanation import OUTSIDE
from gridcalc.store.versions import open_result
from tests.viewer.page import camera, number, to_lonlat
from tests.viewer.site import CASE, GARDEN, HOUSE, LIMITS, ROAD, WALL, at, explain


def test_a_click_shows_what_explain_says(viewer, site):
    page = viewer.open().page
    position, level = viewer.click(at(75, 12)).explained
    assert position == pytest.approx([*at(75, 12), 4], abs=0.5)
    expected = explain(site.project, position)
    assert level == f"{expected['levels']['lden']:.1f} dB"
    assert page.locator("#sources .link").all_inner_texts() == [ROAD, "fan"]
    for part, key, rows in (("#sources", "laeq", "sources"), ("#paths", "laeq_all_pieces", "paths")):
        assert page.locator(f"{part} .value").all_inner_texts() == [f"{row[key]:.1f} dB" for row in expected[rows]]

    octaves = map(number, page.locator("#spectrum .value").all_text_contents())
    a_weights = (-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1, -1.1)
    energy = sum(10 ** ((level + weight) / 10) for level, weight in zip(octaves, a_weights, strict=True))
    assert energy == pytest.approx(10 ** (expected["levels"]["laeq"] / 10), rel=0.02)

    index, path = next((index, path) for index, path in enumerate(expected["paths"]) if path["order"] == 1)
    page.get_by_role("radio").nth(index).check()
    expect(page.locator("#section .mirror")).to_have_count(1)
    assert viewer.drawn("paths")
    query = "map => map.queryRenderedFeatures({layers: ['reflections']}).find(f => f.properties.chosen).geometry"
    assert viewer.on_map(query)["coordinates"] == pytest.approx(to_lonlat(*path["points"][1][:2]), abs=1e-6)
    page.get_by_text("Every term of this path").click()
    assert page.get_by_role("row").last.inner_text().split()[4] == f"{path['terms']['L'][3]:.1f}"  # 500 Hz

    viewer.until(lambda: viewer.address.get("path") == str(index))
    assert viewer.reload().explained == (position, level)
    expect(page.get_by_role("radio").nth(index)).to_be_checked()


def test_a_click_names_what_is_there_and_the_section_shows_what_is_in_the_way(viewer, site):
    page = viewer.open().page
    answer = page.locator("#answer")
    viewer.click(at(100, 4))
    page.get_by_role("radio", name="fan · direct").check()
    expect(page.locator("#section .barrier")).to_have_text(f"Barrier {WALL}")
    viewer.click(at(25, 45))
    page.get_by_role("radio", name="fan").first.check()
    expect(page.locator("#section .building").last).to_have_text(f"Building {HOUSE}")

    viewer.click(at(110.5, 12.5))
    expect(page.locator("#thing")).to_have_text(f"Receiver {GARDEN}")
    excess = explain(site.project, at(110, 12))["levels"]["lden"] - 62
    expect(page.locator("#checks .rule")).to_have_text(LIMITS)
    expect(page.locator(".verdict")).to_contain_text("This receiver is over a noise limit")
    assert number(page.locator(".verdict").inner_text()) == pytest.approx(excess, abs=0.1)

    viewer.click(at(25, 26))
    expect(answer).to_contain_text(f"Building {HOUSE}, 7 m high")
    page.locator("#place [name=height]").fill("9")
    position, level = viewer.press("Explain this position").explained
    assert position[2] == 9
    assert level == f"{explain(site.project, position)['levels']['lden']:.1f} dB"

    page.locator("#place [name=x]").fill("1")
    viewer.press("Explain this position")
    expect(answer).to_contain_text(OUTSIDE)


def test_a_clicked_level_and_verdict_follow_a_later_choice(viewer, site):
    page = viewer.open().click(at(110, 12)).page
    viewer.tab("Map")
    viewer.choose("indicator", "lnight")
    viewer.choose("case", f"case:{CASE}")
    expect(page.locator("#subtitle")).to_contain_text(CASE)
    viewer.settle().tab("Explain")
    quarter = open_result(site.export).cases[CASE].points.set_index("id").loc[GARDEN]
    assert number(viewer.explained[1]) == pytest.approx(quarter["lnight"], abs=0.2)
    expect(page.locator("#checks dd").first).to_have_text(f"{quarter['lden']:.1f} dB")


def test_the_keyboard_alone_explains_a_spot_and_draws_a_barrier(viewer, site):
    page = viewer.open(camera=camera(at(50, 10))).page

    def keys(*names):
        for name in names:
            page.keyboard.press(name)
        viewer.settle()

    def tab_to(selector, key="Tab"):
        for _ in range(60):
            if page.locator(f"{selector}:focus").count():
                return
            page.keyboard.press(key)
        pytest.fail(f"{key} never reaches {selector}")

    keys("Tab", "Enter")
    expect(page.locator("#crosshair")).to_be_visible()
    keys("ArrowUp", "Shift+ArrowRight", "Enter")
    metres_per_pixel = 40_075_017 * 0.68835 / 512 / 2**17.2  # at 46.5° north
    position, level = viewer.explained
    assert position[:2] == pytest.approx(at(50 + 4 * metres_per_pixel, 10 + 40 * metres_per_pixel), abs=0.2)
    assert level == f"{explain(site.project, position)['levels']['lden']:.1f} dB"

    tab_to("#paths input", "Shift+Tab")
    keys("ArrowDown")
    expect(page.get_by_role("radio").nth(1)).to_be_checked()
    tab_to("#tab-explain", "Shift+Tab")
    keys("ArrowRight", "Tab", "Enter")
    keys("ArrowDown", "ArrowLeft", "Enter", "ArrowUp", "Enter", "Backspace", "ArrowDown")
    keys("ArrowRight", "ArrowRight", "Enter", "Enter")
    expect(page.locator("#edits .named")).to_have_text(f"{80 * metres_per_pixel:.0f} m long")
    expect(page.locator("#tool-barrier")).to_be_focused()
    tab_to("#edits .fields input")
    keys("6", "Tab")
    expect(page.get_by_label("Reflection loss")).to_be_focused()
    tab_to("#tab-whatif", "Shift+Tab")
    keys("ArrowLeft")
    assert number(viewer.explained[1]) < number(level) - 3
