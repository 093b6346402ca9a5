"""Clicks, previews and saved cases, against gridcalc explain and gridcalc run."""

import io
import json

import numpy as np
import pytest
from PIL import Image

from gridcalc.store.versions import open_result
from tests.projects import command, contents
from tests.service.conftest import X, at, ground_m, hurried
from tests.service.tiles import colour_at, colour_of, features, lonlat, ok

MOVED, FIRST = "/maps/moved/versions/latest", "/maps/store/versions/1"
A_WEIGHTS = np.array([-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1, -1.1])
WALL = {"id": "wall", "line": [lonlat(*at(200, 7)), lonlat(*at(260, 7))], "height": 5}
EDITS = {
    "barriers": [WALL],
    "sources": [{"id": "pump", "at": lonlat(*at(80, -26)), "height": 1, "lwa": 100, "on_roof": True}],
    "receivers": [{"id": "bench", "at": lonlat(*at(230, 20)), "height": 1.5}],
    "changes": [{"layer": "road", "id": "<b>A1</b>", "values": {"light_flow_night": 100}}],
}
PLACEMENT = {"centre": [3.001, 46.5], "width": 120.0, "rotation": 15.0, "opacity": 0.5}


def click(viewed, version, place, **choice):
    lon, lat = lonlat(*place)
    return ok(viewed.http.get(f"{version}/explain", params={"lon": lon, "lat": lat, **choice})).json()


def preview(viewed, version=FIRST, **body):
    return ok(viewed.http.post(f"{version}/previews", json=body)).json()


def save(viewed, name, **body):
    return viewed.http.put(f"/maps/store/saved/{name}?version=1", json=body, headers=viewed.with_token)


def upload(viewed, content):
    return viewed.http.post("/maps/store/plans", content=content, headers=viewed.with_token)


def as_file(image, kind, **options):
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    ("choice", "options"),
    [({}, []), ({"case": "no fan"}, ["--case", "no fan"]), ({"order": 0}, ["--set", "calculation.reflection_order=0"])],
)
def test_a_click_equals_explain_though_the_result_has_moved_and_its_inputs_are_gone(viewed, choice, options):
    answer = click(viewed, MOVED, at(70.25, 12), **choice)
    expected = json.loads(
        command("explain", viewed.project, "--at", "{},{}".format(*at(70.25, 12)), "--json", *options).stdout
    )
    assert (answer.pop("notices"), answer.pop("building")) == ([], None)
    assert 10 * np.log10(np.sum(10 ** ((answer["spectrum"] + A_WEIGHTS) / 10))) == pytest.approx(
        expected["levels"]["laeq"], abs=0.01
    )
    assert [answer["receiver"].pop(name) for name in ("lon", "lat")] == pytest.approx(lonlat(*at(70.25, 12)))
    for path in answer["paths"]:
        assert np.array(path.pop("lonlat")) == pytest.approx(
            np.array([lonlat(*point) for point in path["points"]]), abs=1e-9
        )
        assert len(path.pop("profile")["reflections"]) == path["order"]
    assert answer == expected


def test_each_version_is_explained_with_its_own_traffic(viewed):
    first, second = (click(viewed, f"/maps/store/versions/{n}", at(305, 25))["levels"]["laeq"] for n in (1, 2))
    cell = open_result(f"{viewed.folder}/store@1").grid.sel(x=X + 305, y=at(0, 25)[1])
    assert first == pytest.approx(float(cell.laeq), abs=float(cell.sampling_error))
    assert second - first == pytest.approx(10 * np.log10(4), abs=0.01)


def test_versions_share_all_of_their_scene_but_the_traffic(viewed):
    first, second = (open_result(f"{viewed.folder}/store@{n}").files.index["files"] for n in (1, 2))
    differing = {name for name in first if name.startswith("map.scene/") and first[name] != second[name]}
    assert {name.rpartition("/")[0] for name in differing} == {"map.scene", "map.scene/sources/0"}


def test_a_section_shows_the_ground_and_what_the_path_crosses(viewed):
    [path] = [path for path in click(viewed, MOVED, at(140, -4), order=0)["paths"] if path["id"] == "fan"]
    length_m, profile = np.hypot(90, 30), path["profile"]
    along, altitude = np.transpose(profile["ground"])
    assert along[-1] == pytest.approx(length_m, abs=0.001) == path["section"][-1][0]
    assert altitude == pytest.approx(ground_m(X + 50 + 90 * along / length_m), abs=0.002)
    [roof] = profile["buildings"]
    assert roof == pytest.approx(
        {"id": "north", "from": 0, "to": length_m / 9, "roof": path["section"][0][1] - 1.5}, abs=0.001
    )
    [path] = [path for path in click(viewed, MOVED, at(150, 1), order=0)["paths"] if path["id"] == "fan"]
    [fence] = path["profile"]["barriers"]
    assert fence == pytest.approx(
        {"id": "fence", "at": 0.72 * np.hypot(100, 25), "top": ground_m(X + 122) + 2.5}, abs=0.002
    )


@pytest.mark.parametrize(
    ("place", "status"), [(at(50, 25), "inside_building"), (at(200, 300), "out_of_reach"), (at(0, 3e5), "outside_map")]
)
def test_a_click_without_a_level_says_why(viewed, place, status):
    answer = click(viewed, MOVED, place)
    assert (answer["status"], answer["paths"]) == (status, [])


def test_a_map_by_another_engine_is_explained_with_a_notice(viewed):
    version = "/maps/earlier/versions/latest"
    assert "Another release" in viewed.http.get(f"{version}/explain?x=25&y=5").json()["notices"][0]
    line = [[0.0001, 0.00005], [0.0005, 0.00005]]
    notes = [
        preview(viewed, each, edits={"barriers": [WALL | {"line": line}]}, difference=True)
        for each in (version, "/maps/local/versions/latest")
    ]
    assert "Another release" in notes[0]["note"] and "Another release" not in notes[1]["note"]
    assert notes[0]["edge_change"] == notes[1]["edge_change"]


def test_a_source_offers_its_traffic(viewed):
    fields = viewed.http.get(f"{FIRST}/source", params={"layer": "road", "id": "<b>A1</b>"}).json()["fields"]
    values = {field["name"]: field["value"] for field in fields}
    assert (values["light_flow_night"], values["light_speed_day"]) == (900, 50)
    fields = viewed.http.get(f"{FIRST}/source", params={"layer": "plant", "id": "fan"}).json()["fields"]
    assert {field["value"] for field in fields} == {102}


@hurried()
def test_a_preview_equals_a_run_of_the_saved_case_and_changes_no_version(viewed, tmp_path):
    published = {name: data for name, data in contents(viewed.folder / "store").items() if "saved" not in name}
    shown = preview(viewed, edits=EDITS, difference=True)
    saved = ok(save(viewed, "Wall <1/2>", edits=EDITS)).json()
    assert "--case ./" in saved["how_to_run"] and str(viewed.folder) not in json.dumps(saved)
    (tmp_path / "wall.case.json").write_bytes(ok(viewed.http.get(f"/{saved['case_url']}")).content)
    outcome = command(
        "run", viewed.project, "--case", tmp_path / "wall.case.json", "--out", tmp_path / "out", "--workers", 1
    )
    assert outcome.status == 0, outcome.stderr
    run, scales = open_result(tmp_path / "out"), viewed.http.get(f"{FIRST}/view").json()["scales"]

    assert {each["id"]: each["levels"]["lnight"] for each in shown["receivers"]} == pytest.approx(
        dict(run.points[["id", "lnight"]].values), abs=run.points.sampling_error.max()
    )
    facades = features(viewed.http, FIRST, "receivers", at(0, 0), preview=shown["id"])["facades"]
    assert facades["level"].tolist() == pytest.approx(sorted(run.facades["lden"]), abs=run.facades.sampling_error.max())
    for cell in (at(225, 15), at(235, 45), at(85, -45), at(395, -5)):
        after, before = (float(result.grid.lden.sel(x=cell[0], y=cell[1])) for result in (run, viewed.result))
        clicked = click(viewed, FIRST, cell, preview=shown["id"])
        error_db = clicked["sampling_error"] + float(run.grid.sampling_error.sel(x=cell[0], y=cell[1]))
        assert clicked["levels"]["lden"] == pytest.approx(after, abs=error_db)
        assert colour_at(viewed.http, FIRST, cell, 22, preview=shown["id"]) == colour_of(after, scales["levels"])
        change = colour_at(viewed.http, FIRST, cell, 22, preview=shown["id"], difference=True)
        assert change == colour_of(after - before, scales["difference"])
    scene = features(viewed.http, FIRST, "scene", at(0, 0), preview=shown["id"])
    assert "wall" in set(scene["barriers"]["id"]) and scene["sources"].set_index("id").loc["pump", "height"] > 12

    [listed] = [each for each in viewed.http.get("/maps/store/saved").json() if each["name"] == "Wall <1/2>"]
    assert preview(viewed, edits=listed["edits"], difference=True)["id"] == shown["id"]
    assert published.items() <= contents(viewed.folder / "store").items()


@pytest.mark.parametrize(("layer", "source"), [("road", "<b>A1</b>"), ("plant", "fan")])
def test_half_the_traffic_or_power_takes_three_decibels_off_a_source(viewed, layer, source):
    shown = preview(viewed, edits={"changes": [{"layer": layer, "id": source, "traffic_factor": 0.5}]})
    before, after = (
        next(each["laeq"] for each in click(viewed, FIRST, at(95, 25), **choice)["layers"] if each["layer"] == layer)
        for choice in ({}, {"preview": shown["id"]})
    )
    assert after - before == pytest.approx(-3.01, abs=0.05) and shown["warnings"] == []


def test_a_preview_states_its_area_and_leaves_the_rest_as_it_was(viewed):
    shown = preview(viewed, edits={"sources": [{"id": "S", "at": lonlat(*at(300, 40)), "height": 2, "lwa": 115}]})
    assert shown["cells"] == 20 * 12 and "200 by 120 m" in shown["note"] and "without the edits" in shown["note"]
    assert np.min(shown["outline"], axis=0) == pytest.approx(lonlat(*at(200, -60)), abs=1e-5)
    assert [each["id"] for each in shown["receivers"]] == ["school", "garden"] and "2 nearest points" in shown["note"]
    assert shown["edge_change"]["lden"] > 1 and f"{shown['edge_change']['lden']:+.1f} dB" in shown["note"]
    scale = viewed.http.get(f"{FIRST}/view").json()["scales"]["difference"]
    inner, outer = (colour_at(viewed.http, FIRST, at(x, 45), preview=shown["id"], difference=True) for x in (205, 195))
    assert outer == colour_of(0, scale) != inner


def test_orders_that_were_not_kept_are_computed_for_the_view(viewed):
    view = viewed.http.get(f"{FIRST}/view").json()
    assert not view["orders"]["stored"] and colour_at(viewed.http, FIRST, at(55, -15), order=0) is None
    shown = preview(viewed, bounds=[*lonlat(*at(1, -50)), *lonlat(*at(119, 50))])
    assert "output.by_order" in shown["note"]
    choice = {"preview": shown["id"], "difference": True, "from_preview": shown["id"], "from_order": 0}
    gain = viewed.result.grid.lden - viewed.result.grid.lden_by_order.sel(order=0)
    for cell in (at(55, -15), at(45, 15), at(115, 45)):
        expected = colour_of(float(gain.sel(x=cell[0], y=cell[1])), view["scales"]["difference"])
        assert colour_at(viewed.http, FIRST, cell, 22, **choice) == expected
    assert colour_at(viewed.http, FIRST, at(305, 5), **choice) is None


def test_a_case_that_is_drawn_on_another_keeps_that_ones_edits(viewed):
    saved = ok(save(viewed, "quiet", edits={"barriers": [WALL]}, base_case="no fan")).json()
    case = viewed.http.get(f"/{saved['case_url']}").json()
    assert case["without"] == ["plant"] and case["barriers"][0]["line"] == [list(at(200, 7)), list(at(260, 7))]
    assert "already has a case" in save(viewed, "no fan").json()["detail"]
    assert viewed.http.delete("/maps/store/saved/quiet", headers=viewed.with_token).status_code == 204
    assert viewed.http.get("/maps/store/saved/quiet").status_code == 404


@pytest.mark.parametrize(
    ("edits", "said"),
    [
        ({}, "nothing to compute"),
        ({"barriers": [WALL | {"height": 0}]}, "height"),
        ({"barriers": [WALL | {"id": "fence"}]}, "id is taken"),
        ({"barriers": [WALL | {"line": [[50, 3], [50, 4]]}]}, "far from the map"),
        ({"barriers": [WALL | {"line": [lonlat(*at(0, 900)), lonlat(*at(9, 900))]}]}, "outside the map"),
        ({"barriers": [WALL | {"line": [lonlat(*at(0, 9)), lonlat(*at(30_000, 9))]}]}, "over 20,000 m"),
        ({"barriers": [WALL] * 101}, "at most 100"),
        ({"sources": [EDITS["sources"][0] | {"at": lonlat(*at(300, 30))}]}, "no building lies under"),
        ({"changes": [{"layer": "road", "id": "A2", "traffic_factor": 2}]}, "no feature has the id"),
        ({"changes": [EDITS["changes"][0] | {"values": {"light_flow": -5}}]}, "light_flow"),
        ({"changes": [EDITS["changes"][0] | {"values": {"surface": "\ud800"}}]}, "surface"),
        ({"set": ["buildings.path=other.gpkg"]}, "not permitted"),
    ],
)
def test_bad_edits_get_a_reason(viewed, edits, said):
    answer = viewed.http.post(
        f"{FIRST}/previews", content=json.dumps({"edits": edits}), headers={"Content-Type": "application/json"}
    )
    assert answer.status_code == 422 and said in answer.json()["detail"]


def test_writing_needs_the_printed_token_which_starts_no_jobs(viewed):
    for method, path in (("PUT", "saved/a"), ("DELETE", "saved/a"), ("POST", "plans"), ("PUT", "saved/a/previews")):
        for headers in ({}, {"Authorization": "Bearer wrong"}):
            assert viewed.http.request(method, f"/maps/store/{path}", json={}, headers=headers).status_code == 401
    assert viewed.http.post("/jobs", json={}, headers=viewed.with_token).status_code == 403
    access = [viewed.http.get("/access", headers=headers).json() for headers in ({}, viewed.with_token)]
    assert [(each["token"], each["save"]["possible"]) for each in access] == [("missing", False), ("accepted", True)]
    assert not access[1]["jobs"]["possible"] and access[1]["basemap"] is None


@pytest.mark.parametrize(("kind", "pixels"), [("PNG", [300, 200]), ("JPEG", [200, 300]), ("PDF", [4095, 2730])])
def test_a_site_plan_is_kept_with_the_case_and_is_no_part_of_it(viewed, kind, pixels):
    turned = Image.Exif()
    turned[0x0112] = 6  # as a phone marks a photograph that it took upright
    options = {"exif": turned} if kind == "JPEG" else {}
    plan = ok(upload(viewed, as_file(Image.new("RGB", (300, 200), "red"), kind, **options))).json()
    ok(save(viewed, kind, plan={"id": plan["id"], "placement": PLACEMENT}))
    saved = viewed.http.get(f"/maps/store/saved/{kind}").json()
    assert saved["plan"] == plan | {"placement": PLACEMENT}
    image = Image.open(io.BytesIO(viewed.http.get(f"/{plan['url']}").content))
    assert list(image.size) == plan["pixels"] == pytest.approx(pixels, abs=1)
    assert image.getpixel((100, 100)) == pytest.approx((255, 0, 0), abs=3)
    assert viewed.http.get(f"/{saved['case_url']}").json() == {"format_version": 1, "name": kind}


def test_a_bad_site_plan_gets_a_reason(viewed):
    for content, status, said in [
        (b"<svg/>", 422, "PNG, a JPEG or a PDF"),
        (as_file(Image.effect_noise((99, 99), 50), "PNG")[:999], 422, "damaged"),
        (b"%PDF-1.7 and no more", 422, "damaged"),
        (as_file(Image.new("1", (9000, 9000)), "PNG"), 422, "9,000 by 9,000 pixels"),
        (iter([bytes(1 << 20)] * 21), 413, "20 MiB"),
    ]:
        answer = upload(viewed, content)
        assert answer.status_code == status and said in answer.json()["detail"]
    assert save(viewed, "lost", plan={"id": "0" * 32, "placement": PLACEMENT}).status_code == 404
