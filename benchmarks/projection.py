"""Projects the time for 10,000 km² on 16 to 1,024 cores, from one measured region: python benchmarks/projection.py

The cores take the dearest tile first. The client's and the scheduler's work is serial, and grows with the area.
"""

import argparse
import heapq
import tempfile
import time
from collections import deque
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
from regions import write_region

import gridcalc.maps.products  # noqa: F401  # loaded now, so that its import is not counted for each km²
from gridcalc.model import read_model
from gridcalc.pipeline.destination import Draft
from gridcalc.pipeline.draw import draw_maps
from gridcalc.pipeline.produce import produce
from gridcalc.project import load_project
from gridcalc.store.marks import marked
from gridcalc.store.storage import LocalStorage
from gridcalc.tiles.plan import make_plan
from gridcalc.tiles.pool import Job, Pools, Resources, work_through
from gridcalc.tiles.session import Session
from gridcalc.tiles.stages import PooledStages

REGION_KM2 = 10_000
CORES = (16, 64, 256, 1024)


def makespan_s(tile_seconds, cores):
    ends = [0.0] * cores
    for seconds in sorted(tile_seconds, reverse=True):
        heapq.heapreplace(ends, ends[0] + seconds)
    return max(ends)


def sending_s(model, plan, pool, rounds=5):
    """For each tile, two tasks that do nothing, one with its scene. The local scheduler runs in this process too."""
    ignore, jobs = "".format, deque()
    for tile in plan.tiles * rounds:
        jobs += [
            Job(tile, ignore, partial(model.scene_near, tile.places.bounds, tile.steps[0].scope.reach_m)),
            Job(tile, ignore, tuple),
        ]
    started = time.process_time()
    list(work_through(pool, jobs))
    return (time.process_time() - started) / (rounds * len(plan.tiles))


def main(copies):
    with tempfile.TemporaryDirectory() as name, Pools(Resources(workers=2)) as pools:
        folder = Path(name)
        project = load_project(write_region(folder, copies, 10))
        started = time.process_time()
        model = read_model(project)
        plan = make_plan(model)
        read_s = time.process_time() - started
        with marked(LocalStorage(folder / "records")) as records:
            session = Session(PooledStages(pools, lambda: nullcontext(records.storage)))
            work, pool, _ = begun = session.begin(model, plan)
            produce(session, model, plan, begun, Draft(folder / "out", records.storage, {}, {}, print))
        started = time.process_time()
        draw_maps(folder / "out", model)
        draw_s, send_tile_s = time.process_time() - started, sending_s(model, plan, pool)

    km2, tile_km2 = plan.counts["grid"] / 1e4, 0.64**2
    whole_tiles_s = [seconds * 64**2 / len(tile.places) for tile, seconds in work.seconds.items()]
    weights = np.array([len(tile.places) for tile in work.seconds])
    tiles_s = np.random.default_rng(0).choice(whole_tiles_s, round(REGION_KM2 / tile_km2), p=weights / weights.sum())
    scale = REGION_KM2 / km2
    print(f"Measured on {km2:.1f} km², in CPU time: a tile takes {tiles_s.mean():.1f} s (at most {tiles_s.max():.1f}),")
    print(f"and {1000 * send_tile_s:.0f} ms of the client and scheduler.")
    print(f"Each km² takes {read_s / km2:.2f} s to read and plan, and {draw_s / km2:.2f} s to contour and draw.")
    print(f"\nProjected minutes for {REGION_KM2:,} km², and {draw_s * scale / 60:.0f} more to draw it")
    print(f"{'cores':>6}{'read':>8}{'tiles':>8}{'total':>8}")
    for cores in CORES:
        steps_s = [read_s * scale, max(makespan_s(tiles_s, cores), send_tile_s * len(tiles_s))]
        print(f"{cores:6}" + "".join(f"{seconds / 60:8.0f}" for seconds in (*steps_s, sum(steps_s))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=2, help="of Lorient in the measured region")
    main(parser.parse_args().copies)
