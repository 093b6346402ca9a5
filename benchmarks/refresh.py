"""What a refresh costs against a full run, and how close it stays to `exact`: python benchmarks/refresh.py

Times are CPU times of whole commands, workers included. The region is copies of Lorient, with all defaults.
"near" counts the traced tiles whose short paths were not reused.
"""

import argparse
import dataclasses
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely
from regions import PERIODS, folder_bytes, gridcalc, replace_layer, write_region

from gridcalc.engine.compute import compute_levels
from gridcalc.model import read_model
from gridcalc.project import load_project
from gridcalc.scene.receivers import Receivers
from gridcalc.store.versions import open_result

SILENT_DB = -100
NEW_HOUSE = shapely.box(224_010, 6_757_990, 224_030, 6_758_002)
NEAR_M = 150


def traced_tiles(tiles):
    near = tiles["computed"] and tiles["computed"] - tiles["near_reused"]
    return f"{tiles['computed']:>5}/{tiles['total']:<4}{near:6}"


class Nights:
    def __init__(self, project, sample):
        self.project, self.store, self._sample = project, project.parent / "store", sample
        self.roads = geopandas.read_file(project.parent / "roads.gpkg")
        self._random = np.random.default_rng(0)
        self._full_s = None

    def run_in_full(self):
        self._full_s = gridcalc("run", self.project, "--force").cpu_s
        print(f"{'':28}{'CPU s':>8}{'faster':>8}{'traced':>10}{'near':>6}{'p95 dB':>8}{'worst':>8}{'mean':>8}")
        print(f"{'full run':28}{self._full_s:8.1f}")

    def run_again(self, label):
        cpu_s = gridcalc("run", self.project).cpu_s
        print(f"{label:28}{cpu_s:8.1f}{self._full_s / cpu_s:8.1f}")

    def set_power(self, power_db):
        replace_layer(self.project.parent / "roads.gpkg", self.roads.assign(**power_db))

    def draw_traffic(self):
        """Within 30 % of the first night's, apart for each road and period."""
        factors = self._random.uniform(0.7, 1.3, (len(self.roads), len(PERIODS)))
        self.set_power(self.roads[list(PERIODS)] + 10 * np.log10(factors))

    def add_house(self):
        buildings = geopandas.read_file(self.project.parent / "buildings.gpkg")
        house = geopandas.GeoDataFrame({"HEIGHT": [12.0]}, geometry=[NEW_HOUSE], crs=buildings.crs)
        replace_layer(self.project.parent / "buildings.gpkg", pd.concat([buildings, house], ignore_index=True))

    def refresh(self):
        return gridcalc("refresh", self.project, "--store", self.store, "--json", "--force")

    def report(self, label, near=None, *, check=True):
        measured = self.refresh()
        line = f"{label:28}{measured.cpu_s:8.1f}{self._full_s / measured.cpu_s:8.1f}"
        line += traced_tiles(measured.json["tiles"])
        if check and self._sample:
            error_db = self._errors_db(near)
            line += f"{np.percentile(abs(error_db), 95):8.2f}{abs(error_db).max():8.2f}{error_db.mean():8.3f}"
        print(line, flush=True)

    def _errors_db(self, near):
        """Published less exact, for all indicators, at random cells: near the change if it has a place."""
        grid, model = open_result(self.store).grid, read_model(load_project(self.project))
        rows, columns = np.nonzero(grid.status.values == 1)
        x, y = grid.x.values[columns], grid.y.values[rows]
        chosen = np.flatnonzero(shapely.dwithin(near, shapely.points(x, y), NEAR_M)) if near else np.arange(len(x))
        exact, published = dataclasses.replace(model.settings, quality="exact"), grid[model.indicators].load()
        errors_db = []
        for cell in np.random.default_rng(1).permutation(chosen)[: self._sample]:
            receiver = Receivers(x[[cell]], y[[cell]], np.array(model.project.grid.heights))
            levels = compute_levels(*model.scene_near(receiver.bounds, model.reach_m), receiver, exact).by_order
            errors_db += [published[name].values[rows[cell], columns[cell]] - levels[name][0, -1] for name in levels]
        return np.array(errors_db)


def brief(copies, spacing_m):
    """The first refresh stands for the full run, although it also stores the transfers. No levels are checked."""
    with tempfile.TemporaryDirectory() as name:
        nights, full = Nights(write_region(Path(name), copies, spacing_m), 0), None
        steps = {"first refresh": None, "new traffic": nights.draw_traffic, "one new building": nights.add_house}
        print(f"{'':20}{'CPU s':>8}{'faster':>8}{'compute s':>11}{'of first':>10}{'traced':>10}{'near':>6}")
        for label, change in steps.items():
            if change:
                change()
            measured, summary = nights.refresh(), open_result(nights.store).summary
            tiles, compute_s = measured.json["tiles"], summary["seconds"]["compute"]
            full_cpu_s, full_compute_s = full = full or (measured.cpu_s, compute_s)
            line = f"{label:20}{measured.cpu_s:8.1f}{full_cpu_s / measured.cpu_s:8.1f}"
            print(f"{line}{compute_s:11.1f}{compute_s / full_compute_s:10.2f}{traced_tiles(tiles)}", flush=True)
        print(f"{copies} x Lorient at {spacing_m:g} m, {summary['receivers']:,} receivers.")


def main(copies, spacing_m, count, sample):
    with tempfile.TemporaryDirectory() as name:
        nights = Nights(write_region(Path(name), copies, spacing_m), sample)
        power_db, loudest = nights.roads[list(PERIODS)], nights.roads["lwa_day"].idxmax()
        silent = (nights.roads["lwa_day"] + 10 * np.log10(nights.roads.length)).drop(loudest).idxmax()
        open_db = power_db.loc[silent].copy()
        nights.roads.loc[silent, list(PERIODS)] = SILENT_DB
        nights.set_power({})
        nights.run_in_full()
        nights.report("first refresh")
        receivers, first_bytes = open_result(nights.store).summary["receivers"], folder_bytes(nights.store)
        parts = {part: folder_bytes(nights.store / part) / receivers for part in ("transfers", "tiles", "objects")}
        nights.report("no change", check=False)
        nights.set_power({})
        nights.report("same data, written anew", check=False)
        nights.draw_traffic()
        nights.report("new traffic")
        night_bytes = folder_bytes(nights.store) - first_bytes
        traced = 0
        for _ in range(count - 2):
            nights.draw_traffic()
            traced += nights.refresh().json["tiles"]["computed"]
        nights.draw_traffic()
        nights.report(f"new traffic, night {count}")

        # The new building comes with the last night's traffic, so the near parts come from their transfer.
        nights.add_house()
        nights.report("one new building", NEW_HOUSE)
        nights.set_power({})
        nights.run_again("one new building, by run")
        for label, road, level_db in (
            ("loudest road closed", loudest, SILENT_DB),
            ("silent road opened", silent, open_db),
        ):
            nights.roads.loc[road, list(PERIODS)] = level_db
            nights.set_power({})
            nights.report(label, nights.roads.geometry[road])

        print(f"\n{copies} x Lorient at {spacing_m:g} m, {receivers:,} receivers; errors at {sample} cells.")
        print(f"Tiles traced in the {count - 2} nights between: {traced}.")
        print(
            f"Bytes per receiver: {first_bytes / receivers:.0f}", *(f"{k} {v:.0f}" for k, v in parts.items()), sep=", "
        )
        print(f"A night of new traffic adds {night_bytes / receivers:.0f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=10)
    parser.add_argument("--spacing", type=float, default=10, help="m")
    parser.add_argument("--nights", type=int, default=30, help="of new traffic in a row")
    parser.add_argument("--sample", type=int, default=100, help="cells compared with exact; 0 for none")
    parser.add_argument("--brief", action="store_true", help="only one full run, one night and one new building")
    options = parser.parse_args()
    if options.brief:
        brief(options.copies, options.spacing)
    else:
        main(options.copies, options.spacing, options.nights, options.sample)
