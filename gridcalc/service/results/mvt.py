"""Writes Mapbox Vector Tiles, version 2.1."""

from collections.abc import Mapping
from typing import Any

import mapbox_vector_tile
import numpy as np
import shapely

from gridcalc.arrays import Geometries, Ints

EXTENT, BUFFER = 4096, 64
MEDIA_TYPE = "application/vnd.mapbox-vector-tile"


def encode_layer(name: str, shapes: Geometries, properties: Mapping[str, Any]) -> bytes:
    """Shapes are in the tile's units. A property is an array of texts or numbers, of which NaN and None are left out.

    A tile is its layers, one after another.
    """
    parts, rows = _on_lattice(shapes)
    if not len(parts):
        return b""
    columns = {key: np.asarray(column)[rows].tolist() for key, column in properties.items()}
    features = [
        {"geometry": part, "properties": {k: _storable(v) for k, v in zip(columns, values, strict=True) if v == v}}
        for part, *values in zip(parts, *columns.values(), strict=True)
    ]
    # The parts are already valid and oriented, which the library would see to one by one.
    options = {"extents": EXTENT, "y_coord_down": True, "check_winding_order": False}
    return mapbox_vector_tile.encode({"name": name, "features": features}, default_options=options)


def _on_lattice(shapes: Geometries) -> tuple[Geometries, Ints]:
    """Single parts within the tile, in whole units, and the row that each is from."""
    shapes, bounds = shapely.force_2d(shapes), shapely.bounds(shapes)
    if (broken := ~shapely.is_valid(shapes)).any():
        shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    dimensions = shapely.get_dimensions(shapes)
    beyond = ((bounds < -BUFFER) | (bounds > EXTENT + BUFFER)).any(axis=1)
    shapes[beyond] = shapely.intersection(shapes[beyond], shapely.box(*[-BUFFER] * 2, *[EXTENT + BUFFER] * 2))
    parts, rows = shapely.get_parts(shapely.set_precision(shapes, 1), return_index=True)
    kept = (shapely.get_dimensions(parts) == dimensions[rows]) & ~shapely.is_empty(parts)
    return shapely.orient_polygons(parts[kept]), rows[kept]


def _storable(value: str | float) -> str | float:
    """Protocol buffers refuse the lone surrogates that JSON allows."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
