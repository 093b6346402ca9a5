"""The buildings in quarters, each a job of its own, and the receivers on their walls."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Bounds, Ints
from gridcalc.assess.exposure.walls import SLIT_M, Placed, place_receivers
from gridcalc.inputs.blocks.squares import enclosing
from gridcalc.model import TERRAIN, Model
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.stages import BlockJob, Stages
from gridcalc.store.records import decode, encode
from gridcalc.tiles.groups import group_by_place
from gridcalc.tiles.hashes import digest
from gridcalc.tiles.scopes import rows_near

MOST_FOOTPRINTS = 4096
FOOTPRINT_SECONDS = 1e-4
REACH_M = 2 * SLIT_M


class Quarter(NamedTuple):
    """Whole buildings."""

    footprints: Ints  # of the site
    receivers: slice


def place_by_quarter(model: Model, building_of: Ints, counted: Bools, stages: Stages) -> tuple[Placed, list[Quarter]]:
    """`building_of` numbers each footprint's building, or is -1. Only `counted` buildings get receivers."""
    site, owned = model.inputs.site, np.flatnonzero(building_of >= 0)
    boxes = shapely.bounds(site.buildings.geometry)
    groups = [owned[rows] for rows in group_by_place(building_of[owned], *boxes[owned, :2].T, MOST_FOOTPRINTS)]
    if len(groups) == 1:
        placed = place_receivers(site, np.where(counted[building_of], building_of, -1))
        return placed, [Quarter(owned, slice(None))]

    def job(number: int, footprints: Ints) -> BlockJob:
        bounds: Bounds = enclosing(boxes[footprints])
        near = np.sort(rows_near(site.buildings, bounds, REACH_M))
        # They are numbered within the quarter, so that a new building elsewhere changes nothing here.
        building = np.searchsorted(np.unique(building_of[footprints]), building_of[near])
        building[~(np.isin(near, footprints) & counted[building_of[near]])] = -1
        return BlockJob(
            f"quarter {number}",
            lambda: (
                Site(site.buildings.take(near), terrain=site.terrain and site.terrain.near(bounds, REACH_M)),
                building,
            ),
            FOOTPRINT_SECONDS * len(footprints),
            digest(model.blocks.hash_near(bounds, REACH_M, ["buildings", TERRAIN]), boxes[near], building),
        )

    parts, quarters, first = [], [], 0
    outcomes = stages.run("residents", place_in_quarter, [job(*group) for group in enumerate(groups, 1)])
    for outcome, footprints in zip(outcomes, groups, strict=True):
        parts.append(part := decode(outcome) or {})
        part["building"] = np.unique(building_of[footprints])[part["building"]]
        quarters.append(Quarter(footprints, slice(first, first := first + len(part["building"]))))
    arrays = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    building, length_m = arrays.pop("building"), arrays.pop("length_m")
    return Placed(Receivers(**arrays), building, length_m), quarters


def place_in_quarter(site: Site, building_of: Ints) -> bytes:
    receivers, building, length_m = place_receivers(site, building_of)
    return encode(receivers.arrays() | {"building": building, "length_m": length_m})
