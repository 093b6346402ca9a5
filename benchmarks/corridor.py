"""A corridor in a grid of 100 million cells, planned, computed, stored and contoured: python benchmarks/corridor.py"""

import argparse
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely
from regions import folder_bytes, gridcalc

from gridcalc.store.versions import open_result

SIDE_M, HOUSES = 100_000, 5000
WEST, SOUTH = 400_000, 6_600_000
PROJECT = """\
calculation = {{ reflection_order = 1, search_radius = 300, quality = "draft" }}
buildings = {{ path = "houses.gpkg", values = {{ height = 7 }} }}
sources = [{{ path = "road.gpkg", values = {{ height = 0.5, lwa = 85 }} }}]
grid = {{ spacing = 10, bounds = {bounds}, corridor = {corridor_m} }}
"""


def road_y(x):
    return SOUTH + 0.1 * SIDE_M + 0.8 * (x - WEST) + 4000 * np.sin(x / 7000)


def write_corridor(folder, corridor_m):
    random, x = np.random.default_rng(0), np.arange(WEST, WEST + SIDE_M + 1, 100.0)
    vertices = np.column_stack([x, road_y(x)])
    road = shapely.linestrings(np.stack([vertices[:-1], vertices[1:]], axis=1))
    x = np.linspace(WEST, WEST + SIDE_M - 20, HOUSES)
    y = road_y(x) + random.uniform(50, 300, HOUSES) * random.choice([-1, 1], HOUSES)
    folder.mkdir(exist_ok=True)
    for layer, shapes in (("road", road), ("houses", shapely.box(x, y, x + 14, y + 11))):
        geopandas.GeoDataFrame(geometry=shapes, crs=2154).to_file(folder / f"{layer}.gpkg")
    bounds = [WEST, SOUTH, WEST + SIDE_M, SOUTH + SIDE_M]
    (folder / "project.toml").write_text(PROJECT.format(bounds=bounds, corridor_m=corridor_m))
    return folder


def main(corridor_m):
    with tempfile.TemporaryDirectory() as name:
        folder = write_corridor(Path(name), corridor_m)
        measured = gridcalc("refresh", folder, "--store", folder / "store", "--draw")
        result = open_result(folder / "store")
        chunks = np.prod(np.ceil(np.divide(result.grid.laeq.shape, result.grid.laeq.encoding["chunks"])))
        print(f"{result.summary['receivers']:,} of {result.grid.laeq.size:,} cells")
        print(f"{result.summary['tiles']['computed']:,} tiles computed, in a map of {chunks:,.0f} chunks")
        print(f"peak memory: client {measured.client_mib:.0f} MiB, worker {measured.worker_mib:.0f} MiB")
        print(f"{measured.cpu_s:.0f} s of CPU time; seconds by step: {result.summary['seconds']}")
        print(f"store: {folder_bytes(folder / 'store') / 1e6:.0f} MB; {', '.join(result.summary['files'])}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corridor", type=float, default=200, help="m on each side of the road")
    main(parser.parse_args().corridor)
