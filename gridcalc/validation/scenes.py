"""Small projects that are written to files, read back and computed, as a user's would be."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping

from gridcalc.acoustics.bands import OCTAVES_HZ
from gridcalc.arrays import Floats
from gridcalc.engine.compute import compute_levels, warm_up
from gridcalc.engine.levels import Levels
from gridcalc.model import read_model
from gridcalc.progress import say
from gridcalc.project import Project

Tables = dict[str, Any]  # of project.toml, where a layer holds its "features" in place of a path
CRS = "EPSG:2154"  # any in metres would do
TOLERANCE_DB = 0.05  # of the built-in cases


def layer(shapes: Sequence[shapely.Geometry], **fields: Any) -> Tables:
    """A field is one value for all features, or one for each."""
    columns = {name: np.broadcast_to(np.array(value, object), len(shapes)) for name, value in fields.items()}
    features = [
        {"type": "Feature", "geometry": mapping(shape), "properties": {name: columns[name][row] for name in columns}}
        for row, shape in enumerate(shapes)
    ]
    return {"features": features}


def one_receiver(source: Tables, x: float, y: float, height_m: float, **calculation: Any) -> Tables:
    settings = {"quality": "exact", "reflection_order": 0} | calculation
    return {"calculation": settings, "sources": [source], "points": layer([shapely.Point(x, y)], height=height_m)}


def octave_fields(stem: str, levels_db: Any) -> dict[str, Floats]:
    """From levels whose last axis is the octaves."""
    return {f"{stem}_{hz}": np.asarray(levels_db, float)[..., band].tolist() for band, hz in enumerate(OCTAVES_HZ)}


def wall_losses(walls: Sequence[dict[str, Any]]) -> dict[str, Floats]:
    """Of walls as case files give them. One without an absorption is in a case without reflections."""
    absorption = np.array([wall.get("absorption") or [0.2] * len(OCTAVES_HZ) for wall in walls])
    return octave_fields("reflection_loss", -10 * np.log10(np.maximum(1 - absorption, 1e-100)))


def compute(tables: Tables) -> Levels:
    """At the scene's [points]."""
    with tempfile.TemporaryDirectory(prefix="gridcalc-") as folder:
        keys = {name: _stored(table, Path(folder), name) for name, table in tables.items() if name != "sources"}
        sources = [_stored(table, Path(folder), f"sources{n}") for n, table in enumerate(tables["sources"])]
        model = read_model(Project.model_validate(keys | {"crs": CRS, "sources": sources}))
    inputs = model.inputs
    assert inputs.points is not None
    warm_up(inputs.layers, say)
    return compute_levels(inputs.site, inputs.layers, inputs.points, model.settings)


def level(levels: Levels, indicator: str = "laeq") -> float:
    return float(levels.by_order[indicator][0, -1])


def _stored(table: Tables, folder: Path, name: str) -> Tables:
    if "features" not in table:
        return table
    path = folder / f"{name}.geojson"
    collection = {"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": CRS}}}
    path.write_text(json.dumps(collection | {"features": table["features"]}), "utf-8")
    return {key: value for key, value in table.items() if key != "features"} | {"path": path}
