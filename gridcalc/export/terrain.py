"""The raster terrain that a result keeps, as a GeoTIFF."""

from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.windows import Window

from gridcalc.inputs.terrain.raster import BLOCK
from gridcalc.model.stored_terrain import StoredRaster

NO_DATA = -9999.0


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
