"""A run's statement of its own error."""

import dataclasses

import pytest
import shapely

import gridcalc
from gridcalc.tiles import tasks
from tests.projects import layer, points, run_project, street


@pytest.mark.parametrize("quality", ["draft", "standard"])
def test_the_stated_error_is_that_of_an_exact_run(tmp_path, quality):
    calculation = {"reflection_order": 1, "search_radius": 150, "quality": quality}
    result = run_project(tmp_path, **street(3, grid=None, points=points((40, 35)), calculation=calculation))
    level_db = result.points.laeq[0]
    exact = gridcalc.run(tmp_path, overrides=["calculation.quality=exact"], out=tmp_path / "exact")
    check = result.summary["self_check"]["exact"]
    assert check["receivers"] == 1
    assert check["indicators"]["laeq"]["mean_db"] == pytest.approx(level_db - exact.points.laeq[0], abs=0.011)
    assert exact.summary["self_check"]["exact"] is None


def test_an_engine_that_is_2_db_too_loud_is_caught(tmp_path, monkeypatch):
    to_levels = tasks.to_levels  # the run's; the check does not go through it

    def too_loud(energies, layers, settings):
        levels = to_levels(energies, layers, settings)
        return dataclasses.replace(levels, by_order={"laeq": levels.by_order["laeq"] + 2})

    monkeypatch.setattr(tasks, "to_levels", too_loud)
    summary = run_project(tmp_path, **street(2, grid=None, points=points((20, 8), (30, -8)))).summary
    assert summary["self_check"]["exact"]["indicators"]["laeq"]["mean_db"] == pytest.approx(2, abs=0.2)
    assert any('from quality = "exact"' in warning for warning in summary["warnings"])


@pytest.mark.parametrize(("far_db", "lost_db"), [(100, 0.19), (113, 2.80)])
def test_what_the_radius_cuts_off_is_estimated_and_warned_of(tmp_path, far_db, lost_db):
    """At 63 Hz, 150 m against 32 m costs 13.43 dB, so the far source adds 10 lg(1 + 10^((far - 113.43) / 10))."""
    sources = layer([shapely.Point(32, 0), shapely.Point(-150, 0)], height=4, lw_63=[100, far_db])
    summary = run_project(
        tmp_path, sources=[sources], points=points((0, 0)), calculation={"search_radius": 100}
    ).summary
    assert summary["self_check"]["radius"]["indicators"]["laeq"]["mean_db"] == pytest.approx(lost_db, abs=0.02)
    assert any("search_radius = 100 m cuts off" in warning for warning in summary["warnings"]) == (lost_db > 0.5)


def test_reused_tiles_are_not_checked_again(tmp_path, monkeypatch):
    first = run_project(tmp_path, **street(2, grid=None, points=points((20, 8)))).summary["self_check"]
    monkeypatch.delattr(tasks, "compute_levels")
    assert gridcalc.run(tmp_path).summary["self_check"] == first | {"reused": True}
