"""224 km of railway, with generated houses and 50,000 parcels, to zones and parcels: python benchmarks/noise_zones.py

Train lengths are not in the data, and are taken as 200 m. The limits are examples.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely
from refresh_rail import generate_houses
from regions import DATA, gridcalc, replace_layer

PARCELS, LOT_M = 50_000, 40
STAGES, CPU_KEYS = ("noise zones", "parcels"), ("client_cpu_seconds", "worker_cpu_seconds")
PROJECT = """\
name = "Lyon to Grenoble"
calculation = {{ quality = "{quality}", ground = 1 }}
periods = {{ day = 6, evening = 18, night = 22 }}
buildings = {{ path = "houses.gpkg", values = {{ height = 7 }} }}
parcels = "parcels.gpkg"
grid = {{ spacing = {spacing}, corridor = {corridor} }}

[[sources]]
name = "rail"
path = "sections.gpkg"
emission = "kilde"
z = "ignore"
join = {{ path = "traffic.csv", key = "IDSECTION" }}
values = {{ train_length = 200 }}

[sources.columns]
trains_day = "TDAY"
trains_evening = "TEVENING"
trains_night = "TNIGHT"
train_type = "TRAINTYPE"
speed = "min(TRAINSPD, TRACKSPD)"
tunnel = "IDTUNNEL is not null"

[[noise_zones]]
name = "corridor"
categories = ["1", "2", "3", "4"]
rules = [{{ sources = "rail", indicator = "lamax", from = [90, 93, 96, 100], add = 2.5 }}]
"""


def generate_parcels(sections, count):
    """The squares of a lattice that lie nearest to the line."""
    tracks = shapely.get_parts(sections.force_2d().values)
    along = np.unique(shapely.get_coordinates(shapely.segmentize(tracks, LOT_M)) // LOT_M, axis=0)
    around = np.stack(np.meshgrid(*[np.arange(-9, 10)] * 2), axis=-1).reshape(-1, 2)
    x, y = LOT_M * np.unique((along[:, None] + around).reshape(-1, 2), axis=0).T
    middles = shapely.points(x + LOT_M / 2, y + LOT_M / 2)
    distances_m = shapely.STRtree(tracks).query_nearest(middles, return_distance=True, all_matches=False)[1]
    nearest = np.sort(np.argsort(distances_m)[:count])
    lots = shapely.box(x, y, x + LOT_M, y + LOT_M)[nearest]
    return geopandas.GeoDataFrame({"id": [f"P{n}" for n in range(len(lots))]}, geometry=lots, crs=sections.crs)


def write_network(folder, km, **keys):
    """With `km`, the sections round the middle one that add up to that."""
    sections = whole = geopandas.read_file(DATA / "rail/RAIL_SECTIONS.shp")
    if km:
        sections = whole.iloc[np.argsort(whole.distance(whole.geometry.iloc[len(whole) // 2]))]
        sections = sections[sections.length.cumsum() - sections.length < 1000 * km]
    traffic = geopandas.read_file(DATA / "rail/RAIL_TRAFFIC.dbf")
    traffic[traffic["IDSECTION"].isin(sections["IDSECTION"])].to_csv(folder / "traffic.csv", index=False)
    layers = {
        "sections": sections,
        "houses": generate_houses(sections, 1000),
        "parcels": generate_parcels(sections, round(PARCELS * sections.length.sum() / whole.length.sum())),
    }
    for name, frame in layers.items():
        replace_layer(folder / f"{name}.gpkg", frame)
    (folder / "project.toml").write_text(PROJECT.format(**keys))
    print(
        f"{sections.length.sum() / 1000:.0f} km, {len(layers['houses']):,} houses, {len(layers['parcels']):,} parcels"
    )


def measure(folder):
    measured = gridcalc("run", folder, "--workers", 2, "--force")
    summary = json.loads((folder / "out/run.json").read_text())
    print(f"{summary['receivers']:,} cells in {measured.wall_s:.0f} s, and {measured.cpu_s:.0f} s of CPU time")
    print(f"peak memory: client {measured.client_mib:.0f} MiB, worker {measured.worker_mib:.0f} MiB")
    print(f"{'':16}{'s':>8}{'client':>8}{'workers':>8}{'blocks':>8}")
    for name, stage in summary["stages"].items():
        figures = "{seconds:8.1f}{client_cpu_seconds:8.1f}{worker_cpu_seconds:8.1f}{blocks:8}".format(**stage)
        print(f"{name:16}{figures}")
    stages = [summary["stages"][name] for name in STAGES]
    wall_s, cpu_s = (sum(stage[key] for stage in stages for key in keys) for keys in (["seconds"], CPU_KEYS))
    print(f"zones and parcels: {wall_s / measured.wall_s:.1%} of the time, {cpu_s / measured.cpu_s:.1%} of the CPU's")
    zones = geopandas.read_file(folder / "out/noise_zones.gpkg")
    is_clean = zones.is_valid.all() and shapely.coverage_is_valid(zones.geometry.to_numpy())
    print(f"{len(zones):,} polygons, the least of {zones.area.min():.0f} m²; a valid coverage: {is_clean}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--km", type=float, help="default: the whole network")
    parser.add_argument("--quality", default="draft")
    parser.add_argument("--spacing", type=float, default=10)
    parser.add_argument("--corridor", type=float, default=500)
    parser.add_argument("--keep", type=Path, help="a folder for the project and its result")
    options = vars(parser.parse_args())
    if not (DATA / "rail").exists():
        print(f"Skipped: there is no {DATA / 'rail'}.")
        sys.exit()
    with tempfile.TemporaryDirectory() as name:
        (folder := options.pop("keep") or Path(name)).mkdir(parents=True, exist_ok=True)
        write_network(folder, **options)
        measure(folder)
