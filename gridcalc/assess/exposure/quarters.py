"""The buildings in quarters, each a job of its own, and the receivers on their walls."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Bools, Ints
from gridcalc.assess.exposure.footprints import LAYER, Footprints, SentFootprints
from gridcalc.assess.exposure.walls import SLIT_M, Placed, place_receivers
from gridcalc.model import TERRAIN, Model
from gridcalc.scene.receivers import Receivers
from gridcalc.stages import BlockJob, Stages
from gridcalc.store.records import decode, encode
from gridcalc.tiles.groups import group_by_place
from gridcalc.tiles.hashes import digest

MOST_FOOTPRINTS = 4096
FOOTPRINT_SECONDS = 1e-4
REACH_M = 2 * SLIT_M


class Quarter(NamedTuple):
    """Whole buildings."""

    footprints: Ints  # of the site
    receivers: slice


def place_by_quarter(model: Model, building_of: Ints, counted: Bools, stages: Stages) -> tuple[Placed, list[Quarter]]:
    """`building_of` numbers each footprint's building, or is -1. Only `counted` buildings get receivers."""
    owned, boxes = np.flatnonzero(building_of >= 0), model.blocks.boxes(LAYER)
    groups = [
        owned[rows] for rows in group_by_place(building_of[owned], boxes[owned, 0], boxes[owned, 1], MOST_FOOTPRINTS)
    ]

    def job(number: int, rows: Ints) -> BlockJob:
        footprints = Footprints(model, rows, REACH_M, [TERRAIN])
        # They are numbered within the quarter, so that a new building elsewhere changes nothing here.
        building = np.where(counted[building_of[rows]], np.unique(building_of[rows], return_inverse=True)[1], -1)
        content = digest(footprints.digest(), building) if len(groups) > 1 else None
        return BlockJob(
            f"quarter {number}", lambda: (footprints.sent(), building), FOOTPRINT_SECONDS * len(rows), content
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


def place_in_quarter(footprints: SentFootprints, numbers: Ints) -> bytes:
    site, rows = footprints.in_site()
    building_of = np.full(len(site.buildings), -1)
    building_of[rows] = numbers
    receivers, building, length_m = place_receivers(site, building_of)
    return encode(receivers.arrays() | {"building": building, "length_m": length_m})
