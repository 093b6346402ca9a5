"""The site as maps, sections and the 3D view show it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gridcalc.arrays import Geometries
from gridcalc.scene.facades import soffits_m
from gridcalc.scene.roofs import ridge_lines
from gridcalc.scene.site import Barriers, Decks, Site
from gridcalc.scene.traced import as_traced


def walls_and_slabs(site: Site) -> tuple[Barriers, Decks]:
    """The barriers with the parapets, each with its `depth_m`, and the decks with the barriers' overhangs."""
    traced, decks = as_traced(replace(site, buildings=Site().buildings)), site.all_decks
    walls = traced.barriers
    walls = replace(walls, depth_m=np.zeros(len(walls))) if walls.depth_m is None else walls
    return walls, traced.all_decks.followed_by(decks.take(np.isinf(decks.depth_m)))


def outlines_of(site: Site, sources: Iterable[Geometries]) -> dict[str, Geometries]:
    """What is drawn over a map. A building with air beneath it is a deck there, since the levels go on under it."""
    walls, slabs = walls_and_slabs(site)
    is_raised = np.isfinite(soffits_m(site.buildings))
    return {
        "buildings": site.buildings.geometry[~is_raised],
        "barriers": walls.geometry[walls.depth_m == 0],
        "sources": np.concatenate(list(sources)),
        "raised_barriers": walls.geometry[walls.depth_m != 0],
        "decks": np.concatenate([slabs.geometry, site.buildings.geometry[is_raised]]),
        "foliage": site.foliage.geometry,
        "ridges": ridge_lines(site.buildings),
    }
