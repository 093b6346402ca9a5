"""How finely each quality samples the paths."""

import math
from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Table
from gridcalc.engine.settings import Settings
from gridcalc.paths.workspace import PLAN, RINGS
from gridcalc.propagation.method import Method


class Fineness(NamedTuple):
    """See `PLAN` for the fields that are not described here."""

    piece: float
    ray_share: float
    beam_rays: float
    ray_angle: float
    point_share: float
    most_branches: int
    wedges: int  # searched one at a time, which bounds the memory where nothing is thinned
    strip_m: float  # widest strip of an area source
    train_step: float  # between positions of a train, over its distance


FINENESS = {
    "exact": Fineness(0.01, 0.0, 0.0, 2 * math.pi / 8192, 0.0, 512, 128, 0.5, 0.01),
    "standard": Fineness(0.2, 0.0018, 0.4, 0.028, 0.003, 65536, 1, 1.0, 0.04),
    "draft": Fineness(0.5, 0.028, 1.0, 0.09, 0.04, 4096, 1, 2.0, 0.1),
}
# Kilde has neither air absorption nor a size test, so a few rays have very many loud descendants, and high orders stay
# loud. A train's maximum level takes only a fifth of their paths, and needs more of them still.
# Nord2000's shadows are deeper than importance expects, so a rare reflected ray counts for more in them.
RAYS_BY_METHOD = {"kilde": 5, "nord2000": 2}
# Each of Nord2000's seven points reads one piece of line, and so misses the peak where the track or a screen ends.
PIECES_BY_METHOD = {"nord2000": 4}


def search_radius_m(method: Method, settings: Settings) -> float:
    return settings.search_radius_m or method.default_radius_m


def search_plan(method: Method, settings: Settings) -> Table:
    plan = np.zeros(1, PLAN)
    for name, value in FINENESS[settings.quality]._asdict().items():
        if name in (PLAN.names or ()):
            plan[name] = value
    plan["order"], plan["radius"] = settings.highest_order, search_radius_m(method, settings)
    more_rays = RAYS_BY_METHOD.get(method.name, 1)
    plan["ray_share"] /= more_rays
    plan["ray_angle"] /= math.sqrt(more_rays)
    plan["most_branches"] *= more_rays
    plan["piece"] = np.maximum(plan["piece"] / PIECES_BY_METHOD.get(method.name, 1), FINENESS["exact"].piece)
    plan["deepens"] = more_rays > 1
    plan["ring_scale"] = RINGS**2 / plan["radius"]
    plan["closest"], plan["air"] = method.closest_m, method.typical_air_per_m
    plan["wavelength"] = method.typical_wavelength_m
    plan["mirror_wavelength"] = method.typical_wavelength_m if method.tests_mirror_size else 0
    return plan
