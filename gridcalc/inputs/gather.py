"""A project's layers in their own coordinates. Of those on a server, only the part that can bear on a level."""

from typing import NamedTuple

import shapely

from gridcalc.arrays import Bounds
from gridcalc.catalogue.site_layers import SITE_LAYERS
from gridcalc.inputs.crs import extent, label, stated_crs
from gridcalc.inputs.extents import TERRAIN_MARGIN_M, enclose, show, widen
from gridcalc.inputs.formats.layers import read_layer
from gridcalc.inputs.frame import Frame, Role
from gridcalc.inputs.record import Record
from gridcalc.inputs.remote.order import Area
from gridcalc.inputs.terrain.layer import OpenTerrain, open_terrain
from gridcalc.inputs.timetable.feed import Feed, read_feed
from gridcalc.inputs.timetable.layer import read_tracks
from gridcalc.inputs.working_crs import settle_crs
from gridcalc.project import Project
from gridcalc.project.layers import Layer
from gridcalc.project.urls import Url
from gridcalc.project.variants import cases_of

MARGIN_M = 200  # for what shapes a source at the rim: a junction, the ends of a bridge, half of a train
_RECEIVERS = ("points", "grid.area", "facades.area", "measurements")


class Gathered(NamedTuple):
    frames: list[Frame]  # the sources first
    terrain: OpenTerrain | None
    feeds: dict[str, Feed]  # by the layer's name


def gather_layers(project: Project, record: Record, reach_m: float) -> Gathered:
    """A path lies within reach of its receiver and of its source, so either gives the area, whichever is known."""
    layers = _layers(project)
    feeds = {spec.name: read_feed(spec, record) for spec in project.sources if spec.timetable}
    remote = [number for number, (role, spec) in enumerate(layers) if role not in _RECEIVERS and _has_parts(spec)]
    read: dict[int, Frame] = {}

    def read_each(numbers: list[int], area: Area | None) -> None:
        for number in numbers:
            role, spec = layers[number]
            feed = feeds.get(getattr(spec, "name", ""))
            read[number] = read_tracks(feed, record, area) if feed else read_layer(spec, role, record, area=area)
            if number in remote:
                part = f"within {show(area.bounds)} in {label(area.crs)}" if area else "whole, as no area limits it"
                record.note(f"{read[number].name}: it was read from its server {part}.")

    def in_order() -> list[Frame]:
        return [read[number] for number in sorted(read)]

    read_each([number for number in range(len(layers)) if number not in remote], None)
    terrain_area = None
    if remote or (project.terrain and isinstance(project.terrain.path, Url)):
        monitors = [read_layer(project.measurements, "measurements", Record())] if project.measurements else []
        sources = [number for number in remote if layers[number][0] == "sources"]
        heard = _area_of_receivers(project, in_order() + monitors)
        read_each(sources, _widened(heard, reach_m + MARGIN_M))
        frames = in_order() + monitors
        heard = _area_of_receivers(project, frames) or _area(project, frames, ("sources",), [])
        read_each([number for number in remote if number not in sources], _widened(heard, reach_m + MARGIN_M))
        terrain_area = _area_of_terrain(project, in_order() + monitors, _widened(heard, reach_m + TERRAIN_MARGIN_M))
    terrain = open_terrain(project.terrain, record, terrain_area) if project.terrain else None
    return Gathered(in_order(), terrain, feeds)


def _layers(project: Project) -> list[tuple[Role, Layer]]:
    others: dict[Role, Layer | None] = {
        **{name: getattr(project, name) for name in SITE_LAYERS},
        "points": project.points,
        "grid.area": project.grid.area if project.grid else None,
        "facades.area": project.facades.area if project.facades else None,
    }
    return [*(("sources", spec) for spec in project.sources), *((role, spec) for role, spec in others.items() if spec)]


def _has_parts(spec: Layer) -> bool:
    """Whether a server can be asked for a part of it. A timetable comes whole."""
    timetable = getattr(spec, "timetable", None)
    return isinstance(spec.path, Url) and not (timetable and timetable.path == spec.path)


def _stated_places(project: Project) -> list[Bounds]:
    """Of receivers, in the working CRS."""
    added = [(*point.at, *point.at) for case in cases_of(project) for point in case.points]
    added += [(*place, *place) for section in project.sections for place in section.line]
    return [*added, *([project.grid.bounds] if project.grid and project.grid.bounds else [])]


def _area_of_receivers(project: Project, frames: list[Frame]) -> Area | None:
    """None where they follow a layer that is yet to be read, or their CRS does."""
    roles, stated = [frame.role for frame in frames], _stated_places(project)
    follows_buildings = bool(project.facades and not project.facades.area)
    if (
        (project.grid and not (project.grid.bounds or project.grid.area))
        or (follows_buildings and "buildings" not in roles)
        or (stated and not project.crs and roles.count("sources") < len(project.sources))
    ):
        return None
    return _area(project, frames, (*_RECEIVERS, *["buildings"] * follows_buildings), stated)


def _area_of_terrain(project: Project, frames: list[Frame], within: Area | None) -> Area | None:
    """A path turns only at features, so it stays within their bounds."""
    area = _area(project, frames, tuple(frame.role for frame in frames), _stated_places(project))
    area = _widened(area, TERRAIN_MARGIN_M + ((project.grid and project.grid.corridor) or 0))
    if not (area and within):
        return area
    common = shapely.intersection(shapely.box(*area.bounds), shapely.box(*within.within(area.crs)))
    return area._replace(bounds=common.bounds)


def _area(project: Project, frames: list[Frame], roles: tuple[Role, ...], stated: list[Bounds]) -> Area | None:
    filled = [frame.reporting_to(Record()) for frame in frames if shapely.get_num_coordinates(frame.geometry).any()]
    crs = stated_crs(project.crs, "crs") if project.crs else None
    if filled:
        crs, filled = settle_crs(filled, project.crs, project.grid.bounds if project.grid else None, Record())
    if crs is None:
        return None
    places = [Area(extent(frame.geometry), frame.crs or crs).within(crs) for frame in filled if frame.role in roles]
    return Area(enclose([*places, *stated]), crs) if places or stated else None


def _widened(area: Area | None, by_m: float) -> Area | None:
    return area and area._replace(bounds=widen(area.bounds, by_m))
