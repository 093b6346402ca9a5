"""The raster terrain that a result keeps, as a GeoTIFF."""

from pathlib import Path

import numpy as np
import rasterio
import shapely
from pyproj import CRS
from rasterio.windows import Window

from gridcalc.arrays import Bools, Geometries
from gridcalc.inputs.terrain.raster import BLOCK
from gridcalc.model.stored_terrain import StoredRaster
from gridcalc.scene.terrain import Terrain

NO_DATA, FAR_M = -9999.0, 1e9


def has_known_ground(terrain: Terrain | None, shapes: Geometries) -> Bools:
    """Whether the result keeps the terrain under any part of each. Beyond the raster, its edge holds."""
    if not isinstance(terrain, StoredRaster):
        return np.ones(len(shapes), bool)
    places, origin, cell_m = terrain.known_blocks(), [terrain.x0, terrain.y0], np.array([terrain.dx, terrain.dy])
    low, high = BLOCK * places, BLOCK * (places + 1)
    low = np.where(low <= [terrain.columns.start, terrain.rows.start], -FAR_M, origin + low * cell_m)
    high = np.where(high >= [terrain.columns.stop, terrain.rows.stop], FAR_M, origin + high * cell_m)
    found, _ = shapely.STRtree(shapely.box(*low.T, *high.T)).query(shapes, "intersects")
    return np.isin(np.arange(len(shapes)), found)


def write_terrain(path: Path, terrain: StoredRaster, crs: CRS | None) -> None:
    """Each node is the middle of a cell. What no receiver can hear has no data."""
    places = terrain.known_blocks()
    (west, south), (east, north) = BLOCK * places.min(axis=0), BLOCK * (places.max(axis=0) + 1)
    west, east = max(west, terrain.columns.start), min(east, terrain.columns.stop)
    south, north = max(south, terrain.rows.start), min(north, terrain.rows.stop)
    left, top = terrain.x0 + (west - 0.5) * terrain.dx, terrain.y0 + (north - 0.5) * terrain.dy
    layout = {"width": east - west, "height": north - south, "count": 1, "dtype": "float32", "nodata": NO_DATA}
    options = {"tiled": True, "compress": "deflate", "predictor": 3, "sparse_ok": True, "bigtiff": "if_safer"}
    transform = rasterio.Affine(terrain.dx, 0, left, 0, -terrain.dy, top)
    with rasterio.open(path, "w", crs=crs and crs.to_wkt(), transform=transform, **layout, **options) as raster:
        for column, row in places[np.lexsort(places.T)].tolist():
            z = terrain.block(column, row)
            window = Window(max(column * BLOCK, west) - west, north - max(row * BLOCK, south) - len(z), *z.shape[::-1])
            raster.write(z[::-1], 1, window=window)
