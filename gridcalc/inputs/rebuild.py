"""The inputs of a case, from those of its project. Only what the edits bear on is built again."""

import dataclasses

import numpy as np
import shapely

from gridcalc.acoustics.periods import WHOLE_DAY
from gridcalc.arrays import Geometries
from gridcalc.catalogue.site_layers import SITE_LAYERS
from gridcalc.errors import InputError
from gridcalc.inputs.blocks.layer import projjson
from gridcalc.inputs.blocks.work import Crew
from gridcalc.inputs.edits import edit_frames
from gridcalc.inputs.frame import Frame, Role
from gridcalc.inputs.frames import Frames
from gridcalc.inputs.points import read_points
from gridcalc.inputs.read import Inputs, count_features, refuse_mixed_la10, settle_periods, with_site_layer
from gridcalc.inputs.record import Record
from gridcalc.inputs.sources.bridges import with_bridges
from gridcalc.inputs.sources.events import with_running_levels
from gridcalc.inputs.sources.layer import fields_of, method_of, read_sources
from gridcalc.inputs.sources.shells import with_shells
from gridcalc.inputs.tables.fields import Fields
from gridcalc.project import Project
from gridcalc.project.cases import Case
from gridcalc.scene.site import Site
from gridcalc.stages import IN_TURN, Stages

TOUCHING_M = 1.0  # a source farther than this from a new or removed barrier cannot have been drawn on it


def edit_inputs(inputs: Inputs, project: Project, case: Case, stages: Stages = IN_TURN) -> Inputs:
    return with_frames(inputs, project, edit_frames(inputs.frames, project, case), stages)


def with_frames(inputs: Inputs, project: Project, frames: Frames, stages: Stages = IN_TURN) -> Inputs:
    before, crew = inputs.frames, Crew(stages, projjson(inputs.crs))
    edited = dataclasses.replace(inputs, **vars(inputs.copied()), layers=list(inputs.layers))
    said = dict(before.said)

    def anew(key: Role | int, frame: Frame) -> Frame:
        """What was said of the layer before no longer holds."""
        edited.withdraw(said.get(key, Record()))
        said[key] = Record()
        count_features(frame.reporting_to(edited))
        return frame.reporting_to(said[key])

    def differs(role: Role) -> bool:
        return frames.by_role.get(role) is not before.by_role.get(role)

    methods = [method_of(spec) for spec in project.sources]
    fields = [Fields(f.reporting_to(edited), fields_of(m)) for f, m in zip(frames.sources, methods, strict=True)]
    periods = settle_periods(project, [frame.reporting_to(edited) for frame in frames.sources], fields)
    edited.periods = periods.of_day() if periods else WHOLE_DAY
    stale = [periods != before.periods or frame not in before.sources for frame in frames.sources]
    shells = [index for index, method in enumerate(methods) if method.is_shell]
    rebuilt = differs("buildings") or any(stale[index] for index in shells)

    site = inputs.site
    if any(stale) or differs("barriers"):
        reported = [frame.reporting_to(edited) for frame in frames.sources]
        site = with_bridges(site, list(zip(reported, fields, strict=True)), frames.by_role.get)
    has_new_decks = len(_not_in_both(inputs.site.all_decks.geometry, site.all_decks.geometry)) > 0
    if rebuilt:
        site = site.replace(buildings=Site().buildings)
        if (frame := frames.by_role.get("buildings")) is not None and len(frame := anew("buildings", frame)):
            site = with_site_layer(site, frame, project, crew)
        for index in shells:
            site = with_shells(frames.sources[index].reporting_to(edited), fields[index], site)
    for name, entry in SITE_LAYERS.items():
        if entry.follows_buildings and name in frames.by_role and (rebuilt or has_new_decks or differs(name)):
            frame = anew(name, frames.by_role[name])
            if len(frame):
                site = with_site_layer(site, frame, project, crew)
            elif name in site.held:
                site = site.with_layers({name: site.held[name].without_rows()})
    moved = _not_in_both(inputs.site.barriers.geometry, site.barriers.geometry)
    for index, frame in enumerate(frames.sources):
        if rebuilt or stale[index] or edited.layers[index].tree.query(moved, "dwithin", TOUCHING_M).size:
            frame = anew(index, frame)
            if len(frame):
                edited.layers[index : index + 1] = [read_sources(frame, fields[index], site, project, crew)]
        if not len(frame) or frame.name in frames.silenced:
            # The layer stays, with no rows, so that the tiles beyond its reach stay the same.
            empty = edited.layers[index].without_rows()
            power = np.empty((0, len(edited.periods), empty.power.shape[2]))
            operating = None if empty.operating is None else power[..., 0]
            edited.layers[index] = dataclasses.replace(empty, power=power, operating=operating)
    edited.layers = with_running_levels(edited.layers)
    if differs("points"):
        frame = anew("points", frames.by_role["points"])
        edited.points, edited.point_ids = read_points(frame, site) if len(frame) else (None, None)
    for record in said.values():
        edited.extend(record)
    edited.drop_repeats()
    _refuse_nothing(edited, frames, project)
    refuse_mixed_la10(edited.la10_hours)
    edited.site, edited.frames = site, dataclasses.replace(frames, periods=periods, said=said)
    return edited


def _not_in_both(before: Geometries, after: Geometries) -> Geometries:
    if before is after:
        return before[:0]
    differing = set(shapely.to_wkb(before)) ^ set(shapely.to_wkb(after))
    return shapely.from_wkb(np.array(list(differing), object))


def _refuse_nothing(inputs: Inputs, frames: Frames, project: Project) -> None:
    if not any(map(len, inputs.layers)):
        raise InputError("it leaves no source, so there is nothing to hear. Keep at least one.")
    if "points" in frames.by_role and inputs.points is None and not (project.grid or project.facades):
        raise InputError("it leaves no receiver. Keep at least one.")
