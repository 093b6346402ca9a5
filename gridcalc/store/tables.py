"""Levels at points and façades, as CSV and GeoPackage."""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyogrio
import shapely
from geopandas import GeoDataFrame

from gridcalc.arrays import Geometries
from gridcalc.catalogue.emission import usual_indicator

if TYPE_CHECKING:
    from pyproj import CRS

_PLAIN_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def as_cell_text(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would take for a formula."""
    is_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and not _PLAIN_NUMBER.fullmatch(text) else text


def write_csv(path: Path, table: pd.DataFrame, levels: Iterable[str] = ()) -> None:
    """Text stays text in a spreadsheet. The columns `levels` are written to 0.01."""

    def as_cell(value: object) -> object:
        return as_cell_text(value) if isinstance(value, str) else value

    cells = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        column = table[name].astype(object)
        cells[name] = column.map({value: as_cell(value) for value in column.unique()})  # most texts repeat
    for name in levels:
        cells[name] = table[name].map("{:.2f}".format, na_action="ignore")
    text = cells.to_csv(index=False, header=[as_cell_text(str(name)) for name in table.columns])
    # Without the byte-order mark, Excel misreads accents.
    path.write_text(text, "utf-8" if text.isascii() else "utf-8-sig", newline="")


def write_layer(
    path: Path,
    name: str,
    table: pd.DataFrame,
    geometry: Geometries,
    crs: "CRS | None",
    kind: str | None = None,
    remark: str = "",
) -> None:
    """`kind` is the type of geometry, which an empty layer cannot show."""
    frame = GeoDataFrame(table.reset_index(drop=True), geometry=np.asarray(geometry, object), crs=crs)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # local metres
        about = {"DESCRIPTION": remark} if remark else None
        pyogrio.write_dataframe(frame, path, layer=name, driver="GPKG", geometry_type=kind, layer_metadata=about)


def write_points(folder: Path, table: pd.DataFrame, crs: "CRS | None", calibrated: str) -> None:
    write_csv(
        folder / "points.csv",
        table.assign(calibration=calibrated) if calibrated else table,
        table.columns.difference(["id", "name", "x", "y", "height", "sees_source", "status"]),
    )
    _write_layer(folder / "points.gpkg", "points", table, crs, calibrated)


def write_facades(folder: Path, table: pd.DataFrame, crs: "CRS | None", indicators: list[str], calibrated: str) -> None:
    path = folder / "facades.gpkg"
    _write_layer(path, "facades", table, crs, calibrated)
    _write_layer(path, "buildings", _extremes_by_building(table, indicators), crs, calibrated)


def _extremes_by_building(table: pd.DataFrame, indicators: list[str]) -> pd.DataFrame:
    """The loudest and quietest façade point of each building, ranked by Lden or else by LAeq."""
    ranked_by = usual_indicator(indicators)
    levels = table.dropna(subset=ranked_by).groupby("building", sort=False)[ranked_by]
    rows = [table.loc[levels.idxmax()].assign(facade="loudest"), table.loc[levels.idxmin()].assign(facade="quietest")]
    extremes = pd.concat(rows).sort_values("building", kind="stable")
    return extremes[["building", "facade", *table.columns.drop("building")]]


def _write_layer(path: Path, name: str, table: pd.DataFrame, crs: "CRS | None", remark: str) -> None:
    write_layer(path, name, table, shapely.points(table["x"].to_numpy(), table["y"].to_numpy()), crs, "Point", remark)
