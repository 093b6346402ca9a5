"""Levels and contours, looked up in a finished result."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from pyproj import Transformer

from gridcalc.arrays import Bounds
from gridcalc.errors import InputError
from gridcalc.maps.grid import StoredGrid, Window
from gridcalc.store.grid import STATUS_MEANINGS

NEAR_M = 25.0
MOST_VERTICES = 1_000_000


def from_lonlat(crs: str | None) -> Transformer:
    if crs is None:
        raise InputError("This map is in local metres, so it has no longitudes and latitudes.")
    return Transformer.from_crs("EPSG:4326", crs, always_xy=True)


def cell_at(grid: StoredGrid, x: float, y: float) -> dict[str, Any] | None:
    """The cell as it was computed: nothing is interpolated."""
    row, column = (grid.north - y) // grid.spacing_m, (x - grid.west) // grid.spacing_m
    if not (0 <= row < grid.rows and 0 <= column < grid.columns):
        return None
    cell = Window(int(row), int(column), 1, 1)
    west, south, east, north = grid.bounds(cell)
    return {
        "x": (west + east) / 2,
        "y": (south + north) / 2,
        "status": STATUS_MEANINGS.split()[grid.read("status", cell).item()],
        "levels": {name: _level(grid.read(name, cell).item()) for name in grid.indicators},
    }


def receivers_at(path: Path, layer: str, x: float, y: float, indicators: list[str]) -> list[dict[str, Any]]:
    """The nearest place that has receivers, with one entry for each height."""
    table = pyogrio.read_dataframe(path, layer=layer, bbox=(x - NEAR_M, y - NEAR_M, x + NEAR_M, y + NEAR_M))
    distance_m = np.hypot(table["x"] - x, table["y"] - y)
    nearest = table[(distance_m <= NEAR_M) & (distance_m == distance_m.min())]
    return [
        {
            "id": row["id" if layer == "points" else "building"],
            **{name: row[name] for name in ("x", "y", "height", "status")},
            "levels": {name: _level(row[name]) for name in indicators},
        }
        for row in nearest.to_dict("records")
    ]


def contours_as_geojson(path: Path, layer: str, crs: str | None, bounds: Bounds | None, lonlat: bool) -> str:
    if bounds and lonlat:
        bounds = from_lonlat(crs).transform_bounds(*bounds)
        if not np.isfinite(bounds).all():
            raise InputError("bbox is not in degrees. For the map's own coordinates, add lonlat=false.")
    table = pyogrio.read_dataframe(path, layer=layer, bbox=bounds)
    shapes = table.geometry.to_numpy()
    parts, row = shapely.get_parts(shapely.intersection(shapes, shapely.box(*bounds)) if bounds else shapes, True)
    kept = (shapely.get_dimensions(parts) == shapely.get_dimensions(shapes[row])) & ~shapely.is_empty(parts)
    parts, row = parts[kept], row[kept]
    if shapely.get_num_coordinates(parts).sum() > MOST_VERTICES:
        raise InputError(f"That is over {MOST_VERTICES:,} vertices. Give a smaller bbox, or download contours.gpkg.")
    if lonlat:
        back = from_lonlat(crs).transform
        parts = shapely.transform(parts, lambda x, y: back(x, y, direction="INVERSE"), interleaved=False)
    fields = table.drop(columns="geometry").iloc[row].to_dict("records")
    features = ",".join(
        f'{{"type":"Feature","properties":{json.dumps(properties)},"geometry":{geometry}}}'
        for properties, geometry in zip(fields, shapely.to_geojson(shapely.orient_polygons(parts)), strict=True)
    )
    named = f'"crs":{json.dumps({"type": "name", "properties": {"name": crs}})},' if crs and not lonlat else ""
    return f'{{"type":"FeatureCollection",{named}"features":[{features}]}}'


def _level(level_db: float | None) -> float | None:
    return round(level_db, 2) if level_db is not None and np.isfinite(level_db) else None
