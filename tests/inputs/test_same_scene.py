"""One scene, written in each format that the manual lists, gives the levels that it gives as a GeoPackage."""

import gzip
import json
import shutil

import numpy as np
import osmium
import pyogrio
import pytest
import rasterio.shutil
import shapely
from shapely import LineString, Point, box

from tests.inputs.helpers import EAST, NORTH, ROAD, features, levels, moved, write_raster
from tests.inputs.osm import write_osm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")

HOUSES, WALL, LAWN = [box(10, 10, 30, 20), box(40, 10, 55, 22)], LineString([(60, 5), (95, 5)]), box(0, 25, 100, 60)
SCENE = {
    "buildings": features([*map(moved, HOUSES)], height=6.5),
    "barriers": features([moved(WALL)], height=2.5),
    "ground": features([moved(LAWN)], g=1.0),
    "sources": features([moved(ROAD)], height=0.5, lw_500=80.5),
    "points": features([moved(Point(xy)) for xy in [(20, 40), (35, 30), (80, 25), (50, -15)]], height=1.5),
}
DRIVERS = {"gdb": "OpenFileGDB", "tab": "MapInfo File", "mif": "MapInfo File", "kml": "LIBKML", "kmz": "LIBKML"}
DRIVERS |= {"geojsonl": "GeoJSONSeq", "sqlite": "SQLite", "gml": "GML", "ods": "ODS"}
OPTIONS = {"geojsonl": {"COORDINATE_PRECISION": 9}, "fgb": {"SPATIAL_INDEX": "NO"}}  # an index reorders the points


def esri_json(table):
    def shape(geometry):
        xy = shapely.get_coordinates(shapely.orient_polygons(geometry, exterior_cw=True)).tolist()
        return [dict(zip("xy", xy[0], strict=True)), {"paths": [xy]}, {"rings": [xy]}][shapely.get_dimensions(geometry)]

    names = list(table.columns.drop("geometry"))
    kind = ("Point", "Polyline", "Polygon")[shapely.get_dimensions(table.geometry[0])]
    return {
        "geometryType": f"esriGeometry{kind}",
        "spatialReference": {"wkid": 102100},
        "fields": [{"name": name, "type": "esriFieldTypeDouble"} for name in names],
        "features": [
            {"attributes": row[names].to_dict(), "geometry": shape(row.geometry)}
            for _, row in table.to_crs(3857).iterrows()
        ],
    }


def write(table, path):
    """Returns the layer's keys."""
    ending, inner = path.suffix[1:], path.with_suffix("")
    flat = table.to_wkt().rename(columns={"geometry": "shape_text"})
    if ending == "zip":
        (folder := path.parent / f"in {path.name}").mkdir()
        write(table, folder / inner.name)
        shutil.make_archive(inner, "zip", folder)
    elif ending == "gz":  # as Microsoft publishes its footprints
        path.write_bytes(gzip.compress(write(table, inner.with_suffix(".geojsonl"))["path"].read_bytes()))
    elif ending == "json":
        path.write_text(json.dumps(esri_json(table)))
    elif ending == "parquet":
        table.to_parquet(path)
    elif ending in ("csv", "tsv", "txt"):
        flat.to_csv(path, sep={"csv": ",", "tsv": "\t", "txt": ";"}[ending], index=False)
    elif ending in ("xlsx", "ods", "dbf"):
        pyogrio.write_dataframe(flat, path, driver=DRIVERS.get(ending))
    elif ending == "dxf":
        table[["geometry"]].to_file(path)
        return {"path": path, "values": table.drop(columns="geometry").iloc[0].to_dict()}
    else:
        table.to_file(path, driver=DRIVERS.get(ending), **OPTIONS.get(ending, {}))
    is_table = ending in ("csv", "tsv", "txt", "xlsx", "ods", "dbf")
    return {"path": path} | ({"columns": {"wkt": "shape_text"}} if is_table else {})


def scene_as(folder, ending):
    tables = {role: write(table, folder / f"{role}.{ending}") for role, table in SCENE.items()}
    return tables | {"sources": [tables["sources"]]}


@pytest.fixture(scope="module")
def geopackage(tmp_path_factory):
    folder = tmp_path_factory.mktemp("geopackage")
    tables = scene_as(folder, "gpkg")
    found = levels(folder, **tables)
    assert np.ptp(found) > 10  # some are screened
    return tables, found


VECTORS = "shp shp.zip geojson geojsonl csv.gz json fgb parquet gdb gdb.zip tab mif kml kmz gml sqlite dxf"


@pytest.mark.parametrize("ending", [*VECTORS.split(), "csv", "tsv", "txt", "xlsx", "ods", "dbf"])
def test_features_and_tables(tmp_path, geopackage, ending):
    tables = scene_as(tmp_path, ending)
    for schema in tmp_path.glob("*.xsd"):
        schema.unlink()
    before = set(tmp_path.iterdir())
    assert levels(tmp_path, **tables) == pytest.approx(geopackage[1], abs=0.05)
    assert {path.name for path in set(tmp_path.iterdir()) - before} == {"project.toml", "out"}


@pytest.mark.parametrize("name", ["map.osm", "map.osm.pbf"])
def test_openstreetmap(tmp_path, geopackage, name):
    ways = [(house, {"building": "yes", "height": "6.5"}) for house in HOUSES]
    ways += [(WALL, {"barrier": "wall", "height": "2.5"}), (LAWN, {"landuse": "grass"}), (ROAD, {"highway": "primary"})]
    write_osm(tmp_path / "map.osm", *ways)
    with osmium.SimpleWriter(tmp_path / "map.osm.pbf") as writer:
        osmium.apply(tmp_path / "map.osm", writer)
    tables = {role: {"path": name} for role in ("buildings", "barriers", "ground")}
    tables["sources"] = [{"path": name, "values": {"height": 0.5, "lw_500": 80.5}}]
    assert levels(tmp_path, **geopackage[0] | tables) == pytest.approx(geopackage[1], abs=0.05)


@pytest.fixture(scope="module")
def hill(tmp_path_factory, geopackage):
    folder = tmp_path_factory.mktemp("hill")
    z = np.full((40, 40), 20)
    z[21, :] = 23  # a bank before the last receiver
    write_raster(folder / "dem.tif", z, EAST - 50, NORTH + 100, 5)
    rasterio.shutil.copy(folder / "dem.tif", folder / "dem.gpkg", driver="GPKG")
    found = levels(folder, **geopackage[0], terrain={"path": "dem.gpkg"})
    assert found[-1] < geopackage[1][-1] - 3
    return folder / "dem.tif", found


RASTERS = {"tif": "GTiff", "asc": "AAIGrid", "img": "HFA", "bil": "EHdr", "flt": "EHdr", "xyz": "XYZ", "vrt": "VRT"}
RASTERS |= {"nc": "netCDF", "grd": "GS7BG", "sdat": "SAGA", "dat": "ENVI"}


@pytest.mark.parametrize("ending", RASTERS)
def test_rasters(tmp_path, geopackage, hill, ending):
    rasterio.shutil.copy(hill[0], tmp_path / f"dem.{ending}", driver=RASTERS[ending])
    assert levels(tmp_path, **geopackage[0], terrain={"path": f"dem.{ending}"}) == pytest.approx(hill[1], abs=0.01)
