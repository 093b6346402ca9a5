"""The limits that a treatment must meet, and the engine's levels in their terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from gridcalc.acoustics.bands import to_energy, to_level
from gridcalc.arrays import Bools, Floats, Ints, Texts
from gridcalc.assess.criteria.doubt import slack_db
from gridcalc.assess.criteria.gaps import equivalent_of
from gridcalc.assess.criteria.verdicts import level_of
from gridcalc.catalogue.indicators import MAXIMA
from gridcalc.engine.levels import Levels
from gridcalc.scene.receivers import Receivers
from gridcalc.scene.sources import Sources

SILENCE_DB = -300.0  # stands for "no level" in sums and comparisons, and is never written out
TERMS = ("limit", "rule_limit", "penalty", "adjustment")


class Measure(NamedTuple):
    """What a limit applies to: an indicator, over some layers."""

    indicator: str
    layers: tuple[int, ...]
    case: int = 0  # its place among the cases whose limits are stacked

    @property
    def is_maximum(self) -> bool:
        return self.indicator in MAXIMA

    @property
    def floor(self) -> str | None:
        """The equivalent level below which this maximum cannot lie."""
        return equivalent_of(self.indicator) if self.is_maximum and self.indicator != "lamax_mean15" else None

    def energy(self, levels: Levels) -> Floats:
        by_layer = energy_by_layer(levels, self.indicator)
        counted = by_layer[:, self.layers]
        if not self.is_maximum:
            return counted.sum(axis=1)
        # Only the total knows of plant that runs together, and of trains that share the 15 highest places.
        if not np.delete(by_layer, self.layers, axis=1).any():
            return np.nan_to_num(to_energy(levels.by_order[self.indicator][:, -1]))
        least = energy_by_layer(levels, self.floor)[:, self.layers].sum(axis=1) if self.floor else 0
        return np.maximum(counted.max(axis=1), least)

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
    penalty_db: Floats  # the same shape. Both have been taken off `allowed_db`
    adjustment_db: Floats
    case: Ints  # of each receiver, as in its measures

    def take(self, rows: Ints | Bools) -> Self:
        arrays: dict[str, Any] = {name: own[rows] for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, receivers=self.receivers.take(rows), **arrays)

    def only(self, columns: Ints | list[int]) -> Self:
        """These of its measures."""
        arrays = {name: getattr(self, name)[:, columns] for name in ("allowed_db", "penalty_db", "adjustment_db")}
        return replace(self, measures=tuple(self.measures[column] for column in columns), **arrays)

    def by_case(self) -> Iterator[tuple[int, Ints, Ints, Self]]:
        """Each case that has receivers here, with its rows, its columns and its limits."""
        for case in np.unique(self.case).tolist():
            rows = np.flatnonzero(self.case == case)
            columns = np.flatnonzero([measure.case == case for measure in self.measures])
            yield case, rows, columns, self.take(rows).only(columns)

    def terms(self, rows: Any, columns: Any) -> dict[str, Floats]:
        """As in the verdicts, the adjustment belongs to the level."""
        penalty_db, adjustment_db = self.penalty_db[rows, columns], self.adjustment_db[rows, columns]
        limit_db = self.allowed_db[rows, columns] + adjustment_db
        return dict(zip(TERMS, (limit_db, limit_db + penalty_db, penalty_db, adjustment_db), strict=True))

    def levels_db(self, levels: Levels) -> Floats:
        return decibels(np.column_stack([measure.energy(levels) for measure in self.measures]))

    def in_doubt(self, levels: Levels) -> Bools:
        """(receiver, measure): whether `exact` might put the level on the other side of its limit."""
        slack = np.column_stack([measure.slack_db(levels) for measure in self.measures])
        return np.abs(self.levels_db(levels) - self.allowed_db) < slack

    def written_db(self, table: pd.DataFrame, layers: Sequence[str]) -> Floats:
        """The levels in a table with the columns of points.csv."""
        levels_db = np.empty(self.allowed_db.shape)
        for index, measure in enumerate(self.measures):
            counted = [layers[layer] for layer in measure.layers]
            levels_db[:, index] = level_of(table, measure.indicator, counted, layers)
            if measure.floor:
                levels_db[:, index] = np.fmax(levels_db[:, index], level_of(table, measure.floor, counted, layers))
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
        lowest = rows.sort_values("allowed", kind="stable").drop_duplicates("row")
        own, at = columns.setdefault(measure, np.tile([np.inf, 0, 0], (len(places), 1))), lowest["row"].to_numpy(int)
        given = lowest[["allowed", "penalty", "adjustment"]].to_numpy(float)
        own[at] = np.where(given[:, :1] < own[at, :1], given, own[at])
    names, kinds = (places[column].to_numpy(object) for column in ("id", "kind"))
    allowed_db, penalty_db, adjustment_db = np.reshape([*columns.values()], (len(columns), len(places), 3)).T
    case = np.zeros(len(places), np.int64)
    return Limits(receivers, names, kinds, tuple(columns), allowed_db, penalty_db, adjustment_db, case)


def stacked(cases: Sequence[Limits]) -> Limits:
    """The limits of several cases as one problem. Each keeps its own receivers and measures."""
    x, y, height_m, walls = (
        np.concatenate([getattr(own.receivers, name) for own in cases]) for name in ("x", "y", "height_m", "own_facade")
    )
    return Limits(
        Receivers(x, y, height_m, walls),
        np.concatenate([own.names for own in cases]),
        np.concatenate([own.kinds for own in cases]),
        tuple(measure._replace(case=number) for number, own in enumerate(cases) for measure in own.measures),
        in_blocks([own.allowed_db for own in cases], np.inf),
        in_blocks([own.penalty_db for own in cases], 0),
        in_blocks([own.adjustment_db for own in cases], 0),
        np.repeat(np.arange(len(cases)), [len(own.names) for own in cases]),
    )


def in_blocks(cases: Sequence[Floats], elsewhere: float) -> Floats:
    """Each case's (receiver, measure), laid out as in `stacked`."""
    return np.where(block_diag(*map(np.ones_like, cases)), block_diag(*cases), elsewhere)
