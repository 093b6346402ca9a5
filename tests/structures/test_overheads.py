"""Things with air under them, in sections along x. Unless a test says otherwise: ISO 9613-2, 500 Hz, hard ground."""

import json
import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import minimize
from shapely import LineString, Point, Polygon, box

from gridcalc.engine.compute import compute_levels
from gridcalc.model.snapshot import read_snapshot
from tests.engine.towns import GRID, assert_standard, beside_exact, cells, run, town
from tests.projects import command, layer, points, run_project, write_project

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")
FAR = 3000
METHODS = ["iso9613", "iso9613-2024", "cnossos", "concawe", "nord2000"]


def slab(start, end, top, thickness=1, absorption=1):
    return layer([box(start, -FAR, end, FAR)], height=top, thickness=thickness, absorption=absorption)


def wall(x, height, **fields):
    return layer([LineString([(x, -FAR), (x, FAR)])], height=height, **{"absorption": 1} | fields)


def tables(source, receiver, order=1, method="iso9613", g=0, **site):
    fan = layer([Point(source[0], 0)], height=source[1], lw_500=100, lateral=False) | {"propagation": method}
    calculation = {"reflection_order": order, "search_radius": 800, "ground": g}
    return {"sources": [fan], "points": points((receiver[0], 0, receiver[1])), "calculation": calculation} | site


def level(folder, *ends, **keywords):
    return run_project(folder, **tables(*ends, **keywords)).points.laeq[0]


def loss(folder, source, receiver, **site):
    return level(folder / "open", source, receiver) - level(folder, source, receiver, **site)


def dz(*string, kmet=True):
    """Equations 14, 15 and 18, for the corners of a string."""
    legs, d, wave = (
        [math.dist(*pair) for pair in pairwise(string)],
        math.dist(string[0], string[-1]),
        0.68,
    )
    z, e = sum(legs) - d, sum(legs[1:-1])
    c3 = (1 + (5 * wave / e) ** 2) / (1 / 3 + (5 * wave / e) ** 2) if e else 1
    meteo = np.exp(-np.sqrt(legs[0] * legs[-1] * d / (2 * z)) / 2000) if kmet else 1
    return min(10 * np.log10(3 + 20 / wave * c3 * z * meteo), 25 if e else 20)


def together(*losses_db):
    return -10 * np.log10(sum(10 ** (-np.array(losses_db) / 10)))


@pytest.mark.parametrize(
    ("string", "site", "worked_db"),
    [
        ([(0, 8.5), (6, 8), (30, 1.5)], {"decks": slab(-6, 6, 8)}, 7.3),
        ([(0, 8.5), (6, 9), (30, 1.5)], {"decks": slab(-6, 6, 8), "barriers": wall(6, 1, bridge=True)}, 11.3),
        ([(0, 0.5), (5, 6), (40, 10)], {"barriers": wall(8, 6, overhang=3)}, 16.9),
        ([(0, 1.5), (10, 6), (60, 60)], {"decks": slab(-10, 10, 6.001, 0.001)}, 14.0),
    ],
    ids=["deck's edge", "parapet", "cantilever", "under a deck"],
)
def test_the_worked_edges(tmp_path, string, site, worked_db):
    assert dz(*string, kmet=False) == pytest.approx(worked_db, abs=0.05)
    assert loss(tmp_path, string[0], string[-1], **site) == pytest.approx(dz(*string), abs=0.03)


def test_a_floating_screen_is_passed_over_and_under(tmp_path):
    over, under = ([(0, 4), (10, z), (40, 4)] for z in (6, 3))
    assert together(dz(*over, kmet=False), dz(*under, kmet=False)) == pytest.approx(5.3, abs=0.05)
    assert loss(tmp_path, (0, 4), (40, 4), barriers=wall(10, 6, clearance=3)) == pytest.approx(
        together(dz(*over), dz(*under)), abs=0.02
    )

    explained = json.loads(command("explain", tmp_path, "--at", "40,0,4", "--json").stdout)["paths"]
    assert [(path["passes"], path["section"][1]) for path in explained] == [
        (["under"], pytest.approx([10, 3], abs=0.001)),
        (["over"], pytest.approx([10, 6], abs=0.001)),
    ]
    assert [path["geometry"]["z"] for path in explained] == pytest.approx([0.0665, 0.2646], abs=0.001)


@pytest.mark.parametrize("method", ["iso9613", "cnossos"])
def test_sound_from_a_point_also_goes_round_the_ends_of_a_floating_screen(tmp_path, method):
    site = tables((0, 4), (40, 4), 0, method)
    site["sources"] = [layer([Point(0, 0)], height=4, lw_500=100) | {"propagation": method}]
    ends = [(10, -3), (10, 1), (10, 2)]
    free, standing, floating, in_two = (
        run_project(tmp_path, **site, **more).points.laeq[0]
        for more in (
            {},
            {"barriers": layer([LineString(ends)], height=9)},
            {"barriers": layer([LineString(ends)], height=9, clearance=0.5)},
            {"barriers": layer([LineString(ends[:2]), LineString(ends[1:])], height=9, clearance=0.5)},
        )
    )
    assert standing < floating < standing + 2 and in_two == pytest.approx(floating, abs=0.01)
    if method == "iso9613":
        lateral = [dz((0, 0), (10, y), (40, 0), kmet=False) for y in (-3, 2)]
        vertical = [dz((0, 4), (10, z), (40, 4)) for z in (9, 0.5)]
        assert free - floating == pytest.approx(together(*lateral, *vertical), abs=0.02)


def test_a_skyway_is_passed_round_both_edges_of_its_top_and_of_its_soffit(tmp_path):
    skyway = layer([box(10, -FAR, 20, FAR)], height=8, clearance=3, absorption=1)
    ways = [dz((0, 5), (10, z), (20, z), (50, 5)) for z in (8, 3)]
    assert loss(tmp_path, (0, 5), (50, 5), buildings=skyway) == pytest.approx(together(*ways), abs=0.02)
    assert loss(tmp_path, (0, 1), (15, 2), buildings=skyway) == pytest.approx(0, abs=0.01)
    assert run_project(tmp_path, **tables((0, 1), (15, 5), buildings=skyway)).points.status[0] == "inside_building"


def test_a_string_may_rest_on_a_wall_and_then_bend_under_a_deck(tmp_path):
    site = {"barriers": wall(5, 3), "decks": slab(-50, 15, 4.001, 0.001)}
    assert loss(tmp_path, (0, 0.5), (40, 12), **site) == pytest.approx(
        dz((0, 0.5), (5, 3), (15, 4), (40, 12)), abs=0.02
    )


def test_under_a_viaduct_its_own_trains_are_heard_round_both_edges(tmp_path):
    ways = [dz((0, 8.5), (x, 8), (x, 7), (2, 4)) for x in (6, -6)]
    assert loss(tmp_path, (0, 8.5), (2, 4), decks=slab(-6, 6, 8)) == pytest.approx(together(*ways), abs=0.05)


def shortest(source, edges, receiver):
    """By search: the string over edges (x, z) that run along y."""

    def string(ys):
        return [source, *((x, y, z) for (x, z), y in zip(edges, ys, strict=True)), receiver]

    start = np.linspace(source[1], receiver[1], len(edges) + 2)[1:-1]
    return string(minimize(lambda ys: sum(math.dist(*pair) for pair in pairwise(string(ys))), start).x)


@pytest.mark.parametrize("parapet_m", [0, 1.5])
def test_sound_from_along_a_viaduct_comes_round_its_sides(tmp_path, parapet_m):
    source, receiver = (0, 150, 8.5), (1, 0, 4)
    site = tables((0, 8.5), (1, 4), 0) | {"decks": slab(-6, 6, 8)}
    site["sources"] = [layer([Point(source[:2])], height=8.5, lw_500=100, lateral=False)]
    if parapet_m:
        site["barriers"] = layer([LineString([(x, -FAR), (x, FAR)]) for x in (-6, 6)], height=parapet_m, bridge=True)
    free, under = (
        run_project(tmp_path, **site | more).points.laeq[0] for more in ({"decks": None, "barriers": None}, {})
    )
    ways = [dz(*shortest(source, [(x, 8 + parapet_m), (x, 7)], receiver)) for x in (6, -6)]
    assert free - under == pytest.approx(together(*ways), abs=0.1) and max(ways) < 24


@pytest.mark.parametrize("overlap_m", [0, 2])
def test_no_sound_passes_between_a_canopy_and_its_wall(tmp_path, overlap_m):
    site = {
        "buildings": layer([box(-20, -300, 0, 300)], height=15),
        "decks": layer([box(-overlap_m, -300, 6, 300)], height=4, thickness=0.2),
    }
    free, above = (level(tmp_path, (2, 1.5), (0.1, 10), order=0, **each) for each in ({}, site))
    assert free - above == pytest.approx(dz((2, 1.5), (6, 3.8), (6, 4), (0.1, 10)), abs=0.05)


def test_plant_on_the_roof_of_a_podium_stands_on_that_deck(tmp_path):
    site = tables((0, 9), (30, 1.5), decks=slab(-6, 6, 8))
    fan = layer([Point(0, 0)], height=1, on_roof=True, lw_500=100, lateral=False)
    assert (
        run_project(tmp_path, **site | {"sources": [fan]}).points.laeq[0]
        == run_project(tmp_path, **site).points.laeq[0]
    )


def test_a_soffit_adds_an_image_as_one_order(tmp_path):
    canopy = slab(-10, 10, 7, absorption=0.1)
    assert -loss(tmp_path, (0, 1.5), (18, 1.5), decks=canopy) == pytest.approx(2.4, abs=0.05)
    assert level(tmp_path, (0, 1.5), (18, 1.5), 0, decks=canopy) == pytest.approx(level(tmp_path, (0, 1.5), (18, 1.5)))
    assert loss(tmp_path, (0, 1.5), (30, 1.5), decks=canopy) == pytest.approx(0, abs=0.01)  # it would reflect at x = 15


def test_the_image_in_a_soffit_bends_under_the_edge_too_and_clears_a_wall(tmp_path):
    canopy = slab(-10, 10, 6.001, 0.001, absorption=0.1)
    image = (
        dz((0, 10.5), (10, 6), (60, 60)) + 20 * np.log10(np.hypot(60, 49.5) / np.hypot(60, 58.5)) - 10 * np.log10(0.9)
    )
    assert loss(tmp_path, (0, 1.5), (60, 60), decks=canopy) == pytest.approx(
        together(dz((0, 1.5), (10, 6), (60, 60)), image), abs=0.05
    )
    both = loss(tmp_path, (0, 1.5), (18, 1.5), decks=canopy, barriers=wall(9, 3))
    assert both == pytest.approx(
        together(dz((0, 1.5), (9, 3), (18, 1.5)), 10 * np.log10((18**2 + 9**2) / 18**2 / 0.9)), abs=0.05
    )


def test_a_floating_wall_reflects_only_between_its_edges(tmp_path):
    behind = wall(-10, 20, clearance=4, absorption=0)
    assert loss(tmp_path, (0, 2), (20, 2), barriers=behind) == pytest.approx(0, abs=0.01)
    assert -loss(tmp_path, (0, 8), (20, 8), barriers=behind) == pytest.approx(
        10 * np.log10(1 + 0.25 * 10 ** (-0.0019 * 2)), abs=0.02
    )


@pytest.mark.parametrize("method", METHODS)
def test_by_every_method_a_deck_screens_what_is_on_it_and_not_what_is_under_it(tmp_path, method):
    site = {"decks": slab(-6, 6, 8), "barriers": wall(6, 1, bridge=True)}
    beneath = [level(tmp_path, (-20, 0.5), (30, 1.5), method=method, **each) for each in ({}, site)]
    assert beneath[1] == pytest.approx(beneath[0], abs=0.01)
    # To a source on the deck, the parapet is a wall that reaches the ground.
    on_top = [level(tmp_path, (0, 8.5), (30, 1.5), method=method, **each) for each in ({"barriers": wall(6, 9)}, site)]
    assert on_top[1] == pytest.approx(on_top[0], abs=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_a_deck_on_the_ground_is_a_building(tmp_path, method):
    block = box(10, -8, 20, 12)
    as_deck, as_building = layer([block], height=6, thickness=6), layer([block], height=6)
    levels = [
        level(tmp_path, (0, 1), (40, 2), 2, method, **site) for site in ({"decks": as_deck}, {"buildings": as_building})
    ]
    assert levels[0] == pytest.approx(levels[1], abs=0.001)


@pytest.mark.parametrize(
    ("one", "other"), [((0, 1.5), (40, 20)), ((0, 1.5), (18, 3)), ((-30, 6.5), (40, 6.2)), ((0, 8), (3, 2))]
)
def test_source_and_receiver_may_swap_places(tmp_path, one, other):
    site = {"decks": slab(-10, 10, 7, absorption=0.1), "barriers": wall(12, 2.5), "g": 1}
    assert level(tmp_path, one, other, **site) == pytest.approx(level(tmp_path, other, one, **site), abs=0.02)


def test_two_ways_over_soft_ground_are_no_louder_than_no_screen(tmp_path):
    screen = wall(50, 1.3, clearance=0.7)
    assert level(tmp_path, (0, 1), (200, 1), g=1, barriers=screen) <= level(tmp_path, (0, 1), (200, 1), g=1) + 0.001


def railway(**fields):
    line = LineString([(0, -400, 8), (0, 400, 8)])
    return layer([line], trains=100, train_length=100, speed=80, bridge=True, **fields) | {
        "emission": "kilde",
        "z": "height",
        "name": "rail",
    }


def test_a_lines_own_deck_and_parapets_are_those_that_could_be_drawn(tmp_path):
    edges = [LineString([(x, -400, 8), (x, 400, 8)]) for x in (-5.98, 5.98)]
    parapets = layer(edges, height=1, bridge=True) | {"z": "height"}
    deck = layer([Polygon([(-6, -400, 8), (6, -400, 8), (6, 400, 8), (-6, 400, 8)])]) | {"z": "height"}
    usual = {
        "points": points((30, 0, 1.5), (30, 50, 12), (3, 0, 1.5)),
        "calculation": {"quality": "exact", "reflection_order": 1},
    }
    bare, own, drawn, implied = (
        run_project(tmp_path, **usual, **site).points[["laeq", "lamax"]].to_numpy()
        for site in (
            {"sources": [railway()]},
            {"sources": [railway(deck_width=12, parapet_height=1)]},
            {"sources": [railway()], "barriers": parapets, "decks": deck},
            {"sources": [railway()], "barriers": parapets},
        )
    )
    assert own == pytest.approx(drawn, abs=0.1) and own == pytest.approx(implied, abs=0.1)
    assert (own[[0, 2]] < bare[[0, 2]] - 5).all()


def test_a_curved_viaduct_is_as_tight_in_many_features_as_in_one(tmp_path):
    turn = np.radians(np.arange(-24, 25, 8))
    xyz = np.column_stack([200 * np.cos(turn) - 200, 200 * np.sin(turn), 8 + 3 * turn])
    pieces = [LineString(xyz[row : row + 2][:: (-1) ** row]) for row in range(6)]
    fields = {"trains": 100, "train_length": 100, "speed": 80, "deck_width": 12, "parapet_height": 2}
    usual = {"points": points((30, 0, 1.5), (12, 0, 8)), "calculation": {"quality": "exact", "reflection_order": 0}}
    one, many = (
        run_project(tmp_path, **usual, sources=[railway() | layer(lines, **fields)]).points[["laeq", "lamax"]]
        for lines in ([LineString(xyz)], pieces)
    )
    assert many.to_numpy() == pytest.approx(one.to_numpy(), abs=0.1)


@pytest.mark.parametrize("method", ["iso9613", "cnossos"])
def test_the_way_round_a_tower_does_not_pass_through_a_parapet(tmp_path, method):
    site = tables((0, 8.5), (40, 4), 0, method, decks=slab(-6, 6, 8), barriers=wall(6, 3, bridge=True))
    site["sources"] = [layer([Point(0, 0)], height=8.5, lw_500=100) | {"propagation": method}]
    tower = layer([box(20, -2, 24, 2)], height=9)
    alone, behind = (run_project(tmp_path, **site | more).points.laeq[0] for more in ({}, {"buildings": tower}))
    # Three paths take the place of one, and each of them is screened more.
    assert behind < alone + 3


def test_a_directed_train_is_screened_under_its_own_deck(tmp_path):
    """It radiates little along the track, but the ways round the sides leave it sideways."""
    fields = {"vehicle": "electric_multiple_unit", "flow": 20, "speed": 120, "deck_width": 12}
    track = layer([LineString([(0, -200, 8), (0, 200, 8)])], **fields) | {"emission": "cnossos-rail", "z": "height"}
    places = points((0, 0, 1.5), (2, 0, 1.5), (5.9, 0, 1.5), (6.1, 0, 1.5), (6.1, 0, 15.5))
    exact = {"quality": "exact", "reflection_order": 0}
    *under, beside, above = run_project(tmp_path, sources=[track], points=places, calculation=exact).points.laeq

    assert under[0] == pytest.approx(under[1], abs=0.5)
    assert beside < min(under) and max(under) < above - 10  # under the deck, there is a way round each edge


def test_a_road_under_a_viaduct_is_as_loud_as_without_it(tmp_path):
    road = layer([LineString([(-200, 0), (200, 0)])], light_flow=900, speed=50) | {
        "emission": "cnossos-road",
        "name": "road",
    }
    usual = {
        "points": points((0, 20, 1.5), (30, 20, 1.5), (-15, 8, 4)),
        "calculation": {"reflection_order": 0, "shares": "full"},
    }
    alone = run_project(tmp_path, **usual, sources=[road]).points.laeq
    cases = [{"name": "no trains", "without": "rail"}]
    result = run_project(tmp_path, **usual, sources=[road, railway(deck_width=12, parapet_height=2)], cases=cases)
    assert result.cases["no trains"].points.laeq.tolist() == pytest.approx(alone.tolist(), abs=0.1)


@pytest.mark.thorough
def test_standard_keeps_its_accuracy_among_structures(tmp_path):
    viaduct = layer(
        [LineString([(-130, -30, 6), (130, -28, 9)])], height=0.5, lw_500=80, deck_width=8, parapet_height=1.2
    )
    fans = layer([Point(-61, 1), Point(59, 29)], height=1, lw_500=100)
    canopies = layer([box(-70, -4, -50, 4), box(54, 25, 64, 33)], height=4.5, thickness=0.3)
    site = town(3) | {"sources": [viaduct | {"z": "height"}, fans], "decks": canopies, "grid": GRID}
    site |= {
        "foliage": layer([box(-100, 50, 100, 75)], height=12),
        "calculation": {"reflection_order": 3, "search_radius": 400},
    }
    sampled, exact = beside_exact(tmp_path, site, cells(run(tmp_path, **site)), 30)
    assert_standard(sampled["laeq"] - exact["laeq"])


@pytest.mark.parametrize(
    ("start", "end", "height", "distance", "loss_db"),
    [
        (20, 70, 20, 100, 50 * 0.05),
        (20, 29, 20, 100, 0),
        (20, 35, 20, 100, 1),
        (-9, 700, 30, 400, 200 * 0.05),
        (-9, 700, 5, 500, 168.4 * 0.05),
        (20, 70, 1, 100, 0),
    ],
)
def test_foliage_by_the_metres_of_curved_ray_under_its_top(tmp_path, start, end, height, distance, loss_db):
    wood = layer([box(start, -50, end, 50), box(start, -20, start + 5, 20)], height=[height, height / 2])
    assert loss(tmp_path, (0, 1.5), (distance, 1.5), foliage=wood) == pytest.approx(loss_db, abs=0.02)


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"barriers": wall(10, 3, clearance=4)}, "clearance that is not below their top"),
        ({"buildings": layer([box(9, 9, 20, 20)], height=6, clearance=6)}, "clearance that is not below their top"),
        ({"decks": slab(5, 9, -2)}, "top under the ground"),
        ({"foliage": layer([box(9, 9, 20, 20)])}, "have no height"),
        ({"sources": [railway(parapet_height=1)]}, "deck_width"),
    ],
)
def test_impossible_structures_are_refused(tmp_path, site, message):
    outcome = command("check", write_project(tmp_path, **tables((0, 1), (40, 2)) | site))
    assert outcome.status == 2 and message in outcome.stderr


def test_results_name_our_own_rules_and_keep_the_structures_in_their_scene(tmp_path):
    site = {"sources": [railway(deck_width=12, parapet_height=1)], "foliage": layer([box(8, -99, 28, 99)], height=15)}
    result = run_project(tmp_path, **tables((0, 1), (30, 1.5)) | site)
    assert {note.split(":")[0] for note in result.summary["method_notes"]} >= {"structures", "foliage"}
    stored = read_snapshot(result).inputs
    levels = compute_levels(stored.site, stored.layers, stored.points, read_snapshot(result).settings)
    assert levels.by_order["laeq"][0, -1] == pytest.approx(result.points.laeq[0], abs=0.1)


def test_the_louvre_worksheet_gives_its_figure_from_its_own_lengths(tmp_path):
    """They fit no scene. So a screen's lower edge is put where its path difference is as many waves as the worksheet's.

    The way over the top has the cap of 20 dB.
    """
    waves = (np.hypot(67.5 + 2.0, 33.2) - 69.2) / (343 / 200)
    drop = np.sqrt((10 + waves * 0.68 / 2) ** 2 - 10**2)
    assert loss(tmp_path, (0, 20), (20, 20), barriers=wall(10, 2000, clearance=20 - drop)) == pytest.approx(
        together(19.7, 20), abs=0.1
    )
