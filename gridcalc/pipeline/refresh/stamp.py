"""Tells, without reading them as maps, whether a project's files have changed."""

import glob
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from gridcalc.project import Project
from gridcalc.project.urls import Url
from gridcalc.project.variants import cases_of, with_overrides

PACKAGE = Path(__file__).parents[2]

States = dict[Path, tuple[int, ...]]


def stamp_inputs(project: Project, *, drawn: bool) -> str | None:
    """None where the files cannot be listed: a VRT names others, and a missing file needs its own message.

    Only reading a server tells whether it has changed.
    """
    if urls_of(_sections(project)):
        return None
    total = hashlib.sha256(f"{drawn} {project.model_dump_json()}".encode())
    # An upgrade from a clone may change readers and emission tables, and keep the release's number.
    for code in sorted(file for file in PACKAGE.rglob("*") if file.suffix in (".py", ".json", ".toml")):
        total.update(code.read_bytes())
    total.update("".join(case.model_dump_json() for case in cases_of(project)).encode())
    for file in input_files(project):
        if file.suffix.lower() == ".vrt" or not file.is_file():
            return None
        try:
            with file.open("rb") as content:
                total.update(bytes(file) + hashlib.file_digest(content, "sha256").digest())
        except OSError:
            return None
    return total.hexdigest()


def input_files(project: Project) -> list[Path]:
    return files_of(_sections(project))


def _sections(project: Project) -> list[dict[str, Any]]:
    variants = [project, *(with_overrides(project, case) for case in cases_of(project))]
    return [each.model_dump(exclude={"output", "case_files"}) for each in variants]


def files_of(section: Any) -> list[Path]:
    """Those that a part of a project names, with their sidecars."""
    files: set[Path] = set()
    for path in {place for place in _places_in(section) if isinstance(place, Path)}:
        if path.is_dir():
            files.update(filter(_holds_data, path.rglob("*")))
        else:
            files.update([path], filter(_holds_data, path.parent.glob(f"{glob.escape(path.name.split('.')[0])}.*")))
    return sorted(files)


def urls_of(section: Any) -> list[Url]:
    return [place for place in _places_in(section) if isinstance(place, Url)]


def states_of(files: Iterable[Path]) -> States:
    """Any write changes a file's state, even one that restores its bytes or its date."""
    states: States = {}
    for file in files:
        with suppress(OSError):
            status = file.stat()
            touched = 0 if is_log(file) else status.st_ctime_ns  # a reader may set a log's owner
            states[file] = status.st_ino, status.st_size, status.st_mtime_ns, touched
    return states


def is_log(file: Path) -> bool:
    return file.name.endswith("-wal")


def _holds_data(file: Path) -> bool:
    """Merely reading a GeoPackage may make its -shm and an empty write-ahead log."""
    with suppress(OSError):
        is_idle = file.name.endswith("-shm") or (is_log(file) and not file.stat().st_size)
        return file.is_file() and not is_idle
    return False


def _places_in(value: Any) -> Iterator[Path | Url]:
    if isinstance(value, Path | Url):
        yield value
    elif isinstance(value, BaseModel):
        yield from _places_in(value.model_dump())
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _places_in(item)
