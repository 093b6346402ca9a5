"""The site in canonical order, and what lies under receivers and sources."""

import numpy as np
import shapely

from gridcalc.arrays import Bools, Bounds, Floats, Table
from gridcalc.scene.profiles import JOB
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.roofs import highest_roof_m
from gridcalc.scene.segments import canonical_order
from gridcalc.scene.site import Buildings, Decks, Site
from gridcalc.scene.traced import as_traced

# Drawn scenes put receivers exactly on borders and in line with walls. Moved by this, each lies on one side.
NUDGE_M = (7.3e-7, 4.1e-7)


def canonical_site(site: Site, bounds: Bounds, reach_m: float) -> Site:
    near = as_traced(site.near(bounds, reach_m))
    return near.with_layers({name: layer.take(canonical_order(layer)) for name, layer in near.layers.items()})


def locate(site: Site, receivers: Receivers, default_g: float) -> tuple[Table, Bools]:
    """A job for each receiver, and whether it lies inside a building: on its footprint and not above its roof."""
    jobs = jobs_at(site, receivers.x + NUDGE_M[0], receivers.y + NUDGE_M[1], default_g)
    jobs["receiver"], jobs["last_turn"] = np.arange(len(jobs)), 1
    jobs["ground"] = site.ground_altitude_m(jobs["x"], jobs["y"])
    if np.isnan(jobs["ground"]).any():
        raise ValueError("The terrain must cover every receiver.")
    jobs["z"], jobs["roof"] = jobs["ground"] + receivers.height_m, np.maximum(jobs["roof"], jobs["ground"])
    jobs["facade_x"], jobs["facade_y"] = (np.nan, np.nan) if receivers.own_facade is None else receivers.own_facade.T
    is_indoors = (jobs["indoors"] > 0) & (jobs["z"] <= jobs["roof"])
    return jobs, is_indoors | _in_attics(site.buildings, jobs) | _within_decks(site.all_decks, jobs)


def _in_attics(buildings: Buildings, jobs: Table) -> Bools:
    over = np.flatnonzero((jobs["indoors"] > 0) & (buildings.ridge_rise_m is not None))
    points = shapely.points(jobs["x"][over], jobs["y"][over])
    point, building = buildings.tree.query(points, "intersects")
    is_under = jobs["z"][over[point]] <= highest_roof_m(buildings, building, points[point])
    return np.isin(np.arange(len(jobs)), over[point[is_under]])


def _within_decks(decks: Decks, jobs: Table) -> Bools:
    """Of a sloping deck, only what lies within it at both ends."""
    job, deck = (
        decks.tree.query(shapely.points(jobs["x"], jobs["y"]), "intersects") if len(decks) else np.zeros((2, 0), int)
    )
    xyz, row = shapely.get_coordinates(decks.geometry[deck], include_z=True, return_index=True)
    under_top_m = xyz[:, 2] - jobs["z"][job[row]]
    is_outside = np.bincount(row, (under_top_m < 0) | (under_top_m > decks.depth_m[deck[row]]), len(job)) > 0
    return np.isin(np.arange(len(jobs)), job[~is_outside])


def jobs_at(site: Site, x: Floats, y: Floats, default_g: float) -> Table:
    """Jobs that know their ground factor, and the roof that they lie under or over."""
    places, points = np.zeros(len(x), JOB), shapely.points(x, y)
    places["x"], places["y"], places["g"], places["roof"] = x, y, default_g, -1e9
    point, zone = site.ground.tree.query(points, "intersects")
    places["g"][point] = site.ground.g[zone]
    point, wood = site.foliage.tree.query(points, "intersects")
    places["foliage_m"][point] = site.foliage.height_m[wood]
    point, building = site.buildings.tree.query(points, "dwithin", 1e-5)
    places["indoors"][point] = 1
    np.maximum.at(places["roof"], point, site.buildings.roof_m[building])
    return places


def in_wedges(jobs: Table, wedges: int) -> Table:
    split = np.repeat(jobs, wedges)
    wedge = np.tile(np.arange(wedges), len(jobs))
    split["first_turn"], split["last_turn"] = wedge / wedges, (wedge + 1) / wedges
    return split
