"""The answer to a click: what `gridcalc explain` says, with the paths in degrees and what lies under each."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.arrays import Floats, Geometries, Ints
from gridcalc.engine.compute import warm_up
from gridcalc.model import Model
from gridcalc.model.stored_terrain import has_ground
from gridcalc.pipeline.explain import explain_receiver, usual_height_m
from gridcalc.progress import say
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.roofs import pitches_of
from gridcalc.scene.rows import Features
from gridcalc.scene.shown import walls_and_slabs
from gridcalc.scene.site import Buildings, Site
from gridcalc.service.results.projection import Projection

GROUND_STEP_M, MOST_GROUND_STEPS = 2.0, 60
GRAZING_M = 0.01  # a path that is reflected by a wall, or starts on one, has not crossed it
OVERHANG_M = 50.0  # how far from its wall a lip may be crossed
OUTSIDE = "This place lies beyond what the map was made from."


def explain_place(
    model: Model,
    projection: Projection,
    place: tuple[float, float],
    height_m: float | None,
    order: int | None,
    *,
    is_facade: bool = False,
) -> dict[str, Any]:
    height_m = usual_height_m(model.project) if height_m is None else height_m
    receiver = Receivers(*np.array([[*place, height_m]], float).T.copy())
    lon, lat = map(float, projection.to_lonlat(*place))
    if not (projection.holds(lon, lat) and has_ground(model, *place)):
        return outside_map(lon, lat)
    facades, spot = model.project.facades, shapely.Point(place)
    near = model.inputs.site.held["buildings"].near(receiver.bounds, (facades.offset if facades else 0) + GRAZING_M)
    if is_facade and facades and not facades.own_reflection and len(near):
        foot = shapely.shortest_line(shapely.union_all(shapely.boundary(near.geometry)), spot).coords[:1]
        receiver = dataclasses.replace(receiver, own_facade=np.array(foot))
    warm_up(model.inputs.layers, say)
    settings = dataclasses.replace(model.settings, by_order=False)  # as `gridcalc explain` samples
    if order is not None and settings.reflection_order == "auto":  # as on the map, no method passes its own order
        settings = dataclasses.replace(settings, auto_order=order)
    elif order is not None:
        settings = dataclasses.replace(settings, reflection_order=order)
    answer = explain_receiver(model, receiver, settings)
    answer["receiver"] |= {"lon": lon, "lat": lat}
    answer["building"] = next(map(str, near.ids[shapely.intersects(near.geometry, spot)]), None)
    routes = [np.array(path["points"]) for path in answer["paths"]]
    for path, route, profile in zip(answer["paths"], routes, _profiles(model.inputs.site, routes), strict=True):
        path["lonlat"] = np.column_stack([*projection.to_lonlat(route[:, 0], route[:, 1]), route[:, 2]]).tolist()
        path["profile"] = profile
    return answer | {"notices": []}


def outside_map(lon: float, lat: float) -> dict[str, Any]:
    place = {"lon": lon, "lat": lat} if np.isfinite([lon, lat]).all() else {}
    return {
        "receiver": place,
        "status": "outside_map",
        "levels": {},
        "loudest_train": None,
        "building": None,
        **{name: [] for name in ("layers", "sources", "paths")},
        "bands_hz": list(OCTAVES_HZ),
        "spectrum": [None] * len(OCTAVES_HZ),
        "other_paths": {"count": 0, "laeq": None},
        "notices": [OUTSIDE],
    }


def _profiles(site: Site, routes: list[Floats]) -> list[dict[str, Any]]:
    """Distances run from the source, with the reflections unfolded. All paths are cut at once, which is quicker."""
    if not routes:
        return []
    ends = np.concatenate([np.stack([route[:-1, :2], route[1:, :2]], axis=1) for route in routes])
    legs, owner = shapely.linestrings(ends), np.repeat(np.arange(len(routes)), [len(route) - 1 for route in routes])
    corners_m = [np.append(0, np.cumsum(shapely.length(legs[owner == n]))) for n in range(len(routes))]
    start_m = np.concatenate([corners[:-1] for corners in corners_m])
    profiles: list[dict[str, Any]] = [
        {"ground": ground, "buildings": [], "barriers": [], "decks": [], "foliage": []}
        | {"reflections": corners[1:-1].round(3).tolist()}
        for ground, corners in zip(_ground_lines(site, routes, corners_m), corners_m, strict=True)
    ]

    def along(leg: int, shape: shapely.Geometry) -> list[float]:
        return sorted((start_m[leg] + np.hypot(*(shapely.get_coordinates(shape) - ends[leg, 0]).T)).round(3).tolist())

    def crossings(name: str, features: Features) -> Iterator[tuple[dict[str, Any], int, Floats]]:
        """Adds an entry for each. Yields it with the feature's row, and the x and y of its two ends."""
        for leg, row, piece in zip(*_cuts(legs, features), strict=True):
            if piece.length > GRAZING_M:
                first, *_, last = along(leg, piece)
                profiles[owner[leg]][name].append(entry := {"from": first, "to": last})
                share = (np.array([[first], [last]]) - start_m[leg]) / legs[leg].length
                yield entry, row, ends[leg, 0] + share * (ends[leg, 1] - ends[leg, 0])

    site = site.replace(terrain=None).near(tuple(shapely.total_bounds(legs)), OVERHANG_M)
    walls, decks = walls_and_slabs(site)
    for entry, row, xy in crossings("buildings", site.buildings):
        entry |= {"id": str(site.buildings.ids[row]), "roof": float(site.buildings.roof_m[row])}
        entry |= _shape_of(site.buildings.take(slice(row, row + 1)), xy, entry["from"], entry["to"])
    for entry, row, xy in crossings("decks", decks):
        depth_m = float(decks.depth_m[row])
        entry |= {"id": str(decks.ids[row]), "top": _plane_m(decks.geometry[row], xy)}
        entry |= {"depth": depth_m} if np.isfinite(depth_m) else {}
    for entry, row, _ in crossings("foliage", site.foliage):
        entry["height"] = float(site.foliage.height_m[row])
    assert walls.depth_m is not None
    for leg, row, piece in zip(*_cuts(legs, walls), strict=True):
        at_m, wall = along(leg, piece)[0], walls.geometry[row]
        if np.abs(corners_m[owner[leg]] - at_m).min() > GRAZING_M:
            top_m = wall.interpolate(wall.project(piece.centroid)).z
            lower_edge = {"bottom": top_m - float(walls.depth_m[row])} if walls.depth_m[row] else {}
            profiles[owner[leg]]["barriers"].append({"id": str(walls.ids[row]), "at": at_m, "top": top_m} | lower_edge)
    for profile in profiles:
        profile["buildings"].sort(key=lambda building: building["from"])
        profile["barriers"].sort(key=lambda barrier: barrier["at"])
    return profiles


def _shape_of(building: Buildings, xy: Floats, first_m: float, last_m: float) -> dict[str, Any]:
    """Its soffit, or the line of its pitched roof between the two places."""
    if building.soffit_m is not None and not np.isnan(building.soffit_m[0]):
        return {"soffit": float(building.soffit_m[0])}
    if building.ridge_rise_m is None or not building.ridge_rise_m[0]:
        return {}
    pitches, row = pitches_of(building), np.zeros(1, np.int64)
    before, after = pitches.own(xy, row).imag
    share = np.array([0, before / (before - after), 1] if before * after < 0 else [0, 1])
    altitude_m = pitches.altitude_m(before + share * (after - before), row)
    return {"pitch": np.column_stack([first_m + share * (last_m - first_m), altitude_m]).round(3).tolist()}


def _plane_m(deck: shapely.Polygon, xy: Floats) -> list[float]:
    """The altitude at each place of the plane that fits the deck's top best."""
    xyz = shapely.get_coordinates(deck, include_z=True)
    middle = xyz.mean(axis=0)
    slope = np.linalg.lstsq(xyz[:, :2] - middle[:2], xyz[:, 2] - middle[2])[0]
    return [round(float(z), 3) for z in middle[2] + (xy - middle[:2]) @ slope]


def _cuts(legs: Geometries, features: Features) -> tuple[Ints, Ints, Geometries]:
    leg, row = features.tree.query(legs, "intersects")
    pieces, pair = shapely.get_parts(shapely.intersection(legs[leg], features.geometry[row]), return_index=True)
    kept = ~shapely.is_empty(pieces)
    return leg[pair[kept]], row[pair[kept]], pieces[kept]


def _ground_lines(site: Site, routes: list[Floats], corners_m: list[Floats]) -> list[list[list[float]]]:
    def steps(length_m: float) -> int:
        return min(int(length_m / GROUND_STEP_M), MOST_GROUND_STEPS) if site.terrain else 0

    along = [np.union1d(np.linspace(0, corners[-1], steps(corners[-1]) + 2), corners) for corners in corners_m]
    x, y = (
        np.concatenate(
            [np.interp(s, at, route[:, axis]) for s, at, route in zip(along, corners_m, routes, strict=True)]
        )
        for axis in (0, 1)
    )
    line = np.column_stack([np.concatenate(along), site.ground_altitude_m(x, y)]).round(3)
    return [part[np.isfinite(part[:, 1])].tolist() for part in np.split(line, np.cumsum(list(map(len, along)))[:-1])]
