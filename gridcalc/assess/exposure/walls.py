"""Façade receivers as Annex II, section 2.8 places them: one for every 5 m of wall or less."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints
from gridcalc.scene.facades import EAR_M, soffits_m
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.roofs import highest_roof_m
from gridcalc.scene.site import Site

HEIGHT_M, OFFSET_M = 4.0, 0.1
LONGEST_M, SHORTEST_M = 5.0, 2.5
SLIT_M = 0.5  # a neighbour this near covers a wall: surveys often leave a slit for a party wall
CORNER_M = 0.15  # nearer to an inner corner, a receiver would touch the next wall
ROUNDING_M = 1e-4


class Walls(NamedTuple):
    """The straight sides of all rings, in order. The open air lies to their left."""

    start: Floats  # (wall, xy)
    direction: Floats  # (wall, xy), of length 1
    length_m: Floats
    ring: Ints
    footprint: Ints


class Placed(NamedTuple):
    receivers: Receivers
    building: Ints
    length_m: Floats  # of the wall that each stands for


def place_receivers(site: Site, building_of: Ints) -> Placed:
    """`building_of` numbers the building of each of the site's footprints, or is -1 where none are wanted."""
    footprints = np.flatnonzero(building_of >= 0)
    walls = _walls(site.buildings.geometry[footprints], footprints)
    building = building_of[walls.footprint]
    wall, along_m, length_m = _spread(walls)
    is_open = _is_open(site, walls, wall, along_m)
    wall, along_m, length_m = wall[is_open], along_m[is_open], length_m[is_open]

    # A building that the rules leave without a receiver gets one on its longest open wall.
    spare = np.flatnonzero(~np.isin(building, building[wall]))
    spare = spare[_is_open(site, walls, spare, walls.length_m[spare] / 2)]
    spare = spare[np.lexsort((-walls.length_m[spare].round(4), building[spare]))]
    spare = spare[np.unique(building[spare], return_index=True)[1]]
    wall, along_m = np.r_[wall, spare], np.r_[along_m, walls.length_m[spare] / 2]
    foot, outward = _feet(walls, wall, along_m)
    x, y = (foot + OFFSET_M * outward).T
    receivers = Receivers(
        x.copy(), y.copy(), _heights_m(site, walls.footprint[wall], site.ground_altitude_m(x, y)), foot
    )
    return Placed(receivers, building[wall], np.r_[length_m, walls.length_m[spare]])


def _heights_m(site: Site, footprint: Ints, ground_m: Floats) -> Floats:
    """Where 4 m is in the air beneath a building, or too low for a window, its lowest storey stands in."""
    soffit_m = soffits_m(site.buildings)[footprint]
    return np.fmax(HEIGHT_M, np.minimum(soffit_m + EAR_M, (soffit_m + site.buildings.roof_m[footprint]) / 2) - ground_m)


def _walls(shapes: Geometries, footprints: Ints) -> Walls:
    rings, owner = shapely.get_rings(shapely.normalize(shapes), return_index=True)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    step = np.diff(vertices, axis=0)
    length_m = np.hypot(*step.T)
    real = (ring[:-1] == ring[1:]) & (length_m > 1e-6)
    start, step, length_m, ring = vertices[:-1][real], step[real], length_m[real], ring[:-1][real]
    # Each ring starts at its first long wall, so that no row of short walls is cut in two.
    number = np.arange(len(ring))
    first_long = np.full(len(rings), len(ring))
    np.minimum.at(first_long, ring, np.where(_is_short(length_m), len(ring), number))
    order = np.lexsort((number < first_long[ring], ring))
    return Walls(start[order], (step / length_m[:, None])[order], length_m[order], ring, footprints[owner[ring]])


def _is_short(length_m: Floats) -> Bools:
    return length_m < SHORTEST_M - ROUNDING_M


def _spread(walls: Walls) -> tuple[Ints, Floats, Floats]:
    """Each receiver's wall, its distance along that, and the length that it stands for."""
    short = _is_short(walls.length_m)
    begins = np.ones(len(short), bool)
    begins[1:] = ~(short[1:] & short[:-1] & (np.diff(walls.ring) == 0))
    first, stretch = np.flatnonzero(begins), np.cumsum(begins) - 1
    # Summed within each stretch, so that no other building can move a receiver by a rounding error.
    end_m = pd.Series(walls.length_m).groupby(stretch).cumsum().to_numpy()
    total_m = np.bincount(stretch, walls.length_m)
    parts = np.ceil((total_m - ROUNDING_M) / LONGEST_M).astype(np.int64)
    parts[short[first] & (parts < 2)] = 0

    own = np.repeat(np.arange(len(first)), parts)
    part_m = total_m[own] / parts[own]
    at_m = (np.arange(len(own)) - np.repeat(np.cumsum(parts) - parts, parts) + 0.5) * part_m
    wall = first[own]
    while (beyond := at_m > end_m[wall] + ROUNDING_M).any():
        wall += beyond
    margin_m = np.minimum(CORNER_M, walls.length_m[wall] / 2)
    along_m = np.clip(at_m - end_m[wall] + walls.length_m[wall], margin_m, walls.length_m[wall] - margin_m)
    return wall, along_m, part_m


def _feet(walls: Walls, wall: Ints, along_m: Floats) -> tuple[Floats, Floats]:
    direction = walls.direction[wall]
    return walls.start[wall] + direction * along_m[:, None], direction[:, ::-1] * [-1, 1]


def _is_open(site: Site, walls: Walls, wall: Ints, along_m: Floats) -> Bools:
    """Above a neighbour's roof and below its soffit, a wall is open."""
    foot, outward = _feet(walls, wall, along_m)
    gaps = shapely.linestrings(np.stack([foot + ROUNDING_M * outward, foot + SLIT_M * outward], axis=1))
    gap, footprint = site.buildings.tree.query(gaps, "intersects")
    ground_m = site.ground_altitude_m(*(foot + OFFSET_M * outward).T)
    altitude_m = (ground_m + _heights_m(site, walls.footprint[wall], ground_m))[gap]
    is_under_roof = highest_roof_m(site.buildings, footprint, gaps[gap]) >= altitude_m - ROUNDING_M
    covered = gap[is_under_roof & (soffits_m(site.buildings)[footprint] <= altitude_m)]
    return ~np.isin(np.arange(len(wall)), covered)
