"""A project's files to the site, the sources and the receivers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gridcalc.acoustics.periods import WHOLE_DAY, Period
from gridcalc.arrays import Bools, Geometries, Texts
from gridcalc.catalogue.calibration import Calibration
from gridcalc.catalogue.propagation import LONGEST_AUTO_RADIUS_M, PROPAGATION
from gridcalc.catalogue.site_layers import SITE_LAYERS
from gridcalc.errors import InputError
from gridcalc.inputs import extents
from gridcalc.inputs.blocks.layer import projjson
from gridcalc.inputs.blocks.streaming import by_batch
from gridcalc.inputs.blocks.work import Crew, Work
from gridcalc.inputs.crs import reproject
from gridcalc.inputs.frame import Frame, Role
from gridcalc.inputs.frames import Frames
from gridcalc.inputs.gather import gather_layers
from gridcalc.inputs.geometry.clean import LINES, POINTS, POLYGONS, single_parts
from gridcalc.inputs.heights import with_stated_unit
from gridcalc.inputs.outlines import above_ground, as_seen_from_above
from gridcalc.inputs.points import read_points
from gridcalc.inputs.record import Record
from gridcalc.inputs.shapes import PackedShapes
from gridcalc.inputs.sources.bridges import with_bridges
from gridcalc.inputs.sources.events import with_running_levels
from gridcalc.inputs.sources.layer import dimensions_of, fields_of, method_of, read_sources
from gridcalc.inputs.sources.placing import on_their_bases
from gridcalc.inputs.sources.repeats import refuse_joined_repeats
from gridcalc.inputs.sources.shells import with_shells
from gridcalc.inputs.sources.train_types import read_train_types
from gridcalc.inputs.tables.fields import Fields
from gridcalc.inputs.terrain.layer import read_terrain
from gridcalc.inputs.timetable.layer import with_trains
from gridcalc.inputs.traffic.last_good import LastGood
from gridcalc.inputs.traffic.layer import with_detectors
from gridcalc.inputs.uses import uses_of
from gridcalc.inputs.working_crs import has_bearings, settle_crs
from gridcalc.project.layers import SourceLayer
from gridcalc.project.model import USUAL_PERIODS, Periods, Project
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.stages import IN_TURN, Stages

_SHAPES = {"points": POINTS, "lines": LINES, "polygons": POLYGONS}
_DIMENSIONS = {name: _SHAPES[entry.shape] for name, entry in SITE_LAYERS.items()}
_DIMENSIONS |= {"points": POINTS, "grid.area": POLYGONS, "facades.area": POLYGONS}


@dataclass(kw_only=True)
class Inputs(Record):
    crs: CRS | None  # None: local metres
    site: Site
    layers: list[Sources]
    periods: tuple[Period, ...]
    points: Receivers | None
    point_ids: Texts | None
    grid_area: shapely.Geometry | None
    frames: Frames
    calibration: Calibration | None = None
    last_good: LastGood = field(default_factory=LastGood)

    def in_facade_area(self, places: Geometries) -> Bools:
        if (area := self.frames.by_role.get("facades.area")) is None:
            return np.ones(len(places), bool)
        return np.isin(np.arange(len(places)), shapely.STRtree(places).query(area.geometry, "intersects")[1])


def read_inputs(project: Project, last_good: LastGood | None = None, stages: Stages = IN_TURN) -> Inputs:
    record, last_good = Record(), last_good or LastGood()
    methods = [method_of(spec) for spec in project.sources]
    reach_m = project.calculation.fixed_radius_m or LONGEST_AUTO_RADIUS_M
    frames, opened, feeds = gather_layers(project, record, reach_m)
    if project.is_from_format_1:
        frames = [frame.as_in_format_1() for frame in frames]
    for index, method in enumerate(methods):
        if frames[index].spec.has_detectors:
            frames[index] = with_detectors(frames[index], method, project, last_good)
        else:
            refuse_joined_repeats(frames[index])
        frames[index] = read_train_types(frames[index], method)
    grid_bounds = project.grid.bounds if project.grid else None
    crs, frames = settle_crs(
        [*frames, *([opened.frame] if opened else [])],
        project.crs,
        grid_bounds,
        record,
        with_bearings=has_bearings(project),
    )
    terrain_frame = frames.pop() if opened else None
    frames = [_clean(reproject(frame, crs), stages) for frame in frames]
    sources, by_role = frames[: len(methods)], {frame.role: frame for frame in frames[len(methods) :]}
    sources = [
        with_trains(frame, feeds[frame.name], crs, project.periods or USUAL_PERIODS) if frame.name in feeds else frame
        for frame in sources
    ]
    frames[: len(sources)] = sources
    fields = [Fields(frame, fields_of(method)) for frame, method in zip(sources, methods, strict=True)]
    sources = list(map(on_their_bases, sources, fields, methods))
    periods = settle_periods(project, sources, fields)
    kept = Frames(sources, by_role, periods)

    scene = extents.scene_bounds(frames, project, reach_m)
    site = Site()
    if opened and terrain_frame is not None:
        needed = extents.widen(
            extents.enclose([scene, *(f.shapes.extent for f in frames if len(f))]),
            reach_m + extents.TERRAIN_MARGIN_M,
        )
        terrain, outline = read_terrain(opened, terrain_frame, crs, needed, reach_m)
        extents.check_terrain_cover(terrain_frame, outline, frames, project, scene)
        site = Site(terrain=terrain)
    if "buildings" in by_role:
        by_role["buildings"] = above_ground(by_role["buildings"], site)
    site, crew = with_bridges(site, list(zip(sources, fields, strict=True)), by_role.get), Crew(stages, projjson(crs))
    for name in filter(by_role.get, SITE_LAYERS):
        with _building(kept, name, by_role[name]) as frame:
            site = with_site_layer(site, frame, project, crew)
    for frame, own, method in zip(sources, fields, methods, strict=True):
        if method.is_shell:
            site = with_shells(frame, own, site)
    layers = []
    for index, (frame, own) in enumerate(zip(sources, fields, strict=True)):
        with _building(kept, index, frame) as frame:
            layers.append(read_sources(frame, own, site, project, crew))
    if not any(map(len, layers)):
        raise InputError(
            f"{sources[0].file}: every source is in a tunnel, so there is nothing to hear. Check `tunnel`, or "
            "give `tunnel_radius` to hear its mouths."
        )
    refuse_mixed_la10(record.la10_hours)
    points, point_ids = None, None
    if project.points:
        with _building(kept, "points", by_role["points"]) as frame:
            points, point_ids = read_points(frame, site)
    area = shapely.union_all(shapely.force_2d(by_role["grid.area"].geometry)) if "grid.area" in by_role else None
    _list_defaults(project, record, layers)
    return Inputs(
        **vars(record),
        crs=crs,
        site=site,
        layers=with_running_levels(layers),
        periods=periods.of_day() if periods else WHOLE_DAY,
        points=points,
        point_ids=point_ids,
        grid_area=area,
        frames=kept,
        last_good=last_good,
    )


@contextmanager
def _building(frames: Frames, key: Role | int, frame: Frame) -> Iterator[Frame]:
    """Notes what is said of a layer meanwhile, so that a case which builds it again can take that back."""
    frames.said[key] = said = Record()
    yield frame.reporting_to(said)
    frame.record.extend(said)


def _clean(frame: Frame, stages: Stages) -> Frame:
    spec, features = frame.spec, len(frame)
    dimensions = dimensions_of(method_of(spec)) if isinstance(spec, SourceLayer) else (_DIMENSIONS[frame.role],)
    if isinstance((frame := with_stated_unit(frame)).shapes, PackedShapes):
        frame = by_batch(frame, partial(single_parts, dimensions=dimensions), stages)
    else:
        frame = single_parts(as_seen_from_above(frame, dimensions), dimensions)
    if not len(frame):
        if features or frame.role in ("sources", "points", "grid.area", "facades.area"):
            raise InputError(f"{frame.file}: it holds no {frame.things} with a usable shape. Check `path` and `layer`.")
        frame.record.warn(f"{frame.file}: it holds no {frame.things} with a usable shape.")
    count_features(frame)
    return frame


def count_features(frame: Frame) -> None:
    counted = f"{frame.name} sources" if frame.role == "sources" and frame.name != "sources" else frame.name
    frame.record.counts[counted] = len(pd.unique(frame.labels))


def settle_periods(project: Project, sources: list[Frame], all_fields: list[Fields]) -> Periods | None:
    periods = project.periods
    if periods is None:
        profiles = [spec.profile for spec in project.sources if isinstance(spec.profile, dict)]
        if profiles or project.calculation.by_period() or any(fields.named_periods() for fields in all_fields):
            periods = USUAL_PERIODS
            sources[0].record.assume("There is no [periods], so day, evening and night start at 7, 19 and 23 h.")
    for key, named in project.calculation.by_period().items():
        if periods and named != set(periods.starts()):
            raise InputError(
                f"{key} is given for {', '.join(sorted(named)) or 'no period'}, but the periods are "
                f"{', '.join(periods.starts())}. Give one entry for each period, or change [periods]."
            )
    for frame, fields in zip(sources, all_fields, strict=True):
        fields.periods = periods
        if periods and periods.evening is None and (name := fields.named_periods().get("evening")):
            raise InputError(
                f"{frame.file}: it gives {name}, but [periods] has no evening. Add evening = 19 to [periods]."
            )
    return periods


def with_site_layer(site: Site, frame: Frame, project: Project, crew: Crew) -> Site:
    layer = resolve_name(SITE_LAYERS[frame.role].reader)(frame, site)
    if isinstance(layer, Work):
        layer = crew.layer("cleaning", replace(layer, carried=uses_of(frame, project)), site)
    return site.with_layers({frame.role: layer})


def refuse_mixed_la10(hours: dict[str, int]) -> None:
    if len(layer_of := {span: name for name, span in hours.items()}) > 1:
        raise InputError(
            f'[[sources]] "{layer_of[1]}" gives LA10 over 1 hour, and "{layer_of[18]}" over 18 hours. '
            f'These cannot be added.\n  Give "{layer_of[1]}" a flow_18h, or give all layers one hourly flow.'
        )


def _list_defaults(project: Project, record: Record, layers: list[Sources]) -> None:
    calculation, stated = project.calculation, project.calculation.model_fields_set
    methods = [PROPAGATION[name] for name in dict.fromkeys(layer.propagation for layer in layers)]
    in_bands = [method for method in methods if method.bands != "a-weighted"]
    has_bands, own = bool(in_bands), [method for method in in_bands if method.temperature_c is not None]
    air = f"{calculation.temperature:g} °C" + "".join(f", and {m.temperature_c:g} °C for {m.title}" for m in own)
    if len(in_bands) == 1:
        air = f"{calculation.temperature_for(in_bands[0].name):g} °C"
    has_class = all(calculation.options_of(method.name).get("impedance") for method in methods)
    where = "outside the ground zones" if project.ground else "everywhere"
    for applies, text in (
        (
            "ground" not in stated and not has_class,
            f"The ground is hard (G = 0) {where}. Set calculation.ground to change it.",
        ),
        (project.terrain is None, "There is no [terrain], so the ground is flat."),
        ("reflection_order" not in stated, 'calculation.reflection_order is "auto", which is each method\'s own.'),
        ("search_radius" not in stated, 'calculation.search_radius is "auto", which is each method\'s own.'),
        (has_bands and "temperature" not in stated, f"calculation.temperature is {air}."),
        (has_bands and "humidity" not in stated, f"calculation.humidity is {calculation.humidity:g} %."),
    ):
        if applies:
            record.assume(text)
    for text in calculation.unstated_options([method.name for method in methods]):
        record.assume(text)
