"""What OpenStreetMap's tags say of a building's roof, and of the air beneath it. Shapes are in degrees."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Floats, Geometries
from gridcalc.inputs.formats.osm_tags import length_m
from gridcalc.scene.roofs import long_axis_azimuth

TAGS = ["min_height", "building:min_level"]
TAGS += [f"roof:{key}" for key in ("shape", "height", "levels", "angle", "direction", "orientation")]
RIDGED = "gabled pitched hipped half-hipped side_hipped gambrel mansard saltbox round pyramidal"
PITCH, HIGHEST_GUESS_M = 30, 5.0
POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
METRES_PER_DEGREE = 111_200
RESTING_M, RESTING_SHARE = 1.0, 0.9  # heights from storeys and from tags seldom meet exactly


class Roofs(NamedTuple):
    rise_m: Floats  # 0 for one with no ridge
    azimuth: Floats  # NaN: along the long axis
    is_guess: Bools  # of the rise


def _numbers(tags: pd.Series, highest: float) -> Floats:
    numbers = pd.to_numeric(tags.replace(",", ".", regex=True), errors="coerce")
    return numbers.where(numbers.between(0, highest)).to_numpy(float)


def lowest_m(table: pd.DataFrame, storey_m: float) -> Floats:
    tagged_m = table["min_height"].map(length_m).to_numpy(float)
    return np.nan_to_num(np.where(np.isnan(tagged_m), storey_m * _numbers(table["building:min_level"], 300), tagged_m))


def rest_on_others(shapes: Geometries, bottom_m: Floats, top_m: Floats) -> Bools:
    """The raised parts that have others beneath nearly all of them, down to the ground."""
    rests, raised = np.zeros(len(shapes), bool), np.flatnonzero(bottom_m > 0)
    tree = shapely.STRtree(shapes if len(raised) else [])
    for row in raised[np.argsort(bottom_m[raised], kind="stable")]:
        near = tree.query(shapes[row])
        near = near[((bottom_m[near] == 0) | rests[near]) & (top_m[near] >= bottom_m[row] - RESTING_M)]
        own, *others = shapely.make_valid(shapes[[row, *near]], method="structure", keep_collapsed=False)
        rests[row] = shapely.intersection(own, shapely.union_all(others)).area > RESTING_SHARE * own.area
    return rests


def roofs(table: pd.DataFrame, shapes: Geometries, storey_m: float) -> Roofs:
    found = Roofs(np.zeros(len(table)), np.full(len(table), np.nan), np.zeros(len(table), bool))
    rows = np.flatnonzero(table["roof:shape"].isin(RIDGED.split()) & (shapely.area(shapes) > 0))
    if not len(rows):
        return found
    table, (xy, row) = table.iloc[rows], shapely.get_coordinates(shapes[rows], return_index=True)
    corner = shapely.bounds(shapes[rows])[row, :2]
    xy = (xy - corner) * METRES_PER_DEGREE * np.column_stack([np.cos(np.radians(corner[:, 1])), np.ones(len(xy))])
    axis = long_axis_azimuth(shapely.set_coordinates(shapes[rows].copy(), xy))

    # The direction is that of the slope, and only tells which of the footprint's axes the ridge follows.
    by_name = table["roof:direction"].map({name: 22.5 * index for index, name in enumerate(POINTS.split())})
    downhill = np.where(by_name.isna(), _numbers(table["roof:direction"], 360), by_name.to_numpy(float))
    is_across = np.where(
        np.isnan(downhill),
        table["roof:orientation"] == "across",
        np.abs(np.cos(np.radians(downhill - axis))) > 0.5**0.5,
    )
    azimuth = axis + 90 * is_across
    aside_m = xy[:, 0] * np.cos(np.radians(azimuth[row])) - xy[:, 1] * np.sin(np.radians(azimuth[row]))
    half_span_m = pd.Series(aside_m).groupby(row).agg(np.ptp).to_numpy() / 2
    storeys = _numbers(table["roof:levels"], 10)
    rise_m = (
        table["roof:height"]
        .map(length_m)
        .astype(float)
        .fillna(pd.Series(half_span_m * np.tan(np.radians(_numbers(table["roof:angle"], 75))), table.index))
        .fillna(pd.Series(np.where(storeys > 0, storey_m * storeys, np.nan), table.index))
        .to_numpy()
    )
    guess_m = np.minimum(half_span_m * np.tan(np.radians(PITCH)), HIGHEST_GUESS_M)
    found.rise_m[rows], found.is_guess[rows] = np.where(np.isnan(rise_m), guess_m, rise_m).round(2), np.isnan(rise_m)
    found.azimuth[rows] = np.where(is_across, azimuth % 180, np.nan)
    return found
