import gzip
import json
import shutil
import zipfile

import openpyxl
import pytest
import shapely
from shapely import LineString, Point, box

from tests.inputs.helpers import EAST, NORTH, ROAD, features, moved, read, refusal, repairs
from tests.projects import layer, points

HOUSES = [moved(box(10, 10, 20, 20)), moved(box(40, 10, 55, 20))]
SCENE = {"sources": [layer([moved(ROAD)], height=0.5, lw_1000=80)], "points": points((EAST + 50, NORTH + 40))}


def houses():
    return features(HOUSES, Height=[6.5, 9], id=["Mairie", "École"])


def zipped(path, *files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"data/{file.name}")
    return path


def write_houses(path):
    if path.suffix == ".parquet":
        houses().to_parquet(path)
    elif path.suffix in (".csv", ".xlsx"):
        table = houses().to_wkt().rename(columns={"geometry": "WKT"})
        (table.to_csv if path.suffix == ".csv" else table.to_excel)(path, index=False)
    elif path.suffix == ".zip":
        houses().to_file(path.with_suffix(".shp"))
        zipped(path, *sorted(path.parent.glob("houses.*")))
    elif path.suffix == ".gz":
        houses().to_file(path.with_suffix(""))
        path.write_bytes(gzip.compress(path.with_suffix("").read_bytes()))
    else:
        houses().to_file(path)


@pytest.mark.parametrize("ending", ["gpkg", "shp", "zip", "geojson", "geojson.gz", "fgb", "parquet", "csv", "xlsx"])
def test_every_format_gives_the_same_buildings(tmp_path, ending):
    path = tmp_path / f"houses.{ending}"
    write_houses(path)
    inputs = read(tmp_path, buildings={"path": path}, **SCENE)
    buildings = inputs.site.buildings
    order = buildings.roof_m.argsort()
    assert shapely.equals(buildings.geometry[order], HOUSES).all()
    assert buildings.roof_m[order].tolist() == [6.5, 9]
    assert buildings.ids[order].tolist() == ["Mairie", "École"]
    assert str(path) in inputs.hashes
    assert inputs.warnings == []


def test_a_drawing_gives_footprints_from_closed_lines_on_one_layer(tmp_path):
    outlines = [shapely.force_3d(house.exterior, z) for house, z in zip(HOUSES, (6.5, 9), strict=True)]
    drawing = features([*map(LineString, outlines), moved(ROAD)], crs=None, Layer=["Houses", "Houses", "Road"])
    with pytest.warns(UserWarning, match="crs"):
        drawing.to_file(tmp_path / "site.dxf")
    assert "Houses and Road" in refusal(tmp_path, buildings={"path": "site.dxf"}, **SCENE)
    buildings = read(tmp_path, buildings={"path": "site.dxf", "layer": "houses", "z": "height"}, **SCENE).site.buildings
    assert shapely.equals(buildings.geometry, HOUSES).all()
    assert buildings.roof_m.tolist() == [6.5, 9]


def test_several_layers_must_be_told_apart(tmp_path):
    for name in ("old", "new"):
        houses().iloc[: 1 + (name == "new")].to_file(tmp_path / "town.gpkg", layer=name)
        houses().iloc[: 1 + (name == "new")].to_file(tmp_path / f"{name}.shp")
    zipped(tmp_path / "town.zip", *tmp_path.glob("old.*"), *tmp_path.glob("new.*"))
    for path in ("town.gpkg", "town.zip"):
        assert "layer = " in refusal(tmp_path, buildings={"path": path}, **SCENE)
        assert len(read(tmp_path, buildings={"path": path, "layer": "NEW"}, **SCENE).site.buildings) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_in_another_encoding(tmp_path, encoding):
    houses().to_file(path := tmp_path / "houses.geojson")
    path.write_text(json.dumps(json.loads(path.read_text("utf-8")), ensure_ascii=False), encoding)
    assert read(tmp_path, buildings={"path": path}, **SCENE).site.buildings.ids.tolist() == ["Mairie", "École"]


def test_a_workbook_with_a_title_a_notes_sheet_and_numbers_as_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Surveyed in May"])
    sheet = book.create_sheet("Receivers")
    for row in (
        ["Receivers"],
        [],
        [None, "ID", "X", "Y", "Height (m)"],
        [None, 7, 1.234, 40, "1,5"],
        [],
        [None, "b", "2,5", 41, 4],
    ):
        sheet.append(row)
    book.save(tmp_path / "points.xlsx")
    inputs = read(tmp_path, points={"path": "points.xlsx"})
    assert inputs.point_ids.tolist() == ["7", "b"]
    assert (inputs.points.x.tolist(), inputs.points.height_m.tolist()) == ([1.234, 2.5], [1.5, 4])


@pytest.mark.parametrize(
    "ending", ["gpkg", "shp", "geojson", "fgb", "parquet", "xlsx", "zip", "dxf", "osm", "pbf", "csv", "csv.gz", "docx"]
)
@pytest.mark.parametrize("content", [b"", b"\x00\x01 not what its name says \xff" * 9], ids=["empty", "rubbish"])
def test_a_broken_file_is_named(tmp_path, ending, content):
    (tmp_path / f"broken.{ending}").write_bytes(content)
    assert f"broken.{ending}" in refusal(tmp_path, points={"path": f"broken.{ending}"})


@pytest.mark.parametrize("ending", ["shp", "dbf"])
def test_a_shapefile_that_was_cut_off_is_refused(tmp_path, ending):
    features([moved(box(x, 10, x + 5, 20)) for x in range(0, 500, 10)], height=6).to_file(tmp_path / "houses.shp")
    part = tmp_path / f"houses.{ending}"
    part.write_bytes(part.read_bytes()[: part.stat().st_size // 2])
    assert "houses.shp" in refusal(tmp_path, buildings={"path": "houses.shp", "values": {"height": 3}}, **SCENE)


def test_missing_files_and_parts(tmp_path):
    houses().to_file(tmp_path / "houses.shp")
    assert "Did you mean houses.shp?" in refusal(tmp_path, buildings={"path": "Houses.shp"}, **SCENE)
    shutil.move(tmp_path / "houses.dbf", tmp_path / "elsewhere")
    assert ".dbf file is missing" in refusal(tmp_path, buildings={"path": "houses.shp"}, **SCENE)


def test_shapes_of_another_kind_are_recorded_or_refused(tmp_path):
    mixed = read(tmp_path, buildings=layer([box(10, 10, 20, 20), Point(1, 1)], height=6))
    assert repairs(mixed) == {"wrong kind of geometry": 1}
    assert "are lines, but must be polygons" in refusal(tmp_path, buildings=layer([ROAD], height=6))
    assert "holds no buildings" in refusal(tmp_path, buildings=layer([shapely.Polygon()], height=6))
    assert "holds no buildings" in refusal(tmp_path, buildings=layer([]))
