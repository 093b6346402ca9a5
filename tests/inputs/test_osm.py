import re

import pandas as pd
import pytest
import shapely
from shapely import LineString, Point, box

from gridcalc.assess.exposure.residents import residents_of
from gridcalc.model import read_model
from gridcalc.project import load_project
from tests.inputs.helpers import EAST, NORTH, ROAD, decibels, read, refusal, said
from tests.inputs.osm import write_osm
from tests.projects import layer, points, run_project

RECEIVER = points((EAST + 50, NORTH + 40))
FAN = layer([Point(EAST, NORTH)], height=1, lw_1000=90)


def along(y):
    return LineString([(0, y), (100, y)])


@pytest.fixture
def extract(tmp_path):
    return write_osm(
        tmp_path / "map.osm",
        (box(0, 10, 9, 19), {"building": "yes", "height": "40 ft", "building:levels": "9"}),
        (box(10, 10, 19, 19), {"building": "house", "building:levels": "2"}),
        (box(20, 10, 29, 19), {"building": "shed", "name": 'The "Hut" \\ é'}),
        (box(30, 10, 39, 19), {"building": "roof"}),
        (box(40, 10, 49, 19), {"building": "no"}),
        (ROAD, {"highway": "primary", "maxspeed": "30 mph"}),
        (along(-5), {"highway": "residential", "maxspeed": "signals"}),
        (along(-8), {"highway": "footway"}),
        (along(-30), {"railway": "rail", "maxspeed": "160"}),
        (along(-35), {"railway": "tram"}),
        (along(-40), {"railway": "abandoned"}),
        (along(5), {"barrier": "wall", "wall": "noise_barrier", "height": "4,5"}),
        (along(6), {"barrier": "wall"}),
        (along(7), {"barrier": "hedge"}),
    )


def test_heights_come_from_tags_storeys_or_a_counted_default(tmp_path, extract):
    tables = {"sources": [extract | {"values": {"lwa": 70}}], "points": RECEIVER, "barriers": extract}
    inputs = read(tmp_path, buildings=extract, **tables)
    assert inputs.site.buildings.roof_m == pytest.approx([12.192, 6, 8, 4])
    assert sorted(line.coords[0][2] for line in inputs.site.barriers.geometry) == [2, 4.5]
    for words in (
        "1 of 4 buildings take their height from their storeys",
        "1 of 4 buildings have neither",
        "open roofs",
        "1 of 2 barriers take",
    ):
        assert words in said(inputs)
    own_default = read(tmp_path, buildings=extract | {"values": {"height": 5}}, **tables)
    assert own_default.site.buildings.roof_m == pytest.approx([12.192, 6, 5, 4])


def test_roads_take_their_classes_defaults_and_say_so(tmp_path, extract):
    roads = extract | {"columns": {"lw_500": "10 * log10(daily_flow)", "lw_1000": "speed"}}
    inputs = read(tmp_path, sources=[roads], points=RECEIVER)
    [sources] = inputs.layers
    assert sources.power[:, 0, 3] == pytest.approx([8000, 400])
    assert decibels(sources.power[:, 0, 4]) == pytest.approx([48.28, 30], abs=0.01)
    assert "2 of 2 sources take the daily_flow of their class" in said(inputs)
    assert "1 of 2 sources have no maxspeed" in said(inputs)


def test_railways_need_their_traffic(tmp_path, extract):
    railways = extract | {"emission": "kilde"}
    assert "have no trains" in refusal(tmp_path, sources=[railways], points=RECEIVER)
    [tracks] = read(
        tmp_path, sources=[railways | {"values": {"trains": 10, "train_length": 100}}], points=RECEIVER
    ).layers
    assert decibels(tracks.power[:, 0, 0]) == pytest.approx([76.02 + 7.07, 76.02 - 7.07], abs=0.01)  # 160 and 40 km/h


def test_both_forms_of_a_real_extract_agree(tmp_path, shared):
    found = []
    for name in ("map.osm.pbf", "map.osm.gz"):
        extract = {"path": shared / "data" / "osm" / name}
        tables = dict.fromkeys(("buildings", "barriers", "ground"), extract)
        found.append(
            read(tmp_path, crs=None, sources=[extract | {"values": {"lwa": 70}}], points=None, grid={}, **tables)
        )
    assert found[0].counts == found[1].counts
    assert found[0].counts["buildings"] == 489
    assert "485 of 489 buildings have neither height nor storeys" in said(found[0])  # two have them in their parts


def test_traffic_methods_take_their_own_ways_heights_and_surfaces(tmp_path):
    tags = {"highway": "primary", "surface": "asphalt", "oneway": "yes"}
    extract = write_osm(tmp_path / "map.osm", (ROAD, tags), (along(-30), {"railway": "rail"}))
    traffic = {
        "cnossos-road": {"light_flow": 9},
        "cortn": {"flow": 99},
        "cnossos-rail": {"flow": 9, "vehicle": "coach"},
    }
    sources = [extract | {"emission": emission, "values": values} for emission, values in traffic.items()]
    inputs = read(tmp_path, sources=sources, points=RECEIVER)
    assert [(*each.ids, *each.height_m) for each in inputs.layers] == [("1", 0.05), ("1", 0.5), ("2", 0.5)]
    assert inputs.warnings == []


def test_parts_stand_in_for_their_outline(tmp_path):
    extract = write_osm(
        tmp_path / "map.osm",
        (box(0, 10, 30, 20), {"building": "school", "height": "30"}),
        (box(0, 10, 20, 20), {"building:part": "yes", "building:levels": "2"}),
        (box(20, 10, 30, 20), {"building:part": "yes"}),
        (box(40, 10, 60, 20), {"building": "house", "height": "9"}),
        (box(40, 10, 45, 20), {"building:part": "yes", "height": "3"}),
        (box(70, 10, 80, 20), {"building": "parking", "parking": "underground"}),
    )
    inputs = read(tmp_path, buildings=extract, sources=[FAN], points=RECEIVER)
    buildings = inputs.site.buildings
    found = zip(buildings.ids, buildings.roof_m, shapely.area(buildings.geometry).round(), strict=True)
    assert sorted(found) == [("1", 6, 200), ("1", 30, 100), ("4", 3, 50), ("4", 9, 150)]
    uses = inputs.frames.by_role["buildings"].table.groupby("id")[["school", "residential"]].max()
    assert uses.to_numpy(float).tolist() == [[1, 0], [0, 1]]


def test_a_way_may_be_two_things(tmp_path):
    extract = write_osm(
        tmp_path / "map.osm",
        (box(0, 10, 30, 20), {"barrier": "wall", "height": "6", "landuse": "grass"}),
        (box(40, 10, 60, 20), {"highway": "service", "leisure": "park"}),
        (box(70, 10, 80, 20), {"highway": "service", "area": "yes"}),
    )
    roads = extract | {"values": {"lwa": 70}}
    inputs = read(tmp_path, barriers=extract, ground=extract, sources=[roads], points=RECEIVER)
    assert shapely.length(inputs.site.barriers.geometry) == pytest.approx([80], abs=0.1)
    assert shapely.length(inputs.layers[0].geometry) == pytest.approx([60], abs=0.1)
    assert len(inputs.site.ground) == 2


def test_zone_speeds_and_implied_one_way_roads(tmp_path):
    ways = [
        ({"maxspeed": "DE:rural"}, 100, False),
        ({"maxspeed": "FR:rural", "junction": "roundabout"}, 80, True),
        ({"maxspeed:type": "GB:nsl_single", "oneway": "-1"}, 97, True),
        ({"maxspeed": "DE:zone:30"}, 30, False),
        ({"maxspeed": "70", "source:maxspeed": "DE:rural"}, 70, False),
        ({"highway": "motorway", "maxspeed:forward": "120"}, 120, True),
        ({"highway": "motorway", "oneway": "no"}, 110, False),
    ]
    extract = write_osm(tmp_path / "map.osm", *((along(-y), {"highway": "primary"} | w[0]) for y, w in enumerate(ways)))
    [roads] = read(tmp_path, sources=[extract | {"values": {"lwa": 70}}], points=RECEIVER).frames.sources
    assert list(zip(roads.table["speed"], roads.table["one_way"], strict=True)) == [way[1:] for way in ways]
    assert [line.coords[0][0] > line.coords[1][0] for line in roads.geometry] == [way == ways[2] for way in ways]


def test_a_file_as_an_editor_or_a_query_writes_it(tmp_path):
    """New ids, the ways before their nodes, a deleted building and a courtyard."""
    tags = {"building": "yes"}
    extract = write_osm(
        tmp_path / "map.osm", (box(0, 10, 30, 30), {}), (box(5, 15, 15, 25), {}), (box(40, 9, 50, 19), tags)
    )
    first, root, *lines, end = (tmp_path / "map.osm").read_text().replace('"3"><', '"3" action="delete"><').split("\n")
    ways = '<member type="way" ref="1" role="outer"/><member type="way" ref="2" role="inner"/>'
    lines.append(f'<relation id="1">{ways}<tag k="type" v="multipolygon"/><tag k="building" v="yes"/></relation>')
    (tmp_path / "map.osm").write_text(re.sub(r'( id| ref)="', r'\1="-', "\n".join([first, root, *lines[::-1], end])))
    buildings = read(tmp_path, buildings=extract, sources=[FAN], points=RECEIVER).site.buildings
    assert shapely.area(buildings.geometry) == pytest.approx([500], abs=1)


def test_a_gap_in_a_way_is_never_bridged(tmp_path):
    bend = LineString([(0, 0), (20, 0), (50, 30), (80, 0), (100, 0)])
    extract = write_osm(tmp_path / "map.osm", (bend, {"highway": "primary"}), (along(-9), {"highway": "primary"}))
    text = re.sub(r'<node id="3".*', "", (tmp_path / "map.osm").read_text())
    (tmp_path / "map.osm").write_text(text)
    roads = extract | {"values": {"lwa": 70}}
    message = refusal(tmp_path, sources=[roads], points=RECEIVER)
    assert "nodes that are missing" in message
    where = re.search('where = "(.*)"', message)[1]
    assert read(tmp_path, sources=[roads | {"where": where}], points=RECEIVER).layers[0].ids.tolist() == ["2"]

    bounds = '<bounds minlon="2" minlat="48" maxlon="3" maxlat="48.856"/>'
    (tmp_path / "map.osm").write_text(text.replace('version="0.6">', f'version="0.6">{bounds}'))
    inputs = read(tmp_path, sources=[roads], points=RECEIVER)
    assert shapely.length(inputs.layers[0].geometry) == pytest.approx([20, 20, 100], abs=0.1)
    assert "cut by the edge of the extract" in said(inputs)


def test_an_extract_may_lack_walls_but_not_everything(tmp_path):
    tables = {"sources": [FAN], "points": RECEIVER}
    no_walls = write_osm(tmp_path / "map.osm", (ROAD, {"highway": "primary"}))
    assert "holds no barriers" in said(read(tmp_path, barriers=no_walls, **tables))
    assert "holds no ways" in refusal(tmp_path, barriers=write_osm(tmp_path / "map.osm"), **tables)


def test_sheds_garages_and_stations_have_no_verdict_and_no_residents(tmp_path, without_pictures):
    others = [{"building": kind} for kind in ("shed", "garage", "train_station", "outbuilding", "signal_box")]
    others += [
        {"building": "yes"} | use for use in ({"railway": "station"}, {"power": "substation"}, {"amenity": "fuel"})
    ]
    tags = [{"building": "house"}, {"building": "yes"}, *others]
    extract = write_osm(tmp_path / "map.osm", *((box(12 * n, 10, 12 * n + 9, 19), own) for n, own in enumerate(tags)))
    tables = {"periods": {}, "facades": {}, "criteria": {"limits": {"lden": 50}}, "exposure": {"population": 10}}
    tables |= {"calculation": {"reflection_order": 0}, "grid": {"spacing": 50}}
    result = run_project(tmp_path, sources=[FAN], buildings=extract, **tables)
    homes = set(result.facades.loc[result.facades["x"] < EAST + 22, "building"].astype(str))
    assert len(homes) == 2
    assert set(pd.read_csv(tmp_path / "out/compliance.csv", dtype=str)["id"]) == homes
    census = residents_of(read_model(load_project(tmp_path / "project.toml"))).census
    assert dict(zip(census.ids, census.people, strict=True)) == pytest.approx(
        {name: 5 * (name in homes) for name in census.ids}, abs=0.05
    )
