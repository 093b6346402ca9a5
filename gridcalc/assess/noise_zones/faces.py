"""Cuts the mapped part of a block into faces of one category each. Neighbours share their vertices exactly."""

from typing import NamedTuple

import contourpy
import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints
from gridcalc.maps.grid import Placement, Window

PRECISION_M = 0.001
SIDES = ("west", "south", "east", "north")


class Faces(NamedTuple):
    shapes: Geometries
    category: Ints  # from 1; 0 is no zone


def cut_into_faces(
    nodes: Floats, mapped: Bools, window: Window, placement: Placement, area: shapely.Geometry | None
) -> Faces:
    """`nodes` are the categories' margins. What lies outside the `mapped` cells or the area has no face."""
    half_m = placement.spacing_m / 2
    x = placement.west + (2 * window.column + np.arange(nodes.shape[2])) * half_m
    y = placement.north - (2 * window.row + np.arange(nodes.shape[1])) * half_m
    lines, zones = [_outline(mapped, x[::2], y[::2])], []
    for margins_db in nodes[(nodes > 0).any(axis=(1, 2))]:
        tracer = contourpy.contour_generator(x, y, margins_db, line_type="Separate", fill_type="OuterOffset")
        lines += map(shapely.LineString, tracer.lines(0))
        rings = (np.split(points, offsets[1:-1]) for points, offsets in zip(*tracer.filled(0, np.inf), strict=True))
        zones.append(shapely.MultiPolygon([(shell, holes) for shell, *holes in rings]))
    if area is not None:
        lines += list(shapely.boundary(shapely.get_parts(area)))
    noded = shapely.union_all(lines, grid_size=PRECISION_M)
    shapes = shapely.get_parts(shapely.polygonize([noded]))
    inside = shapely.get_coordinates(shapely.point_on_surface(shapes))
    row, column = cells_at(inside, window.grown(1), placement)
    is_kept = np.pad(mapped, 1)[row, column] & (area is None or shapely.intersects_xy(area, inside))
    shapely.prepare(zones)
    category = sum((shapely.intersects_xy(zone, inside) for zone in zones), np.zeros(len(shapes), np.int64))
    return Faces(shapely.set_precision(shapes[is_kept], 0), category[is_kept])


def cells_at(xy: Floats, window: Window, placement: Placement) -> tuple[Ints, Ints]:
    """The nearest of the window's rows and columns."""
    west, _, _, north = placement.bounds(window)
    column, row = np.floor((xy - (west, north)) * (1, -1) / placement.spacing_m).astype(np.int64).T
    return row.clip(0, window.rows - 1), column.clip(0, window.columns - 1)


def _outline(cells: Bools, x: Floats, y: Floats) -> shapely.Geometry:
    """With a vertex at every corner of a cell, so that two blocks cut their border alike."""
    padded, steps = np.pad(cells, 1), []
    for changes, down, right in ((np.diff(padded, axis=0)[:, 1:-1], 0, 1), (np.diff(padded, axis=1)[1:-1], 1, 0)):
        row, column = np.nonzero(changes)
        steps.append(np.column_stack([x[column], y[row], x[column + right], y[row + down]]))
    return shapely.line_merge(shapely.multilinestrings(shapely.linestrings(np.vstack(steps).reshape(-1, 2, 2))))


def segments_of(shapes: Geometries) -> Ints:
    """A row for each side of a face: its bounds in steps of PRECISION_M, the sign of its slope, and the face."""
    rings, face = shapely.get_rings(shapes, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    steps, first = np.rint(xy / PRECISION_M).astype(np.int64), np.flatnonzero(np.diff(ring) == 0)
    start, end = steps[first], steps[first + 1]
    slope = np.sign(end - start).prod(axis=1)
    return np.column_stack([np.minimum(start, end), np.maximum(start, end), slope, face[ring[first]]])


def neighbours_in(segments: Ints) -> Ints:
    """The pairs of faces that share one of these."""
    rows = segments[np.lexsort(segments.T[::-1])]
    first = np.flatnonzero((rows[1:, :-1] == rows[:-1, :-1]).all(axis=1))
    return np.unique(np.column_stack([rows[first, -1], rows[first + 1, -1]]), axis=0)


def on_borders(segments: Ints, window: Window, placement: Placement) -> dict[str, Ints]:
    """Those along each of the block's sides."""
    edges = np.divide(placement.bounds(window), PRECISION_M)
    return {
        side: segments[(abs(segments[:, n % 2 : 4 : 2] - edges[n]) < 1).all(axis=1)] for n, side in enumerate(SIDES)
    }
