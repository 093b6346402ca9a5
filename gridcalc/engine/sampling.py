"""Samples one group's paths within its part of the error budget. docs/search.md has the reasons."""

import numpy as np

from gridcalc.arrays import Floats
from gridcalc.engine.budget import Budget, over
from gridcalc.engine.gathering import Gathering
from gridcalc.engine.judge import Judge
from gridcalc.engine.pilot import Forecast
from gridcalc.engine.receiver_rounds import trace_from_receivers
from gridcalc.engine.source_passes import trace_from_sources
from gridcalc.paths.sampler import DIRECT, EVENTS, KINDS

FEW_RECEIVERS, MOST_FOR_FEW = 100, 10.0  # fewer receivers share the rays of so many, which takes no time to speak of
MOST_BOOST = 30.0  # of the direct paths' rays, where their own level is wanted


def sample(forecast: Forecast, budget: Budget, gathering: Gathering) -> Floats:
    """Returns the variance as (receiver, layer, channel). That of the events is a share of their squared energy.

    A `scale`, here and below, is the sampler's: one over the level that paths are measured by, or 0 to leave them out.
    """
    settings, judge = forecast.searcher.settings, Judge(forecast, budget)
    scale = np.repeat(over(forecast.transfer, judge.reference)[:, None], KINDS, axis=1)
    if settings.by_order or settings.lmax == "direct":
        scale[:, DIRECT] /= np.maximum(forecast.direct_share, 1 / MOST_BOOST)
    if settings.quality != "exact":
        scale *= np.clip(FEW_RECEIVERS / len(scale), 1, MOST_FOR_FEW)
    if forecast.from_sources.any():
        is_served = trace_from_sources(forecast, judge, gathering, scale * forecast.from_sources[..., None])
        scale[is_served] *= ~forecast.from_sources[..., None]
    trace_from_receivers(forecast, judge, gathering, scale)
    energy, variance = gathering.tally.energy, gathering.tally.variance
    variance[..., EVENTS] = over(variance, energy**2 * forecast.loudest_share)[..., EVENTS]
    return variance
