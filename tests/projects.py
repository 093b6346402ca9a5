"""Small projects, written from shapely geometries.

    result = run_project(
        tmp_path,
        sources=[layer([LineString([(0, 0), (100, 0)])], height=0.5, lw_1000=80)],
        buildings=layer([box(10, 10, 20, 20), box(40, 10, 50, 20)], height=[6, 9]),
        points=points((50, 40), (60, 40, 1.5)),
        calculation={"reflection_order": 1},
    )

Keywords are the tables of project.toml. Add keys to a layer with `layer(...) | {"emission": "kilde"}`.
"""

import contextlib
import io
import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry import mapping

import gridcalc

CRS = "EPSG:2154"
GRIDCALC = [sys.executable, "-m", "gridcalc"]


def layer(geometries, **fields):
    """A field is one value for all features, or a list with a value for each."""
    columns = {
        name: np.asarray(value, object).tolist() if np.ndim(value) else [value] * len(geometries)
        for name, value in fields.items()
    }
    features = [
        {"type": "Feature", "geometry": mapping(geometry), "properties": {k: v[row] for k, v in columns.items()}}
        for row, geometry in enumerate(geometries)
    ]
    return {"features": features}


def points(*places, ids=None):
    """Receivers at (x, y) or (x, y, height)."""
    return layer(
        [shapely.Point(place[:2]) for place in places],
        id=ids or [f"R{number + 1}" for number in range(len(places))],
        height=[place[2] if len(place) > 2 else 4 for place in places],
    )


def write_project(folder, *, crs=CRS, **tables):
    """Returns the path of project.toml. With `crs=None` the scene is in local metres."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    keys = {key: _with_files(value, folder / key, crs) for key, value in {"crs": crs, **tables}.items()}
    path = folder / "project.toml"
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in keys.items() if value is not None), "utf-8")
    return path


def run_project(folder, **tables):
    """A small project is computed in this process, which takes a fraction of a second once the kernels are loaded."""
    return gridcalc.run(write_project(folder, **tables))


def street(houses=6, **changes):
    """The tables of a road with a row of houses on each side, from (0, -60) to (30 * houses, 60)."""
    footprints = [shapely.box(30 * n + 3, y, 30 * n + 21, y + 11) for n in range(houses) for y in (12, -23)]
    road = shapely.LineString([(0, 0), (30 * houses, 0)])
    return {
        "calculation": {"reflection_order": 1, "search_radius": 150},
        "sources": [layer([road], height=0.5, lw_500=78, lw_1000=80) | {"name": "road"}],
        "buildings": layer(footprints, id=[f"H{n}" for n in range(len(footprints))], height=7),
        "grid": {"spacing": 10, "bounds": [0, -60, 30 * houses, 60], "tile": 6},
    } | changes


def contents(folder):
    """Every file below the folder, with its bytes."""
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str


def command(*arguments):
    """Runs `gridcalc ARGUMENTS` in this process. Start `[*GRIDCALC, ...]` where a process of its own matters."""
    from gridcalc.cli import main

    stdout, stderr = io.StringIO(), io.StringIO()
    status = 0
    with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            status = end.code or 0
    return Outcome(status, stdout.getvalue(), stderr.getvalue())


def _with_files(value, stem, crs):
    if isinstance(value, list):
        return [_with_files(item, stem.with_name(f"{stem.name}{n + 1}"), crs) for n, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    if "features" not in value:
        return {key: _with_files(item, stem.with_name(key), crs) for key, item in value.items()}
    collection = {"type": "FeatureCollection", "features": value["features"]}
    if crs:
        collection["crs"] = {"type": "name", "properties": {"name": crs}}
    path = stem.with_suffix(".geojson")
    path.write_text(json.dumps(collection, default=lambda number: number.item()))
    return {"path": path.name} | {key: item for key, item in value.items() if key != "features"}


def _toml(value):
    if isinstance(value, dict):
        pairs = (f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items() if item is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple | np.ndarray):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value.item() if isinstance(value, np.generic) else value, default=str, ensure_ascii=False)
