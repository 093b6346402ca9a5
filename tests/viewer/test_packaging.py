"""What a build holds of the viewer. No test here reaches a registry."""

import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STATIC = "gridcalc/service/viewer/static"


def build(source, target, programs, **variables):
    """The built file and the build's messages, with only `programs` on PATH."""
    command = [sys.executable, "-m", "hatchling", "build", "--target", target]
    run = subprocess.run(command, cwd=source, env={"PATH": str(programs), **variables}, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    [built] = (source / "dist").iterdir()
    return built, run.stderr


def static_files(wheel):
    return {name for name in zipfile.ZipFile(wheel).namelist() if name.startswith(STATIC)}


@pytest.fixture
def source(tmp_path):
    shutil.copytree(ROOT / STATIC, tmp_path / "source" / STATIC)
    for name in ("pyproject.toml", "hatch_build.py", ".gitignore", "README.md", "LICENSE", "gridcalc/version.py"):
        shutil.copy(ROOT / name, tmp_path / "source" / name)
    return tmp_path / "source"


def test_a_wheel_from_the_sdist_holds_the_page_and_maplibre_with_no_node(source, tmp_path):
    with tarfile.open(build(source, "sdist", tmp_path)[0]) as sdist:
        sdist.extractall(tmp_path / "unpacked", filter="data")
    [unpacked] = (tmp_path / "unpacked").iterdir()
    found = static_files(build(unpacked, "wheel", tmp_path)[0])
    assert found == {path.relative_to(ROOT).as_posix() for path in (ROOT / STATIC).rglob("*") if path.is_file()}
    assert {f"{STATIC}/vendor/{name}" for name in ("maplibre-gl.mjs", "maplibre-gl-worker.mjs", "LICENSE.txt")} < found


@pytest.mark.parametrize(
    ("npm", "cause"), [("echo no network >&2; exit 1", "no network"), ("echo other > maplibre-gl.tgz", "Its hash")]
)
def test_the_build_warns_and_goes_on_if_maplibre_cannot_be_had(source, tmp_path, npm, cause):
    shutil.rmtree(source / STATIC / "vendor")
    (tmp_path / "npm").write_text(f"#!/bin/sh\n{npm}\n")
    (tmp_path / "npm").chmod(0o755)
    wheel, messages = build(source, "wheel", tmp_path)
    assert "the viewer will show no map" in messages and cause in messages
    assert f"{STATIC}/index.html" in static_files(wheel)
    assert [name for name in static_files(wheel) if "vendor" in name] == []


def test_the_fetch_can_be_switched_off(source, tmp_path):
    shutil.rmtree(source / STATIC / "vendor")
    wheel, messages = build(source, "wheel", tmp_path, GRIDCALC_NO_VIEWER="1")
    assert "could not be fetched" not in messages
    assert [name for name in static_files(wheel) if "vendor" in name] == []
