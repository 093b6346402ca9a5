"""The text of the project file."""

import os
import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from pyproj import CRS

from gridcalc.arrays import Bounds
from gridcalc.errors import InputError
from gridcalc.inputs.crs import extent, gap_m, label, reproject
from gridcalc.inputs.draft.section import quoted
from gridcalc.inputs.draft.sections import describe
from gridcalc.inputs.draft.survey import Found, survey
from gridcalc.inputs.extents import APART_M, enclose, widen
from gridcalc.inputs.record import Record, some
from gridcalc.inputs.working_crs import settle_crs
from gridcalc.project.layers import Layer

ORDER = ("buildings", "decks", "barriers", "ground", "foliage", "terrain", "sources", "points", "grid.area")
FIRST_MAP_CELLS = 100_000
CORRIDOR_M = 300


def draft_project(paths: Sequence[Path], folder: Path) -> str:
    """A project for these files and folders, with paths relative to `folder`."""
    found, problems = survey(paths)
    if not found:
        raise InputError("\n  ".join(["none of these files holds a layer that can be used.", *problems]))
    found.sort(key=lambda entry: (ORDER.index(str(entry.role)), not entry.is_sure, entry.is_osm))
    lines = [
        "# Settle each TODO, then run: gridcalc check. Paths are relative to this file.",
        f"name = {quoted(folder.name or 'Noise map')}",
    ]
    try:
        crs, extents = _place(found)
        lines.append(_crs_line(crs))
    except InputError as error:
        extents = {}
        lines.append(f"# TODO: {error}")
    lines += [f"# Not used: {problem}" for problem in problems]
    lines += [
        "",
        "[calculation]",
        "ground = 0  # G where no ground zone lies: 0 hard to 1 soft",
    ]

    taken: dict[str, str] = {}
    for entry in found:
        if (
            not entry.remarks
            and entry.role != "sources"
            and taken.setdefault(str(entry.role), entry.frame.file) != entry.frame.file
        ):
            entry.remarks.append(
                f"[{entry.role}] takes one layer, and has {taken[str(entry.role)]}. Merge them, or swap."
            )
    sections = [describe(entry, "terrain" in taken) for entry in found]
    if periods := {period for section in sections for period in section.periods}:
        day, evening, night = next((s.start_hours for s in sections if s.start_hours), (7, 19, 23))
        lines += [
            "",
            "[periods]  # start hours: make them those of the traffic data",
            f"day = {day}",
            *[f"evening = {evening}"] * (periods != {"day", "night"}),
            f"night = {night}",
        ]
    lines += ["", *_grid([(entry, extents[entry]) for entry in extents if not entry.remarks])]
    names: set[str] = set()
    for entry, section in zip(found, sections, strict=True):
        table = [*_opening(entry, folder, names), *section.lines]
        if entry.remarks:
            table = [f"# Left out: {entry.remarks[0]}", *(f"## {line}" for line in table if "TODO" not in line)]
        lines += ["", *table]
    if not any(entry.role == "sources" for entry in found):
        lines += ["", "# TODO: none of the files looks like sources. Add them.", "# [[sources]]", '# path = "..."']
    return "".join(f"{part}\n" for line in lines for part in _wrapped(line))


def _wrapped(line: str) -> list[str]:
    """Prose is wrapped. Whatever a file's names hold, a comment stays a comment."""
    line = re.sub(r"[\x00-\x1f\x7f]+ *", " ", line)
    if not line.startswith(("# TODO", "# Not used", "# Left out", "# Columns")):
        return [line]
    return textwrap.wrap(line, 118, subsequent_indent="#   ", break_on_hyphens=False)


def _crs_line(crs: CRS | None) -> str:
    if crs is None:
        return '# crs = "EPSG:..."  # no file has one, so coordinates are local metres until this is set'
    return (
        f"crs = {quoted(label(crs))}  # {crs.name}"
        if crs.to_epsg()
        else f"# The working CRS is the files' own: {crs.name}"
    )


def _place(found: list[Found]) -> tuple[CRS | None, dict[Found, Bounds]]:
    """The working CRS and each layer's extent in it. Layers far from all sources get a remark."""
    found = sorted((entry for entry in found if len(entry.frame)), key=lambda entry: entry.role != "sources")
    crs, frames = settle_crs([entry.frame.replace(role=entry.role) for entry in found], None, None, Record())
    extents = {
        entry: extent(reproject(frame, crs).geometry)
        for entry, frame in zip(found, frames, strict=True)
        if entry.role != "terrain"
    }
    sources = [bounds for entry, bounds in extents.items() if entry.role == "sources"]
    for entry, bounds in extents.items():
        if sources and (gap := min(gap_m(bounds, other) for other in sources)) > APART_M:
            entry.remarks.append(
                f"{entry.frame.file} lies {gap / 1000:,.0f} km from the sources, so they do not overlap."
            )
    return crs, extents


def _grid(placed: list[tuple[Found, Bounds]]) -> list[str]:
    """Over what is to be protected, else along the sources; coarse enough for a first map."""
    by_role = {entry.role: bounds for entry, bounds in placed}
    focus = by_role.get("grid.area") or by_role.get("buildings") or by_role.get("points")
    bounds = widen(focus or enclose([bounds for _, bounds in placed] or [(0, 0, 0, 0)]), 50)
    area_m2 = (bounds[2] - bounds[0]) * (bounds[3] - bounds[1])
    spacing_m = next((step for step in (10, 20, 50) if area_m2 / step**2 <= FIRST_MAP_CELLS), 100)
    lines = ["[grid]", f"spacing = {spacing_m}  # m", "height = 4  # m above the ground"]
    if focus is None:
        return [*lines, f"corridor = {CORRIDOR_M}  # m: only cells this near a source"]
    if "grid.area" in by_role:
        return lines
    edges = np.r_[np.floor(np.divide(bounds[:2], spacing_m)), np.ceil(np.divide(bounds[2:], spacing_m))] * spacing_m
    return [*lines, f"bounds = {edges.astype(int).tolist()}  # west, south, east, north"]


def _opening(entry: Found, folder: Path, names: set[str]) -> Iterator[str]:
    yield "[[sources]]" if entry.role == "sources" else f"[{entry.role}]"
    if entry.role == "sources":
        name = entry.name if entry.name not in names else f"{entry.name}-{len(names) + 1}"
        names.add(name)
        yield f"name = {quoted(name)}"
    yield from _file_keys(entry.frame.spec, folder)
    columns = list(entry.frame.table)
    if entry.join:
        table, key, own_key = entry.join
        keys = [*_file_keys(table.frame.spec, folder), f"key = {quoted(key)}"]
        yield f"join = {{ {', '.join(keys if key == own_key else [*keys, f'layer_key = {quoted(own_key)}'])} }}"
        columns += [column for column in table.frame.table if column != key]
    if columns and not entry.is_osm:
        yield f"# Columns: {some(columns, shown=60)}"


def _file_keys(spec: Layer, folder: Path) -> Iterator[str]:
    assert isinstance(spec.path, Path)
    near = len(Path(os.path.commonpath([spec.path, folder])).parts) > 1 if spec.path.anchor == folder.anchor else False
    yield f"path = {quoted(Path(os.path.relpath(spec.path, folder) if near else spec.path).as_posix())}"
    if spec.layer:
        yield f"layer = {quoted(spec.layer)}"
