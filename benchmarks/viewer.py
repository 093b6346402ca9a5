"""What a click, a drawn barrier and a wide view cost in the viewer: python benchmarks/viewer.py [town] [corridor]"""

import argparse
import contextlib
import math
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import numpy as np
import psutil
import shapely
from corridor import write_corridor
from pyproj import Transformer
from regions import DATA, gridcalc, write_region
from shapely.ops import substring

from gridcalc.engine.compute import warm_up
from gridcalc.engine.explain import explain
from gridcalc.model import read_model
from gridcalc.project import load_project
from gridcalc.project.variants import case_text
from gridcalc.scene.receivers import Receivers
from gridcalc.service.catalog import Catalog
from gridcalc.service.results.edits import Edits
from gridcalc.service.results.levels import Choice
from gridcalc.service.results.library import Library
from gridcalc.store.versions import Version, open_result
from gridcalc.tiles.pool import Resources

CLICKS, BARRIERS, REPEATS = 20, 5, 3
BARRIER_M, BESIDE_M = 100, 6
lonlat = Transformer.from_crs(2154, 4326, always_xy=True).transform


@contextlib.contextmanager
def serving(location):
    """A client of its latest version, and the CPU time that the service has used."""
    log = location.with_name("service.log")
    with log.open("w") as file:
        arguments = [sys.executable, "-m", "gridcalc", "serve", location, "--port", "0"]
        service = subprocess.Popen(arguments, stdout=file, stderr=file)
    try:
        while not (found := re.search(r" at (\S+)\n", log.read_text())):
            if service.poll() is not None:
                sys.exit(log.read_text())
            time.sleep(0.1)
        hooks = {"response": [httpx.Response.raise_for_status]}
        with httpx.Client(base_url=found[1], timeout=600, trust_env=False, event_hooks=hooks) as http:
            yield http, lambda: sum(psutil.Process(service.pid).cpu_times()[:2])
    finally:
        service.terminate()
        service.wait()


def timed(cpu_s, work, *arguments, **options):
    """Seconds on the clock, and of CPU time."""
    before = np.array([time.perf_counter(), cpu_s()])
    work(*arguments, **options)
    return np.array([time.perf_counter(), cpu_s()]) - before


def tiles_over(bounds, z):
    def number(lon, lat):
        return int((lon + 180) / 360 * 2**z), int((1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2 * 2**z)

    (left, bottom), (right, top) = number(*bounds[:2]), number(*bounds[2:])
    return [f"{z}/{x}/{y}" for x in range(left, right + 1) for y in range(top, bottom + 1)]


def barrier_along(line):
    vertices = shapely.get_coordinates(shapely.line_interpolate_point(line, np.linspace(0, BARRIER_M, 5)))
    return {"barriers": [{"id": "new", "line": np.column_stack(lonlat(*vertices.T)).tolist(), "height": 4}]}


def preview_against_run(project, folder):
    """For a barrier beside the line source that is nearest to the middle of the grid."""
    gridcalc("run", project, "--out", folder / "out", "--workers", 1)
    library = Library(Catalog([str(folder / "out")], folder), Resources())
    view = library.view("out", "latest")
    lines = [line for line in view.model().source_shapes if line.geom_type == "LineString" and line.length > BARRIER_M]
    middle = shapely.box(*view.bounds()).centroid
    line = shapely.force_2d(min(lines, key=middle.distance))
    line = substring(line, min(line.project(middle), line.length - BARRIER_M), line.length)
    edits = Edits.model_validate(barrier_along(shapely.offset_curve(line, BESIDE_M)))
    (case := folder / "new.case.json").write_text(case_text(edits.as_case("new", view)))
    run = gridcalc("run", project, "--case", case, "--out", folder / "new", "--workers", 1)
    warm_up(view.model().inputs.layers, print)  # as in a service that has had a click
    started = time.process_time()
    _, preview = library.compute_preview(view, edits, None, 600)
    preview_s, patch = time.process_time() - started, preview.patch
    before, after = (
        open_result(folder / name).grid.laeq.values[np.ix_(patch.rows, patch.columns)] for name in ("out", "new")
    )
    errors_db = np.abs(before + Choice(view, "laeq", preview=preview).change_in(patch) - after)
    usual_db, largest_db = np.nanpercentile(errors_db, [95, 100])
    print(f"{patch.cells.done:,} cells, which the barrier lowers by up to {np.nanmax(before - after):.1f} dB")
    print(f"  from the run: {usual_db:.2f} dB at 95 % (goal: at most 0.5), and at most {largest_db:.2f} dB")
    print(f"  CPU time: run {run.cpu_s:.1f} s, preview {preview_s:.2f} s: {run.cpu_s / preview_s:.1f} (goal: 10)")


def town(folder, spacing_m):
    project, version = write_region(folder, 1, spacing_m), "/maps/out/versions/latest"
    model, random = read_model(load_project(project)), np.random.default_rng(0)

    def compute(x, y):
        receiver = Receivers(np.array([x]), np.array([y]), np.array([4.0]))
        explain(*model.scene_near(receiver.bounds, model.reach_m), receiver, model.settings)

    roads = random.permutation(model.inputs.layers[0].geometry)
    lines = [shapely.offset_curve(road, BESIDE_M) for road in roads if road.length > BARRIER_M]
    compute(*lines[0].centroid.coords[0])  # compiles the kernels, which must not count for the run
    run = gridcalc("run", project)
    grid = open_result(folder / "out").grid.laeq
    row, column = random.permutation(np.argwhere(np.isfinite(grid.values)))[:CLICKS].T
    places = np.column_stack([grid.x[column], grid.y[row]]).tolist()
    with serving(folder / "out") as (http, cpu_s):

        def click(x, y):
            http.get(f"{version}/explain", params=dict(zip(("lon", "lat"), lonlat(x, y), strict=True)))

        def draw(line):
            shown = http.post(f"{version}/previews", json={"edits": barrier_along(line)}).json()
            for tile in tiles_over(shapely.Polygon(shown["outline"]).bounds, 16):
                http.get(f"{version}/tiles/levels/{tile}.png", params={"preview": shown["id"]})

        click(*places[0])
        rounds = [
            (timed(time.process_time, compute, *place), timed(cpu_s, click, *place), timed(cpu_s, http.get, "/health"))
            for place in places * REPEATS
        ]
        computed, clicked, health = np.mean(rounds, axis=0)
        drawn = np.array([timed(cpu_s, draw, line) for line in lines[:BARRIERS]])
    for column, (clock, run_s) in enumerate({"On the clock": run.wall_s, "In CPU time": run.cpu_s}.items()):
        explain_ms, click_ms, health_ms = (1000 * each[column] for each in (computed, clicked, health))
        print(f"{clock}:\n  explain {explain_ms:.1f} ms, health {health_ms:.1f} ms, click {click_ms:.1f} ms")
        print(f"  click / (2 x explain + health): {click_ms / (2 * explain_ms + health_ms):.2f} (goal: at most 1)")
        mean_s, slowest_s = drawn[:, column].mean(), drawn[:, column].max()
        print(
            f"  run {run_s:.1f} s; a barrier of {BARRIER_M} m and its tiles {mean_s:.2f} s, at most {slowest_s:.2f} s"
        )
        print(f"  run / barrier: {run_s / mean_s:.1f}, at least {run_s / slowest_s:.1f} (goal: at least 10)")


def corridor(folder):
    from fastapi.testclient import TestClient

    from gridcalc.service.access import Access
    from gridcalc.service.app import create_app

    gridcalc("refresh", write_corridor(folder, 200), "--store", folder / "store")
    result, version = open_result(folder / "store"), "/maps/store/versions/latest"
    print(f"{result.grid.laeq.size:,} cells, with {len(result.files.sizes('map.zarr/laeq/c')):,} chunks of levels")
    keys, read = [], Version.read
    Version.read = lambda files, key: keys.append(key) or read(files, key)
    http, started = (
        TestClient(create_app(Catalog([str(folder / "store")], folder), None, Access.at("0.0.0.0", None, public=True))),
        time.time(),
    )
    bounds = http.get(f"{version}/view").json()["bounds"]
    for tile in (tiles := tiles_over(bounds, 10)):
        for name in ("levels/{}.png", "contours/{}.mvt", "scene/{}.mvt"):
            http.get(f"{version}/tiles/{name.format(tile)}").raise_for_status()
    chunks, overview = (
        sum(key.startswith(start) for key in set(keys)) for start in ("map.zarr/laeq/c", "map.overview")
    )
    print(f"The whole map, {len(tiles)} tiles of each of 3 kinds: {time.time() - started:.1f} s")
    print(f"Read: {chunks} chunks of the grid, and {overview} of its overview")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["town", "corridor"], help="town, corridor")
    parser.add_argument("--spacing", type=float, default=10, help="m, of the town's grid")
    parser.add_argument("--preview", type=Path, help="only compare a preview with a run of this project, in EPSG:2154")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if options.preview:
            sys.exit(preview_against_run(options.preview, Path(name)))
        if "corridor" in options.parts:
            corridor(Path(name, "corridor"))
        if "town" in options.parts and not DATA.is_dir():
            sys.exit(f"Skipped the town: {DATA} is absent.")
        if "town" in options.parts:
            town(Path(name, "town"), options.spacing)
