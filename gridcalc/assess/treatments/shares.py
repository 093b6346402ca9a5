"""What each part of the sources gives at each receiver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ, thirds_to_octaves
from gridcalc.acoustics.periods import indicator_weights
from gridcalc.arrays import Bools, Floats, Ints, Texts
from gridcalc.assess.criteria.gaps import equivalent_of
from gridcalc.assess.treatments.engine import Engine
from gridcalc.assess.treatments.limits import Limits, Measure, energy_by_layer
from gridcalc.engine.energies import SLOW, Loudest
from gridcalc.engine.groups import Group
from gridcalc.engine.maximum import Maxima
from gridcalc.engine.pass_by import maxima_for
from gridcalc.engine.physics import Batch
from gridcalc.engine.settings import Settings
from gridcalc.engine.sums import add_by_class
from gridcalc.engine.totals import loudest_event
from gridcalc.scene.profiles import JOB
from gridcalc.tiles.levels import SentTile


@dataclass(frozen=True, eq=False)
class Parts:
    """A division of all sources. No part spans two layers."""

    of_row: list[Ints]  # for each layer
    layer: Ints
    names: Texts

    @classmethod
    def named(cls, names: Sequence[np.ndarray]) -> "Parts":
        """The rows of a layer that have one name form a part."""
        codes, distinct = zip(*(pd.factorize(np.asarray(own, object)) for own in names), strict=True)
        counts = [len(own) for own in distinct]
        of_row = [own + first for own, first in zip(codes, np.cumsum([0, *counts[:-1]]), strict=True)]
        return cls(of_row, np.repeat(np.arange(len(counts)), counts), np.concatenate(distinct))

    def __len__(self) -> int:
        return len(self.layer)


@dataclass(frozen=True, eq=False)
class Shares:
    """The energies of one measure, as (receiver, part). A part's share of a maximum is its own loudest event."""

    measure: Measure
    energy: sparse.csr_array
    octaves: Floats | None = None  # (receiver, octave) of all parts, unweighted. NaN where they are not known

    @cached_property
    def total(self) -> Floats:
        return self.of(np.ones(self.energy.shape[1], bool))

    def of(self, parts: Bools) -> Floats:
        if self.measure.is_maximum:
            return self.energy.multiply(parts).max(axis=1).toarray().ravel()
        return self.energy @ parts.astype(float)


def compute_shares(engine: Engine, parts: Parts, limits: Limits) -> list[Shares]:
    """For each measure. Where a total is close to its limit, it is that of `exact`, as in a run."""
    # Ids decide nothing in the engine, so they can carry each row's part through its sorting.
    engine = engine.with_layers(
        [replace(layer, ids=part.astype(object)) for layer, part in zip(engine.layers, parts.of_row, strict=True)]
    )
    shares, in_doubt = _shares(engine, parts, limits)
    if in_doubt.any():
        exact, _ = _shares(engine.with_quality("exact"), parts, limits.take(in_doubt))
        rows = np.where(in_doubt, len(in_doubt) + np.cumsum(in_doubt) - 1, np.arange(len(in_doubt)))
        return _joined([shares, exact], rows)
    return shares


def _shares(engine: Engine, parts: Parts, limits: Limits) -> tuple[list[Shares], Bools]:
    """Also the receivers whose verdicts are in doubt."""
    rows, answers = engine.by_tile(partial(_of_tile, parts), limits)
    back, (shares, in_doubt) = np.argsort(np.concatenate(rows)), zip(*answers, strict=True)
    return _joined(shares, back), np.concatenate(in_doubt)[back]


def _joined(tiles: Sequence[list[Shares]], rows: Ints) -> list[Shares]:
    return [
        Shares(
            own[0].measure,
            sparse.vstack([each.energy for each in own], format="csr")[rows],
            np.concatenate([each.octaves for each in own])[rows],
        )
        for own in zip(*tiles, strict=True)
    ]


class _Collector:
    def __init__(self, group: Group, settings: Settings, receivers: int, layers: int, with_maxima: bool) -> None:
        self.parts, self._part_of_row = np.unique(group.sources.ids.astype(np.int64), return_inverse=True)
        self._group, events = group, group.sources.events
        self.energy = np.zeros((receivers, len(self.parts), *group.sources.power.shape[1:]))
        self.loudest: dict[int, Loudest] = {}  # by part
        self.searches: list[Maxima] = []
        if with_maxima and events is not None:
            for part in np.unique(self._part_of_row[events["kind"].any(axis=1)]):
                own = events.copy()
                own["kind"][self._part_of_row != part] = 0
                alone = replace(group, sources=replace(group.sources, events=own))
                loudest = Loudest.empty(receivers, layers, len(settings.periods))
                self.loudest[self.parts[part]] = loudest
                self.searches.append(maxima_for(alone, settings, loudest))

    def add(self, batch: Batch) -> None:
        part = self._part_of_row[batch.profiles.paths["source"]]
        add_by_class(batch.profiles, batch.out.by_period, self._group.sources.power, part, self.energy)
        for search in self.searches:
            search.add(batch)

    def octaves(self, counted: Bools, weights: Floats) -> Floats:
        """Of the `counted` among all parts, with these weights of the periods."""
        energy, bands_hz = weights @ self.energy[:, counted[self.parts]].sum(axis=1), self._group.method.bands_hz
        if not bands_hz:
            return np.where(energy[:, :1] > 0, np.nan, 0)
        return thirds_to_octaves(energy) if bands_hz == THIRDS_HZ else energy


def _of_tile(parts: Parts, limits: Limits, tile: SentTile) -> tuple[list[Shares], Bools]:
    layers, settings = tile.rest.layers, tile.rest.settings
    count, with_maxima = len(limits.receivers), any(measure.is_maximum for measure in limits.measures)
    collectors: dict[Group, _Collector] = {}

    def observe(group: Group, batch: Batch) -> None:
        if group not in collectors:
            collectors[group] = _Collector(group, settings, count, len(layers), with_maxima)
        collectors[group].add(batch)

    levels = tile.levels(observe)
    by_period = np.zeros((count, len(parts), len(settings.periods)))
    maxima = Loudest.empty(count, len(parts), len(settings.periods)).maxima
    jobs = np.zeros(count, JOB)
    jobs["receiver"], jobs["x"], jobs["y"] = np.arange(count), limits.receivers.x, limits.receivers.y
    for group, collector in collectors.items():
        by_period[:, collector.parts] += collector.energy @ group.method.weighting
        for search in collector.searches:
            search.finish(jobs)
        for part, loudest in collector.loudest.items():
            maxima[:, part] = loudest.maxima.max(axis=1)

    steady = np.array([layer.is_own_maximum for layer in layers])[parts.layer]
    maxima[:, :, SLOW, :, 0][:, steady] = by_period[:, steady]

    # Scaled to the engine's totals: these are not plain sums for CoRTN, or for a train that stands on two parts.
    shares = []
    for measure in limits.measures:
        totals, combine = energy_by_layer(levels, measure.indicator), np.max if measure.is_maximum else np.sum
        if measure.is_maximum:
            energy = loudest_event(maxima, measure.indicator, settings)[..., 0]
        else:
            energy = by_period @ period_weights(settings, measure)
        factors = np.zeros(totals.shape)
        for layer in measure.layers:
            factors[:, layer] = ratio(totals[:, layer], combine(energy[:, parts.layer == layer], axis=1, initial=0))
        energy = energy * factors[:, parts.layer]
        energy *= ratio(measure.energy(levels), combine(energy, axis=1, initial=0))[:, None]
        octaves = np.full((count, len(OCTAVES_HZ)), np.nan if measure.is_maximum else 0.0)
        for collector in collectors.values():
            octaves += collector.octaves(np.isin(parts.layer, measure.layers), period_weights(settings, measure))
        shares.append(Shares(measure, sparse.csr_array(energy), octaves))
    return shares, np.asarray(limits.in_doubt(levels).any(axis=1))


def period_weights(settings: Settings, measure: Measure) -> Floats:
    """How the periods' energies add up to a measure. LA10 follows the whole day closely enough to divide it by."""
    weights = indicator_weights(settings.periods)
    return weights.get(measure.indicator, weights[equivalent_of(measure.indicator)])


def ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 0)
