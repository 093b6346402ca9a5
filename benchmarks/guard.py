"""False holds and missed faults of the refresh's guard, with its defaults: python benchmarks/guard.py [--seeds 1 2 3]

Each seed replays 60 nights of ordinary traffic in a generated town, from a weekday of its own. They hold weekends, a
holiday and ten nights of roadworks with a diversion. On twelve of them a broken feed comes first, and a drift follows
the last. The table shows how other limits would have judged the levels. The status is 1 unless both counts are 0.
"""

import argparse
import calendar
import contextlib
import io
import sys
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely

from gridcalc.errors import InputError
from gridcalc.pipeline.refresh.guard.night import Reference, compare_levels
from gridcalc.pipeline.refresh.guard.samples import decode_sample, sample_levels
from gridcalc.pipeline.refresh.nightly import HeldError, refresh_store
from gridcalc.project import load_project
from gridcalc.store.versions import Store
from gridcalc.tiles.pool import Resources

NIGHTS, CLOSED_NIGHTS, BLOCKS, BLOCK_M = 60, 10, 4, 150
LIMITS_DB = (3, 4, 4.5, 5, 5.5, 6, 7)
DRIFT_DB, DRIFT_NIGHTS = 0.75, 9
PROJECT = """\
periods = { day = 7, evening = 19, night = 23 }
calculation = { reflection_order = 1, search_radius = 500 }
buildings = "buildings.gpkg"
grid = { spacing = 40, bounds = [-60, -100, 660, 660] }
facades = { spacing = 100 }
sources = [{ path = "roads.gpkg", emission = "cnossos-road" }]
"""

# Our own round figures. By day, in the evening and at night: of the flow by day, for cars and for lorries.
PERIODS = ("day", "evening", "night")
PROFILE = np.array([[1, 0.6, 0.15], [1, 0.4, 0.25]])
WORKDAY = np.ones((2, 3))
WEEK = [
    *(WORKDAY * factor for factor in (0.97, 1, 1, 1.02)),
    np.array([[1.08, 1.15, 1.2], [0.95, 0.8, 0.7]]),
    np.array([[0.85, 0.95, 1.25], [0.35, 0.25, 0.25]]),
    np.array([[0.68, 0.85, 0.85], [0.15, 0.2, 0.35]]),
]
HOLIDAY = np.array([[0.6, 0.7, 0.8], [0.1, 0.12, 0.2]])
TOWN_NOISE, LINK_NOISE = 0.04, 0.1  # standard deviations of ln(flow), beside the scatter of counting
HOURS = np.array([12, 4, 8])
LIGHT, HEAVY = ([f"{kind}_flow_{period}" for period in PERIODS] for kind in ("light", "heavy"))
FLOWS = LIGHT + HEAVY


def lay_out_town(random):
    """A bypass, a cross of main roads and a grid of side streets, with the cars and lorries of a working day's hour."""
    rows = []
    for line in range(BLOCKS + 1):
        for start in range(BLOCKS):
            ends = np.array([(start, line), (start + 1, line)]) * BLOCK_M
            for own in (ends, ends[:, ::-1]):
                is_main = line == BLOCKS // 2
                flow, lorries, speed = (800, 0.1, 50) if is_main else (120 * random.lognormal(0, 0.6), 0.04, 30)
                rows.append((shapely.LineString(own), flow * (1 - lorries), flow * lorries, speed))
    rows += [(shapely.LineString([(x, -70), (x + 200, -70)]), 1300, 230, 80) for x in range(-100, 700, 200)]
    roads = geopandas.GeoDataFrame(rows, columns=["geometry", "cars", "lorries", "speed"], crs=2154)
    corners = [(x, y) for x in range(BLOCKS) for y in range(BLOCKS)]
    houses = [
        shapely.box(BLOCK_M * x + 20, BLOCK_M * y + north, BLOCK_M * x + 130, BLOCK_M * y + north + 12)
        for x, y in corners
        for north in (12, 126)
    ]
    return roads, geopandas.GeoDataFrame({"height": 9.0}, range(len(houses)), geometry=houses, crs=2154)


def count_traffic(roads, factors, random, closed=None):
    flows = roads[["cars", "lorries"]].to_numpy()[:, :, None] * PROFILE * factors
    flows *= random.lognormal(0, TOWN_NOISE) * random.lognormal(0, LINK_NOISE, flows.shape)
    if closed is not None:  # a quarter of its traffic takes each of the streets that lie parallel to it
        detour = roads.centroid.distance(roads.centroid[closed]).round() == BLOCK_M
        flows[detour & (roads["speed"] == 30)] += flows[closed] / 4
        flows[closed] = 0
    counted = random.poisson(flows * HOURS) / HOURS
    return roads[["geometry", "speed"]].assign(**dict(zip(FLOWS, counted.reshape(len(roads), -1).T, strict=True)))


def scaled(feed, factor, rows=slice(None), columns=FLOWS):
    feed = feed.copy()
    feed.loc[rows, columns] *= factor
    return feed


def broken_feeds(random):
    def a_third(feed):
        return random.choice(len(feed), len(feed) // 3, replace=False)

    def one_wild_count(feed):
        feed = feed.copy()
        feed.loc[random.integers(len(feed)), random.choice(LIGHT)] = 15_000  # over 20,000 is refused when it is read
        return feed

    return {
        "a third of the roads at zero": lambda feed: scaled(feed, 0, a_third(feed)),
        "an export that ends early": lambda feed: feed[: len(feed) * 2 // 3],
        "no columns of lorries": lambda feed: feed.drop(columns=HEAVY),
        "lorries all zero": lambda feed: scaled(feed, 0, columns=HEAVY),
        "no traffic at night": lambda feed: scaled(feed, 0, columns=[LIGHT[2], HEAVY[2]]),
        "one wild count": one_wild_count,
        "seven nights summed": lambda feed: scaled(feed, 7),
        "quarter-hour counts": lambda feed: scaled(feed, 1 / 4),
        "counts per minute": lambda feed: scaled(feed, 1 / 60),
        "the night's total as hourly": lambda feed: scaled(feed, 8, columns=[LIGHT[2], HEAVY[2]]),
        "cars and lorries swapped": lambda feed: feed.rename(columns=dict(zip(FLOWS, HEAVY + LIGHT, strict=True))),
        "roads shifted by 2 km": lambda feed: feed.set_geometry(feed.translate(2000, 0)),
    }


class Replay:
    def __init__(self, folder, houses):
        self._folder, self._store = folder, folder / "store"
        houses.to_file(folder / "buildings.gpkg")
        (folder / "project.toml").write_text(PROJECT)

    def refresh(self, feed):
        """Why it was stopped, if it was, and the share of the receivers that moved by more than each of LIMITS_DB."""
        (self._folder / "roads.gpkg").unlink(missing_ok=True)
        feed.to_file(self._folder / "roads.gpkg")
        references, fault = self._references(), None
        try:
            with contextlib.redirect_stderr(io.StringIO()):
                version, _ = refresh_store(load_project(self._folder), self._store, Resources(1))
        except HeldError as error:
            version, fault = error.version, error.version.manifest["held"][0]
        except InputError as error:
            return f"refused: {error}".splitlines()[0], np.full(len(LIMITS_DB), np.nan)
        tables = sample_levels(version.result)
        found = [
            [each for kind in tables for each in compare_levels(references, kind, tables[kind], db)] for db in LIMITS_DB
        ]
        return fault, np.array([max((each.share for each in own), default=0) for own in found])

    def _references(self):
        if not self._store.exists():
            return []
        version = Store(self._store).version()
        samples = version.manifest["samples"]
        return [Reference(each["version"], decode_sample(version.object(each["object"]))) for each in samples]


def replay(seed):
    """Returns the false holds and the missed faults."""
    random = np.random.default_rng(seed)
    roads, houses = lay_out_town(random)
    weekdays = (np.arange(NIGHTS) + 3 * seed) % 7
    holiday = random.choice(np.flatnonzero(weekdays < 5)[5:])
    works, closed = random.integers(5, NIGHTS - CLOSED_NIGHTS), random.choice(np.flatnonzero(roads["speed"] == 50))
    feeds = broken_feeds(random)
    broken = dict(zip(random.choice(np.arange(1, NIGHTS), len(feeds), replace=False), feeds, strict=True))
    ordinary, faults, false_holds, missed = [], {}, 0, 0
    with tempfile.TemporaryDirectory() as folder:
        town = Replay(Path(folder), houses)
        for night, weekday in enumerate(weekdays):
            factors = HOLIDAY if night == holiday else WEEK[weekday]
            feed = count_traffic(roads, factors, random, closed if 0 <= night - works < CLOSED_NIGHTS else None)
            if name := broken.get(night):
                faults[name] = town.refresh(feeds[name](feed))
                missed += not faults[name][0]
            fault, shares = town.refresh(feed)
            ordinary.append(shares)
            if fault:
                false_holds += 1
                print(f"false hold on night {night + 1}: {fault}")
        drifting = (10 ** (DRIFT_DB * step / 10) * WORKDAY for step in range(1, DRIFT_NIGHTS + 1))
        stopped = (town.refresh(count_traffic(roads, factors, random))[0] for factors in drifting)
        step = next((step for step, fault in enumerate(stopped, 1) if fault), None)
    print(f"\nSeed {seed}, from a {calendar.day_name[weekdays[0]]}. Per cent moved by more than")
    print(f"{'':30}" + "".join(f"{db:>4} dB" for db in LIMITS_DB))
    for name, (fault, shares) in {"the worst ordinary night": ("-", np.max(ordinary, axis=0)), **faults}.items():
        print(f"{name:30}" + "".join(f"{100 * share:7.0f}" for share in shares) + f"  {fault or 'MISSED'}"[:70])
    print(f"A drift of {DRIFT_DB} dB a night is " + (f"held on night {step}." if step else "MISSED."), flush=True)
    return false_holds, missed + (step is None)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    false_holds, missed = np.sum([replay(seed) for seed in parser.parse_args().seeds], axis=0)
    print(f"\nfalse holds: {false_holds}\nmissed faults: {missed}")
    sys.exit(bool(false_holds or missed))
