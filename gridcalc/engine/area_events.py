"""An event on an area is one point at the loudest place, such as a door that slams anywhere on a car park.

It is tried as a fixed point at many places: round the edge, and scattered over the inside. A receiver that is so near
as to tell these apart hears the nearest ones as if from the very spot that is closest to it.
"""

from dataclasses import replace
from hashlib import blake2b

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Floats32, Geometries
from gridcalc.scene.profiles import Profiles
from gridcalc.scene.sources import STEADY, Sources

INSIDE_M = 0.05  # keeps the edge clear of a wall that it was drawn along
MOST_ON_EDGE, LEAST_EDGE_STEP_M = 400, 0.5
MOST_INSIDE, LEAST_INSIDE_STEP_M = 600, 1.0
GOLDEN = (5**0.5 - 1) / 2  # its multiples leave no empty rows, down which a receiver could look through a gap
NEAR_STEPS = 6  # from farther away, the closest spot is under 0.05 dB louder than the nearest place


def with_events_off_areas(layer: Sources) -> Sources:
    """Those places become sources that have only the events. They share a `route` with their area."""
    if layer.events is None:
        return layer
    is_area = shapely.get_dimensions(layer.geometry) == 2
    is_single = (layer.events["kind"] != 0) & (layer.events["rule"] != STEADY) & is_area[:, None]
    if not len(areas := np.flatnonzero(is_single.any(axis=1))):
        return layer
    places = [_places_on(area) for area in layer.geometry[areas]]
    rows = np.repeat(areas, [len(own) for own in places])
    events = layer.events.copy()
    events["route"][areas], events["length_m"][areas] = _keys(layer.geometry[areas])[:, None], 0
    both = replace(layer, events=events).take(np.r_[np.arange(len(layer)), rows])
    assert both.events is not None
    both.events["kind"] *= np.concatenate([~is_single, is_single[rows]])
    both.power[len(layer) :] = 0
    if layer.events_go_round is not None:
        both.lateral[len(layer) :] = layer.events_go_round[rows]
    return replace(both, geometry=np.concatenate([layer.geometry, *places]))


def are_places(sources: Sources) -> Bools:
    if sources.events is None:
        return np.zeros(len(sources), bool)
    return np.asarray((shapely.get_dimensions(sources.geometry) == 0) & (sources.events["route"][:, 0] != 0))


class Places:
    """The places among a group's sources, each with its area."""

    def __init__(self, sources: Sources, closest_m: float) -> None:
        assert sources.events is not None
        self._closest_m, keys = closest_m, sources.events["route"][:, 0]
        rows = np.flatnonzero((shapely.get_dimensions(sources.geometry) == 2) & (keys != 0))
        inner = dict(zip(keys[rows], _inner(sources.geometry[rows]), strict=True))
        self._areas = np.array([inner.get(key) for key in keys * are_places(sources)], object)
        self._edge_step_m, self._inside_step_m = _steps_m(self._areas)

    def factors(self, profiles: Profiles) -> Floats32:
        """By path: what its energy is multiplied by."""
        paths = profiles.paths
        source, factors = paths["source"], np.ones(len(paths), np.float32)
        is_near = paths["s"] < NEAR_STEPS * np.maximum(self._edge_step_m, self._inside_step_m)[source]
        rows = np.flatnonzero(is_near & (paths["order"] == 0) & (paths["edges"] == 0))
        near, source = paths[rows], source[rows]
        jobs = profiles.jobs[near["job"]]
        ways = shapely.shortest_line(self._areas[source], shapely.points(jobs["x"], jobs["y"]))
        (x, y), gap_m = shapely.get_coordinates(ways)[::2].T, shapely.length(ways)
        step_m = np.where(gap_m > 0, self._edge_step_m[source], self._inside_step_m[source])
        place_m, spot_m = np.maximum(np.hypot([near["s"], gap_m], near["z"] - jobs["z"]), self._closest_m)
        factors[rows] = np.where(np.hypot(near["x"] - x, near["y"] - y) <= step_m, (place_m / spot_m) ** 2, 1)
        return factors


def _inner(areas: Geometries) -> Geometries:
    flat = shapely.normalize(shapely.force_2d(areas))
    inner = shapely.buffer(flat, -INSIDE_M, join_style="mitre")
    return np.where(shapely.is_empty(inner), flat, inner)


def _steps_m(areas: Geometries) -> tuple[Floats, Floats]:
    """Between places on the edge, and inside."""
    return (
        np.maximum(shapely.length(areas) / MOST_ON_EDGE, LEAST_EDGE_STEP_M),
        np.maximum(np.sqrt(shapely.area(areas) / MOST_INSIDE), LEAST_INSIDE_STEP_M),
    )


def _places_on(area: shapely.Polygon) -> Geometries:
    inner = _inner(np.array([area]))
    (edge_step_m,), (inside_step_m,) = _steps_m(inner)
    edge = shapely.segmentize(shapely.simplify(inner, INSIDE_M / 5), edge_step_m)
    envelope = shapely.oriented_envelope(inner)
    first, origin, last = shapely.get_coordinates(envelope)[:3]
    number = np.arange(count := int(shapely.area(envelope).item() / inside_step_m**2)) + 0.5
    inside = origin + np.outer(number / count, first - origin) + np.outer(number * GOLDEN % 1, last - origin)
    xy = np.r_[np.unique(shapely.get_coordinates(edge), axis=0), inside[shapely.contains_xy(inner[0], inside)]]
    altitude_m = shapely.get_coordinates(area, include_z=True)[:, 2].mean()
    return shapely.force_3d(shapely.points(xy), altitude_m) if area.has_z else shapely.points(xy)


def _keys(areas: Geometries) -> np.ndarray:
    return np.array([int.from_bytes(blake2b(wkb, digest_size=7).digest()) for wkb in shapely.to_wkb(areas)], np.int64)
