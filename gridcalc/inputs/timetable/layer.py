"""A layer of tracks with its timetable: a row for each route on each stretch, with its trains in each period."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gridcalc.arrays import Bools, Floats, Ints, place_in_group
from gridcalc.emission import METHODS
from gridcalc.errors import InputError
from gridcalc.inputs.crs import DEGREES, extent, transformer
from gridcalc.inputs.formats.layers import empty_frame, read_layer, with_join
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.geometry.lines import Pieces, cut
from gridcalc.inputs.record import Record, some
from gridcalc.inputs.remote.order import Area
from gridcalc.inputs.sources.repeats import refuse_joined_repeats
from gridcalc.inputs.tables import cells
from gridcalc.inputs.tables.joins import add_lookups, filter_rows
from gridcalc.inputs.timetable.feed import LONGEST_TRIP_DAYS, ROUTE_COLUMNS, Feed
from gridcalc.inputs.timetable.matching import STEP_M, Matcher, Stretches, place_stops, sample
from gridcalc.inputs.timetable.routing import Network
from gridcalc.inputs.traffic.clock import period_at
from gridcalc.inputs.traffic.samples import with_hours
from gridcalc.project.layers import SourceLayer
from gridcalc.project.model import Periods

LONGEST_PIECE_M = 500  # a train counts for the time at which it passes the middle of a piece
UNMATCHED_M = 200
_TRAFFIC = re.compile(r"(trains|flow)(_day|_evening|_night)?")


class Pattern(NamedTuple):
    """The trips of a route that take one way and call at the same stops."""

    route: str
    trips: pd.Index
    stop_m: Floats  # along its line
    stretches: Stretches


def read_tracks(feed: Feed, record: Record, area: Area | None) -> Frame:
    """The layer's lines, or else the feed's own. What names a route waits until the rows have one."""
    spec = feed.layer
    assert spec.timetable
    suited = [name for name, method in METHODS.items() if any(field.name == "trains" for field in method.fields)]
    if spec.emission not in suited:
        raise InputError(
            f'[[sources]] "{spec.name}": emission = "{spec.emission}" takes no trains from a timetable. '
            f'Set a method for railways ({", ".join(suited)}), as in emission = "{suited[0]}".'
        )
    early = spec.model_copy(update={"lookups": {}} | {key: None for key in ("join", "where") if _is_late(spec, key)})
    if spec.path != spec.timetable.path:
        return read_layer(early, "sources", record, area=area)
    ways = _ways(feed).drop_duplicates("way")
    by_trip = feed.calls.groupby("trip_id")[["lon", "lat"]]
    lines = [
        feed.shapes[shape] if shape else shapely.LineString(by_trip.get_group(trip))
        for trip, shape in ways["shape_id"].items()
    ]
    names = ways["way"].to_numpy(object)
    frame = empty_frame(early, "sources", record).replace(
        table=pd.DataFrame({"id": names}), geometry=np.array(lines, object), labels=names, crs=DEGREES
    )
    remedy = "For their true place, give a layer of tracks as `path`."
    frame.warn((ways["shape_id"] == "").to_numpy(), "have no shape, and run straight from stop to stop", remedy)
    record.warn(f"{feed.name}: a timetable knows no tunnels or bridges, so all trains run on the ground. {remedy}")
    return frame


def _is_late(spec: SourceLayer, key: str) -> bool:
    """Whether its `join` or `where` is of routes, and not of tracks."""
    said = (spec.join and (spec.join.layer_key or spec.join.key)) if key == "join" else spec.where
    names_routes = not set(ROUTE_COLUMNS).isdisjoint(re.findall(r"\w+", (said or "").lower()))
    return bool(said and spec.timetable and (names_routes or spec.path == spec.timetable.path))


def _ways(feed: Feed) -> pd.DataFrame:
    """The trips with their stops, and a name for their line: its shape, or a mark of its stops."""
    trips = feed.trips.assign(stops=feed.calls.groupby("trip_id")["stop_id"].agg("\n".join))
    marks = pd.util.hash_pandas_object(trips["stops"], index=False).map("stops {:016x}".format)
    return trips.assign(way=trips["shape_id"].where(trips["shape_id"] != "", marks))


def with_trains(frame: Frame, feed: Feed, crs: CRS | None, periods: Periods) -> Frame:
    """The tracks are cut by all trips of the feed, so another date changes only the traffic on them."""
    spec = feed.layer
    assert spec.timetable
    if crs is None:
        raise InputError(f"{frame.file}: it has no CRS, so {feed.name} cannot be laid on it. Set `crs`.")
    if own := [name for name in (*frame.table, *spec.columns, *spec.values) if _TRAFFIC.fullmatch(plain(name))]:
        if unwanted := [name for name in own if name not in spec.ignore]:
            raise InputError(
                f"{frame.file}: {some(unwanted)} and the timetable both give its trains.\n"
                "  Take one out, or list the columns in `ignore`. Other trains go in a [[sources]] of their own."
            )
        frame = frame.replace(table=frame.table.drop(columns=own, errors="ignore"))
    first, last = spec.timetable.span
    frame.record.tell_of_traffic(frame.name, {"from": first.isoformat(), "to": last.isoformat()})
    patterns = list(_patterns(frame, feed, crs))
    if not any(len(pattern.stretches.track) for pattern in patterns):
        raise InputError(
            f"{feed.name}: no route runs within {spec.timetable.tolerance:g} m of the tracks of {frame.file}.\n"
            "  Check that they are of the same place, or raise timetable.tolerance."
        )
    pieces = _cut(frame, patterns)
    counts = _count(feed, patterns, pieces, periods)
    piece, route = (counts.index.get_level_values(level).to_numpy() for level in (0, 1))
    is_used = np.isin(np.arange(len(frame)), pieces.row[piece])
    frame.warn(~np.isin(frame.labels, frame.labels[is_used]), f"have no train of {feed.name}, and are left out")
    is_own = spec.path == spec.timetable.path
    title = frame.file if is_own else f"{frame.file} with {feed.name}"
    routes = feed.routes.set_index("route_id", drop=False).loc[route].reset_index(drop=True)
    trains = {f"trains_{name}": counts[name].to_numpy() for name in periods.starts()}
    frame = frame.take(pieces.row[piece]).replace(geometry=pieces.lines[piece], file=title)
    table = frame.table.drop(columns=[name for name in frame.table if plain(name) in ROUTE_COLUMNS])
    frame = frame.replace(table=table.assign(**routes, **trains))
    frame = with_hours(frame, {"trains": counts[list(range(24))].to_numpy()})
    frame = frame.replace(spec=spec.model_copy(update={"decimal": frame.spec.decimal}))
    if _is_late(spec, "join"):
        frame = _with_vehicles(frame)
    frame = add_lookups(filter_rows(frame) if _is_late(spec, "where") else frame)
    frame.record.note(f"{frame.name}: {feed.name} has no freight trains and no empty runs, so those are not heard.")
    return frame


def _with_vehicles(frame: Frame) -> Frame:
    """A route may have several rows, as for its engine and its coaches."""
    joined = with_join(frame.replace(labels=np.arange(len(frame))))
    refuse_joined_repeats(joined)
    return joined.replace(labels=frame.labels[joined.labels])


def _patterns(frame: Frame, feed: Feed, crs: CRS) -> Iterator[Pattern]:
    assert isinstance(frame.spec, SourceLayer) and frame.spec.timetable
    tolerance_m, is_own = frame.spec.timetable.tolerance, frame.spec.path == frame.spec.timetable.path
    tracks, onto = shapely.force_2d(frame.geometry), transformer(DEGREES, crs).transform
    stops = np.column_stack(onto(feed.calls["lon"].to_numpy(), feed.calls["lat"].to_numpy()))
    calls_of, mapped = feed.calls.groupby("trip_id").indices, shapely.box(*extent(tracks)).buffer(tolerance_m)
    matcher, network = cache(lambda: Matcher(tracks, tolerance_m)), cache(lambda: Network(tracks, tolerance_m))
    row_of, unmatched, routed = {name: row for row, name in enumerate(frame.labels)}, set(), set()
    named = {name: _lists(frame, name) for name in ("route_id", "shape_id") if frame.find(name)}
    for (route, way, shape), trips in _ways(feed).groupby(["route_id", "way", "shape_id"]):
        allowed, keys = np.ones(len(frame), bool), {"route_id": route, "shape_id": shape}
        for name, lists in named.items():
            allowed &= np.array([not own or keys[name] in own for own in lists])
        if not allowed.any() or (is_own and way not in row_of):
            continue
        if is_own:
            line = tracks[row_of[way]]
        elif shape:
            line = shapely.transform(feed.shapes[shape], onto, interleaved=False)
        else:
            over = network() if allowed.all() else Network(tracks[allowed], tolerance_m)
            line = over.line_through(stops[calls_of[trips.index[0]]])
        if not (line.length > 0 and line.intersects(mapped)):
            continue
        whole = np.array([[0, line.length]])
        stretches = Stretches(np.array([row_of[way]]), whole, whole) if is_own else matcher().follow(line, allowed)
        if not (is_own or shape):
            routed.add(route)
        samples = sample(line)
        is_matched = np.searchsorted(np.sort(stretches.on_line[:, 0]), samples.at_m, "right") > np.searchsorted(
            np.sort(stretches.on_line[:, 1]), samples.at_m
        )
        if STEP_M * (shapely.contains_xy(mapped, *samples.xy.T) & ~is_matched).sum() > UNMATCHED_M + 2 * tolerance_m:
            unmatched.add(route)
        for _, alike in trips.groupby("stops"):
            stop_m = place_stops(samples, stops[calls_of[alike.index[0]]])
            yield Pattern(route, alike.index, stop_m, _between(stretches, stop_m[0], stop_m[-1]))
    if routed:
        which = some(sorted(routed), "route")
        frame.record.assume(f"{feed.name}: trips without a shape take the shortest way over the tracks ({which}).")
    if unmatched:
        frame.record.warn(
            f"{feed.name}: in places, trains run over {tolerance_m:g} m from any track of {frame.file}, and are not "
            f"heard there ({some(sorted(unmatched), 'route')}). Add the tracks, or raise timetable.tolerance."
        )


def _lists(frame: Frame, name: str) -> list[set[str]]:
    """A track may name the routes or shapes that use it."""
    column = frame.find(name) or name
    return [{text, *re.split(r"\s*[,;]\s*", text)} - {""} for text in cells.texts(frame.column(column))]


def _between(stretches: Stretches, first_m: float, last_m: float) -> Stretches:
    """A shape may go on beyond a trip's first and last stops."""
    on_line = np.clip(stretches.on_line, first_m, last_m)
    scale = np.diff(stretches.on_track) / np.diff(stretches.on_line)
    on_track = stretches.on_track + scale * (on_line - stretches.on_line)
    kept = on_line[:, 1] > on_line[:, 0]
    return Stretches(stretches.track[kept], on_track[kept], on_line[kept])


def _cut(frame: Frame, patterns: list[Pattern]) -> Pieces:
    """Where a route joins or leaves. Cuts that are closer than a metre count as one."""
    length_m = shapely.length(frame.geometry)
    parts = np.ceil(length_m / LONGEST_PIECE_M).astype(np.int64)
    even = np.repeat(np.arange(len(frame)), parts)
    track = np.concatenate([even, *(np.repeat(pattern.stretches.track, 2) for pattern in patterns)])
    ends_m = [pattern.stretches.on_track.ravel() for pattern in patterns]
    at_m = np.concatenate([place_in_group(even) * (length_m / parts)[even], *ends_m]).round()
    inside: Bools = at_m < length_m[track] - 1
    return cut(frame.geometry, track[inside], at_m[inside])


def _count(feed: Feed, patterns: list[Pattern], pieces: Pieces, periods: Periods) -> pd.DataFrame:
    """By piece and route: the trains of the mean day in each hour, and in each period."""
    calendar, names = feed.calendar, list(periods.starts())
    times, calls_of = feed.calls[["arrival", "departure"]].to_numpy(), feed.calls.groupby("trip_id").indices
    runs_of, shift_s = feed.runs.groupby("trip_id").indices, feed.runs["shift"].to_numpy()
    service = calendar.services.get_indexer(feed.trips["service_id"].loc[feed.runs["trip_id"]])
    last_minute = int(min(np.nanmax(times) + shift_s.max(initial=0), 2 * LONGEST_TRIP_DAYS * 86_400) // 60)
    kinds = [(days, period_at(days.minute, periods)) for days in calendar.service_days(last_minute)]
    origin_m = np.cumsum(np.r_[0, np.bincount(pieces.row, pieces.end_m - pieces.start_m) + 1])
    middle_m, tables = origin_m[pieces.row] + pieces.middle_m, []  # with the tracks laid end to end
    for route, trips, stop_m, (track, on_track, on_line) in patterns:
        first, stop = np.searchsorted(middle_m, origin_m[track, None] + np.sort(on_track)).T
        stretch = np.repeat(np.arange(len(track)), stop - first)
        piece: Ints = first[stretch] + place_in_group(stretch)
        scale = (np.diff(on_line) / np.diff(on_track))[stretch, 0]
        at_m = on_line[stretch, 0] + scale * (pieces.middle_m[piece] - on_track[stretch, 0])
        counts = np.zeros((len(piece), 24 + len(names)))
        for trip in (trip for trip in trips if trip in runs_of and len(piece)):
            own, runs = times[calls_of[trip]], runs_of[trip]
            timed = ~np.isnan(own[:, 0])
            seconds = np.interp(at_m, np.repeat(stop_m[timed], 2), own[timed].ravel()) + shift_s[runs, None]
            minute = np.clip(seconds // 60, 0, last_minute).astype(np.int64)
            for days, period in kinds:
                weight = days.weight[service[runs[0]], days.date[minute]]
                for column in (days.minute[minute] // 60, 24 + period[minute]):
                    np.add.at(counts, (np.broadcast_to(np.arange(len(piece)), minute.shape), column), weight)
        index = pd.MultiIndex.from_arrays([piece, np.full(len(piece), route, object)])
        tables.append(pd.DataFrame(counts, index, [*range(24), *names]))
    return pd.concat(tables).groupby(level=[0, 1]).sum().round(9)
