"""Where the levels of some loose receivers lie among the tiles' records, and the table that those give."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ
from gridcalc.arrays import Floats, Ints
from gridcalc.engine.levels import Status
from gridcalc.inputs.geometry.overlaps import members
from gridcalc.model import Model
from gridcalc.scene.receivers import Receivers
from gridcalc.store.records import BY_HOUR, ERROR_PREFIX, SAMPLING_ERROR, SHARE_PREFIX, Record, decode, levels_of
from gridcalc.store.storage import Storage
from gridcalc.tiles.hashes import digest
from gridcalc.tiles.plan import Kind, Plan

NO_TILE = -1


class Layout(NamedTuple):
    """The columns that a project asks for."""

    indicators: tuple[str, ...]
    layers: tuple[str, ...]
    shared: tuple[str, ...]  # the indicators that have a column for each layer
    orders: int
    bands: bool

    @classmethod
    def of(cls, model: Model) -> "Layout":
        output, layers = model.project.output, tuple(layer.name for layer in model.inputs.layers)
        orders = model.highest_order + 1 if output.by_order else 0
        return cls(tuple(model.indicators), layers, model.shares[1], orders, output.bands)

    def columns(self, record: Record) -> dict[str, np.ndarray]:
        levels = levels_of(record)
        columns = {"ground_elevation": record["ground_m"]} | {name: levels[name][:, -1] for name in self.indicators}
        columns[SAMPLING_ERROR] = record[SAMPLING_ERROR]
        for name in self.shared:
            shares = zip(self.layers, record[SHARE_PREFIX + name].T, strict=True)
            columns |= {f"{name}_{layer}": values for layer, values in shares}
        columns |= {f"{name}_order_{k}": levels[name][:, k] for name in self.indicators for k in range(self.orders)}
        if BY_HOUR in record:
            columns |= {f"laeq_hour_{hour}": values for hour, values in enumerate(record[BY_HOUR].T)}
        if self.bands:
            columns |= {f"l_{hz}": values for hz, values in zip(OCTAVES_HZ, record["bands_db"].T, strict=True)}
            if "thirds_db" in record:
                columns |= {f"l3_{hz}": values for hz, values in zip(THIRDS_HZ, record["thirds_db"].T, strict=True)}
        return columns


@dataclass(frozen=True, eq=False)
class StoredLevels:
    """It holds no level until it is `loaded`, so the client may keep a region's and send each job its part."""

    layout: Layout
    receivers: Receivers
    keys: list[str]  # of the records
    tile: Ints  # each receiver's place among the keys, or NO_TILE
    row: Ints  # and its row in that record
    records: tuple[bytes, ...] = ()

    @classmethod
    def without_levels(cls, layout: Layout, receivers: Receivers) -> "StoredLevels":
        return cls(layout, receivers, [], np.full(len(receivers), NO_TILE), np.zeros(len(receivers), np.int64))

    @classmethod
    def in_plan(cls, model: Model, plan: Plan, kind: Kind) -> "StoredLevels":
        levels = cls.without_levels(Layout.of(model), plan.loose[kind][0])
        for tile in plan.tiles:
            if tile.kind == kind:
                levels.tile[tile.rows], levels.row[tile.rows] = len(levels.keys), np.arange(len(tile.places))
                levels.keys.append(tile.record_key)
        return levels

    def __len__(self) -> int:
        return len(self.tile)

    def take(self, rows: Ints | slice) -> "StoredLevels":
        """With only the keys that these need."""
        tile = self.tile[rows]
        needed = np.unique(tile[tile != NO_TILE])
        tile = np.where(tile == NO_TILE, NO_TILE, np.searchsorted(needed, tile))
        keys = [self.keys[number] for number in needed]
        return StoredLevels(self.layout, self.receivers.take(rows), keys, tile, self.row[rows])

    def with_rows(self, rows: Ints, other: "StoredLevels") -> "StoredLevels":
        """These rows have the other's levels."""
        tile, row = self.tile.copy(), self.row.copy()
        tile[rows], row[rows] = other.tile + len(self.keys), other.row
        return replace(self, keys=[*self.keys, *other.keys], tile=tile, row=row)

    def digest(self) -> str:
        return digest(self.layout, self.keys, self.tile, self.row)

    def loaded(self, storage: Storage) -> "StoredLevels":
        return replace(self, records=tuple(map(storage.read, self.keys)))

    def table(self) -> pd.DataFrame:
        """The columns of points.csv from x on."""
        layout, receivers = self.layout, self.receivers
        shares = (f"{name}_{layer}" for name in layout.shared for layer in layout.layers)
        first = ("ground_elevation", *layout.indicators, SAMPLING_ERROR, *shares)
        columns = {name: np.full(len(self), np.nan) for name in first}
        status, sees_source = np.zeros(len(self), np.uint8), np.zeros(len(self), bool)
        for record, ours, theirs in self._by_record:
            status[ours], sees_source[ours] = record["status"][theirs], record["sees_source"][theirs]
            for name, values in layout.columns(record).items():
                if name not in columns:
                    columns[name] = np.full(len(self), np.nan)
                columns[name][ours] = values[theirs]
        places = {"x": receivers.x.round(6), "y": receivers.y.round(6), "height": receivers.height_m}
        rounded = {name: values.round(2) + 0.0 for name, values in columns.items()}  # adding 0 clears the sign of -0
        meanings = np.array(["", *(member.name.lower() for member in Status)], object)
        return pd.DataFrame({**places, **rounded, "sees_source": sees_source, "status": meanings[status]})

    def errors_db(self) -> dict[str, Floats]:
        """By indicator, the sampling errors as (receiver, layer)."""
        errors_db = {name: np.zeros((len(self), len(self.layout.layers))) for name in self.layout.indicators}
        for record, ours, theirs in self._by_record:
            for name, array in errors_db.items():
                # A record that a case has reused knows nothing of the layers that the case adds.
                if (own := record.get(ERROR_PREFIX + name)) is not None:
                    array[ours, : own.shape[1]] = own[theirs]
        return errors_db

    @cached_property
    def _by_record(self) -> list[tuple[Record, Ints, Ints]]:
        """Each with our rows, and where those stand in it."""
        found = []
        for rows in members(self.tile):
            if (number := self.tile[rows[0]]) != NO_TILE:
                if (record := decode(self.records[number])) is None:
                    raise OSError(f"{self.keys[number]} was damaged during the run. Run again to compute it anew.")
                found.append((record, rows, self.row[rows]))
        return found
