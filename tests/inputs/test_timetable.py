"""GTFS feeds, against the same trains counted one by one."""

import datetime
import zipfile
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
import shapely
from pyproj import Transformer
from shapely import LineString

from gridcalc.model import apply_case
from gridcalc.model.snapshot import read_snapshot
from gridcalc.project.cases import Case
from gridcalc.store.versions import open_result
from tests.inputs.helpers import EAST, NORTH, moved, read, refusal, said
from tests.projects import command, layer, points, run_project, write_project

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")

STOPS = {"A": (0, 0), "B": (700, 0), "C": (1500, 0), "D": (1300, 450)}
WAYS = {"main": "ABC", "back": "CBA", "branch": "ABD", "short": "AB"}
SHAPES = WAYS | {"short": "ABC"}  # it goes on beyond the last stop
TRIPS = [  # route, service, way, and the minute at which it starts. It takes a minute from stop to stop
    *(("IC", "week", "main", 60 * hour + 10) for hour in (5, 7, 9, 12, 18, 19, 22, 23, 24, 25, 31)),
    *(("IC", "week", "back", 60 * hour + 40) for hour in (6, 8, 21)),
    *(("IC", "weekend", "main", 60 * hour) for hour in (10, 20, 26)),
    ("IC", "extra", "short", 180),
    ("bus", "week", "main", 600),
]
HEADWAYS = [(6 * 60, 9 * 60, 20), (21 * 60 + 5, 24 * 60 + 35, 30)]  # of the route T along the branch, on weekdays
HOLIDAY = datetime.date(2026, 5, 14)  # a Thursday
VEHICLES = {"IC": (200, 120), "T": (40, 50)}
RECEIVERS = points(*((EAST + x, NORTH + y) for x, y in ((300, 30), (1200, -25), (1050, 300), (720, -40))))
USUAL = {"points": RECEIVERS, "calculation": {"quality": "exact"}, "periods": {"day": 7, "evening": 19, "night": 23}}
BY_ROUTE = {
    field: {"column": "route_short_name", "table": {route: own[index] for route, own in VEHICLES.items()}}
    for index, field in enumerate(("train_length", "speed"))
}


def line(way):
    return moved(LineString([STOPS[stop] for stop in way]))


def clock(minute):
    return f"{minute // 60}:{minute % 60:02}:00"


def write_feed(folder, *, shapes=True, aside_m=0, **changed):
    degrees = Transformer.from_crs(2154, 4326, always_xy=True).transform
    place = {name: "{:.8f},{:.8f}".format(*degrees(EAST + x, NORTH + y + aside_m)) for name, (x, y) in STOPS.items()}
    trips = list(enumerate([*TRIPS, ("T", "week", "branch", 777)]))
    tables = {
        "agency": ["agency_name,agency_timezone", "Rail,Europe/Paris"],
        "routes": ["route_id,route_short_name,route_type", "IC,IC,102", "T,T,0", "bus,9,3"],
        "stops": ["stop_id, stop_lon, stop_lat", *(f"{name},{text}" for name, text in place.items())],
        "trips": ["trip_id,route_id,service_id,shape_id", *(f"{n},{r},{s},{way}" for n, (r, s, way, _) in trips)],
        "stop_times": ["trip_id,stop_id,stop_sequence,arrival_time,departure_time"]
        + [
            f"{n},{stop},{5 * k}" + f",{clock(start + k)}" * 2
            for n, (_, _, way, start) in trips
            for k, stop in reversed(list(enumerate(WAYS[way])))
        ],
        "frequencies": ["trip_id,start_time,end_time,headway_secs"]
        + [f"{len(TRIPS)},{clock(start)},{clock(end)},{60 * every}" for start, end, every in HEADWAYS],
        "calendar": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            "week,1,1,1,1,1,0,0,20260101,20261231",
            "weekend,0,0,0,0,0,1,1,20260101,20261231",
        ],
        "calendar_dates": [
            "service_id,date,exception_type",
            "week,20260514,2",
            "weekend,20260514,1",
            "extra,20260512,1",
        ],
        "shapes": ["shape_id,shape_pt_sequence,shape_pt_lon,shape_pt_lat"]
        + [f"{way},{k},{place[stop]}" for way, stops in SHAPES.items() for k, stop in enumerate(stops) if shapes],
    } | changed
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(folder / "gtfs.zip", "w") as archive:
        for name, lines in tables.items():
            archive.writestr(f"feed/{name}.txt", "\ufeff" + "\r\n".join(lines))
    return "gtfs.zip"


def passings(first, days):
    """The route, the leg and the hour of each train that runs in those days."""
    trams = [("T", "week", "branch", minute) for span in HEADWAYS for minute in range(*span)]
    for offset in range(-1, days):
        day = first + datetime.timedelta(offset)
        services = {"weekend" if day.weekday() > 4 or day == HOLIDAY else "week", "extra" * (day.day == 12)}
        for route, service, way, start in TRIPS + trams:
            if route != "bus" and service in services and 0 <= offset + start // 1440 < days:
                yield from ((route, "".join(sorted(leg)), start // 60 % 24) for leg in pairwise(WAYS[way]))


def counted(first, days=1):
    period = ["night"] * 7 + ["day"] * 12 + ["evening"] * 4 + ["night"]
    counts = Counter((route, leg, period[hour]) for route, leg, hour in passings(first, days))
    rows = sorted({key[:2] for key in counts})
    trains = {f"trains_{name}": [counts[*row, name] / days for row in rows] for name in set(period)}
    length_m, speed = np.transpose([VEHICLES[route] for route, _ in rows])
    lines, names = [line(leg) for _, leg in rows], [route for route, _ in rows]
    return layer(lines, train_type=names, train_length=length_m, speed=speed, **trains) | {"emission": "kilde"}


def timetable(folder, days, tracks=None, **feed):
    source = {"emission": "kilde", "timetable": {"path": write_feed(folder, **feed)} | days, "lookups": BY_ROUTE}
    return source | (layer(tracks) if tracks else {})


def tracks_as_drawn():
    """The main line is not split at the junction, has a piece of 4 m and a gap, and is crossed by another."""
    pieces = [[(-400, 0), (900, 0)], [(904, 0), (900, 0)], [(904.3, 0), (1900, 0)], [(700, 0), (1300, 450)]]
    return [moved(LineString(piece)) for piece in (*pieces, [(400, -300), (400, 300)], [(0, -35), (600, -35)])]


@pytest.mark.parametrize(
    ("days", "count", "feed"),
    [
        ({"date": "2026-05-12"}, 1, {}),  # an added service
        ({"date": "2026-05-14"}, 1, {"tracks": tracks_as_drawn(), "aside_m": 3}),  # a holiday, after a weekday
        ({"date": "2026-05-18"}, 1, {"shapes": False}),  # a Monday
        ({"from": "2026-05-11", "to": "2026-05-17"}, 7, {"tracks": tracks_as_drawn(), "shapes": False, "aside_m": 8}),
    ],
)
def test_a_timetable_gives_the_levels_of_its_trains_counted_one_by_one(tmp_path, days, count, feed):
    first = datetime.date.fromisoformat(next(iter(days.values())))
    expected = run_project(tmp_path / "counted", sources=[counted(first, count)], **USUAL).points
    found = run_project(tmp_path, sources=[timetable(tmp_path, days, **feed)], **USUAL).points
    levels = ["laeq", "lday", "levening", "lnight", "lden", "lamax"]
    np.testing.assert_allclose(found[levels], expected[levels], atol=0.1)


def test_it_feeds_the_levels_by_the_hour(tmp_path):
    source = timetable(tmp_path, {"date": "2026-05-13"}, [line("AB")]) | {"where": "route_type = 0"}
    found = run_project(tmp_path, sources=[source], output={"hourly": True}, **USUAL).points.iloc[0]
    hours = [hour for route, leg, hour in passings(datetime.date(2026, 5, 13), 1) if (route, leg) == ("T", "AB")]
    shares = np.bincount(hours, minlength=24) / len(hours)
    energies = np.nan_to_num(10 ** (found[[f"laeq_hour_{hour}" for hour in range(24)]].to_numpy(float) / 10))
    assert energies / 24 / 10 ** (found["laeq"] / 10) == pytest.approx(shares, abs=0.001)


def one_trip(start, end):
    return {
        "trips": ["trip_id,route_id,service_id,shape_id", "1,IC,weekend,main"],
        "stop_times": ["trip_id,stop_id,stop_sequence,arrival_time", f"1,A,1,{start}", "1,B,2,", f"1,C,3,{end}"],
    }


def trains(folder, source):
    frame = read(folder, sources=[source], **USUAL).frames.sources[0]
    return frame.table.assign(x=shapely.get_x(shapely.centroid(frame.geometry)) - EAST).sort_values("x")


def test_a_train_counts_when_it_passes_and_by_the_clock(tmp_path):
    table = trains(tmp_path, timetable(tmp_path, {"date": "2026-05-16"}, **one_trip("18:50:00", "19:05:00")))
    assert table["trains_evening"].tolist() == (table["x"] > 1000).tolist() == (1 - table["trains_day"]).tolist()
    # Saturday's 30:30 is 6:30 on Sunday, and 7:30 when the clocks have gone forward.
    for date, period in (("2026-03-22", "trains_night"), ("2026-03-29", "trains_day")):
        assert (
            trains(tmp_path, timetable(tmp_path, {"date": date}, **one_trip("30:30:00", "30:35:00")))[period] == 1
        ).all()


def test_each_direction_takes_its_own_of_two_tracks(tmp_path):
    tracks = [moved(LineString([(0, y), (1500, y)])) for y in (-2, 2)]
    source = timetable(tmp_path, {"date": "2026-05-13"}) | layer(tracks, id=["east", "west"])
    table = trains(tmp_path, source | {"where": "route_id = 'IC'"})
    totals = table.filter(like="trains_").sum(axis=1).groupby(table["id"]).unique()
    assert totals.map(list).to_dict() == {"east": [11], "west": [3]}


def test_trains_beside_the_tracks_are_reported(tmp_path):
    source = timetable(tmp_path, {"date": "2026-05-13"}, [line("ABC"), moved(LineString([(0, 450), (100, 450)]))])
    told = said(read(tmp_path, sources=[source], **USUAL))
    assert "are not heard there (route T)" in told and "1 of 2 sources have no train" in told


def test_a_refresh_for_another_date_traces_nothing(tmp_path):
    for date in ("2026-05-19", "2026-05-20", "2026-05-12"):
        project = write_project(tmp_path, sources=[timetable(tmp_path, {"date": date}, tracks_as_drawn())], **USUAL)
        assert command("refresh", project, "--store", tmp_path / "store").status == 0
    summary = open_result(str(tmp_path / "store")).summary
    assert summary["tiles"]["computed"] == 0 and summary["settings"]["sources"][0]["timetable"]["date"] == date


@pytest.mark.parametrize(
    ("days", "feed", "words"),
    [
        ({"date": "2027-01-05"}, {}, "2026-01-01 to 2026-12-31"),
        ({"from": "2026-05-12"}, {}, "both from and to"),
        ({"date": "2026-05-16"}, one_trip("23:55:00", "00:05:00"), "counts on from 24:00:00"),
        ({"date": "2026-05-16"}, one_trip("noon", "13:00:00"), "no valid arrival_time (line 2)"),
        ({"date": "2026-05-16"}, {"stop_times": one_trip("1:00:00", "2:00:00")["stop_times"]}, "seems cut"),
        ({"date": "2026-05-16"}, {"tracks": [moved(LineString([(0, -900), (900, -900)]))]}, "no route runs within 50"),
    ],
)
def test_unfit_feeds_are_refused(tmp_path, days, feed, words):
    assert words in refusal(tmp_path, sources=[timetable(tmp_path, days, **feed)], **USUAL)


def test_a_stored_span_serves_cases_without_the_feed(tmp_path):
    source = timetable(tmp_path, {"from": "2026-05-11", "to": "2026-05-17"}) | {"name": "rail"}
    result = run_project(
        tmp_path, sources=[source], cases=[{"name": "a", "set": {"sources.0.values.height": 0.5}}], **USUAL
    )
    assert result.cases["a"].points["laeq"].equals(result.points["laeq"])
    (tmp_path / "gtfs.zip").unlink()
    stored = read_snapshot(result)
    halved = apply_case(stored, Case(name="half", changes=[{"layer": "rail", "traffic_factor": 0.5}]))
    assert halved.inputs.layers[0].power.sum() == pytest.approx(stored.inputs.layers[0].power.sum() / 2)


def test_the_guard_compares_nights_of_different_dates(tmp_path):
    def refresh(date, **feed):
        project = write_project(tmp_path, sources=[timetable(tmp_path, {"date": date}, **feed)], **USUAL)
        return command("refresh", project, "--store", tmp_path / "store")

    assert refresh("2026-05-19").status == 0
    assert "held" in refresh("2026-05-23", **one_trip("10:00:00", "10:05:00")).stderr


def test_a_table_turns_routes_into_several_vehicles(tmp_path):
    makes = [("IC", "electric_loco", 1), ("IC", "coach", 7), ("T", "tram", 1)]
    keys = {"emission": "cnossos-rail", "values": {"speed": 60}}
    source = timetable(tmp_path, {"date": "2026-05-13"}, [line("AB")]) | keys
    source |= {"lookups": None, "join": {"path": "vehicles.csv", "key": "route_id"}}
    table = "route_id,vehicle,vehicles\n" + "".join("{},{},{}\n".format(*make) for make in makes)
    (tmp_path / "vehicles.csv").write_text(table)
    rows = [each["properties"] for each in counted(datetime.date(2026, 5, 13))["features"]]
    on_first_leg = {row["train_type"]: row for row in reversed(rows)}
    trains = {name: [on_first_leg[route][name] for route, *_ in makes] for name in rows[0] if "trains" in name}
    _, vehicle, vehicles = zip(*makes, strict=True)
    by_hand = layer([line("AB")] * 3, vehicle=vehicle, vehicles=vehicles, **trains) | keys
    expected = run_project(tmp_path / "counted", sources=[by_hand], **USUAL).points["lden"]
    np.testing.assert_allclose(run_project(tmp_path, sources=[source], **USUAL).points["lden"], expected, atol=0.1)
    (tmp_path / "vehicles.csv").write_text(table + "T,tram,1\n")
    assert "several rows in vehicles.csv" in refusal(tmp_path, sources=[source], **USUAL)
