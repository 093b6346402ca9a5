"""A preview's cells and verdicts, against a run of the same case."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point

import gridcalc
from gridcalc.project.variants import case_text
from gridcalc.service.catalog import Catalog
from gridcalc.service.results import previews
from gridcalc.service.results.edits import Edits
from gridcalc.service.results.levels import Choice
from gridcalc.service.results.library import Library
from gridcalc.store.versions import open_result
from gridcalc.tiles.pool import Resources
from tests.projects import command, layer, points, street, write_project
from tests.service.conftest import hurried
from tests.service.test_regions import client
from tests.service.tiles import colour_at, colour_of, lonlat, ok

LATEST = "/maps/out/versions/latest"
EDITS = {
    "barriers": [{"id": "wall", "line": [lonlat(0, 6), lonlat(70, 6)], "height": 5}],
    "sources": [{"id": "pump", "at": lonlat(100, -8), "height": 1, "lwa": 92}],
    "changes": [{"layer": "road", "id": "A1", "values": {"light_flow_evening": 2400}}],
}
KEYS = ["kind", "id", "x", "y", "height", "criterion", "check"]
# The rule's day runs into the project's evening, and it takes a fan that runs part of the time at 100 %.
NSW = {"standard": "nsw-2017", "operating": "mean", "values": {"land_use": "suburban", "background": 50}}


@pytest.fixture(scope="module")
@hurried()
def both(tmp_path_factory):
    """A result with 2,304 cells, and a run of it with the edits."""
    folder = tmp_path_factory.mktemp("previewed")
    road = layer([LineString([(0, 0), (180, 0)])], id="A1", light_flow=600, light_speed=50)
    fan = layer([Point(40, -6)], id="fan", height=2, lwa=88, operating_percent=25)
    tables = street(
        4,
        sources=[
            road | {"name": "road", "emission": "cnossos-road", "propagation": "iso9613"},
            fan | {"name": "plant", "kind": "industry"},
        ],
        periods={"day": 7, "evening": 17, "night": 22},
        grid={"spacing": 2, "bounds": [0, -36, 128, 36]},
        facades={"spacing": 18},
        points=points((25, 30), (100, -30)),
        criteria=[{"name": "all", "limits": {"lden": 62}}, {"standard": "who-2018"}, NSW],
    )
    project = write_project(folder, **tables)
    before = gridcalc.run(project, workers=1)
    library = Library(Catalog([str(folder / "out")], folder), Resources())
    view, edits = library.view("out", "latest"), Edits.model_validate(EDITS)
    (file := folder / "edits.case.json").write_text(case_text(edits.as_case("edits", view)))
    outcome = command("run", project, "--case", file, "--out", folder / "edited", "--workers", 1)
    assert outcome.status == 0, outcome.stderr
    _, preview = library.compute_preview(view, edits, None, 600)
    after = open_result(folder / "edited")
    return SimpleNamespace(folder=folder, before=before, after=after, view=view, preview=preview, library=library)


def test_every_cell_is_computed_and_lies_within_half_a_decibel_of_a_run(both):
    assert both.preview.patch.cells.done == both.after.grid.lden.size > previews.CELLS_A_STEP["standard"]
    shown = both.before.grid.lden.values + Choice(both.view, "lden", preview=both.preview).change_in(both.preview.patch)
    assert (np.isnan(shown) == np.isnan(both.after.grid.lden.values)).all()
    assert np.nanpercentile(np.abs(shown - both.after.grid.lden.values), 95) < 0.5
    assert np.nanmin(both.after.grid.lden - both.before.grid.lden) < -5


def test_what_reflections_add_lies_within_half_a_decibel_of_a_run(both):
    _, preview = both.library.compute_preview(both.view, Edits(), (*lonlat(-9, -60), *lonlat(140, 60)), 600)
    with hurried():
        direct = gridcalc.run(
            both.folder / "project.toml",
            out=both.folder / "direct",
            workers=1,
            overrides=["calculation.reflection_order=0", "criteria=[]"],
        )
    whole, none = (Choice(both.view, "lden", None, order, preview) for order in (None, 0))
    patch, stored = preview.patch, both.before.grid.lden.values
    assert np.nanmax(np.abs(whole.change_in(patch))) < 1e-4
    shown = none._patched(patch, stored, 1, patch.rows, patch.columns)
    assert np.nanpercentile(np.abs(shown - direct.grid.lden.values), 95) < 0.5 < np.nanmedian(stored - shown)


def test_verdicts_follow_the_edits_as_in_a_run(both):
    before, after = (
        pd.read_csv(both.folder / name / "compliance.csv").set_index(KEYS).sort_index() for name in ("out", "edited")
    )
    shown = both.preview.compliance.set_index(KEYS).sort_index()
    assert shown.index.equals(after.index) and shown.index.get_level_values("criterion").nunique() == 3
    assert list(shown["verdict"]) == list(after["verdict"])
    assert list(shown["level"]) == pytest.approx(list(after["level"]), abs=0.5, nan_ok=True)
    flips = set(zip(before["verdict"], after["verdict"], strict=True))
    assert flips >= {("exceeds", "complies"), ("complies", "exceeds")}


def test_a_difference_shows_no_change_where_there_is_none(both):
    same = Edits.model_validate({"changes": [{"layer": "road", "id": "A1", "traffic_factor": 1}]})
    corner = (*lonlat(0, 0), *lonlat(40, 36))
    _, preview = both.library.compute_preview(both.view, same, corner, 600, for_difference=True)
    assert np.nanmax(np.abs(Choice(both.view, "lden", preview=preview).change_in(preview.patch))) < 0.01
    points = preview.receivers["points"]
    assert points.column("lden") == pytest.approx(points.column("lden", before=True), abs=0.01)


FAR = layer([Point(1100, 0)], id="far", height=4, lwa=120) | {"name": "far", "propagation": "simple"}
REFLECTED = {"standard": "who-2018", "values": {"own_reflection": True}}


@pytest.mark.parametrize(
    ("criteria", "far", "doubt"),
    [({"limits": {"lnight": 48}}, [FAR], "beyond search_radius"), (REFLECTED, [], "its own wall")],
    ids=["radius", "own wall"],
)
@hurried()
def test_a_preview_gives_no_verdict_where_a_run_gives_none(tmp_path, criteria, far, doubt):
    """At 100 m, the night falls from 52.5 to 46.5 dB. WHO's limit is 45 dB, and the far source gives 51 dB."""
    near = layer([Point(0, 0)], id="near", height=4, lwa=100.5)
    near |= {"name": "near", "propagation": "simple", "kind": "road"}
    project = write_project(
        tmp_path,
        calculation={"search_radius": 300},
        sources=[near, *far],
        periods={},
        points=points((100, 0)),
        criteria=[criteria],
        cases=[{"name": "less", "changes": [{"layer": "near", "gain": -6}]}],
    )
    gridcalc.run(project, workers=1)
    library = Library(Catalog([str(tmp_path / "out")], tmp_path), Resources())
    view, run = library.view("out", "latest"), library.view("out", "latest", "less")
    edits = Edits.model_validate({"changes": [{"layer": "near", "id": "near", "traffic_factor": 10**-0.6}]})
    shown = library.compute_preview(view, edits, None, 600)[1].compliance
    before, shown, after = (
        table.query("indicator == 'lnight'").iloc[0] for table in (view.worst_checks(), shown, run.worst_checks())
    )
    assert (before["verdict"], shown["verdict"], after["verdict"]) == ("exceeds", "no verdict", "no verdict")
    assert doubt in shown["reason"] and shown["reason"] == after["reason"]


def test_a_preview_goes_on_from_the_edits_outwards_and_is_blank_where_it_has_not_come(both, monkeypatch):
    monkeypatch.setitem(previews.CELLS_A_STEP, "standard", 900)
    http, near, far = client(both.folder / "out", both.folder), (25, 9), (127, -33)
    order = {"edits": {"barriers": EDITS["barriers"]}, "seconds": 0}
    answers = [ok(http.post(f"{LATEST}/previews", json=order)).json()]
    first = answers[0]
    assert (first["cells"], first["left"]) == (900, 2304 - 900) and "not all computed" in first["note"]
    assert colour_at(http, LATEST, near, preview=first["id"]) and not colour_at(http, LATEST, far, preview=first["id"])
    answers += [ok(http.post(f"{LATEST}/previews", json=order)).json() for _ in range(3)]
    assert [each["left"] for each in answers] == [1404, 504, 0, 0] and len({each["id"] for each in answers}) == 3
    scale = http.get(f"{LATEST}/view").json()["scales"]["levels"]
    unchanged = colour_of(float(both.before.grid.lden.sel(x=far[0], y=far[1])), scale)
    assert colour_at(http, LATEST, far, 22, preview=answers[-1]["id"]) == unchanged
