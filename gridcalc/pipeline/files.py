"""The files that a project names, and whether they have been written to."""

import glob
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from gridcalc.project import Project
from gridcalc.project.urls import Url
from gridcalc.project.variants import case_named, cases_of, with_overrides

States = dict[Path, tuple[int, ...]]


def input_files(project: Project, case: str | None = None) -> list[Path]:
    """With those of all its cases, or of this one."""
    return files_of(_sections(project, case))


def reads_a_server(project: Project) -> bool:
    return bool(urls_of(_sections(project, None)))


def _sections(project: Project, case: str | None) -> list[dict[str, Any]]:
    cases = cases_of(project) if case is None else [case_named(project, case)]
    variants = [project, *(with_overrides(project, each) for each in cases)]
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
