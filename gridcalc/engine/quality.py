"""How finely each quality samples the paths, and the error that it aims at."""

import math
import os
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Table
from gridcalc.engine.groups import Group
from gridcalc.engine.reach import Window, reflection_order
from gridcalc.engine.settings import Settings
from gridcalc.paths.sampler import PLAN, RINGS

TUNE = eval(os.environ.get("TUNE", "{}"))


def T(name, value):
    return TUNE.get(name, value)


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
    least_error_db: float  # of what is not sampled: pieces of line, strips and strides over the terrain
    wedges: int  # searched one at a time, which bounds the memory
    strip_m: float  # widest strip of an area source
    train_step: float  # between positions of a train, over its distance


FINENESS = {
    "exact": Fineness(
        0.01, 4e-5, 2e-5, 1e-5, 4e-6, 1.0, 0.01, 8192 / (2 * math.pi), 2e4, 0.0, np.inf, 0.0, 64, 0.5, 0.01
    ),
    "standard": Fineness(
        0.2,
        T("ray", 0.004),
        T("direct", 0.008),
        T("path", 0.0015),
        T("piece", 0.004),
        T("loud", 0.02),
        T("beam", 1.0),
        T("least", 0.0),
        T("most", 600),
        T("tube", 1.0),
        T("tol", 0.02),
        0.03,
        1,
        1.0,
        0.04,
    ),
    "draft": Fineness(0.5, 0.04, 0.04, 0.015, 0.02, 0.2, 1.0, 0.0, 1e3, 3.0, 0.09, 0.15, 1, 2.0, 0.1),
}
# A first look at the levels. Its shares are of what would be heard if nothing screened.
PILOT = FINENESS["draft"]._replace(
    ray_share=T("pray", 0.04),
    direct_share=T("pdirect", 0.06),
    path_share=T("ppath", 0.01),
    piece_share=T("ppiece", 0.06),
    loudest_piece=1.0,
    beam_rays=T("pbeam", 1.0),
    least_density=T("pleast", 3.0),
)
# Each of Nord2000's seven points reads one piece of line, and so misses the peak where the track or a screen ends.
PIECES_BY_METHOD = {"nord2000": 4}


def search_plan(group: Group, window: Window, settings: Settings, fineness: Fineness) -> Table:
    plan, method, sources = np.zeros((), PLAN), group.method, group.sources
    for name, value in fineness._asdict().items():
        if name in (PLAN.names or ()):
            plan[name] = value
    plan["shortest"], plan["radius"], plan["longest_lateral"] = window
    plan["order"], plan["ring_scale"] = reflection_order(sources, settings), RINGS**2 / window.longest_m
    if fineness is not PILOT:
        plan["piece"] = max(fineness.piece / PIECES_BY_METHOD.get(method.name, 1), FINENESS["exact"].piece)
        plan["lateral"] = method.lateral or method.detours
    plan["closest"], plan["air"] = method.closest_m, method.typical_air_per_m
    plan["bend"], plan["most_bend"] = method.typical_bend
    plan["screening"] = T("screening", 40) / method.typical_wavelength_m
    plan["mirror_wavelength"] = method.typical_wavelength_m * method.tests_mirror_size
    plan["whole_profile"] = method.whole_profile or sources.sub_sources is not None
    plan["low_edge"], plan["curved_edge"] = method.low_edges, method.curved_rays
    plan["first_wall"] = group.traits["body_reflectance"].any()
    plan["branch_bonus"], plan["direct_branches"] = T("bonus", 2.5), T("dbranch", 1.0)
    plan["ahead"], plan["miss_m"] = T("ahead", 300), T("miss", 50)
    plan["mirror_bend"] = plan["most_bend"] * method.curved_rays * T("until", 0.85)
    plan["doubt_m"] = T("doubt", 2.0)
    return plan
