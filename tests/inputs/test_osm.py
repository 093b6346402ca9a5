import pytest
from shapely import LineString, box

from tests.inputs.helpers import EAST, NORTH, ROAD, decibels, read, refusal, said
from tests.inputs.osm import write_osm
from tests.projects import points

RECEIVER = points((EAST + 50, NORTH + 40))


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
    assert inputs.site.buildings.roof_m == pytest.approx([12.192, 6, 8])
    assert sorted(line.coords[0][2] for line in inputs.site.barriers.geometry) == [2, 4.5]
    for words in (
        "1 of 3 buildings take their height from their storeys",
        "1 of 3 buildings have neither",
        "open roofs",
        "1 of 2 barriers take",
    ):
        assert words in said(inputs)
    own_default = read(tmp_path, buildings=extract | {"values": {"height": 5}}, **tables)
    assert own_default.site.buildings.roof_m == pytest.approx([12.192, 6, 5])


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
    assert "487 of 489 buildings have neither height nor storeys" in said(found[0])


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
    assert [(*layer.ids, *layer.height_m) for layer in inputs.layers] == [("1", 0.05), ("1", 0.5), ("2", 0.5)]
    assert inputs.warnings == []
