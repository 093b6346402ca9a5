import gzip
import pickle
import struct

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from shapely import LineString, Point, Polygon

from gridcalc.inputs.terrain import layer as terrain_layer
from gridcalc.inputs.terrain.mesh import sides, triangulate
from gridcalc.inputs.terrain.tiles import Tiles
from tests.inputs.helpers import EAST, NORTH, ROAD, features, moved, read, refusal, repairs, write_raster
from tests.projects import layer, points

SCENE = {"sources": [layer([moved(ROAD)], height=0.5, lw_1000=80)], "points": points((EAST + 50, NORTH + 40))}
RANDOM_PLACES = np.random.default_rng(0).uniform(-250, 250, (400, 2))


def altitudes(folder, terrain, places=RANDOM_PLACES, degrees=0):
    xy = shapely.get_coordinates(moved(shapely.multipoints(places), degrees))
    return read(folder, terrain=terrain, **SCENE).site.ground_altitude_m(*xy.T)


def hills(x, y):
    return 50 + 0.02 * x + 6 * np.sin(x / 90) * np.cos(y / 70)


def lattice(cell=5, half=300):
    x, y = np.meshgrid(np.arange(-half + cell / 2, half, cell), np.arange(half - cell / 2, -half, -cell))
    return x, y, hills(x, y)


@pytest.mark.parametrize("degrees", [0, 17, 90, 133.3, 250])
def test_a_ramp_between_contours_is_exact(tmp_path, degrees):
    contours = [
        (shapely.box(0, -10, 120, 60), 0),
        (shapely.box(120, -10, 210, 60), 0),
        (shapely.box(185, -5, 205, 55), 10),
    ]
    lines = [moved(LineString(shapely.force_3d(ring.exterior, z)), degrees) for ring, z in contours]
    ray = np.linspace((10, 10), (200, 50), 191)
    assert altitudes(tmp_path, layer(lines), ray, degrees) == pytest.approx(
        np.interp(ray[:, 0], [120, 185], [0, 10]), abs=1e-6
    )


@pytest.mark.parametrize("seed", range(5))
def test_break_lines_are_kept_through_scattered_points(tmp_path, seed):
    random = np.random.default_rng(seed)
    ridges = [np.linspace((-200, y + random.uniform(-9, 9), 20), (200, y, 30), 2) for y in (-60, 0, 70)]
    shapes = [*map(LineString, ridges), *shapely.points(np.c_[random.uniform(-250, 250, (300, 2)), np.zeros(300)])]
    along = np.concatenate([np.linspace(*ridge, 50) for ridge in ridges])
    assert altitudes(tmp_path, layer([moved(shape) for shape in shapes]), along[:, :2]) == pytest.approx(
        along[:, 2], abs=1e-5
    )


def test_triangles_fill_a_flat_rim_and_keep_the_first_of_two_lines_that_cross():
    xyz = np.array([[0, 0, 0], [1000, 0, 0], [500, 2, 0], [500, 600, 0], [400, 100, 0], [600, 100, 0.0]])
    triangles = triangulate(xyz, np.array([[2, 3], [4, 5]]))
    assert shapely.area(shapely.polygons(xyz[triangles, :2])).sum() == pytest.approx(1000 * 600 / 2)
    assert [2, 3] in sides(triangles).tolist() and [4, 5] not in sides(triangles).tolist()


def test_a_lattice_of_points_does_not_depend_on_order_bearing_or_datum(tmp_path):
    nodes = np.column_stack([axis.ravel() for axis in lattice(75)])
    places = np.r_[RANDOM_PLACES, 6 * RANDOM_PLACES]  # also far out on the skirt
    upright = altitudes(tmp_path, layer([moved(Point(node)) for node in nodes]), places)
    for degrees in (31, 90, 200):
        shuffled = np.random.default_rng(degrees).permutation(nodes) + np.array([0, 0, 500])
        turned = altitudes(tmp_path, layer([moved(Point(node), degrees) for node in shuffled]), places, degrees)
        assert turned - 500 == pytest.approx(upright, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_triangles_have_area_do_not_overlap_and_cover_the_grid(tmp_path, seed):
    random = np.random.default_rng(seed)
    nodes = np.column_stack([axis.ravel() for axis in lattice(60)]) + random.normal(0, 0.01 * seed, (100, 3))
    crossing = [LineString(random.uniform(-250, 250, (3, 3))) for _ in range(seed)]
    terrain = layer([moved(shape, 40) for shape in (*shapely.points(nodes), *crossing)])
    bounds = [EAST - 20_000, NORTH - 500, EAST + 500, NORTH + 500]
    corners = read(tmp_path, terrain=terrain, grid={"bounds": bounds}, **SCENE).site.terrain.corners
    triangles = shapely.polygons(corners[:, :, :2] - (EAST, NORTH))
    whole = shapely.union_all(triangles)
    assert shapely.area(triangles).min() > 1e-4
    assert shapely.area(triangles).sum() == pytest.approx(whole.area, rel=1e-9)
    assert whole.covers(shapely.box(-25_000, -5500, 5500, 5500))


def test_the_edge_altitudes_hold_outwards(tmp_path):
    plane = layer([moved(Point(x, y, x / 10)) for x in (0, 100) for y in (-50, 50)])
    assert altitudes(tmp_path, plane, [(30, 900), (700, 0), (-300, -300), (3000, 2000)]) == pytest.approx(
        [3, 10, 0, 10]
    )


def test_triangles_are_kept_as_they_are(tmp_path):
    a, b, c, d = (-100, 0, 10), (0, -10, 0), (100, 0, 10), (0, 10, 0)  # Delaunay would join b and d
    tin = layer([moved(Polygon([a, b, c])), moved(Polygon([a, c, d]))])
    assert altitudes(tmp_path, tin, [(0, 0), (0, 5)]) == pytest.approx([10, 5])


@pytest.mark.filterwarnings("ignore:Registering non-standard")
@pytest.mark.parametrize("name", ["tin.gpkg", "multipatch.shp"])
def test_a_tin_in_one_feature(tmp_path, name):
    a, b, c, d = np.add([(-100, 0, 10), (0, -10, 0), (100, 0, 10), (0, 10, 0)], (EAST, NORTH, 0.0))
    faces = [struct.pack("<BIII", 1, 1017, 1, 4) + np.array(ring).tobytes() for ring in ([a, b, c, a], [a, c, d, a])]
    tin = np.array([struct.pack("<BII", 1, 1016, 2) + b"".join(faces)], object)
    pyogrio.raw.write(tmp_path / name, tin, [], [], geometry_type="Unknown", crs="EPSG:2154")
    assert altitudes(tmp_path, {"path": name}, [(0, 0), (0, 5)]) == pytest.approx([10, 5])


def test_contours_with_an_elevation_field_and_faults(tmp_path):
    lines = [LineString([(-300, y), (300, y)]) for y in (-300, 300, 0, 0)]
    contours = layer([moved(line) for line in lines], ELEVATION=[0, 60, 30, -9999])
    assert altitudes(tmp_path, contours) == pytest.approx(30 + RANDOM_PLACES[:, 1] / 10)
    assert repairs(read(tmp_path, terrain=contours, **SCENE))["no-data elevation"] == 1
    assert "have no elevation" in refusal(tmp_path, terrain=layer([moved(line) for line in lines]), **SCENE)
    assert "not in a line" in refusal(tmp_path, terrain=layer([moved(lines[2])], elevation=5), **SCENE)


def test_rasters_tiles_and_xyz_agree(tmp_path):
    x, y, z = lattice()
    z = z.round(2)
    whole = altitudes(tmp_path, write_raster(tmp_path / "dem.tif", z, EAST - 300, NORTH + 300, 5))
    assert whole == pytest.approx(hills(*RANDOM_PLACES.T), abs=0.02)

    (tmp_path / "tiles").mkdir()
    for row, column in np.ndindex(2, 2):
        part = z[60 * row : 60 * row + 60, 60 * column : 60 * column + 60]
        write_raster(
            tmp_path / "tiles" / f"{row}{column}.tif", part, EAST - 300 + 300 * column, NORTH + 300 - 300 * row, 5
        )
    write_raster(tmp_path / "grid.asc", z, EAST - 300, NORTH + 300, 5, driver="AAIGrid")
    (tmp_path / "grid.asc.gz").write_bytes(gzip.compress((tmp_path / "grid.asc").read_bytes()))
    nodes = np.column_stack([x.ravel() + EAST, y.ravel() + NORTH, z.ravel()])
    np.savetxt(tmp_path / "rows.xyz", nodes, "%.2f")
    np.savetxt(tmp_path / "upwards.xyz", nodes[np.lexsort(nodes[:, :2].T)], "%.2f")
    for path in ("tiles", "grid.asc", "grid.asc.gz", "rows.xyz", "upwards.xyz"):
        assert altitudes(tmp_path, {"path": path}) == pytest.approx(whole, abs=1e-5), path


def test_scattered_xyz_in_one_file_or_in_tiles(tmp_path):
    places = np.random.default_rng(1).uniform(-400, 400, (400, 2))
    nodes = np.c_[np.add(places, (EAST, NORTH)), 20 + places[:, 0] / 50]
    (tmp_path / "tiles").mkdir()
    for path, part in (
        ("all.xyz", nodes),
        ("tiles/a.xyz", nodes[places[:, 0] < 0]),
        ("tiles/b.xyz", nodes[places[:, 0] >= 0]),
    ):
        np.savetxt(tmp_path / path, part, "%.3f", delimiter="\t")
    (tmp_path / "commas.xyz").write_text((tmp_path / "all.xyz").read_text().replace(".", ",").replace("\t", " "))
    for path in ("all.xyz", "tiles", "commas.xyz"):
        assert altitudes(tmp_path, {"path": path}) == pytest.approx(20 + RANDOM_PLACES[:, 0] / 50, abs=0.002)


def test_a_raster_in_degrees(tmp_path):
    cell = 1e-4
    west, north = features([moved(Point(-450, 450))]).to_crs(4326).get_coordinates().iloc[0]
    lon, lat = np.meshgrid(west + cell * (np.arange(130) + 0.5), north - cell * (np.arange(90) + 0.5))
    xy = features(shapely.points(lon.ravel(), lat.ravel()), 4326).to_crs(2154).get_coordinates().to_numpy() - (
        EAST,
        NORTH,
    )
    terrain = write_raster(tmp_path / "dem.tif", hills(*xy.T).reshape(lon.shape), west, north, cell, "EPSG:4326")
    assert altitudes(tmp_path, terrain) == pytest.approx(hills(*RANDOM_PLACES.T), abs=0.05)


def test_no_data_is_filled_with_a_record_and_alike_in_every_window(tmp_path):
    z = lattice(1)[2]
    z[255:258, 254:259] = -9999  # across the corner of four blocks
    z[400:, 400:] = -32768  # not declared
    inputs = read(
        tmp_path, terrain=write_raster(tmp_path / "dem.tif", z, EAST - 300, NORTH + 300, 1, nodata=-9999), **SCENE
    )
    assert repairs(inputs)["no-data cells"] == 15 + 200 * 200
    terrain = inputs.site.terrain
    assert terrain.altitude_m(np.array([EAST - 43.5]), np.array([NORTH + 43.5])) == pytest.approx(
        hills(-43.5, 43.5), abs=0.05
    )
    whole = terrain.near((EAST, NORTH, EAST, NORTH), 1000)
    assert 35 < whole.z.min() < whole.z.max() < 65
    x, y = (RANDOM_PLACES / 5 + (EAST + 120, NORTH - 120)).T
    part = pickle.loads(pickle.dumps(terrain)).near((x.min(), y.min(), x.max(), y.max()), 0)
    assert part.altitude_m(x, y).tolist() == whole.altitude_m(x, y).tolist() == terrain.altitude_m(x, y).tolist()


def test_only_a_window_of_a_regional_raster_is_read(tmp_path, monkeypatch):
    place = rasterio.Affine(5, 0, EAST - 250_000, 0, -5, NORTH + 250_000)
    profile = {"count": 1, "dtype": "float32", "tiled": True, "sparse_ok": True, "bigtiff": "yes", "crs": "EPSG:2154"}
    rasterio.open(tmp_path / "dem.tif", "w", width=100_000, height=100_000, transform=place, **profile).close()
    cells, original = [], Tiles.read
    monkeypatch.setattr(Tiles, "read", lambda self, a, b: cells.append(len(a) * len(b)) or original(self, a, b))
    inputs = read(tmp_path, terrain={"path": "dem.tif"}, calculation={"search_radius": 500}, **SCENE)
    assert inputs.site.near((EAST, NORTH, EAST, NORTH), 500).terrain.z.shape == (202, 202)
    assert sum(cells) < 2_000_000  # of ten thousand million


def test_only_a_window_of_many_points_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(terrain_layer, "MANY_VERTICES", 100)
    nodes = [moved(Point(x, y, x / 100)) for x in range(-20_000, 20_000, 1000) for y in range(-2000, 3000, 1000)]
    features(nodes).to_crs(32631).to_file(tmp_path / "dem.gpkg")
    inputs = read(tmp_path, terrain={"path": "dem.gpkg"}, calculation={"search_radius": 500}, **SCENE)
    assert inputs.counts["terrain triangles"] < 120
    assert inputs.site.ground_altitude_m(np.array([EAST + 450.0]), np.array([NORTH + 0.0])) == pytest.approx(4.5)


def test_terrain_files_that_cannot_serve(tmp_path):
    write_raster(tmp_path / "far.tif", np.zeros((9, 9)), EAST + 50_000, NORTH, 5)
    write_raster(tmp_path / "void.tif", np.full((9, 9), np.nan), EAST, NORTH + 20, 5)
    (tmp_path / "text.tif").write_text("not a raster")
    (tmp_path / "tiles").mkdir()
    for name, cell in (("a", 5), ("b", 7)):
        write_raster(tmp_path / "tiles" / f"{name}.tif", np.zeros((9, 9)), EAST, NORTH, cell)
    (tmp_path / "empty.xyz").write_text("")
    (tmp_path / "bare.csv").write_text("x,y,z\n")
    causes = {
        "empty.xyz": "is empty",
        "bare.csv": "no features",
        "far.tif": "do not overlap",
        "void.tif": "only no-data",
        "text.tif": "cannot be read",
        "tiles": "do not line up",
    }
    for path, cause in causes.items():
        assert cause in refusal(tmp_path, terrain={"path": path}, **SCENE)
