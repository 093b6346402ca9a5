"""Levels near real lines, by sums over short pieces that share no code with the engine."""

import geopandas
import numpy as np
import shapely

from tests.engine.reference import A_WEIGHTS, AIR_DB_PER_M


def pieces(lines, step_m=0.5):
    """The middle of each, the step from its start to its end, and the row of its line."""
    parts, rows = shapely.get_parts(np.asarray(lines), return_index=True)
    xy, part = shapely.get_coordinates(shapely.segmentize(parts, step_m), return_index=True)
    steps = np.diff(xy, axis=0)
    is_piece = (np.diff(part) == 0) & steps.any(axis=1)
    return (xy[:-1] + steps / 2)[is_piece], steps[is_piece], rows[part[1:]][is_piece]


def over_the_loudest(layers, crs, path, radius_m):
    """Writes a receiver 4 m over the middle of the first layer's loudest long line, where no screen or ground matters.

    Returns its A-weighted level in each period, from the layers' sound power.
    """
    lines = shapely.force_2d(layers[0].geometry)
    loudest = np.argmax(layers[0].power.sum(axis=(1, 2)) * (shapely.length(lines) > 100))
    place = lines[loudest].interpolate(0.5, normalized=True)
    geopandas.GeoDataFrame({"height": [4]}, geometry=[place], crs=crs).to_file(path)
    return 10 * np.log10(sum(_energy(sources, place, radius_m) for sources in layers))


def _energy(sources, place, radius_m):
    middles, steps, row = pieces(sources.geometry)
    plan_m = np.hypot(*(middles - [place.x, place.y]).T)
    slant_m = np.hypot(plan_m, 4 - sources.height_m[row])[:, None]
    transfer = (np.hypot(*steps.T) * (plan_m <= radius_m))[:, None] / (4 * np.pi * slant_m**2)
    if sources.propagation != "kilde":  # whose one band is A-weighted, and holds the ground's reflection
        transfer = 2 * transfer * 10 ** ((A_WEIGHTS - AIR_DB_PER_M * slant_m) / 10)
    return np.einsum("npb,nb->p", sources.power[row], transfer)
