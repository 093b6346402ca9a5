"""What a project says, apart from the data that it is fed. Only nights on one basis can be compared."""

import re
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from gridcalc.project import Project
from gridcalc.tiles.hashes import digest

_MOVES_NO_LEVEL = {"name", "report", "output", "refresh", "base_case", "cases", "case_matrix", "case_files"}
_MOVES_NO_LEVEL |= {"criteria", "screening", "measurements", "treatments", "noise_zones", "parcels"}
_DATED = ("where", "layer")
_DATE = re.compile(r"\d{4}[-_/]?\d\d[-_/]?\d\d|\d\d?[./]\d\d?[./]\d{4}")


def hash_settings(*sections: Any) -> str:
    """A feed may come under a new file name or date each night, which is no change of the project."""
    return digest(_without_feeds(list(sections)))


def hash_project(project: Project) -> str:
    return hash_settings(project.model_dump(exclude=_MOVES_NO_LEVEL))


def dates_in(value: Any, key: str = "") -> list[str]:
    """Those that pick a night's rows, perhaps from a file that has not changed."""
    if isinstance(value, BaseModel):
        value = value.model_dump()
    if isinstance(value, dict):
        return [date for name, item in value.items() for date in dates_in(item, name)]
    if isinstance(value, list | tuple):
        return [date for item in value for date in dates_in(item)]
    return _DATE.findall(value) if isinstance(value, str) and key in _DATED else []


def _without_feeds(value: Any, key: str = "") -> Any:
    if isinstance(value, BaseModel):
        value = value.model_dump()
    if isinstance(value, dict):
        left_out = ("path", "name") if "path" in value else ()  # a layer is named after its file by default
        return {name: _without_feeds(item, name) for name, item in value.items() if name not in left_out}
    if isinstance(value, list | tuple):
        return [_without_feeds(item) for item in value]
    if isinstance(value, str):
        return _DATE.sub("", value) if key in _DATED else value
    return None if isinstance(value, Path | date) else value
