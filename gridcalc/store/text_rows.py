"""Long tables as text. Most values repeat, so each is spelt once, and Arrow joins the cells."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

TEXT = pa.large_string()


def spelt(cells: Any, spell: Callable[[Any], str], empty: str = "") -> pa.Array:
    """`empty` stands for None and NaN."""
    codes, values = pd.factorize(cells)
    return pa.array([empty, *map(spell, values.tolist())], TEXT).take(codes + 1)


def joined_rows(columns: Sequence[pa.Array], between: str, end: str) -> bytes:
    """In UTF-8."""
    separator, after, nothing = (pa.scalar(text, TEXT) for text in (between, end, ""))
    rows = pc.binary_join_element_wise(pc.binary_join_element_wise(*columns, separator), after, nothing)
    [whole] = pc.binary_join(pa.LargeListArray.from_arrays(np.array([0, len(rows)]), rows), nothing)
    return bytes(whole.as_buffer())
