"""Which paths are found more cheaply from the sources than from the receivers."""

import numpy as np
import shapely

from gridcalc.arrays import Bools, Table
from gridcalc.engine.area_events import are_places
from gridcalc.engine.groups import FEW_FIXED_EVENTS, count_fixed_events, has_short_movers
from gridcalc.engine.reach import reflection_order
from gridcalc.engine.searches import Searcher
from gridcalc.paths.sampler import DIRECT, KINDS, SCREENED
from gridcalc.scene.sources import Sources

FEWEST_RECEIVERS = 300
# A ray from a source pays by the receivers that it passes, and a ray from a receiver by the metres of source that it
# meets. Measured on towns, the two cost the same at about this many receivers for each metre.
RECEIVERS_A_METRE = 2.5
# Beside layers that stay with the receivers, one more shares their rays.
SHARED_RAYS = 3.0
DENSE = 5.0  # times as many metres of source as would balance: a town


def has_short_events(sources: Sources) -> bool:
    """A moving point, a short vehicle or one of many fixed points is loudest in a gap, which merged paths blur."""
    return bool(
        has_short_movers(sources) or count_fixed_events(sources) > FEW_FIXED_EVENTS or are_places(sources).any()
    )


def paths_from_sources(searcher: Searcher, jobs: Table, layers: int) -> Bools:
    """By kind of path and layer, for these receivers.

    Loud paths stay with the receiver, whose beams find them exactly. But long paths through a town full of sources are
    many, rare and weak: they all come from the sources, where one ray serves a whole row of receivers.
    """
    chosen, group = np.zeros((KINDS, layers), bool), searcher.group
    if len(jobs) < FEWEST_RECEIVERS or searcher.settings.quality == "exact":
        return chosen
    # Some maxima read single short pieces of track, which rays from the sources find too rarely and too blurred.
    if (group.method.entry.finer_pieces > 1 and group.sources.has_lafmax) or has_short_events(group.sources):
        return chosen
    needed = RECEIVERS_A_METRE * searcher.length_near(jobs, layers)
    is_sparse = (len(jobs) > needed.sum()) | (len(jobs) > SHARED_RAYS * needed)
    is_long = searcher.window.shortest_m > 0
    chosen[SCREENED] = is_sparse | is_long
    if is_long and needed.sum() > DENSE * len(jobs):
        chosen[:] = True
        exactly = group.sources.lateral | (shapely.get_dimensions(group.sources.geometry) == 0)
        chosen[DIRECT, group.layer[exactly]] = False
    chosen[DIRECT + 1 :] &= reflection_order(group.sources, searcher.settings) > 0
    return chosen & np.isin(np.arange(layers), group.layers)
