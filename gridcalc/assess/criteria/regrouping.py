"""The compliance tables of several cases, cut into blocks that each hold all rows of some buildings."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio

from gridcalc.inputs.geometry.overlaps import members
from gridcalc.store.table_pieces import as_stream
from gridcalc.tiles.groups import group_by_place

MOST_BUILDINGS = 1024


class CaseRows(NamedTuple):
    """Of one block: by case, Arrow streams."""

    streams: dict[str, list[bytes]]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            case: pa.concat_tables(pa.ipc.open_stream(data).read_all() for data in streams).to_pandas()
            for case, streams in self.streams.items()
        }

    def digest(self) -> str:
        total = hashlib.sha256(repr({case: list(map(len, own)) for case, own in self.streams.items()}).encode())
        for streams in self.streams.values():
            total.update(b"".join(streams))
        return total.hexdigest()


class Regrouped:
    """A case may add or remove buildings, so its own blocks need not be another's. The points are in the first."""

    def __init__(self, files: Mapping[str, Path], kept: IO[bytes]) -> None:
        """`files` are by case. The rows wait in `kept`."""
        self._kept, self._heads = kept, {}
        self._places: dict[tuple[int, str], list[tuple[int, int]]] = defaultdict(list)
        self.rows: dict[int, int] = defaultdict(int, {0: 0})  # by block
        block_of = _blocks_of_buildings(files)
        for case, path in files.items():
            with pyogrio.open_arrow(path, layer="compliance", read_geometry=False, use_pyarrow=True) as (_, reader):
                self._heads[case] = as_stream(reader.schema.empty_table())
                for batch in reader:
                    ids, is_point = batch["id"].to_pandas(), batch["kind"].to_pandas() == "points"
                    block = np.where(is_point, 0, block_of.reindex(ids, fill_value=0))
                    for rows in members(block):
                        self._keep(int(block[rows[0]]), case, pa.table(batch.take(rows)))

    def _keep(self, block: int, case: str, table: pa.Table) -> None:
        self._places[block, case].append((self._kept.tell(), self._kept.write(as_stream(table))))
        self.rows[block] += len(table)

    def read(self, block: int) -> CaseRows:
        def at(start: int, size: int) -> bytes:
            self._kept.seek(start)
            return self._kept.read(size)

        places = self._places
        return CaseRows(
            {case: [head, *(at(*own) for own in places[block, case])] for case, head in self._heads.items()}
        )


def _blocks_of_buildings(files: Mapping[str, Path]) -> pd.Series:
    """By id."""
    places = pd.concat(
        pyogrio.read_dataframe(
            path, layer="worst", columns=["kind", "id", "x", "y"], read_geometry=False, use_arrow=True
        ).drop_duplicates(["kind", "id"])
        for path in files.values()
    )
    places = places[places["kind"] == "facades"].drop_duplicates("id")
    block = np.zeros(len(places), np.int64)
    x, y = places[["x", "y"]].to_numpy(float).T
    for number, rows in enumerate(group_by_place(np.arange(len(places)), x, y, MOST_BUILDINGS)):
        block[rows] = number
    return pd.Series(block, places["id"])
