"""Small projects, read without being computed."""

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from shapely import LineString, affinity

from gridcalc.errors import InputError
from gridcalc.inputs import read_inputs
from gridcalc.project import load_project
from tests.projects import CRS, layer, points, run_project, write_project

EAST, NORTH = 652_000, 6_862_000  # a place in Lambert-93
ROAD = LineString([(0, 0), (100, 0)])
EXACT = {"quality": "exact", "reflection_order": 1}


def usual(tables):
    return {"sources": [layer([ROAD], height=0.5, lw_1000=80)], "points": points((50, 40))} | tables


def read(folder, **tables):
    return read_inputs(load_project(write_project(folder, **usual(tables))))


def refusal(folder, **tables):
    with pytest.raises(InputError) as caught:
        read(folder, **tables)
    return str(caught.value)


def levels(folder, indicator="laeq", **tables):
    return run_project(folder, **usual({"calculation": EXACT} | tables)).points[indicator].to_numpy()


def decibels(energy):
    return 10 * np.log10(energy)


def repairs(inputs):
    return {repair.kind: repair.count for repair in inputs.repairs}


def said(inputs):
    return "\n".join([*inputs.warnings, *inputs.defaults, *inputs.notes])


def moved(geometry, degrees=0):
    """Turned about the origin, and taken to real map coordinates."""
    return affinity.translate(affinity.rotate(geometry, degrees, origin=(0, 0)), EAST, NORTH)


def features(geometries, crs=CRS, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(geometries), crs=crs, index=range(len(geometries)))


def slope(base_m=0.0, east=0.0, north=0.0, size_m=400):
    """Terrain as four corner points of a plane."""
    corners = shapely.get_coordinates(shapely.box(-size_m, -size_m, size_m, size_m))[:4]
    return layer([shapely.Point(x, y, base_m + east * x + north * y) for x, y in corners])


def write_raster(path, z, west, north, cell, crs=CRS, **profile):
    """Rows run from north to south. West and north are the outer edges."""
    place = rasterio.Affine(cell, 0, west, 0, -cell, north)
    shape = {"height": z.shape[0], "width": z.shape[1], "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", transform=place, crs=crs, **shape, **profile) as raster:
        raster.write(z.astype(np.float32), 1)
    return {"path": path}
