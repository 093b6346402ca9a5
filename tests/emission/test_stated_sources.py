"""Sources as suppliers state them, each against the same source with its power worked out by hand."""

import json
from math import log10
from pathlib import Path

import numpy as np
import pytest
from shapely import LineString, Point, box

from gridcalc.inputs.sources.events import stated_events
from gridcalc.model import apply_case, read_model
from gridcalc.model.snapshot import read_snapshot
from gridcalc.project import load_project
from gridcalc.project.variants import parse_case
from gridcalc.store.versions import open_result
from tests.engine.reference import OCTAVES
from tests.projects import command, layer, points, run_project, write_project

HERE, ROUTE = [Point(0, 0)], [LineString([(-100, 0), (100, 0)])]
SPECTRUM = np.array([72, 75, 74, 71, 68, 64, 59, 52])
LOSS = np.array([2, 5, 11, 19, 26, 24, 17, 12])
A_WEIGHTS = np.array([-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1, -1.1])
DAY_AND_NIGHT = {"day": 7, "night": 22}


def bands(stem, levels):
    return {f"{stem}_{hz}": float(level) for hz, level in zip(OCTAVES, levels, strict=True)}


def site(shapes, keys=None, tables=None, **fields):
    sources = [layer(shapes, **{"height": 1} | fields) | {"name": "plant"} | (keys or {})]
    return {"sources": sources, "points": points((0, 40, 1)), "calculation": {"ground": 0.5}} | (tables or {})


def heard(folder, *arguments, **fields):
    return run_project(folder, **site(*arguments, **fields)).points.iloc[0]


@pytest.mark.parametrize(
    ("stated", "by_hand"),
    [
        ({"lpa": 70, "lp_distance": 10}, {"lwa": 98}),
        ({"lpa": 70, "lp_distance": 10, "lp_field": "Free"}, {"lwa": 101}),
        (bands("lp", SPECTRUM) | {"lp_distance": 3}, bands("lw", SPECTRUM + 20 * log10(3) + 8)),
        (bands("lpa", SPECTRUM + A_WEIGHTS) | {"lp_distance": 1}, bands("lw", SPECTRUM + 8)),
        ({"lp_100": 80, "lp_160": 70, "lp_distance": 1}, {"lw_100": 88, "lw_160": 78}),
        ({"lpa": 70, "lpamax": 85, "lp_distance": 1}, {"lwa": 78, "lwamax": 93}),
        ({"lwa": 90, "lwamax": 100, "insertion_loss": 12}, {"lwa": 78, "lwamax": 88}),
        (
            bands("lw", SPECTRUM) | bands("lwmax", SPECTRUM + 9) | bands("insertion_loss", LOSS),
            bands("lw", SPECTRUM - LOSS) | bands("lwmax", SPECTRUM + 9 - LOSS),
        ),
    ],
)
def test_a_point_has_the_level_of_its_power(tmp_path, stated, by_hand):
    one, other = heard(tmp_path / "stated", HERE, **stated), heard(tmp_path / "by hand", HERE, **by_hand)
    names = [name for name in ("laeq", "lamax") if name in other]
    assert list(one[names]) == pytest.approx(list(other[names]), abs=0.011)


def test_a_pressure_is_heard_again_at_its_own_distance(tmp_path):
    assert heard(tmp_path, HERE, {"propagation": "simple"}, lpa=61, lp_distance=40).laeq == pytest.approx(61, abs=0.03)


@pytest.mark.parametrize("vehicle", [{"lwa": 103}, {"lpa": 75, "lp_distance": 10}])
def test_a_route_has_the_mean_of_its_movements_and_the_maximum_of_one_vehicle(tmp_path, vehicle):
    fields = vehicle | {"movements_day": 12, "movements_night": 0, "speed": 15}
    row = heard(tmp_path, ROUTE, {"propagation": "simple"}, {"periods": DAY_AND_NIGHT}, **fields)
    per_metre = 103 + 10 * log10(12 / 15_000)
    assert row.lday == pytest.approx(per_metre - 8 + 10 * log10(2 * np.arctan(100 / 40) / 40), abs=0.05)
    assert row.lamax_day == pytest.approx(103 - 8 - 20 * log10(40), abs=0.05)
    assert np.isnan([row.lnight, row.lamax_night]).all()


def test_a_vehicle_may_have_a_higher_maximum(tmp_path):
    row = heard(tmp_path, ROUTE, {"propagation": "simple"}, lwa=103, lwamax=110, movements=2, speed=10)
    assert row.lamax == pytest.approx(110 - 8 - 20 * log10(40), abs=0.05)


def test_columns_that_an_expression_has_counted_are_not_counted_again(tmp_path):
    columns = {"lwa": "lpa + 28 - insertion_loss + 10 * log10(movements / (1000 * speed))"}
    own = heard(tmp_path / "a", ROUTE, {"columns": columns}, lpa=75, insertion_loss=3, movements=10, speed=10)
    other = heard(tmp_path / "b", ROUTE, lwa=70, speed="walking pace", speed_kmh=5)
    assert own.laeq == pytest.approx(other.laeq, abs=0.011)


def test_a_table_may_mix_the_ways_and_have_zeros_for_blanks(tmp_path):
    fields = {"lwa": [78, None], "lpa": [None, 70], "lp_distance": [0, 1], "movements": 0}
    mixed = heard(tmp_path / "mixed", [Point(-5, 0), Point(5, 0)], **fields)
    assert mixed.laeq == heard(tmp_path / "powers", [Point(-5, 0), Point(5, 0)], lwa=78).laeq


def test_init_takes_a_pressure_with_a_distance_for_a_machine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "machines.csv").write_text("id,x,y,height,lpa,lp_distance\nfan,0,0,1,70,1\n")
    assert command("init", "machines.csv").status == 0
    [plant] = read_model(load_project(tmp_path)).inputs.layers
    assert 10 * log10(plant.power[0, 0] @ 10 ** (A_WEIGHTS / 10)) == pytest.approx(78, abs=0.01)


def test_a_case_may_state_the_power_in_the_other_way(tmp_path):
    lwa = 10 * log10((10 ** ((SPECTRUM + 28 + A_WEIGHTS) / 10)).sum())
    changes = {"power": {"lwa": lwa - 6}, "nearer": {"lp_distance": 5}, "enclosed": {"insertion_loss": 6}}
    cases = [{"name": name, "changes": [{"layer": "plant", "values": values}]} for name, values in changes.items()]
    result = run_project(tmp_path, **site(HERE, lp_distance=10, **bands("lp", SPECTRUM)), cases=cases)
    gains = [case.points.laeq[0] - result.points.laeq[0] for case in result.cases.values()]
    assert gains == pytest.approx([-6, -6.02, -6], abs=0.02)


@pytest.mark.parametrize(
    ("shapes", "fields", "words"),
    [
        (HERE, {"lpa": 70}, "have no lp_distance"),
        (HERE, {"lp_500": 70, "lp_distance": 0}, "have no lp_distance"),
        (ROUTE, {"lwa": 100, "movements": 5}, "have no speed"),
        (ROUTE * 2, {"lwa": [100, 99], "movements": [5, None], "speed": 10}, "have no movements"),
        (ROUTE, {"lwa": 75, "movements": 0, "speed": 0}, "unused routes or no routes"),
        (HERE, {"lwa": 90, "insertion_loss": -20}, "only negative"),
        (HERE, {"lwa": 90, "lpa": 70, "lp_distance": 1}, "in two ways"),
        (HERE, {"lw_500": 90, "lp_1000": 70, "lp_distance": 1}, "in two ways"),
        (ROUTE, {"lwa": 100, "movements": 5, "speed": 10, "total_power": True}, "in two ways"),
        (HERE, {"63": 70, "125": 70, "250": 70, "lp_distance": 1}, "but no sound pressure"),
        (HERE, {"lwa": 100, "movements": 5, "speed": 10}, "are not lines"),
        ([box(0, 0, 9, 9)], {"lpa": 70, "lp_distance": 1}, "neither points nor routes"),
    ],
)
def test_a_source_that_is_not_fully_stated_is_refused(tmp_path, shapes, fields, words):
    outcome = command("run", write_project(tmp_path, **site(shapes, **fields)))
    assert outcome.status == 2 and words in outcome.stderr and "sources1.geojson" in outcome.stderr


def halls(propagation="iso9613", **inside):
    """Two, each with a door."""
    shapes = [box(-40, -20, -10, 0), Point(-25, 0), box(10, -20, 40, 0), Point(25, 0)]
    inside = {name: [first, None, second, None] for name, (first, second) in inside.items()}
    fields = {"height": [6, 2, 6, 2], "opening_area": [None, 4, None, 4], "wall_r": 20, "roof_r": 22}
    keys = {"emission": "building", "propagation": propagation}
    return site(shapes, keys, {"periods": DAY_AND_NIGHT}, **fields, **inside)


@pytest.mark.parametrize("propagation", ["iso9613", "nord2000"])
def test_a_halls_maximum_comes_from_all_of_it_at_once_and_from_no_other(tmp_path, propagation):
    both = halls(propagation, lpa=(80, 80), lpamax_day=(105, 105), operating_percent=(50, 50))
    row = run_project(tmp_path / "both", **both).points.iloc[0]
    alone = run_project(tmp_path / "alone", **halls(propagation, lpa=(105, -100))).points.iloc[0]
    assert row.lamax_day == pytest.approx(alone.lday, abs=0.05)
    assert row.lamax_night == pytest.approx(row.lnight + 3.01, abs=0.05)


def test_a_halls_maximum_follows_a_refresh(tmp_path):
    levels = []
    for lpamax in (100, 102):
        project = write_project(tmp_path, **halls(lpa=(80, 80), lpamax=(lpamax, 90)))
        outcome = command("refresh", project, "--store", tmp_path / "store", "--json")
        levels.append(open_result(tmp_path / "store").points.lamax[0])
    assert json.loads(outcome.stdout)["tiles"]["from_transfer"] == 1
    assert levels[1] - levels[0] == pytest.approx(2, abs=0.03)


def test_a_preview_states_them_again_from_the_stored_scene(tmp_path):
    fields = {"id": ["fan", "route"], "lpa": 70, "lp_distance": 3, "movements": [None, 4], "speed": [None, 15]}
    model = read_snapshot(run_project(tmp_path, **site([Point(0, 9), *ROUTE], **fields)))
    edits = {"fan": {"lp_distance": 6}, "route": {"speed": 30}}
    changes = [{"layer": "plant", "id": name, "values": values} for name, values in edits.items()]
    edited = apply_case(model, parse_case({"name": "preview", "changes": changes}))
    [before], [after] = model.inputs.layers, edited.inputs.layers
    ratios = after.power.sum(axis=(1, 2)) / before.power.sum(axis=(1, 2))
    assert dict(zip(after.ids, ratios, strict=True)) == pytest.approx({"fan": 4, "route": 0.5})


def test_the_example_factory_needs_no_expression():
    project = load_project(Path(__file__).parents[2] / "configs/factory-assessment")
    assert not any(spec.columns for spec in project.sources)
    layers = {own.name: own for own in read_model(project).inputs.layers}
    assert layers["fans"].pattern_axes[:, 0, 2] == pytest.approx([1, 1, 1]) and layers["stack"].is_chimney.all()
    assert all(stated_events(layers[name]).any() for name in ("shed", "cars", "trucks"))


def a_weighted_powers(folder, *arguments, change=None, **fields):
    model = read_model(load_project(write_project(folder, **site(*arguments, **fields))))
    if change:
        model = apply_case(model, parse_case({"name": "changed", "changes": [{"layer": "plant"} | change]}))
    [plant] = model.inputs.layers
    return plant, list(10 * np.log10(np.maximum(plant.power[:, 0] @ 10 ** (A_WEIGHTS / 10), 1)))


def test_a_tone_takes_the_insertion_loss_of_its_own_third(tmp_path):
    losses = {"insertion_loss_100": 5, "insertion_loss_125": 12, "insertion_loss_160": 20}
    _, powers = a_weighted_powers(tmp_path, HERE, lw_100=100, lw_125=50, lw_160=50, lw_1000=20, **losses)
    assert powers == pytest.approx([100 - 19.1 - 5], abs=0.01)


def test_a_rows_own_insertion_loss_holds_over_the_layers_bands(tmp_path):
    defaults = {"values": bands("insertion_loss", LOSS)}
    _, powers = a_weighted_powers(tmp_path, [Point(0, 0), Point(5, 0)], defaults, lw_1000=90, insertion_loss=[5, None])
    assert powers == pytest.approx([85, 64], abs=0.01)


def test_a_line_with_a_total_power_may_have_zeros_for_its_movements(tmp_path):
    _, powers = a_weighted_powers(tmp_path, ROUTE, lwa=95, total_power=True, movements=0, speed=0)
    assert powers == pytest.approx([95 - 10 * log10(200)], abs=0.01)


def test_a_route_without_traffic_has_no_maximum(tmp_path):
    plant, _ = a_weighted_powers(tmp_path, ROUTE, change={"traffic_factor": 0}, lwa=103, movements=6, speed=10)
    assert not stated_events(plant).any()
