"""A model of the levels behind any design, from a few runs with walls of one height.

In each run, every path's energy is booked to the panel that it passes over or is reflected by. A design's energy is
then the sum, over its panels, of what each let through at its own height. A maximum level has such a sum for every
position of the train. The model is exact for the walls that were run. Otherwise it is a guide: it knows nothing of
paths that meet two panels, or that go round one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import shapely
from scipy import sparse

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.assess.treatments.crossings import edges_of, panel_shares, spread
from gridcalc.assess.treatments.engine import SMALLEST_TILE, Engine
from gridcalc.assess.treatments.limits import Limits, decibels
from gridcalc.assess.treatments.panels import Panels
from gridcalc.assess.treatments.shares import period_weights, ratio
from gridcalc.engine.groups import Group
from gridcalc.engine.path_shares import PathShares
from gridcalc.engine.physics import Batch
from gridcalc.engine.runs import counts_in, find_runs
from gridcalc.engine.settings import Settings
from gridcalc.engine.totals import periods_of
from gridcalc.tiles.levels import SentTile

BINS_UNDER_A_TRAIN = 16
NEGLIGIBLE = 0.3  # a sum that cannot reach this share of its limit is dropped


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Each row is one sum. The loudest of a receiver's rows for one measure is its level."""

    receiver: Ints
    measure: Ints
    energy: sparse.csr_array  # (row, height and panel), with one more panel for the paths that meet none

    @classmethod
    def joined(cls, parts: Sequence["Surrogate"]) -> "Surrogate":
        receiver, measure = (np.concatenate([getattr(p, name) for p in parts]) for name in ("receiver", "measure"))
        return cls(receiver, measure, sparse.vstack([part.energy for part in parts], format="csr"))

    def sums(self, design: Ints) -> Floats:
        chosen = np.zeros(self.energy.shape[1]).reshape(-1, len(design) + 1)
        chosen[design, np.arange(len(design))] = 1
        chosen[:, -1] = chosen[:, :-1].mean(axis=1)
        return self.energy @ chosen.ravel()

    def levels_db(self, design: Ints, shape: tuple[int, ...]) -> Floats:
        """(receiver, measure); silent at the receivers that it does not cover."""
        energy = np.zeros(shape)
        np.maximum.at(energy, (self.receiver, self.measure), self.sums(design))
        return decibels(energy)


def probe(walls: Sequence[dict[float, Engine]], panels: Panels, limits: Limits, rows: Ints) -> Surrogate:
    """At these receivers. Each case has `walls` of some heights, between which the others are interpolated."""
    between = [np.interp(panels.heights_m, list(walls[0]), weights) for weights in np.eye(len(walls[0]))]
    to_all_heights = sparse.kron(sparse.csr_array(np.array(between)), sparse.eye_array(len(panels) + 1), format="csr")
    parts = []
    for case, members, columns, own in limits.take(rows).by_case():
        by_wall = [engine.by_tile(partial(_probe_tile, panels), own, SMALLEST_TILE) for engine in walls[case].values()]
        for number, tile in enumerate(by_wall[0][0]):
            part = _loud_sums([answers[number] for _, answers in by_wall], own.take(tile))
            receiver = rows[members[tile[part.receiver]]]
            parts.append(Surrogate(receiver, columns[part.measure], part.energy @ to_all_heights))
    return Surrogate.joined(parts)


def _loud_sums(runs: list[list[sparse.csr_array]], limits: Limits) -> Surrogate:
    """Of one tile, from its run with each wall."""
    parts, count = [], len(limits.receivers)
    for index in range(len(limits.measures)):
        by_height = [run[index] for run in runs]
        receiver = np.arange(by_height[0].shape[0]) % count
        loudest = by_height[0]
        for energy in by_height[1:]:
            loudest = loudest.maximum(energy)
        kept = np.flatnonzero(loudest.sum(axis=1) > NEGLIGIBLE * to_energy(limits.allowed_db[receiver, index]))
        energy = sparse.hstack([energy[kept] for energy in by_height], format="csr")
        parts.append(Surrogate(receiver[kept], np.full(len(kept), index), energy))
    return Surrogate.joined(parts)


def _probe_tile(panels: Panels, limits: Limits, tile: SentTile) -> list[sparse.csr_array]:
    """For each measure, (position and receiver, panel). An equivalent level has one position."""
    count, edges, layers, settings = len(limits.receivers), edges_of(panels), tile.rest.layers, tile.rest.settings
    empty = sparse.csr_array((count, len(panels) + 1))
    sums, passes = [empty] * len(limits.measures), {}
    with_maxima = any(measure.is_maximum for measure in limits.measures)

    def observe(group: Group, batch: Batch) -> None:
        paths = batch.profiles.paths
        receiver, through = batch.receivers, panel_shares(batch.profiles, edges, panels)
        layer, power = group.layer[paths["source"]], (group.sources.power * group.method.weighting)[paths["source"]]
        by_period = (batch.out.by_period[: len(paths)] * power).sum(axis=2)
        for index, measure in enumerate(limits.measures):
            if summed := [own for own in measure.layers if layers[own].is_own_maximum or not measure.is_maximum]:
                energy = by_period @ period_weights(settings, measure) * np.isin(layer, summed)
                by_path = sparse.csr_array((energy, (receiver, np.arange(len(paths)))), shape=(count, len(paths)))
                sums[index] = sums[index] + by_path @ through
        if with_maxima and group.sources.events is not None:
            if group not in passes:
                passes[group] = _Passes(group, count, panels, settings)
            passes[group].add(batch, through)

    levels = tile.levels(observe)
    scaled = []
    for measure, energy in zip(limits.measures, sums, strict=True):
        if measure.is_maximum:
            counted = (
                each.by_position(measure.layers, periods_of(measure.indicator, settings)) for each in passes.values()
            )
            energy = sparse.vstack([energy, *counted], format="csr")
        loudest = energy.sum(axis=1).reshape(-1, count).max(axis=0)
        factor = np.resize(ratio(measure.energy(levels), loudest), energy.shape[0])
        scaled.append(sparse.csr_array(energy.multiply(factor[:, None])))
    return scaled


@dataclass(eq=False)
class _Passes:
    """Lays the engine's shares of a group's events on bins, by panel. All routes follow each other on one axis."""

    group: Group
    receivers: int
    panels: Panels
    settings: Settings
    _wagons: sparse.csr_array = field(init=False)
    _centres: sparse.csr_array = field(init=False)

    def __post_init__(self) -> None:
        self._shares = PathShares(self.group, self.settings, self.receivers)
        sources, self._runs = self.group.sources, find_runs(self.group, self.settings)
        table, (row, slot) = self._runs.table, np.nonzero(self._runs.of_event >= 0)
        self._bin_m = np.where(
            table["length"] > 0, table["length"] / BINS_UNDER_A_TRAIN, self.panels.length_m.min() / 2
        ).clip(1)
        self._train_bins = table["length"] / self._bin_m
        low, high, run = np.full(len(table), np.inf), np.zeros(len(table)), self._runs.of_event[row, slot]
        first_m = self._runs.origin_m[row, slot]
        for end_m in (first_m, first_m + self._runs.sense[row, slot] * shapely.length(sources.geometry[row])):
            np.minimum.at(low, run, end_m)
            np.maximum.at(high, run, end_m)
        bins = np.ceil((high - low) / self._bin_m * table["moves"]).astype(np.int64) + 2 * BINS_UNDER_A_TRAIN
        self._low_m, self._high_m = low, high
        self._first_bin, self._bins = np.cumsum(bins) - bins + BINS_UNDER_A_TRAIN, int(bins.sum())
        self._run_of_bin = np.repeat(np.arange(len(table)), bins)
        self._wagons = self._centres = sparse.csr_array((self._bins * self.receivers, len(self.panels) + 1))

    def add(self, batch: Batch, through: sparse.csr_array) -> None:
        shares, index = self._shares.of(batch)
        run, receiver = shares["run"], shares["receiver"]
        is_train, moves = self._runs.table["length"][run] > 0, self._runs.table["moves"][run] > 0
        low_m, high_m = self._low_m[run], self._high_m[run]  # a sampled path's stretch may run past its route's end
        along_m = np.array([shares["start"], shares["end"]]).clip(low_m, high_m) - low_m
        start, end = (self._first_bin[run] + np.where(moves, at_m / self._bin_m[run], 0.5) for at_m in along_m)
        laid = spread(start, end, np.arange(self._bins + 1.0)).tocoo()
        places, passing = (laid.col * np.int64(self.receivers) + receiver[laid.row], laid.row), through[index]

        def by_bin(energy: Floats) -> sparse.csr_array:
            shape = self._wagons.shape[0], len(index)
            return sparse.csr_array((laid.data * energy[laid.row], places), shape=shape) @ passing

        self._wagons = self._wagons + by_bin(shares["wagons"] * is_train)
        self._centres = self._centres + by_bin(
            (shares["centre"] + shares["direct"]) / np.where(moves, self._bin_m[run], 1)
        )

    def by_position(self, layers: Sequence[int], periods: Bools) -> sparse.csr_array:
        half_train, energy = self._train_bins[self._run_of_bin] / 2, self._centres
        wagons, reach = self._wagons.tocoo(), BINS_UNDER_A_TRAIN // 2
        for step in range(-reach, reach + 1):
            covered = np.clip(half_train - abs(step) + 0.5, 0, 1)[wagons.row // self.receivers]
            places = wagons.row + step * self.receivers, wagons.col
            energy = energy + sparse.csr_array((wagons.data * covered, places), shape=energy.shape)
        counted = (np.isin(self._runs.table["layer"], layers) & counts_in(self._runs.table, periods))[self._run_of_bin]
        return energy[np.flatnonzero(np.repeat(counted, self.receivers))]
