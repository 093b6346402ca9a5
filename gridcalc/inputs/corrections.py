"""Corrections to the sound power of source layers, or of groups of their features."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from gridcalc.arrays import Texts
from gridcalc.errors import InputError
from gridcalc.inputs.edits import with_alterations
from gridcalc.inputs.frame import Alteration, Frame
from gridcalc.inputs.read import Inputs
from gridcalc.inputs.rebuild import with_frames
from gridcalc.inputs.tables import cells
from gridcalc.project import Project


def groups_of(inputs: Inputs, project: Project) -> list[Texts]:
    """For each layer's rows: the layer's name, with /GROUP where they have one."""
    column = project.measurements and project.measurements.group
    if column and not any(frame.find(column) for frame in inputs.frames.sources):
        raise InputError(f"[measurements]: no source layer has the column {column}, which `group` names. Mend it.")
    return [_groups(frame, frame.find(column) if column else None) for frame in inputs.frames.sources]


def _groups(frame: Frame, column: str | None) -> Texts:
    values = cells.texts(frame.column(column)) if column else np.full(len(frame), "", object)
    return np.where(values == "", frame.name, f"{frame.name}/" + values)


def with_corrections(inputs: Inputs, project: Project, by_group_db: Mapping[str, float]) -> Inputs:
    """They are gains on the rows, as a case gives them, so every case and preview keeps them."""
    sources = []
    for frame, groups in zip(inputs.frames.sources, groups_of(inputs, project), strict=True):
        names = [name for name in sorted(set(groups)) if by_group_db.get(name)]
        gains = [Alteration({}, gain_db=by_group_db[name]) for name in names]
        sources.append(with_alterations(frame, [groups == name for name in names], gains) if names else frame)
    return with_frames(inputs, project, dataclasses.replace(inputs.frames, sources=sources))
