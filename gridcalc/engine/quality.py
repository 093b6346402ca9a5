"""How finely each quality samples the paths, and the error that it aims at."""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Table
from gridcalc.engine.groups import Group, has_short_movers
from gridcalc.engine.reach import Window, reflection_order
from gridcalc.engine.settings import Settings
from gridcalc.paths.sampler import PLAN, RINGS


class Fineness(NamedTuple):
    """See `PLAN` for the fields that are not described here."""

    piece: float
    ray_share: float
    direct_share: float
    path_share: float
    piece_share: float
    loudest_piece: float
    beam_rays: float
    least_density: float
    most_density: float
    finest_tube: float
    tolerance: float  # the standard deviation of a level's energy, as a share of it
    least_error_db: float  # of what the variance cannot show: pieces of line, strips, and paths that no ray found
    wedges: int  # searched one at a time, which bounds the memory
    strip_m: float  # widest strip of an area source
    train_step: float  # between positions of a train, over its distance


_STANDARD = Fineness(
    piece=0.2,
    ray_share=0.004,
    direct_share=0.008,
    path_share=0.0015,
    piece_share=0.004,
    loudest_piece=0.02,
    beam_rays=1.0,
    least_density=0.0,
    most_density=600.0,
    finest_tube=1.0,
    tolerance=0.0165,
    least_error_db=0.07,
    wedges=1,
    strip_m=1.0,
    train_step=0.04,
)
_DRAFT = _STANDARD._replace(
    piece=0.5,
    ray_share=0.04,
    direct_share=0.04,
    path_share=0.015,
    piece_share=0.02,
    loudest_piece=0.2,
    finest_tube=3.0,
    tolerance=0.09,
    least_error_db=0.15,
    strip_m=2.0,
    train_step=0.1,
)
_EXACT = _STANDARD._replace(
    piece=0.01,
    ray_share=4e-5,
    direct_share=2e-5,
    path_share=1e-5,
    piece_share=4e-6,
    loudest_piece=1.0,
    beam_rays=0.01,
    least_density=8192 / (2 * math.pi),
    most_density=2e4,
    least_error_db=0.0,
    wedges=64,
    strip_m=0.5,
    train_step=0.01,
)
FINENESS = {"exact": _EXACT, "standard": _STANDARD, "draft": _DRAFT}
# Its shares are of what would be heard if nothing screened.
PILOT = _DRAFT._replace(direct_share=0.06, path_share=0.01, piece_share=0.06, loudest_piece=1.0, least_density=3.0)
# A short event has the level of the middle of its piece of line, and is often loudest at an end.
SHORT_EVENT_PIECES, FINEST_PIECE = 10, 0.002
ENGINE_STEEP_M = 40.0


def search_plan(group: Group, window: Window, settings: Settings, fineness: Fineness) -> Table:
    plan, method, sources = np.zeros((), PLAN), group.method, group.sources
    for name, value in fineness._asdict().items():
        if name in (PLAN.names or ()):
            plan[name] = value
    plan["shortest"], plan["radius"], plan["longest_lateral"] = window
    plan["order"], plan["ring_scale"] = reflection_order(sources, settings), RINGS**2 / window.longest_m
    if fineness is not PILOT:
        plan["piece"] = max(fineness.piece / method.entry.finer_pieces, FINENESS["exact"].piece)
        if has_short_movers(sources):
            plan["piece"] = max(fineness.piece / SHORT_EVENT_PIECES, FINEST_PIECE)
        elif sources.events is not None and sources.events["engine_factor"].any():
            plan["steep"] = ENGINE_STEEP_M
        # Rays follow the loudest event of all. What they find of a quieter period's must not be thinned out beside it.
        # Nor must those of many fixed points: one that was kept to stand for others would be the loudest.
        finer = max(group.contrast_of_periods, group.fixed_events)
        for name in ("piece_share", "path_share"):
            plan[name] = max(plan[name] / finer, getattr(_EXACT, name))
        plan["lateral"] = method.lateral or method.lateral_profiles
    plan["closest"], plan["air"] = method.guiding_closest_m or method.entry.closest_m, method.typical_air_per_m
    plan["bend"], plan["most_bend"] = method.typical_bend
    plan["screening"] = 40 / method.typical_wavelength_m  # as in Maekawa's 3 + 20 N
    plan["mirror_wavelength"] = method.typical_wavelength_m * method.tests_mirror_size
    plan["whole_profile"] = method.whole_profile or sources.sub_sources is not None
    plan["low_edge"], plan["curved_edge"] = method.low_edges, method.curved_rays
    plan["longest_wave"] = max(method.passing_waves_m, default=0.0)
    plan["first_wall"] = group.traits["body_reflectance"].any()
    return plan
