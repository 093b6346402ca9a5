"""A file means what its format's specification says."""

import json
import re
import sqlite3
import struct
import zipfile
from itertools import pairwise

import numpy as np
import openpyxl
import pyogrio
import pytest
import rasterio
import shapely
from pyproj import Transformer
from shapely import Point, Polygon, box

from tests.inputs.helpers import (
    EAST,
    NORTH,
    ROAD,
    decibels,
    features,
    levels,
    moved,
    read,
    refusal,
    repairs,
    said,
    slope,
    write_raster,
)
from tests.projects import layer, points

SCENE = {"sources": [layer([moved(ROAD)], height=0.5, lw_1000=80)], "points": points((EAST + 50, NORTH + 40))}
HEADER = ["x", "y", "height", "lw_1000", "operating_percent"]


def workbook(folder, *rows, merge=(), per_cent=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merge:
        book.active.merge_cells(cells)
    for cell in per_cent:
        book.active[cell].number_format = "0.0%"
    book.save(folder / "plant.xlsx")
    return {"sources": [{"path": "plant.xlsx"}]}


def powers_db(folder, **tables):
    return decibels(read(folder, **tables).layers[0].power[:, :, 4]).squeeze()


def test_per_cent_cells_hold_what_they_show(tmp_path):
    rows = [[0, 0, 1, 100, share] for share in (0.5, 0.01125, 10)]
    assert powers_db(tmp_path, **workbook(tmp_path, HEADER, *rows, per_cent=["E2", "E3"])) == pytest.approx(
        100 + decibels(np.array([0.5, 0.01125, 0.1]))
    )


def test_a_share_may_be_shown_in_per_cent(tmp_path):
    workbook(tmp_path, ["wkt", "g"], [box(0, 0, 9, 9).wkt, 0.25], per_cent=["B2"])
    assert read(tmp_path, ground={"path": "plant.xlsx"}).site.ground.g.tolist() == [0.25]


def test_merged_cells_hold_in_every_row_and_head_the_columns_under_them(tmp_path):
    rows = [["Plant"], [*HEADER[:4], None], [None, None, None, "Day", "Night"], [0, 0, 1, 90, 80], [9, 0, None, 70]]
    tables = workbook(tmp_path, *rows, merge=["A1:E1", "A2:A3", "B2:B3", "C2:C3", "D2:E2", "C4:C5", "D5:E5"])
    assert powers_db(tmp_path, **tables, periods={"day": 7, "night": 23}) == pytest.approx(
        np.array([[90, 80], [70, 70]])
    )


@pytest.mark.parametrize(("cell", "cause"), [("#N/A", "the error #N/A"), ("=2*25", "a formula with no stored value")])
def test_a_cell_without_a_value_stops_the_run_if_it_is_read(tmp_path, cell, cause):
    assert f"E2 holds {cause}" in refusal(tmp_path, **workbook(tmp_path, HEADER, [0, 0, 1, 100, cell]))
    assert powers_db(tmp_path, **workbook(tmp_path, [*HEADER, "note"], [0, 0, 1, 100, 10, cell])) == pytest.approx(90)


def test_open_document_cells(tmp_path):
    def write(share):
        def row(*cells):
            return f"<t:table-row>{''.join(f'<t:table-cell {cell}</t:table-cell>' for cell in cells)}</t:table-row>"

        def number(value, more=""):
            return f'o:value-type="float" o:value="{value}" {more}>'

        names = {"o": "office", "t": "table", "p": "text"}
        spaces = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in names.items())
        rows = row(*(f"><p:p>{name}</p:p>" for name in HEADER))
        rows += row(number(1, 't:number-columns-repeated="3"'), number(100, 't:number-rows-spanned="2"'), share)
        rows += row(number(2, 't:number-columns-repeated="3"'), ">", number(10))
        rows += '<t:table-row t:number-rows-repeated="1048000"><t:table-cell/></t:table-row>'
        with zipfile.ZipFile(tmp_path / "plant.ods", "w") as archive:
            archive.writestr("content.xml", f'<o:d {spaces}><t:table t:name="A">{rows}</t:table></o:d>')
        return {"sources": [{"path": "plant.ods"}]}

    assert powers_db(tmp_path, **write('o:value-type="percentage" o:value="0.01">')) == pytest.approx([80, 90])
    assert "E2 holds a formula" in refusal(tmp_path, **write('t:formula="of:=1">'))


def drawing(folder, *outlines, unit=0, sheet=None):
    def polyline(shape, more=""):
        xy = shapely.get_coordinates(shape)[:-1]
        return f"0 LWPOLYLINE 8 0 {more}90 {len(xy)} 70 1 " + "".join(f"10 {x} 20 {y} " for x, y in xy)

    entities = "".join(map(polyline, outlines)) + (polyline(sheet, "67 1 ") if sheet else "")
    text = f"0 SECTION 2 HEADER 9 $INSUNITS 70 {unit} 0 ENDSEC 0 SECTION 2 ENTITIES {entities}0 ENDSEC 0 EOF "
    (folder / "site.dxf").write_text(text.replace(" ", "\n"))
    return {"path": "site.dxf", "values": {"height": 6}}


@pytest.mark.parametrize(("unit", "per_metre"), [(0, 1), (6, 1), (4, 1000), (2, 1 / 0.3048), (4, 1)])
def test_a_drawing_has_its_unit_and_its_courtyards_but_no_sheet(tmp_path, unit, per_metre):
    outlines = [
        box(*np.multiply(corners, per_metre)) for corners in [(0, 10, 30, 35), (5, 15, 25, 30), (9, 20, 12, 23)]
    ]
    buildings = read(
        tmp_path, buildings=drawing(tmp_path, *outlines, unit=unit, sheet=box(0, 0, 420, 297))
    ).site.buildings
    assert sorted(shapely.area(buildings.geometry)) == pytest.approx([9, 750 - 300])


def test_outlines_that_were_drawn_edge_by_edge(tmp_path):
    corners = [(0, 10), (8, 10), (20, 10), (20, 20), (8, 20), (0, 20), (0, 10)]
    edges = shapely.linestrings([*pairwise(corners), [(8, 10), (8, 20)]])
    buildings = read(tmp_path, buildings=layer(edges, height=6)).site.buildings
    assert (sorted(shapely.area(buildings.geometry)), len(set(buildings.ids))) == ([80, 120], 2)


def test_a_drawings_unit_can_be_stated(tmp_path):
    site = read(tmp_path, buildings=drawing(tmp_path, box(0, 10, 30, 35), unit=2) | {"drawing_unit": "m"}).site
    assert shapely.area(site.buildings.geometry) == pytest.approx([750])


@pytest.mark.parametrize(("mode", "height"), [("relativeToGround", 12), ("absolute", 7), ("clampToGround", 4)])
def test_kml_says_what_z_means(tmp_path, mode, height):
    lon, lat = Transformer.from_crs(2154, 4326, always_xy=True).transform(EAST + 50, NORTH + 40)
    point = f"<Point><altitudeMode>{mode}</altitudeMode><coordinates>{lon},{lat},12</coordinates></Point>"
    (tmp_path / "p.kml").write_text(f'<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark>{point}</Placemark></kml>')
    terrain = write_raster(tmp_path / "dem.tif", np.full((20, 20), 5), EAST - 50, NORTH + 100, 10)
    inputs = read(tmp_path, **SCENE | {"points": {"path": "p.kml"}}, terrain=terrain)
    assert inputs.points.height_m == pytest.approx([height])


def test_json_that_is_incomplete_is_refused(tmp_path):
    line = json.dumps(points((2.35, 48.85))["features"][0])
    (tmp_path / "p.geojsonl").write_text(f"{line}\n{line[:50]}\n{line}\n")
    assert "1 of its lines" in refusal(tmp_path, points={"path": "p.geojsonl"})
    (tmp_path / "p.json").write_text(json.dumps({"exceededTransferLimit": True} | points((1, 2))))
    assert "only its first features" in refusal(tmp_path, points={"path": "p.json"})


def test_a_curve_in_a_table(tmp_path):
    (tmp_path / "arc.csv").write_text('wkt,height,lw_1000\n"CIRCULARSTRING (-50 0, 0 50, 50 0)",1,80\n')
    [arc] = read(tmp_path, sources=[{"path": "arc.csv"}]).layers[0].geometry
    assert arc.length == pytest.approx(50 * np.pi, abs=0.01)


def prism(plan, low, high):
    xy = plan.exterior.coords
    walls = [Polygon([(*a, low), (*b, low), (*b, high), (*a, high)]) for a, b in pairwise(xy)]
    return [shapely.force_3d(plan, low), *walls, shapely.force_3d(plan, high)]


@pytest.mark.parametrize("by_face", [False, True])
def test_a_solid_is_its_roofs(tmp_path, by_face):
    faces = prism(box(0, 10, 30, 30), 4.9, 9) + prism(box(10, 15, 20, 25), 9, 30)
    solids = layer(faces if by_face else [shapely.MultiPolygon(faces)], height=25) | {"z": "altitude"}
    buildings = read(tmp_path, buildings=solids, terrain=slope(5)).site.buildings
    assert sorted(zip(buildings.roof_m, shapely.area(buildings.geometry), strict=True)) == [(9, 500), (30, 100)]


@pytest.mark.parametrize(("z", "ground"), [("altitude", 5), ("height", 0)])
def test_a_solid_under_the_ground_is_no_building(tmp_path, z, ground):
    spans = {0: (0, 9), 20: (-3, 6), 40: (-8, -2), 60: (-3, 0)}
    solids = [prism(box(x, 10, x + 10, 20), ground + low, ground + high) for x, (low, high) in spans.items()]
    inputs = read(tmp_path, buildings=layer([*map(shapely.MultiPolygon, solids)]) | {"z": z}, terrain=slope(5))
    assert sorted(inputs.site.buildings.roof_m) == pytest.approx([11, 14])
    assert repairs(inputs)["solid under the ground"] == 2


def test_footprints_with_a_stray_z_or_a_sliver_are_no_solids(tmp_path):
    stray = Polygon([(0, 10, 0), (9, 10, 0), (9, 19, -1000), (0, 19, 0)])
    shapes = [stray, shapely.force_3d(box(20, 10, 29, 19), 1), prism(box(40, 10, 49, 19), 0, 3)[1]]
    assert read(tmp_path, buildings=layer(shapes, height=6) | {"z": "altitude"}).site.buildings.roof_m.tolist() == [
        6,
        7,
    ]


@pytest.mark.filterwarnings("ignore:Registering non-standard")
def test_solids_as_polyhedral_surfaces(tmp_path):
    faces = prism(moved(box(0, 10, 30, 30)), 0, 9)
    wkb = struct.pack("<BII", 1, 1015, len(faces)) + b"".join(shapely.to_wkb(faces, flavor="iso"))
    pyogrio.raw.write(tmp_path / "b.gpkg", np.array([wkb], object), [], [], geometry_type="Unknown", crs="EPSG:2154")
    with sqlite3.connect(tmp_path / "b.gpkg") as file:
        file.execute("update gpkg_geometry_columns set geometry_type_name = 'POLYHEDRALSURFACE', z = 1")
    buildings = read(tmp_path, buildings={"path": "b.gpkg", "z": "height"}, **SCENE).site.buildings
    assert (buildings.roof_m.tolist(), buildings.geometry[0].area) == ([9], 600)


def test_an_upright_face_is_a_barrier_and_a_solid_source_counts_once(tmp_path):
    [top] = read(tmp_path, barriers=layer(prism(box(0, 5, 40, 6), 0, 3)[2:3])).site.barriers.geometry
    assert sorted(top.coords) == [(0, 6, 3), (40, 6, 3)]
    hall = layer([shapely.MultiPolygon(prism(box(0, 0, 10, 10), 0, 3))], lw_1000=60) | {"z": "height"}
    [sources] = read(tmp_path, sources=[hall]).layers
    assert (shapely.area(sources.geometry).tolist(), sources.height_m.tolist()) == ([100], [3])
    assert "stand upright" in refusal(
        tmp_path, sources=[layer(prism(box(0, 0, 9, 9), 0, 3)[1:2], lw_1000=60, height=1)]
    )


def test_nothing_that_sounds_is_lost_in_silence(tmp_path):
    roads = layer([ROAD, ROAD], light_flow=100, speed=50) | {"emission": "cnossos-road"}
    for geometry, cause in ((None, "unreadable geometry"), (box(0, 0, 9, 9).__geo_interface__, "are not lines")):
        roads["features"][1]["geometry"] = geometry
        assert cause in refusal(tmp_path, sources=[roads])
    assert "holds no barriers" in refusal(tmp_path, barriers=layer([]))


def test_a_line_off_the_ground_needs_its_z_explained(tmp_path):
    def road(z):
        return {"sources": [layer([shapely.force_3d(ROAD, z)], height=0.5, lw_1000=80)], "terrain": slope(20)}

    assert 'z = "altitude"' in refusal(tmp_path, **road(22.1))
    for z in (21.9, 0, -9999):
        assert read(tmp_path, **road(z)).layers[0].height_m.tolist() == [0.5]


def ground_m(folder, terrain):
    site = read(folder, terrain=terrain, **SCENE).site
    return site.ground_altitude_m(EAST + np.array([5.0, 95]), NORTH + np.array([5.0, 5]))


def level_raster(path, value, crs="EPSG:2154", **more):
    return write_raster(path, np.broadcast_to(value, (20, 20)), EAST - 50, NORTH + 100, 10, crs, **more)


def test_a_bands_unit_holds_also_from_a_sidecar(tmp_path):
    terrain = level_raster(tmp_path / "dem.tif", 1000)
    for unit, metres in (("US survey foot", 304.8006), ("cm", 10)):
        band = f'<PAMRasterBand band="1"><UnitType>{unit}</UnitType></PAMRasterBand>'
        (tmp_path / "dem.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
        assert ground_m(tmp_path, terrain) == pytest.approx(metres)
    assert ground_m(tmp_path, terrain | {"z_unit": "m"}) == pytest.approx(1000)
    assert str(tmp_path / "dem.tif.aux.xml") in read(tmp_path, terrain=terrain, **SCENE).hashes


def test_an_alpha_band_marks_no_data(tmp_path):
    is_real = np.broadcast_to(np.arange(20) < 12, (20, 20))
    place = rasterio.Affine(10, 0, EAST - 50, 0, -10, NORTH + 100)
    with rasterio.open(tmp_path / "dem.tif", "w", "GTiff", 20, 20, 2, None, place, "float32", alpha="YES") as raster:
        raster.write(np.array([300.0 * is_real, 255 * is_real]))
    assert ground_m(tmp_path, {"path": "dem.tif"}) == pytest.approx(300)


def test_a_folder_holds_more_than_terrain(tmp_path):
    (folder := tmp_path / "delivery").mkdir()
    level_raster(folder / "a_dtm.tif", 30)
    (folder / "readme.txt").write_text("Terrain of the town")
    place = rasterio.Affine(2, 0, EAST - 50, 0, -2, NORTH + 100)
    for name, bands in (("shade.tif", 1), ("photo.tif", 3)):
        with rasterio.open(folder / name, "w", "GTiff", 99, 99, bands, None, place, "uint8") as raster:
            raster.write(np.full((bands, 99, 99), 180, "uint8"))
    assert ground_m(tmp_path, {"path": folder}) == pytest.approx(30)
    level_raster(folder / "a_dsm.tif", 30 + 12 * np.eye(20))
    assert "differ by up to 12.0 m" in refusal(tmp_path, terrain={"path": folder}, **SCENE)
    assert ground_m(tmp_path, {"path": folder, "layer": "*dtm*"}) == pytest.approx(30)


def test_every_file_of_a_data_set_is_hashed(tmp_path):
    houses = features([moved(box(10, 10, 20, 20))], height=6.0)
    for name, driver in (("a.tab", "MapInfo File"), ("b.gdb", "OpenFileGDB"), ("c.gpkg", "GPKG")):
        (folder := tmp_path / name[0]).mkdir()
        houses.to_file(folder / name, driver=driver)
    editor = sqlite3.connect(folder / "c.gpkg")
    editor.executescript("pragma journal_mode = wal; update gpkg_contents set description = 'edited'")
    for name in ("a/a.tab", "b/b.gdb", "c/c.gpkg"):
        parts = {str(path) for path in (tmp_path / name[0]).rglob("*") if path.is_file() and "-shm" not in path.name}
        assert len(parts) > 1
        assert parts <= set(read(tmp_path, buildings={"path": name}, **SCENE).hashes)
    editor.close()


def in_crs(folder, name, geometries, crs, **columns):
    features(geometries, crs, **columns).to_file(folder / f"{name}.gpkg")
    return {"path": f"{name}.gpkg"}


def test_heights_in_a_crs_in_feet_need_their_unit(tmp_path):
    x, y = 1_000_000, 200_000
    tables = {
        "crs": None,
        "sources": [in_crs(tmp_path, "fan", [Point(x, y)], 2263, lw_1000=90) | {"values": {"height": 1}}],
        "points": in_crs(tmp_path, "points", [Point(x, y + 200)], 2263),
    }
    houses = in_crs(tmp_path, "houses", [box(x, y + 50, x + 50, y + 90)], 2263, HEIGHT=30)
    remedy = re.search(r'height = "(.*)"', refusal(tmp_path, **tables, buildings=houses))[1]
    for keys, metres in (({"columns": {"height": remedy}}, 9.144), ({"z_unit": "ft"}, 9.144), ({"z_unit": "m"}, 30)):
        assert read(tmp_path, **tables, buildings=houses | keys).site.buildings.roof_m == pytest.approx([metres])


def test_altitudes_on_two_datums_are_not_mixed(tmp_path):
    terrain = level_raster(tmp_path / "dem.tif", 30, "EPSG:2154+5720")

    def tables(own, **keys):
        point = in_crs(tmp_path, "points", [moved(Point(50, 40, 36))], own) | {"z": "altitude"} | keys
        return SCENE | {"points": point, "terrain": terrain}

    assert "vertical datums" in refusal(tmp_path, **tables("EPSG:2154+5773"))
    for same in (tables("EPSG:2154+5773", crs="EPSG:2154"), tables("EPSG:2154+5720")):
        assert read(tmp_path, **same).points.height_m == pytest.approx([6])


def test_a_datum_shift_without_its_grid_is_named_and_an_unknown_one_refused(tmp_path):
    fan = in_crs(tmp_path, "fan", [Point(-1.5, 53)], 4258, lw_1000=90, height=1)
    tables = {"crs": "EPSG:27700", "sources": [fan], "points": points((433_700, 344_800))}
    assert re.search("datum shift.*about 3 m.*OSTN15", said(read(tmp_path, **tables)))
    assert "hundreds of metres" in refusal(
        tmp_path, **tables | {"sources": [fan | {"crs": "+proj=longlat +ellps=intl"}]}
    )


@pytest.mark.parametrize(("crs", "lon", "lat"), [(2053, 28.2, -25.7), (5513, 14.4, 50.1), (3413, 10, 70)])
def test_a_bearing_follows_the_compass(tmp_path, crs, lon, lat):
    def place(name, longitudes, **columns):
        features([Point(x, lat) for x in longitudes], 4326, **columns).to_crs(crs).to_file(tmp_path / f"{name}.gpkg")
        return {"path": f"{name}.gpkg"}

    tables = {
        "sources": [place("louvre", [lon], height=2, lw_1000=100, directivity="louvre", azimuth=90)],
        "points": place("points", [lon + 0.001, lon - 0.001]),
        "directivity": {"louvre": {"angles": [0, 15, 30, 180], "db": [0, 0, -10, -10]}},
    }
    for stated in (None, f"EPSG:{crs}"):
        east, west = levels(tmp_path, crs=stated, **tables)
        assert east - west == pytest.approx(10, abs=0.05)

    fan = place("fan", [lon], height=2, lw_1000=100)
    tables = {"points": place("far", [lon + 0.01, lon - 0.01])}
    for method, weather in (
        ("concawe", {"concawe": {"wind_speed": 4, "wind_direction": 270, "stability": "D"}}),
        ("cnossos", {"favourable": [0, 0, 0, 1], "ground": 1}),
    ):
        tables |= {"sources": [fan | {"propagation": method}], "calculation": weather}
        upright = levels(tmp_path, crs=None, **tables)
        assert upright[0] > upright[1] + 3
        assert levels(tmp_path, crs=f"EPSG:{crs}", **tables) == pytest.approx(upright, abs=0.1)
