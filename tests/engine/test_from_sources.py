"""A few sources among many receivers are traced from the sources' side."""

import numpy as np
import pytest
from shapely import LineString, Point, box

from gridcalc.engine.searches import Searcher
from gridcalc.engine.source_passes import WORTH_A_TRIAL
from tests.emission.test_nordic_trains import railway
from tests.engine.reference import POWER, energy, level, midpoints
from tests.engine.towns import GRID, assert_standard, beside_exact, cells, machines, run, town, yard
from tests.projects import layer

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")

SIDING = LineString([(-40, -29), (30, -29.5)])
CALCULATION = {"reflection_order": 3, "search_radius": 400}


@pytest.fixture
def searches(monkeypatch):
    """The window of each search from the sources."""
    windows, search = [], Searcher.from_sources

    def spy(self, *arguments, **keywords):
        windows.append(self.window)
        return search(self, *arguments, **keywords)

    monkeypatch.setattr(Searcher, "from_sources", spy)
    monkeypatch.setattr("gridcalc.engine.source_passes.WORTH_A_TRIAL", np.inf)
    return windows


def trains(method):
    if method == "nord2000":
        return railway([SIDING], train_length=40)
    return layer([SIDING], trains=40, train_length=40, speed=60) | {"emission": "kilde"}


@pytest.mark.parametrize("method", ["iso9613", "iso9613-2024", "cnossos", "concawe", "nord2000"])
@pytest.mark.parametrize("source", [machines, yard])
@pytest.mark.thorough
def test_a_grid_round_a_few_sources_has_the_exact_levels(tmp_path, searches, source, method):
    tables = town(1) | {"sources": [source() | {"propagation": method}], "calculation": CALCULATION, "grid": GRID}
    sampled, exact = beside_exact(tmp_path, tables, cells(run(tmp_path, **tables)), 40)
    assert searches
    assert_standard(sampled["laeq"] - exact["laeq"])


def test_the_sources_give_up_after_one_pass_where_the_receivers_are_far_cheaper(tmp_path, searches, monkeypatch):
    monkeypatch.setattr("gridcalc.engine.source_passes.WORTH_A_TRIAL", WORTH_A_TRIAL)
    tables = town(11) | {"sources": [yard()], "calculation": CALCULATION, "grid": GRID | {"spacing": 9}}
    sampled, exact = beside_exact(tmp_path, tables, cells(run(tmp_path, **tables)), 40)
    assert [window.longest_m for window in searches].count(400) == 1
    assert_standard(sampled["laeq"] - exact["laeq"])


@pytest.mark.parametrize("method", ["kilde", "nord2000"])
def test_a_grid_round_a_siding_has_the_exact_maxima(tmp_path, searches, method):
    tables = town(2) | {"sources": [trains(method)], "calculation": CALCULATION, "grid": GRID}
    sampled, exact = beside_exact(tmp_path, tables, cells(run(tmp_path, **tables)), 40)
    assert bool(searches) == (method == "kilde")  # Nord2000's seven points are found more cheaply from the receiver
    for indicator in ["laeq", "lamax", *["lafmax"] * (method == "nord2000")]:
        assert_standard(sampled[indicator] - exact[indicator])


@pytest.mark.parametrize("length", [0, 10])
def test_a_grid_has_the_maxima_of_a_short_vehicle_in_the_gaps_between_houses(tmp_path, length):
    lorry = layer([LineString([(-20, -30), (20, -30)])], height=1, lwa=70, lwamax=100, event_length=length)
    tables = town(11) | {"sources": [lorry], "calculation": CALCULATION, "grid": GRID}
    sampled, exact = beside_exact(tmp_path, tables, cells(run(tmp_path, **tables)), 40)
    assert_standard(sampled["lamax"] - exact["lamax"])


def test_a_source_that_runs_only_at_night_is_exact_beside_a_loud_one_by_day(tmp_path, searches):
    plant = layer([Point(-61, 1), Point(59, 29)], height=1, lwa_day=[105, None], lwa_night=[None, 70])
    tables = town(12) | {"sources": [plant], "periods": {"day": 7, "night": 22}, "calculation": CALCULATION}
    sampled, exact = beside_exact(tmp_path, tables, cells(run(tmp_path, **tables, grid=GRID)), 30)
    assert searches
    for indicator in ("lday", "lnight"):
        assert_standard(sampled[indicator] - exact[indicator])


def test_rays_from_a_horn_take_its_gain_where_they_leave_it(tmp_path, searches):
    horn = {"angles": [0, 30, 60, 180], "db": [12, 0, -20, -30]}
    sources = [machines(directivity="horn", azimuth=[90, 200, 10])]
    tables = town(11) | {"sources": sources, "directivity": {"horn": horn}, "calculation": CALCULATION, "grid": GRID}
    sampled, exact = beside_exact(tmp_path, tables, cells(run(tmp_path, **tables)), 30)
    assert searches
    assert_standard(sampled["laeq"] - exact["laeq"])


def test_long_paths_from_a_distant_town_have_the_exact_la10(tmp_path, searches):
    streets = [LineString([(x, 560), (x + 7, 950)]) for x in range(-400, 401, 50)]
    roads = layer(streets, flow=900, speed=60, heavy_percent=0) | {"emission": "cortn"}
    tables = town(13) | {"sources": [roads], "grid": GRID}
    sampled, exact = beside_exact(tmp_path, tables, cells(run(tmp_path, **tables)), 30)
    assert searches
    assert_standard(sampled["la10"] - exact["la10"])


@pytest.mark.parametrize("method", ["iso9613", "iso9613-2024", "cnossos", "concawe", "nord2000", "kilde"])
@pytest.mark.thorough
def test_facades_have_the_exact_levels_without_their_own_wall(tmp_path, searches, method):
    source = trains(method) if method == "kilde" else machines(lwamax=105) | {"propagation": method}
    tables = town(3) | {"sources": [source]}

    def facades(quality, heights):
        calculation, facades = CALCULATION | {"quality": quality}, {"spacing": 20, "heights": heights}
        return run(tmp_path / quality, **tables, calculation=calculation, facades=facades).facades

    sampled = facades("standard", [1, 1.5, 2, 2.5, 3, 3.5])
    assert searches
    both = sampled.merge(facades("exact", [2]), on=["x", "y", "height"], suffixes=("", "_exact"))
    assert len(both) > 50
    for indicator in ("laeq", "lamax"):
        assert_standard(both[indicator] - both[f"{indicator}_exact"])


@pytest.mark.parametrize("order", [1, 10, "auto"])
@pytest.mark.parametrize("source", [Point(60, -3), LineString([(40, -3), (80, -3)])], ids=["point", "line"])
def test_a_grid_between_parallel_walls_is_the_image_sum(tmp_path, searches, source, order):
    result = run(
        tmp_path,
        calculation={"reflection_order": order},
        barriers=layer([LineString([(-2000, y), (2000, y)]) for y in (-10, 10)], height=90, reflection_loss=1),
        sources=[layer([source], height=0.5, **POWER)],
        grid={"spacing": 2.5, "bounds": [-60, -10, 100, 10], "tile": 128},
    )
    assert searches
    highest = 20 if order == "auto" else order
    along, length = (60, 1) if source.length == 0 else midpoints(40, 80, 0.5)
    along, image = (each.ravel() for each in np.meshgrid(along, np.arange(-highest, highest + 1)))
    across, table = 20 * image - 3 * (-1.0) ** image, cells(result)
    expected = [
        level(length * energy(np.hypot(along - x, across - y), 0.5, 4, abs(image)[:, None]))
        for x, y in zip(table["x"], table["y"], strict=True)
    ]
    assert_standard(table["laeq"] - expected)


def test_no_ray_reaches_a_cell_through_the_wall_beside_it(tmp_path, searches):
    """Cells lie 0.2 m outside a tall, closed yard, in which it is far louder."""
    fence = box(-19.8, -19.8, 19.8, 19.8).exterior
    tables = {
        "calculation": CALCULATION,
        "barriers": layer([LineString(fence)], height=12),
        "sources": [layer([Point(3, 5)], height=1, **POWER)],
        "grid": {"spacing": 4, "bounds": [-42, -42, 42, 42]},
    }
    table = cells(run(tmp_path, **tables))
    sampled, exact = beside_exact(tmp_path, tables, table[table[["x", "y"]].abs().max(axis=1) == 20], 40)
    assert searches
    assert_standard(sampled["laeq"] - exact["laeq"])


def test_a_cell_gets_no_loud_path_that_only_passes_beside_it(tmp_path, searches):
    """These cells lie deep in shadow, where one stray path adds several decibels."""
    tables = town(1) | {"sources": [yard()], "calculation": CALCULATION, "grid": GRID}
    table = cells(run(tmp_path, **tables))
    sampled, exact = beside_exact(tmp_path, tables, table[(table["y"] == -84) & table["x"].isin([-52, -12, 76])], 3)
    assert searches
    assert list(sampled["laeq"]) == pytest.approx(list(exact["laeq"]), abs=1)


@pytest.mark.parametrize("method", ["iso9613", "cnossos"])
@pytest.mark.parametrize("distance", [480, 800], ids=["across the split", "beyond it"])
def test_long_paths_under_auto_have_the_exact_levels(tmp_path, searches, method, distance):
    road = layer([LineString([(-700, distance), (700, distance + 20)])], height=0.5, **POWER)
    tables = town(4) | {"sources": [road | {"propagation": method}], "grid": GRID}
    table = cells(run(tmp_path, **tables))
    assert any(window.shortest_m > 0 for window in searches)
    sampled, exact = beside_exact(tmp_path, tables, table, 40, reflection_order=20, search_radius=5000)
    assert_standard(sampled["laeq"] - exact["laeq"])


def test_the_order_of_features_and_layers_changes_no_bit(tmp_path, searches):
    def backwards(table):
        return table | {"features": table["features"][::-1]}

    sources = [machines() | {"name": "machines"}, yard() | {"name": "yard"}]
    tables = town(5) | {"sources": sources, "grid": GRID}
    turned = tables | {"buildings": backwards(tables["buildings"]), "sources": [*map(backwards, sources[::-1])]}
    first, second = cells(run(tmp_path / "a", **tables)), cells(run(tmp_path / "b", **turned))
    assert searches
    assert first.equals(second[first.columns])
