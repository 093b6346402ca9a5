"""Our tables as CSV, against what pandas writes."""

import numpy as np
import pandas as pd
import pytest

from gridcalc.store.tables import write_csv

TABLE = pd.DataFrame(
    {
        "name, in full": ['a "b"', "c,d", "two\nlines", None, "a"],
        "x": [0.1, 1e-7, np.nan, 6757760.123456, 1e22],
        "single": np.array([0.1, 61.23, np.nan, 2, 2], np.float32),
        "count": pd.array([1, None, 3, 3, -5], "Int64"),
        "flag": [True, False, True, True, False],
    }
)


@pytest.mark.parametrize("rows", [5, 0])
def test_a_table_is_written_as_pandas_would(tmp_path, rows):
    write_csv(tmp_path / "table.csv", TABLE[:rows])
    assert (tmp_path / "table.csv").read_bytes() == TABLE[:rows].to_csv(index=False).encode()
