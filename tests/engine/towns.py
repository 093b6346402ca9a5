"""Generated towns, and their sampled levels beside those of `exact`."""

import numpy as np
import shapely
from shapely import LineString, Point, affinity, box
from shapely.geometry import mapping, shape

from tests.engine.reference import POWER
from tests.projects import layer, points, run_project

SHIFT_M = 160  # tiles are fixed in the world, and four of them meet at its origin
GRID = {"spacing": 8, "bounds": [-96, -96, 96, 96]}


def town(seed):
    """Houses on a lattice of 30 m, whose lanes lie at multiples of 30 m. A fence, two lawns and a slope."""
    random = np.random.default_rng(seed)

    def house(x, y):
        width, depth = random.uniform(4, 8, 2)
        return affinity.rotate(box(x - width, y - depth, x + width, y + depth), random.uniform(0, 90))

    houses = [house(x, y) for x in range(-75, 76, 30) for y in range(-75, 76, 30) if random.random() < 0.7]
    spots = [(x, y, 20 + 0.04 * x + random.uniform(0, 2)) for x in (-900, -110, 5, 120, 900) for y in (-900, -7, 900)]
    return {
        "buildings": layer(houses, height=random.uniform(4, 12, len(houses))),
        "barriers": layer([LineString([(-70, -32.5), (10, -32.7), (50, -32.3)])], height=2.5),
        "ground": layer([Point(20, 10).buffer(45, 3), box(-99, -80, -41, -10)], g=[1, 0.5]),
        "terrain": layer(shapely.points(spots)),
    }


def machines(**fields):
    return layer(shapely.points([(-61, 1), (59, 29), (1, -59)]), height=[1, 2, 5], lwa=[98, 95, 92], **fields)


def yard():
    return layer([box(-12, -2.5, 14, 2.5)], height=1, lwa=75)


def roads(*rows, gain_db=0):
    power = {band: level + gain_db for band, level in POWER.items()}
    return layer([LineString([(-130, y + 0.3), (130, y - 0.4)]) for y in rows], height=0.5, **power)


def run(folder, **tables):
    """Moves a scene from round the origin into one tile. `cells` moves it back."""
    return run_project(folder, **_shifted(tables))


def _shifted(value, key=None):
    if key == "geometry":
        return mapping(affinity.translate(shape(value), SHIFT_M, SHIFT_M))
    if key == "bounds":
        return [edge + SHIFT_M for edge in value]
    if isinstance(value, dict):
        return {name: _shifted(item, name) for name, item in value.items()}
    return [_shifted(item) for item in value] if isinstance(value, list) else value


def cells(result, height=4):
    """The computed cells as a table, with a column for each share."""
    grid = result.grid
    table = grid[[name for name in grid.data_vars if grid[name].dims == ("y", "x")]].to_dataframe()
    for name in grid["layer"].values if "laeq_by_layer" in grid else []:
        table[f"laeq_{name}"] = grid["laeq_by_layer"].sel(layer=name).to_series()
    table = table[table["laeq"].notna()].reset_index()
    return table.assign(x=table["x"] - SHIFT_M, y=table["y"] - SHIFT_M, height=height)


def beside_exact(folder, tables, sampled, count, **calculation):
    """Some rows of a table of levels, and the `exact` levels at their places."""
    some = sampled.sample(min(count, len(sampled)), random_state=1).reset_index(drop=True)
    exact = run(
        folder / "exact",
        **tables
        | {
            "calculation": tables.get("calculation", {}) | {"quality": "exact"} | calculation,
            "points": points(*some[["x", "y", "height"]].to_numpy().tolist()),
            "grid": None,
            "facades": None,
        },
    )
    return some, exact.points


def assert_standard(error_db):
    """`standard` promises 0.2 dB at 95 %, 1 dB at all and a mean under 0.05 dB.

    A sample may by chance hold more than 5 % beyond 0.2 dB, and have another mean: three deviations are allowed for.
    """
    error_db = np.asarray(error_db, float)
    count, beyond = len(error_db), (abs(error_db) > 0.2).sum()
    found = f"{beyond} of {count} beyond 0.2 dB, worst {abs(error_db).max():.2f}, mean {error_db.mean():+.3f}"
    assert abs(error_db).max() < 1, found
    assert beyond <= most_beyond(count), found
    assert abs(error_db.mean()) < 0.05 + 3 * error_db.std() / np.sqrt(count), found


def most_beyond(count):
    """Of so many receivers, if 5 % of all are."""
    return 0.05 * count + 3 * np.sqrt(0.05 * 0.95 * count)
