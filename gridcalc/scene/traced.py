"""The site in the three shapes that the search knows: buildings on the ground, barriers and decks."""

from dataclasses import replace

import numpy as np
import shapely

from gridcalc.scene.roofs import ridges_and_gables
from gridcalc.scene.site import Barriers, Buildings, Decks, Site
from gridcalc.scene.strips import beside, slabs_between

LIP_M = 0.02  # the thickness of a barrier's overhang


def as_traced(site: Site) -> Site:
    buildings, barriers, parapets = site.buildings, site.barriers, site.others.get("parapets")
    shapes = (buildings.soffit_m, buildings.ridge_rise_m, barriers.overhang_m)
    if all(shape is None for shape in shapes) and not (parapets or len(site.all_decks)):
        return site
    decks = site.all_decks
    solid, decks = decks.take(np.isinf(decks.depth_m)), decks.take(np.isfinite(decks.depth_m))
    if buildings.soffit_m is not None:
        raised = buildings.take(~np.isnan(buildings.soffit_m))
        assert raised.soffit_m is not None
        tops, depth_m = shapely.force_3d(raised.geometry, raised.roof_m), raised.roof_m - raised.soffit_m
        decks = decks.followed_by(Decks(tops, raised.ids, raised.reflection_loss_db, depth_m))
    if barriers.overhang_m is not None:
        barriers, lips = _without_lips(barriers)
        decks = decks.followed_by(lips)
    standing = site.on_the_ground().buildings
    roofs_m = shapely.get_coordinates(shapely.get_point(shapely.get_exterior_ring(solid.geometry), 0), include_z=True)
    blocks = Buildings(shapely.force_2d(solid.geometry), solid.ids, roofs_m[:, 2], solid.reflection_loss_db)
    depth_m = np.zeros(len(barriers)) if barriers.depth_m is None else barriers.depth_m
    barriers = Barriers(barriers.geometry, barriers.ids, barriers.reflection_loss_db, depth_m)
    if standing.ridge_rise_m is not None:
        barriers = barriers.followed_by(ridges_and_gables(standing))
        blocks = replace(blocks, ridge_rise_m=np.zeros(len(blocks)), ridge_azimuth=np.zeros(len(blocks)))
    if standing.is_round is not None:
        blocks = replace(blocks, is_round=np.zeros(len(blocks), bool))
    return replace(
        site,
        buildings=blocks.followed_by(standing),
        barriers=barriers.followed_by(parapets.whole) if parapets else barriers,
        others={"decks": decks, "foliage": site.foliage},
    )


def _without_lips(barriers: Barriers) -> tuple[Barriers, Decks]:
    """A cantilevered barrier is upright as far as its knee, and leans from there to its lip. That does not reflect."""
    assert barriers.overhang_m is not None and barriers.lip_rise_m is not None
    rows, rise_m = np.flatnonzero(barriers.overhang_m), barriers.lip_rise_m
    knees, row = beside(barriers.geometry[rows], np.zeros(len(rows)), -rise_m[rows])
    slabs, own = slabs_between(knees, beside(barriers.geometry[rows], barriers.overhang_m[rows])[0], row)
    lips = Decks(slabs, barriers.ids[rows[own]], np.full((len(own), 8), np.inf), np.full(len(own), LIP_M))
    upright = barriers.geometry.copy()
    if len(rows):
        upright[rows] = shapely.linestrings(knees, indices=row)
    depth_m = None if barriers.depth_m is None else np.maximum(barriers.depth_m - rise_m, 0)
    return replace(barriers, geometry=upright, depth_m=depth_m), lips
