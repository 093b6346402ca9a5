"""The stored formats: their page in the manual, damage, and keys from a later release."""

import dataclasses
import importlib
import json
import pkgutil
import re
import shutil
from pathlib import Path
from typing import get_args, get_type_hints

import pytest
from pydantic import BaseModel
from typing_extensions import is_typeddict

from gridcalc.doubts import Code
from gridcalc.errors import InputError
from gridcalc.inputs.blocks import stored_names
from gridcalc.model import snapshot
from gridcalc.service.jobs import Queue
from gridcalc.store import formats
from gridcalc.store.formats import assessment, jobs, output, published, run, saved, scene, summaries
from gridcalc.store.formats.format import DamageError, Format
from gridcalc.store.scene import read_arrays
from gridcalc.store.storage import LocalStorage
from gridcalc.store.versions import open_result
from tests.projects import command
from tests.store.nights import QUIET, write_night

pytestmark = pytest.mark.usefixtures("without_pictures")

PAGE = (Path(__file__).parents[2] / "docs/formats.md").read_text("utf-8")
SECTIONS = {
    "run.json": run,
    "assessment.json": assessment,
    "map.scene": scene,
    "The output folder's records": output,
    "A store": published,
    "Jobs": jobs,
    "Saved views": saved,
    "Summaries": summaries,
}


def formats_in(module):
    return [each for each in vars(module).values() if isinstance(each, Format)]


def keys_of(model, seen):
    """At any depth."""
    if model in seen:
        return set()
    if is_typeddict(model) or (isinstance(model, type) and issubclass(model, BaseModel)):
        hints = (
            get_type_hints(model) if is_typeddict(model) else {n: f.annotation for n, f in model.model_fields.items()}
        )
        return {*hints, *(key for hint in hints.values() for key in keys_of(hint, [*seen, model]))}
    return {key for part in get_args(model) for key in keys_of(part, seen)}


def test_every_format_has_a_section():
    modules = [
        importlib.import_module(f"{formats.__name__}.{each.name}") for each in pkgutil.iter_modules(formats.__path__)
    ]
    assert set(filter(formats_in, modules)) == set(SECTIONS.values())


@pytest.mark.parametrize(("title", "module"), SECTIONS.items())
def test_the_page_gives_each_formats_version_and_keys_and_no_others(title, module):
    text = PAGE.split(f"\n## {title}\n")[1].split("\n## ")[0]
    models = [jobs.Job] if module is jobs else [each.model for each in formats_in(module)]
    said_before = [run.TileCounts, run.Calibration] * (module is not run)
    keys = {key for model in models for key in keys_of(model, said_before)}
    keys |= set(get_args(Code) if module is run else ())
    assert keys - set(re.findall(r"`(\w+)`", text)) == set()
    key_cells = " ".join(re.findall(r"(?m)^\|.*(?=\|.*\|$)", text))
    assert set(re.findall(r"`(\w+)`", key_cells)) - keys - {"barrier"} == set()
    [version] = {each.version for each in formats_in(module)} - {None}
    assert re.search(rf"\| \[{re.escape(title)}\]\(#[\w-]+\) \| {version} \|", PAGE)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    project = write_night(folder, grid=None, cases=[QUIET])
    assert command("run", project).status == command("refresh", project, "--store", folder / "store").status == 0
    return folder


@pytest.fixture
def kept(made, tmp_path):
    return shutil.copytree(made, tmp_path / "kept")


def read_whole(location):
    result = open_result(location)
    return result.summary, result.assessment, snapshot.read_snapshot(result).settings


FILES = ["out/run.json", "out/assessment.json", "out/map.scene/index.json", "store/store.json", "store/versions/1.json"]


@pytest.mark.parametrize("name", [*FILES, "store/latest.json"])
def test_a_damaged_file_is_named(kept, name):
    path, whole = kept / name, json.loads((kept / name).read_bytes())
    wrong = [json.dumps(whole | {key: [[None]]}) for key in whole]
    for text in ("", "[]", "null", "{}", '{"format_version": "1"}', json.dumps(whole)[:-9], *wrong):
        path.write_text(text)
        with pytest.raises((InputError, DamageError), match=f"{re.escape(name)} is damaged"):
            read_whole(kept / name.split("/")[0])


@pytest.mark.parametrize("version", [1, 2])
def test_a_command_names_what_is_missing(kept, version):
    summary = json.loads((kept / "out/run.json").read_bytes()) | {"format_version": version}
    del summary["layers"][0]["propagation"]
    (kept / "out/run.json").write_text(json.dumps(summary))
    outcome = command("report", kept / "out")
    assert outcome.status == 2 and re.search("run.json is damaged .*propagation.* Run the project", outcome.stderr)
    assert command("run", kept).status == 0


def test_keys_from_a_later_release_are_kept_and_a_later_version_is_refused(kept):
    *_, settings = read_whole(kept / "out")
    for name in FILES:
        content = json.loads((kept / name).read_bytes()) | {"later": 1}
        if "project" in content:
            table, project = content["tables"]["sources"][0], content["project"]
            for part in (
                project,
                project["calculation"],
                content["settings"],
                *content["layers"],
                table,
                table["spec"],
            ):
                part["later"] = 1
        (kept / name).write_text(json.dumps(content))
    summary, findings, later_settings = read_whole(kept / "out")
    assert (summary["later"], findings["later"], later_settings) == (1, 1, settings)
    assert command("versions", "verify", kept / "store").status == 0
    (kept / "out/run.json").write_text('{"format_version": 3}')
    with pytest.raises(InputError, match=r"has format 3, but this gridcalc reads 2\. Upgrade"):
        open_result(kept / "out")


def test_a_damaged_job_is_left_out_and_a_later_key_is_ignored(tmp_path, caplog):
    job = {"format_version": 2, "order": {"map": "m", "project": "p", "later": 1}, "submitted": "2026-12-01T00:00:00Z"}
    for name, content in {"whole": job | {"id": "whole"}, "cut": job}.items():
        LocalStorage(tmp_path).write(f"{name}/job.json", json.dumps(content).encode())
    assert [each.id for each in Queue(tmp_path, 1).all()] == ["whole"]
    assert "job.json is damaged (id: Field required)" in caplog.text


def test_a_renamed_field_cannot_change_the_scene(made, tmp_path, monkeypatch):
    model = snapshot.read_snapshot(open_result(made / "out"))
    points = dataclasses.replace(model.inputs.points, own_facade=[[0.0, 9.0]] + 0 * model.inputs.points.x[:, None])
    model = dataclasses.replace(model, inputs=dataclasses.replace(model.inputs, points=points))
    snapshot.write_snapshot(tmp_path, model, "", [points.bounds])
    assert read_arrays(LocalStorage(tmp_path), "points")["muted_wall"].tolist() == [[0, 9]]
    monkeypatch.delitem(stored_names.STORED_AS, "own_facade")
    with pytest.raises(TypeError, match=r"no name for .*own_facade"):
        snapshot.write_snapshot(tmp_path, model, "", [points.bounds])
