"""How one group's paths are sampled: from which end, and how densely. docs/search.md has the reasons."""

import time
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
import shapely

from gridcalc.acoustics.periods import indicator_weights
from gridcalc.arrays import Bools, Floats, Floats32, Ints, Table
from gridcalc.engine.budget import Budget
from gridcalc.engine.energies import Energies
from gridcalc.engine.groups import Group
from gridcalc.engine.pass_by import maxima_for
from gridcalc.engine.physics import Batch
from gridcalc.engine.quality import FINENESS, PILOT, T
from gridcalc.engine.reach import reflection_order
from gridcalc.engine.searches import Searcher
from gridcalc.engine.sums import Tally, Weigher, add_paths, empty_sums, empty_tally
from gridcalc.paths.guide import Guide, blank_guide, learn
from gridcalc.paths.sampler import DIRECT, EVENTS, KINDS, OPEN, SCREENED

STATS = {}
BLOCK_RECEIVERS = 256  # whose maximum levels wait for their paths together
ROUNDS = T("rounds", 3)  # from a receiver, until its variance is within the budget
TYPICAL_TRANSFER = 0.16  # over the search's rough model
FAINTEST_PILOT = 1e-4  # of the open field: a level below that is taken to have been missed
MOST_BOOST = 30.0  # of the direct paths' rays, where their own level is wanted


class Collector(Protocol):
    """Takes the stream of contributions. Those from the sources come first, in any order."""

    def add(self, batch: Batch, merge: bool) -> None:
        """With `merge`, the paths are many and scattered, and no single one matters."""

    def scale(self, factors: Floats) -> None:
        """Multiplies what each receiver has so far."""

    def finish(self, jobs: Table) -> None:
        """These receivers have all their paths."""


class Sampling:
    def __init__(self, searcher: Searcher, jobs: Table, inside: Bools, layers: int) -> None:
        self._searcher, self._jobs, self.group, self._settings = (
            searcher,
            jobs.copy(),
            searcher.group,
            searcher.settings,
        )
        self._open, self._nearest_m = searcher.open_field(jobs, layers)
        self._nearest_m[inside] = np.inf
        self._open[np.isinf(self._nearest_m)] = 0
        self._weigher = Weigher(self.group, len(self._settings.periods), layers)
        self._loudest_share = self._focus_on_events()
        self._guide, self._source_guide = (
            blank_guide(*((jobs[a].min() + jobs[a].max()) / 2 for a in "xy")) for _ in "ab"
        )

    def _focus_on_events(self) -> Floats:
        """By receiver and channel: about how much of a channel's energy its level rests on."""
        share, events = np.ones((len(self._jobs), 1, EVENTS + 1)), self.group.sources.events
        if events is not None and events["kind"].any():
            lengths_m, apart_m = events["length_m"][events["kind"] != 0], np.clip(self._nearest_m, 1, 1e5)
            self._jobs["focus_m"] = focus_m = T("focus", 1.2) * apart_m + lengths_m.max() / 2
            in_focus = np.arccos(apart_m / focus_m)
            share[:, 0, EVENTS] = np.clip(np.arctan(lengths_m.min() / 2 / apart_m) / in_focus, T("event", 0.4), 1)
        return share

    def pilot(self) -> Floats:
        """A few rays that are thrown away. Returns the energy as (receiver, layer, channel)."""
        t0 = time.thread_time()
        total = self._open.sum(axis=1, keepdims=True)
        scale = np.repeat(_over(1, np.sqrt(self._open * total))[:, None], KINDS, axis=1)
        tally = empty_tally(*self._open.shape[:2])
        for batch in self._searcher.from_receivers(self._jobs[total.any(axis=(1, 2))], scale, PILOT, 0, self._guide):
            self._weigher.weigh(batch, tally)
            STATS["pilot paths"] = STATS.get("pilot paths", 0) + len(batch.profiles.paths)
        self._guide.experience["brought"] *= 1
        STATS["t pilot"] = STATS.get("t pilot", 0) + (time.thread_time() - t0) * 1e3
        self._noisy_share = _over(tally.sampled.sum(axis=(1, 2)), tally.energy.sum(axis=(1, 2)))
        true, rough = tally.energy.sum(axis=(1, 2)), tally.estimate.sum(axis=(1, 2))
        own = np.where(true > 0, _over(true, rough), TYPICAL_TRANSFER)
        self._transfer = (own ** T("calib", 0.5) * np.percentile(own, 75) ** (1 - T("calib", 0.5)))[:, None, None]
        self._guess = np.maximum(tally.energy, FAINTEST_PILOT * self._transfer * self._open)
        self._direct_share = _over(tally.direct, self._guess)
        return (self._guess * self._loudest_share).astype(np.float32).astype(float)

    def run(
        self,
        budget: Budget,
        energies: Energies,
        observe: Callable[[Group, Batch], None] | None,
        collectors: list[Collector],
    ) -> None:
        group, settings, self._budget, self._observe = self.group, self._settings, budget, observe
        count, layers, kept_orders, periods = energies.weighted.shape
        self._sums = empty_sums(
            count, layers, settings.highest_order + 1, kept_orders, periods, len(group.method.weighting)
        )
        self._collectors = collectors + (
            [] if group.sources.events is None else [maxima_for(group, settings, energies.maxima)]
        )
        self._kept = empty_tally(count, layers)
        scale = np.repeat((_over(self._transfer * (self._open > 0), budget.reference()))[:, None], KINDS, axis=1)
        scale *= np.clip(self._noisy_share / T("f0", 0.3), T("fmin", 0.6), T("fmax", 2.0))[:, None, None, None]
        if settings.by_order or settings.lmax == "direct":
            scale[:, DIRECT] /= np.maximum(self._direct_share, 1 / MOST_BOOST)
        if not observe and settings.quality != "exact":
            self._from_sources(scale)
        for first in range(0, count, BLOCK_RECEIVERS):
            jobs = self._jobs[first : first + BLOCK_RECEIVERS]
            self._learn(self._guide)
            self._from_receivers(jobs, scale)
            for collector in self._collectors:
                collector.finish(jobs)
        energies.add(group.method, self._sums)
        energies.nearest_m = np.minimum(energies.nearest_m, self._nearest_m)
        variance = self._kept.variance
        variance[..., EVENTS] = _over(variance, self._kept.energy**2 * self._loudest_share)[..., EVENTS]
        energies.variance += variance

    def _excess(self, rows: Ints | slice, tally: Tally) -> Floats:
        """By receiver: the variance of what is kept and of this tally, over what the group may have."""
        energy, variance = (
            self._kept.energy[rows] + tally.energy[rows],
            self._kept.variance[rows] + tally.variance[rows],
        )
        if self._is_partial:
            energy = np.maximum(energy, self._guess[rows])
        levels = self._budget.levels[rows] + (energy - self._guess[rows]) * self._loudest_share[rows]
        variance /= FINENESS[self._settings.quality].tolerance ** 2
        return self._budget.excess(np.maximum(levels, energy * self._loudest_share[rows]), energy, variance)

    def _from_receivers(self, jobs: Table, scale: Floats) -> None:
        """Paths that are too noisy are thrown away, and the receiver is traced again with more rays."""
        jobs, self._is_partial = jobs[scale[jobs["receiver"]].any(axis=(1, 2, 3))], False
        for number in range(1, ROUNDS + 1):
            t0 = time.thread_time()
            tally, again = self._fresh_tally(), np.zeros(len(scale), bool)
            STATS[f"round {number}"] = STATS.get(f"round {number}", 0) + len(jobs)
            for batch in self._searcher.from_receivers(
                jobs, scale, FINENESS[self._settings.quality], number, self._guide
            ):
                energy, receivers = self._weigher.weigh(batch, tally), batch.receivers
                STATS[f"paths {number}"] = STATS.get(f"paths {number}", 0) + len(receivers)
                if number < ROUNDS and len(receivers) and self._settings.quality != "exact":
                    rows = receivers[np.flatnonzero(np.diff(receivers, prepend=-1))]
                    excess = self._excess(rows, tally)
                    noisy = excess > T("accept", 6.0)
                    again[rows[noisy]] = True
                    scale[rows[noisy]] *= np.clip(T("grow", 0.4) * excess[noisy], 2, T("mostgrow", 5))[
                        :, None, None, None
                    ]
                    if noisy.any():
                        for values in (energy, batch.profiles.paths["amount"], batch.out.transfer, batch.out.by_period):
                            values[np.flatnonzero(again[receivers])] = 0
                self._keep(batch, energy, merge=False)
            rows = jobs["receiver"][~again[jobs["receiver"]]]
            for kept, new in zip(self._kept, tally, strict=True):
                kept[rows] += new[rows]
            STATS[f"t{number}"] = STATS.get(f"t{number}", 0) + (time.thread_time() - t0) * 1e3
            STATS["looks"] = int(self._searcher._memory.sight.counts["looks"])
            jobs = jobs[again[jobs["receiver"]]]
            if not len(jobs):
                return

    def _from_sources(self, scale: Floats) -> None:
        """Takes over from the receivers what it does more cheaply, by clearing that from `scale`."""
        searcher, group, self._is_partial = self._searcher, self.group, True
        own = np.zeros(scale.shape[1:3], bool)
        own[[SCREENED, OPEN] if T("open", 1) else SCREENED] = reflection_order(group.sources, self._settings) > 0
        if searcher.window.shortest_m:
            own[DIRECT] = True
            own[DIRECT, group.layer[group.sources.lateral | (shapely.get_dimensions(group.sources.geometry) == 0)]] = (
                False
            )
        wanted = scale * own[:, :, None]
        served = wanted.any(axis=(1, 2, 3))
        if not served.any():
            return
        guide, typical = (
            self._source_guide,
            np.percentile(wanted[served].max(axis=1), [T("pct", 70), T("quiet", 95)], axis=0),
        )
        length_m = searcher.length_near(self._jobs[served], typical.shape[1]) * typical.any(axis=(0, 2))
        STATS["length"] = length_m.round()
        is_cheaper = typical.any(axis=(0, 2)) & (
            (served.sum() > T("cost", 0.6) * length_m.sum()) | (served.sum() > 2.5 * T("cost", 0.6) * length_m)
        )
        if not is_cheaper.any():
            return
        wanted[:, :, ~is_cheaper] = typical[:, ~is_cheaper] = 0
        nothing, spent, work = self._fresh_tally(), 0.0, 0.0
        effort, efforts = T("first", 0.4), np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24])
        for number in range(1, 4):
            self._scale(np.full(len(scale), spent / effort))
            before = searcher.stages
            paths = self._keep_all(searcher.from_sources(self._jobs, wanted, typical, number, effort, guide))
            work = (searcher.stages - before + paths) / effort
            self._scale(np.full(len(scale), effort / (spent + effort)))
            self._learn(guide)
            spent += effort * (T("firstw", 0.6) if number == 1 else 1)
            excess = self._excess(slice(None), nothing)[served]
            STATS[f"s{number}"] = (effort, round(work / served.sum()), np.percentile(excess, [50, 90, 97]).round(2))
            gains = 1 + efforts
            usual = np.percentile(excess, T("usual", 80)) / gains <= T("sgoal", 1.0)
            usual[-1] = True
            fallback = (excess[:, None] / gains > T("saccept", 5.0)).sum(axis=0) * T("rcost", 40000)
            effort = spent * efforts[usual][np.argmin((efforts * spent * work + fallback)[usual])]
            effort *= T("damp", 0.6) if number == 1 else 1
            if effort == 0:
                break
        is_good = self._excess(slice(None), nothing) <= T("saccept", 5.0)
        STATS["fallback"] = STATS.get("fallback", 0) + (~is_good).sum()
        self._scale(is_good.astype(float))
        scale[(wanted > 0) & is_good[:, None, None, None]] = 0

    def _learn(self, guide: Guide) -> None:
        if self._settings.quality != "exact":
            learn(guide.factors, guide.experience, T("prior", 3.0), T("power", 0.75), T("gleast", 0.2), T("gmost", 5.0))

    def _fresh_tally(self) -> Tally:
        return empty_tally(*self._open.shape[:2])

    def _keep_all(self, batches: Iterator[Batch]) -> int:
        t0, paths = time.thread_time(), 0
        for batch in batches:
            paths += len(batch.profiles.paths)
            STATS["spaths"] = STATS.get("spaths", 0) + len(batch.profiles.paths)
            self._keep(batch, self._weigher.weigh(batch, self._kept), merge=True)
        STATS["ts"] = STATS.get("ts", 0) + (time.thread_time() - t0) * 1e3
        return paths

    def _keep(self, batch: Batch, energy: Floats32, merge: bool) -> None:
        group, out, day_share = self.group, batch.out, indicator_weights(self._settings.periods)["laeq"]
        if not hasattr(self, "_powers"):
            day_power = group.sources.power * day_share[:, None]
            day_power = day_power if out.by_period.shape[1] > 1 else day_power.sum(axis=1, keepdims=True)
            la10_power = np.zeros(0) if group.method.la10_weighting is None else group.sources.power[:, 0, -1].copy()
            self._powers = day_share, day_power, la10_power
        add_paths(batch.profiles, out.by_period, energy, out.outside, group.layer, *self._powers, self._sums)
        for collector in self._collectors:
            collector.add(batch, merge)
        if self._observe:
            self._observe(group, batch)

    def _scale(self, factors: Floats) -> None:
        for array in (*self._sums[:-1], *self._kept, self._kept.variance):
            array.T[...] *= factors
        self._sums.sees_source[factors == 0] = False
        for collector in self._collectors:
            collector.scale(factors)


def _over(above: Floats | float, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 0)
