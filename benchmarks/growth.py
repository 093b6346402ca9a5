"""Every command, the Python call and the main routes, on a town and on one ten times as large.

python benchmarks/growth.py [--km2 1.6]

Times are CPU times, workers included. The towns have façades by storey, a criterion, exposure and a case.
`demo`, `criteria`, `track` and `validate` read no town, so they have no size.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from region_inputs import SOUTH, WEST, add_building, change_traffic, write_region
from regions import gridcalc, python
from viewer import lonlat, serving, tiles_over, timed

FACTOR = 10
X, Y = WEST + 325, SOUTH + 290  # in a yard that both towns have
ASSESSED = f"""
[facades]
heights = "storeys"

[[criteria]]
name = "Limit"
limits = {{ lnight = 75 }}

[[cases]]
name = "Barrier"
barriers = [{{ id = "new", line = [[{X - 50}, {Y - 34}], [{X + 50}, {Y - 34}]], height = 3 }}]
"""
CALL = "import gridcalc, sys; r = gridcalc.run(sys.argv[1], out=sys.argv[2]); r.grid.lden.max().item(); len(r.facades)"


def commands(project):
    """Each label with its measurement, in an order in which each finds what it needs."""
    folder, store, out = project.parent, project.parent / "store", project.parent / "out"
    refresh = ("refresh", project, "--store", store, "--draw")
    yield "init", gridcalc("init", *sorted(folder.glob("*.gpkg")), "--out", folder / "drafted.toml")
    yield "check", gridcalc("check", project)
    yield "run", gridcalc("run", project)
    yield "run, unchanged", gridcalc("run", project)
    yield "gridcalc.run", python("-c", CALL, project, folder / "called")
    yield "report", gridcalc("report", out)
    yield "explain", gridcalc("explain", project, "--at", f"{X},{Y}")
    study = ("--orders", "0,1", "--sweeps", "none", "--receivers", 200, "--out", folder / "study")
    yield "study", gridcalc("study", project, *study)
    yield "refresh", gridcalc(*refresh)
    yield "refresh, unchanged", gridcalc(*refresh)
    change_traffic(folder)
    yield "refresh, traffic", gridcalc(*refresh)
    add_building(folder)
    yield "refresh, a building", gridcalc(*refresh)
    yield "compare", gridcalc("compare", out, store, "--out", folder / "comparison")
    for verb, *more in (["list"], ["verify"], ["export", folder / "exported"], ["rollback"], ["prune", "--keep", 1]):
        yield f"versions {verb}", gridcalc("versions", verb, store, *more)


def routes(store):
    """Each is asked once, so that its time holds whatever it must load."""
    version, place = "/maps/store/versions/latest", {"x": X, "y": Y}
    barrier = {"id": "drawn", "line": [lonlat(X - 20, Y), lonlat(X + 20, Y)], "height": 3}
    with serving(store) as (http, cpu_s):
        yield "GET /health", timed(cpu_s, http.get, "/health")
        for route in ("view", "levels", "explain", "contours/lden", "files/facades.gpkg"):
            yield f"GET {route}", timed(cpu_s, http.get, f"{version}/{route}", params=place)
        yield "GET search", timed(cpu_s, http.get, f"{version}/search", params={"q": "12"})
        for zoom in (12, 16):
            [tile] = tiles_over(2 * lonlat(X, Y), zoom)
            for kind in ("levels.png", "contours.mvt", "scene.mvt", "receivers.mvt", "solids.mvt", "terrain.png"):
                name, suffix = kind.split(".")
                yield f"GET {name}, zoom {zoom}", timed(cpu_s, http.get, f"{version}/tiles/{name}/{tile}.{suffix}")
        yield "POST previews", timed(cpu_s, http.post, f"{version}/previews", json={"edits": {"barriers": [barrier]}})


def measure(folder, km2, options):
    """Each label with its CPU seconds and peak MiB."""
    project = write_region(folder, km2, options.spacing, radius_m=options.radius)
    project.write_text(project.read_text("utf-8") + ASSESSED, "utf-8")
    yield from ((label, each.cpu_s, max(each.client_mib, each.worker_mib)) for label, each in commands(project))
    yield from ((label, cpu_s, np.nan) for label, (_, cpu_s) in routes(folder / "store"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--km2", type=float, default=1.6, help="of the small town; at least 0.2")
    parser.add_argument("--spacing", type=int, default=10, help="m")
    parser.add_argument("--radius", type=int, default=500, help="m; 0 for the default")
    given = parser.parse_args()
    print(f"{'':26}{'small, s':>10}{'large, s':>10}{'ratio':>7}{'small, MiB':>12}{'large, MiB':>12}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        gridcalc("check", write_region(Path(scratch, "warm-up"), 0.1))  # compiles the kernels, if need be
        towns = (measure(Path(scratch, str(size)), given.km2 * size, given) for size in (1, FACTOR))
        for (label, small_s, small_mib), (_, large_s, large_mib) in zip(*towns, strict=True):
            ratio, peaks = large_s / max(small_s, 0.01), f"{small_mib:12.0f}{large_mib:12.0f}".replace("nan", "   ")
            verdict = "  grows faster" * bool(ratio > FACTOR)
            print(f"{label:26}{small_s:10.2f}{large_s:10.2f}{ratio:7.1f}{peaks}{verdict}", flush=True)
