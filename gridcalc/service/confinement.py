"""Keeps a submitted project inside the data folder."""

import os
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from gridcalc.errors import InputError
from gridcalc.inputs.formats.references import first_reference
from gridcalc.project import Project, load_project
from gridcalc.project.cases import Case
from gridcalc.project.urls import Url, is_listed
from gridcalc.project.variants import case_paths, cases_of, with_overrides

# Formats that hold their own data. GDAL picks a driver by a file's content, whatever its name, and many others
# (VRT, GTI, WMS, SQLite, HDF5 and more) follow references to other files and hosts.
SAFE_DRIVERS = {"GTiff", "COG", "AAIGrid", "XYZ", "MEM", "Memory", "GPKG", "GeoJSON", "ESRI Shapefile", "FlatGeobuf"}
SAFE_DRIVERS |= {"EHdr", "SRTMHGT", "DTED", "USGSDEM", "GRASSASCIIGrid", "GSAG", "GSBG", "GS7BG", "SAGA", "BT", "ENVI"}
SAFE_DRIVERS |= {"DXF", "CSV", "GeoJSONSeq", "ESRIJSON", "TopoJSON", "JSONFG", "OpenFileGDB", "LIBKML", "GPX"}
SAFE_DRIVERS |= {"MapInfo File", "GML"}  # views are refused below, and GML is read without its schemas


class Forbidden(InputError):
    """A project that reaches beyond the data folder."""


def load_confined(
    data: Path,
    path: Path,
    overrides: Sequence[str],
    urls: Sequence[str] = (),
    cases: Sequence[Case] = (),
    *,
    is_text: bool,
) -> Project:
    """The project at `path`, if it reads only `data` and `urls`, also with the further `cases`.

    One sent as text has its paths relative to `data`.
    """
    if not is_text:
        path = _inside(data / path, data, "project")
        path = _inside(path / "project.toml", data, "project") if path.is_dir() else path
        if not path.is_file():
            raise InputError(f"project: the data folder has no {path.relative_to(data)}.")
    project = load_project(path, overrides, folder=data if is_text else None)
    _confine(project, data, urls)
    for file in case_paths(project):
        _inside(file, data, f"case_files ({file.name})")
    for case in (*cases_of(project), *cases):
        if case.set:
            _confine(with_overrides(project, case), data, urls)
    return project


def _confine(project: Project, data: Path, urls: Sequence[str]) -> None:
    for key, value in _values(project.model_copy(update={"output": None}), ""):  # a job writes only to its store
        if isinstance(value, Path):
            for file in _files_read_with(_inside(value, data, key), data, key):
                _check_content(file, key)
        elif isinstance(value, Url) and not is_listed(value, urls):
            raise Forbidden(
                f"{key}: a job cannot read URLs that the service does not list. Put the file in the data folder, "
                "or have the operator add --allow-url."
            )
        elif key.split(".")[-1] == "crs" and isinstance(value, str) and value and not re.fullmatch(r"\w+:\d+", value):
            raise Forbidden(f"{key}: give a code such as EPSG:2154. A written-out CRS can name files.")


@cache
def job_environment() -> dict[str, str]:
    """Settings under which GDAL and PROJ follow no reference, even one that the checks here did not see."""
    import pyogrio
    import rasterio

    with rasterio.Env() as gdal:
        others = ",".join(sorted({*gdal.drivers(), *pyogrio.list_drivers()} - SAFE_DRIVERS))
    return {
        "GDAL_SKIP": others,
        "OGR_SKIP": others,
        "CPL_LOG": os.devnull,  # or each of the two GDALs warns of every driver that only the other has
        "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
        "GDAL_HTTP_PROXY": "none://none",  # a scheme that curl refuses before it connects to anything
        "GDAL_HTTPS_PROXY": "none://none",
        "PROJ_NETWORK": "OFF",
    }


def _values(node: Any, key: str) -> Iterator[tuple[str, Any]]:
    """Every leaf, so that a path which is added to the project file later is checked too."""
    if isinstance(node, BaseModel | dict | list):
        for name, child in enumerate(node) if isinstance(node, list) else dict(node).items():
            if name not in ("columns", "values") or not isinstance(child, dict):  # these hold no paths
                yield from _values(child, f"{key}.{name}".lstrip("."))
    else:
        yield key, node


def _inside(path: Path, data: Path, key: str) -> Path:
    if ":/" in path.as_posix().removeprefix(data.as_posix()):
        raise Forbidden(f"{key}: a job cannot read URLs. Put the file in the data folder.")
    try:
        real = Path(os.path.realpath(path))
        if real.is_relative_to(data):
            real.exists()  # fails on a name that is too long
    except (ValueError, OSError):
        raise InputError(f"{key}: this is not a path that can be read.") from None
    if not real.is_relative_to(data):
        raise Forbidden(f"{key}: it leads outside the data folder. Put the file there, and give a path relative to it.")
    return real


def _files_read_with(path: Path, data: Path, key: str) -> Iterator[Path]:
    """All in a folder, or a file with its sidecars: a shapefile's .dbf can be a link of its own."""
    pending, seen, listed = [path], set(), set()
    while pending:
        path = pending.pop()
        if path in seen or not path.exists():
            continue
        seen.add(path)
        if path.is_dir():
            related = list(path.iterdir())
            listed.add(path)
        else:
            yield path
            stem = path.name.split(".")[0].lower()
            beside = () if path.parent in listed else path.parent.iterdir()
            related = [other for other in beside if other.name.split(".")[0].lower() == stem]
            related += [path.parent] if path.parent.suffix.lower() == ".gdb" else []
        pending += [_inside(other, data, f"{key} ({other.name})") for other in related]


def _check_content(path: Path, key: str) -> None:
    if not path.is_file():
        raise Forbidden(f"{path.name} is not a regular file.")
    if name := first_reference(path):
        raise Forbidden(
            f"{key}: {name} refers to other files or to URLs, as a VRT does, and a job cannot follow it.\n"
            "  Convert it to a GeoTIFF or a GeoPackage, and take it out of the data folder."
        )
