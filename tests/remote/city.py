"""A street to put on servers, with one more road and one more house 40 km away."""

import numpy as np
import rasterio
from shapely import LineString, box

import gridcalc
from tests.inputs.helpers import EAST, NORTH, features, moved
from tests.projects import CRS, command, contents, points, write_project

FAR = 40_000
ROADS = features(
    [moved(LineString([(x, 0), (x + 50, 0)])) for x in (0, 50, 100, FAR)],
    id=[1, 2, 3, 4],
    height=0.5,
    lw_1000=[80.5, 83.0, 77.0, 90.0],
)
HOUSES = features(
    [moved(box(x, 12, x + 15, 22)) for x in (0, 30, 60, 90, 120, FAR)],
    id=[f"H{number}" for number in range(6)],
    height=[6.5, 9, 12, 7, 8, 10],
)
USUAL = {
    "calculation": {"reflection_order": 1, "search_radius": 300, "quality": "exact"},
    "points": points(*((EAST + x, NORTH + y) for x, y in ((20, 35), (70, 40), (110, -20)))),
}


def project(folder, **tables):
    """What `tables` does not name is in files."""
    folder.mkdir(parents=True, exist_ok=True)
    ROADS.to_file(folder / "roads.geojson"), HOUSES.to_file(folder / "houses.geojson")
    return write_project(
        folder, **{"sources": [{"path": "roads.geojson"}], "buildings": "houses.geojson"} | USUAL | tables
    )


def run(folder, **tables):
    return gridcalc.run(project(folder, **tables))


def refresh(folder, **tables):
    return command("refresh", project(folder, **tables), "--store", folder / "store")


def published(folder):
    files = contents(folder / "store")
    return {name: data for name, data in files.items() if name.startswith(("latest", "versions/", "last_refresh"))}


def write_hills(path, cells=1500, cell_m=4, **options):
    """Rough, so that a shift by one cell shows."""
    z = np.random.default_rng(1).uniform(20, 21.5, (cells, cells)).astype("float32")
    place = rasterio.Affine(cell_m, 0, EAST - 1500, 0, -cell_m, NORTH + 1500)
    profile = {"driver": "GTiff", "width": cells, "height": cells, "count": 1, "dtype": "float32", "crs": CRS}
    with rasterio.open(path, "w", transform=place, **profile | options) as raster:
        raster.write(z, 1)
    return path
