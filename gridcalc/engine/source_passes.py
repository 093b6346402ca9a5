"""Traces from the sources in passes. The guide learns from each, and their results are averaged by their effort."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Bools, Floats
from gridcalc.engine.budget import over
from gridcalc.engine.gathering import Gathering
from gridcalc.engine.judge import Judge
from gridcalc.engine.pilot import Forecast, weigh_and_credit
from gridcalc.engine.quality import FINENESS
from gridcalc.paths.guide import blank_guide, learn
from gridcalc.paths.launch import free_space


class Policy(NamedTuple):
    look_m: float  # to each side, within which a ray finds a receiver
    blur: float  # the error that comes of rays passing beside a receiver, as a share of their energy
    nearest_wall_m: float  # between a receiver and a wall that is nearer, too few rays pass
    quiet: float  # the percentile of the receivers' needs for which rays are thinned
    usual_excess: float  # that most receivers must be within
    most_excess: float  # beyond it, a receiver is traced from its own side after all
    fallback_stages: float  # about what that costs
    most_lean: float  # in tolerances. So is one at the edge of a loud beam, which rays pass mostly on one side


# Long paths are often a minor part of the level, and they are dearer from the receiver.
MAIN_PART = Policy(
    look_m=1.0,
    blur=0.03,
    nearest_wall_m=0.3,
    quiet=90,
    usual_excess=1.5,
    most_excess=10.0,
    fallback_stages=10_000,
    most_lean=7.0,
)
MINOR_PART = Policy(
    look_m=3.5,
    blur=0.04,
    nearest_wall_m=0.0,
    quiet=75,
    usual_excess=2.2,
    most_excess=40.0,
    fallback_stages=50_000,
    most_lean=15.0,
)
MINOR_SHARE = 0.4
TYPICAL = 70  # the percentile of the receivers' needs for which rays are sent
MOST_RECEIVERS = 80  # per cent
PASSES, FIRST_EFFORT = 3, 0.3
UNGUIDED_WEIGHT = 0.6  # of the first pass. The second takes only this share of the effort that seems to be needed
# Work is in stages and paths. Above this much for each receiver, a few are traced from their own side, to compare.
WORTH_A_TRIAL, TRIAL_RECEIVERS = 2000, 12
RETRACING = 2.0  # what later rounds from the receivers make of the trial's work, at most
MORE_EFFORT = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16])  # times what has been spent


def trace_from_sources(forecast: Forecast, judge: Judge, gathering: Gathering, scale: Floats) -> Bools:
    """Returns the receivers that have been served well enough. The others keep nothing."""
    searcher, jobs, tally = forecast.searcher, forecast.jobs, gathering.tally
    policy = MINOR_PART if searcher.window.shortest_m and _is_minor(forecast.energy, forecast.known) else MAIN_PART
    has_room = free_space(searcher.view.scene, jobs, policy.look_m)["nearest_m"] >= policy.nearest_wall_m
    is_served, scale = scale.any(axis=(1, 2, 3)) & has_room, scale * has_room[:, None, None, None]
    if not is_served.any():
        return is_served
    needs = np.percentile(scale[is_served].max(axis=1), [TYPICAL, policy.quiet], axis=0)
    needs = np.where(needs > 0, needs, scale.max(axis=(0, 1)))
    guide, effort, spent = blank_guide(jobs), FIRST_EFFORT, 0.0
    for number in range(1, PASSES + 1):
        work, caution = -searcher.stages, UNGUIDED_WEIGHT if number == 1 else 1.0
        gathering.scale(np.full(len(jobs), spent / effort))
        for batch in searcher.from_sources(jobs, scale, needs, policy.look_m, number, effort, guide):
            gathering.add(batch, weigh_and_credit(forecast.weigher, batch, tally, guide), merge=True)
            work += len(batch.profiles.paths)
        gathering.scale(np.full(len(jobs), effort / (spent + effort)))
        if policy is MINOR_PART and not _is_minor(tally.energy[is_served], forecast.known[is_served]):
            gathering.scale(np.zeros(len(jobs)))  # the forecast was wrong, and so wide a look would blur the level
            return np.zeros(len(jobs), bool)
        learn(guide.factors, guide.experience)
        spent += effort * caution
        excess = judge.excess(slice(None), np.maximum(tally.energy, forecast.energy), tally.variance)
        work_so_far = (work + searcher.stages) * spent / effort
        more = _more_effort(excess[is_served], work_so_far, policy)
        if number == 1 and _receivers_are_cheaper(forecast, scale, is_served, more * work_so_far):
            gathering.scale(np.zeros(len(jobs)))
            return np.zeros(len(jobs), bool)
        effort = caution * spent * more
        if effort == 0:
            break
    lean = judge.excess(slice(None), np.maximum(tally.energy, forecast.energy), tally.lean**2)
    is_served &= (excess <= policy.most_excess) & (lean <= policy.most_lean**2)
    gathering.scale(is_served.astype(float))
    tally.variance[...] += (policy.blur * tally.energy) ** 2
    return is_served


def _receivers_are_cheaper(forecast: Forecast, scale: Floats, is_served: Bools, work_left: float) -> bool:
    searcher, jobs = forecast.searcher, forecast.jobs[is_served]
    if work_left < WORTH_A_TRIAL * len(jobs):
        return False
    tried = jobs[np.sort(np.random.default_rng(0).permutation(len(jobs))[:TRIAL_RECEIVERS])]
    before, fineness = searcher.stages, FINENESS[searcher.settings.quality]
    allowed = work_left / len(jobs) * len(tried) / RETRACING
    for batch in searcher.from_receivers(tried, scale, fineness, 1, blank_guide(forecast.jobs)):
        allowed -= len(batch.profiles.paths)
        if searcher.stages - before > allowed:
            return False
    return True


def _is_minor(energy: Floats, known: Floats) -> bool:
    return bool(np.median(over(energy.sum(axis=(1, 2)), (energy + known).sum(axis=(1, 2)))) < MINOR_SHARE)


def _more_effort(excess: Floats, work: float, policy: Policy) -> float:
    """The cheapest that serves most receivers, counting those that are left to be traced from their own side."""
    then = excess[:, None] / (1 + MORE_EFFORT)
    will_do = np.percentile(then, MOST_RECEIVERS, axis=0) <= policy.usual_excess
    will_do[-1] = True
    cost = MORE_EFFORT * work + (then > policy.most_excess).sum(axis=0) * policy.fallback_stages
    return float(MORE_EFFORT[will_do][cost[will_do].argmin()])
