"""A project's façade points, block by block."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Texts
from gridcalc.doubts import Doubt
from gridcalc.model import TERRAIN, Model, ModelPart, Square
from gridcalc.scene.facades import COVERING_M, place_facades
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.stages import BlockJob, Stages
from gridcalc.store.records import decode, encode
from gridcalc.tiles.contents import goes_by_block
from gridcalc.tiles.hashes import digest

BUILDING_SECONDS = 2e-4
_LAYERS = ("buildings", "barriers", TERRAIN)


class Placed(NamedTuple):
    receivers: Receivers
    ids: Texts  # of each one's building
    buildings: Texts  # the ids of those that should have some

    def doubts(self) -> list[Doubt]:
        buildings = set(self.buildings)
        if not (bare := sorted(map(str, buildings - set(self.ids)))):
            return []
        text = (
            f"{len(bare):,} of {len(buildings):,} buildings have no façade receiver (such as {', '.join(bare[:3])}): "
            'they are lower than facades.heights, or enclosed. heights = "storeys" also serves low ones.'
        )
        return [Doubt("warning", text, "buildings", tuple(bare), code="no_facade_receiver")]


def facade_points(model: Model, site: Site, chosen: Bools | None = None) -> tuple[Receivers, Texts]:
    """On the buildings of this site, with the id of each one's building."""
    facades = model.project.facades
    assert facades
    receivers, ids = place_facades(
        site,
        spacing_m=facades.spacing,
        offset_m=facades.offset,
        heights_m=None if facades.heights == "storeys" else facades.heights,
        storey_height_m=facades.storey_height,
        own_reflection=facades.own_reflection,
        chosen=chosen,
    )
    if not facades.area:
        return receivers, ids
    is_inside = model.inputs.in_facade_area(shapely.points(receivers.x, receivers.y))
    return receivers.take(is_inside), ids[is_inside]


def place_all(model: Model, stages: Stages) -> Placed:
    """By id and then by place, whatever the blocks."""
    facades, area = model.project.facades, model.inputs.frames.by_role.get("facades.area")
    assert facades
    if not (goes_by_block(model, stages) and len(model.inputs.site.held["buildings"])):
        return _place(model, np.ones(len(model.inputs.site.buildings), bool))
    reach_m = facades.offset + COVERING_M
    rules = digest(facades.model_dump(exclude={"area"}), area is not None and shapely.to_wkb(area.geometry).tolist())

    def job(square: Square) -> BlockJob:
        extent = model.blocks.extent(square, "buildings")
        return BlockJob(
            f"block {square}",
            lambda: (model.part(extent, reach_m, _LAYERS), square),
            BUILDING_SECONDS * len(model.blocks.rows(square, "buildings")),
            digest(square, rules, model.blocks.hash_near(extent, reach_m, _LAYERS)),
        )

    jobs = list(map(job, model.blocks.squares("buildings")))
    return _joined(list(stages.run("façade points", place_in_block, jobs)))


def place_in_block(part: ModelPart, square: Square) -> bytes:
    model = part.open()
    receivers, ids, buildings = _place(model, square.owns(model.inputs.site.buildings.geometry))
    names, owner = np.unique(ids.astype(str), return_inverse=True)
    return encode({**receivers.arrays(), "names": names, "owner": owner, "buildings": buildings.astype(str)})


def _place(model: Model, chosen: Bools) -> Placed:
    buildings = model.inputs.site.buildings.take(chosen)
    if model.project.facades and model.project.facades.area:
        buildings = buildings.take(model.inputs.in_facade_area(shapely.point_on_surface(buildings.geometry)))
    return Placed(*facade_points(model, model.inputs.site, chosen), buildings.ids)


def _joined(stored: list[bytes]) -> Placed:
    blocks = [block for block in map(decode, stored) if block]
    for block, first in zip(blocks, np.cumsum([0] + [len(block["names"]) for block in blocks]), strict=False):
        block["owner"] = block["owner"] + first
    arrays = {name: np.concatenate([block.pop(name) for block in blocks]) for name in list(blocks[0])}
    names, rank = np.unique(arrays.pop("names"), return_inverse=True)  # one building's parts may lie in two blocks
    owner, buildings = rank[arrays.pop("owner")], arrays.pop("buildings").astype(object)
    order = np.lexsort((arrays["height_m"], arrays["y"], arrays["x"], owner))
    return Placed(Receivers(**arrays).take(order), names.astype(object)[owner[order]], buildings)
