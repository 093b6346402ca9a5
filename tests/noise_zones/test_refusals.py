"""Rules that cannot be meant, parcels in the wrong place, and zones that are cut short."""

import re

import pytest
from shapely import LineString, box

from gridcalc.project import load_project
from gridcalc.project.counted import counted_layers
from tests.noise_zones.scenes import hum, railway, road, rule, zones_of, zoning
from tests.projects import command, layer, points, run_project, write_project

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")

SHORT = LineString([(0, 0), (400, 0)])
GOOD = {
    "sources": [road(SHORT), railway(SHORT)],
    "grid": {"corridor": 100},
    "noise_zones": zoning(rule("road", "la10", 60, 65)),
}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"noise_zones": zoning(rule("road", "la10", 65, 60))}, "limits out of order: from = [65, 60]"),
        ({"noise_zones": zoning(rule("road", "la10", 60), categories=[1, 2])}, "2 categories, but its rule"),
        ({"noise_zones": zoning(rule("industry", "laeq", 60))}, 'sources = "industry" counts no source'),
        ({"noise_zones": zoning(rule("rail", "la10", 60))}, 'the layer "track" (Kilde 67/130) has no la10'),
        ({"noise_zones": zoning(rule("road", "lamax", 60))}, 'the layer "highway" (CoRTN) has no lamax'),
        ({"noise_zones": zoning(rule("road", "lden", 60))}, "Add the line [periods]"),
        ({"noise_zones": zoning(rule("road", "l10", 60))}, "Did you mean la10?"),
        ({"noise_zones": zoning(rule("road", "la10", 60), cases="2050")}, 'no case is called "2050"'),
        ({"noise_zones": GOOD["noise_zones"] * 2}, 'two entries named "corridor"'),
        ({"sources": [road(SHORT), layer([SHORT], lwa=80, height=1)]}, 'kind = "road"'),
        (
            {
                "sources": [hum(), layer([SHORT], lwa=80, height=1) | {"name": "road"}],
                "noise_zones": zoning(rule("road", "laeq", 60), rule("industry", "laeq", 50)),
            },
            'nothing says what the lines of "road"',
        ),
        ({"grid": None, "points": points((0, 9))}, "no [grid]"),
        ({"noise_zones": None, "parcels": layer([box(0, 0, 9, 9)])}, "Add [[noise_zones]]"),
        ({"parcels": layer([box(0, 900, 9, 909)])}, "parcels.geojson: none of its 1 parcels lies on the map"),
        ({"parcels": layer([box(490, 90, 499, 99)])}, "within 100 m of the sources"),
        ({"parcels": layer([box(90_000, 0, 90_009, 9)])}, "parcels.geojson and the sources do not overlap"),
        ({"case_matrix": {n: [{"name": n, "set": {"calculation.ground": g}}] for n, g in (("a", 0), ("b", 1))}}, "two"),
    ],
)
def test_bad_input_is_refused_before_any_level_is_computed(tmp_path, tables, words):
    outcome = command("run", write_project(tmp_path, **GOOD | tables))
    assert outcome.status == 2 and words in outcome.stderr, outcome.stderr
    assert not (tmp_path / "out").exists()


def test_what_a_rule_counts_keeps_the_quality_of_the_total(tmp_path):
    assert counted_layers(load_project(write_project(tmp_path, **GOOD))) == (("highway",),)


def remedied(project):
    """Runs it with the lines that its error offers."""
    outcome = command("run", project)
    assert outcome.status == 2, outcome.stderr
    offered = re.findall(r"\[(\w+)\]\n +(\w+) = (\d+)", outcome.stderr)
    again = command("run", project, *(f"--set={table}.{key}={value}" for table, key, value in offered))
    assert again.status == 0, again.stderr
    return outcome.stderr, {key: float(value) for _, key, value in offered}


# Over a whole sphere, 103 - 11 - 20 lg r = 42 at 316 m
CIRCLE = {"sources": [hum()], "noise_zones": zoning(rule("hum", "laeq", 42))}


@pytest.mark.parametrize("grid", [{}, {"corridor": 150}, {"corridor": 150, "bounds": [-600, -600, 600, 600]}])
def test_an_edge_that_nobody_drew_is_an_error_whose_remedy_works(tmp_path, grid):
    message, offered = remedied(write_project(tmp_path, **CIRCLE, grid=grid | {"spacing": 40}))
    assert "the grid's edge cuts the zones short" in message and 316 < offered["corridor"] <= 550


def test_an_edge_that_the_user_drew_is_kept(tmp_path):
    result = run_project(tmp_path, **CIRCLE, grid={"bounds": [-100, -100, 100, 100], "spacing": 40})
    assert zones_of(result).geometry.item().equals(box(-100, -100, 100, 100))


@pytest.mark.parametrize("tables", [CIRCLE, {"sources": [railway()], "noise_zones": zoning(rule("rail", "laeq", 55))}])
def test_a_radius_that_cuts_a_zone_is_an_error_whose_remedy_works(tmp_path, tables):
    """The railway's 55 dB is at 316 m too. Its level fades before the radius, as ever less of the line is heard."""
    grid = {"bounds": [-20, 0, 20, 600], "spacing": 20}
    message, offered = remedied(write_project(tmp_path, **tables, grid=grid, calculation={"search_radius": 250}))
    assert "the search radius of 250 m cuts the zones short" in message and offered["search_radius"] > 316


def test_a_radius_that_only_narrows_a_zone_gives_a_warning(tmp_path):
    tables = {"sources": [railway()], "noise_zones": zoning(rule("rail", "laeq", 55))}
    result = run_project(tmp_path, **tables, grid={"bounds": [0, 0, 10, 400]}, calculation={"search_radius": 700})
    assert any(
        "and widen them. Set calculation.search_radius = 2800." in warning for warning in result.summary["warnings"]
    )
