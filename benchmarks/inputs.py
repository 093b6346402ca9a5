"""How `gridcalc check` grows with the number of buildings: python benchmarks/inputs.py [LARGEST]

The town has terraces with party walls, one overlap in a hundred, a road along every second row and raster terrain.
It reports CPU time, which other work on the machine disturbs less than the clock. Needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import shapely

WEST, SOUTH, CRS = 640_000, 6_850_000, "EPSG:2154"
PROJECT = """
buildings.path = "buildings.gpkg"
terrain.path = "terrain.tif"
sources = [{ path = "roads.gpkg", values = { height = 0.05, lwa = 75 } }]
calculation = { search_radius = 300, reflection_order = 1 }
grid.spacing = 20
"""


def write_town(folder: Path, buildings: int) -> Path:
    side = int(np.ceil(np.sqrt(buildings)))
    row, column = np.divmod(np.arange(buildings), side)
    x, y = WEST + 10.0 * column + 8 * (column // 2), SOUTH + 25.0 * row
    footprints = shapely.box(x, y, x + 10 + (np.arange(buildings) % 100 == 0), y + 12)
    heights = np.random.default_rng(0).integers(4, 20, buildings)
    geopandas.GeoDataFrame({"height": heights}, geometry=footprints, crs=CRS).to_file(folder / "buildings.gpkg")

    starts = np.column_stack([x, y - 6])[(row % 2 == 0) & (column % 10 == 0)]
    roads = shapely.linestrings(np.stack([starts, np.add(starts, (140, 0))], axis=1))
    geopandas.GeoDataFrame(geometry=roads, crs=CRS).to_file(folder / "roads.gpkg")

    cells = side * 25 // 10 + 100
    z = (30 + 10 * np.outer(*[np.sin(np.arange(cells) / 50)] * 2)).astype(np.float32)
    place = rasterio.Affine(10, 0, WEST - 500, 0, -10, SOUTH - 500 + 10 * cells)
    with rasterio.open(
        folder / "terrain.tif", "w", "GTiff", cells, cells, 1, CRS, place, z.dtype, tiled=True
    ) as raster:
        raster.write(z, 1)
    (folder / "project.toml").write_text(PROJECT)
    return folder / "project.toml"


def check(buildings: int) -> tuple[float, float]:
    """CPU seconds and peak GiB of one `gridcalc check`."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, __file__, str(buildings), folder], check=True)  # a child inherits our peak
        process = subprocess.Popen([sys.executable, "-m", "gridcalc", "check", folder], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"check failed on {buildings:,} buildings")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def main(largest: int) -> None:
    check(100)  # compiles the kernels, if need be
    start_up_s, _ = check(100)
    print(f"start-up (100 buildings): {start_up_s:.1f} s\nbuildings   CPU s   less start-up   ratio   peak GiB")
    before_s = np.nan
    for buildings in (largest // 100, largest // 10, largest):
        total_s, peak_gib = check(buildings)
        own_s = total_s - start_up_s
        print(f"{buildings:9,} {total_s:7.1f} {own_s:15.1f} {own_s / before_s:7.1f} {peak_gib:10.2f}", flush=True)
        before_s = own_s


if __name__ == "__main__":
    if len(sys.argv) > 2:
        write_town(Path(sys.argv[2]), int(sys.argv[1]))
    else:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
