"""Hashes and counts of the site's features in many windows, block by block."""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from gridcalc.arrays import Bounds
from gridcalc.engine.reach import NEAR_REACH_M
from gridcalc.inputs.extents import enclose
from gridcalc.model import Model, ModelPart
from gridcalc.scene.site import Site
from gridcalc.stages import IN_TURN, BlockJob, Stages
from gridcalc.tiles.hashes import FeatureHashes, digest
from gridcalc.tiles.scopes import rows_near, square_at

FEW_FEATURES = 5000  # are planned at once in less time than their blocks take to be looked up
FEATURE_SECONDS = 3e-5


class Surroundings(NamedTuple):
    bounds: Bounds
    reach_m: float


class Contents(NamedTuple):
    """By layer of the site."""

    hashes: dict[str, str]
    counts: dict[str, int]


def goes_by_block(model: Model, stages: Stages) -> bool:
    """Blocks overlap, which pays only where they are shared out or reused."""
    return stages is not IN_TURN and sum(map(len, model.inputs.site.held.values())) > FEW_FEATURES


def find_contents(model: Model, wanted: Iterable[Surroundings], stages: Stages) -> dict[Surroundings, Contents]:
    """Neither sources nor terrain count, so new traffic plans no block again."""
    wanted, names = list(dict.fromkeys(wanted)), list(model.inputs.site.held)
    if not goes_by_block(model, stages):
        return dict(zip(wanted, _contents_of(model.inputs.site, wanted), strict=True))
    groups: dict[tuple, list[Surroundings]] = defaultdict(list)
    for each in wanted:  # wide windows go apart, as far more changes reach them
        groups[square_at(each.bounds), each.reach_m > NEAR_REACH_M].append(each)

    def job(square: tuple[int, int], own: list[Surroundings]) -> BlockJob:
        around = Surroundings(enclose([each.bounds for each in own]), max(each.reach_m for each in own))
        return BlockJob(
            "block {}_{}".format(*square),
            lambda: (model.part(*around, names), own),
            FEATURE_SECONDS * model.blocks.count_near(*around, *names),
            digest(own, names, model.blocks.hash_near(*around, names)),
        )

    found = stages.run("planning", contents_of_block, [job(square, own) for (square, _), own in groups.items()])
    return {
        each: Contents(*contents)
        for own, data in zip(groups.values(), found, strict=True)
        for each, contents in zip(own, json.loads(data), strict=True)
    }


def contents_of_block(part: ModelPart, wanted: list[Surroundings]) -> bytes:
    return json.dumps(_contents_of(part.open().inputs.site, wanted)).encode()


def _contents_of(site: Site, wanted: list[Surroundings]) -> list[Contents]:
    hashes, found = {name: FeatureHashes(layer) for name, layer in site.layers.items()}, []
    for each in wanted:
        rows = {name: rows_near(layer, *each) for name, layer in site.layers.items()}
        found.append(Contents({name: hashes[name].of(rows[name]) for name in rows}, {n: len(rows[n]) for n in rows}))
    return found
