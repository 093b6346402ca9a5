"""Whatever comes in, the outcome is a message or a sound scene with sound levels."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from gridcalc.engine.compute import compute_levels, warm_up
from gridcalc.engine.levels import Status
from gridcalc.engine.settings import Settings
from gridcalc.errors import InputError
from tests.inputs.helpers import ROAD, read
from tests.projects import layer, points

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Few values, so that shapes often touch, cross, collapse and coincide.
COORDINATE = st.sampled_from([0, 10, 20, 30, 40, 10 + 1e-9, 20.00001, 25.5])
ALTITUDE = st.sampled_from([0, 0, 2, 5, 5, -3, -9999])
WORDS = "a b 0 2.5 'x' ( ) , + - * / ^ = < and or not in is null if( log10( min( hourly( \""
ODD_CELL = st.sampled_from(
    [None, "", " ", "NaN", "inf", "1,5", "1,234", "3 m", "x", "=1+1", -1, 0, -9999, 1e308, True, [1], {}]
)


@st.composite
def geometries(draw, kinds):
    place = st.tuples(COORDINATE, COORDINATE, ALTITUDE) if draw(st.booleans()) else st.tuples(COORDINATE, COORDINATE)
    line = st.lists(place, min_size=draw(st.sampled_from([0, 2, 3, 4])), max_size=6)
    ring = st.one_of(line.map(lambda places: places + places[:1]), line)
    polygon = st.lists(ring, min_size=1, max_size=2)
    shapes = {"Point": place, "LineString": line, "Polygon": polygon}
    kind = draw(st.sampled_from([*kinds * 8, *shapes, None]))
    if kind is None:
        return None
    if draw(st.integers(0, 4)) == 4:
        return {"type": f"Multi{kind}", "coordinates": draw(st.lists(shapes[kind], max_size=3))}
    return {"type": kind, "coordinates": draw(shapes[kind])}


def layers(kinds, **fields):
    properties = st.fixed_dictionaries({name: st.sampled_from(values) for name, values in fields.items()})
    feature = st.fixed_dictionaries(
        {"type": st.just("Feature"), "geometry": geometries(kinds), "properties": properties}
    )
    return st.lists(feature, min_size=1, max_size=6).map(lambda features: {"features": features})


def assert_message_or_levels(files=None, **tables):
    with tempfile.TemporaryDirectory() as folder:
        for name, content in (files or {}).items():
            (Path(folder) / name).write_bytes(content)
        try:
            inputs = read(folder, **{"points": points((15, 35), (50, 20, 1.5), (10, 10, 12))} | tables)
        except InputError as error:
            assert any(name in str(error) for name in (".geojson", ".csv"))
            return
    site = inputs.site
    for polygons in (site.buildings.geometry, site.ground.geometry):
        assert shapely.is_valid(polygons).all()
        assert (shapely.get_type_id(polygons) == shapely.GeometryType.POLYGON).all()
        assert shapely.union_all(polygons).area == pytest.approx(shapely.area(polygons).sum(), abs=1e-3)
    assert np.isfinite(site.buildings.roof_m).all()
    assert np.isfinite(shapely.get_coordinates(site.barriers.geometry, include_z=True)).all()
    assert all(np.isfinite(sources.power).all() for sources in inputs.layers)

    warm_up(inputs.layers, print)
    levels = compute_levels(site, inputs.layers, inputs.points, Settings(2, 200, "draft", periods=inputs.periods))
    assert np.isfinite(levels.ground_m).all()
    assert (np.isfinite(levels.by_order["laeq"][:, -1]) == (levels.status == Status.COMPUTED)).all()


@settings(max_examples=60)
@given(
    buildings=layers(["Polygon"], height=[6, 6, 9, 0, None]),
    barriers=layers(["LineString"], height=[3, 3, 5, 0], bridge=[0, 1]),
    ground=layers(["Polygon"], g=[0, 1]),
)
def test_broken_obstacles(buildings, barriers, ground):
    assert_message_or_levels(buildings=buildings | {"values": {"height": 4}}, barriers=barriers, ground=ground)


@settings(max_examples=60)
@given(
    plant=layers(["Point", "LineString", "Polygon"], height=[0, 1], lwa=[80], lwamax=[None, 99], tunnel=[0, 0, 0, 1]),
    tracks=layers(["LineString"], trains=[0, 9], train_length=[50], speed=[80], tracks=[1, 2], bridge=[0, 1]),
    z=st.sampled_from([None, "altitude", "height"]),
    hilly=st.booleans(),
)
def test_broken_sources(plant, tracks, z, hilly):
    hill = layer([shapely.Point(xyz) for xyz in [(0, 0, 0), (50, 0, 1), (0, 50, 0), (20, 20, 3), (50, 50, 0)]])
    assert_message_or_levels(
        sources=[plant | {"z": z}, tracks | {"emission": "kilde"}], terrain=hill if hilly else None
    )


@settings(max_examples=80)
@given(terrain=layers(["Point", "LineString", "LineString", "Polygon"], elevation=[None, 1, 4]))
def test_broken_terrain(terrain):
    assert_message_or_levels(terrain=terrain, buildings=layer([shapely.box(12, 12, 22, 22)], height=6))


@settings(max_examples=60)
@given(field=st.sampled_from(["trains", "trains_night", "speed", "height", "tracks", "tunnel", "id"]), cell=ODD_CELL)
def test_odd_cells(field, cell):
    track = layer([ROAD, ROAD.offset_curve(5)], trains=9, train_length=50, speed=80, height=1, tracks=1)
    track["features"][1]["properties"][field] = cell
    assert_message_or_levels(sources=[track | {"emission": "kilde"}])


@settings(max_examples=100)
@given(
    name=st.sampled_from(["points.csv", "traffic.csv", "road.geojson"]),
    edits=st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 4), st.sampled_from([*(bytes([c]) for c in b',;"\n\t .-9e#\0\xff{'), b""])
        ),
        max_size=3,
    ),
)
def test_damaged_files(name, edits):
    files = {
        "points.csv": b"id,x,y,height\na,10,40,4\nb,20.5,30,1.5\n",
        "traffic.csv": b"line,trains,train_length,speed\nA,10,100,80\nA,2.5,400,60\n",
        "road.geojson": json.dumps({"type": "FeatureCollection"} | layer([ROAD], line="A")).encode(),
    }
    for place, cut, added in edits:
        at = int(place * len(files[name]))
        files[name] = files[name][:at] + added + files[name][at + cut :]
    track = {"path": "road.geojson", "emission": "kilde", "join": {"path": "traffic.csv", "key": "line"}}
    assert_message_or_levels(files, sources=[track], points={"path": "points.csv"})


@settings(max_examples=100)
@given(
    st.lists(
        st.sampled_from(
            [
                *[
                    "a",
                    "b",
                    "0",
                    "2.5",
                    "'x'",
                    "(",
                    ")",
                    ",",
                    "+",
                    "-",
                    "*",
                    "/",
                    "^",
                    "=",
                    "<",
                    "and",
                    "or",
                    "not",
                    "in",
                    "is",
                    "null",
                    "if(",
                    "log10(",
                    "min(",
                    "hourly(",
                ],
                '"',
            ]
        ),
        max_size=7,
    )
)
def test_jumbled_expressions(words):
    text = " ".join(words)
    roads = layer([ROAD, ROAD.offset_curve(5)], height=1, a=[3, None], b=["x", "2"]) | {
        "profile": "flat",
        "values": {"lwa": 70},
    }
    assert_message_or_levels(sources=[roads | {"columns": {"lwa": text}}])
    assert_message_or_levels(sources=[roads | {"where": text}])
