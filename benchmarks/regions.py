"""Regions made of copies of Lorient, and commands measured as whole processes."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import geopandas
import numpy as np
import pandas as pd
import psutil
import shapely

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
TOWN = (222_500, 6_756_900, 224_600, 6_758_700)
PITCH_M = 3200  # the copies share no short paths, but hear each other by long ones
PERIODS = {"lwa_day": "TV_D", "lwa_evening": "TV_E", "lwa_night": "TV_N"}
PROJECT = """\
name = "Lorient x {copies}"
periods = {{ day = 6, evening = 18, night = 22 }}
buildings = "buildings.gpkg"
ground = "ground.gpkg"
terrain = "terrain.gpkg"
grid = {{ spacing = {spacing_m}, tile = {tile}, area = "area.gpkg" }}

[[sources]]
path = "roads.gpkg"
values = {{ height = 0.05, spectrum = "traffic" }}
"""


def write_region(folder, copies, spacing_m):
    """With ground zones, terrain, three periods and all defaults. Tiles are 640 m a side, whatever the spacing."""
    lorient = DATA / "lorient"
    roads = geopandas.read_file(lorient / "ROADS2.shp")
    for name, flow in PERIODS.items():
        roads[name] = 50 + 10 * np.log10(np.maximum(roads[flow], 1))
    layers = {
        "roads": roads[[*PERIODS, "geometry"]].set_geometry(roads.force_2d()),
        "buildings": geopandas.read_file(lorient / "buildings.shp")[["HEIGHT", "geometry"]],
        "ground": geopandas.read_file(lorient / "ground_type.shp")[["G", "geometry"]],
        "terrain": geopandas.read_file(lorient / "dem.geojson")[["geometry"]],
        "area": geopandas.GeoDataFrame(geometry=[shapely.box(*TOWN)], crs=roads.crs),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in layers.items():
        moved = [frame.set_geometry(frame.translate(n % 5 * PITCH_M, n // 5 * PITCH_M)) for n in range(copies)]
        replace_layer(folder / f"{name}.gpkg", pd.concat(moved, ignore_index=True))
    project = folder / "project.toml"
    project.write_text(PROJECT.format(copies=copies, spacing_m=spacing_m, tile=round(640 / spacing_m)))
    return project


def replace_layer(path, frame):
    path.unlink(missing_ok=True)
    frame.to_file(path)


def folder_bytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


class Measured(NamedTuple):
    wall_s: float
    cpu_s: float  # workers included
    client_mib: float
    worker_mib: float
    stdout: str

    @property
    def json(self):
        return json.loads(self.stdout)


def gridcalc(*arguments):
    return python("-m", "gridcalc", *arguments)


def python(*arguments):
    return measure(sys.executable, *arguments)


def peak_mib(pid):
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def measure(*arguments):
    """Memory is each process's peak resident size, as Linux keeps it."""
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        started, before, peaks = time.perf_counter(), os.times(), {}
        with subprocess.Popen(list(map(str, arguments)), stdout=stdout, stderr=stderr) as process:
            while process.returncode is None:
                with contextlib.suppress(psutil.Error, OSError, IndexError):
                    for pid in (process.pid, *(child.pid for child in psutil.Process(process.pid).children())):
                        peaks[pid] = peak_mib(pid)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(0.1)
        wall_s, after = time.perf_counter() - started, os.times()
        stdout.seek(0)
        stderr.seek(0)
        if process.returncode:
            raise RuntimeError(stderr.read())
        cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
        return Measured(wall_s, cpu_s, peaks.pop(process.pid, 0), max(peaks.values(), default=0), stdout.read())
