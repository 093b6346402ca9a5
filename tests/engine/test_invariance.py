"""What must not change a level, on generated towns with terrain, ground zones and all three kinds of source."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity

from gridcalc.engine.compute import compute_levels
from gridcalc.engine.settings import Settings
from gridcalc.inputs import read_inputs
from gridcalc.project import load_project
from tests.engine.reference import POWER
from tests.projects import layer, points, write_project

seeds = st.integers(0, 2**16)
few = settings(max_examples=4)
TWO_RUNS_DB = {"draft": 1.5, "standard": 0.3, "exact": 0.05}  # how far they may differ when each draws its own rays


def town(folder, seed, move=lambda geometry: geometry, line=lambda geometry: geometry, lift=0.0):
    """Houses stand on a lattice and everything else between them, so that nothing overlaps."""
    random = np.random.default_rng(seed)

    def house(x, y):
        width, depth = random.uniform(3, 8, 2)
        return affinity.rotate(shapely.box(x - width, y - depth, x + width, y + depth), random.uniform(0, 90))

    def lane(y):
        return line(shapely.LineString([(x, y + random.uniform(-1, 1)) for x in (-95, -20, 33, 95)]))

    def moved(geometries, **fields):
        return layer([move(geometry) for geometry in geometries], **fields)

    houses = [house(x, y) for x in range(-75, 76, 30) for y in range(-75, 76, 30) if random.random() < 0.6]
    corners = [(x, y) for x in (-130, 135) for y in (-125, 140)]
    spots = [(x, y, lift + random.uniform(0, 4)) for x, y in [*corners, *random.uniform(-90, 90, (6, 2))]]
    places = [move(shapely.Point(30 * random.integers(-2, 3, 2) + random.uniform(4, 5, 2))) for _ in range(3)]
    project = write_project(
        folder,
        buildings=moved(houses, height=random.uniform(3, 14, len(houses))),
        barriers=moved([lane(-32.5)], height=2.5),
        ground=moved([shapely.Point(20, 10).buffer(45, 3)], g=0.9),
        terrain=moved(shapely.points(spots)),
        sources=[
            moved([lane(-29), lane(60)], height=0.5, **POWER),
            moved(shapely.points([(-61, 1), (59, 29)]), height=2, lwa=95),
            moved([shapely.box(-32, 26, -25, 31)], height=1, lwa=70),
        ],
        points=points(*[(place.x, place.y) for place in places]),
    )
    return read_inputs(load_project(project))


def levels(inputs, **changes):
    return compute_levels(inputs.site, inputs.layers, inputs.points, Settings(**changes)).by_order["laeq"]


@few
@given(seed=seeds, turn=st.floats(0, 360), lift=st.floats(-50, 900))
def test_exact_levels_stay_when_the_scene_is_turned_moved_and_raised(tmp_path_factory, seed, turn, lift):
    def move(geometry):
        return affinity.translate(affinity.rotate(geometry, turn, origin=(0, 0)), 652_301.7, 6_862_044.3)

    here, there = town(tmp_path_factory.mktemp("a"), seed), town(tmp_path_factory.mktemp("b"), seed, move, lift=lift)
    assert levels(there, quality="exact") == pytest.approx(levels(here, quality="exact"), abs=0.05)


@few
@given(seed=seeds, spacing=st.floats(0.7, 20))
def test_exact_levels_stay_when_lines_get_extra_vertices(tmp_path_factory, seed, spacing):
    plain = town(tmp_path_factory.mktemp("a"), seed)
    dense = town(tmp_path_factory.mktemp("b"), seed, line=lambda line: line.segmentize(spacing))
    assert levels(dense, quality="exact") == pytest.approx(levels(plain, quality="exact"), abs=0.05)


@few
@given(seed=seeds, quality=st.sampled_from(["draft", "standard", "exact"]))
def test_an_order_is_as_good_whatever_lies_above_it_and_levels_never_fall(tmp_path_factory, seed, quality):
    inputs = town(tmp_path_factory.mktemp("a"), seed)
    highest = levels(inputs, quality=quality, reflection_order=5, by_order=True)
    assert highest.shape[1] == 6 and (np.diff(highest) >= 0).all()
    for order in (0, 1, 3):
        lower = levels(inputs, quality=quality, reflection_order=order, by_order=True)
        assert lower == pytest.approx(highest[:, : order + 1], abs=TWO_RUNS_DB[quality])


@few
@given(seed=seeds, radius=st.floats(40, 200))
def test_a_shuffled_scene_has_the_same_levels_to_the_last_bit(tmp_path_factory, seed, radius):
    inputs, shuffle = town(tmp_path_factory.mktemp("a"), seed), np.random.default_rng(seed).permutation
    site = replace(inputs.site, buildings=inputs.site.buildings.take(shuffle(len(inputs.site.buildings))))
    layers = [layer.take(shuffle(len(layer))) for layer in inputs.layers[::-1]]
    for radius_m in (radius, None):
        shuffled = levels(replace(inputs, site=site, layers=layers), search_radius_m=radius_m)
        np.testing.assert_array_equal(shuffled, levels(inputs, search_radius_m=radius_m))


@few
@given(seed=seeds, radius=st.floats(40, 200))
def test_a_receiver_alone_has_the_same_level_within_its_sampling_error(tmp_path_factory, seed, radius):
    inputs, settings = town(tmp_path_factory.mktemp("a"), seed), Settings(search_radius_m=radius)
    together = compute_levels(inputs.site, inputs.layers, inputs.points, settings)
    for row in range(len(inputs.points)):
        alone = compute_levels(inputs.site, inputs.layers, inputs.points.take([row]), settings)
        error_db = np.nan_to_num(np.hypot(alone.sampling_error_db[0], together.sampling_error_db[row]))
        expected = pytest.approx(together.by_order["laeq"][row], abs=2 * error_db, nan_ok=True)
        assert alone.by_order["laeq"][0] == expected


@few
@given(seed=seeds, quality=st.sampled_from(["standard", "exact"]))
def test_points_alone_lose_no_path_where_the_last_order_cuts_its_rays_short(tmp_path_factory, seed, quality):
    inputs = town(tmp_path_factory.mktemp("town"), seed)
    inputs = replace(inputs, layers=inputs.layers[1:2])
    as_last, as_middle = (levels(inputs, quality=quality, reflection_order=order, by_order=True) for order in (2, 3))
    assert as_last == pytest.approx(as_middle[:, :3], abs=TWO_RUNS_DB[quality])
