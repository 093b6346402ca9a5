"""Levels at points and façades, as CSV and GeoPackage."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pyogrio
import shapely
from geopandas import GeoDataFrame

if TYPE_CHECKING:
    from pyproj import CRS

_PLAIN_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def as_cell_text(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would take for a formula."""
    is_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and not _PLAIN_NUMBER.fullmatch(text) else text


def write_points(folder: Path, table: pd.DataFrame, crs: "CRS | None") -> None:
    cells = table.assign(id=table["id"].map(as_cell_text))
    for name in table.columns.drop(["id", "x", "y", "height", "sees_source", "status"]):
        cells[name] = table[name].map("{:.2f}".format, na_action="ignore")
    # Without the byte-order mark, Excel misreads accents.
    encoding = "utf-8" if all(text.isascii() for text in table["id"]) else "utf-8-sig"
    cells.to_csv(folder / "points.csv", index=False, encoding=encoding)
    _write_layer(folder / "points.gpkg", "points", table, crs)


def write_facades(folder: Path, table: pd.DataFrame, crs: "CRS | None", indicators: list[str]) -> None:
    path = folder / "facades.gpkg"
    _write_layer(path, "facades", table, crs)
    _write_layer(path, "buildings", _extremes_by_building(table, indicators), crs)


def _extremes_by_building(table: pd.DataFrame, indicators: list[str]) -> pd.DataFrame:
    """The loudest and quietest façade point of each building, ranked by Lden or else by LAeq."""
    ranked_by = "lden" if "lden" in indicators else "laeq"
    levels = table.dropna(subset=ranked_by).groupby("building", sort=False)[ranked_by]
    rows = [table.loc[levels.idxmax()].assign(facade="loudest"), table.loc[levels.idxmin()].assign(facade="quietest")]
    extremes = pd.concat(rows).sort_values("building", kind="stable")
    return extremes[["building", "facade", *table.columns.drop("building")]]


def _write_layer(path: Path, name: str, table: pd.DataFrame, crs: "CRS | None") -> None:
    places = shapely.points(table["x"].to_numpy(), table["y"].to_numpy())
    frame = GeoDataFrame(table.reset_index(drop=True), geometry=places, crs=crs)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # local metres
        pyogrio.write_dataframe(frame, path, layer=name, driver="GPKG", geometry_type="Point")
