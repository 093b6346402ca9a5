"""Generates a square region of any area: python benchmarks/region_inputs.py FOLDER KM2

Each km² has 500 buildings along 8 km of streets, 16 ground zones and hills. Districts are 1.5 km a side.
"""

import argparse
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import shapely
from rasterio.transform import from_origin

CRS, WEST, SOUTH = "EPSG:2154", 600_000, 6_700_000
ORIGIN = np.array([WEST, SOUTH])
PLOT_M, DISTRICT_M, TERRAIN_M = 250, 1500, 10
BUILDINGS_A_KM2, PLACES_A_SIDE = 500, 12
PROJECT = """\
name = "A region of {km2:g} km²"
periods = {{}}
buildings = "buildings.gpkg"
ground = "ground.gpkg"
terrain = "terrain.tif"
grid = {{ spacing = {spacing_m:g}, bounds = {bounds} }}
calculation = {{ quality = "{quality}", search_radius = {radius} }}

[exposure]
people_per_dwelling = 2.1
districts = {{ path = "districts.gpkg" }}

[[sources]]
name = "roads"
path = "roads.gpkg"
emission = "cnossos-road"
"""


def write_region(folder, km2, spacing_m=10, quality="draft", radius_m=500):
    """Returns the project file. A `radius_m` of None is "auto"."""
    random, side_m = np.random.default_rng(0), round(1000 * km2**0.5 / spacing_m) * spacing_m
    folder.mkdir(parents=True, exist_ok=True)
    plots = _corners(side_m, PLOT_M)
    layers = {
        "buildings": _buildings(plots, side_m, round(km2 * BUILDINGS_A_KM2), random),
        "roads": _roads(plots, side_m, random),
        "ground": _frame(_boxes(plots + 45, PLOT_M - 90), g=random.choice([0.3, 0.7, 1.0], len(plots))),
        "districts": _districts(side_m),
    }
    for name, frame in layers.items():
        (folder / f"{name}.gpkg").unlink(missing_ok=True)
        frame.to_file(folder / f"{name}.gpkg")
    _write_terrain(folder / "terrain.tif", side_m)
    bounds, radius = [WEST, SOUTH, WEST + side_m, SOUTH + side_m], radius_m or '"auto"'
    project = folder / "project.toml"
    project.write_text(
        PROJECT.format(km2=km2, spacing_m=spacing_m, bounds=bounds, quality=quality, radius=radius), encoding="utf-8"
    )
    return project


def add_building(folder):
    """In the yard of the middle plot."""
    path = folder / "buildings.gpkg"
    middle = np.reshape(geopandas.read_file(folder / "roads.gpkg").total_bounds, (2, 2)).mean(axis=0) - ORIGIN
    corner = middle // PLOT_M * PLOT_M + 100
    _frame(_boxes(corner[None], 30), height=[15.0]).to_file(path, mode="a")


def change_traffic(folder, factor=1.1):
    roads = geopandas.read_file(path := folder / "roads.gpkg")
    flows = [name for name in roads if "flow" in name]
    roads[flows] *= factor * np.random.default_rng(1).uniform(0.9, 1.1, (len(roads), 1))
    path.unlink()
    roads.to_file(path)


def _corners(side_m, step_m):
    along = np.arange(0.0, side_m, step_m)
    return np.stack(np.meshgrid(along, along), axis=-1).reshape(-1, 2)


def _boxes(corners, size_m):
    return shapely.box(*corners.T, *(corners + size_m).T)


def _frame(shapes, **columns):
    return geopandas.GeoDataFrame(columns, geometry=shapely.transform(shapes, lambda xy: xy + ORIGIN), crs=CRS)


def _buildings(plots, side_m, count, random):
    """On some of the places round each plot. Wide neighbours touch, and make terraces."""
    along = 29 + 16.0 * np.arange(PLACES_A_SIDE)
    rows = [np.column_stack([along, np.full(PLACES_A_SIDE, across)]) for across in (12.0, 226.0)]
    is_turned = np.tile(np.repeat([False, True], 2 * PLACES_A_SIDE), len(plots))
    places = (plots[:, None] + np.concatenate([*rows, *(row[:, ::-1] for row in rows)])).reshape(-1, 2)
    chosen = np.sort(random.choice(np.flatnonzero((places < side_m - 16).all(axis=1)), count, replace=False))
    sizes_m = np.column_stack([random.choice([10.0, 12.0, 16.0], count), random.uniform(8, 12, count).round(1)])
    sizes_m = np.where(is_turned[chosen, None], sizes_m[:, ::-1], sizes_m)
    return _frame(_boxes(places[chosen], sizes_m), height=random.choice([6.0, 6.0, 9.0, 12.0, 18.0], count))


def _roads(plots, side_m, random):
    """A link from each crossing to the next. Every fourth street is a main road."""
    starts = np.concatenate([plots, plots])
    steps = np.repeat([[PLOT_M, 0], [0, PLOT_M]], len(plots), axis=0)
    is_main = starts[steps == 0] % (4 * PLOT_M) == 2 * PLOT_M
    flow = np.where(is_main, 900, 40) * random.uniform(0.5, 1.5, len(starts))
    columns = {"speed": np.where(is_main, 70.0, 30.0)}
    for period, share in {"day": 1.0, "evening": 0.6, "night": 0.15}.items():
        columns |= {f"light_flow_{period}": share * flow, f"heavy_flow_{period}": share * flow / 20}
    return _frame(shapely.linestrings(np.stack([starts, np.minimum(starts + steps, side_m)], axis=1)), **columns)


def _districts(side_m):
    corners = _corners(side_m, DISTRICT_M)
    shapes = _boxes(corners, np.minimum(DISTRICT_M, side_m - corners))
    population = np.round(shapely.area(shapes) / 1e6 * 4000)
    return _frame(shapes, name=[f"District {number + 1}" for number in range(len(shapes))], population=population)


def _write_terrain(path, side_m, margin_m=100):
    along = np.arange(-margin_m, side_m + margin_m, TERRAIN_M, dtype=np.float32) + TERRAIN_M / 2
    x, y = along[None, :], along[::-1, None]
    altitude_m = 50 + 12 * np.sin(x / 700) * np.cos(y / 900) + 2 * np.sin((x + 2 * y) / 230)
    transform = from_origin(WEST - margin_m, SOUTH + along[-1] + TERRAIN_M / 2, TERRAIN_M, TERRAIN_M)
    size = {"width": len(along), "height": len(along), "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", **size, crs=CRS, transform=transform, tiled=True) as raster:
        raster.write(altitude_m, 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("km2", type=float)
    parser.add_argument("--spacing", type=int, default=10, help="m")
    parser.add_argument("--radius", type=int, default=500, help='m; 0 for "auto"')
    options = parser.parse_args()
    print(write_region(options.folder, options.km2, options.spacing, radius_m=options.radius))
