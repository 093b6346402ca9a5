"""An event on an area is one point at the loudest place, such as a door that slams anywhere on a car park.

It is tried as a moving point along the area's edge and along some lines across it. Pieces of line would blur a
corner, so it is also tried there, and in the middle, as a fixed one.
"""

from dataclasses import replace
from hashlib import blake2b

import numpy as np
import shapely

from gridcalc.arrays import Geometries
from gridcalc.scene.sources import STEADY, Sources

INSIDE_M = 0.05  # keeps the edge clear of a wall that it was drawn along
# More lines would share the same rays, and the loudest of many rough levels is too high.
LEAST_SPACING_M, MOST_LINES = 2.0, 9
SLIGHTEST_CORNER = 0.002  # by how much it stands out, over the perimeter


def with_events_off_areas(layer: Sources) -> Sources:
    """Those places become sources that have only the events."""
    if layer.events is None:
        return layer
    is_area = shapely.get_dimensions(layer.geometry) == 2
    is_single = (layer.events["kind"] != 0) & (layer.events["rule"] != STEADY) & is_area[:, None]
    if not len(areas := np.flatnonzero(is_single.any(axis=1))):
        return layer
    places = [_places_on(area) for area in layer.geometry[areas]]
    rows = np.repeat(areas, [len(own) for own in places])
    geometry, both = np.concatenate([layer.geometry, *places]), layer.take(np.r_[np.arange(len(layer)), rows])
    assert both.events is not None
    both.events["kind"] *= np.concatenate([~is_single, is_single[rows]])
    both.power[len(layer) :] = 0
    added = both.events[len(layer) :]
    added["length_m"] = 0
    added["route"] = _route_keys(geometry[len(layer) :])[:, None]
    return replace(both, geometry=geometry)


def _places_on(area: shapely.Polygon) -> Geometries:
    flat = shapely.normalize(shapely.force_2d(area))
    inner = shapely.buffer(flat, -INSIDE_M, join_style="mitre")
    inner = flat if inner.is_empty else inner
    corners = shapely.get_coordinates(shapely.oriented_envelope(inner))[:3]
    along, across = sorted([corners[0] - corners[1], corners[2] - corners[1]], key=lambda side: -np.hypot(*side))
    gaps = min(int(np.hypot(*across) / LEAST_SPACING_M), MOST_LINES + 1)
    starts = corners[1] + np.arange(1, gaps)[:, None] / gaps * across
    lines = shapely.intersection(shapely.linestrings(np.stack([starts - along, starts + 2 * along], axis=1)), inner)
    lines = shapely.get_parts(np.array([*lines, shapely.boundary(inner)], object))
    turns = np.unique(shapely.get_coordinates(shapely.simplify(inner, inner.length * SLIGHTEST_CORNER)), axis=0)
    places = np.array(
        [shapely.point_on_surface(inner), *shapely.points(turns), *lines[shapely.length(lines) > 0]], object
    )
    return (
        shapely.force_3d(places, shapely.get_coordinates(area, include_z=True)[:, 2].mean()) if area.has_z else places
    )


def _route_keys(places: Geometries) -> np.ndarray:
    """Each line is a route of its own."""
    return np.array([int.from_bytes(blake2b(wkb, digest_size=7).digest()) for wkb in shapely.to_wkb(places)], np.int64)
