"""The layers of a result's GeoPackages, as tables."""

import warnings
from collections.abc import Sequence

import pandas as pd
import pyogrio

from gridcalc.store.result import Result
from gridcalc.store.storage import LocalStorage


def read_layer(
    result: Result,
    file: str,
    layer: str | None,
    *,
    shapes: bool = False,
    columns: Sequence[str] | None = None,
    where: str | None = None,
) -> pd.DataFrame:
    files = result.files
    source = files.root / file if isinstance(files, LocalStorage) else files.read(file)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non conformant file extension")  # bytes in memory have none
        return pyogrio.read_dataframe(source, layer, columns=columns, where=where, read_geometry=shapes, use_arrow=True)
