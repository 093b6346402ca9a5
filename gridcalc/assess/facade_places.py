"""Where a façade point is, as people say it: on which storey, and on which side of its building."""

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Ints, Texts
from gridcalc.scene.site import Buildings

SIDES = np.array(["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"], object)


def storey_numbers(points: pd.DataFrame, storey_height_m: float) -> Ints:
    """From 1, by `id`, `x`, `y` and `height`. The table must hold all the points of its buildings.

    On a slope, a known number of floors lie farther apart where the wall is higher.
    """
    rising = points.reset_index(drop=True).sort_values("height")
    building, column = rising["id"], rising.groupby(["id", "x", "y"], sort=False).ngroup()
    steps_m = rising["height"].groupby(column).diff()
    step_m = steps_m.groupby(column).transform("median").fillna(steps_m.groupby(building).transform("median"))
    above_m = rising["height"] - rising["height"].groupby(building).transform("min")
    return 1 + np.rint(above_m / step_m.fillna(storey_height_m)).sort_index().to_numpy(np.int64)


def facing(points: pd.DataFrame, buildings: Buildings) -> Texts:
    """The way that each point's wall faces; empty for a row that only stands for its building."""
    places = pd.DataFrame({"id": points["id"].to_numpy(str), "point": np.arange(len(points))})
    pairs = places.merge(pd.DataFrame({"id": buildings.ids.astype(str), "part": np.arange(len(buildings))}))
    spots = shapely.points(points[["x", "y"]].to_numpy(float)[pairs["point"]])
    gaps = shapely.shortest_line(buildings.geometry[pairs["part"]], spots)
    east, north = np.diff(shapely.get_coordinates(gaps).reshape(-1, 2, 2), axis=1)[:, 0].T
    pairs = pairs.assign(gap_m=np.hypot(east, north), eighths=np.rint(np.arctan2(east, north) / (np.pi / 4)))
    nearest = pairs.sort_values("gap_m").drop_duplicates("point").query("gap_m > 0")
    sides = np.full(len(points), "", object)
    sides[nearest["point"]] = SIDES[nearest["eighths"].to_numpy(np.int64) % len(SIDES)]
    return sides
