"""Tells, without reading them as maps, whether a project's files have changed."""

import hashlib
from pathlib import Path

from gridcalc.pipeline.files import input_files, reads_a_server
from gridcalc.project import Project
from gridcalc.project.variants import cases_of

PACKAGE = Path(__file__).parents[1]


def fingerprint_inputs(project: Project, *, drawn: bool) -> str | None:
    """None where the files cannot be listed: a VRT names others, and a missing file needs its own message.

    Only reading a server tells whether it has changed.
    """
    if reads_a_server(project):
        return None
    stated = project.model_dump_json(exclude_unset=True)  # some keys mean more when they are stated
    total = hashlib.sha256(f"{drawn} {project.is_from_format_1} {project.model_dump_json()} {stated}".encode())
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
