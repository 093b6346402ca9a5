"""The treatments' tables, as files and as plain data."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from gridcalc.store.tables import write_csv

MOST_ROWS = 200  # in assessment.json
_DECIMALS = {"path_difference": 4, "operating_percent": 10, "highest_operating_percent": 10}


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    table = table.infer_objects()
    return table.assign(**{n: table[n].round(_DECIMALS.get(n, 2)) + 0.0 for n in table.select_dtypes(float)})


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_csv(path, _rounded(table))


def as_rows(table: pd.DataFrame, most: int = MOST_ROWS) -> list[dict[str, Any]]:
    return json.loads(_rounded(table.head(most)).to_json(orient="records"))
