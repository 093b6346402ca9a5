"""Walls act as what they stand for, however they were drawn. Levels are worked from the free field over hard ground."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from rasterio import Affine
from rasterio.features import rasterize, shapes
from shapely import LineString, Point, Polygon, affinity, box

from tests.inputs.helpers import read, repairs
from tests.projects import layer, points, run_project

AIR_DB_PER_M = 0.00193  # at 500 Hz, 10 °C and 70 %: ISO 9613-2, table 2
STILL = {"quality": "exact", "reflection_order": 1, "temperature": 10, "humidity": 70, "ground": 0}
BLOCK = box(-22, 20, 83, 30)


def free_field_db(*paths):
    """Of 100 dB at 500 Hz, over paths given as (metres, loss in dB)."""
    return 10 * np.log10(sum(10 ** ((92 - 20 * np.log10(m) - AIR_DB_PER_M * m - loss) / 10) for m, loss in paths))


DIRECT, WITH_IMAGE = free_field_db((60, 0)), free_field_db((60, 0), (np.hypot(60, 40), 1))


def level(folder, source=(0, 0), receiver=(60, 0), height=2, method="iso9613", calculation=None, **tables):
    sources = [layer([Point(source)], height=height, lw_500=100, lateral=False) | {"propagation": method}]
    tables = {"sources": sources, "points": points((*receiver, height))} | tables
    return run_project(folder, calculation=STILL | (calculation or {}), **tables).points["laeq"].iloc[0] + 3.2


def terrace(width, set_back=0.0, gap=0.0):
    fronts = enumerate(pairwise(np.arange(-22.2, 83, width)))
    return [box(a, 20 + set_back * (number % 2), b - gap, 30) for number, (a, b) in fronts]


def scattered(line, seed, scatter_m=0.03):
    xy = shapely.get_coordinates(line.segmentize(1.0))
    return xy + np.random.default_rng(seed).normal(0, scatter_m, xy.shape)


def rastered(shape, degrees, cell_m):
    """As traced from a raster whose rows lie at this angle to it."""
    place, size = Affine(cell_m, 0, -120, 0, -cell_m, 120), round(240 / cell_m)
    cells = rasterize([affinity.rotate(shape, degrees, (0, 0))], (size, size), transform=place, dtype="uint8")
    [(outline, _)] = shapes(cells, cells > 0, transform=place)
    return affinity.rotate(shapely.geometry.shape(outline), -degrees, (0, 0))


WALLS = {
    "terrace": {"buildings": layer(terrace(5), height=12)},
    "terrace with set-backs and slits": {"buildings": layer(terrace(4, 0.1, 0.03), height=12)},
    "terrace of several heights": {"buildings": layer(terrace(5)[:20], height=[12, 14, 11, 15] * 5)},
    "panels": {"barriers": layer([LineString([(x, 20), (x + 1.96, 20)]) for x in np.arange(-21, 83, 2)], height=12)},
    "scan": {"buildings": layer([Polygon(scattered(BLOCK.exterior, 1)[:-1])], height=12)},
    "scanned barrier": {"barriers": layer([LineString(scattered(LineString([(-22, 20), (83, 20)]), 2))], height=12)},
    **{
        f"raster of {cell} m at {degrees}°": {"buildings": layer([rastered(BLOCK, degrees, cell)], height=12)}
        for degrees, cell in ((45, 0.5), (30, 1.0), (4, 0.25), (17, 0.5))
    },
}


@pytest.mark.parametrize("wall", WALLS)
def test_it_reflects_as_one_wall(tmp_path, wall):
    assert level(tmp_path, **WALLS[wall]) == pytest.approx(WITH_IMAGE, abs=0.05)


@pytest.mark.parametrize("method", ["cnossos", "nord2000", "concawe"])
def test_every_method_sees_one_wall(tmp_path, method):
    whole = level(tmp_path, method=method, buildings=layer([BLOCK], height=12))
    assert whole > level(tmp_path, method=method) + 0.5
    for wall in ({"buildings": layer(terrace(0.4), height=12)}, WALLS["scan"]):
        assert level(tmp_path, method=method, **wall) == pytest.approx(whole, abs=0.05)


@pytest.mark.parametrize("role", ["buildings", "barriers"])
def test_a_curve_of_short_chords_reflects_as_one_wall(tmp_path, role):
    angles = (np.arange(-30, 30) + 0.5) * 2 / 2000
    curve = np.column_stack([30 + 2000 * np.sin(angles), 2020 - 2000 * np.cos(angles)])
    shape = Polygon([*curve, (90, 40), (-30, 40)]) if role == "buildings" else LineString(curve)
    assert level(tmp_path, **{role: layer([shape], height=12)}) == pytest.approx(WITH_IMAGE, abs=0.05)


@pytest.mark.parametrize(
    ("houses", "height", "expected"),
    [
        (layer([box(27.5, 20, 32.5, 30)], height=30), 2, DIRECT),
        (layer([box(x, 20, x + 5, 30) for x in np.arange(-0.5, 60, 7)], height=30), 2, DIRECT),
        (layer([box(0, 20, 27.5, 30), box(27.5, 20, 32.5, 30), box(32.5, 20, 60, 30)], height=[9, 30, 9]), 20, DIRECT),
        (
            layer([box(0, 20, 27.5, 30), box(27.5, 20, 32.5, 30), box(32.5, 20, 60, 30)], height=[9, 30, 9]),
            2,
            WITH_IMAGE,
        ),
        (layer([box(0, 19, 27.5, 20), box(0, 20, 60, 30), box(32.5, 19, 60, 20)], height=30), 2, DIRECT),
    ],
    ids=["one house", "detached houses", "a tower over its neighbours", "the foot of that tower", "a recess"],
)
def test_only_what_stands_in_the_open_at_the_rays_height_counts(tmp_path, houses, height, expected):
    assert level(tmp_path, height=height, buildings=houses) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    "houses",
    [
        [Polygon(scattered(BLOCK.exterior, 3)[:-1])],
        [rastered(BLOCK, 30, 0.5)],
        terrace(5, 0.2),
        [Point(30, 45).buffer(25, 32)],
    ],
    ids=["scan", "raster", "terrace", "round"],
)
def test_a_facade_point_does_not_hear_its_own_wall(tmp_path, houses):
    road = [layer([LineString([(-60, 0), (120, 0)])], height=0.5, lw_2000=80)]
    tables = {"sources": road, "buildings": layer(houses, height=8), "output": {"by_order": True}}
    front = {"heights": [4], "spacing": 15, "offset": 2}
    table = run_project(tmp_path, calculation={"reflection_order": 1}, facades=front, **tables).facades
    table = table[table["laeq_order_0"] > table["laeq_order_0"].max() - 2]
    assert len(table) > 2
    assert list(table["laeq_order_1"]) == pytest.approx(list(table["laeq_order_0"]), abs=0.05)


def test_only_traced_outlines_are_changed_and_each_is_counted(tmp_path):
    bays = shapely.union_all([box(0, 50, 30, 60), box(4, 49.2, 7, 50), box(14, 49.2, 17, 50), box(22, 49.5, 26, 50)])
    clean = [bays, Point(60, 60).buffer(6), box(0, 70, 9, 79).difference(box(3, 73, 6, 76))]
    inputs = read(tmp_path, buildings=layer([*clean, rastered(BLOCK, 30, 0.5)], height=6))
    *kept, straight = inputs.site.buildings.geometry
    assert shapely.equals(kept, clean).all()
    assert shapely.get_num_coordinates(straight) == 5 and shapely.hausdorff_distance(straight, BLOCK) < 0.15
    assert repairs(inputs)["traced outline"] == 1


@pytest.mark.parametrize("depth", [0, 0.01, 0.08])
def test_a_source_or_a_point_just_inside_a_wall_lies_on_its_outside(tmp_path, depth):
    houses = layer([box(-20, -15, depth, 0), box(-20, 0, depth, 15)], height=10)
    tables = {"buildings": houses, "calculation": {"reflection_order": 0}}
    assert level(tmp_path, **tables) == pytest.approx(DIRECT, abs=0.03)
    assert level(tmp_path, source=(60, 0), receiver=(0, 0), **tables) == pytest.approx(DIRECT, abs=0.03)


def test_a_line_just_inside_a_wall_is_moved_but_not_what_lies_deeper_or_on_the_roof(tmp_path):
    shapes = [LineString([(-9, 20.03), (99, 20.03)]), Point(5, 20.5), Point(9, 20.03)]
    sources = [layer(shapes, height=[2, 2, 13], lw_500=80)]
    inputs = read(tmp_path, sources=sources, buildings=layer([box(0, 20, 50, 30)], height=12))
    assert shapely.get_coordinates(inputs.layers[0].geometry)[:, 1] == pytest.approx([19.995, 19.995, 20.5, 20.03])
    assert repairs(inputs) == {"just inside a wall": 1, "point inside a building": 1}


def test_a_source_on_a_traced_wall_stays_outside_it(tmp_path):
    stairs = rastered(BLOCK, 45, 1.0)
    corners = shapely.get_coordinates(stairs)
    inner = max(corners[(np.abs(corners[:, 0] - 30) < 5) & (corners[:, 1] < 25)], key=lambda xy: xy[1])
    tables = {"buildings": layer([stairs], height=12), "calculation": {"reflection_order": 0}}
    assert level(tmp_path, inner, (30, -40), **tables) == pytest.approx(DIRECT, abs=0.1)


@pytest.mark.parametrize("gap", [0.008, 0.04, 0.095])
@pytest.mark.parametrize("role", ["buildings", "barriers"])
def test_a_narrow_gap_is_closed_and_counted(tmp_path, role, gap):
    def halves(apart):
        ends = [(-40, -apart / 2), (apart / 2, 40)]
        shapes = [box(20, a, 30, b) if role == "buildings" else LineString([(20, a), (20, b)]) for a, b in ends]
        return {role: layer(shapes, height=[10, 14]), "sources": [layer([Point(0, 0)], height=2, lw_500=100)]}

    closed = level(tmp_path, receiver=(60, -0.01), **halves(0))
    assert closed < DIRECT - 12
    assert level(tmp_path, receiver=(60, -0.01), **halves(gap)) == pytest.approx(closed, abs=0.05)
    assert repairs(read(tmp_path, **halves(gap))) == {"gap under 10 cm": 1}


def yard(gap):
    """Wings that overlap, and so are merged, with a slit to the east."""
    wings = [box(-30, -30, 30, -20), box(-30, -30, -20, 30), box(-30, 20, 30, 30)]
    return [*wings, box(20, -30, 30, -gap / 2), box(20, gap / 2, 30, 30)]


def fence(*corners):
    return {"barriers": layer([LineString(line) for line in corners], height=8)}


OTHER_GAPS = {
    "a merged block": lambda gap: {"buildings": layer(yard(gap), height=8)},
    "a corner and a wall of one block": lambda gap: {
        "buildings": layer([*yard(gap)[:4], Polygon([(25, gap / 2 - 0.01), (30, 30), (20, 30)])], height=8)
    },
    "an enclosure": lambda gap: fence([(20, gap / 2), (20, 20), (-20, 20), (-20, -20), (20, -20), (20, -gap / 2)]),
    "a fence's corner and a house's": lambda gap: (
        fence([(20, -40), (20, -gap / 2), (22, -40)])
        | {"buildings": layer([Polygon([(20, gap / 2 - 0.01), (25, 40), (20, 40)])], height=8)}
    ),
    "staggered panels": lambda gap: fence([(20, -40), (20, -gap / 4)], [(20 + gap, gap / 4), (20 + gap, 40)]),
}


@pytest.mark.parametrize("name", OTHER_GAPS)
def test_a_gap_within_one_outline_or_beside_an_end_is_closed(tmp_path, name):
    assert level(tmp_path, calculation={"reflection_order": 0}, **OTHER_GAPS[name](0.06)) < DIRECT - 12
    assert level(tmp_path, calculation={"reflection_order": 0}, **OTHER_GAPS[name](0.3)) == pytest.approx(
        DIRECT, abs=0.03
    )
    assert any(kind.startswith("gap under 10 cm") for kind in repairs(read(tmp_path, **OTHER_GAPS[name](0.06))))


def test_a_short_line_askew_just_inside_a_wall_lies_on_its_outside(tmp_path):
    door = [layer([LineString([(-0.01, -0.25), (-0.08, 0.25)])], height=2, lw_500=103.0)]
    tables = {"sources": door, "buildings": layer([box(-20, -15, 0, 15)], height=10)}
    assert level(tmp_path, calculation={"reflection_order": 0}, **tables) == pytest.approx(DIRECT, abs=0.05)


def test_a_gap_is_filled_up_to_the_lower_roof_and_an_alley_stays(tmp_path):
    corner = Polygon([(10, 20.05), (14, 24), (10, 28), (6, 24)])
    houses = [box(0, 10, 20, 20), box(20.04, 12, 30, 18), box(30.15, 10, 40, 20), corner]
    inputs = read(tmp_path, buildings=layer(houses, height=[9, 6, 6, 5]))
    high, low, apart, turned = inputs.site.buildings.geometry
    assert shapely.area([high, low, apart]) == pytest.approx([200, 60, 98.5], abs=1e-6)
    assert turned.distance(high) < 1e-9 and repairs(inputs) == {"gap under 10 cm": 2}


@pytest.mark.parametrize("tip", [[(83, 20)], [(83, 20), (83, 20 - 1e-9)]], ids=["sharp", "blunt"])
def test_the_spike_that_a_cut_leaves_along_a_wall_does_not_reflect_again(tmp_path, tip):
    spiked = Polygon([(-22, 20), (-22, 30), (0, 30), (0, 20 + 1e-9), *tip])
    houses = layer([spiked, box(0, 20 + 1e-9, 83, 30)], height=12)
    assert level(tmp_path, buildings=houses) == pytest.approx(WITH_IMAGE, abs=0.05)
