"""Writes a case's edits onto the layers as they were read, so that they are then checked like the files' own rows."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count, pairwise

import numpy as np
import shapely

from gridcalc.arrays import Bools
from gridcalc.errors import InputError
from gridcalc.inputs.extents import TERRAIN_MARGIN_M, enclose, refuse_apart_from, widen
from gridcalc.inputs.formats.layers import empty_frame
from gridcalc.inputs.frame import Alteration, Frame, Role
from gridcalc.inputs.frames import Frames
from gridcalc.inputs.record import Record, some
from gridcalc.inputs.tables.fields import ID, Fields
from gridcalc.project import Project
from gridcalc.project.cases import AddedBarrier, AddedSource, Case, Change
from gridcalc.project.layers import Layer, SourceLayer, Value
from gridcalc.project.text import suggest

ADDED_LAYER = "added"
CHANGEABLE = ("buildings", "barriers", "points")
ADDED_FILE = "what it adds"  # as messages name a layer that has no file

Feature = list[tuple[shapely.Geometry, dict[str, Value]]]  # its rows


def with_added_layers(project: Project, case: Case) -> Project:
    """With a layer for the sources that join none of the project's."""
    layers = list(project.sources)
    usual = next((layer.propagation for layer in layers if layer.emission == "power"), None)
    for source in case.sources:
        name = source.layer or ADDED_LAYER
        if not (layer := next((layer for layer in layers if layer.name == name), None)):
            layers.append(SourceLayer(path=project.folder, name=name, propagation=source.propagation or usual))
        elif layer.emission != "power":
            raise InputError(
                f'a source cannot join the layer "{name}", whose emission is "{layer.emission}". '
                'Name a layer with emission = "power", or a new one.'
            )
        elif source.propagation not in (None, layer.propagation_in_use):
            raise InputError(f'the layer "{name}" has another propagation than a source that joins it. Name a new one.')
    return project if len(layers) == len(project.sources) else project.model_copy(update={"sources": layers})


def edit_frames(frames: Frames, project: Project, case: Case) -> Frames:
    """A frame that the case leaves alone stays the same object. `project` has the added layers."""
    sources = [*frames.sources, *(_blank(spec, "sources") for spec in project.sources[len(frames.sources) :])]
    if frames.sources[0].is_from_format_1:
        sources = [frame if frame.is_from_format_1 else frame.as_in_format_1() for frame in sources]
    by_name, by_role = {frame.name: frame for frame in sources}, dict(frames.by_role)
    silenced = set(frames.silenced)
    for name in (*case.without, *(change.layer for change in case.changes)):
        if name in CHANGEABLE and name in by_name and name in by_role:
            raise InputError(f'"{name}" may mean [{name}] or the [[sources]] of that name. Give those another name.')
    for name in case.without:
        if name in by_name:
            silenced.add(name)
        elif name in ("barriers", "buildings") and name in by_role:
            by_role[name] = by_role[name].take(np.empty(0, np.int64))
        else:
            known = [*by_name, *sorted(by_role.keys() & {"barriers", "buildings"})]
            raise InputError(f'`without` names "{name}", which is no layer. {suggest(name, known, "layers")}')
    joined, later = {source.layer or ADDED_LAYER for source in case.sources}, []
    for change in case.changes:
        if change.layer in joined and change.id and set(change.id).isdisjoint(ids_of(by_name[change.layer])):
            later.append(change)  # of sources that are yet to be added
            continue
        holder = by_name if change.layer in by_name else by_role
        if holder is by_role and change.layer not in (known := [role for role in CHANGEABLE if role in by_role]):
            advice = suggest(change.layer, [*by_name, *known], "layers")
            raise InputError(f'a change names "{change.layer}", which is no layer that can be changed. {advice}')
        holder[change.layer] = _changed(holder[change.layer], change)

    check_place = partial(_check_place, frames, project)
    for name in dict.fromkeys(source.layer or ADDED_LAYER for source in case.sources):
        if name in silenced:
            raise InputError(f'a source joins the layer "{name}", which is switched off. Name another layer.')
        joining = [(source.id, _source(source)) for source in case.sources if (source.layer or ADDED_LAYER) == name]
        by_name[name] = _extended(by_name[name], joining, check_place)
    for change in later:
        by_name[change.layer] = _changed(by_name[change.layer], change)
    added: dict[Role, list[tuple[str | None, Feature]]] = {
        "barriers": [(barrier.id, _panels(barrier)) for barrier in case.barriers],
        "points": [(point.id, [(shapely.Point(point.at), {"height": point.height})]) for point in case.points],
    }
    for role, features in added.items():
        if features:
            frame = by_role[role] if role in by_role else _blank(Layer(path=project.folder), role)
            by_role[role] = _extended(frame, features, check_place)
    return dataclasses.replace(frames, sources=list(by_name.values()), by_role=by_role, silenced=frozenset(silenced))


def _check_place(frames: Frames, project: Project, added: Frame) -> None:
    for shape in added.geometry:
        refuse_apart_from(added.replace(geometry=np.array([shape])), frames.sources)
    if project.terrain:
        extents = [frame.shapes.extent for frame in (*frames.sources, *frames.by_role.values()) if len(frame)]
        covered = enclose([*extents, *([project.grid.bounds] if project.grid and project.grid.bounds else [])])
        if not shapely.covers(shapely.box(*widen(covered, TERRAIN_MARGIN_M)), added.geometry).all():
            raise InputError(
                f"{added.file}: over {TERRAIN_MARGIN_M:,} m outside the project's layers and grid, the terrain has not "
                "been read. Check the coordinates, or put the feature in a layer's file."
            )


def _blank(spec: Layer, role: Role) -> Frame:
    return empty_frame(spec, role, Record(), ADDED_FILE)


def _source(source: AddedSource) -> Feature:
    return [(shapely.Point(source.at), source.values | {"height": source.height})]


def _panels(barrier: AddedBarrier) -> Feature:
    values = barrier.values | ({"foot_from_z": True} if len(barrier.line[0]) == 3 else {})
    if not isinstance(barrier.height, list):
        return [(shapely.LineString(barrier.line), values | {"height": barrier.height})]
    panels = zip(pairwise(barrier.line), barrier.height, strict=True)
    return [(shapely.LineString(ends), values | {"height": h}) for ends, h in panels if h and len(set(ends)) > 1]


def ids_of(frame: Frame) -> np.ndarray:
    columns = {name: text for name, text in frame.spec.columns.items() if name == "id"}
    values = {name: value for name, value in frame.spec.values.items() if name == "id"}
    frame = frame.reporting_to(Record()).replace(
        spec=frame.spec.model_copy(update={"columns": columns, "values": values}),
        alterations=tuple(a._replace(values={"id": a.values["id"]} if a.is_new else {}) for a in frame.alterations),
    )
    return Fields(frame, [ID]).ids(frame)


def _changed(frame: Frame, change: Change) -> Frame:
    if frame.role != "sources" and (change.traffic_factor is not None or change.gain is not None):
        raise InputError(f"{change.layer} have no traffic_factor and no gain. Give `values`, or name a source layer.")
    rows = np.ones(len(frame), bool)
    if change.id:
        ids = ids_of(frame)
        known, wanted = set(ids), set(change.id)
        if lacking := [name for name in change.id if name not in known]:
            present = f"Its ids are {some(list(dict.fromkeys(ids)), shown=10)}." if known else "It is empty."
            raise InputError(f"{frame.file}: no feature has the {some(lacking, 'id')}. {present}")
        rows = np.array([name in wanted for name in ids], bool)
    if change.remove:
        return frame.take(~rows)
    factor = 1.0 if change.traffic_factor is None else change.traffic_factor
    return with_alterations(frame, [rows], [Alteration(change.values, factor, change.gain or 0.0)])


def with_alterations(frame: Frame, rows: Sequence[Bools], alterations: Sequence[Alteration]) -> Frame:
    altered = np.column_stack([*(earlier for earlier, _ in frame.altered_rows()), *rows])
    return frame.replace(alterations=(*frame.alterations, *alterations), altered=altered)


def _extended(frame: Frame, features: list[tuple[str | None, Feature]], check_place: Callable[[Frame], None]) -> Frame:
    """With a row of empty cells for each new shape, and an alteration that gives its fields."""
    names = list(_new_ids(frame, [name for name, _ in features]))
    rows = [(number, *row) for number, (_, feature) in enumerate(features) for row in feature]
    if not rows:
        return frame
    numbers, shapes, values = zip(*rows, strict=True)
    check_place(frame.replace(file=some([f'"{name}"' for name in names]), geometry=np.array(shapes, object)))
    before, total = len(frame), len(frame) + len(rows)
    labels = np.array(numbers) + (frame.labels.max(initial=0) + 1 if frame.labels.dtype != object else 0)
    frame = frame.replace(
        table=frame.table.reindex(range(total)),
        geometry=np.concatenate([frame.geometry, np.array(shapes, object)]),
        labels=np.concatenate([frame.labels, labels if frame.labels.dtype != object else np.array(names)[labels]]),
        altered=None if frame.altered is None else np.pad(frame.altered, ((0, len(rows)), (0, 0))),
    )
    alterations = [Alteration(own | {"id": names[n]}, is_new=True) for n, own in zip(numbers, values, strict=True)]
    return with_alterations(frame, [np.arange(total) == row for row in range(before, total)], alterations)


def _new_ids(frame: Frame, wanted: list[str | None]) -> Iterator[str]:
    taken = set(ids_of(frame))
    free = (spare for number in count(1) if (spare := f"added {number}") not in taken and spare not in wanted)
    for name in wanted:
        if name in taken:
            raise InputError(
                f'it adds "{name}" to {frame.name}, where that id is taken. Choose another id, or use `changes`.'
            )
        taken.add(chosen := name or next(free))
        yield chosen
