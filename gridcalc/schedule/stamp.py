"""Tells, without reading them as maps, that a project's files are byte for byte those of the last refresh."""

import glob
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gridcalc.project import Project
from gridcalc.project.variants import cases_of, with_overrides

PACKAGE = Path(__file__).parents[1]


def stamp_inputs(project: Project, *, drawn: bool) -> str | None:
    """None where the files cannot be listed: a VRT names others, and a missing file needs its own message."""
    total = hashlib.sha256(f"{drawn} {project.model_dump_json()}".encode())
    # An upgrade from a clone may change readers and emission tables, and keep the release's number.
    for code in sorted(file for file in PACKAGE.rglob("*") if file.suffix in (".py", ".json", ".toml")):
        total.update(code.read_bytes())
    cases = cases_of(project)
    total.update("".join(case.model_dump_json() for case in cases).encode())
    variants = [project, *(with_overrides(project, case) for case in cases)]
    for path in sorted(set(_paths_in([each.model_dump(exclude={"output", "case_files"}) for each in variants]))):
        # A shapefile or an ASCII grid comes with other files of the same name.
        family = path.rglob("*") if path.is_dir() else path.parent.glob(f"{glob.escape(path.name.split('.')[0])}.*")
        files = sorted({path, *family})
        if not path.exists() or any(file.suffix.lower() == ".vrt" for file in files):
            return None
        for file in filter(Path.is_file, files):
            try:
                with file.open("rb") as content:
                    total.update(bytes(file) + hashlib.file_digest(content, "sha256").digest())
            except OSError:
                return None
    return total.hexdigest()


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)
