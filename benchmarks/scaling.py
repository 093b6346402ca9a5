"""How a run scales with workers and with area, and what a tiny run costs: python benchmarks/scaling.py

Times are wall times of whole commands, so run it on a quiet machine with two cores or more.
"""

import argparse
import json
import tempfile
from pathlib import Path

from regions import gridcalc, python, write_region

DEPENDENCIES = "import dask, distributed, geopandas, numba, numpy, pydantic, rasterio, scipy, shapely, xarray, zarr"


def scaling_ratios(town_spacing_m=10.0, region_spacing_m=20.0):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return _start_up(folder) | _workers(folder, town_spacing_m) | _area(folder, region_spacing_m)


def _run(project, *flags):
    measured = gridcalc("run", project, "--force", *flags)
    return measured, json.loads((project.parent / "out/run.json").read_text())


def _start_up(folder):
    project = write_region(folder / "one", 1, 10)
    (project.parent / "one.csv").write_text("id,x,y\nA,224000,6758000\n")
    lines = project.read_text().splitlines()
    project.write_text("\n".join('points = "one.csv"' if line.startswith("grid") else line for line in lines))
    _run(project)  # fills the caches
    times = [(_run(project)[0].wall_s, python("-c", DEPENDENCIES).wall_s) for _ in range(3)]
    return {"one receiver / imports (at most 3)": min(run for run, _ in times) / min(imports for _, imports in times)}


def _workers(folder, spacing_m):
    project = write_region(folder / "town", 1, spacing_m)
    (one, alone), (two, shared) = _run(project, "--workers", 1), _run(project, "--workers", 2)
    return {
        "speed of two workers, whole command (at least 1.8)": one.wall_s / two.wall_s,
        "speed of two workers, while they compute tiles": alone["seconds"]["tiles"] / shared["seconds"]["tiles"],
        "share of two workers' time in the engine (at least 0.85)": (
            shared["seconds"]["compute"] / (2 * shared["seconds"]["tiles"])
        ),
        "self-check / whole command (at most 0.05)": shared["seconds"]["self_check"] / two.wall_s,
        "peak of a worker, GiB (at most 1)": max(one.worker_mib, two.worker_mib) / 1024,
    }


def _area(folder, spacing_m):
    town, region = (_run(write_region(folder / f"x{n}", n, spacing_m), "--workers", 2)[0] for n in (1, 10))
    return {
        "time for ten times the area (at most 11)": region.wall_s / town.wall_s,
        "memory of a worker for ten times the area (at most 1.3)": region.worker_mib / town.worker_mib,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--town-spacing", type=float, default=10, help="of the map that compares workers, m")
    parser.add_argument("--region-spacing", type=float, default=20, help="of the maps that compare areas, m")
    options = parser.parse_args()
    for label, ratio in scaling_ratios(options.town_spacing, options.region_spacing).items():
        print(f"{ratio:7.2f}  {label}")
