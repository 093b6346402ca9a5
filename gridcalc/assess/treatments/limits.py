"""The limits that a treatment must meet, and the engine's levels in their terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from gridcalc.acoustics.bands import to_energy, to_level
from gridcalc.arrays import Bools, Floats, Ints, Texts
from gridcalc.assess.criteria.doubt import slack_db
from gridcalc.assess.criteria.verdicts import level_of
from gridcalc.catalogue.indicators import MAXIMA
from gridcalc.engine.levels import Levels
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.sources import Sources

SILENCE_DB = -300.0  # stands for "no level" in sums and comparisons, and is never written out


class Measure(NamedTuple):
    """What a limit applies to: an indicator, over some layers."""

    indicator: str
    layers: tuple[int, ...]

    @property
    def is_maximum(self) -> bool:
        return self.indicator in MAXIMA

    def energy(self, levels: Levels) -> Floats:
        by_layer = energy_by_layer(levels, self.indicator)
        if self.indicator == "lamax_mean15" and not np.delete(by_layer, self.layers, axis=1).any():
            return np.nan_to_num(to_energy(levels.by_order[self.indicator][:, -1]))  # the layers share its 15 places
        counted = by_layer[:, self.layers]
        return counted.max(axis=1) if self.is_maximum else counted.sum(axis=1)

    def slack_db(self, levels: Levels) -> Floats:
        shares_db, errors_db = levels.of_layers(self.indicator), levels.errors_db[self.indicator]
        return slack_db(shares_db[:, self.layers], errors_db[:, self.layers], self.indicator)


def energy_by_layer(levels: Levels, indicator: str) -> Floats:
    return np.nan_to_num(to_energy(levels.of_layers(indicator)))


def decibels(energy: Floats) -> Floats:
    return np.nan_to_num(to_level(energy), nan=SILENCE_DB)


@dataclass(frozen=True, eq=False)
class Limits:
    receivers: Receivers
    names: Texts  # of each receiver: a point's id, or that of a façade point's building
    kinds: Texts  # "points" or "facades"
    measures: tuple[Measure, ...]
    allowed_db: Floats  # (receiver, measure): the highest level that complies; infinite where there is no limit

    def take(self, rows: Ints | Bools) -> Self:
        names, kinds, allowed_db = self.names[rows], self.kinds[rows], self.allowed_db[rows]
        return replace(self, receivers=self.receivers.take(rows), names=names, kinds=kinds, allowed_db=allowed_db)

    def levels_db(self, levels: Levels) -> Floats:
        return decibels(np.column_stack([measure.energy(levels) for measure in self.measures]))

    def in_doubt(self, levels: Levels) -> Bools:
        """(receiver, measure): whether `exact` might put the level on the other side of its limit."""
        slack = np.column_stack([measure.slack_db(levels) for measure in self.measures])
        return np.abs(self.levels_db(levels) - self.allowed_db) < slack

    def written_db(self, table: pd.DataFrame, layers: Sequence[str]) -> Floats:
        """The levels in a table with the columns of points.csv."""
        levels_db = np.empty(self.allowed_db.shape)
        for index, (indicator, counted) in enumerate(self.measures):
            levels_db[:, index] = level_of(table, indicator, [layers[layer] for layer in counted], layers)
        return np.nan_to_num(levels_db, nan=SILENCE_DB)

    def excess_db(self, levels_db: Floats) -> Floats:
        """Above 0 where a limit is exceeded. Verdicts rest on levels as they are written, to 0.01 dB."""
        return np.round(np.round(levels_db, 2) - self.allowed_db, 6)

    def places(self) -> pd.DataFrame:
        places = self.receivers
        return pd.DataFrame(
            {"receiver": self.names, "x": places.x.round(2), "y": places.y.round(2), "height": places.height_m}
        )


def limits_from(table: pd.DataFrame, places: pd.DataFrame, receivers: Receivers, layers: Sequence[Sources]) -> Limits:
    """From the criteria's table of limits at these places. Where several hold for one measure, the lowest counts."""
    columns: dict[Measure, Floats] = {}
    for (indicator, sources), rows in table.dropna(subset="allowed").groupby(["indicator", "sources"], sort=False):
        measure = Measure(indicator, tuple(index for index, layer in enumerate(layers) if layer.name in sources))
        if measure.is_maximum and not any(layers[index].has_maximum(indicator) for index in measure.layers):
            continue  # none of its sources gives such a level
        allowed_db = columns.setdefault(measure, np.full(len(places), np.inf))
        np.minimum.at(allowed_db, rows["row"].to_numpy(np.int64), rows["allowed"].to_numpy(float))
    names, kinds = (places[column].to_numpy(object) for column in ("id", "kind"))
    return Limits(
        receivers, names, kinds, tuple(columns), np.reshape([*columns.values()], (len(columns), len(places))).T
    )
