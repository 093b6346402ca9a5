"""Points that a case adds only to listen. They get levels in the project and in all its cases, and no verdict."""

from collections.abc import Collection, Sequence
from itertools import chain, count

import numpy as np

from gridcalc.inputs import Inputs
from gridcalc.project.cases import AddedPoint, Case

SAME_PLACE_M = 0.01


def new_listeners(
    case: Case, inputs: Inputs, known: Sequence[AddedPoint], reserved: Collection[str | None] = ()
) -> list[AddedPoint]:
    """Those that are not there yet. Cases are drawn apart from each other, so one whose id is taken gets its case's."""
    wanted = [point for point in case.points if not point.assessed]
    if not wanted:
        return []
    taken, new = {*reserved, *(() if inputs.point_ids is None else inputs.point_ids)}, []
    for point in wanted:
        own_ids = [point.id, f"{point.id} ({case.name})"] if point.id else [case.name]
        is_known = any((each.at, each.height) == (point.at, point.height) for each in known)
        if not (is_known or any(has_point(inputs, name, point) for name in own_ids)):
            ids = chain(own_ids, (f"{own_ids[-1]} {number}" for number in count(2)))
            taken.add(free := next(name for name in ids if name not in taken))
            new.append(point.model_copy(update={"id": free}))
    return new


def has_point(inputs: Inputs, name: str | None, point: AddedPoint) -> bool:
    """Whether one with this id stands in its place."""
    if inputs.points is None:
        return False
    named = inputs.points.take(np.asarray(inputs.point_ids) == name)
    gaps_m = np.abs(np.column_stack([named.x, named.y, named.height_m]) - [*point.at, point.height])
    return bool((gaps_m.max(axis=1) < SAME_PLACE_M).any())
