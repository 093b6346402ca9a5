"""Cloud-optimised GeoTIFFs of the levels as computed."""

from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
import rasterio.windows

from gridcalc.maps.grid import StoredGrid
from gridcalc.maps.windows import Quantity

CACHE_BYTES = 128 * 2**20  # GDAL's default is 5 % of the machine's memory
TILE_CELLS = 512


def write_geotiff(grid: StoredGrid, quantity: Quantity, path: Path, remark: str = "") -> None:
    # The COG driver can only copy, so the blocks go into a plain tiled file first.
    plain = path.with_suffix(".plain.tif")
    layout = {"width": grid.columns, "height": grid.rows, "count": 1, "dtype": "float32", "nodata": np.nan}
    with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES):
        with rasterio.open(
            plain,
            "w",
            crs=grid.crs_wkt,
            transform=rasterio.Affine(grid.spacing_m, 0, grid.west, 0, -grid.spacing_m, grid.north),
            tiled=True,
            sparse_ok=True,
            bigtiff="if_safer",
            **layout,
        ) as raster:
            raster.descriptions, raster.units = (quantity.name,), ("dB",)
            if remark:
                raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=remark)
            for block in grid.occupied([quantity.array], TILE_CELLS):
                window = rasterio.windows.Window(block.column, block.row, block.columns, block.rows)
                raster.write(grid.read_levels(quantity, block), 1, window=window)
        # Overviews pick cells: a mean of decibels would be a level that was computed nowhere.
        rasterio.shutil.copy(
            plain, path, driver="COG", compress="deflate", predictor="yes", resampling="nearest", bigtiff="if_safer"
        )
    plain.unlink()
