"""The tables of a GTFS feed, as far as they concern vehicles on rails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Floats, Ints, place_in_group
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.formats.files import DataFile, list_files, record_hashes
from gridcalc.inputs.record import Record, some
from gridcalc.inputs.remote.fetch import fetch
from gridcalc.inputs.timetable.calendar import WEEKDAYS, Calendar, read_calendar
from gridcalc.project.layers import File, SourceLayer, Timetable

# Tram, metro, rail, cable tram, funicular and monorail, and the extended types that stand for them.
ON_RAILS = [0, 1, 2, 5, 7, 12, *range(100, 200), *range(300, 700), *range(900, 1000), *range(1400, 1500)]
ROUTE_COLUMNS = ["route_id", "route_short_name", "route_long_name", "route_type", "agency_id"]
LONGEST_TRIP_DAYS = 10


@dataclass(frozen=True, eq=False)
class Feed:
    name: str
    layer: SourceLayer  # that it gives its trains to
    routes: pd.DataFrame  # ROUTE_COLUMNS
    trips: pd.DataFrame  # route_id, service_id and shape_id, by trip_id
    calls: pd.DataFrame  # trip_id, stop_id, lon, lat, and arrival and departure in seconds or NaN; in their order
    runs: pd.DataFrame  # trip_id, and the seconds that are added to its times: a row for each time that it runs
    shapes: pd.Series  # lines in degrees, by shape_id
    calendar: Calendar


class Tables:
    def __init__(self, spec: Timetable, record: Record) -> None:
        self.name, self._encoding = spec.path.name, spec.encoding or "utf-8-sig"
        self._path, _ = fetch(File(path=spec.path), "timetable")
        self._files: dict[str, DataFile] = {}
        for file in list_files(self._path, "timetable.path"):
            if (name := PurePosixPath(file.name).name.lower()) == "trips.txt" and name in self._files:
                raise InputError(f"{self.name}: it holds several feeds. Unpack it, and give each its own [[sources]].")
            self._files[name] = file
        self._record = record

    def read(
        self, name: str, needed: Sequence[str], optional: Sequence[str] = (), only: pd.Index | None = None
    ) -> pd.DataFrame:
        """As text, and empty if the file is absent. With `only`, the rows whose first column is among these."""
        columns, parts = [*needed, *optional], []
        if not (file := self._files.get(f"{name}.txt")) or not file.head().strip():
            return pd.DataFrame(columns=columns, dtype=str)
        record_hashes(file.parts()[:1], self._record)
        options = {"dtype": str, "keep_default_na": False, "index_col": False, "chunksize": 500_000}
        try:
            with file.open() as stream:
                for part in pd.read_csv(
                    stream, encoding=self._encoding, usecols=lambda column: column.strip() in columns, **options
                ):
                    part = part.rename(columns=str.strip)
                    if lacking := [column for column in needed if column not in part]:
                        raise self.error(name, f"it has no {some(lacking, 'column')}")
                    part = part if only is None else part[part[needed[0]].str.strip().isin(only)]
                    parts.append(
                        part.reindex(columns=columns, fill_value="")
                        .fillna("")
                        .astype(str)
                        .apply(lambda c: c.str.strip())
                    )
        except (UnicodeError, LookupError):
            raise self.error(name, f"it is not in {self._encoding}", 'Set encoding = "cp1252" in timetable') from None
        except ValueError as error:
            raise self.error(name, f"it cannot be read: {error}") from None
        return pd.concat(parts)

    def error(self, name: str, cause: str, remedy: str = "Mend the feed, or download it again") -> InputError:
        return InputError(f"{self.name}/{name}.txt: {cause}.\n  {remedy}.")

    def refuse(self, name: str, wrong: pd.Series, cause: str) -> None:
        if wrong.any():
            raise self.error(name, f"{wrong.sum():,} rows have {cause} ({some(wrong.index[wrong] + 2, 'line')})")

    def parsed(self, name: str, cells: pd.Series, parse: Callable, *, may_be_empty: bool = False) -> pd.Series:
        codes, texts = pd.factorize(cells)
        values = parse(pd.Series(texts, dtype=str)).iloc[codes].set_axis(cells.index)
        self.refuse(name, values.isna() & ~((cells == "") & may_be_empty), f"no valid {cells.name}")
        return values


def read_feed(layer: SourceLayer, record: Record) -> Feed:
    spec = layer.timetable
    assert spec
    tables = Tables(spec, record)
    routes = tables.read("routes", ["route_id", "route_type"], ["route_short_name", "route_long_name", "agency_id"])
    trips = tables.read("trips", ["trip_id", "route_id", "service_id"], ["shape_id"])
    if routes.empty or trips.empty:
        raise InputError(f"{tables.name}: it has no routes.txt or no trips.txt. Name a GTFS feed: a zip or a folder.")
    tables.refuse("routes", routes["route_id"].duplicated(), "the route_id of an earlier one")
    tables.refuse("trips", trips["trip_id"].duplicated(), "the trip_id of an earlier one")
    tables.refuse("trips", ~trips["route_id"].isin(routes["route_id"]), "a route_id that routes.txt lacks")
    routes["route_type"] = tables.parsed("routes", routes["route_type"], _numbers).astype(int)
    on_rails = routes["route_type"].isin(ON_RAILS)
    if others := int((~on_rails).sum()):
        record.note(f"{tables.name}: {others:,} of {len(routes):,} routes are not on rails, and are left out.")
    trips = trips[trips["route_id"].isin(routes.loc[on_rails, "route_id"])].set_index("trip_id")
    if trips.empty:
        raise InputError(f"{tables.name}: it has no trips of trains or trams. Check route_type in routes.txt.")
    calls = _read_calls(tables, trips.index)
    if len(unfit := trips.index.difference(calls["trip_id"][calls["trip_id"].duplicated()])):
        cause = f"{len(unfit):,} of {len(trips):,} trips have fewer than two stops ({some(unfit, 'trip')})"
        if len(unfit) > len(trips) / 100:
            raise tables.error("stop_times", f"{cause}, so it seems cut")
        record.warn(f"{tables.name}: {cause}, and are left out.")
        trips, calls = trips.drop(unfit), calls[~calls["trip_id"].isin(unfit)]
    shapes = _read_shapes(tables, pd.Index(trips["shape_id"].unique()))
    trips.loc[~trips["shape_id"].isin(shapes.index), "shape_id"] = ""
    runs, calendar = _read_runs(tables, calls), _read_calendar(tables, spec, trips["service_id"], record)
    return Feed(tables.name, layer, routes.loc[on_rails, ROUTE_COLUMNS], trips, calls, runs, shapes, calendar)


def _numbers(texts: pd.Series) -> pd.Series:
    values = pd.to_numeric(texts, errors="coerce").astype(float)
    return values.where(np.isfinite(values))


def _seconds(texts: pd.Series) -> pd.Series:
    parts = texts.str.extract(r"^(\d{1,3}):([0-5]\d)(?::([0-5]\d))?$").astype(float)
    seconds = 3600 * parts[0] + 60 * parts[1] + parts[2].fillna(0)
    return seconds.where(seconds < LONGEST_TRIP_DAYS * 86_400)


def _dates(texts: pd.Series) -> pd.Series:
    return pd.to_datetime(texts.str.replace("-", ""), format="%Y%m%d", errors="coerce")


def _read_calls(tables: Tables, trips: pd.Index) -> pd.DataFrame:
    name = "stop_times"
    calls = tables.read(name, ["trip_id", "stop_id", "stop_sequence"], ["arrival_time", "departure_time"], trips)
    calls["stop_sequence"] = tables.parsed(name, calls["stop_sequence"], _numbers)
    arrival, departure = (
        tables.parsed(name, calls.pop(f"{end}_time"), _seconds, may_be_empty=True) for end in ("arrival", "departure")
    )
    calls = calls.assign(arrival=arrival.fillna(departure), departure=departure.fillna(arrival))
    calls = calls.sort_values(["trip_id", "stop_sequence"])
    tables.refuse(name, calls.duplicated(["trip_id", "stop_sequence"]), "the stop_sequence of an earlier one")
    is_end = ~(calls["trip_id"].duplicated() & calls["trip_id"].duplicated(keep="last"))
    tables.refuse(name, is_end & calls["arrival"].isna(), "no time, though they begin or end a trip")
    latest = calls.groupby("trip_id")["departure"].ffill().groupby(calls["trip_id"]).shift()
    cause = "a time before that of the last stop. After midnight, GTFS counts on from 24:00:00"
    tables.refuse(name, calls["arrival"] < latest - 3600, cause)
    stops = tables.read("stops", ["stop_id", "stop_lon", "stop_lat"], only=pd.Index(calls["stop_id"].unique()))
    tables.refuse(name, ~calls["stop_id"].isin(stops["stop_id"]), "a stop_id that stops.txt lacks")
    places = pd.DataFrame(_degrees(tables, "stops", stops, "stop"), stops["stop_id"], ["lon", "lat"])
    return calls.join(places[~places.index.duplicated()], on="stop_id")


def _degrees(tables: Tables, name: str, table: pd.DataFrame, stem: str) -> Floats:
    lon, lat = (tables.parsed(name, table[f"{stem}_{axis}"], _numbers) for axis in ("lon", "lat"))
    tables.refuse(name, (lon.abs() > 180) | (lat.abs() > 90), "a place that is not in degrees")
    return np.column_stack([lon, lat])


def _read_shapes(tables: Tables, wanted: pd.Index) -> pd.Series:
    points = tables.read("shapes", ["shape_id", "shape_pt_lon", "shape_pt_lat", "shape_pt_sequence"], only=wanted)
    points["shape_pt_sequence"] = tables.parsed("shapes", points["shape_pt_sequence"], _numbers)
    points = points[points["shape_id"].duplicated(keep=False)].sort_values(["shape_id", "shape_pt_sequence"])
    line, names = pd.factorize(points["shape_id"])
    lines = shapely.linestrings(_degrees(tables, "shapes", points, "shape_pt"), indices=line) if len(line) else []
    shapes = pd.Series(lines, names, object)
    return shapes[shapely.length(shapes.to_numpy()) > 0]


def _read_runs(tables: Tables, calls: pd.DataFrame) -> pd.DataFrame:
    """A trip in frequencies.txt is only a pattern. It starts at each headway from start_time until before end_time."""
    first, name = calls.groupby("trip_id")["departure"].first(), "frequencies"
    spans = tables.read(name, ["trip_id", "start_time", "end_time", "headway_secs"], only=first.index)
    start, end = (tables.parsed(name, spans[column], _seconds) for column in ("start_time", "end_time"))
    headway = tables.parsed(name, spans["headway_secs"], _numbers)
    tables.refuse(name, (headway <= 0) | (end < start), "a headway of 0, or an end before their start")
    counts: Ints = np.ceil((end - start) / headway).to_numpy(np.int64)
    limits.check(f"{tables.name}/{name}.txt", counts.sum(), limits.FEATURES, "trips")
    row = np.repeat(np.arange(len(spans)), counts)
    trip = spans["trip_id"].to_numpy()[row]
    shift = start.to_numpy()[row] + place_in_group(row) * headway.to_numpy()[row] - first.loc[trip].to_numpy()
    once = first.index.difference(spans["trip_id"])
    return pd.DataFrame({"trip_id": [*once, *trip], "shift": np.r_[np.zeros(len(once)), shift]})


def _read_calendar(tables: Tables, spec: Timetable, services: pd.Series, record: Record) -> Calendar:
    weeks = tables.read("calendar", ["service_id", *WEEKDAYS, "start_date", "end_date"])
    exceptions = tables.read("calendar_dates", ["service_id", "date", "exception_type"])
    tables.refuse("calendar", ~weeks[WEEKDAYS].isin(["0", "1"]).all(axis=1), "a weekday that is neither 0 nor 1")
    tables.refuse("calendar_dates", ~exceptions["exception_type"].isin(["1", "2"]), "no exception_type of 1 or 2")
    for column in ("start_date", "end_date"):
        weeks[column] = tables.parsed("calendar", weeks[column], _dates)
    exceptions["date"] = tables.parsed("calendar_dates", exceptions["date"], _dates)
    used = pd.Index(services.unique())
    if len(unknown := used.difference([*weeks["service_id"], *exceptions["service_id"]])):
        record.warn(f"{tables.name}: no calendar has the {some(unknown, 'service')}, whose trips never run.")
    zone = next(iter(tables.read("agency", [], ["agency_timezone"])["agency_timezone"]), "")
    return read_calendar(tables.name, spec, weeks, exceptions, used, zone or "UTC")
