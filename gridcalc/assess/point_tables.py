"""An assessment's tables of places, as files."""

import pandas as pd
import shapely

from gridcalc.assess.step import Assessed
from gridcalc.store.tables import write_csv, write_layer


def write_tables(assessed: Assessed, name: str, layers: dict[str, pd.DataFrame], decimals: list[str]) -> None:
    """A GeoPackage of points, and its layer of that name as CSV."""
    write_csv(assessed.folder / f"{name}.csv", layers[name], decimals)
    for layer, table in layers.items():
        points = shapely.points(table[["x", "y"]].to_numpy(float))
        write_layer(assessed.folder / f"{name}.gpkg", layer, table, points, assessed.model.inputs.crs, "Point")
