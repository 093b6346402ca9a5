"""What is typed, drawn and saved is kept, on a phone."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.service.running import WITH_TOKEN
from tests.viewer.page import PHONE, camera, to_lonlat
from tests.viewer.site import GARDEN, ROAD, at
from tests.viewer.test_what_if import effect, save

LITTLE = "levels,contours,facades,points,compliance"  # is cheap to draw


def start(viewer, **address):
    viewer.page.set_viewport_size(PHONE)
    return viewer.open(**{"tab": "whatif", "hidden": LITTLE, "camera": camera(at(60, 5), 16.6)} | address).page


def stored(service, name):
    return service.http.get(f"/maps/store/saved/{name}").json()["edits"]


def press_save(viewer, place):
    """Where the button was before, and as slowly as a hand does."""
    viewer.page.mouse.click(*place, delay=150)


def test_save_takes_all_that_was_typed_and_refuses_aloud(viewer, service):
    page = start(viewer)
    viewer.press("Draw a barrier").click(at(20, 8), at(80, 8))
    viewer.tab("Map")
    viewer.tab("What if")
    height, status = page.get_by_role("group", name="Barrier 1").get_by_label("Height"), page.locator("#save-status")
    page.get_by_label("Name of the case").fill("typed")
    box = viewer.settle().page.get_by_role("button", name="Save").bounding_box()
    button = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    height.fill("500")
    press_save(viewer, button)
    expect(status).to_contain_text("mend the marked value")
    viewer.press("Change traffic").click(at(50, 0))
    share = page.get_by_role("form", name=f"Traffic of {ROAD}").get_by_label("Traffic, %")
    viewer.type(share, 50)
    expect(height).to_have_value("500")
    expect(page.locator("#edits .refused")).to_have_text("Give a number from 0.1 to 100.")
    assert service.http.get("/maps/store/saved/typed").status_code == 404

    height.fill("6")
    press_save(viewer, button)
    expect(status).to_have_text("Saved.")
    assert stored(service, "typed")["barriers"][0]["height"] == 6
    share.fill("0")
    press_save(viewer, button)
    viewer.until(lambda: stored(service, "typed")["changes"][0]["traffic_factor"] == 0)
    expect(page.get_by_role("button", name="Closed")).to_be_visible()
    before, after, _ = effect(viewer, GARDEN)
    assert before > 60 and after < 40  # only the fan is left
    expect(viewer.messages).to_be_empty()

    viewer.press("Remove Barrier 1").press("Undo").press("Undo")
    expect(height).to_have_value("6")
    expect(page.get_by_role("button", name="Traffic at 50 %")).to_be_visible()
    page.keyboard.press("Control+Shift+Z")
    expect(status).to_have_text("Saved.")

    # Someone else saves the case meanwhile.
    theirs = {"edits": {"receivers": [{"id": "Bench", "at": to_lonlat(*at(50, 40))}]}}
    assert service.http.put("/maps/store/saved/typed", json=theirs, headers=WITH_TOKEN).is_success
    viewer.expected_errors, viewer.agrees = ["status of 409"], False
    viewer.type(height, 7).press("Save")
    expect(status).to_contain_text("Give it another name to keep both")
    assert "Someone else has saved “typed”" in viewer.questions[-1] and not stored(service, "typed")["barriers"]
    viewer.press("Save")  # having seen their version in the list is no leave to replace it
    viewer.until(lambda: len(viewer.questions) == 2)
    viewer.agrees = True
    save(viewer, "typed")
    viewer.until(lambda: stored(service, "typed")["barriers"])
    expect(status).to_have_text("Saved.")
    viewer.press("Delete the case")
    expect(page.locator("#edits")).to_be_empty()


def test_unsaved_work_outlives_a_change_of_map_and_a_closed_tab(viewer):
    page = start(viewer)
    viewer.press("Place a receiver").click(at(50, 40))
    expect(page.locator("#edits li")).to_have_count(1)
    viewer.tab("Map")
    for name, title in (("unpublished", "unpublished"), ("store", "Street")):
        viewer.choose("map-name", name)
        expect(page.locator("#title")).to_contain_text(title)
        viewer.tab("Map")
    expect(page.locator("#edits li")).to_have_count(1)
    expect(page.locator("#draft")).to_be_empty()

    start(viewer)
    expect(page.locator("#edits li")).to_have_count(0)
    viewer.press("Open them")
    expect(page.locator("#edits li")).to_have_count(1)
    expect(page.locator("#draft")).to_be_empty()


def test_a_visitor_mends_a_clash_of_ids_and_places_a_source_on_a_hidden_roof(viewer):
    viewer.expected_errors = ["status of 422"]
    edits = {"receivers": [{"id": "Far", "at": to_lonlat(*at(85, 45)), "height": 4}]}
    page = start(viewer, token=None, edits=json.dumps(edits), hidden=f"{LITTLE},buildings")
    expect(viewer.messages).to_contain_text("There is a receiver “Far” already")
    viewer.type(page.get_by_role("group", name="Far").get_by_label("Name"), "Bench")
    expect(viewer.messages).to_be_empty()

    viewer.press("Place a source").click(at(85, 26))
    expect(page.get_by_label("The height counts from the roof")).to_be_checked()
    heights = {each["id"]: each["height"] for each in viewer.drawn("source-points")}
    assert heights["Source 1"] == pytest.approx(8, abs=0.6) and effect(viewer, "Bench")[2] > 1

    # The server's own words for these name fields, files and options.
    page.get_by_label("The height counts from the roof").uncheck()
    expect(page.locator("#effect .notice")).to_contain_text("something unusual")
    page.route("**/previews", lambda route: route.continue_(post_data='{"edits": {"sources": [{}]}}'))
    viewer.press("Undo")
    expect(viewer.messages).to_contain_text("Something in it cannot be used as it is.")
    assert not re.search(r"body\.|on_roof|GRIDCALC|Bearer|--data|pip ", page.locator("body").text_content())
