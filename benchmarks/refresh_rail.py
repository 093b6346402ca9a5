"""224 km of railway by Kilde, with generated houses, published and refreshed: python benchmarks/refresh_rail.py

Train lengths are not in the data, and are taken as 200 m. Times are CPU times of whole commands, workers included.
"""

import argparse
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely
from regions import DATA, folder_bytes, gridcalc

from gridcalc.store.versions import open_result

PROJECT = """\
name = "Lyon to Grenoble"
periods = {{ day = 6, evening = 18, night = 22 }}
buildings = {{ path = "houses.gpkg", values = {{ height = 7 }} }}
facades = {{ spacing = 10 }}

[[sources]]
name = "rail"
path = '{sections}'
emission = "kilde"
z = "ignore"
join = {{ path = "traffic.csv", key = "IDSECTION" }}
values = {{ train_length = 200 }}

[sources.columns]
trains_day = "TDAY"
trains_evening = "TEVENING"
trains_night = "TNIGHT"
train_type = "TRAINTYPE"
speed = "min(TRAINSPD, TRACKSPD) * SPEED_FACTOR"
tunnel = "IDTUNNEL is not null"
tracks = "NTRACK"
track_spacing = "TRACKSPC"
"""


def generate_houses(sections, village_every_m):
    """Villages of three rows of four houses on each side of the line, square to it."""
    tracks = shapely.multilinestrings(shapely.get_parts(sections.force_2d().values))
    along_m = np.arange(village_every_m / 2, tracks.length - 1, village_every_m)
    centres, ahead = (shapely.get_coordinates(shapely.line_interpolate_point(tracks, along_m + m)) for m in (0, 1))
    forward = (ahead - centres) / np.hypot(*(ahead - centres).T)[:, None]
    corners = np.array([(0, 0), (12, 0), (12, 9), (0, 9)])
    plots = np.array([np.add(corners, (a, b)) for a in (-50, -25, 0, 25) for b in (-99, -69, -39, 30, 60, 90)])
    axes = np.stack([forward, forward[:, ::-1] * [-1, 1]], axis=1)
    houses = shapely.polygons((centres[:, None, None] + np.einsum("pck,vkx->vpcx", plots, axes)).reshape(-1, 4, 2))
    return geopandas.GeoDataFrame(geometry=houses[~shapely.dwithin(houses, tracks, 10)], crs=sections.crs)


def main(village_every_m):
    sections, random = geopandas.read_file(DATA / "rail/RAIL_SECTIONS.shp"), np.random.default_rng(0)
    traffic = geopandas.read_file(DATA / "rail/RAIL_TRAFFIC.dbf").assign(SPEED_FACTOR=1.0)
    traffic = traffic.assign(leq_correction=0.0, wagon_correction=0.0, engine_correction=0.0)
    freight = traffic["TRAINTYPE"] == "FRET"
    changes = {
        "first refresh": {},
        "no change": {},
        "counts within 30 %": {
            n: traffic[n] * random.uniform(0.7, 1.3, len(traffic)) for n in ("TDAY", "TEVENING", "TNIGHT")
        },
        "speeds within 10 %": {"SPEED_FACTOR": random.uniform(0.9, 1.1, len(traffic))},
        "freight 3 dB quieter": {f"{part}_correction": -3.0 * freight for part in ("leq", "wagon", "engine")},
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        houses, store = generate_houses(sections, village_every_m), folder / "store"
        houses.to_file(folder / "houses.gpkg")
        (folder / "project.toml").write_text(PROJECT.format(sections=DATA / "rail/RAIL_SECTIONS.shp"))
        print(f"{'':24}{'CPU s':>8}{'traced':>10}{'store MB':>10}")
        for label, columns in changes.items():
            traffic = traffic.assign(**columns)
            traffic.to_csv(folder / "traffic.csv", index=False)
            measured = gridcalc("refresh", folder, "--store", store, "--json")
            tiles = "{computed:>5}/{total:<4}".format(**measured.json["tiles"])
            print(f"{label:24}{measured.cpu_s:8.1f}{tiles}{folder_bytes(store) / 1e6:10.1f}", flush=True)
        points = open_result(store).summary["receivers"]
        print(
            f"\n{sections.length.sum() / 1000:.0f} km, {len(houses):,} houses, {points:,} façade points. Changed most:"
        )
        for row in measured.json["facades"][:3]:
            print("  building {building}: {indicator} from {before:.2f} to {after:.2f} dB".format(**row))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--village-every", type=float, default=1000, help="m of line")
    main(parser.parse_args().village_every)
