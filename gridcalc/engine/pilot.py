"""A first look at one group's levels, from a few rays that are thrown away."""

from dataclasses import dataclass

import numpy as np

from gridcalc.arrays import Bools, Floats, Floats32, Table
from gridcalc.engine.budget import over
from gridcalc.engine.physics import Batch
from gridcalc.engine.quality import PILOT
from gridcalc.engine.searches import Searcher
from gridcalc.engine.sides import paths_from_sources
from gridcalc.engine.sums import Tally, Weigher, empty_tally
from gridcalc.paths.guide import Guide, blank_guide, credit_paths
from gridcalc.paths.sampler import CHANNELS, DIRECT, EVENTS, TYPICAL_TRANSFER

# A layer that the pilot has not heard is given these shares of its open field, and of what passes of all layers.
LEAST_PASSING, LIKE_OTHERS, MOST_PASSING = 0.002, 0.1, 0.2
LONG_PATHS_SHARE = 0.3  # of what is known already, in place of a pilot
REFLECTIONS_FROM_SOURCES = 0.05  # the pilot's effort for paths that the sources will take over
FOCUS = 1.2  # times the distance to the nearest source
SHORTEST_EVENT = 0.2  # over that distance: sampled paths spread a moving point about this far
EVENT_CAUTION = 0.35  # an exponent. The paths under a train are the loud and steady ones, so it is well below 1


@dataclass(frozen=True, eq=False)
class Forecast:
    """What is known before a group is traced. Energies are A-weighted, as (receiver, layer, channel)."""

    searcher: Searcher
    jobs: Table
    weigher: Weigher
    guide: Guide  # for the rays from the receivers
    from_sources: Bools  # by kind of path and layer
    known: Floats  # from the earlier part of the search
    energy: Floats  # likely; 0 where no source is in reach
    direct_share: Floats
    loudest_share: Floats  # (receiver, 1, channel): about how much of a channel's energy its level rests on
    transfer: Floats  # (receiver, 1, 1): the true one, over the search's rough one
    nearest_m: Floats

    @property
    def levels(self) -> Floats:
        """Rounded, so that the order of the layers cannot change their sum."""
        return (self.energy * self.loudest_share).astype(np.float32).astype(float)


def weigh_and_credit(weigher: Weigher, batch: Batch, tally: Tally, guide: Guide) -> Floats32:
    energy = weigher.weigh(batch, tally)
    credit_paths(batch.profiles.paths, energy, guide.stages, guide.experience)
    return energy


def forecast(searcher: Searcher, jobs: Table, inside: Bools, known: Floats, may_use_sources: bool) -> Forecast:
    group, jobs, layers = searcher.group, jobs.copy(), known.shape[1]
    searcher.face(jobs)
    in_the_open, nearest_m = searcher.open_field(jobs, layers)
    nearest_m[inside] = np.inf
    in_the_open[np.isinf(nearest_m)] = 0
    total, known_total = in_the_open.sum(axis=1, keepdims=True), known.sum(axis=1, keepdims=True)
    from_sources = paths_from_sources(searcher, jobs[total.any(axis=(1, 2)) & may_use_sources], layers)
    loudest_share = _focus_on_events(group.sources.events, jobs, nearest_m)
    loudest_share[..., EVENTS] /= group.method.entry.finer_pieces

    # Where the sources take all paths and the short ones are loud, those tell enough.
    is_known = (known_total > LEAST_PASSING * TYPICAL_TRANSFER * total).any(axis=(1, 2))
    is_known &= from_sources[DIRECT, group.layers].all()
    effort = np.where(from_sources, REFLECTIONS_FROM_SOURCES, 1.0)
    effort[DIRECT] = 1
    scale = over(1, np.sqrt(in_the_open * total))[:, None] * effort[..., None]
    weigher, guide, tally = Weigher(group, layers), blank_guide(jobs), empty_tally(len(jobs), layers)
    for batch in searcher.from_receivers(jobs[total.any(axis=(1, 2)) & ~is_known], scale, PILOT, 0, guide):
        weigh_and_credit(weigher, batch, tally, guide)

    true, rough = (each.astype(np.float32).sum(axis=(1, 2), dtype=float) for each in (tally.energy, tally.estimate))
    own = np.where(true > 0, over(true, rough), TYPICAL_TRANSFER)
    # The rough model's error at one receiver holds only in part for its other paths.
    transfer = np.sqrt(own * np.percentile(own, 75))[:, None, None]
    passing = np.minimum(over(tally.energy.sum(axis=1, keepdims=True), transfer * total), MOST_PASSING)
    passing = LEAST_PASSING + LIKE_OTHERS * passing
    passing[is_known] = np.clip(over(LONG_PATHS_SHARE * known_total, transfer * total), LEAST_PASSING, 1)[is_known]
    energy = np.maximum(tally.energy, transfer * in_the_open * passing)
    direct_share = over(tally.direct, energy)
    return Forecast(
        searcher, jobs, weigher, guide, from_sources, known, energy, direct_share, loudest_share, transfer, nearest_m
    )


def _focus_on_events(events: Table | None, jobs: Table, nearest_m: Floats) -> Floats:
    """Sets the jobs' focus, and returns the share of each channel's energy that its level rests on."""
    share = np.ones((len(jobs), 1, CHANNELS))
    if events is not None and events["kind"].any():
        lengths_m, apart_m = events["length_m"][events["kind"] != 0], np.clip(nearest_m, 1, 1e5)
        jobs["focus_m"] = focus_m = FOCUS * apart_m + lengths_m.max() / 2
        under_event = np.arctan(np.maximum(lengths_m.min() / apart_m, SHORTEST_EVENT) / 2)
        share[:, 0, EVENTS] = np.minimum(under_event / np.arccos(apart_m / focus_m), 1) ** EVENT_CAUTION
    return share
