"""Edits and site plans, and saving them."""

import io
import json

import numpy as np
import pytest
import shapely
from PIL import Image
from playwright.sync_api import expect

from tests.projects import contents, layer, write_project
from tests.service.running import TOKEN
from tests.viewer.page import number
from tests.viewer.site import GARDEN, MARKUP, ROAD, ROADS, at, explain, write_site

RED, BLUE = (255, 0, 0), (0, 0, 255)


def effect(viewer, receiver):
    """Before, after and the change."""
    row = viewer.settle().page.locator("#effect tr", has_text=receiver)
    return [number(cell) for cell in row.get_by_role("cell").all_inner_texts()]


def save(viewer, name):
    viewer.page.get_by_label("Name of the case").fill(name)
    viewer.press("Save")
    expect(viewer.page.locator("#saved")).to_contain_text(f"Saved as “{name}”")


def plan(kind):
    """Twice as wide as high: red on the left, blue on the right."""
    picture, file = Image.new("RGB", (200, 100), RED), io.BytesIO()
    picture.paste(BLUE, (100, 0, 200, 100))
    picture.save(file, kind, quality=100)
    return {"name": f"plan.{kind.lower()}", "mimeType": "application/octet-stream", "buffer": file.getvalue()}


def assert_colours(viewer, colours):
    assert np.array(viewer.colours(*colours))[:, 0] == pytest.approx(np.array(list(colours.values())), abs=6)


def test_a_drawn_barrier_lowers_the_levels_and_is_saved_as_a_case(viewer, site, tmp_path):
    published = {name: contents(site.store / name) for name in ("versions", "objects")}
    page = viewer.open(tab="whatif", hidden="contours,facades").page
    viewer.press("Place a receiver").click(at(50, 30))
    viewer.press("Draw a barrier").click(at(20, 6), at(80, 6)).press("Finish")
    viewer.type(page.get_by_role("group", name="Barrier 1").get_by_label("Height"), 5)
    before, after, change = effect(viewer, "Receiver 1")

    walls = [shapely.LineString([at(60, -10), at(110, -10)]), shapely.LineString([at(20, 6), at(80, 6)])]
    write_project(tmp_path, barriers=layer(walls, height=[3, 5]))
    built = f"barriers.path={tmp_path / 'barriers.geojson'}"
    # A pixel is 0.36 m.
    assert before == pytest.approx(explain(site.project, at(50, 30))["levels"]["lden"], abs=0.3)
    assert after == pytest.approx(explain(site.project, at(50, 30), built)["levels"]["lden"], abs=0.3)
    assert change < -5
    cell = at(55, 15)
    then, now = (explain(site.project, cell, *extra)["levels"]["lden"] for extra in ((), (built,)))
    viewer.shows({cell: now})
    page.get_by_label("Show the change on the map").check()
    viewer.shows({cell: now - then})

    name = f"Screen {MARKUP} & ?#%"
    save(viewer, name)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the case").click()
    assert "Barrier 1" in download.value.path().read_text()
    viewer.open(hidden="contours,facades").shows({cell: then})
    viewer.choose("case", f"saved:{name}")
    viewer.shows({cell: now})
    viewer.tab("What if")
    assert effect(viewer, "Receiver 1") == [before, after, change]
    viewer.press("Delete the case")
    expect(page.locator("#edits")).to_be_empty()
    viewer.shows({cell: then})
    assert {name: contents(site.store / name) for name in published} == published


def test_an_edit_takes_no_id_that_the_result_has(viewer):
    viewer.open(tab="whatif", case="Drawn").press("Place a receiver").click(at(50, 30))
    expect(viewer.page.locator("#effect tr", has_text="Receiver 2")).to_be_visible()
    expect(viewer.messages).to_be_empty()


def test_traffic_is_changed_and_a_source_is_placed_on_a_roof(viewer, site, tmp_path):
    page = viewer.open(tab="whatif").page
    viewer.press("Change traffic").click(at(50, 45))
    expect(viewer.messages).to_contain_text("There is no source at that spot")
    viewer.click(at(50, 0))
    form = page.get_by_role("form", name=f"Traffic of {ROAD}")
    form.get_by_label("Traffic, %").fill("50")
    viewer.press("Apply")
    halved = explain(write_site(tmp_path, flow=300), at(110, 12))
    assert effect(viewer, GARDEN)[1] == pytest.approx(halved["levels"]["lden"], abs=0.1)

    viewer.press("Traffic at 50 %")
    expect(form.get_by_label("light speed")).to_have_count(3)
    for field in form.get_by_label("light speed").all():
        expect(field).to_have_value("50")
        field.fill("30")
    viewer.press("Apply")
    slower = explain(write_site(tmp_path, flow=300, speed=30), at(110, 12))
    assert effect(viewer, GARDEN)[1] == pytest.approx(slower["levels"]["lden"], abs=0.1)
    viewer.until(lambda: json.loads(viewer.address["edits"])["changes"][0]["values"])
    assert json.loads(viewer.address["edits"])["changes"][0]["layer"] == ROADS
    viewer.press(f"Remove {ROAD}")

    viewer.press("Place a source").click(at(85, 26))
    viewer.type(page.get_by_label("Sound power"), 110)
    expect(page.get_by_label("The height counts from the roof")).to_be_checked()
    assert {each["id"]: each["height"] for each in viewer.drawn("source-points")}["Source 1"] == pytest.approx(
        8, abs=0.6
    )
    assert effect(viewer, GARDEN)[2] > 3
    viewer.click(at(100, 45))
    expect(page.locator("#sources li").first).to_contain_text("Source 1")


def test_a_site_plan_is_placed_and_saved_and_changes_no_level(viewer, site):
    page = viewer.open(tab="plan", hidden="facades,points,compliance").page
    page.locator("#plan-file").set_input_files(plan("PNG"))
    viewer.type(page.get_by_label("Width"), 80).press("Move its centre").click(at(60, 0))
    page.get_by_label("Opacity").press("End")
    assert_colours(viewer, {at(22, 18): RED, at(58, -18): RED, at(62, 18): BLUE, at(98, -18): BLUE})
    assert all(viewer.classes(at(15, -15), at(55, 25)))

    viewer.type(page.get_by_label("Rotation"), 90)
    assert_colours(viewer, {at(45, 35): RED, at(75, -35): BLUE})
    viewer.press("Match two points").click(at(60, 40), at(100, 10), at(60, -40), at(60, 10))
    assert float(page.get_by_label("Width").input_value()) == pytest.approx(40, abs=1)
    assert_colours(viewer, {at(97, 17): RED, at(63, 3): BLUE})

    page.get_by_label("Opacity").fill("0")
    [[beneath]] = viewer.colours(at(97, 17))
    page.get_by_label("Opacity").fill("0.5")
    blend = tuple((np.array(RED) + beneath) / 2)
    assert_colours(viewer, {at(97, 17): blend})
    save(viewer, "With a plan")
    viewer.open(saved="With a plan", hidden="facades,points,compliance")
    assert_colours(viewer, {at(97, 17): blend})
    position, level = viewer.click(at(97, 17)).explained
    assert level == f"{explain(site.project, position)['levels']['lden']:.1f} dB"


def test_a_plan_may_be_a_jpeg_or_a_pdf_and_other_uploads_are_refused(viewer):
    viewer.expected_errors = ["status of 422"]
    page = viewer.open(tab="plan", token=None).page
    file = page.locator("#plan-file")
    expect(file).to_be_disabled()
    for token, outcome in (("guess", "did not accept that token"), (TOKEN, "")):
        page.get_by_label("Token").fill(token)
        viewer.press("Use the token")
        expect(page.locator("#token-hint")).to_contain_text(outcome)
    expect(file).to_be_enabled()

    file.set_input_files(plan("PNG") | {"buffer": b"These are not pixels."})
    expect(viewer.messages).to_contain_text("The plan was not loaded.")
    expect(viewer.messages).to_contain_text("PNG")
    file.set_input_files(plan("PNG") | {"name": f"{MARKUP}.png", "buffer": bytes(21 << 20)})
    expect(viewer.messages).to_contain_text(f"{MARKUP}.png has 21 MB, and the limit is 20 MB")

    for kind in ("JPEG", "PDF"):
        file.set_input_files(plan(kind))
        page.get_by_label("Opacity").fill("1")
        expect(viewer.messages).to_be_empty()
        assert_colours(viewer, {at(40, -5): RED, at(80, -5): BLUE})
        viewer.press("Remove the plan")
