"""What the census needs to know of the buildings' shapes, found quarter by quarter."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Bounds, Floats, Ints, Texts
from gridcalc.assess.exposure import quarters
from gridcalc.assess.exposure.districts import Districts
from gridcalc.assess.exposure.footprints import LAYER, Footprints, SentFootprints
from gridcalc.inputs.blocks.squares import enclosing
from gridcalc.inputs.shapes import Shapes
from gridcalc.model import TERRAIN, Model, ModelPart
from gridcalc.stages import BlockJob, Stages
from gridcalc.store.records import decode, encode
from gridcalc.tiles.groups import group_by_place
from gridcalc.tiles.hashes import digest

PART_SECONDS = 4e-5


class Drawn(NamedTuple):
    """Features of [buildings], as they were before cleaning."""

    shapes: Shapes  # of their parts
    feature: Ints  # of each part
    largest: Ints  # each feature's largest part
    ids: Texts


class Survey(NamedTuple):
    building_of: Ints  # the feature that each footprint came from, or -1
    host: Ints  # for each feature, the one whose walls it now has
    district: Ints  # by feature, as are the rest
    built_m2: Floats
    roof_m: Floats
    ground_m: Floats  # 0 unless it was asked for


class _Quarter(NamedTuple):
    """As a job gets it. Its features count from 0."""

    wkb: np.ndarray
    feature: Ints
    largest: Ints
    ids: Texts
    on_ground: Bools


def survey_buildings(model: Model, drawn: Drawn, on_ground: Bools, districts: Districts, stages: Stages) -> Survey:
    """`on_ground` are the features whose ground is wanted."""
    boxes, count = drawn.shapes.boxes, len(drawn.ids)
    groups = group_by_place(drawn.feature, boxes[:, 0], boxes[:, 1], quarters.MOST_FOOTPRINTS)
    extents = [enclosing(boxes[parts]) for parts in groups]
    nearby = [model.blocks.rows_near(bounds, 0, LAYER) for bounds in extents]

    def job(number: int, parts: Ints, bounds: Bounds, near: Ints) -> BlockJob:
        features, feature = np.unique(drawn.feature[parts], return_inverse=True)
        largest, wkb = np.searchsorted(parts, drawn.largest[features]), drawn.shapes.take(parts).wkb
        own = _Quarter(wkb, feature, largest, drawn.ids[features], on_ground[features])
        footprints, around, ground = (
            Footprints(model, near),
            districts.within(bounds),
            [TERRAIN] * bool(own.on_ground.any()),
        )
        content = None
        if len(groups) > 1:
            hashes = footprints.digest(), around.digest(), model.blocks.hash_near(bounds, 0, ground), own.ids.tolist()
            content = digest(hashes, np.frombuffer(b"".join(wkb), np.uint8), feature, largest, own.on_ground)
        return BlockJob(
            f"quarter {number}",
            lambda: (own, footprints.sent(), around, model.part(bounds, 0, ground)),
            PART_SECONDS * len(parts),
            content,
        )

    district, ground_m = np.zeros(count, np.int64), np.zeros(count)
    area_m2, roof_m = np.zeros((2, len(model.blocks.boxes(LAYER))))
    claims, rivals = [], []  # pairs by id, and pairs that count if a feature is left without a footprint
    outcomes = stages.run("census", survey_quarter, list(map(job, range(1, len(groups) + 1), groups, extents, nearby)))
    for outcome, parts, near in zip(outcomes, groups, nearby, strict=True):
        found, features = decode(outcome) or {}, np.unique(drawn.feature[parts])
        district[features], ground_m[features] = found["district"], found["ground_m"]
        area_m2[near], roof_m[near] = found["area_m2"], found["roof_m"]
        pairs = np.array([features[found["feature"]], near[found["footprint"]], found["common_m2"]])
        claims.append(pairs[:, found["is_named"]])
        rivals.append(pairs[:, found["is_largest"]])

    feature, footprint, common_m2 = np.hstack(claims)
    building_of = _most_overlapping(footprint, feature, common_m2, len(area_m2))
    feature, footprint, common_m2 = np.hstack(rivals)
    taken_by = np.append(building_of, -1)[_most_overlapping(feature, footprint, common_m2, count)]
    owners = building_of[owned := building_of >= 0]
    host = np.where((np.bincount(owners, minlength=count) == 0) & (taken_by >= 0), taken_by, np.arange(count))
    roofs_m = np.zeros(count)
    roofs_m[owners] = roof_m[owned]
    built_m2 = np.bincount(owners, area_m2[owned], count).astype(float)
    return Survey(building_of, host, district, built_m2, roofs_m, ground_m)


def survey_quarter(own: _Quarter, sent: SentFootprints, districts: Districts, ground: ModelPart) -> bytes:
    """With each pair of a part and a footprint that touch, and the area that they share."""
    shapes, footprints = shapely.from_wkb(own.wkb), sent.alone()
    part, footprint = footprints.tree.query(shapes, "intersects")
    feature, first, second = own.feature[part], shapes[part], footprints.geometry[footprint]
    common_m2, differ = shapely.area(second), ~shapely.equals_exact(first, second, normalize=True)
    common_m2[differ] = shapely.area(shapely.intersection(first[differ], second[differ]))
    pairs = {"feature": feature, "footprint": footprint, "common_m2": common_m2}
    pairs |= {"is_named": own.ids[feature] == footprints.ids[footprint], "is_largest": part == own.largest[feature]}
    x, y = shapely.get_coordinates(shapely.point_on_surface(shapes[own.largest])).T
    ground_m = np.zeros(len(x))
    ground_m[own.on_ground] = ground.open().inputs.site.ground_altitude_m(x[own.on_ground], y[own.on_ground])
    places = {"district": districts.at(x, y), "ground_m": ground_m}
    sizes = {"area_m2": shapely.area(footprints.geometry), "roof_m": footprints.roof_m}
    return encode(pairs | places | sizes)


def _most_overlapping(shape: Floats, other: Floats, common_m2: Floats, count: int) -> Ints:
    """For each shape, that one of its pairs which covers most of it, or -1. Of equals, the first."""
    order = np.lexsort((other, -common_m2, shape))
    best = order[np.unique(shape[order], return_index=True)[1]]
    found = np.full(count, -1)
    found[shape[best].astype(np.int64)] = other[best]
    return found
