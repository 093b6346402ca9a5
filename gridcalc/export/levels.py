"""A result's levels and verdicts. z is the altitude at which each holds."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
from geopandas import GeoDataFrame

from gridcalc.arrays import Floats
from gridcalc.model import Model
from gridcalc.model.site_tables import Table, on_the_ground
from gridcalc.pipeline.draw import draw_version
from gridcalc.scene.site import Site
from gridcalc.store.result import Result
from gridcalc.store.storage import LocalStorage, copy_all

CONTOURS = "contours.gpkg"
_AT_RECEIVERS = {"points": "levels_points", "facades": "levels_facades", "compliance": "verdicts"}


def level_tables(model: Model, result: Result, folder: Path, *, with_bands: bool) -> dict[str, Table]:
    """Those that have features. The grid's GeoTIFFs are copied to the folder."""
    site, summary, tables = model.inputs.site, result.summary, {}
    for stem, name in _AT_RECEIVERS.items():
        if (layer := result.layer(stem)) is not None:
            tables[name] = _at_height(site, layer, layer["height"].to_numpy(float))
    if model.project.grid:
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            maps = [name for name in (*summary["files"], *summary["undrawn"]) if name.endswith(".tif")]
            if summary["undrawn"]:
                draw_version(result, Path(scratch))
            else:
                copy_all(result.files, LocalStorage(Path(scratch)), [CONTOURS, *maps])
            for name in maps:
                Path(scratch, name).rename(folder / name)
            for indicator in summary["indicators"]:
                for own in [f"{indicator}_lines", *[indicator] * with_bands]:
                    layer = pyogrio.read_dataframe(Path(scratch, CONTOURS), layer=own)
                    tables[f"contours_{own}"] = _at_height(site, layer, model.project.grid.heights[0])
    return {name: table for name, table in tables.items() if len(table.geometry)}


def _at_height(site: Site, layer: GeoDataFrame, height_m: Floats | float) -> Table:
    shapes = np.asarray(layer.geometry, object)
    columns = pd.DataFrame(layer).drop(columns=layer.geometry.name)
    return Table(columns, on_the_ground(site, shapes, height_m) if len(shapes) else shapes)
