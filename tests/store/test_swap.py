"""A run never costs the earlier result, or a file that a person has changed."""

import errno
import itertools
import json
import os
import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pyogrio
import pytest

import gridcalc
from gridcalc.engine.tracer import Tracer
from gridcalc.service.catalog import Map
from gridcalc.store.storage import LocalStorage
from gridcalc.store.versions import open_result
from tests.disks import fill_disk
from tests.projects import command, contents
from tests.store.nights import LOUDER, QUIET, Cut, cut_at_move, levels, replace_files, write_night

pytestmark = pytest.mark.usefixtures("without_pictures", "in_this_process")


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A project with a case, and its result."""
    folder = tmp_path_factory.mktemp("first")
    gridcalc.run(write_night(folder, cases=[QUIET]))
    return folder


@pytest.fixture
def project(first, tmp_path):
    return shutil.copytree(first, tmp_path / "project")


def visible(folder):
    return {name: data for name, data in contents(folder).items() if ".gridcalc" not in name}


def superseded(folder):
    return {path.name.split("-", 2)[2]: path for path in folder.rglob("superseded-*")}


def fail_with(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("fault", ["Ctrl-C", "a tile fails", "a case fails", "full disk"])
def test_a_run_that_fails_leaves_the_earlier_result_as_it_was(project, monkeypatch, fault):
    before = visible(project / "out")
    if fault == "Ctrl-C":
        monkeypatch.setattr("gridcalc.pipeline.draw.draw_maps", fail_with(KeyboardInterrupt()))
    elif fault == "a tile fails":
        monkeypatch.setattr(Tracer, "trace", fail_with(OSError("a damaged raster")))
    elif fault == "a case fails":
        monkeypatch.setattr("gridcalc.pipeline.make.write_summary", fail_with(OSError("no")))
    else:
        fill_disk(monkeypatch, project / "out")
    assert command("run", project, "--set", LOUDER).status != 0
    assert visible(project / "out") == before
    assert not contents(project / "out/.gridcalc/new")


@pytest.mark.parametrize("error", [KeyboardInterrupt(), PermissionError(errno.EACCES, "open in another program")])
def test_a_swap_that_fails_midway_is_taken_back(project, monkeypatch, error):
    (project / "out/points.csv").write_text("edited")
    before = visible(project / "out")
    cut_at_move(monkeypatch, LocalStorage, 17, error)
    assert command("run", project, "--set", LOUDER).status != 0
    assert visible(project / "out") == before and isinstance(open_result(project / "out").files, LocalStorage)


def test_a_swap_that_is_cut_at_any_step_is_read_as_one_result_and_then_finished(tmp_path, monkeypatch):
    old = {"run.json": "old", "map.zarr/a": "old", "map.zarr/b": "old", "gone.tif": "old", "cases/x/run.json": "old"}
    new = {"run.json": "new", "map.zarr/a": "new", "points.csv": "new", "cases/y/run.json": "new"}
    for step in itertools.count(1):
        out = tmp_path / str(step)
        replace_files(out, old)
        (out / "gone.tif").write_text("mine")
        with monkeypatch.context() as patch:
            cut_at_move(patch, LocalStorage, step, Cut())
            try:
                replace_files(out, new)
                break
            except Cut:
                pass
        seen = {name: data.decode() for name, data in visible(out).items() if "gone.tif" not in name}
        assert "run.json" not in seen or seen in (new, {k: v for k, v in old.items() if k != "gone.tif"})
        replace_files(out, None)
        seen = {name.rpartition("-")[2]: data.decode() for name, data in visible(out).items()}
        assert seen == (old if step == 1 else new) | {"gone.tif": "mine"}
        assert not contents(out / ".gridcalc/new")
    assert step > 10


def test_a_cut_swap_opens_whole_for_a_reader_that_cannot_write_and_the_next_command_ends_it(project, monkeypatch):
    out, old = project / "out", open_result(project / "out")
    expected, of_case = levels(old) + 10, levels(old.cases["quiet"]) + 10
    with monkeypatch.context() as patch, pytest.raises(Cut):
        cut_at_move(patch, LocalStorage, 17, Cut())
        gridcalc.run(project, overrides=[LOUDER])
    assert not (out / "run.json").exists()
    with monkeypatch.context() as patch:
        patch.setattr(LocalStorage, "create", fail_with(PermissionError()))
        assert levels(open_result(out)) == pytest.approx(expected, abs=0.02)
        assert levels(Map(str(out)).edition("latest").result) == pytest.approx(expected, abs=0.02)
        for case in (open_result(out).cases["quiet"], open_result(out / "cases/quiet")):
            assert levels(case) == pytest.approx(of_case, abs=0.02)
    assert command("compare", out, out / "cases/quiet", "--out", project / "difference").status == 0
    assert (out / "run.json").exists() and not superseded(out)


def test_a_cut_swap_that_has_lost_a_file_vouches_for_no_mixture_and_blocks_no_run(project, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(Cut):
        cut_at_move(patch, LocalStorage, 2, Cut())
        gridcalc.run(project, overrides=[LOUDER])
    next(project.glob("out/.gridcalc/new/*/points.csv")).unlink()
    with pytest.raises(gridcalc.InputError, match="not a finished result"):
        open_result(project / "out")
    assert command("run", project).status == 0


def test_changed_files_are_kept_and_named(project):
    out = project / "out"
    pyogrio.write_dataframe(pyogrio.read_dataframe(out / "points.gpkg"), out / "points.gpkg", layer="mine")
    (out / "cases/quiet/points.csv").write_text("my notes")
    (out / "map.zarr/mine").write_text("my variable")
    (out / "map.scene/.DS_Store").write_text("no edit")
    (out / "saved-cases").mkdir()
    (out / "saved-cases/wall.case.json").write_text("saved")
    outcome = command("run", project)
    kept = superseded(out)
    assert kept.keys() == {"points.gpkg", "points.csv", "map.zarr"}
    assert all(path.relative_to(out).as_posix() in outcome.stderr for path in kept.values())
    assert "mine" in pyogrio.list_layers(kept["points.gpkg"]) and "mine" not in pyogrio.list_layers(out / "points.gpkg")
    assert (kept["points.csv"].read_text(), (kept["map.zarr"] / "mine").read_text()) == ("my notes", "my variable")
    assert "kept as" not in command("run", project, "--set", "cases=[]").stderr
    assert superseded(out) == kept and (out / "saved-cases/wall.case.json").read_text() == "saved"
    assert list((out / "cases/quiet").iterdir()) == [kept["points.csv"]]


def test_edits_in_a_geopackage_that_is_still_open_stay_with_it(project):
    out = project / "out"
    with closing(sqlite3.connect(out / "points.gpkg")) as gis:
        gis.executescript("pragma journal_mode = wal; create table mine (note); insert into mine values ('kept')")
        assert command("run", project).status == 0
        assert [path.name for path in out.glob("points.gpkg*")] == ["points.gpkg"]
        copy = shutil.copytree(out, project / "after a crash")
    with closing(sqlite3.connect(superseded(copy)["points.gpkg"])) as kept:
        assert kept.execute("select note from mine").fetchall() == [("kept",)]


@pytest.mark.parametrize("keeps_times", [True, False])
def test_a_changed_file_of_release_0_1_is_kept(tmp_path, keeps_times):
    with tarfile.open(Path(__file__).parents[1] / "stored/1.tar.xz") as archive:
        archive.extractall(tmp_path, [m for m in archive if m.name.startswith("out/")], filter="data")
    out = tmp_path / "out"
    (out / "contours.gpkg").write_text("mine")
    if not keeps_times:
        os.utime(out / "run.json")
    project = write_night(tmp_path, cases=[QUIET])
    assert "kept as" not in command("run", project, "--case", "quiet").stderr
    assert "contours.gpkg may have been edited" in command("run", project).stderr
    [kept] = out.glob("superseded-*-contours.gpkg")
    assert kept.read_text() == "mine" and (len(superseded(out)) == 1) == keeps_times


@pytest.mark.parametrize("options", [(), ("--out", "out")])
def test_one_case_goes_into_its_own_folder(project, monkeypatch, options):
    monkeypatch.chdir(project)
    out, before = project / "out", visible(project / "out")
    expected = levels(open_result(out / "cases/quiet")) + 10
    outcome = command("run", project, "--case", "quiet", "--set", LOUDER, *options)
    assert outcome.stdout.startswith(f"{out}/cases/quiet: ") and "earlier levels" in outcome.stderr
    assert levels(open_result(out).cases["quiet"]) == pytest.approx(expected, abs=0.02)
    assert all(data == before[name] for name, data in visible(out).items() if not name.startswith("cases/"))
    assert visible(out).keys() == before.keys()


def test_a_case_from_a_file_outlasts_the_projects_next_run(project):
    (project / "idea.json").write_text(json.dumps(QUIET | {"format_version": 1, "name": "idea"}))
    idea = gridcalc.run(project, case=str(project / "idea.json"))
    before = visible(idea.files.root)
    gridcalc.run(project, overrides=["cases=[]"])
    assert [path.name for path in (project / "out/cases").iterdir()] == ["idea"]
    assert visible(project / "out/cases/idea") == before


def test_the_output_may_be_the_working_directory_behind_a_link_with_cases_on_another_disk(project, monkeypatch):
    out, replace = project / "out", Path.replace

    def replace_on_one_disk(path, target):
        if path.is_relative_to(out / "cases") != target.is_relative_to(out / "cases"):
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        assert path != out  # a mount point cannot be renamed
        return replace(path, target)

    (project / "link").symlink_to(out)
    monkeypatch.chdir(project / "link")
    monkeypatch.setattr(Path, "replace", replace_on_one_disk)
    expected = levels(open_result("cases/quiet")) + 10
    for place in (".", project / "link"):
        assert command("run", project, "--out", place, "--set", LOUDER).status == 0
        assert levels(open_result("cases/quiet")) == pytest.approx(expected, abs=0.02)
    assert (project / "link").is_symlink()


def test_a_swap_in_a_result_from_elsewhere_moves_nothing_outside_it(project):
    swap = {"waiting": ".gridcalc/new/a", "names": ["../project.toml"], "before": {}, "after": {}}
    (project / "out/.gridcalc/swap.json").write_text(json.dumps(swap))
    before = visible(project)
    open_result(project / "out")
    assert visible(project) == before


def test_the_new_result_is_on_the_disk_before_the_old_one_goes(project, monkeypatch):
    """Or a power cut could leave neither."""
    old, synced = (project / "out/run.json").read_bytes(), set()

    def fsync(descriptor):
        if (summary := project / "out/run.json").exists() and summary.read_bytes() == old:
            synced.add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", fsync)
    gridcalc.run(project)
    written = json.loads((project / "out/.gridcalc/files.json").read_text())["hashes"]
    assert written and {(project / "out" / key).stat().st_ino for key in written} <= synced
