"""Pitched roofs: two planes that meet in a level ridge over the middle of the footprint."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Floats, Geometries, Ints
from gridcalc.scene.site import Barriers, Buildings

INSIDE_WALL_M = 0.02  # where a gable stands, so that a ray meets the wall first
LOWEST_GABLE_M = 0.1
NOTE = "Our own rule: a pitched roof screens with its eaves, gables and ridge. Only the walls below the eaves reflect."


class Pitches(NamedTuple):
    """Places in plan are complex numbers. In a roof's own frame, the ridge is the real axis."""

    origin: np.ndarray
    direction: np.ndarray
    half_span_m: Floats
    eaves_m: Floats
    rise_m: Floats

    def own(self, xy: Floats, row: Ints) -> np.ndarray:
        return (xy[:, 0] + 1j * xy[:, 1] - self.origin[row]) / self.direction[row]

    def altitude_m(self, across_m: Floats, row: Ints) -> Floats:
        return self.eaves_m[row] + self.rise_m[row] * (1 - np.abs(across_m) / self.half_span_m[row]).clip(0)

    def on_roof(self, own: np.ndarray, row: Ints) -> Floats:
        """(place, xyz)"""
        place = self.origin[row] + own * self.direction[row]
        return np.column_stack([place.real, place.imag, self.altitude_m(own.imag, row)])


def pitches_of(buildings: Buildings) -> Pitches:
    level = np.zeros(len(buildings))
    rise_m, azimuth = (level if each is None else each for each in (buildings.ridge_rise_m, buildings.ridge_azimuth))
    direction = 1j * np.exp(-1j * np.radians(azimuth))
    xy, row = shapely.get_coordinates(buildings.geometry, return_index=True)
    place = xy[:, 0] + 1j * xy[:, 1]
    corner = place[np.searchsorted(row, np.arange(len(buildings)))]
    low_m, high_m = _extremes(((place - corner[row]) / direction[row]).imag, row, len(buildings))
    origin = corner + 1j * direction * (low_m + high_m) / 2
    return Pitches(origin, direction, (high_m - low_m) / 2, buildings.roof_m, rise_m)


def highest_roof_m(buildings: Buildings, rows: Ints, shapes: Geometries) -> Floats:
    """For each shape, the greatest altitude over it of the roof in that row."""
    if buildings.ridge_rise_m is None:
        return buildings.roof_m[rows]
    met, pair = np.unique(rows, return_inverse=True)
    pitches = pitches_of(buildings.take(met))
    xy, shape = shapely.get_coordinates(shapes, return_index=True)
    low_m, high_m = _extremes(pitches.own(xy, pair[shape]).imag, shape, len(shapes))
    return pitches.altitude_m(np.clip(0, low_m, high_m), pair)


def long_axis_azimuth(footprints: Geometries) -> Floats:
    """From 0 to 180 degrees. Of a square's two axes, the one with the lower azimuth."""
    xy, row = shapely.get_coordinates(footprints, return_index=True)
    centred = shapely.set_coordinates(shapely.force_2d(footprints), xy - shapely.bounds(footprints)[row, :2])
    rings = shapely.get_exterior_ring(shapely.oriented_envelope(shapely.normalize(centred)))
    corners = shapely.get_point(rings[:, None], np.arange(3))
    east, north = np.diff(shapely.get_x(corners)), np.diff(shapely.get_y(corners))
    azimuth, length_m = np.degrees(np.arctan2(east, north)).round(6) % 180, np.hypot(east, north)
    is_square = np.isclose(length_m[:, 0], length_m[:, 1], rtol=1e-4, atol=0)
    return np.where(is_square, azimuth.min(axis=1), azimuth[np.arange(len(rings)), length_m.argmax(axis=1)])


def ridges_and_gables(buildings: Buildings) -> Barriers:
    """The edges of pitched roofs, as screens that reflect nothing. The eaves are the walls' own tops."""
    assert buildings.ridge_rise_m is not None
    buildings = buildings.take(buildings.ridge_rise_m > 0)
    pitches = pitches_of(buildings)
    inner = shapely.buffer(buildings.geometry, -INSIDE_WALL_M, join_style="mitre")
    parts, of_part = shapely.get_parts(inner, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    corners, first = pitches.own(xy, of_part[part[ring]]), np.flatnonzero(np.diff(ring) == 0)
    start, end, row = corners[first], corners[first + 1], of_part[part[ring[first]]]

    crosses = (start.imag > 0) != (end.imag > 0)
    before, after, crossed = start[crosses], end[crosses], row[crosses]
    apex = before.real + (after - before).real * before.imag / (before - after).imag
    in_turn = np.lexsort([apex, crossed])  # a ridge enters the footprint and leaves it by turns
    start = np.concatenate([start[~crosses], before, apex, apex[in_turn[::2]]])
    end = np.concatenate([end[~crosses], apex, after, apex[in_turn[1::2]]])
    row = np.concatenate([row[~crosses], crossed, crossed, crossed[in_turn[::2]]])

    edges = np.stack([pitches.on_roof(start, row), pitches.on_roof(end, row)], axis=1)
    kept = (edges[..., 2].max(axis=1) > buildings.roof_m[row] + LOWEST_GABLE_M) & (np.abs(end - start) > 1e-6)
    count = int(kept.sum())
    return Barriers(
        shapely.linestrings(edges[kept]), buildings.ids[row[kept]], np.full((count, 8), np.inf), np.zeros(count)
    )


def ridge_lines(buildings: Buildings) -> Geometries:
    """In plan."""
    if buildings.ridge_rise_m is None:
        return np.empty(0, object)
    buildings = buildings.take(buildings.ridge_rise_m > 0)
    return shapely.intersection(_along_ridges(buildings), buildings.geometry)


def roof_steps(buildings: Buildings, count: int) -> tuple[Geometries, Ints, Floats]:
    """Pitched roofs as so many level steps: the shape of each, its building's row, and the altitude of its top."""
    rise_m = pitches_of(buildings).rise_m
    rows = np.repeat(np.flatnonzero(rise_m), count)
    share, pitched = (np.arange(len(rows)) % count + 0.5) / count, buildings.take(rows)
    half_width_m = (1 - share) * pitches_of(pitched).half_span_m
    bands = shapely.buffer(_along_ridges(pitched), half_width_m, cap_style="flat")
    return shapely.intersection(bands, pitched.geometry), rows, pitched.roof_m + (share + 0.5 / count) * rise_m[rows]


def _along_ridges(buildings: Buildings) -> Geometries:
    """Lines that reach past both ends of each footprint."""
    pitches = pitches_of(buildings)
    ends = pitches.origin[:, None] + (pitches.direction * shapely.length(buildings.geometry))[:, None] * [-1, 1]
    return shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1))


def _extremes(values: Floats, group: Ints, groups: int) -> tuple[Floats, Floats]:
    low, high = np.full(groups, np.inf), np.full(groups, -np.inf)
    np.minimum.at(low, group, values)
    np.maximum.at(high, group, values)
    return low, high
