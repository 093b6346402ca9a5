"""Writes generated features as GeoJSON, one to a line, so that people can read and edit them."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping

Feature = tuple[shapely.Geometry, dict[str, Any]]


def write_features(path: Path, features: Iterable[Feature], *, epsg: int, origin: tuple[float, float]) -> None:
    """Moves the features to `origin` and rounds them to the centimetre."""
    lines = []
    for shape, properties in features:
        placed = shapely.transform(shapely.orient_polygons(shape), lambda xy: np.round(xy + origin, 2))
        lines.append(json.dumps({"type": "Feature", "properties": properties, "geometry": mapping(placed)}))
    crs = json.dumps({"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{epsg}"}})
    body = ",\n".join(lines)
    path.write_text(f'{{"type": "FeatureCollection", "crs": {crs}, "features": [\n{body}\n]}}\n', encoding="utf-8")
