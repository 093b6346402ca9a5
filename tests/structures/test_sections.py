"""Vertical sections, from the command line."""

import numpy as np
import pytest
import xarray as xr

from gridcalc.report.compose import compose
from gridcalc.report.document import Figure
from gridcalc.store.versions import Store
from tests.assess.test_barrier_design import slope
from tests.projects import command, points, run_project, street, write_project

SECTION = {"name": "Süd 1", "line": [[13, -10], [13, 30]], "top": 12, "spacing": 4}
WALL = {"name": "wall", "barriers": [{"line": [[0, 5], [180, 5]], "height": 4}]}


def test_a_section_has_the_levels_of_points_in_each_case_and_is_in_the_report(tmp_path):
    tables = street(grid=None, terrain=slope(), points=points((13, 8, 2), (13, 8, 10)), cases=[WALL])
    result, sections = run_project(tmp_path, **tables, sections=[SECTION]), []
    for own, folder in ((result, "out"), (result.cases["wall"], "out/cases/wall")):
        sections.append(section := xr.open_zarr(tmp_path / folder / "sections/Süd 1.zarr").load())
        column = section.sel(distance=18)
        assert (column["x"], column["y"], column["ground_elevation"]) == pytest.approx((13, 8, 50.34))
        assert column["laeq"].sel(height=[2, 10]).values == pytest.approx(own.points["laeq"].values, abs=0.1)
        assert np.isnan(section["laeq"].sel(distance=26)).values.tolist() == [True, True, False]  # a house of 7 m
    gain_db = (sections[0] - sections[1])["laeq"].sel(distance=18)
    assert gain_db.sel(height=2) > 8 > 1 > gain_db.sel(height=10)
    pictures = {(tmp_path / folder / "sections/Süd 1.png").read_bytes() for folder in ("out", "out/cases/wall")}
    blocks = [block for chapter in compose(result).chapters for block in chapter.blocks]
    assert len(pictures) == 2 and pictures <= {block.png for block in blocks if isinstance(block, Figure)}

    run_project(tmp_path, **tables, sections=[SECTION | {"name": "other"}])
    assert sorted(path.name for path in (tmp_path / "out/sections").iterdir()) == ["other.png", "other.zarr"]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ([SECTION | {"name": "../up"}], "names a file"),
        ([SECTION, SECTION], "two sections named"),
        ([SECTION | {"line": [[1, 1], [1, 1]]}], "no length"),
        ([SECTION | {"top": 5000, "spacing": 0.1}], "Raise its spacing"),
        ([SECTION | {"line": [[5e5, 1], [5e5, 9]]}], "do not overlap"),
    ],
)
def test_a_bad_section_is_refused_before_any_work(tmp_path, sections, message):
    outcome = command("run", write_project(tmp_path, **street(), sections=sections))
    assert outcome.status == 2 and message in outcome.stderr and not (tmp_path / "out").exists()


def test_a_refresh_publishes_sections(tmp_path):
    for top_m in (8, 12):
        project = write_project(
            tmp_path, **street(grid=None, points=points((13, 8))), sections=[SECTION | {"top": top_m}]
        )
        outcome = command("refresh", project, "--store", tmp_path / "store")
        assert outcome.status == 0, outcome.stderr
    store = Store(tmp_path / "store")
    assert len({store.version(number).read("sections/Süd 1.png") for number in store.numbers()}) == 2
