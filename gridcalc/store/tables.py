"""Tables as CSV and GeoPackage."""

import codecs
import os
import re
import warnings
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyogrio
from geopandas import GeoDataFrame

from gridcalc.arrays import Geometries
from gridcalc.store.text_rows import joined_rows, spelt

if TYPE_CHECKING:
    from pyproj import CRS

_PLAIN_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def as_cell_text(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would take for a formula."""
    is_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and not _PLAIN_NUMBER.fullmatch(text) else text


def write_csv(path: Path, table: pd.DataFrame, levels: Iterable[str] = ()) -> None:
    """Text stays text in a spreadsheet. The columns `levels` are written to 0.01."""
    text = csv_head(table) + csv_rows(table, levels)
    path.write_bytes(byte_order_mark(text.isascii()) + text)


def byte_order_mark(is_ascii: bool) -> bytes:
    """Without it, Excel misreads accents."""
    return b"" if is_ascii else codecs.BOM_UTF8


def csv_head(table: pd.DataFrame) -> bytes:
    return (",".join(_as_field(str(name)) for name in table.columns) + os.linesep).encode()


def csv_rows(table: pd.DataFrame, levels: Iterable[str] = ()) -> bytes:
    to_hundredths = set(levels)
    columns = [spelt(cells, "{:.2f}".format if name in to_hundredths else _as_field) for name, cells in _columns(table)]
    return joined_rows(columns, ",", os.linesep)


def _columns(table: pd.DataFrame) -> Iterator[tuple[Hashable, pd.Series]]:
    """A float32 keeps the few digits that it has."""
    for name, cells in table.items():
        yield name, cells.astype(str).astype(float) if cells.dtype == np.float32 else cells


def _as_field(value: object) -> str:
    text = as_cell_text(value) if isinstance(value, str) else str(value)
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text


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
