"""The model's layers, and the project that reads them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import rasterio.features
import shapely

from gridcalc.export.formats import SOURCES, Keys
from gridcalc.export.sources import source_table
from gridcalc.export.terrain import has_known_ground
from gridcalc.inputs.uses import point_names
from gridcalc.maps.grid import NOT_ASKED, StoredGrid
from gridcalc.model import Model, site_tables
from gridcalc.model.site_tables import Table, on_the_ground
from gridcalc.progress import say
from gridcalc.project.variants import folder_name
from gridcalc.scene.site import Barriers, Site
from gridcalc.scene.terrain import TriangleTerrain
from gridcalc.store.formats.run import Summary
from gridcalc.store.result import Result

TERRAIN = "terrain.tif"
_ONLY_BY_Z = ("barriers", "decks", "terrain")  # the others have their heights in columns too
_OWN_TABLES = ("buildings", "barriers", "decks", "ground", "foliage", "terrain")


def layer_name(sources: str) -> str:
    return SOURCES + folder_name(sources)


def model_tables(model: Model, result: Result) -> dict[str, Table]:
    """Those that have features."""
    inputs, site, frames = model.inputs, model.inputs.site, model.inputs.frames
    walls = [own for own in site.layers.values() if isinstance(own, Barriers) and len(own)]
    tables = {
        layer_name(spec.name): source_table(model, index)
        for index, spec in enumerate(model.project.sources)
        if len(inputs.layers[index])
    }
    if len(site.buildings):
        tables["buildings"] = site_tables.building_table(site, frames.sources[0])
    if walls:
        columns, tops = zip(*(site_tables.barrier_table(site, own) for own in walls), strict=True)
        tables["barriers"] = Table(pd.concat(columns), np.concatenate(tops))
    for name, layer, table_of in (
        ("decks", site.all_decks, site_tables.deck_table),
        ("ground", site.ground, site_tables.ground_table),
        ("foliage", site.foliage, site_tables.foliage_table),
    ):
        if len(layer):
            tables[name] = table_of(site)
    if isinstance(site.terrain, TriangleTerrain):
        tables["terrain"] = _bare(shapely.polygons(site.terrain.corners))
    if (points := inputs.points) is not None:
        named = pd.DataFrame({"id": inputs.point_ids, "height": points.height_m})
        if "points" in frames.by_role and len(names := point_names(frames.by_role["points"])):
            named["name"] = named["id"].map(names)
        tables["receivers"] = Table(named, on_the_ground(site, shapely.points(points.x, points.y), points.height_m))
    if model.project.grid and model.project.grid.area:
        tables["grid_area"] = _bare(on_the_ground(site, _asked_cells(StoredGrid(result.files))))
    if "facades.area" in frames.by_role:
        tables["facade_area"] = _bare(on_the_ground(site, frames.by_role["facades.area"].geometry))
    return _on_known_ground(tables, site)


def _on_known_ground(tables: Mapping[str, Table], site: Site) -> dict[str, Table]:
    """No receiver hears the other features, and their heights cannot be told."""
    kept = {}
    for name, (columns, shapes) in tables.items():
        is_known = has_known_ground(site.terrain, shapely.centroid(shapes) if name == "buildings" else shapes)
        if left := np.count_nonzero(~is_known):
            say(f"{name}: {left:,} of {len(shapes):,} features are left out, as they lie beyond the receivers' reach.")
        if is_known.any():
            kept[name] = Table(columns[is_known], shapes[is_known])
    return kept


def _bare(shapes: np.ndarray) -> Table:
    return Table(pd.DataFrame(index=range(len(shapes))), shapes)


def _asked_cells(grid: StoredGrid) -> np.ndarray:
    """A result keeps no `grid.area`, but which cells lay in it."""
    shapes = []
    for block in grid.occupied(["status"], 1024):
        asked, (west, _, _, north) = grid.read("status", block) != NOT_ASKED, grid.bounds(block)
        transform = rasterio.Affine(grid.spacing_m, 0, west, 0, -grid.spacing_m, north)
        shapes += [own for own, _ in rasterio.features.shapes(asked.astype(np.uint8), asked, transform=transform)]
    return np.array(list(map(shapely.geometry.shape, shapes)), object)


def project_keys(model: Model, summary: Summary, written: Mapping[str, Keys]) -> dict[str, Any]:
    """The content of project.toml: all that bears on a level, and no assessment."""
    project, settings, periods = model.project, summary["settings"], model.inputs.frames.periods
    layers = {
        name: {key: value for key, value in own.items() if value}
        | {"z": "altitude" if name in _ONLY_BY_Z else "ignore"}
        for name, own in written.items()
    }
    keys: dict[str, Any] = {"name": summary["name"], "crs": summary["crs"], "periods": periods and periods.starts()}
    keys |= project.model_dump(mode="json", exclude_unset=True, include={"calculation", "directivity", "tracks"})
    if model.inputs.frames.sources[0].is_from_format_1:  # where "auto" was shorter
        keys["calculation"]["search_radius"] = max(layer["search_radius"] for layer in summary["layers"])
    keys |= {name: layers[name] for name in _OWN_TABLES if name in layers}
    keys["sources"] = [
        spec.model_dump(include={"name", "emission", "propagation", "kind"}) | layers[layer_name(spec.name)]
        for spec in project.sources
        if layer_name(spec.name) in layers
    ]
    keys["points"] = layers.get("receivers")
    keys["grid"] = settings["grid"] and settings["grid"] | {"area": layers.get("grid_area")}
    keys["facades"] = settings["facades"] and settings["facades"] | {"area": layers.get("facade_area")}
    keys["output"] = {key: value for key, value in settings["output"].items() if key not in ("path", "hourly")}
    return _without_none(keys)


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return list(map(_without_none, value)) if isinstance(value, list | tuple) else value
