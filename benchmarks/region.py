"""A whole region as one project, on a real scheduler with two workers: python benchmarks/region.py [PARTS]

towns     what ten times the area costs the client
region    a first refresh, one new building and no change, and from them a projection for 10,000 km²
traffic   a night of new traffic on ten Lorients, against the command that --release names

All have contours, and the first two have exposure. Needs Linux and a quiet machine.
"""

import argparse
import sys
import tempfile
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

import psutil
import region_inputs
import regions
from refresh import Nights

from gridcalc.store.versions import open_result
from gridcalc.tiles.pool import Job, Pools, Resources, work_through

sys.path.insert(1, str(Path(__file__).resolve().parents[1]))
from tests.servers import Cluster

PROJECTED_KM2, CORES = 10_000, (16, 64, 256, 1024)
IDLE_S = 30


class Night(NamedTuple):
    client: regions.Measured
    scheduler_s: float
    workers_s: float
    peaks_mib: list[float]  # of the client, the scheduler and each worker
    stages: dict


def refresh(project, label):
    """On a cluster of its own, so that the peaks are this night's."""
    store = project.parent / "store"
    with tempfile.TemporaryDirectory() as name, Cluster(Path(name)) as cluster:
        servers = [cluster.scheduler, cluster.add_worker(), cluster.add_worker()]
        cluster.wait()
        processes = [psutil.Process(server.process.pid) for server in servers]
        before_s = list(map(cpu_s, processes))
        client = regions.gridcalc("refresh", project, "--store", store, "--draw", "--scheduler", cluster.address)
        scheduler_s, *workers_s = (cpu_s(each) - before for each, before in zip(processes, before_s, strict=True))
        peaks_mib = [client.client_mib, *(regions.peak_mib(process.pid) for process in processes)]
    print(f"\n{label}: {client.wall_s:.1f} s")
    print(f"  CPU s: client {client.cpu_s:.1f}, scheduler {scheduler_s:.1f}, workers {sum(workers_s):.1f}")
    print("  peak MiB: client {:.0f}, scheduler {:.0f}, workers {:.0f} and {:.0f}".format(*peaks_mib))
    return Night(client, scheduler_s, sum(workers_s), peaks_mib, open_result(store).summary["stages"])


def idle_share():
    """The cores that a client and its scheduler use while they only wait. That grows with the time, not the area."""
    with tempfile.TemporaryDirectory() as name, Cluster(Path(name)) as cluster:
        cluster.add_worker(), cluster.add_worker()
        cluster.wait()
        with Pools(Resources(scheduler=cluster.address)) as pools:
            pool, both = pools.for_short_jobs(), (psutil.Process(), psutil.Process(cluster.scheduler.process.pid))
            before_s = sum(map(cpu_s, both))
            list(work_through(pool, deque([Job("a wait", time.sleep, lambda: (IDLE_S,))])))
            return (sum(map(cpu_s, both)) - before_s) / IDLE_S


def cpu_s(process):
    return sum(process.cpu_times()[:2])


def with_stages(night):
    print(f"  {'stage':22}{'s':>9}{'client CPU':>12}{'worker CPU':>12}{'blocks':>8}{'reused':>8}")
    for name, stage in night.stages.items():
        print("  {:22}{:9.1f}{:12.1f}{:12.1f}{:8}{:8}".format(name, *stage.values()))
    seconds, client_s = (sum(each[key] for each in night.stages.values()) for key in ("seconds", "client_cpu_seconds"))
    print(f"  {'start, publish':22}{night.client.wall_s - seconds:9.1f}{night.client.cpu_s - client_s:12.1f}")
    return night


def write(options, name, km2):
    return region_inputs.write_region(options.work / name, km2, options.spacing, radius_m=options.radius)


def towns(options):
    regions.gridcalc("run", write(options, "warm-up", 0.1))  # compiles the kernels, if need be
    small, large = (with_stages(refresh(write(options, f"town-{km2}", km2), f"{km2} km²")) for km2 in (1.6, 16))
    print(f"\nClient CPU for ten times the area (at most 2): {large.client.cpu_s / small.client.cpu_s:.2f}")
    print(f"Client memory (at most 1.3): {large.peaks_mib[0] / small.peaks_mib[0]:.2f}")


def region(options):
    town = refresh(write(options, "town", town_km2 := options.km2 / 100), f"{town_km2:g} km²")
    first = with_stages(refresh(project := write(options, "region", options.km2), f"{options.km2:g} km²"))
    region_inputs.add_building(project.parent)
    changed, unchanged = with_stages(refresh(project, "one new building")), refresh(project, "no change")
    print(f"\nLargest peak, MiB (at most 2,048): {max(*first.peaks_mib, *changed.peaks_mib):.0f}")
    print(f"One new building, times as fast (at least 20): {first.client.wall_s / changed.client.wall_s:.1f}")
    print(f"No change, times as fast (at least 200): {first.client.wall_s / unchanged.client.wall_s:.0f}")
    print_projection(town, first, (PROJECTED_KM2 - town_km2) / (options.km2 - town_km2))


def print_projection(small, large, scale):
    """A straight line through two sizes. It takes no serial work to overlap the workers', and no network to slow it."""

    def minutes(seconds):
        return (seconds(small) + (seconds(large) - seconds(small)) * scale) / 60

    idle, shared = idle_share(), minutes(lambda night: night.workers_s)
    serial = minutes(lambda night: night.client.cpu_s + night.scheduler_s - idle * night.client.wall_s)
    print(f"Waiting costs the client and the scheduler {idle:.1%} of a core, which is left out.")
    print(f"\nProjected minutes for {PROJECTED_KM2:,} km². The serial part should be under 5.")
    print(f"{'cores':>6}{'serial':>9}{'workers':>9}{'total':>9}")
    for cores in CORES:
        print(f"{cores:6}{serial:9.1f}{shared / cores:9.1f}{serial + shared / cores:9.1f}")
    print(f"The client's memory, GiB: {60 * minutes(lambda n: n.peaks_mib[0]) / 1024:.1f}")


def traffic(options):
    """Each on its own local workers, with the same project file."""
    seconds = {}
    for name, command in {"0.1": [options.release], "now": [sys.executable, "-m", "gridcalc"]}.items():
        nights = Nights(regions.write_region(options.work / f"lorients-{name}", options.copies, options.spacing), 0)
        night = [*command, "refresh", nights.project, "--store", nights.store, "--draw"]
        night += ["--set", f"calculation.search_radius={options.radius}"] * bool(options.radius)
        regions.measure(*night)
        nights.draw_traffic()
        seconds[name] = (measured := regions.measure(*night)).wall_s
        print(f"New traffic, {name}: {measured.wall_s:.1f} s, {measured.cpu_s:.1f} s of CPU")
    print(f"Times as fast as release 0.1 (at least 4): {seconds['0.1'] / seconds['now']:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["towns", "region"])
    parser.add_argument("--km2", type=float, default=200, help="of the region")
    parser.add_argument("--spacing", type=int, default=10, help="m")
    parser.add_argument("--radius", type=int, default=500, help="m; 0 for the default")
    parser.add_argument("--copies", type=int, default=10, help="of Lorient")
    parser.add_argument("--release", help="the gridcalc command of release 0.1")
    parser.add_argument("--work", type=Path, help="a new folder that keeps the projects and their stores")
    given, parts = parser.parse_args(), {part.__name__: part for part in (towns, region, traffic)}
    if not set(given.parts) <= set(parts) or ("traffic" in given.parts and not given.release):
        parser.error(f"the parts are {', '.join(parts)}, and the last needs --release")
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        given.work = (given.work or Path(scratch)).resolve()
        for part in given.parts:
            parts[part](given)
