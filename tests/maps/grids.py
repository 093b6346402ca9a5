"""Stored grids with known levels."""

import shutil

import geopandas
import numpy as np
import pyproj
import shapely
import xarray

from gridcalc.maps.overlay import HeldOutlines, Overlay
from gridcalc.maps.overview import write_overview
from gridcalc.maps.picture import Look
from gridcalc.maps.products import write_maps
from gridcalc.maps.surface import Smoothing
from gridcalc.stages import IN_TURN

WEST, NORTH = 223_000.0, 6_758_000.0


def centres(rows, columns, spacing=10):
    return np.meshgrid(WEST + spacing * (np.arange(columns) + 0.5), NORTH - spacing * (np.arange(rows) + 0.5))


def placed(*shapes):
    """From metres east and south of the grid's corner."""
    return shapely.transform(np.array(shapes, object), lambda xy: xy * [1, -1] + [WEST, NORTH])


def store_grid(folder, levels, *, buildings=(), tile=16, crs="EPSG:2154"):
    x, y = centres(*levels.shape)
    inside = shapely.contains_xy(shapely.union_all(buildings), x, y)
    status = np.select([inside, np.isfinite(levels)], [2, 1], 3).astype(np.uint8)
    variables = {
        "laeq": (("y", "x"), np.where(inside, np.nan, levels).astype(np.float32), {"grid_mapping": "crs"}),
        "status": (("y", "x"), status),
        "crs": ((), 0, (pyproj.CRS(crs).to_cf() if crs else {}) | {"GeoTransform": f"{WEST} 10 0 {NORTH} 0 -10"}),
    }
    encoding = {name: {"chunks": (tile, tile)} for name in ("laeq", "status")}
    dataset = xarray.Dataset(variables, {"x": x[0], "y": y[:, 0]})
    dataset.to_zarr(folder / "map.zarr", mode="w", consolidated=False, encoding=encoding)
    shutil.rmtree(folder / "map.overview", ignore_errors=True)
    write_overview(folder)


def drawn(folder, overlay, smoothing=None, title=None, stages=IN_TURN):
    """The bands and the lines. With a title, there is a picture too."""
    pictures, smoothing = {"map.png": "laeq"} if title else {}, smoothing or Smoothing()
    output = {"smoothing_cells": smoothing.size, "smoothing_sigma": smoothing.sigma_cells}
    write_maps(folder, HeldOutlines(overlay), Look(title, "", output), pictures, stages=stages)
    return [geopandas.read_file(folder / "contours.gpkg", layer=layer) for layer in ("laeq", "laeq_lines")]


def contoured(folder, levels, *, overlay=None, smoothing=None, title=None, **layout):
    overlay = overlay or Overlay()
    store_grid(folder, levels, buildings=overlay.buildings, **layout)
    return drawn(folder, overlay, smoothing, title)
