"""The viewer's description and tiles, against the result files."""

import io
import re

import numpy as np
import openpyxl
import pytest
import shapely
from pyproj import Transformer

from gridcalc.store.storage import LocalStorage
from gridcalc.store.versions import open_result
from tests.service.conftest import X, Y, at, ground_m
from tests.service.tiles import colour_at, colour_of, features, locate, lonlat, ok, picture

MOVED, STORE = "/maps/moved/versions/latest", "/maps/store/versions"
CELLS = [at(5, 5), at(75, 15), at(135, 25), at(45, -55), at(395, 55), at(245, -15), at(55, 55)]


def stored(grid, place):
    return float(grid.sel(x=place[0], y=place[1]))


@pytest.fixture(scope="module")
def view(viewed):
    return ok(viewed.http.get(f"{MOVED}/view")).json()


def test_the_page_is_served_under_a_strict_policy(viewed):
    page = ok(viewed.http.get("/"))
    assert page.headers["content-type"].startswith("text/html")
    policy = page.headers["content-security-policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy and "http" not in policy
    script = re.search(r'<script[^>]* src="([^"]+)"', page.text)[1]
    assert ok(viewed.http.get(f"/{script}")).headers["content-type"].startswith("text/javascript")
    assert viewed.http.get("/viewer/%2e%2e/page.py").status_code == 404
    assert viewed.http.get("/", headers={"Accept": "application/json"}).json()["maps"] == "/maps"
    assert "/maps/{name}/versions/{version}/explain" in viewed.http.get("/openapi.json").json()["paths"]


def test_the_description_offers_what_the_result_has(viewed, view):
    assert view["title"] == "High <i>Street</i>" and view["notices"] == []
    assert [name for name, has in view["has"].items() if not has] == ["parcels"]
    assert view["bounds"] == pytest.approx([*lonlat(*at(0, -60)), *lonlat(*at(400, 60))], abs=1e-5)
    assert (view["indicator"], view["orders"]) == ("lden", {"highest": 2, "stored": True})
    assert [layer["name"] for layer in view["layers"]] == ["road", "plant"] and view["cases"] == [{"name": "no fan"}]
    for download in view["downloads"]:
        assert (
            viewed.http.get(f"/{download['url']}").content == (viewed.folder / "moved" / download["name"]).read_bytes()
        )
    assert {"lden.tif", "points.csv", "compliance.csv"} <= {download["name"] for download in view["downloads"]}
    first = viewed.http.get(f"{STORE}/1/view", params={"case": "no fan"}).json()
    assert [each["version"] for each in first["versions"]] == [1, 2]
    assert (first["version"], first["published_version"], first["last_refresh"]["version"]) == (1, 2, 2)
    url = next(download["url"] for download in first["downloads"] if download["name"] == "points.csv")
    assert viewed.http.get(f"/{url}").content == open_result(f"{viewed.folder}/store@1").cases["no fan"].files.read(
        "points.csv"
    )


def test_the_report_is_made_on_request_unless_one_was_written(viewed):
    urls = {each["name"]: each["url"] for each in viewed.http.get(f"{STORE}/1/view").json()["reports"]}
    book = openpyxl.load_workbook(io.BytesIO(ok(viewed.http.get(f"/{urls['report.xlsx']}")).content))
    assert any("school" in row for sheet in book for row in sheet.values)
    LocalStorage(viewed.folder / "store").write("reports/1/report.pdf", b"as signed")
    assert viewed.http.get(f"/{urls['report.pdf']}").content == b"as signed"


def test_the_level_colours_get_darker_with_the_level_so_that_no_hue_is_needed(view):
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in view["scales"]["levels"]["colours"]]) / 255
    assert (np.diff(rgb**2.2 @ [0.2126, 0.7152, 0.0722]) < 0).all()


def test_level_tiles_show_the_chosen_indicator_layer_order_and_case(viewed, view):
    grid = viewed.result.grid
    choices = [
        ({}, grid.lden),
        ({"indicator": "lnight"}, grid.lnight),
        ({"layer": "plant"}, grid.lden_by_layer.sel(layer="plant")),
        ({"order": 0}, grid.lden_by_order.sel(order=0)),
        ({"case": "no fan"}, viewed.result.cases["no fan"].grid.lden),
    ]
    for choice, levels in choices:
        expected = [colour_of(stored(levels, cell), view["scales"]["levels"]) for cell in CELLS]
        assert [colour_at(viewed.http, MOVED, cell, 22, **choice) for cell in CELLS] == expected
    assert colour_at(viewed.http, MOVED, at(-1, 0)) is None and colour_at(viewed.http, MOVED, at(1, 0))


def test_differences_between_orders_cases_and_nights(viewed, view):
    grid, nights = viewed.result.grid, [open_result(f"{viewed.folder}/store@{n}").grid.lden for n in (1, 2)]
    for version, choice, change in [
        (MOVED, {"from_order": 0}, grid.lden - grid.lden_by_order.sel(order=0)),
        (MOVED, {"case": "no fan"}, viewed.result.cases["no fan"].grid.lden - grid.lden),
        (f"{STORE}/2", {"from_version": 1}, nights[1] - nights[0]),
    ]:
        expected = [colour_of(stored(change, cell), view["scales"]["difference"]) for cell in CELLS]
        assert [colour_at(viewed.http, version, cell, 22, difference=True, **choice) for cell in CELLS] == expected
        assert len(set(expected)) > 1
    changed = features(viewed.http, f"{STORE}/2", "receivers", at(0, 0), difference=True, from_version=1, layer="road")
    assert changed["facades"]["level"].to_numpy() == pytest.approx(10 * np.log10(4), abs=0.15)


def test_contours_lie_where_the_grid_has_their_level(viewed):
    lines = features(viewed.http, MOVED, "contours", at(250, 30), 17, indicator="laeq")["contours"]
    xy, row = shapely.get_coordinates(lines.geometry, return_index=True)
    open_land = (xy[:, 0] > X + 180) & (np.abs(xy[:, 1] - Y) < 55) & (xy[:, 0] < X + 395)
    found = viewed.result.grid.laeq.interp(x=("n", xy[open_land, 0]), y=("n", xy[open_land, 1]))
    assert open_land.sum() > 3 and found.values == pytest.approx(lines["level"].to_numpy()[row[open_land]], abs=0.1)


def test_scene_tiles_hold_shapes_ids_and_heights(viewed):
    scene = features(viewed.http, MOVED, "scene", at(0, 0))
    north = scene["buildings"].set_index("id").loc["north"]
    assert north.geometry.hausdorff_distance(shapely.box(*at(40, 20), *at(60, 32))) < 0.3
    assert north.height == pytest.approx(9, abs=0.25)  # the roof is level, and the ground is not
    assert scene["barriers"][["id", "height"]].values.tolist() == [["fence", 2.5]]
    sources = scene["sources"].set_index("id")
    assert sources.loc["fan", "height"] == pytest.approx(north.height + 1.5, abs=0.01)
    assert sources.loc["<b>A1</b>", ["layer", "height"]].tolist() == ["road", 0.05]
    assert set(features(viewed.http, MOVED, "scene", at(0, 0), case="no fan")["sources"]["layer"]) == {"road"}


def test_receiver_tiles_hold_levels_and_verdicts(viewed):
    found = features(viewed.http, MOVED, "receivers", at(0, 0), indicator="lnight")
    assert found["facades"]["level"].tolist() == sorted(viewed.result.facades["lnight"])
    night = viewed.result.points.set_index("id")["lnight"]
    assert dict(found["points"][["id", "level"]].values) == night.to_dict()
    verdicts = found["compliance"].set_index("id")
    assert verdicts["verdict"].to_dict() == {"school": "exceeds", "garden": "complies"}
    assert verdicts["margin"].to_dict() == pytest.approx((65 - night).to_dict(), abs=0.051)


def test_solids_and_terrain_stand_at_their_heights(viewed):
    solids = features(viewed.http, MOVED, "solids", at(0, 0))["solids"]
    solids["middle"] = (solids["base"] + solids["top"]) / 2
    assert solids.query("id == 'fan'")["middle"].item() == pytest.approx(10.5, abs=0.25)
    assert solids.query("kind == 'barrier'")["top"].tolist() == pytest.approx([2.5] * 5, abs=0.011)
    assert set(solids.query("kind == 'facade'")["middle"].round(2)) == {2, 6}
    assert solids.query("id == 'garden'")["middle"].item() == pytest.approx(1.5)
    for z, tolerance_m in ((16, 0.05), (9, 6)):
        for place in (at(0, 0), at(390, 40)):
            tile, pixel = locate(place, z)
            red, green, blue, _ = picture(viewed.http, f"{MOVED}/tiles/terrain/{tile}.png").getpixel(pixel)
            assert red * 256 + green + blue / 256 - 32768 == pytest.approx(ground_m(place[0]), abs=tolerance_m)


@pytest.mark.parametrize("tile", ["0/0/0", "3/4/2", "3/0/7", "22/5/5"])
def test_a_tile_of_any_size_or_place_is_no_error(viewed, tile):
    for name in (
        "levels/{}.png",
        "terrain/{}.png",
        "contours/{}.mvt",
        "scene/{}.mvt",
        "receivers/{}.mvt",
        "solids/{}.mvt",
    ):
        ok(viewed.http.get(f"{MOVED}/tiles/{name.format(tile)}"))


def test_a_map_in_local_metres_is_laid_on_the_equator(viewed):
    version, grid = "/maps/local/versions/latest", open_result(viewed.folder / "local").grid.laeq
    view = viewed.http.get(f"{version}/view").json()
    to_degrees = Transformer.from_crs(3395, 4326, always_xy=True).transform
    assert not view["georeferenced"] and view["bounds"] == pytest.approx([*to_degrees(0, -60), *to_degrees(180, 60)])
    for cell in ((25, 5), (95, 55)):
        assert colour_at(viewed.http, version, cell, 22, to_degrees) == colour_of(
            stored(grid, cell), view["scales"]["levels"]
        )


@pytest.mark.parametrize(
    ("path", "status", "said"),
    [
        ("tiles/levels/1/2/0.png", 404, "0 to 2^z - 1"),
        ("tiles/levels/0/0/0.png?indicator=status", 404, "lden"),
        ("tiles/levels/0/0/0.png?layer=rail", 404, "road, plant"),
        ("tiles/levels/0/0/0.png?layer=road&order=0", 422, "either a layer or an order"),
        ("tiles/levels/0/0/0.png?case=..", 404, "no fan"),
        ("tiles/scene/0/0/0.mvt?preview=gone", 404, "expired"),
        ("files/map.scene/index.json", 404, "no such file"),
        ("reports/run.json", 404, "report.pdf"),
        ("explain?x=1&lat=2", 422, "either x and y"),
        ("source?layer=road&id=A2", 404, "no source"),
    ],
)
def test_a_bad_request_gets_a_reason(viewed, path, status, said):
    answer = viewed.http.get(f"{MOVED}/{path}")
    assert answer.status_code == status and said in answer.json()["detail"]
