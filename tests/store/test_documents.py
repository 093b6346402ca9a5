"""compare, study, track and check replace their own earlier files, but never a person's edits to them."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from shapely import box

import gridcalc
from tests.projects import command, contents, layer, points, street, write_project

pytestmark = pytest.mark.usefixtures("without_pictures")

OVERLAPPING = layer([box(0, 10, 20, 20), box(10, 10, 30, 20)], height=6)
FILE_OF = {"compare": "points_difference.csv", "study": "study.csv", "track": "spectra.csv", "check": "repairs.gpkg"}


def project_in(folder, **changes):
    tables = street(1, buildings=OVERLAPPING, grid=None, points=points((15, 5)), tracks={"slab": {"type": "slab"}})
    return write_project(folder, **tables | changes)


def kept(folder):
    return {path.name.split("-", 2)[2]: path for path in folder.glob("superseded-*")}


def warnings_of(*arguments):
    outcome = command(*arguments)
    assert outcome.status == 0, outcome.stderr
    return outcome.stderr


@pytest.mark.parametrize("name", FILE_OF)
def test_only_an_edited_file_is_kept_and_so_is_one_without_a_hash(tmp_path, name):
    project, out, result = project_in(tmp_path), tmp_path / "out", tmp_path / "result"
    arguments = {
        "compare": [result, result, "--out", out],
        "study": [project, "--orders", "0,1", "--sweeps", "none"],
        "track": [project, "--out", out],
        "check": [project],
    }[name]
    if name == "compare":
        gridcalc.run(project, out=result)
    file = out / FILE_OF[name]
    warnings_of(name, *arguments)
    file.write_text("my notes")
    warnings = warnings_of(name, *arguments)
    [(original, copy)] = kept(out).items()
    assert (original, copy.read_text()) == (file.name, "my notes") and file.read_bytes() != b"my notes"
    assert f"{file.name} was edited after gridcalc wrote it, and is kept as {copy.name}." in warnings

    copy.unlink()
    file.write_text("notes on a file of release 0.1")
    shutil.rmtree(out / ".gridcalc")
    assert f"{file.name} may have been edited" in warnings_of(name, *arguments)
    assert kept(out)[file.name].read_text() == "notes on a file of release 0.1"


def test_an_array_added_to_the_grid_of_differences_is_kept(tmp_path):
    gridcalc.run(write_project(tmp_path, **street(1)))
    arguments = ("compare", tmp_path / "out", tmp_path / "out", "--out", out := tmp_path / "diff")
    warnings_of(*arguments)
    warnings_of(*arguments)
    assert not kept(out)
    (out / "difference.zarr/mine").write_text("mask")
    before = contents(out / "difference.zarr")
    warnings_of(*arguments)
    assert contents(kept(out)["difference.zarr"]) == before and not (out / "difference.zarr/mine").exists()


def test_repairs_open_in_a_gis_keep_their_edits_once_nothing_needs_repair(tmp_path):
    warnings_of("check", project_in(tmp_path))
    with closing(sqlite3.connect(tmp_path / "out/repairs.gpkg")) as gis:
        gis.executescript("pragma journal_mode = wal; create table notes as select 'ask the surveyor'")
        shutil.copytree(tmp_path / "out", out := tmp_path / "copy/out")
    warnings_of("check", project_in(tmp_path / "copy", buildings=None))
    assert not list(out.glob("repairs.gpkg*"))
    with closing(sqlite3.connect(kept(out)["repairs.gpkg"])) as copy:
        assert copy.execute("select * from notes").fetchall() == [("ask the surveyor",)]
