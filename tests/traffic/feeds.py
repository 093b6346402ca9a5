"""Roads with detectors, and the levels that their rows should give."""

import json

import numpy as np
import pandas as pd
import shapely

from gridcalc.store.versions import Store
from tests.projects import command, layer, points, write_project

PERIODS = {"day": 7, "evening": 19, "night": 23}
LEVELS = ["lday", "levening", "lnight"]
RHYTHM = np.array([3, 2, 2, 2, 3, 6, 12, 20, 22, 16, 14, 14, 15, 14, 15, 17, 21, 22, 18, 13, 10, 8, 6, 4]) / 12
JOIN = {"path": "rows.csv", "key": "id", "time": "time"}


def period_of(hour):
    return np.select([(hour >= 7) & (hour < 19), (hour >= 19) & (hour < 23)], [0, 1], 2)


def lines(count):
    return [shapely.LineString([(0, 400 * n), (200, 400 * n)]) for n in range(count)]


def city(count=1, join=(), fields=(), keys=(), **changes):
    """Roads R0, R1, ..., each with a receiver that hears no other."""
    roads = layer(lines(count), id=[f"R{n}" for n in range(count)], **dict(fields))
    return {
        "sources": [roads | {"name": "roads", "emission": "cnossos-road", "join": JOIN | dict(join), **dict(keys)}],
        "periods": PERIODS,
        "calculation": {"reflection_order": 0, "search_radius": 150, "quality": "exact"},
        "points": points(*((100, 400 * n + 15) for n in range(count))),
    } | changes


def day_of_rows(date, count=1, lanes=1, seed=0, zone=None):
    """Quarter hours, with flows per hour. Jams make the speeds differ widely."""
    start, random = pd.Timestamp(date, tz=zone), np.random.default_rng(seed)
    times = pd.date_range(start, start + pd.DateOffset(days=1), freq="15min", inclusive="left")
    index = pd.MultiIndex.from_product([[f"R{n}" for n in range(count)], range(1, lanes + 1), times])
    rows = index.to_frame(index=False, name=["id", "lane", "time"])
    rhythm = RHYTHM[rows.time.dt.hour]
    rows["light_flow"], rows["heavy_flow"] = (4 * random.poisson(mean * rhythm) for mean in (150, 15))
    rows["speed"] = np.where(
        random.random(len(rows)) < 0.3, random.integers(8, 40, len(rows)), random.integers(60, 110, len(rows))
    )
    return rows


def night(folder, rows, *options, **tables):
    """Refreshes the store. Returns the outcome, and the published points and facts of the traffic."""
    project = write_project(folder, **tables)
    rows.to_csv(folder / "rows.csv", index=False)
    outcome = command("refresh", project, "--store", folder / "store", *options)
    result = Store(folder / "store").version().result if outcome.status == 0 else None
    return outcome, result and result.points, result and json.loads(json.dumps(result.summary["traffic"]["roads"]))
