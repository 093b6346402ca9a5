import numpy as np
import pytest
import shapely
from shapely import LineString, MultiPolygon, Point, box

from tests.engine.reference import OCTAVES
from tests.inputs.helpers import decibels, levels, read, refusal, said, slope
from tests.projects import layer, points

HALL = box(0, 0, 10, 10)  # 5 m high, it has 200 m² of wall and 100 m² of roof
SHELL = {"height": 5, "lp_1000": 85, "wall_r": 25, "roof_r": 35}
OUTWARDS_DB = 3


def hall(*openings, **changes):
    features = [(HALL, SHELL | changes), *openings]
    names = {name for _, fields in features for name in fields}
    columns = {name: [fields.get(name) for _, fields in features] for name in names}
    return [layer([shape for shape, _ in features], **columns) | {"emission": "building"}]


def totals_db(sources, band=4):
    """The power of all points, all lines and all areas."""
    dimension = shapely.get_dimensions(sources.geometry)
    size = np.choose(dimension, [1, shapely.length(sources.geometry), shapely.area(sources.geometry)])
    with np.errstate(divide="ignore"):
        return decibels(np.bincount(dimension, size * sources.power[:, 0, band], 3))


def test_walls_roof_and_a_door_radiate_by_their_area(tmp_path):
    door = (Point(5, -0.5), {"opening_area": 20, "height": 2})
    inputs = read(tmp_path, sources=hall(door), terrain=slope(30))
    [sources] = inputs.layers
    assert totals_db(sources) - OUTWARDS_DB == pytest.approx([92.01, 76.55, 64.00], abs=0.01)
    assert inputs.site.buildings.roof_m == pytest.approx([35])
    assert sources.geometry[-1].equals_exact(Point(5, -0.1), 1e-9)
    assert shapely.get_coordinates(sources.geometry[-2], include_z=True)[:, 2] == pytest.approx(35.1)
    assert sources.height_m[:-2] == pytest.approx([5 / 6, 2.5, 25 / 6])


def test_openings_without_a_place_are_spread_over_the_walls(tmp_path):
    [sources] = read(tmp_path, sources=hall(opening_area=20)).layers
    assert totals_db(sources)[1] - OUTWARDS_DB == pytest.approx(92.13, abs=0.01)


def test_reduction_by_octave_and_a_roof_vent(tmp_path):
    vent = (Point(5, 5), {"opening_area": 50, "opening_r": 10, "on_roof": True, "lp_63": 70})
    [sources] = read(tmp_path, sources=hall(vent, lp_63=90, wall_r_63=15, operating_percent=50)).layers
    expected = np.array([70 - 10 + 16.99, 90 - 15 + 23.01, 90 - 35 + 16.99]) - 6 - 3.01
    assert totals_db(sources, band=0) - OUTWARDS_DB == pytest.approx(expected, abs=0.01)


def test_a_hall_among_the_buildings_takes_their_roof_and_a_party_wall_is_quiet(tmp_path):
    buildings = layer([HALL, box(10, -5, 20, 15)], height=[5, 9])
    inputs = read(tmp_path, sources=hall(height=None), buildings=buildings)
    assert len(inputs.site.buildings) == 2
    three_walls_db = 85 - 25 + decibels(150) - 6
    assert totals_db(inputs.layers[0])[1] - OUTWARDS_DB == pytest.approx(three_walls_db, abs=0.03)
    assert "differ in height from [buildings]" in said(read(tmp_path, sources=hall(height=8), buildings=buildings))


def test_spreading_alone_hears_a_hall_as_its_total_power(tmp_path):
    sources = [hall(opening_area=20, roof_r=200)[0] | {"propagation": "simple"}]
    assert levels(tmp_path, sources=sources, points=points((5, 305))) == pytest.approx([92.13 - 49.54 - 8], abs=0.02)


def test_a_door_radiates_into_a_half_space_and_its_hall_screens_it(tmp_path):
    door = (Point(5, 0), {"opening_area": 20, "height": 2})
    sources = hall(door, wall_r=200, roof_r=200)
    front, back = levels(tmp_path, sources=sources, points=points((5, -50.1, 2), (5, 50, 2)))
    assert front == pytest.approx(92.01 + OUTWARDS_DB - 20 * np.log10(50) - 11 - 0.18 + 3, abs=0.05)
    assert back < front - 10


@pytest.mark.parametrize(
    ("sources", "words"),
    [
        (hall(opening_area=201), "more opening than wall"),
        (hall((Point(5, 0), {"opening_area": 150, "height": 2}), opening_area=60), "more opening than wall"),
        (hall((Point(5, -9), {"opening_area": 5, "height": 2})), "lie on no building"),
        (hall((Point(5, 0), {"opening_area": 5, "height": 6})), "above their wall"),
        (hall((Point(5, 0), {"height": 2})), "have no opening_area"),
        ([layer([Point(0, 0)], **SHELL, opening_area=2) | {"emission": "building"}], "lie on no building"),
        (hall(height=None), "have no height"),
        (hall(roof_r=None), "have no roof_r"),
        (hall(lp_1000=None), "have no lp_1000"),
        (hall(operating_percent=120), "from 0 to 100"),
    ],
)
def test_refusals(tmp_path, sources, words):
    assert words in refusal(tmp_path, sources=sources)


def test_a_total_is_spread_over_the_whole_feature_less_its_holes(tmp_path):
    yard = MultiPolygon([box(0, 0, 50, 50).difference(box(10, 10, 30, 30)), box(60, 0, 80, 20)])
    shapes = [yard, LineString([(0, -9), (100, -9)]), box(0, 90, 50, 140)]
    [sources] = read(tmp_path, sources=[layer(shapes, height=1, lw_500=100, total_power=[True, True, False])]).layers
    assert decibels(sources.power[:, 0, 3]) == pytest.approx([66.02, 66.02, 80, 100], abs=0.01)


def test_a_shape_is_scaled_to_each_period_and_operating_time_leaves_the_maximum(tmp_path):
    shape = {f"shape_{hz}": 80 for hz in OCTAVES}
    fan = layer([Point(0, 0)], height=1, lwa=95, lwa_night=85, operating_percent_evening=25, lwamax=95, **shape)
    [sources] = read(tmp_path, sources=[fan]).layers
    by_period = np.array([[88.01], [88.01 - 6.02], [78.01]])
    assert decibels(sources.power[0]) == pytest.approx(np.tile(by_period, 8), abs=0.01)
    assert decibels(sources.events["power"][0, 0]) == pytest.approx([88.01] * 8, abs=0.01)
