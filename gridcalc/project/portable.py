"""Paths as results give them. A result is handed on, and must not tell of the folders and users of a machine."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from gridcalc.project.cases import Case
from gridcalc.project.model import Project
from gridcalc.project.variants import overrides_of

MOST_STEPS_UP = 2


def portable_path(path: Path, folder: Path) -> str:
    """Relative to the folder. From afar that would spell out the whole path, so a mark stands for its folders."""
    for base in (folder, *folder.parents[:MOST_STEPS_UP]):
        depth = len(base.parts) - 1
        if path.is_relative_to(base) and depth > (0 if base == folder else 1):  # not by way of / or /home
            return Path(os.path.relpath(path, folder)).as_posix()
    return f"elsewhere-{hashlib.sha256(bytes(path.parent)).hexdigest()[:6]}/{path.name}"


def with_portable_paths(content: Any, project: Project, cases: Iterable[Case] = ()) -> Any:
    """JSON content, with the project's paths made portable wherever they stand: in settings, or in messages."""
    folder = project.folder.resolve()
    entries = [entry for own in project.case_matrix.values() for entry in own]
    overrides = [value for case in (*project.cases, *entries, *cases) for _, value in overrides_of(case)]
    typed = [text for text in _leaves(overrides) if isinstance(text, str) and Path(text).is_absolute()]
    paths = [str(path) for path in _leaves(project.model_dump()) if isinstance(path, Path)]
    names = {text: portable_path(Path(text).resolve(), folder) for text in (*paths, *typed, str(folder))}
    longest_first = sorted((text for text in names if Path(text).name), key=len, reverse=True)
    pattern = re.compile(rf"(?<![\w.])({'|'.join(map(re.escape, longest_first))})(?![\w-])")

    def convert(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: convert(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [convert(item) for item in value]
        return pattern.sub(lambda match: names[match[1]], value) if isinstance(value, str) else value

    return convert(content)


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value
