"""How densely one group's paths are sampled, from either end. docs/search.md has the reasons."""

import time

import numpy as np

from gridcalc.arrays import Bools, Floats, Floats32, Ints, Table
from gridcalc.engine.budget import Budget, over
from gridcalc.engine.gathering import Gathering
from gridcalc.engine.neighbours import Neighbours
from gridcalc.engine.physics import Batch
from gridcalc.engine.quality import FINENESS, PILOT, T
from gridcalc.engine.searches import Searcher
from gridcalc.engine.sides import has_room_for_rays, paths_from_sources
from gridcalc.engine.sums import Tally, Weigher, empty_tally
from gridcalc.paths.guide import Guide, blank_guide, credit_paths, learn
from gridcalc.paths.sampler import CHANNELS, DIRECT, EVENTS, KINDS, TYPICAL_TRANSFER

STATS = {}


def stat(name, value):
    STATS[name] = STATS.get(name, 0) + value


# A layer that the pilot has not heard is taken to have these shares of its open field, and of what passes of all layers.
LEAST_PASSING, LIKE_OTHERS = T("faint", 0.002), T("like", 0.1)
LONG_PATHS_SHARE = 0.3  # of what is known already, in place of a pilot
PILOT_REFLECTIONS = T("prefl", 0.05)  # its effort where the sources will take over
FOCUS = T("focus", 1.2)  # times the distance to the nearest source
SHORTEST_EVENT = 0.2  # over that distance: sampled paths spread a moving point about this far
FEW_RECEIVERS, MOST_FOR_FEW = 100, 10.0  # fewer receivers share the rays of so many, which takes no time to speak of
MOST_BOOST = 30.0  # of the direct paths' rays, where their own level is wanted

ROUNDS = T("rounds", 3)
# A receiver is traced again if its variance is this many times its budget, or its level this many times lower than
# was thought.
MOST_EXCESS, MOST_SURPRISE = T("accept", 8.0), T("surprise", 6.0)
FIRST_STRICTNESS = 5.0  # the first receivers have no neighbours to learn their effort from
PATIENCE = 3.0  # by which each round raises the excess that is put up with
AIMED_EXCESS = T("aimed", 4.0)  # of the next round
LEAST_GROWTH, MOST_GROWTH, MOST_CORRECTION = 2.0, 6.0, 100.0

# From the sources, rays are sent for the first of these percentiles of the receivers' needs, and thinned for the second.
NEEDS = T("pct", 70), T("quiet", 90)
USUAL_RECEIVERS, USUAL_EXCESS = T("usual", 80), T("sgoal", 1.5)  # this percentile of them must be within this
FIRST_EFFORT, UNGUIDED_WEIGHT, CAUTION = T("first", 0.3), T("firstw", 0.6), T("damp", 0.6)
MORE_EFFORT = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16])  # times what has been spent
BLUR_A_METRE = T("blur", 0.03)  # the error that comes of rays passing beside a receiver, by how far they look
# The excess at which a receiver is traced from its own side after all, and about the stages that this costs.
FALLBACK, LONG_FALLBACK = (12.0, 10_000), (T("lacc", 30.0), T("lcost", 50_000))


class Sampling:
    """A `scale` is the sampler's: one over the level that paths are measured by, or 0 to leave them out."""

    def __init__(self, searcher: Searcher, jobs: Table, inside: Bools, layers: int, from_receivers: bool) -> None:
        self._searcher, self._jobs, self.group = searcher, jobs.copy(), searcher.group
        self._fineness = FINENESS[searcher.settings.quality]
        self._open, self.nearest_m = searcher.open_field(jobs, layers)
        self.nearest_m[inside] = np.inf
        self._open[np.isinf(self.nearest_m)] = 0
        self._by_sources = paths_from_sources(
            searcher, jobs[self._open.any(axis=(1, 2)) & (not from_receivers)], layers
        )
        self._weigher = Weigher(self.group, layers)
        self._loudest_share = self._focus_on_events()
        self._guide = self._blank_guide()

    def _blank_guide(self) -> Guide:
        x, y = ((self._jobs[axis].min() + self._jobs[axis].max()) / 2 for axis in "xy")
        return blank_guide(x, y)

    def _focus_on_events(self) -> Floats:
        """By receiver and channel: about how much of a channel's energy its level rests on."""
        share, events = np.ones((len(self._jobs), 1, CHANNELS)), self.group.sources.events
        if events is not None and events["kind"].any():
            lengths_m, apart_m = events["length_m"][events["kind"] != 0], np.clip(self.nearest_m, 1, 1e5)
            self._jobs["focus_m"] = focus_m = FOCUS * apart_m + lengths_m.max() / 2
            length = np.maximum(lengths_m.min() / apart_m, SHORTEST_EVENT)
            share[:, 0, EVENTS] = np.minimum(np.arctan(length / 2) / np.arccos(apart_m / focus_m), 1) ** T(
                "event", 0.35
            )
        return share

    def pilot(self, known: Floats) -> Floats:
        """A few rays that are thrown away. Returns the energy as (receiver, layer, channel), which `known` is too."""
        t0 = time.thread_time()
        total, tally = self._open.sum(axis=1, keepdims=True), empty_tally(*self._open.shape[:2])
        scale = (
            over(1, np.sqrt(self._open * total))[:, None] * np.where(self._by_sources, PILOT_REFLECTIONS, 1)[..., None]
        )
        scale[:, DIRECT] = over(1, np.sqrt(self._open * total))
        # Where the sources take all paths and the short ones are known, those tell enough.
        in_town = known.sum(axis=1, keepdims=True) > LEAST_PASSING * TYPICAL_TRANSFER * total
        is_known = in_town.any(axis=(1, 2)) & self._by_sources[DIRECT, self.group.layers].all()
        jobs = self._jobs[total.any(axis=(1, 2)) & ~is_known]
        for batch in self._searcher.from_receivers(jobs, scale, PILOT, 0, self._guide):
            self._weigh(batch, tally, self._guide)
        true, rough = tally.energy.sum(axis=(1, 2)), tally.estimate.sum(axis=(1, 2))
        own = np.where(true > 0, over(true, rough), TYPICAL_TRANSFER)
        # The rough model's error at one receiver holds only in part for its other paths.
        self._transfer = np.sqrt(own * np.percentile(own, 75))[:, None, None]
        in_the_open = self._transfer * self._open
        passing = np.minimum(over(tally.energy.sum(axis=1, keepdims=True), self._transfer * total), 0.2)
        self._guess = np.maximum(tally.energy, in_the_open * (LEAST_PASSING + LIKE_OTHERS * passing))
        likely = np.minimum(in_the_open, LONG_PATHS_SHARE * known.sum(axis=1, keepdims=True) * over(self._open, total))
        self._guess[is_known] = np.maximum(self._guess, likely)[is_known]
        self._passing = passing.max(axis=(1, 2))
        self._direct_share, self._known = over(tally.direct, self._guess), known
        stat("t pilot", (time.thread_time() - t0) * 1e3)
        return (self._guess * self._loudest_share).astype(np.float32).astype(float)

    def run(self, budget: Budget, gathering: Gathering) -> Floats:
        """Returns the variance as (receiver, layer, channel). That of the events is a share of their square."""
        settings, self._budget, self._gathering = self._searcher.settings, budget, gathering
        self._reference = budget.reference() * (self._open > 0)
        scale = np.repeat(over(self._transfer, self._reference)[:, None], KINDS, axis=1)
        if settings.by_order or settings.lmax == "direct":
            scale[:, DIRECT] /= np.maximum(self._direct_share, 1 / MOST_BOOST)
        scale *= np.clip(FEW_RECEIVERS / len(self._jobs), 1, 1 if settings.quality == "exact" else MOST_FOR_FEW)
        if self._by_sources.any():
            in_reach = has_room_for_rays(self._searcher, self._jobs)[:, None, None, None]
            in_reach &= (self._passing < T("shade", 9))[:, None, None, None] | (self._searcher.window.shortest_m == 0)
            is_served = self._from_sources(scale * self._by_sources[..., None] * in_reach)
            scale[is_served] *= ~self._by_sources[..., None]
        neighbours = Neighbours(self._jobs)
        for rows in neighbours.blocks():
            jobs = self._jobs[rows][scale[rows].any(axis=(1, 2, 3))]
            if settings.quality != "exact" and neighbours.has_learnt:
                self._learn(self._guide)
                effort = neighbours.effort_for(jobs)
                scale[jobs["receiver"]] *= effort[:, None, None, None]
            else:
                effort = np.ones(len(jobs))
            neighbours.learn(
                jobs, self._from_receivers(jobs, scale, 1.0 if neighbours.has_learnt else FIRST_STRICTNESS) * effort
            )
            gathering.finish(self._jobs[rows])
        energy, variance = gathering.tally[:2]
        variance[..., EVENTS] = over(variance, energy**2 * self._loudest_share)[..., EVENTS]
        return variance

    def _judge(self, rows: Ints | slice, energy: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """By receiver: the group's variance over what it may have, and how many times lower a level is than was thought."""
        loudest_share = self._loudest_share[rows]
        levels = np.maximum(self._budget.levels[rows] - self._guess[rows] * loudest_share, 0) * (self._known[rows] > 0)
        levels = np.where(self._open[rows] > 0, levels + energy * loudest_share, self._budget.levels[rows])
        allowance = energy + T("bonus_far", 0.5) * self._known[rows]
        excess = self._budget.excess(levels, allowance, variance) / self._fineness.tolerance**2
        reference = self._reference[rows]
        surprise = over(reference, np.maximum(self._budget.reference(levels), reference / MOST_CORRECTION))
        return excess, surprise.max(axis=(1, 2))

    def _from_receivers(self, jobs: Table, scale: Floats, strictness: float) -> Floats:
        """Paths that are too noisy are thrown away, and traced again with more rays. Returns the first round's excess."""
        kept, rows = self._gathering.tally, jobs["receiver"]
        first_excess = excess = np.zeros(len(scale))
        for number in range(1, ROUNDS + 1):
            if not len(jobs):
                break
            t0 = time.thread_time()
            tally, growth, waiting = empty_tally(*self._open.shape[:2]), np.ones(len(scale)), jobs["receiver"]
            is_last = number == ROUNDS or self._searcher.settings.quality == "exact"
            for batch in self._searcher.from_receivers(jobs, scale, self._fineness, number, self._guide):
                energy, receivers = self._weigh(batch, tally, self._guide), batch.receivers
                stat(f"paths {number}", len(receivers))
                if not is_last and len(receivers):
                    done, waiting = waiting[waiting <= receivers[-1]], waiting[waiting > receivers[-1]]
                    excess[done], growth[done] = self._growth(done, tally, number, strictness)
                    dropped = np.flatnonzero(growth[receivers] > 1)
                    for values in (energy, batch.profiles.paths["amount"], batch.out.transfer, batch.out.by_period):
                        values[dropped] = 0
                self._gathering.add(batch, energy, merge=False)
            if not is_last:
                excess[waiting], growth[waiting] = self._growth(waiting, tally, number, strictness)
            again, excess = growth[jobs["receiver"]] > 1, np.zeros(len(scale))
            for total, new in zip(kept, tally, strict=True):
                total[jobs["receiver"][~again]] += new[jobs["receiver"][~again]]
            stat(f"round {number}", len(jobs))
            stat(f"t{number}", (time.thread_time() - t0) * 1e3)
            jobs = jobs[again]
            scale[jobs["receiver"]] *= growth[jobs["receiver"], None, None, None]
            self._reference[jobs["receiver"]] /= growth[jobs["receiver"], None, None]
        return first_excess[rows]

    def _growth(self, rows: Ints, tally: Tally, number: int, strictness: float) -> tuple[Floats, Floats]:
        """The excess, and the growth of the effort for another round, which is 1 if this one will do."""
        excess, surprise = self._judge(
            rows, self._gathering.tally.energy[rows] + tally.energy[rows], tally.variance[rows]
        )
        is_noisy = excess * strictness > MOST_EXCESS * PATIENCE ** ((number - 1) / strictness)
        for_noise = np.where(is_noisy, np.clip(excess * strictness / AIMED_EXCESS, LEAST_GROWTH, MOST_GROWTH), 1)
        return excess, np.maximum(for_noise, np.where(surprise > MOST_SURPRISE, surprise, 1))

    def _from_sources(self, scale: Floats) -> Bools:
        """In passes, each of which the guide learns from. Returns the receivers that have been served well enough."""
        searcher, gathering, guide, is_served = (
            self._searcher,
            self._gathering,
            self._blank_guide(),
            scale.any(axis=(1, 2, 3)),
        )
        if not is_served.any():
            return is_served
        fallback = LONG_FALLBACK if searcher.window.shortest_m else FALLBACK
        needs = np.percentile(scale[is_served].max(axis=1), NEEDS, axis=0)
        needs = np.where(needs > 0, needs, scale.max(axis=(0, 1)))
        effort, spent = FIRST_EFFORT, 0.0
        for number in range(1, 4):
            t0 = time.thread_time()
            gathering.scale(np.full(len(scale), spent / effort))
            work = -searcher.stages
            for batch in searcher.from_sources(self._jobs, scale, needs, number, effort, guide):
                gathering.add(batch, self._weigh(batch, gathering.tally, guide), merge=True)
                work += len(batch.profiles.paths)
                stat("spaths", len(batch.profiles.paths))
            gathering.scale(np.full(len(scale), effort / (spent + effort)))
            self._learn(guide)
            work, spent = (work + searcher.stages) / effort, spent + effort * (UNGUIDED_WEIGHT if number == 1 else 1)
            excess, _ = self._judge(
                slice(None), np.maximum(gathering.tally.energy, self._guess), gathering.tally.variance
            )
            stat("ts", (time.thread_time() - t0) * 1e3)
            STATS[f"s{number}"] = (
                round(float(effort), 2),
                round(work / is_served.sum()),
                np.percentile(excess[is_served], [50, 90, 97]).round(1),
            )
            effort = spent * _more_effort(excess[is_served], spent * work, *fallback) * (CAUTION if number == 1 else 1)
            if effort == 0:
                break
        is_served &= excess <= fallback[0]
        stat("fallback", (excess > fallback[0]).sum())
        gathering.scale(is_served.astype(float))
        gathering.tally.variance[...] += (BLUR_A_METRE * searcher.look_m * gathering.tally.energy) ** 2
        return is_served

    def _weigh(self, batch: Batch, tally: Tally, guide: Guide) -> Floats32:
        energy = self._weigher.weigh(batch, tally)
        credit_paths(batch.profiles.paths, energy, guide.stages, guide.experience)
        return energy

    def _learn(self, guide: Guide) -> None:
        learn(guide.factors, guide.experience, T("prior", 3.0), T("power", 0.75), T("gleast", 0.1), T("gmost", 5.0))


def _more_effort(excess: Floats, work: float, most_excess: float, fallback_stages: float) -> float:
    """The cheapest that serves the usual receiver, counting those that are left to be traced from their own side."""
    then = excess[:, None] / (1 + MORE_EFFORT)
    will_do = np.percentile(then, USUAL_RECEIVERS, axis=0) <= USUAL_EXCESS
    will_do[-1] = True
    cost = MORE_EFFORT * work + (then > most_excess).sum(axis=0) * fallback_stages
    return float(MORE_EFFORT[will_do][cost[will_do].argmin()])
