"""Methods in one project, and the commands with each method."""

import json

import numpy as np
import pytest
from shapely import LineString, Point, box

from gridcalc.engine.compute import compute_levels
from gridcalc.model import read_model
from gridcalc.project import load_project
from gridcalc.store.versions import open_result
from tests.engine.reference import POWER
from tests.projects import command, layer, points, run_project, street, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")

METHODS = ["cnossos", "cortn", "concawe", "nord2000", "simple"]
each_method = pytest.mark.parametrize("method", METHODS)
SAMPLING_DB = 0.2
PLACES = points((25, 5), (45, 45), (95, -35), (160, 8, 12))


def road(method, name=None, y=0, times=1):
    line = LineString([(0, y), (180, y)])
    if method == "cortn":
        return layer([line], flow=500 * times, speed=50, heavy_percent=0) | {
            "emission": "cortn",
            "name": name or method,
        }
    power = {band: level + 10 * np.log10(times) for band, level in POWER.items()}
    return layer([line], height=0.5, **power) | {"propagation": method, "name": name or method}


def town(*sources, **changes):
    favourable = {"day": 0.3, "evening": 0.6, "night": [1, 0.5, 0.8]}
    return street(
        calculation={"reflection_order": 2, "search_radius": 150, "favourable": favourable, "ground": 0.5},
        periods={},
        sources=list(sources),
        points=PLACES,
        **{"grid": None} | changes,
    )


def energy_sum(levels):
    return 10 * np.log10(sum(10 ** (np.asarray(level) / 10) for level in levels))


def test_mixed_methods_keep_each_share_and_la10_stands_apart(tmp_path):
    names = ["iso9613", *METHODS]
    tables = town(*map(road, names), grid={"bounds": [20, 0, 50, 50], "tile": 2})
    tables["calculation"] |= {"shares": "full"}
    mixed = run_project(tmp_path, **tables)
    for name in names:
        alone = run_project(tmp_path / name, **town(road(name))).points
        assert list(mixed.points[f"lden_{name}"]) == pytest.approx(list(alone["lden"]), abs=SAMPLING_DB)
        assert mixed.grid["lden_by_layer"].sel(layer=name, x=45, y=45).item() == pytest.approx(
            alone["lden"][1], abs=SAMPLING_DB
        )
        assert mixed.points[f"la10_{name}"].equals(mixed.points["la10"]) == (name == "cortn")
    for indicator in ("laeq", "lnight"):
        shares = [mixed.points[f"{indicator}_{name}"] for name in names]
        assert list(mixed.points[indicator]) == pytest.approx(energy_sum(shares), abs=0.01)
    assert list(mixed.points["la10"] - mixed.points["laeq_cortn"]) == pytest.approx([3] * 4, abs=0.011)


def test_layers_of_one_method_have_the_shares_of_their_own_runs(tmp_path):
    layers = road("cnossos", "main"), road("cnossos", "back lane", y=30, times=0.1)
    both = run_project(tmp_path, **town(*layers) | {"calculation": {"quality": "exact", "reflection_order": 1}}).points
    for one in layers:
        alone = run_project(tmp_path, **town(one) | {"calculation": {"quality": "exact", "reflection_order": 1}}).points
        assert list(both[f"laeq_{one['name']}"]) == pytest.approx(list(alone["laeq"]), abs=0.011)


@each_method
def test_the_order_of_features_changes_no_bit_and_the_batch_only_the_sampling(tmp_path, method):
    machine = [] if method == "cortn" else [layer([Point(40, 30)], height=2, lwa=95) | {"propagation": method}]
    hills = layer([Point(x, y, (x * 7 + y * 3) % 5) for x in range(-50, 260, 43) for y in range(-90, 99, 37)])
    tables = town(road(method), *machine, terrain=hills, ground=layer([box(0, 26, 90, 60)], g=1))
    model = read_model(load_project(write_project(tmp_path, **tables)))
    site, layers, receivers = model.inputs.site, model.inputs.layers, model.inputs.points
    together = compute_levels(site, layers, receivers, model.settings).by_order["lden"]
    turned = type(site)(site.buildings.take(slice(None, None, -1)), site.barriers, site.ground, site.terrain)
    assert np.isfinite(together).all()
    assert (compute_levels(turned, layers[::-1], receivers, model.settings).by_order["lden"] == together).all()
    for row in range(len(receivers)):
        alone = compute_levels(site, layers, receivers.take(slice(row, row + 1)), model.settings)
        assert alone.by_order["lden"][0] == pytest.approx(together[row], abs=SAMPLING_DB)


@each_method
def test_explain_adds_up_to_the_result(tmp_path, method):
    project = write_project(tmp_path, **town(road(method), road(method, "lane", y=30)))
    level = run_project(tmp_path, **town(road(method), road(method, "lane", y=30))).points["laeq"][2]
    shown = json.loads(command("explain", project, "--at", "95,-35", "--json").stdout)
    assert shown["levels"]["laeq"] == pytest.approx(level, abs=SAMPLING_DB)
    for parts in (shown["sources"], shown["layers"]):
        assert energy_sum(part["laeq"] for part in parts) == pytest.approx(shown["levels"]["laeq"], abs=0.006)
    text = command("explain", project, "--at", "95,-35")
    term = {"cnossos": "A_F", "cortn": "LA10", "concawe": "K5", "nord2000": "dLt_1", "simple": "Adiv"}[method]
    assert text.status == 0 and term in text.stdout and "nan" not in text.stdout


@each_method
def test_refresh_answers_new_traffic_without_tracing(tmp_path, method):
    def refresh(times):
        tables = town(road(method, times=times), road(method, "lane", y=30), grid={"bounds": [0, 40, 20, 50]})
        tables["calculation"] |= {"quality": "exact", "reflection_order": 0}
        outcome = command("refresh", write_project(tmp_path, **tables), "--store", tmp_path / "store", "--json")
        assert outcome.status == 0, outcome.stderr
        return tables, json.loads(outcome.stdout)["tiles"]

    refresh(1)
    tables, tiles = refresh(1.5)
    assert tiles["from_transfer"] == tiles["total"]
    published, traced = open_result(tmp_path / "store"), run_project(tmp_path, **tables)
    for name in ["lden", "lnight", f"lday_{method}", "lday_lane", *["la10"] * (method == "cortn")]:
        assert list(published.points[name]) == pytest.approx(list(traced.points[name]), abs=0.02), name
    assert published.grid["lden_by_layer"].values == pytest.approx(traced.grid["lden_by_layer"].values, abs=0.02)
    assert published.summary["warnings"] == traced.summary["warnings"]


@pytest.mark.parametrize("method", ["cortn", "simple"])
def test_a_study_says_why_it_does_not_apply(tmp_path, method):
    outcome = command("study", write_project(tmp_path, **town(road(method))), "--orders", "0,1")
    assert outcome.status == 2 and "no reflected paths" in outcome.stderr


def test_a_study_of_mixed_methods_names_the_layers_that_cannot_rise(tmp_path):
    outcome = command("study", write_project(tmp_path, **town(*map(road, METHODS))), "--orders", "0,1,3")
    assert outcome.status == 0, outcome.stderr
    figures = json.loads((tmp_path / "out/study.json").read_text())
    assert any('"cortn" (cortn), "simple" (simple)' in warning for warning in figures["warnings"])
