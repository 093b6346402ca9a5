"""Peak memory of contouring a sparse corridor in a grid of 100 million cells: python benchmarks/contour_corridor.py

The levels are made up, so that only the making of contours, GeoTIFF and picture is measured.
"""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pyproj
import shapely
import zarr

from gridcalc.maps.overlay import HeldOutlines, Overlay
from gridcalc.maps.overview import write_overview
from gridcalc.maps.picture import Look
from gridcalc.maps.products import write_maps
from gridcalc.project.output import Output

CELLS, TILE, SPACING_M, CORRIDOR_M, HOUSES = 10_000, 64, 10, 500, 20_000


def track_y(x):
    return 0.1 * CELLS * SPACING_M + 0.8 * x + 4000 * np.sin(x / 7000)


def store_corridor(path, houses):
    group = zarr.open_group(path, mode="w")
    x = (np.arange(CELLS) + 0.5) * SPACING_M
    y = x[::-1]
    group.create_array("x", data=x)
    group.create_array("y", data=y.copy())
    group.create_array("crs", data=np.array(0), attributes=pyproj.CRS(2154).to_cf())
    layout = {"shape": (CELLS, CELLS), "chunks": (TILE, TILE)}
    laeq = group.create_array("laeq", dtype="f4", fill_value=np.nan, attributes={"grid_mapping": "crs"}, **layout)
    status = group.create_array("status", dtype="u1", fill_value=0, **layout)
    random, tree, cells = np.random.default_rng(0), shapely.STRtree(houses), 0
    for column in range(0, CELLS, TILE):
        across_m = np.abs(y[:, None] - track_y(x[column : column + TILE])) * 0.78
        row, within = np.nonzero(across_m < CORRIDOR_M)
        states = np.zeros(across_m.shape, np.uint8)
        states[row, within] = 1
        indoors, _ = tree.query(shapely.points(x[column + within], y[row]), "within")
        states[row[indoors], within[indoors]] = 2
        levels = 85 - 15 * np.log10(5 + across_m) + random.normal(0, 1, across_m.shape)
        window = np.s_[row.min() : row.max() + 1, column : column + TILE]
        laeq[window] = np.where(states == 1, levels, np.nan)[window[0]]
        status[window] = states[window[0]]
        cells += len(row)
    return cells


def main():
    random = np.random.default_rng(1)
    x = random.uniform(0, CELLS * SPACING_M, HOUSES)
    y = track_y(x) + random.uniform(-600, 600, HOUSES)
    houses = shapely.box(x, y, x + 14, y + 11)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cells = store_corridor(folder / "map.zarr", houses)
        start = time.process_time()
        write_overview(folder)
        files = write_maps(
            folder, HeldOutlines(Overlay(houses)), Look("Corridor", "", Output().model_dump()), {"map.png": "laeq"}
        )
        print(f"{cells:,} of {CELLS**2:,} cells, {HOUSES:,} houses: {time.process_time() - start:.0f} s of CPU time")
        print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")
        for path in files:
            print(f"{path.name}: {path.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
