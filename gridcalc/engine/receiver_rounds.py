"""Traces from the receivers, block by block. A receiver whose paths are too noisy is traced again with more rays."""

import numpy as np

from gridcalc.arrays import Floats, Floats32, Ints, Table
from gridcalc.engine.gathering import Gathering
from gridcalc.engine.judge import Judge
from gridcalc.engine.neighbours import Neighbours
from gridcalc.engine.physics import Batch
from gridcalc.engine.pilot import Forecast, weigh_and_credit
from gridcalc.engine.quality import FINENESS
from gridcalc.engine.sums import Tally, empty_tally
from gridcalc.paths.guide import learn

ROUNDS = 3
# A round will do unless its variance is this many times its budget, or a level this many times lower than was thought.
MOST_EXCESS, MOST_SURPRISE = 8.0, 6.0
PATIENCE = 3.0  # by which each round raises the excess that is put up with
FIRST_STRICTNESS = 5.0  # the first receivers have no neighbours to learn their effort from
AIMED_EXCESS, LEAST_GROWTH, MOST_GROWTH = 4.0, 2.0, 6.0  # for the next round
MISSING_GROWTH = 6.0  # of a layer that no path has come from


def trace_from_receivers(forecast: Forecast, judge: Judge, gathering: Gathering, scale: Floats) -> None:
    neighbours, adapts = Neighbours(forecast.jobs), forecast.searcher.settings.quality != "exact"
    rounds = _Rounds(forecast, judge, gathering, scale, ROUNDS if adapts else 1)
    for rows in neighbours.blocks():
        jobs = forecast.jobs[rows][scale[rows].any(axis=(1, 2, 3))]
        effort, strictness = np.ones(len(jobs)), FIRST_STRICTNESS
        if adapts and len(jobs) and neighbours.has_learnt:
            learn(forecast.guide.factors, forecast.guide.experience)
            effort, strictness = neighbours.effort_for(jobs), 1.0
        scale[jobs["receiver"]] *= effort[:, None, None, None]
        neighbours.learn(jobs, rounds.trace(jobs, strictness) * effort)
        gathering.finish(forecast.jobs[rows])


class _Rounds:
    def __init__(self, forecast: Forecast, judge: Judge, gathering: Gathering, scale: Floats, count: int) -> None:
        self._forecast, self._judge, self._gathering, self._scale, self._count = (
            forecast,
            judge,
            gathering,
            scale,
            count,
        )

    def trace(self, jobs: Table, strictness: float) -> Floats:
        """Returns the first round's excess."""
        first_excess = np.zeros(len(jobs))
        for number in range(1, self._count + 1):
            if not len(jobs):
                break
            tally, excess, growth = self._round(jobs, number, strictness)
            first_excess = excess[jobs["receiver"]] if number == 1 else first_excess
            again = growth[jobs["receiver"]].max(axis=1) > 1
            done, jobs = jobs["receiver"][~again], jobs[again]
            for kept, new in zip(self._gathering.tally, tally, strict=True):
                kept[done] += new[done]
            self._scale[jobs["receiver"]] *= growth[jobs["receiver"], None, :, None]
            self._judge.reference[jobs["receiver"]] /= growth[jobs["receiver"], :, None]
        return first_excess

    def _round(self, jobs: Table, number: int, strictness: float) -> tuple[Tally, Floats, Floats]:
        """Passes on the paths of the receivers that are done. Returns the tally, and each one's verdict."""
        forecast, searcher, is_last = self._forecast, self._forecast.searcher, number == self._count
        tally, waiting = empty_tally(*forecast.energy.shape[:2]), jobs["receiver"]
        excess, growth = np.zeros(len(self._scale)), np.ones(tally.energy.shape[:2])
        fineness = FINENESS[searcher.settings.quality]
        for batch in searcher.from_receivers(jobs, self._scale, fineness, number, forecast.guide):
            energy, receivers = weigh_and_credit(forecast.weigher, batch, tally, forecast.guide), batch.receivers
            if not is_last and len(receivers):
                rows = receivers[np.flatnonzero(np.diff(receivers, prepend=-1))]
                waiting = np.setdiff1d(waiting, rows, assume_unique=True)
                excess[rows], growth[rows] = self._verdict(rows, tally, number, strictness)
                _silence(batch, energy, np.flatnonzero((growth.max(axis=1) > 1)[receivers]))
            self._gathering.add(batch, energy, merge=False)
        if not is_last:  # these have no path at all
            excess[waiting], growth[waiting] = self._verdict(waiting, tally, number, strictness)
        return tally, excess, growth

    def _verdict(self, rows: Ints, tally: Tally, number: int, strictness: float) -> tuple[Floats, Floats]:
        """The excess, and by layer the growth of the effort for another round: 1 if this one will do."""
        energy = self._gathering.tally.energy[rows] + tally.energy[rows]
        excess, surprise = self._judge.excess(rows, energy, tally.variance[rows]), self._judge.surprise(rows, energy)
        is_noisy = excess * strictness > MOST_EXCESS * PATIENCE ** ((number - 1) / strictness)
        for_noise = np.where(is_noisy, np.clip(excess * strictness / AIMED_EXCESS, LEAST_GROWTH, MOST_GROWTH), 1)
        growth = np.maximum(for_noise, np.where(surprise > MOST_SURPRISE, surprise, 1))
        return excess, np.maximum(growth[:, None], MISSING_GROWTH * self._judge.missing(rows, energy))


def _silence(batch: Batch, energy: Floats32, paths: Ints) -> None:
    for values in (energy, batch.profiles.paths["amount"], batch.out.transfer, batch.out.by_period):
        values[paths] = 0
